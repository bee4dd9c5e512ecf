"""Kirchhoff's laws as sparse matrices over line flows. No angles, so no reference bus or special islands."""

from collections import deque
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..domain.arrays import Bools, Floats
from ..domain.grid import Grid
from .solvers.program import Matrix, identity, selection


@dataclass(frozen=True)
class Network:
    """`gather`·injections + `inflow`·f = `offset`, and `loops`·f = `loop_rhs` round each loop.

    For a whole grid the first is the balance of each bus. Only `sheddable` buses may shed.
    """

    inflow: Matrix
    loops: Matrix
    loop_rhs: Floats
    lower: Floats
    upper: Floats
    gather: Matrix
    offset: Floats
    sheddable: Bools


@lru_cache(maxsize=8)
def network(grid: Grid) -> Network:
    sources = [grid.bus_index[line.from_bus] for line in grid.lines]
    sinks = [grid.bus_index[line.to_bus] for line in grid.lines]
    laws = np.array([(0, 0) if line.dc else grid.dc_law(line) for line in grid.lines]).reshape(-1, 2)
    directions = _loops(len(grid.buses), {i: (sources[i], sinks[i]) for i, x in enumerate(grid.lines) if not x.dc})
    rows, lines, signs = np.array(directions, dtype=int).reshape(-1, 3).T
    count = int(rows.max(initial=-1)) + 1
    scale = np.zeros(count)
    np.maximum.at(scale, rows, abs(laws[lines, 0]))
    scale[scale == 0] = 1
    bounds = np.array([line.bounds_mw for line in grid.lines]).reshape(-1, 2)
    return Network(
        inflow=selection(sinks, len(grid.buses)) - selection(sources, len(grid.buses)),
        loops=sparse.csr_array((signs * laws[lines, 0] / scale[rows], (rows, lines)), (count, len(grid.lines))),
        loop_rhs=-np.bincount(rows, signs * laws[lines, 1], count) / scale,
        lower=bounds[:, 0],
        upper=bounds[:, 1],
        gather=identity(len(grid.buses)),
        offset=np.zeros(len(grid.buses)),
        sheddable=np.ones(len(grid.buses), dtype=bool),
    )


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
