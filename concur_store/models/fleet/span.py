"""Shifting computing between the hours of a span, as well as between sites."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Bools, Floats
from ...domain.study.case import Case
from ...domain.study.fleet_state import deferrable
from ..solvers.program import Builder, identity, kron
from .allocation import Placement
from .latency import beyond_any_latency, latency_budget
from .virtual_links import FleetBlocks, add_fleet


@dataclass(frozen=True)
class FleetHour:
    """The columns of one hour of a span."""

    allocation: slice
    site_load: slice
    spare_latency: slice
    shift: slice  # φ, between sites
    movable: slice  # m, the deferrable work that runs in this hour
    deferral: slice  # ψ, what each site passes on to the next hour
    backlog: slice  # b, the deferrable work that has arrived and not run
    unserved: slice  # Empty unless the nominal allocation leaves some work unserved.


def add_span(builder: Builder, case: Case, unshifted: Placement, waiting: Floats | None = None) -> list[FleetHour]:
    """Add consecutive hours between which each user's deferrable work dₜ may move.

        Σₛ Wₜ = δₜ − dₜ + mₜ − unservedₜ,   mₜ ≥ 0,   bₜ = bₜ₋₁ + dₜ − mₜ,   θₜ = θ̇ₜ + Aφₜ − ψₜ + ψₜ₋₁.

    W is the allocation, δ the demand, θ the site loads, θ̇ their nominal values, and A the links' incidence.

    With a deadline of D hours, 0 ≤ bₜ ≤ what arrived in the last D hours. Without one, bₜ may be negative, since work
    may run early, and is 0 at the end of each day. Every backlog is 0 at the end of the span.

    Args:
        builder: One program.
        case: The hours.
        unshifted: Their nominal allocation, with the capacities that the plan may use.
        waiting: Work with a deadline that is left from the hours before, as in `FleetState`.
    """
    fleet = case.fleet
    assert fleet is not None
    sites = identity(len(fleet.sites))
    users = identity(len(fleet.users))
    if waiting is None:
        waiting = np.zeros((0, len(fleet.users)))
    carried = np.zeros_like(case.demand)
    carried[0] = waiting.sum(axis=0)
    may_move = deferrable(case)
    all_work = float(case.demand.sum() + carried.sum())

    hour = Builder(len(case))
    budget = _latency_budget(case, unshifted, all_work)
    staying = case.demand - may_move
    largest_shift = np.inf if case.is_market else all_work  # A search needs a bound, and simplex is quicker with none.
    blocks = add_fleet(
        hour, fleet, staying, budget, unshifted.site_load, unshifted.capacity, largest_shift, every_site=True
    )
    movable = hour.variables(len(fleet.users))
    hour.add_term(blocks.demand_rows, movable, -users)
    # Load may pass either way in time, but none leaves the last hour.
    reach = np.where(np.arange(len(case)) < len(case) - 1, np.inf, 0.0)[:, None]
    deferral = hour.variables(len(fleet.sites), -reach, reach)
    hour.add_term(blocks.link_rows, deferral, sites)
    backlog = hour.variables(len(fleet.users), *_backlog_bounds(case, waiting))
    queue_rows = hour.equations(len(fleet.users), [(movable, users), (backlog, users)], may_move + carried)
    unserved = _add_other_work(hour, case, blocks, unshifted.unserved, carried)

    family = hour.program()
    columns, rows = builder.include_all(family)
    # −ψₜ₋₁ joins hour t's rows for links, and −bₜ₋₁ its rows for the queue.
    passed_on = np.r_[blocks.link_rows, queue_rows], np.r_[deferral, backlog]
    to_next = sparse.coo_array((np.ones(len(passed_on[0])), passed_on), family.matrix.shape)
    builder.add_term(rows, columns, -kron(sparse.eye_array(len(case), k=-1), to_next))

    own = blocks.allocation, blocks.site_load, blocks.spare_latency, blocks.shift, movable, deferral, backlog, unserved
    firsts = range(columns.start, columns.stop, family.matrix.shape[1])
    return [FleetHour(*(slice(first + block.start, first + block.stop) for block in own)) for first in firsts]


def _latency_budget(case: Case, unshifted: Placement, all_work: float) -> Floats:
    """Serving work outranks the bound, so there is none in an hour that would otherwise leave some unserved."""
    assert case.fleet is not None
    loss = case.scenario.latency_loss
    unbounded = unshifted.unserved.any(axis=1) | math.isinf(loss)
    most_work = unshifted.capacity.sum(axis=1).clip(max=all_work)
    return np.where(unbounded, beyond_any_latency(case.fleet, most_work), latency_budget(case.fleet, loss, unshifted))


def _backlog_bounds(case: Case, waiting: Floats) -> tuple[Floats, Floats]:
    assert case.fleet is not None
    free = np.where(_ends_a_day(case), 0.0, np.inf)
    lower = np.zeros_like(case.demand)
    upper = np.zeros_like(case.demand)
    arrived = np.vstack([waiting, deferrable(case)])
    for index, user in enumerate(case.fleet.users):
        if user.max_delay_hours is None:
            lower[:, index] = -free
            upper[:, index] = free
        elif user.max_delay_hours > 0:
            recent = np.convolve(arrived[:, index], np.ones(min(user.max_delay_hours, len(arrived))))
            upper[:, index] = recent[len(waiting) : len(arrived)]
    lower[-1] = upper[-1] = 0
    return lower, upper


def _ends_a_day(case: Case) -> Bools:
    length = case.grid.horizon_hours
    if length:  # The span lies within one horizon of the grid's, or is of whole ones.
        return np.zeros(len(case), dtype=bool)
    return np.isin(case.records, [day[-1] for day in case.days()])


def _add_other_work(hour: Builder, case: Case, blocks: FleetBlocks, left_out: Floats, carried: Floats) -> slice:
    """Let in the work that the nominal site loads lack: what they leave out, and what is `carried` from before.

    Returns the columns of what still goes unserved.
    """
    if not left_out.any() and not carried.any():
        return slice(0, 0)
    assert case.fleet is not None
    sites, users = case.fleet.distances.shape
    if math.isinf(case.shed_cost):
        unserved = hour.variables(users, 0, 0)
    else:
        unserved = hour.variables(users, 0, left_out, case.shed_cost * case.fleet.mw_per_demand)
    hour.add_term(blocks.demand_rows, unserved, identity(users))

    offered = (left_out + carried).sum(axis=1, keepdims=True)
    taken_up = hour.variables(sites, 0, offered)
    hour.add_term(blocks.link_rows, taken_up, -identity(sites))
    hour.equations(1, [(taken_up, np.ones((1, sites))), (unserved, np.ones((1, users)))], offered)
    return unserved
