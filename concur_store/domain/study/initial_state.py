"""Starting a day from the state in which the days before it ended."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..data.battery import Battery
from ..data.grid import Grid
from ..data.unit import Unit
from .case import Case
from .solution import Solution


def memory_hours(grid: Grid) -> int:
    """How far back the past can still matter to some unit."""
    spans = [(u.min_up_hours, u.min_down_hours, *(hours for hours, _ in u.startup_costs)) for u in grid.units]
    return max([1, *map(max, spans)])


def after(grid: Grid, past: Solution) -> Grid:
    """The grid with each unit's initial state taken from `past`: the last `memory_hours`, or all there are."""
    assert past.committed is not None
    units = []
    for unit, on, output in zip(grid.units, past.committed.T > 0.5, past.output[-1].tolist(), strict=True):
        changes = np.flatnonzero(on != on[-1])
        if len(changes):
            hours = len(on) - 1 - int(changes[-1])
        elif unit.initial_hours is None:
            hours = len(on) + memory_hours(grid)  # It has been like this since a free first hour.
        else:
            hours = len(on) + abs(unit.initial_hours) * ((unit.initial_hours > 0) == bool(on[-1]))
        within = min(max(round(output, 7), unit.min_mw), unit.max_mw)
        units.append(replace(unit, initial_hours=hours if on[-1] else -hours, initial_mw=within if on[-1] else None))
    return replace(grid, units=tuple(units))


def batteries_after(batteries: tuple[Battery, ...], first: Solution, past: Solution) -> tuple[Battery, ...]:
    """Each battery starts where `past` left it. By default it must end where the `first` hour of all found it."""
    if first.level is None or first.charge is None or first.discharge is None or past.level is None:
        return batteries
    carried = []
    for i, battery in enumerate(batteries):
        stored = first.charge[0, i] * battery.charge_efficiency - first.discharge[0, i] / battery.discharge_efficiency
        began, now = (
            min(max(float(mwh), 0), battery.energy_mwh) for mwh in (first.level[0, i] - stored, past.level[-1, i])
        )
        carried.append(
            replace(battery, initial_mwh=now, final_mwh=began if battery.final_mwh is None else battery.final_mwh)
        )
    return tuple(carried)


def yielding_to_outages(case: Case) -> Case:
    """An outage or a derate outranks must-run, and a unit's state before the horizon, as far as it has to."""
    if case.available is None:
        return case
    units = []
    for unit, out, available in zip(case.grid.units, case.out_of_service.T, case.available.T, strict=True):
        changes: dict[str, Any] = {}
        if unit.must_run and np.isfinite(available).any():
            changes |= {"min_up_hours": 0, "min_down_hours": 0}
        if unit.initial_hours is not None and unit.initial_hours > 0:
            running = int(out.argmax()) if out.any() else len(out)
            if out.any():
                changes["initial_hours"] = max(unit.initial_hours, unit.min_up_hours - running)
            highest = _highest_start(unit, available[:running], bool(out.any()))
            if (unit.initial_mw or 0) > highest:
                changes["initial_mw"] = highest if highest >= unit.min_mw else None
        units.append(replace(unit, **changes))
    return replace(case, grid=replace(case.grid, units=tuple(units)))


def _highest_start(unit: Unit, available: Floats, then_stops: bool) -> float:
    """The highest output before the horizon from which a unit can ramp down to what is `available`, and then stop."""
    ramp = unit.max_mw if unit.ramp_down_mw is None else unit.ramp_down_mw
    highest = float((available + ramp * np.arange(1, len(available) + 1)).min(initial=np.inf))
    if then_stops and unit.shutdown_ramp_mw is not None:
        highest = min(highest, unit.shutdown_ramp_mw + ramp * len(available))
    return highest
