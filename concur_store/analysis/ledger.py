"""Who pays what under one solution, hour by hour, and what it emits."""

from collections.abc import Mapping, Sequence

import numpy as np
from sqlalchemy import Connection

from ..db import catalogue, scenarios
from ..db.catalogue import Record
from ..domain import settings
from ..domain.arrays import Bools, Floats
from ..domain.case import Case
from ..domain.errors import InputError, suggest
from ..domain.grid import Grid
from ..domain.payments import payments
from ..domain.solution import Solution
from ..domain.unit import Unit, fuel_named

CO2_T_PER_MWH = {"gas": 0.44, "coal": 1.05, "oil": 1.1} | dict.fromkeys(("nuclear", "hydro", "wind", "solar"), 0.0)
"""From the US Energy Information Administration's totals of emissions and generation for 2023."""


def co2_factors(
    connection: Connection, used_in: Sequence[Record], given: Mapping[str, float] | None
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


def _emissions(unit: Unit, given: Mapping[str, float], output: Floats, committed: Floats | None) -> Floats:
    """Tonnes in each record, or NaN if nothing is known. A user's factor outranks the unit's own data."""
    stated = (unit.fuel or "").casefold()
    fuel = fuel_named(stated) or ""
    factor = given.get(unit.name.casefold(), given.get(stated, given.get(fuel)))
    if factor is None and unit.co2_curve:
        share = _share_of_hour(unit, output) if committed is None else committed
        mw, tonnes = zip(*unit.co2_curve, strict=True)
        running_mw = np.divide(output, share, out=np.zeros_like(output), where=share > 0)
        return np.asarray(share * np.interp(running_mw, mw, tonnes))
    return output * next((f for f in (factor, unit.co2_t_per_mwh, CO2_T_PER_MWH.get(fuel)) if f is not None), np.nan)


def _share_of_hour(unit: Unit, output: Floats) -> Floats:
    """With no commitments, a unit that may idle makes a small output by running part of the hour at its cheapest."""
    points = [(usd / mw, mw) for mw, usd in unit.cost_curve if mw > 0] if unit.may_idle and not unit.must_run else []
    return (output / (min(points)[1] if points else max(unit.min_mw, 1e-9))).clip(max=1)


def ledger(case: Case, solution: Solution, factors: Mapping[str, float]) -> dict[str, Floats]:
    """Each entry has a value per record. Everyone pays, or is paid, the price at their bus."""
    grid, price = case.grid, solution.price
    fleet_bill, other_payments = payments(case, solution)
    unit_price = price[:, [grid.bus_index[unit.bus] for unit in grid.units]]
    source, sink = (price[:, [grid.bus_index[getattr(x, end)] for x in grid.lines]] for end in ("from_bus", "to_bus"))
    emitted = np.zeros_like(solution.output)
    for index, unit in enumerate(grid.units):
        on = None if solution.committed is None else solution.committed[:, index]
        emitted[:, index] = _emissions(unit, factors, solution.output[:, index].clip(0), on)
    return {
        "cost_usd": solution.cost,
        "shed_cost_usd": solution.shed_cost,
        "shed_mwh": solution.shed.sum(axis=1),
        "fleet_bill_usd": fleet_bill,
        "other_payments_usd": other_payments,
        "generation_revenue_usd": (unit_price * solution.output).sum(axis=1) + (price * solution.renewable).sum(axis=1),
        "congestion_rent_usd": ((sink - source) * solution.flow).sum(axis=1),
        "co2_t": np.nansum(emitted, axis=1),
        "unknown_fuel_mwh": (solution.output.clip(0) * np.isnan(emitted)).sum(axis=1),
    }


def priced_by_shedding(case: Case, solution: Solution) -> Bools:
    """The records in which the cost of shedding, and not a unit's, sets some price."""
    return np.asarray(solution.shed.any(axis=1) | (solution.price.max(axis=1) >= case.shed_cost))
