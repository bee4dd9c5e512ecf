"""Units as segments of output above their minimum, so that every kind of cost has one form."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.data.grid import Grid
from ...domain.data.unit import Unit
from ...domain.study.case import Case
from ..solvers.program import Affine, Builder, Matrix, selection, tie_breaks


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

    @cached_property
    def total(self) -> Matrix:
        """(units, segments): adds up each unit's segments."""
        return selection(self.unit, len(self.floor_mw))

    def fill(self, output: Floats) -> Floats:
        """How far each segment is used when running units make `output`, of shape (records, units)."""
        return (output[:, self.unit] - self.start).clip(0, self.width)

    def cost(self, running: Floats, segments: Floats) -> Floats:
        cost: Floats = running @ self.floor_usd + segments @ self.slope + segments**2 @ self.curvature
        return cost


def add_units(builder: Builder, case: Case) -> Affine:
    """Add one hour of the units, with any commitments given. Returns their output.

        p = u·p_floor + Σₖ sₖ,  0 ≤ sₖ ≤ u·widthₖ,  at a cost of u·cost(p_floor) + Σₖ slopeₖ·sₖ + curvatureₖ·sₖ².

    A cost that changes by the hour is added to each slope. The segments' bounds also keep p within what is available,
    and within the re-dispatch limit of what was planned.

    Args:
        builder: A family of programs, one for each record.
        case: The records.
    """
    units, running = _running(case)
    lowest, highest = units.floor_mw[None, :], units.max_mw[None, :]
    if case.planned is not None:
        room = case.redispatch_limit * abs(units.max_mw)
        lowest = case.planned - room
        highest = case.planned + room
    if case.available is not None:
        lowest = np.minimum(lowest, case.available)
        highest = np.minimum(highest, case.available)
    on = running[:, units.unit]
    count = len(units.unit)
    slope = units.slope if case.unit_cost is None else units.slope + case.unit_cost[:, units.unit]
    segments = builder.variables(
        count, on * units.fill(lowest), on * units.fill(highest), slope, units.curvature, tie_breaks(count, seed=0)
    )
    builder.constant += (
        running @ units.floor_usd + hourly_unit_cost(case, running * units.floor_mw) + no_load_cost(case)
    )
    return Affine(segments, units.total, running * units.floor_mw)


def production_cost(case: Case, output: Floats) -> Floats:
    """What it costs to make `output` in each record of a one-hour job, without the no-load cost."""
    units, running = _running(case)
    return units.cost(running, running[:, units.unit] * units.fill(output)) + hourly_unit_cost(case, output)


def hourly_unit_cost(case: Case, output: Floats) -> Floats:
    """The part of the cost of `output` that comes from costs which change by the hour."""
    return np.zeros(len(case)) if case.unit_cost is None else np.asarray((case.unit_cost * output).sum(axis=1))


def no_load_cost(case: Case) -> Floats:
    """What the units that are held on cost for being on. One that may idle pays any with its output."""
    units, running = _running(case)
    return running @ np.where(_idles(case.grid, case.scenario.units_may_idle), 0, units.no_load_usd)


def _running(case: Case) -> tuple[Supply, Floats]:
    running = np.where(case.out_of_service, 0.0, 1.0) if case.committed is None else case.committed
    return supply(case.grid, case.committed is not None, case.scenario.units_may_idle), running


@lru_cache(maxsize=8)
def at_bus(grid: Grid) -> Matrix:
    """(buses, units): adds up the output at each bus."""
    return selection([grid.bus_index[unit.bus] for unit in grid.units], len(grid.buses))


def _idles(grid: Grid, every_unit: bool) -> Bools:
    """The units that one-hour jobs need not hold on."""
    return np.array([every_unit or (unit.may_idle and not unit.must_run) for unit in grid.units], dtype=bool)


@lru_cache(maxsize=8)
def supply(grid: Grid, committed: bool, all_may_idle: bool = False) -> Supply:
    """The units' segments. Without commitments, one that may idle runs from zero on the convex envelope of its cost."""
    floors, segments = [], []
    for index, (unit, idle) in enumerate(zip(grid.units, _idles(grid, all_may_idle) & (not committed), strict=True)):
        # For a unit whose own data lets it idle, the no-load cost is a day-ahead matter, as in the paper.
        no_load_usd = 0.0 if unit.may_idle else unit.no_load_usd
        if unit.cost_curve:
            points = _envelope(_curve(unit), no_load_usd) if idle else _curve(unit)
            pieces = [(a[0], b[0] - a[0], (b[1] - a[1]) / (b[0] - a[0]), 0.0) for a, b in pairwise(points)]
            floor = points[0]
        elif idle and not unit.may_idle and unit.min_mw >= 0 and unit.max_mw > 0:
            pieces, floor = _polynomial_envelope(unit), (0.0, 0.0)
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


def _envelope(points: list[tuple[float, float]], no_load_usd: float) -> list[tuple[float, float]]:
    """From the origin straight to the point of least average cost, then along the curve."""
    if points[0][0] < 0 or points[-1][0] <= 0:
        return points
    points = [(mw, usd + no_load_usd) for mw, usd in points]
    best = min((point for point in points if point[0] > 0), key=lambda point: point[1] / point[0])
    return [(0.0, 0.0), *points[points.index(best) :]]


def _polynomial_envelope(unit: Unit) -> list[tuple[float, float, float, float]]:
    """The same for a cost of no_load + a·p + b·p², whose average is least at √(no_load/b), as segments."""
    no_load, linear, curvature = max(unit.no_load_usd, 0), unit.cost_usd_per_mwh, unit.quadratic_usd_per_mw2h
    best = float(np.clip(np.sqrt(no_load / curvature), unit.min_mw, unit.max_mw)) if curvature else unit.max_mw
    straight = [(0.0, best, no_load / best + linear + curvature * best, 0.0)] if best else []
    curved = [(best, unit.max_mw - best, linear + 2 * curvature * best, curvature)] if best < unit.max_mw else []
    return straight + curved
