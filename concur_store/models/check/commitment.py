"""Checks of a day's commitments, made by walking through each unit's hours."""

import math

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.data.unit import Unit
from .findings import Findings


def check_commitments(findings: Findings, full: bool, relaxed: bool) -> tuple[Floats, Floats]:
    """Returns the no-load and start-up costs that the commitments imply."""
    case, solution, units = findings.case, findings.solution, findings.case.grid.units
    on = np.zeros_like(solution.output) if solution.committed is None else solution.committed
    reserve = np.zeros_like(on) if solution.reserve is None else solution.reserve
    findings.at_most(abs(on - 0.5), 0.5, 0, "the commitment", units)
    findings.at_most([unit.must_run and full for unit in units] & ~case.out_of_service, on, 0, "must-run", units)
    findings.at_most(0, reserve, findings.mw, "the sign of the reserve", units)
    findings.at_most(solution.output + reserve, on * [u.max_mw for u in units], findings.mw, "the reserve", units)
    findings.at_most(case.reserve * full, reserve.sum(axis=1), findings.mw, "the reserve requirement")
    no_load = on @ np.array([unit.no_load_usd * full for unit in units])
    if relaxed:
        # Fractions of a unit have no runs to time, so starts can only be priced from below.
        cheapest = np.array([unit.startup_costs[0][1] if unit.startup_costs else 0 for unit in units])
        least = np.diff(on, axis=0, prepend=on[:1]).clip(0) @ cheapest
        findings.at_most(least, solution.startup_cost, 1e-3 + 1e-6 * cheapest.sum(), "the start-up cost")
        return no_load, solution.startup_cost
    findings.equal(on, on.round(), 0, "the commitment", units)
    walks = [_walk(unit, on[:, i], solution.output[:, i], reserve[:, i], full) for i, unit in enumerate(units)]
    too_fast, too_soon, costs = np.array(walks).reshape(len(units), len(case), 3).T
    findings.at_most(too_fast, 0, findings.mw, "the ramp limit", units)
    findings.at_most(too_soon, 0, 0, "the minimum up or down time", units)
    return no_load, costs.sum(axis=1)


def _walk(unit: Unit, on: Floats, output: Floats, reserve: Floats, full: bool) -> list[tuple[float, float, float]]:
    """For each hour: MW beyond a ramp, hours short of a minimum time, and the cost of starting or stopping."""

    def beyond(change: float, limit: float | None) -> float:
        return 0.0 if limit is None else change - limit

    was_on = bool(on[0]) if unit.initial_hours is None else unit.initial_hours > 0
    hours = math.inf if unit.initial_hours is None else abs(unit.initial_hours)
    before, held = unit.initial_mw, 0.0
    steps = []
    for is_on, now, spare in zip(on.astype(bool), output, reserve, strict=True):
        too_fast = too_soon = cost = 0.0
        if is_on and not was_on:
            too_fast = beyond(now + spare, unit.startup_ramp_mw)
            too_soon = unit.min_down_hours * full - hours
            for tier, (hours_off, usd) in enumerate(unit.startup_costs):
                cost = usd if tier == 0 or (full and hours >= hours_off) else cost
        elif was_on and not is_on:
            too_fast = 0.0 if before is None else beyond(before + held, unit.shutdown_ramp_mw)
            too_soon = unit.min_up_hours * full - hours
            cost = unit.shutdown_usd * full
        elif is_on and before is not None:
            too_fast = max(beyond(now + spare - before, unit.ramp_up_mw), beyond(before - now, unit.ramp_down_mw))
        steps.append((too_fast, max(too_soon, 0), cost))
        hours = hours + 1 if is_on == was_on else 1
        was_on = bool(is_on)
        before = now
        held = spare
    return steps
