"""A scenario with its data in hand, as arrays by record: what every model takes."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from ..basics.arguments import Argument
from ..basics.arrays import Bools, Floats, Ints
from ..basics.errors import InputError
from ..data.battery import Battery
from ..data.fleet import Fleet
from ..data.grid import Grid
from .scenario import DEFAULT_SHED_COST, Scenario
from .solution import Solution

_BY_RECORD = (
    "records", "load", "renewable_min", "renewable_max", "reserve", "demand", "planned", "committed", "available",
    "battery_schedule", "unit_cost", "limit_mw", "market_price", "co2_intensity",
)  # fmt: skip


@dataclass(frozen=True)
class Case:
    """Every array has one row per record.

    `records` are positions in the series; without one, record 0 has no time. `load` (d, with `steady_mw`)
    and the renewable bounds (ω) have a column per bus, `demand` (δ) one per user. In real time, units
    stay within `redispatch_limit` (r̄, a share of capacity) of `planned` (ṗ), and `committed` is fixed.

    `available` has the MW that each unit can make, if the series limits any. `batteries` are the grid's and then the
    sites'. In real time they are idle, or follow a `battery_schedule` of (records, charge, discharge or level,
    batteries). `demand_scale` is what the penetration has multiplied the imported demand by.

    `unit_cost` is what each MWh of each unit costs in that hour, beyond the unit's own costs. `limit_mw` is the most
    that each site may draw. A market has the `market_price` and the `co2_intensity` of each bus, which is NaN if it is
    not known.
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
    unit_cost: Floats | None = None
    limit_mw: Floats | None = None
    market_price: Floats | None = None
    co2_intensity: Floats | None = None

    def __len__(self) -> int:
        return len(self.records)

    @property
    def shed_cost(self) -> float:
        return self.scenario.shed_cost or self.grid.shed_cost or DEFAULT_SHED_COST

    @property
    def may_shed(self) -> bool:
        return math.isfinite(self.shed_cost) and not self.is_market

    @property
    def is_market(self) -> bool:
        return self.grid.is_market

    @property
    def may_leave_unserved(self) -> bool:
        """Whether demand that the sites cannot take is reported as unserved, and not refused as a mistake."""
        return self.is_market or self.limit_mw is not None or bool(self.fleet and self.fleet.is_restricted)

    @cached_property
    def site_buses(self) -> Ints:
        """The position of each site's bus."""
        sites = self.fleet.sites if self.fleet else ()
        return np.array([self.grid.bus_index[site.bus] for site in sites], dtype=np.int64)

    @cached_property
    def idle_mw(self) -> Floats:
        """What the sites at each bus draw with no computing."""
        idle = self.fleet.idle_mw if self.fleet else np.zeros(0)
        return np.bincount(self.site_buses, idle, len(self.grid.buses)).astype(float)

    @property
    def steady_mw(self) -> Floats:
        """The part of each bus's `load` that no series gives: its shunt, and its idle sites."""
        return self.idle_mw + [bus.shunt_mw for bus in self.grid.buses]

    @cached_property
    def site_batteries(self) -> Floats:
        """(sites, batteries): one where a battery is behind a site's meter."""
        sites = self.fleet.sites if self.fleet else ()
        owners = [index for index, site in enumerate(sites) if site.battery_mw]
        matrix = np.zeros((len(sites), len(self.batteries)))
        if self.batteries:
            matrix[owners, len(self.batteries) - len(owners) + np.arange(len(owners))] = 1
        return matrix

    @property
    def site_capacity(self) -> Floats:
        """The most computing that each site can take in each record, within its limit and its battery's schedule."""
        assert self.fleet is not None
        if self.limit_mw is None:
            return np.tile(self.fleet.capacity, (len(self), 1))
        if self.battery_schedule is None:
            return self.fleet.capacity_under(self.limit_mw)
        given = (self.battery_schedule[:, 1] - self.battery_schedule[:, 0]) @ self.site_batteries.T
        return self.fleet.capacity_under(self.limit_mw + given)

    @cached_property
    def months(self) -> Ints:
        """Each record's calendar month, counted from that of the year 0."""
        return np.array([12 * time.year + time.month - 1 if time else 0 for time in self.times], dtype=np.int64)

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
        arrays = {name: value[chosen] for name in _BY_RECORD if (value := getattr(self, name)) is not None}
        return replace(self, times=tuple(self.times[row] for row in chosen), **arrays)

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

    def calendar_months(self) -> list[Ints]:
        """The records of each month."""
        return np.split(self.records, np.flatnonzero(np.diff(self.months)) + 1)
