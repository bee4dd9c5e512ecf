"""A scenario with its data in hand, as arrays by record: what every model takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from ..basics.arguments import Argument
from ..basics.arrays import Bools, Floats, Ints
from ..basics.errors import InputError, suggest
from ..basics.names import folded
from ..data.battery import Battery
from ..data.emissions import with_carbon_price
from ..data.fleet import Fleet
from ..data.grid import Grid
from ..data.series import Series
from .scenario import DEFAULT_SHED_COST, Scenario
from .solution import Solution


@dataclass(frozen=True)
class Case:
    """Every array has one row per record.

    `records` are positions in the series; without one, record 0 has no time. `load` (d, shunts included)
    and the renewable bounds (ω) have a column per bus, `demand` (δ) one per user. In real time, units
    stay within `redispatch_limit` (r̄, a share of capacity) of `planned` (ṗ), and `committed` is fixed.

    `available` has the MW that each unit can make, if the series limits any. `batteries` are the grid's and then the
    sites'. In real time they are idle, or follow a `battery_schedule` of (records, charge, discharge or level,
    batteries). `demand_scale` is what the penetration has multiplied the imported demand by.
    """

    grid: Grid
    fleet: Fleet | None
    scenario: Scenario
    records: Ints
    times: tuple[datetime | None, ...]
    load: Floats
    renewable_min: Floats
    renewable_max: Floats
    reserve: Floats
    demand: Floats
    planned: Floats | None = None
    committed: Floats | None = None
    redispatch_limit: float = 1.0
    available: Floats | None = None
    batteries: tuple[Battery, ...] = ()
    battery_schedule: Floats | None = None
    demand_scale: float = 1.0

    def __len__(self) -> int:
        return len(self.records)

    @property
    def shed_cost(self) -> float:
        return self.scenario.shed_cost or self.grid.shed_cost or DEFAULT_SHED_COST

    @property
    def may_shed(self) -> bool:
        return math.isfinite(self.shed_cost)

    @cached_property
    def coupling(self) -> Floats:
        """Γ, of shape (buses, sites): MW drawn at each bus per unit of computing at each site."""
        sites = self.fleet.sites if self.fleet else ()
        matrix = np.zeros((len(self.grid.buses), len(sites)))
        for index, site in enumerate(sites):
            matrix[self.grid.bus_index[site.bus], index] = site.mw_per_unit
        return matrix

    @cached_property
    def battery_buses(self) -> Floats:
        """(buses, batteries): one where a battery is."""
        matrix = np.zeros((len(self.grid.buses), len(self.batteries)))
        matrix[[self.grid.bus_index[battery.bus] for battery in self.batteries], range(len(self.batteries))] = 1
        return matrix

    @cached_property
    def out_of_service(self) -> Bools:
        """(records, units): where a unit cannot run, since less than its minimum is available, or nothing."""
        if self.available is None:
            return np.zeros((len(self), len(self.grid.units)), dtype=bool)
        least = [unit.min_mw or 1e-9 * (unit.no_load_usd > 0) for unit in self.grid.units]
        return self.available < np.array(least)

    @property
    def in_window(self) -> Bools:
        first, last = self.scenario.window_first, self.scenario.window_last
        return np.array([time is None or first <= time.hour <= last for time in self.times])

    def flexible_fleet(self) -> Fleet:
        """The fleet, for work that makes no sense without two sites to shift between."""
        if self.fleet is None or len(self.fleet.sites) < 2:
            raise InputError(
                f"Shifting between sites needs a scenario whose {Argument('fleet')} has two or more sites."
            )
        return self.fleet

    def when(self, row: int) -> str:
        time = self.times[row]
        return f"{time:%Y-%m-%d %H:%M %Z}" if time else "the grid's own loads"

    def take(self, rows: ArrayLike) -> "Case":
        """The case with only these rows."""
        chosen = np.arange(len(self))[np.asarray(rows)]
        return replace(
            self,
            records=self.records[chosen],
            times=tuple(self.times[row] for row in chosen),
            load=self.load[chosen],
            renewable_min=self.renewable_min[chosen],
            renewable_max=self.renewable_max[chosen],
            reserve=self.reserve[chosen],
            demand=self.demand[chosen],
            planned=None if self.planned is None else self.planned[chosen],
            committed=None if self.committed is None else self.committed[chosen],
            available=None if self.available is None else self.available[chosen],
            battery_schedule=None if self.battery_schedule is None else self.battery_schedule[chosen],
        )

    def around(self, plan: Solution, redispatch_limit: float) -> "Case":
        """The case that starts from the dispatch, and any commitments, of an earlier solution."""
        plan = plan.at(self.records)
        planned = plan.output if redispatch_limit < 1 else None
        stored = [each for each in (plan.charge, plan.discharge, plan.level) if each is not None]
        schedule = np.stack(stored, axis=1) if stored else None
        return replace(
            self,
            planned=planned,
            committed=plan.committed,
            redispatch_limit=redispatch_limit,
            battery_schedule=schedule,
        )

    def at(self, records: ArrayLike) -> "Case":
        """The case with only these records."""
        return self.take(np.searchsorted(self.records, records))

    def studied(self) -> "Case":
        """The records of one-hour jobs: every hour, or the scenario's hour of each day."""
        return self._studied

    @cached_property
    def _studied(self) -> "Case":
        hour = self.scenario.hour
        return self if hour is None else self.take([t is not None and t.hour == hour for t in self.times])

    def days(self) -> list[Ints]:
        """The records of each horizon: a local calendar day, unless the grid sets its own length."""
        length = self.grid.horizon_hours
        labels = [i // length if length else time and time.date() for i, time in enumerate(self.times)]
        sizes = [len(list(rows)) for _, rows in groupby(labels)]
        return np.split(self.records, np.cumsum(sizes)[:-1])


def build_case(scenario: Scenario, grid: Grid, series: Series | None, fleet: Fleet | None) -> Case:
    """Every hour of the scenario's date range. Refuses data sets that do not fit together."""
    records = _records(scenario, series) if series else np.zeros(1, dtype=np.int64)
    buses = [bus.name for bus in grid.buses]

    def table(quantity: str, noun: str, names: Sequence[str], default: ArrayLike = 0.0) -> Floats:
        values = np.zeros((len(records), len(names)))  # Untouched zeros take no memory.
        if np.any(default):
            values[:] = default
        columns = series.quantity(quantity) if series else {}
        for location, index in positions(columns, names, f"The series gives {quantity} for", noun).items():
            values[:, index] = columns[location][records]
        return values

    demand = np.zeros((len(records), 0))
    factor = 1.0
    if fleet:
        places = positions({site.bus: None for site in fleet.sites}, buses, "The fleet has a site at", "bus")
        fleet = replace(fleet, sites=tuple(replace(s, bus=buses[places[s.bus]]) for s in fleet.sites))
        demand = table("demand", "user", [user.name for user in fleet.users], fleet.demand)
        if scenario.penetration is not None:
            factor = scenario.penetration * _peak_load(grid, series) / _peak_power(fleet, series)
            fleet = fleet.scaled(factor)
            demand = demand * factor
    reserves = series.quantity("reserve").values() if series else ()
    case = Case(
        grid=grid,
        fleet=fleet,
        scenario=scenario,
        records=records,
        times=tuple(series.times[record] for record in records) if series else (None,),
        load=table("load", "bus", buses, [b.load_mw for b in grid.buses]) + [b.shunt_mw for b in grid.buses],
        renewable_min=table("renewable_min", "bus", buses),
        renewable_max=table("renewable", "bus", buses),
        reserve=sum((values[records] for values in reserves), np.zeros(len(records))),
        demand=demand,
        demand_scale=factor,
    )
    if series and series.quantity("availability"):
        case = replace(case, available=table("availability", "unit", [unit.name for unit in grid.units], np.inf))
    case = replace(case, grid=_with_finite_limits(case), batteries=grid.batteries + (fleet.batteries if fleet else ()))
    price = scenario.carbon_price
    if price:
        case = replace(case, grid=replace(grid, units=tuple(with_carbon_price(u, price) for u in case.grid.units)))
    total = demand.sum(axis=1)
    if fleet and total.max() > fleet.capacity.sum() * (1 + 1e-12):
        raise InputError(
            f"The fleet's demand ({total.max():,.6g} at {case.when(int(total.argmax()))}) is more than its "
            f"sites can hold ({fleet.capacity.sum():,.6g}). Lower the penetration or raise the capacities."
        )
    return case


def _with_finite_limits(case: Case) -> Grid:
    """Commitment needs a limit on every unit, so an unlimited one gets a limit that no hour can reach."""
    grid = case.grid
    if all(math.isfinite(unit.max_mw) for unit in grid.units):
        return grid
    fleet_mw = case.demand.sum() * case.coupling.max(initial=0) / len(case) * 24
    sinks = sum(abs(unit.min_mw) for unit in grid.units) + sum(battery.most_charge_mw for battery in grid.batteries)
    most = 2 * float(abs(case.load).sum(axis=1).max() + case.reserve.max() + fleet_mw + sinks) + 1
    return replace(grid, units=tuple(replace(u, max_mw=most) if math.isinf(u.max_mw) else u for u in grid.units))


def _records(scenario: Scenario, series: Series) -> Ints:
    days = np.array([time.date().toordinal() for time in series.times])
    first = scenario.first_day or series.times[0].date()
    last = scenario.last_day or series.times[-1].date()
    records = np.flatnonzero((days >= first.toordinal()) & (days <= last.toordinal()))
    if not any(scenario.hour in (None, series.times[record].hour) for record in records):
        at_hour = "" if scenario.hour is None else f" at {scenario.hour}:00"
        raise InputError(
            f"The date range is empty: the series has no record{at_hour} from {scenario.first_day or 'its start'} "
            f"to {scenario.last_day or 'its end'}. It runs from {series.times[0]:%Y-%m-%d %H:%M} to "
            f"{series.times[-1]:%Y-%m-%d %H:%M}."
        )
    return records


def positions(wanted: Mapping[str, object], names: Sequence[str], claim: str, noun: str) -> dict[str, int]:
    """Match names exactly or, failing that, without regard to letter case."""
    index = {folded(name): i for i, name in enumerate(names)} | {name: i for i, name in enumerate(names)}
    found: dict[int, str] = {}
    for name in wanted:
        position = index.get(name, index.get(folded(name)))
        if position is None:
            raise InputError(f'{claim} "{name}", which is not a {noun} here.{suggest(name, names)}')
        if position in found:
            raise InputError(f'{claim} both "{found[position]}" and "{name}", which are one {noun}.')
        found[position] = name
    return {name: position for position, name in found.items()}


def _peak_load(grid: Grid, series: Series | None) -> float:
    """What penetration is a share of: the grid's own loads or, where it has none, the series' peak."""
    peak = sum(bus.load_mw for bus in grid.buses)
    if peak <= 0 and series:
        peak = float(np.max(sum(series.quantity("load").values())))
    if peak <= 0:
        raise InputError("A penetration is a share of the peak load, and this grid has no load.")
    return peak


def _peak_power(fleet: Fleet, series: Series | None) -> float:
    hourly = {folded(name): values for name, values in (series.quantity("demand") if series else {}).items()}
    mw_per_demand = fleet.mw_per_unit @ fleet.nearest
    power = sum(hourly.get(folded(u.name), u.demand) * mw for u, mw in zip(fleet.users, mw_per_demand, strict=True))
    if np.max(power) <= 0:
        raise InputError("The fleet has no demand to scale to a penetration.")
    return float(np.max(power))
