"""Virtual links: shifting computing between sites."""

from dataclasses import dataclass

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import SolveError
from ...domain.data.fleet import Fleet
from ..solvers import convex
from ..solvers.program import Builder, identity
from ..solvers.run import Run
from .allocation import AllocationBlocks, add_allocation
from .latency import add_latency_bound


@dataclass(frozen=True)
class FleetBlocks(AllocationBlocks):
    """One hour of the fleet in a program."""

    spare_latency: slice
    latency_row: slice
    shift: slice  # φ between sites
    link_rows: slice


def add_fleet(
    builder: Builder,
    fleet: Fleet,
    demand: Floats,
    budget: Floats,
    nominal_load: Floats,
    capacity: Floats,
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
        capacity: The most that each site can take, (records, sites).
        largest_shift: A bound for links that have no limit.
        every_site: Whether the last site gets its equation too, as it must when work can change hour.
    """
    blocks = add_allocation(builder, fleet, demand, capacity)
    spare, latency_row = add_latency_bound(builder, fleet, blocks, budget)
    shift, link_rows = add_links(builder, fleet, blocks, nominal_load, largest_shift, every_site)
    return FleetBlocks(**vars(blocks), spare_latency=spare, latency_row=latency_row, shift=shift, link_rows=link_rows)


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


def least_shift(fleet: Fleet, change: Floats) -> Floats:
    """The φ of least norm that makes a change of site loads, if no link has a limit."""
    return np.asarray(change @ fleet.incidence / len(fleet.sites))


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
