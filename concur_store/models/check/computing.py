"""Checks of the fleet: conservation, capacities, link limits and latency."""

import numpy as np

from ...domain.basics.arrays import Bools
from .findings import Findings


def check_allocation(findings: Findings, bounded: Bools) -> None:
    """Check where computing runs. The link limits and the latency bound apply in the `bounded` records."""
    case = findings.case
    solution = findings.solution
    fleet = findings.case.fleet
    slack = findings.computing
    if fleet is None:
        return
    findings.at_most(0, solution.allocation.min(axis=2), slack, "the sign of the allocation", fleet.sites)
    findings.equal(solution.allocation.sum(axis=2), solution.site_load, slack, "the site load", fleet.sites)
    findings.at_most(solution.site_load, fleet.capacity, slack, "the site capacity", fleet.sites)
    findings.at_most(abs(solution.shift) * bounded[:, None], fleet.link_limit, slack, "the link limit", fleet.links)

    position = {site.name: index for index, site in enumerate(fleet.sites)}
    moved = solution.nominal_site_load - solution.deferral
    moved[1:] += solution.deferral[:-1]
    for (source, sink), shift in zip(fleet.links, solution.shift.T, strict=True):
        moved[:, position[source]] -= shift
        moved[:, position[sink]] += shift
    findings.equal(moved, solution.site_load, slack, "the sum of the shifts", fleet.sites)

    latency = np.einsum("tsu,su->t", solution.allocation, fleet.distances)
    slack *= max(float(fleet.distances.max()), 1e-9)
    findings.equal(solution.latency, latency, slack, "the latency")
    nearest = case.demand @ fleet.distances.min(axis=0)
    findings.at_most(nearest, solution.nominal_latency, slack, "the nominal latency")
    if np.isinf(fleet.capacity).all():
        findings.equal(nearest, solution.nominal_latency, slack, "the nominal latency")
    bound = (1 + case.scenario.latency_loss) * solution.nominal_latency
    findings.at_most(latency * bounded, bound, slack, "the latency bound")


def check_demand_met(findings: Findings) -> None:
    """In real time nothing is put off: each hour serves each user in full."""
    fleet = findings.case.fleet
    if fleet:
        solution, slack = findings.solution, findings.computing
        findings.equal(solution.allocation.sum(axis=1), findings.case.demand, slack, "the demand", fleet.users)
        findings.equal(solution.deferral, 0, 0, "deferral", fleet.sites)


def check_demand_conserved(findings: Findings) -> None:
    """Only within the window may computing move, and only its deferrable share to another hour."""
    case = findings.case
    solution = findings.solution
    fleet = findings.case.fleet
    slack = findings.computing
    if fleet is None:
        return
    extra = solution.allocation.sum(axis=1) - case.demand
    inside = case.in_window[:, None]
    may_move = inside * case.demand * [user.deferrable_share for user in fleet.users]
    findings.at_most(-extra, may_move, slack, "the deferrable share", fleet.users)
    findings.equal(solution.shift * ~inside, 0, 0, "the shift outside the window", fleet.links)
    closed = ~(inside & np.vstack([inside[1:], [[False]]]))
    findings.equal(solution.deferral * closed, 0, 0, "deferral beyond the window", fleet.sites)
    findings.equal(extra.cumsum(axis=0) * closed, 0, slack * len(case), "the user's total", fleet.users)
