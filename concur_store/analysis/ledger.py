"""Who pays what under one solution, hour by hour, and what it emits."""

from collections.abc import Mapping, Sequence

import numpy as np
from sqlalchemy import Connection

from ..db import catalogue, scenarios
from ..db.rows import ScenarioRow
from ..domain.basics import settings
from ..domain.basics.arrays import Bools, Floats
from ..domain.basics.errors import InputError, suggest
from ..domain.data.emissions import CO2_T_PER_MWH, emissions
from ..domain.data.grid import Grid
from ..domain.study.case import Case
from ..domain.study.meters import meters, unserved_mw
from ..domain.study.payments import battery_earnings, payments
from ..domain.study.solution import Solution


def co2_factors(
    connection: Connection, used_in: Sequence[ScenarioRow], given: Mapping[str, float] | None
) -> dict[str, float]:
    """Users' factors, each by the name of a fuel or unit of one of the scenarios."""
    known = set(CO2_T_PER_MWH)
    for scenario in used_in if given else ():
        grid = scenarios.load_data(connection, catalogue.data_by_id(connection, scenario.grid_id), Grid)
        known |= {name.casefold() for unit in grid.units for name in (unit.name, unit.fuel) if name}
    factors = {}
    for name, value in (given or {}).items():
        if name.casefold() not in known:
            raise InputError(f'The CO2 factor is for "{name}", which is no fuel or unit.{suggest(name, sorted(known))}')
        factors[name.casefold()] = settings.number(value, f"The CO2 factor of {name}")
    return factors


def _emitted(case: Case, solution: Solution, factors: Mapping[str, float]) -> Floats:
    """(records, units), in tonnes, and NaN where nothing is known."""
    if case.co2_intensity is not None:
        given = np.array([factors.get(unit.name.casefold(), np.nan) for unit in case.grid.units])
        return np.asarray(solution.output * np.where(np.isnan(given), case.co2_intensity, given))
    emitted = np.zeros_like(solution.output)
    for index, unit in enumerate(case.grid.units):
        on = None if solution.committed is None else solution.committed[:, index]
        idles = case.scenario.units_may_idle or (unit.may_idle and not unit.must_run)
        emitted[:, index] = emissions(unit, factors, solution.output[:, index].clip(0), on, idles)
    return emitted


def ledger(case: Case, solution: Solution, factors: Mapping[str, float]) -> dict[str, Floats]:
    """Each entry has a value per record. Everyone pays, or is paid, the price at their bus."""
    grid, price = case.grid, solution.price
    fleet_bill, other_payments = payments(case, solution)
    unit_price = price[:, [grid.bus_index[unit.bus] for unit in grid.units]]
    source, sink = (price[:, [grid.bus_index[getattr(x, end)] for x in grid.lines]] for end in ("from_bus", "to_bus"))
    emitted = _emitted(case, solution, factors)
    batteries = battery_earnings(case, solution)[:, : len(grid.batteries)].sum(axis=1)
    extras = {"battery_revenue_usd": batteries} if grid.batteries and solution.charge is not None else {}
    usd_per_t = case.scenario.carbon_price
    if usd_per_t:
        extras["carbon_cost_usd"] = usd_per_t * np.nansum(_emitted(case, solution, {}) if factors else emitted, axis=1)
        extras["dispatch_cost_usd"] = solution.cost - extras["carbon_cost_usd"]
    if case.may_leave_unserved and (solution.unserved is not None or case.limit_mw is not None):
        extras["unserved_mwh"] = unserved_mw(case, solution.unserved)
    if case.limit_mw is not None:
        extras["breach_mwh"] = meters(case, solution).breach_mw.sum(axis=1)
    if not (case.is_market and np.isnan(emitted).all()):
        extras["co2_t"] = np.nansum(emitted, axis=1)
        extras["unknown_fuel_mwh"] = (solution.output.clip(0) * np.isnan(emitted)).sum(axis=1)
    extras |= {"cost_usd": solution.cost, "fleet_bill_usd": fleet_bill}
    if case.is_market:
        return extras
    return extras | {
        "shed_mwh": solution.shed.sum(axis=1),
        "other_payments_usd": other_payments,
        "generation_revenue_usd": (unit_price * solution.output).sum(axis=1)
        + (price * solution.renewable).sum(axis=1)
        + batteries,
        "congestion_rent_usd": ((sink - source) * solution.flow).sum(axis=1),
    }


def priced_by_shedding(case: Case, solution: Solution) -> Bools:
    """The records in which the cost of shedding, and not a unit's, sets some price."""
    if case.is_market:
        return np.zeros(len(solution), dtype=bool)
    return np.asarray(solution.shed.any(axis=1) | (solution.price.max(axis=1) >= case.shed_cost))
