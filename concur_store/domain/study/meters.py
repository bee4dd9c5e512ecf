"""What each site's meter shows under a solution, and what it is billed."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Floats
from .case import Case
from .payments import shed_share
from .solution import Solution

BREACH_NOISE_MW = 1e-4


@dataclass(frozen=True)
class Meters:
    """Each array is (records, sites).

    Attributes:
        draw_mw: Idle power, computing and the site's own battery, less any shedding.
        shed_mw: Its part of what is shed at its bus.
        energy_bill_usd: The draw, at the price of its bus.
        co2_t: In a market: the draw, at the intensity of its location. NaN where that is not known.
        limit_mw: The most that it may draw. Infinite where no order applies.
    """

    draw_mw: Floats
    shed_mw: Floats
    energy_bill_usd: Floats
    co2_t: Floats
    limit_mw: Floats

    @property
    def breach_mw(self) -> Floats:
        over = self.draw_mw - self.limit_mw
        return np.where(over > BREACH_NOISE_MW, over, 0.0)


def is_billed(case: Case) -> bool:
    """Whether the scenario is one whose results are given in an operator's terms too."""
    return bool(case.fleet and (case.is_market or case.limit_mw is not None or case.fleet.demand_charge.any()))


def meters(case: Case, solution: Solution) -> Meters:
    assert case.fleet is not None
    load = case.fleet.idle_mw + solution.site_load * case.fleet.mw_per_unit
    shed = load * shed_share(case, solution)[:, case.site_buses]
    draw = load - shed
    if solution.charge is not None and solution.discharge is not None:
        draw += (solution.charge - solution.discharge) @ case.site_batteries.T
    intensity = np.nan if case.co2_intensity is None else case.co2_intensity[:, case.site_buses]
    limit = np.full(draw.shape, np.inf) if case.limit_mw is None else case.limit_mw
    return Meters(draw, shed, draw * solution.price[:, case.site_buses], draw * intensity, limit)


def monthly_peaks(case: Case, draw_mw: Floats) -> Floats:
    """Each site's highest draw in each of the case's months, (months, sites)."""
    return np.array([draw_mw[case.months == month].max(axis=0).clip(0) for month in np.unique(case.months)])


def demand_charges(case: Case, solution: Solution) -> float:
    """The fleet's total. A part of a month pays in full."""
    if case.fleet is None or not case.fleet.demand_charge.any():
        return 0.0
    return float((monthly_peaks(case, meters(case, solution).draw_mw) @ case.fleet.demand_charge).sum())


def unserved_mw(case: Case, unserved: Floats | None) -> Floats:
    """In each record, the power that the `unserved` work would have drawn at its nearest site."""
    if unserved is None or case.fleet is None:
        return np.zeros(len(case))
    return np.asarray(unserved @ case.fleet.mw_per_demand)
