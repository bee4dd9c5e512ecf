"""DC power flow: Kirchhoff's laws over line flows, and the shift factors (PTDF) that follow from them.

The laws are written without angles, so that lines of no reactance and islands need no special care.
"""

from collections import deque
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats, Ints
from ...domain.data.grid import Grid
from ..solvers.program import Matrix, identity, selection

_NEGLIGIBLE_FACTOR = 1e-11


@dataclass(frozen=True)
class FlowEquations:
    """by_injection·(net injection at each bus) + by_flow·(flow on `lines`) = rhs.

    There is one more equation at the end for each of the `pairs` (line, outage). It has the flow on that line after
    that outage in place of a flow of `lines`. A pair whose outage is -1 is an interface, placed in `grid.limited`.
    """

    lines: Ints
    by_injection: Matrix
    by_flow: Matrix
    rhs: Floats
    pairs: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))


class Network:
    """The flows of a grid's AC lines follow from the injections. Those of its `direct` lines are chosen."""

    def __init__(self, grid: Grid) -> None:
        buses = len(grid.buses)
        sources = [grid.bus_index[line.from_bus] for line in grid.lines]
        sinks = [grid.bus_index[line.to_bus] for line in grid.lines]
        self.direct = np.array([line.dc for line in grid.lines], dtype=bool)
        self.lower, self.upper = np.array([line.bounds_mw for line in grid.lines]).reshape(-1, 2).T
        self.emergency_lower, self.emergency_upper = (
            np.array([x.emergency_bounds_mw for x in grid.lines]).reshape(-1, 2).T
        )
        self.interface_weights = np.zeros((len(grid.interfaces), len(grid.lines)))
        for weights, interface in zip(self.interface_weights, grid.interfaces, strict=True):
            np.add.at(weights, [grid.line_index[name] for name in interface.lines], interface.weights)
        self.interface_lower, self.interface_upper = np.array([x.bounds_mw for x in grid.interfaces]).reshape(-1, 2).T
        self.inflow = selection(sinks, buses) - selection(sources, buses)
        self._islands = grid.joined_by(line for line in grid.lines if not line.dc)
        self._others = np.setdiff1d(np.arange(buses), [island[0] for island in self._islands])

        laws = np.array([(0, 0) if line.dc else grid.dc_law(line) for line in grid.lines]).reshape(-1, 2)
        steps = _loops(buses, {i: (sources[i], sinks[i]) for i, line in enumerate(grid.lines) if not line.dc})
        loops, lines, signs = np.array(steps, dtype=int).reshape(-1, 3).T
        count = int(loops.max(initial=-1)) + 1
        scale = np.zeros(count)
        np.maximum.at(scale, loops, abs(laws[lines, 0]))
        scale[scale == 0] = 1
        self._loops = sparse.csr_array((signs * laws[lines, 0] / scale[loops], (loops, lines)), (count, len(laws)))
        self._in_loops = sparse.csc_array((signs / scale[loops], (loops, lines)), (count, len(laws)))
        self._loop_rhs = -np.bincount(loops, signs * laws[lines, 1], count) / scale

    @cached_property
    def kirchhoff(self) -> FlowEquations:
        """The balance of each bus and the voltage law round each loop: sparse, and over every line and interface."""
        buses, lines = self.inflow.shape
        interfaces = len(self.interface_weights)
        others = len(self._loop_rhs) + interfaces
        return FlowEquations(
            np.arange(lines),
            sparse.vstack([identity(buses), sparse.csr_array((others, buses))], format="csr"),
            sparse.vstack([self.inflow, self._loops, sparse.csr_array(self.interface_weights)], format="csr"),
            np.r_[np.zeros(buses), self._loop_rhs, np.zeros(interfaces)],
            np.column_stack([lines + np.arange(interfaces), np.full(interfaces, -1)]),
        )

    def bounds_of(self, pairs: Ints) -> tuple[Floats, Floats]:
        """The least and the most flow of some pairs: lines after an outage, or interfaces."""
        lower = np.r_[self.emergency_lower, self.interface_lower]
        upper = np.r_[self.emergency_upper, self.interface_upper]
        return lower[pairs[:, 0]], upper[pairs[:, 0]]

    def weights_of(self, pairs: Ints, shares: Floats) -> Matrix:
        """The flow of some pairs, as sums of the intact grid's flows. A line takes on its share of a lost one's."""
        count = len(self.direct)
        elements = sparse.vstack([identity(count), sparse.csr_array(self.interface_weights)], format="csr")
        return sparse.csr_array(elements[pairs[:, 0]] + elements[pairs[:, 1].clip(0)].multiply(shares[:, None]))

    @cached_property
    def _factorised(self) -> Any:
        from scipy.sparse.linalg import splu

        laws = sparse.vstack([self.inflow[self._others], self._loops], format="csc")[:, np.flatnonzero(~self.direct)]
        try:
            return splu(laws) if laws.shape[0] else None
        except RuntimeError:
            return None

    @property
    def has_shift_factors(self) -> bool:
        """False with no AC line, or with a loop of no reactance, whose flows the injections do not determine."""
        return self._factorised is not None

    def shift_factors(self, lines: Ints) -> tuple[Floats, Floats]:
        """The PTDF of some AC lines, (lines, buses), and the flows that phase shifters alone drive through them.

        An injection is withdrawn at the first bus of its island.
        """
        wanted = selection((np.cumsum(~self.direct) - 1)[lines], self._factorised.shape[0]).toarray()
        response = self._factorised.solve(wanted, trans="T").T
        factors = np.zeros((len(lines), self.inflow.shape[0]))
        factors[:, self._others] = -response[:, : len(self._others)]
        factors[abs(factors) < _NEGLIGIBLE_FACTOR] = 0
        return factors, response[:, len(self._others) :] @ self._loop_rhs

    def loop_flows(self, lines: Ints) -> Floats:
        """For each of some AC lines, the flow that a unit of phase shift in it drives through every line.

        The matrix over all lines is symmetric. An outage is the shift that brings the line's own flow to zero.
        """
        shifted = np.vstack([np.zeros((len(self._others), len(lines))), self._in_loops[:, lines].toarray()])
        flows = np.zeros((len(lines), len(self.direct)))
        flows[:, ~self.direct] = self._factorised.solve(shifted).T
        return flows

    @cached_property
    def _island_sums(self) -> Matrix:
        island_of = np.zeros(self.inflow.shape[0], dtype=int)
        for number, island in enumerate(self._islands):
            island_of[list(island)] = number
        return selection(island_of, len(self._islands))

    def reduced(self, lines: Ints, pairs: Ints, shares: Floats) -> FlowEquations:
        """The balance of each island and the flow on some AC `lines` and `pairs`: dense, and over those alone.

        The DC lines' flows stay in it.
        """
        weights = sparse.vstack([selection(lines, len(self.direct)).T, self.weights_of(pairs, shares)], format="csc")
        needed = np.flatnonzero(np.diff(weights.indptr).astype(bool) & ~self.direct)
        factors, driven = (weights[:, needed] @ each for each in self.shift_factors(needed))
        factors[abs(factors) < _NEGLIGIBLE_FACTOR] = 0
        islands = len(self._islands)
        direct = np.flatnonzero(self.direct)
        by_injection = sparse.vstack([self._island_sums, sparse.csr_array(factors)], format="csr")
        own_flow = -selection(islands + np.arange(len(lines)), by_injection.shape[0])
        in_interfaces = sparse.vstack([sparse.csr_array((islands, len(direct))), weights[:, direct]])
        by_flow = sparse.hstack([own_flow, by_injection @ self.inflow[:, direct] + in_interfaces], format="csr")
        return FlowEquations(np.r_[lines, direct], by_injection, by_flow, np.r_[np.zeros(islands), -driven], pairs)

    def power_flow(self, injection: Floats, direct_flow: Floats) -> Floats:
        """The flow on every line, (records, lines), from balanced injections and the flows of the DC lines."""
        flow = np.zeros((len(injection), len(self.direct)))
        flow[:, self.direct] = direct_flow
        net = injection + (self.inflow @ flow.T).T if self.direct.any() else injection
        loop_rhs = np.tile(self._loop_rhs, (len(net), 1))
        flow[:, ~self.direct] = self._factorised.solve(np.hstack([-net[:, self._others], loop_rhs]).T).T
        return flow


@lru_cache(maxsize=8)
def network(grid: Grid) -> Network:
    return Network(grid)


def _loops(bus_count: int, ends: dict[int, tuple[int, int]]) -> list[tuple[int, int, int]]:
    """(loop, line, direction) for a basis of short loops: each line that closes one, and the way back."""
    joined: list[list[tuple[int, int, int]]] = [[] for _ in range(bus_count)]
    root = list(range(bus_count))

    def find(bus: int) -> int:
        while root[bus] != bus:
            root[bus] = root[root[bus]]
            bus = root[bus]
        return bus

    entries: list[tuple[int, int, int]] = []
    loop = 0
    for line, (source, sink) in ends.items():
        if find(source) == find(sink):
            entries += [(loop, *step) for step in [(line, 1), *_shortest_path(joined, sink, source)]]
            loop += 1
        root[find(source)] = find(sink)
        joined[source].append((sink, line, 1))
        joined[sink].append((source, line, -1))
    return entries


def _shortest_path(joined: list[list[tuple[int, int, int]]], start: int, end: int) -> list[tuple[int, int]]:
    reached_by = {start: (start, 0, 0)}
    frontier = deque([start])
    while end not in reached_by:
        bus = frontier.popleft()
        for neighbour, line, direction in joined[bus]:
            if neighbour not in reached_by:
                reached_by[neighbour] = (bus, line, direction)
                frontier.append(neighbour)
    steps = []
    while end != start:
        end, line, direction = reached_by[end]
        steps.append((line, direction))
    return steps
