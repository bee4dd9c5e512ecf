"""Checks of the fleet: conservation, capacities, limits, allowed sites, link limits, latency and deadlines."""

import math
from collections import deque

import numpy as np

from ...domain.basics.arrays import Bools, Floats
from ...domain.data.fleet import Fleet
from .findings import Findings


def check_allocation(findings: Findings, bounded: Bools, carried: float = 0.0) -> None:
    """Check where computing runs.

    Args:
        findings: The case and its solution.
        bounded: The records in which the link limits and the latency bound apply.
        carried: Work that waits from before the first record.
    """
    solution = findings.solution
    fleet = findings.case.fleet
    slack = findings.computing
    if fleet is None:
        return
    findings.at_most(0, solution.allocation.min(axis=2), slack, "the sign of the allocation", fleet.sites)
    findings.at_most(0, solution.unserved_or_zero, 0, "the sign of unserved work", fleet.users)
    findings.equal(solution.allocation.sum(axis=2), solution.site_load, slack, "the site load", fleet.sites)
    findings.at_most(solution.site_load, fleet.capacity, slack, "the site capacity", fleet.sites)
    findings.at_most((solution.allocation * _barred(fleet)).sum(axis=1), 0, 0, "work at a barred site", fleet.users)
    findings.at_most(abs(solution.shift) * bounded[:, None], fleet.link_limit, slack, "the link limit", fleet.links)
    if findings.case.limit_mw is not None:  # Only idle power may be above a limit.
        most = np.maximum(findings.case.limit_mw, fleet.idle_mw)
        findings.at_most(_draw_mw(findings, fleet), most, findings.mw, "the limit", fleet.sites)

    left_out = findings.case.demand.sum(axis=1) - solution.nominal_site_load.sum(axis=1)
    _check_shifts(findings, fleet, left_out, carried)
    _check_latency(findings, fleet, bounded, left_out > slack)


def _barred(fleet: Fleet) -> Bools:
    barred = fleet.distances > [math.inf if user.max_distance is None else user.max_distance for user in fleet.users]
    sites = {site.name: index for index, site in enumerate(fleet.sites)}
    users = {user.name: index for index, user in enumerate(fleet.users)}
    for site, user in fleet.never:
        barred[sites[site], users[user]] = True
    return np.asarray(barred)


def _draw_mw(findings: Findings, fleet: Fleet) -> Floats:
    solution = findings.solution
    draw = fleet.idle_mw + solution.site_load * fleet.mw_per_unit
    if solution.charge is not None and solution.discharge is not None:
        owners = [index for index, site in enumerate(fleet.sites) if site.battery_mw]
        draw[:, owners] += (solution.charge - solution.discharge)[:, len(findings.case.grid.batteries) :]
    return draw


def _check_shifts(findings: Findings, fleet: Fleet, left_out: Floats, carried: float) -> None:
    """The shifts lead from the nominal site loads to these, but for work that the nominal ones did not have."""
    solution = findings.solution
    position = {site.name: index for index, site in enumerate(fleet.sites)}
    moved = solution.nominal_site_load - solution.deferral
    moved[1:] += solution.deferral[:-1]
    for (source, sink), shift in zip(fleet.links, solution.shift.T, strict=True):
        moved[:, position[source]] -= shift
        moved[:, position[sink]] += shift
    taken_up = left_out - solution.unserved_or_zero.sum(axis=1)
    taken_up[0] += carried
    findings.at_most(moved, solution.site_load, findings.computing, "the sum of the shifts", fleet.sites)
    extra = solution.site_load - moved
    findings.at_most(extra, taken_up.clip(0)[:, None], findings.computing, "the sum of the shifts", fleet.sites)


def _check_latency(findings: Findings, fleet: Fleet, bounded: Bools, crowded: Bools) -> None:
    """In the `crowded` records the nominal allocation leaves work unserved, and serving it outranks the bound."""
    case, solution = findings.case, findings.solution
    slack = findings.computing * max(float(fleet.distances.max()), 1e-9)
    latency = np.einsum("tsu,su->t", solution.allocation, fleet.distances)
    findings.equal(solution.latency, latency, slack, "the latency")
    nearest = case.demand @ np.where(_barred(fleet), np.inf, fleet.distances).min(axis=0)
    findings.at_most(nearest * ~crowded, solution.nominal_latency, slack, "the nominal latency")
    if np.isinf(fleet.capacity).all() and case.limit_mw is None:
        findings.equal(nearest, solution.nominal_latency, slack, "the nominal latency")
    if math.isfinite(case.scenario.latency_loss):
        bound = (1 + case.scenario.latency_loss) * solution.nominal_latency
        findings.at_most(latency * (bounded & ~crowded), bound, slack, "the latency bound")


def check_demand_met(findings: Findings) -> None:
    """In real time nothing is put off: each hour serves each user in full, unless all of its sites are full."""
    case, solution, slack = findings.case, findings.solution, findings.computing
    fleet = case.fleet
    if fleet is None:
        return
    accounted = solution.allocation.sum(axis=1) + solution.unserved_or_zero
    findings.equal(accounted, case.demand, slack, "the demand", fleet.users)
    findings.equal(solution.deferral, 0, 0, "deferral", fleet.sites)
    if solution.unserved is not None:
        room = fleet.capacity - solution.site_load
        if case.limit_mw is not None:
            room = np.minimum(room, (case.limit_mw - _draw_mw(findings, fleet)) / fleet.mw_per_unit)
        usable = np.where(_barred(fleet), 0, room[:, :, None]).max(axis=1)
        findings.at_most(
            np.minimum(solution.unserved, usable), 0, slack, "work that is needlessly unserved", fleet.users
        )


def check_demand_conserved(findings: Findings, waiting: Floats | None, open_ended: bool) -> None:
    """Only within the window may computing move, and only its deferrable share to another hour.

    Args:
        findings: The case and its solution.
        waiting: Work with a deadline that is left from the hours before, (hours, users), the latest last.
        open_ended: Whether such work may still wait after the last hour.
    """
    case, solution, slack = findings.case, findings.solution, findings.computing
    fleet = case.fleet
    if fleet is None:
        return
    if waiting is None:
        waiting = np.zeros((0, len(fleet.users)))
    extra = solution.allocation.sum(axis=1) + solution.unserved_or_zero - case.demand
    inside = case.in_window[:, None]
    may_move = inside * case.demand * [user.deferrable_share for user in fleet.users]
    findings.at_most(-extra, may_move, slack, "the deferrable share", fleet.users)
    findings.equal(solution.shift * ~inside, 0, 0, "the shift outside the window", fleet.links)

    closed = ~(inside & np.vstack([inside[1:], [[open_ended]]]))
    findings.equal(solution.deferral * closed, 0, 0, "deferral beyond the window", fleet.sites)
    backlog = waiting.sum(axis=0) - extra.cumsum(axis=0)
    slack *= len(case)
    findings.equal(backlog * closed, 0, slack, "the user's total", fleet.users)
    timed = np.array([user.max_delay_hours is not None for user in fleet.users])
    findings.equal(backlog[-1:] * ~timed, 0, slack, "the user's total", fleet.users)
    findings.at_most(0, backlog * timed, slack, "work that runs before it arrives", fleet.users)
    if solution.backlog is not None:
        findings.equal(solution.backlog, backlog * timed, slack, "the backlog", fleet.users)

    late = np.zeros_like(backlog)
    for index, user in enumerate(fleet.users):
        if user.max_delay_hours is not None:
            done = may_move[:, index] + extra[:, index]
            late[:, index] = _overdue(waiting[:, index], may_move[:, index], done, user.max_delay_hours)
    findings.at_most(late, 0, slack, "the deadline", fleet.users)


def _overdue(waiting: Floats, arrived: Floats, done: Floats, most_delay: int) -> list[float]:
    """Walk one user's queue, first in, first out. Returns the work that has missed its deadline after each hour."""
    queue = deque(enumerate(waiting.tolist(), start=-len(waiting)))
    overdue = []
    for hour, (new, to_take) in enumerate(zip(arrived.tolist(), done.tolist(), strict=True)):
        queue.append((hour, new))
        left = to_take
        while queue and queue[0][1] <= left:
            left -= queue.popleft()[1]
        if queue:
            queue[0] = queue[0][0], queue[0][1] - left
        overdue.append(sum(work for came, work in queue if came + most_delay <= hour))
    return overdue
