"""The sites' meters in a horizon: what a market charges for their draw, the limits on it, and demand charges."""

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.study.case import Case
from ...domain.study.fleet_state import FleetState
from ...domain.study.scenario import DEFAULT_SHED_COST
from ..solvers.program import Affine, Builder, identity, kron, selection

_BREACH_OVER_UNSERVED = 10


def add_meters(builder: Builder, case: Case, site_load: Affine, batteries: Affine | None, state: FleetState) -> None:
    """Add each site's draw in each hour, where anything depends on it.

        draw = idle + Γθ − what its battery gives out,   draw ≤ limit,   draw ≤ the month's peak.

    Args:
        builder: One program.
        case: The hours.
        site_load: θ, by hour and site.
        batteries: What each gives out, by hour and battery, if they are free to run.
        state: Whether, and from what level, the peaks are paid for.
    """
    fleet = case.fleet
    has_limited_batteries = batteries is not None and case.limit_mw is not None
    if fleet is None or not (case.is_market or has_limited_batteries or state.free_peak_mw is not None):
        return
    hours = len(case)
    size = hours * len(fleet.sites)
    price = np.zeros(size)
    if case.is_market and case.unit_cost is not None:
        price = case.unit_cost[:, case.site_buses].ravel()
    draw = builder.variables(size, lower=-np.inf, linear=price)

    mw_per_unit = np.tile(fleet.mw_per_unit, hours)
    terms = [(draw, identity(size)), (site_load.block, -site_load.matrix.multiply(mw_per_unit[:, None]))]
    if batteries is not None:
        terms.append((batteries.block, kron(identity(hours), case.site_batteries) @ batteries.matrix))
    builder.equations(size, terms, np.tile(fleet.idle_mw, hours) + mw_per_unit * site_load.constant)

    if has_limited_batteries:
        _add_limits(builder, case, draw)
    if state.free_peak_mw is not None:
        _add_peaks(builder, case, draw, state.free_peak_mw, state.peak_weight)


def _add_limits(builder: Builder, case: Case, draw: slice) -> None:
    """Limit the sites that have a battery. The others' limits are in their capacities.

    Only idle power may breach a limit, and that is dearer than leaving work unserved.
    """
    assert case.fleet is not None
    assert case.limit_mw is not None
    limited = np.flatnonzero(np.isfinite(case.limit_mw) & case.site_batteries.any(axis=1))
    count = len(limited)
    most_breach = (case.fleet.idle_mw - case.limit_mw).clip(0).ravel()[limited]
    shed_cost = case.shed_cost if np.isfinite(case.shed_cost) else DEFAULT_SHED_COST
    breach = builder.variables(count, 0, most_breach, _BREACH_OVER_UNSERVED * shed_cost)
    spare = builder.variables(count)
    terms = [(draw, selection(limited, case.limit_mw.size).T), (breach, -identity(count)), (spare, identity(count))]
    builder.equations(count, terms, case.limit_mw.ravel()[limited])


def _add_peaks(builder: Builder, case: Case, draw: slice, free_mw: Floats, weight: float) -> None:
    """Each site pays for each MW by which its highest draw of a month is above `free_mw`."""
    assert case.fleet is not None
    months, month = np.unique(case.months, return_inverse=True)
    sites = len(case.fleet.sites)
    size = len(case) * sites
    rise = builder.variables(len(months) * sites, linear=np.tile(weight * case.fleet.demand_charge, len(months)))
    spare = builder.variables(size)
    by_hour = kron(selection(month, len(months)).T, identity(sites))
    terms = [(draw, identity(size)), (spare, identity(size)), (rise, -by_hour)]
    builder.equations(size, terms, np.tile(free_mw, len(case)))
