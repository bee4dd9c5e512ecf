"""The check of N-1 security: the power flow is solved again, in angles, without each line."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats, Ints
from ...domain.data.grid import Grid
from ...domain.data.outages import outages
from .findings import Excused, Findings, nothing_excused

_BLOCK = 128


def check_security(findings: Findings, excused: Excused = nothing_excused) -> None:
    grid, flow = findings.case.grid, findings.solution.flow
    lost = np.array(outages(grid, findings.case.scenario.contingencies).lines, dtype=np.int64)
    if not len(lost):
        return
    circuit = Circuit(grid)
    least, most = np.array([line.emergency_bounds_mw for line in grid.lines]).T
    for outage, rows in circuit.at_a_limit(flow, lost, least, most):
        after = circuit.without(outage, flow[rows])
        what = f"the flow limit after the outage of {grid.lines[outage].name}"
        after[:, outage] = np.clip(0, least[outage], most[outage])
        slack = findings.mw + np.broadcast_to(excused(partial(circuit.without, outage)), flow.shape)[rows]
        findings.at_most(np.maximum(least - after, after - most), 0, slack, what, grid.lines, rows)


class Circuit:
    """The unknowns are each AC line's flow, and the angle of each bus but one in every island."""

    def __init__(self, grid: Grid) -> None:
        self._ac = np.flatnonzero([not line.dc for line in grid.lines])
        lines = [grid.lines[index] for index in self._ac]
        ends = np.array([(grid.bus_index[line.from_bus], grid.bus_index[line.to_bus]) for line in lines])
        entries = np.tile([1.0, -1.0], len(lines)), (np.arange(len(lines)).repeat(2), ends.ravel())
        self._free = np.setdiff1d(np.arange(len(grid.buses)), [island[0] for island in grid.joined_by(lines)])
        self._across = sparse.csc_array(entries, (len(lines), len(grid.buses)))[:, self._free]
        self._per_mw, self._shift = np.array([grid.dc_law(line) for line in lines]).T

    def _factorised(self, closed: Floats) -> Any:
        """A line that is not closed has the equation flow = 0, in place of its voltage law."""
        from scipy.sparse.linalg import splu

        laws = [sparse.diags_array(np.where(closed, -self._per_mw, 1)), sparse.diags_array(closed) @ self._across]
        return splu(sparse.block_array([laws, [self._across.T, None]], format="csc"))

    def flows(self, injection: Floats, lines: int) -> Floats:
        """The intact grid's flows under balanced injections, with the DC lines idle."""
        flow = np.zeros((len(injection), lines))
        flow[:, self._ac] = self._solve(np.ones(len(self._ac)), injection[:, self._free])
        return flow

    def without(self, outage: int, flow: Floats) -> Floats:
        """Every line's flow with one line open, and with the injections and the DC lines as they were."""
        closed = (self._ac != outage).astype(float)
        after = flow.copy()
        after[:, self._ac] = self._solve(closed, (self._across.T @ flow[:, self._ac].T).T)
        return after

    def _solve(self, closed: Floats, injection: Floats) -> Floats:
        """The AC lines' flows. For more records than buses, it is quicker to solve for each bus and add them up."""
        count, buses = len(self._ac), len(self._free)
        circuit = self._factorised(closed)
        by_phase_shifters = circuit.solve(np.r_[self._shift * closed, np.zeros(buses)])[:count]
        given = injection.T if len(injection) <= buses else np.eye(buses)
        flow = circuit.solve(np.vstack([np.zeros((count, given.shape[1])), given]))[:count].T
        return np.asarray(by_phase_shifters + (flow if len(injection) <= buses else injection @ flow))

    def at_a_limit(self, flow: Floats, lost: Ints, least: Floats, most: Floats) -> list[tuple[int, Ints]]:
        """The outages worth solving for, each with its records, found by a change of rank one to the intact grid.

        They take a line to its limit or, where there are many, beyond it.
        """
        margin = 1e-6 if len(lost) > _BLOCK else -1e-3
        intact = self._factorised(np.ones(len(self._ac)))
        near = []
        before, least, most = np.asfortranarray(flow[:, self._ac]), least[self._ac], most[self._ac]
        room = np.minimum(most - before, before - least).min(axis=0)
        for first in range(0, len(lost), _BLOCK):
            places = np.searchsorted(self._ac, lost[first : first + _BLOCK])
            gaps = np.zeros((intact.shape[0], len(places)))
            gaps[places, np.arange(len(places))] = 1
            for place, response in zip(places.tolist(), intact.solve(gaps)[: len(self._ac)].T, strict=True):
                moved = -response / response[place]
                moved[place] = 0
                doubtful = np.flatnonzero(abs(moved) * abs(before[:, place]).max() >= room + margin)
                after = before[:, doubtful] + before[:, [place]] * moved[doubtful]
                is_near = ((after > most[doubtful] + margin) | (after < least[doubtful] - margin)).any(axis=1)
                if is_near.any():
                    near.append((int(self._ac[place]), np.flatnonzero(is_near)))
        return near
