"""Where to draw each bus."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from ..basics.arrays import Floats
from .grid import Grid

_PIVOTS, _ROUNDS = 120, 60
_PARTING_ROUNDS = 300


@lru_cache(maxsize=4)
def places(grid: Grid) -> Floats:
    """By coordinates where every bus has them, and else by a layout that keeps neighbours close. x is first."""
    known: Floats = np.array([(bus.longitude, bus.latitude) for bus in grid.buses], dtype=float)
    if not np.isnan(known).any():
        return known * (np.cos(np.radians(known[:, 1].mean())), 1)
    return _by_distance(grid) if len(known) > 2 else np.array([(0.0, 0.0), (1.0, 0.0)])[: len(known)]


def has_coordinates(grid: Grid) -> bool:
    return all(bus.latitude is not None and bus.longitude is not None for bus in grid.buses)


def spread(points: Floats, apart: float) -> Floats:
    """The points, moved a little so that no two are closer than `apart`, as far as the rounds allow."""
    from scipy.spatial import KDTree

    # Points in the very same place have no direction in which to part.
    at = points + np.random.default_rng(0).normal(0, apart / 100, points.shape)
    for _ in range(_PARTING_ROUNDS):
        one, other = KDTree(at).query_pairs(apart, output_type="ndarray").T
        if not len(one):
            break
        between = at[one] - at[other]
        distance = np.linalg.norm(between, axis=1, keepdims=True)
        push = between / distance * (1.1 * apart - distance) / 2
        np.add.at(at, one, push)
        np.add.at(at, other, -push)
    return at


def _by_distance(grid: Grid) -> Floats:
    """Pivot MDS on the number of lines between buses, refined by stress majorisation over lines and pivots."""
    from scipy.sparse.csgraph import shortest_path

    count = len(grid.buses)
    ends = [(grid.bus_index[line.from_bus], grid.bus_index[line.to_bus]) for line in grid.lines]
    source, sink = np.array(ends + [(0, island[0]) for island in grid.islands[1:]]).T  # Islands stay near.
    pivots = np.unique(np.linspace(0, count - 1, _PIVOTS).astype(int))
    rng = np.random.default_rng(0)
    graph = sparse.csr_array((np.ones(len(source)), (source, sink)), (count, count))
    steps = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    squares = steps**2 - (steps**2).mean(axis=0)
    at = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)[0][:, :2]
    at = at / abs(at).max() * steps.max() / 2 + rng.normal(0, 0.1, at.shape)
    one = np.r_[source, sink, np.arange(count).repeat(len(pivots))]
    other = np.r_[sink, source, np.tile(pivots, count)]
    wanted = np.r_[np.ones(2 * len(source)), steps.ravel()]
    weight = np.where(wanted > 0, wanted.clip(1) ** -2, 0)
    for _ in range(_ROUNDS):
        apart = at[one] - at[other]
        target = at[other] + apart * (wanted / np.linalg.norm(apart, axis=1).clip(1e-9))[:, None]
        pulled = np.column_stack([np.bincount(one, weight * target[:, axis], count) for axis in (0, 1)])
        at = (at + pulled / np.bincount(one, weight, count)[:, None]) / 2
    return np.asarray(at)
