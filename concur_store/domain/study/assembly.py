"""Putting a scenario's data sets together as a case."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..basics.arguments import Argument
from ..basics.arrays import Floats, Ints
from ..basics.errors import InputError, InvalidError, some, suggest
from ..basics.names import folded
from ..data.emissions import with_carbon_price
from ..data.fleet import Fleet
from ..data.grid import Grid
from ..data.limits import Limits
from ..data.market import lacking_co2
from ..data.ratings import with_ratings
from ..data.series import CO2, UNIT_COST, Series
from ..data.unit import Unit
from .case import Case
from .fleet_state import longest_delay
from .scenario import Scenario


def build_case(
    scenario: Scenario, grid: Grid, series: Series | None, fleet: Fleet | None, limits: Limits | None = None
) -> Case:
    """Every hour of the scenario's date range. Refuses data sets that do not fit together."""
    grid = rerated(scenario, grid)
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

    nothing = np.zeros((len(records), len(buses)))
    times = tuple(series.times[record] for record in records) if series else (None,)
    case = Case(grid, fleet, scenario, records, times, nothing, nothing, nothing, np.zeros(len(records)), demand)
    case = replace(case, demand_scale=factor, batteries=grid.batteries + (fleet.batteries if fleet else ()))
    if limits and fleet:
        case = replace(case, limit_mw=limits.max_mw(fleet, [time for time in times if time]))
    if grid.is_market:
        assert series is not None
        return _with_market_prices(replace(case, load=nothing + case.steady_mw), series)

    case = replace(
        case,
        load=table("load", "bus", buses, [bus.load_mw for bus in grid.buses]) + case.steady_mw,
        renewable_min=table("renewable_min", "bus", buses),
        renewable_max=table("renewable", "bus", buses),
    )
    units = [unit.name for unit in grid.units]
    if series and series.quantity("reserve"):
        case = replace(case, reserve=sum((each[records] for each in series.quantity("reserve").values()), case.reserve))
    if series and series.quantity("availability"):
        case = replace(case, available=table("availability", "unit", units, np.inf))
    if series and series.quantity(UNIT_COST):
        case = _with_hourly_costs(case, table(UNIT_COST, "unit", units, np.nan))
    case = replace(case, grid=_with_finite_limits(case))
    if scenario.carbon_price:
        priced = tuple(with_carbon_price(unit, scenario.carbon_price) for unit in case.grid.units)
        case = replace(case, grid=_priced_grid(case.grid, priced, scenario.carbon_price))
    _require_room(case)
    return case


def rerated(scenario: Scenario, grid: Grid) -> Grid:
    """The grid with the scenario's own ratings."""
    if not scenario.rating:
        return grid
    mw = dict(scenario.rating)
    found = positions(mw, [each.name for each in grid.limited], f"{Argument('rating')} names", "line or interface")
    return with_ratings(grid, {position: mw[name] for name, position in found.items()})


def _priced_grid(grid: Grid, units: tuple[Unit, ...], usd_per_t: float) -> Grid:
    try:
        return replace(grid, units=units)
    except InvalidError as error:
        names = some(dict.fromkeys(units[fault.index].name for fault in error.faults))
        raise InputError(
            f"At a carbon price of {usd_per_t:g} $/t, the cost of {names} is no longer convex: its CO2 curve bends "
            f"down by more than its cost curve bends up. Lower {Argument('carbon_price')}, or give it a co2_t_per_mwh "
            "in place of its CO2 curve."
        ) from None


def _with_hourly_costs(case: Case, costs: Floats) -> Case:
    """A unit whose column of `costs` is not NaN has those in place of its own cost_usd_per_mwh."""
    hourly = ~np.isnan(costs[0])
    units = list(zip(case.grid.units, hourly, strict=True))
    curved = [unit.name for unit, is_hourly in units if is_hourly and unit.cost_curve]
    if curved:
        raise InputError(
            f"The series gives {UNIT_COST} for {some(curved)}, whose cost is a curve. "
            "Give such a unit one cost_usd_per_mwh in the grid, or a unit for each segment."
        )
    rest = tuple(replace(unit, cost_usd_per_mwh=0.0) if is_hourly else unit for unit, is_hourly in units)
    return replace(case, grid=replace(case.grid, units=rest), unit_cost=np.where(hourly, costs, 0.0))


def _with_market_prices(case: Case, series: Series) -> Case:
    """Each location's unit costs its price, and the price of its CO2. A site's battery may sell to it."""
    scenario = case.scenario
    if scenario.contingencies != "none" or scenario.units_may_idle:
        raise InputError(
            f"A market scenario has no lines or units, so {Argument('contingencies')} and "
            f"{Argument('units_may_idle')} do not apply."
        )
    lacking = lacking_co2(case.grid, series)
    if lacking and scenario.carbon_price:
        raise InputError(f"A carbon price needs the CO2 intensity at every site. {lacking}")

    def by_location(quantity: str) -> Floats:
        found = [series.positions.get((quantity, folded(bus.name))) for bus in case.grid.buses]
        unknown = np.full(len(case), np.nan)
        return np.column_stack([unknown if i is None else series.values[case.records, i] for i in found])

    price = by_location("price")
    intensity = by_location(CO2)
    cost = price + scenario.carbon_price * np.nan_to_num(intensity)
    case = replace(case, market_price=price, co2_intensity=intensity, unit_cost=cost)

    grid = _with_finite_limits(case)
    most_sold = 1 + sum(battery.power_mw for battery in case.batteries)
    units = tuple(replace(unit, min_mw=-most_sold) for unit in grid.units)
    return replace(case, grid=replace(grid, units=units))


def _require_room(case: Case) -> None:
    """Refuse a fleet that is simply too small. Where sites are barred or limited, work may go unserved instead."""
    total = case.demand.sum(axis=1)
    fleet = case.fleet
    if fleet and not case.may_leave_unserved and total.max() > fleet.capacity.sum() * (1 + 1e-12):
        raise InputError(
            f"The fleet's demand ({total.max():,.6g} at {case.when(int(total.argmax()))}) is more than its "
            f"sites can hold ({fleet.capacity.sum():,.6g}). Lower the penetration or raise the capacities."
        )


def _with_finite_limits(case: Case) -> Grid:
    """Commitment needs a limit on every unit, so an unlimited one gets a limit that no hour can reach."""
    grid = case.grid
    if all(math.isfinite(unit.max_mw) for unit in grid.units):
        return grid
    fleet_mw = case.demand.sum() * case.coupling.max(initial=0) / len(case) * 24
    if case.fleet and (case.may_leave_unserved or case.fleet.has_deadlines):
        hours = 25 + longest_delay(case.fleet)  # So many hours' work could run in one.
        fleet_mw = case.demand.sum(axis=1).max() * case.coupling.max() * hours
    sinks = sum(abs(unit.min_mw) for unit in grid.units) + sum(battery.most_charge_mw for battery in case.batteries)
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
    if grid.is_market:
        raise InputError(f"{Argument('penetration')} is a share of a grid's load, and a market scenario has no grid.")
    peak = sum(bus.load_mw for bus in grid.buses)
    if peak <= 0 and series:
        peak = float(np.max(sum(series.quantity("load").values())))
    if peak <= 0:
        raise InputError("A penetration is a share of the peak load, and this grid has no load.")
    return peak


def _peak_power(fleet: Fleet, series: Series | None) -> float:
    hourly = {folded(name): values for name, values in (series.quantity("demand") if series else {}).items()}
    power = sum(
        hourly.get(folded(u.name), u.demand) * mw for u, mw in zip(fleet.users, fleet.mw_per_demand, strict=True)
    )
    if np.max(power) <= 0:
        raise InputError("The fleet has no demand to scale to a penetration.")
    return float(np.max(power))
