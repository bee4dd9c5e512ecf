"""Units as segments of output above their minimum, so that every kind of cost has one form."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..domain.arrays import Bools, Floats, Ints
from ..domain.grid import Grid
from ..domain.unit import Unit
from .solvers.program import Matrix, selection


@dataclass(frozen=True)
class Supply:
    """A running unit makes `floor_mw` at `floor_usd`, and s more in a segment at slope·s + curvature·s²."""

    floor_mw: Floats  # by unit
    floor_usd: Floats
    max_mw: Floats
    no_load_usd: Floats
    unit: Ints  # by segment
    start: Floats
    width: Floats
    slope: Floats
    curvature: Floats

    @property
    def total(self) -> Matrix:
        """(units, segments): adds up each unit's segments."""
        return selection(self.unit, len(self.floor_mw))

    def fill(self, output: Floats) -> Floats:
        """How far each segment is used when running units make `output`, of shape (records, units)."""
        return (output[:, self.unit] - self.start).clip(0, self.width)

    def cost(self, running: Floats, segments: Floats) -> Floats:
        cost: Floats = running @ self.floor_usd + segments @ self.slope + segments**2 @ self.curvature
        return cost


def idles(grid: Grid) -> Bools:
    """The units that one-hour jobs need not hold on."""
    return np.array([unit.may_idle and not unit.must_run for unit in grid.units], dtype=bool)


@lru_cache(maxsize=8)
def supply(grid: Grid, committed: bool) -> Supply:
    """Without commitments, a unit that may idle runs down to zero on the convex envelope of its cost."""
    floors, segments = [], []
    for index, (unit, idle) in enumerate(zip(grid.units, idles(grid) & (not committed), strict=True)):
        if unit.cost_curve:
            points = _envelope(_curve(unit)) if idle else _curve(unit)
            pieces = [(a[0], b[0] - a[0], (b[1] - a[1]) / (b[0] - a[0]), 0.0) for a, b in pairwise(points)]
            floor = points[0]
        else:
            least = min(unit.min_mw, 0) if idle else unit.min_mw
            linear, curvature = unit.cost_usd_per_mwh, unit.quadratic_usd_per_mw2h
            pieces = [(least, unit.max_mw - least, linear + 2 * curvature * least, curvature)]
            floor = (least, linear * least + curvature * least**2)
        floors.append((*floor, unit.max_mw, unit.no_load_usd))
        segments += [(index, *piece) for piece in pieces]
    floor_mw, floor_usd, max_mw, no_load = np.array(floors, dtype=float).reshape(-1, 4).T
    owner, start, width, slope, curvatures = np.array(segments, dtype=float).reshape(-1, 5).T
    return Supply(floor_mw, floor_usd, max_mw, no_load, owner.astype(np.int64), start, width, slope, curvatures)


def _curve(unit: Unit) -> list[tuple[float, float]]:
    """The cost curve cut, or extended along its end segments, to the unit's limits."""
    outputs = [mw for mw, _ in unit.cost_curve]

    def point(mw: float) -> tuple[float, float]:
        after = min(max(bisect_right(outputs, mw), 1), len(outputs) - 1)
        (x0, y0), (x1, y1) = unit.cost_curve[after - 1 : after + 1]
        return mw, y0 + (y1 - y0) * (mw - x0) / (x1 - x0)

    inner = [mw for mw in outputs if unit.min_mw < mw < unit.max_mw]
    return [point(mw) for mw in sorted({unit.min_mw, *inner, unit.max_mw})]


def _envelope(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """From the origin straight to the point of least average cost, then along the curve."""
    if points[0][0] < 0 or points[-1][0] <= 0:
        return points
    best = min((point for point in points if point[0] > 0), key=lambda point: point[1] / point[0])
    return [(0.0, 0.0), *points[points.index(best) :]]
