"""Virtual links: shifting computing between sites, and between the hours of a span."""

from dataclasses import dataclass, replace

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import SolveError
from ...domain.data.fleet import Fleet
from ...domain.study.case import Case
from ..solvers import convex
from ..solvers.program import Builder, identity
from ..solvers.run import Run
from .allocation import AllocationBlocks, Placement, add_allocation
from .latency import add_latency_bound, latency_budget


@dataclass(frozen=True)
class FleetBlocks(AllocationBlocks):
    """One hour of the fleet in a program. The last two blocks are empty unless computing may change hour."""

    spare_latency: slice
    latency_row: slice
    shift: slice  # φ between sites
    link_rows: slice
    deferral: slice  # φ to the next hour
    movable: slice  # δ̃ less the share of δ that must stay in its hour


def add_fleet(
    builder: Builder,
    fleet: Fleet,
    demand: Floats,
    budget: Floats,
    nominal_load: Floats,
    largest_shift: float = np.inf,
    every_site: bool = False,
) -> FleetBlocks:
    """Add all that the fleet can serve in an hour: an allocation, its latency bound, and the shifts that lead to it.

    Args:
        builder: A family of programs, one for each record.
        fleet: The sites and users.
        demand: δ, (records, users).
        budget: The most latency, (1 + α)·L(Ẇ), by record.
        nominal_load: θ̇, (records, sites).
        largest_shift: A bound for links that have no limit.
        every_site: Whether the last site gets its equation too, as it must when work can change hour.
    """
    blocks = add_allocation(builder, fleet, demand)
    spare, latency_row = add_latency_bound(builder, fleet, blocks, budget)
    shift, link_rows = add_links(builder, fleet, blocks, nominal_load, largest_shift, every_site)
    own = spare, latency_row, shift, link_rows, slice(0, 0), slice(0, 0)
    return FleetBlocks(blocks.allocation, blocks.site_load, blocks.demand_rows, *own)


def add_links(
    builder: Builder,
    fleet: Fleet,
    blocks: AllocationBlocks,
    nominal_load: Floats,
    largest_shift: float = np.inf,
    every_site: bool = False,
) -> tuple[slice, slice]:
    """θ̃ = θ̇ + Aφ, within the link limits. Returns the columns of φ, and the rows.

    The last site's equation follows from the rest, and is left out unless `every_site`.
    """
    most = np.minimum(fleet.link_limit, largest_shift)
    shift = builder.variables(len(most), -most, most)
    sites = len(fleet.sites) - (not every_site)
    terms = [(blocks.site_load, identity(len(fleet.sites))[:sites]), (shift, -fleet.incidence[:sites])]
    return shift, builder.equations(sites, terms, nominal_load[:, :sites])


def add_span(builder: Builder, case: Case, unshifted: Placement) -> list[FleetBlocks]:
    """Add consecutive hours between which each user's deferrable share may move.

    A user is served δ̃ₜ ≥ (1 − deferrable share)·δₜ, with Σₜ δ̃ₜ = Σₜ δₜ. A site's load is θₜ = θ̇ₜ + Aφₜ − ψₜ + ψₜ₋₁,
    where ψₜ is what it passes on to the next hour.

    Args:
        builder: One program.
        case: The hours.
        unshifted: Their nominal allocation.
    """
    fleet = case.fleet
    assert fleet is not None
    sites = identity(len(fleet.sites))
    users = identity(len(fleet.users))
    budget = latency_budget(case, unshifted)
    may_move = deferrable(case)
    hours: list[FleetBlocks] = []
    for t in range(len(case)):
        staying = (case.demand - may_move)[[t]]
        nominal_load = unshifted.site_load[[t]]
        blocks = add_fleet(builder, fleet, staying, budget[[t]], nominal_load, case.demand.sum(), every_site=True)
        blocks = replace(blocks, movable=builder.variables(len(fleet.users)))
        builder.add_term(blocks.demand_rows, blocks.movable, -users)
        if t + 1 < len(case):
            blocks = replace(blocks, deferral=builder.variables(len(fleet.sites), lower=-np.inf))
            builder.add_term(blocks.link_rows, blocks.deferral, sites)
        if hours:
            builder.add_term(blocks.link_rows, hours[-1].deferral, -sites)
        hours.append(blocks)
    builder.equations(len(fleet.users), [(blocks.movable, users) for blocks in hours], may_move.sum(axis=0))
    return hours


def deferrable(case: Case) -> Floats:
    """The demand that may change hour, (records, users)."""
    assert case.fleet is not None
    return case.demand * [user.deferrable_share for user in case.fleet.users]


def without_loops(fleet: Fleet, shift: Floats, run: Run) -> Floats:
    """The least φ, within the link limits, that changes the site loads as `shift` does."""
    builder = Builder()
    limit = np.maximum(fleet.link_limit, abs(shift))  # A served shift may lie a rounding error beyond its limit.
    least = builder.variables(len(fleet.links), -limit, limit, quadratic=1 / (1 + abs(shift).max()))
    builder.equations(len(fleet.sites) - 1, [(least, fleet.incidence[:-1])], fleet.incidence[:-1] @ shift)
    optimum = convex.solve(builder.program(), run.unrestricted())
    if not optimum.feasible[0]:
        raise SolveError("The loops could not be taken out of the shift.")
    unlooped: Floats = optimum.x[0]
    return unlooped
