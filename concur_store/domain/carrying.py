"""Starting a day from the state in which the days before it ended."""

from dataclasses import replace

import numpy as np

from .grid import Grid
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
