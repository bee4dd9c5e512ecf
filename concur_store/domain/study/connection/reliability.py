"""How often each unit fails, from the grid's data and from what the user says."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...basics import settings
from ...basics.arguments import Argument
from ...basics.arrays import Floats
from ...basics.errors import InputError, some, suggest
from ...data.grid import Grid
from ...data.unit import fuel_named

OutageRates = tuple[tuple[str, float], ...]
"""Rates by fuel. An empty fuel stands for every other."""
DEFAULT_REPAIR_HOURS = 50.0


def parse_rates(given: object) -> OutageRates:
    """Read `5%` or `coal=8%`, several of them, or a mapping of fuels to rates."""
    items: list[Any]
    if isinstance(given, Mapping):
        items = list(given.items())
    else:
        items = list(given) if isinstance(given, list | tuple) else settings.words(given, Argument("outage_rate"))
    rates: dict[str, float] = {}
    for item in items:
        fuel, rate = item if isinstance(item, list | tuple) else str(item).rpartition("=")[::2]
        fuel = fuel_named(str(fuel)) or ""
        if fuel in rates:
            raise InputError(f"{Argument('outage_rate')} gives the rate of {fuel or 'all units'} twice.")
        rates[fuel] = settings.number(settings.share(rate, "An outage rate"), "An outage rate", highest=1)
    return tuple(sorted(rates.items()))


@dataclass(frozen=True)
class Reliability:
    """For each unit, the share of hours that it is down, and the mean length of an outage."""

    rate: Floats
    repair_hours: Floats
    remarks: tuple[str, ...]

    @classmethod
    def of(cls, grid: Grid, rates: OutageRates | None, repair_hours: float | None) -> "Reliability":
        """What the user gives outranks the grid's own columns."""
        by_fuel = dict(rates or ())
        fuels = [fuel_named(unit.fuel or "") or "" for unit in grid.units]
        for fuel in by_fuel.keys() - {"", *fuels}:
            known = sorted(set(fuels) - {""})
            raise InputError(f'{Argument("outage_rate")} names "{fuel}", the fuel of no unit.{suggest(fuel, known)}')
        own = zip(fuels, grid.units, strict=True)
        rate = np.array([by_fuel.get(fuel, by_fuel.get("", unit.outage_rate)) for fuel, unit in own], dtype=float)
        if np.isnan(rate).all():
            raise InputError(
                f"No unit has an outage rate. Give {Argument('outage_rate', '5%')}, or import the grid with the "
                "columns outage_rate and repair_hours."
            )
        repair = np.array([repair_hours or unit.repair_hours or math.nan for unit in grid.units])

        names = np.array([unit.name for unit in grid.units])
        remarks = []
        if np.isnan(rate).any():
            remarks.append(f"These units have no outage rate, and never fail: {some(names[np.isnan(rate)])}.")
        rate = np.nan_to_num(rate)
        untimed = np.isnan(repair) & (rate > 0)
        if untimed.any():
            remarks.append(
                f"These units have no time to repair, so it is taken as {DEFAULT_REPAIR_HOURS:g} hours: "
                f"{some(names[untimed])}."
            )
        repair = np.nan_to_num(repair, nan=DEFAULT_REPAIR_HOURS)
        too_quick = (rate > 0) & (rate < 1) & ((repair < 1) | (repair * (1 - rate) < rate))
        if too_quick.any():
            raise InputError(
                f"{some(names[too_quick])} would be up or down for less than an hour at a time. "
                f"Give more {Argument('repair_hours')}."
            )
        return cls(rate, repair, tuple(remarks))
