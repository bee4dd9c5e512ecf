"""A grid and a series made from each other, so that a study can start from either alone."""

import math

import numpy as np

from ..basics import settings
from ..basics.arguments import Argument
from ..basics.errors import InputError, some, suggest
from ..basics.names import folded
from .grid import Bus, Grid, Line
from .series import Series
from .unit import Unit

PROFILES = ("mw", "peak", "factor")


def copper_plate(series: Series) -> Grid:
    """A bus for each place in the series, with no limit on lines or on generation, and no costs."""
    places = list(dict.fromkeys(place for quantity, place in series.columns if quantity in ("load", "renewable")))
    if not series.quantity("load"):
        raise InputError(
            f"A scenario needs a {Argument('grid')}, or a series with loads to make one from. "
            f"With prices, it needs a {Argument('fleet')}."
        )
    units = series.quantity("availability")
    if units:
        raise InputError(
            f"The series has the availability of {some(units, 3)}, so the scenario needs their {Argument('grid')}."
        )
    lines = tuple(Line(f"{places[0]}-{place}", places[0], place, 1.0) for place in places[1:])
    return Grid(tuple(map(Bus, places)), lines, (Unit("supply", places[0], math.inf),), without_costs=True)


def is_copper_plate(grid: Grid) -> bool:
    """Whether it is one that `copper_plate` made, whose lines stand for no real ones."""
    return grid.units == (Unit("supply", grid.buses[0].name, math.inf),) and all(x.limit_mw is None for x in grid.lines)


def scaled_loads(grid: Grid, series: Series, profile: str) -> Series:
    """The series with its load, of the whole system or of each area, shared among buses as the grid's own loads are.

    The `profile` is in "mw"; or a shape whose "peak" is the grid's own load; or a "factor" on that load.
    """
    profile = settings.choice(profile, "kind of profile", PROFILES)
    loads = series.quantity("load")
    areas = {folded(bus.area): bus.area for bus in grid.buses if bus.area}
    whole = len(loads) == 1 and (folded(next(iter(loads))) not in areas or len(areas) == 1)
    if not loads:
        raise InputError(f"There is no load here to scale the grid's by. Give {Argument('quantity', 'load')}.")
    if not whole and (unknown := [place for place in loads if folded(place) not in areas]):
        hint = suggest(unknown[0], areas.values()) if areas else " Its buses have no area, so give one column for all."
        raise InputError(f"The grid has no area {some(unknown)}.{hint}")
    columns = {column: series.values[:, i] for i, column in enumerate(series.columns) if column[0] != "load"}
    for place, values in loads.items():
        buses = [bus for bus in grid.buses if bus.load_mw and (whole or folded(bus.area or "") == folded(place))]
        own = sum(bus.load_mw for bus in buses)
        peak = float(values.max())
        if own <= 0 or peak <= 0:
            raise InputError(
                f"There is no load to scale in {'the grid' if whole else f'area {place}'}, or in its profile."
            )
        factor = values / {"mw": own, "peak": peak, "factor": 1.0}[profile]
        if not 0.1 < np.max(factor) < 10:
            raise InputError(
                f"The profile of {place} peaks at {peak:,.6g}, and the grid's own load there is {own:,.6g} MW. "
                f"Give {Argument('profile', 'mw')} for MW, {Argument('profile', 'factor')} for multipliers, or "
                f"{Argument('profile', 'peak')} for a shape."
            )
        columns |= {("load", bus.name): bus.load_mw * factor for bus in buses}
    return Series.of(series.timezone, series.starts_at, columns)
