"""The check of N-1 security: the power flow is solved again, in angles, without each line."""

from typing import Any

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats, Ints
from ...domain.data.grid import Grid
from ...domain.data.outages import outages
from .findings import Findings

_BLOCK = 128


def check_security(findings: Findings) -> None:
    grid, flow = findings.case.grid, findings.solution.flow
    lost = np.array(outages(grid, findings.case.scenario.contingencies).lines, dtype=np.int64)
    if not len(lost):
        return
    circuit = _Circuit(grid)
    least, most = np.array([line.emergency_bounds_mw for line in grid.lines]).T
    for outage in circuit.at_a_limit(flow, lost, least, most).tolist():
        after = circuit.without(outage, flow)
        what = f"the flow limit after the outage of {grid.lines[outage].name}"
        after[:, outage] = np.clip(0, least[outage], most[outage])
        findings.at_most(np.maximum(least - after, after - most), 0, findings.mw, what, grid.lines)


class _Circuit:
    """The unknowns are each AC line's flow, and the angle of each bus but one in every island."""

    def __init__(self, grid: Grid) -> None:
        self._ac = np.flatnonzero([not line.dc for line in grid.lines])
        lines = [grid.lines[index] for index in self._ac]
        ends = np.array([(grid.bus_index[line.from_bus], grid.bus_index[line.to_bus]) for line in lines])
        entries = np.tile([1.0, -1.0], len(lines)), (np.arange(len(lines)).repeat(2), ends.ravel())
        free = np.setdiff1d(np.arange(len(grid.buses)), [island[0] for island in grid.joined_by(lines)])
        self._across = sparse.csc_array(entries, (len(lines), len(grid.buses)))[:, free]
        self._per_mw, self._shift = np.array([grid.dc_law(line) for line in lines]).T

    def _factorised(self, closed: Floats) -> Any:
        """A line that is not closed has the equation flow = 0, in place of its voltage law."""
        from scipy.sparse.linalg import splu

        laws = [sparse.diags_array(np.where(closed, -self._per_mw, 1)), sparse.diags_array(closed) @ self._across]
        return splu(sparse.block_array([laws, [self._across.T, None]], format="csc"))

    def without(self, outage: int, flow: Floats) -> Floats:
        """Every line's flow with one line open, and with the injections and the DC lines as they were."""
        closed = (self._ac != outage).astype(float)
        after = flow.copy()
        given = np.vstack([np.outer(self._shift * closed, np.ones(len(flow))), self._across.T @ flow[:, self._ac].T])
        after[:, self._ac] = self._factorised(closed).solve(given)[: len(self._ac)].T
        return after

    def at_a_limit(self, flow: Floats, lost: Ints, least: Floats, most: Floats) -> Ints:
        """The outages worth solving for, found by a change of rank one to the intact grid.

        They take a line to its limit or, where there are many, beyond it.
        """
        margin = 1e-6 if len(lost) > _BLOCK else -1e-3
        intact = self._factorised(np.ones(len(self._ac)))
        near = []
        before, least, most = flow[:, self._ac], least[self._ac], most[self._ac]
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
                if (np.maximum(after - most[doubtful], least[doubtful] - after) > margin).any():
                    near.append(self._ac[place])
        return np.array(near, dtype=np.int64)
