"""The fleet's own problems: where computing runs when only latency counts."""

from dataclasses import dataclass, replace

import numpy as np

from ..domain.arrays import Floats
from ..domain.case import Case
from ..domain.errors import InfeasibleError, SolveError
from ..domain.fleet import Fleet
from .solvers import convex
from .solvers.bases import KnownBases
from .solvers.program import Builder, Matrix, identity, selection
from .solvers.run import Run

SCHEDULE_WEIGHT = 1e-5
"""ϱ: how little the fleet minds moving work to another hour, beside a rise in latency."""


@dataclass(frozen=True)
class Placement:
    """Where computing runs. `allocation` is W, of shape (records, sites, users); `shift` is φ."""

    allocation: Floats
    shift: Floats

    @property
    def site_load(self) -> Floats:
        """θ, of shape (records, sites)."""
        load: Floats = self.allocation.sum(axis=2)
        return load

    def take(self, rows: list[int]) -> "Placement":
        return Placement(self.allocation[rows], self.shift[rows])

    def latency(self, fleet: Fleet | None) -> Floats:
        """L(W) for each record."""
        latency: Floats = (self.allocation * (fleet.distances if fleet else 0)).sum(axis=(1, 2))
        return latency


@dataclass(frozen=True)
class FleetBlocks:
    allocation: slice
    site_load: slice


def add_allocation(builder: Builder, fleet: Fleet, demand: Floats, priced: bool = False) -> FleetBlocks:
    """W ≥ 0 meets each user's demand and loads the sites within capacity. If `priced`, latency is the cost."""
    sites, users = fleet.distances.shape
    allocation = builder.variables(sites * users, linear=fleet.distances.ravel() if priced else 0)
    site_load = builder.variables(sites, lower=-np.inf, upper=fleet.capacity)
    by_user, by_site = totals(fleet)
    builder.equations(users, [(allocation, by_user)], demand)
    builder.equations(sites, [(allocation, by_site), (site_load, -identity(sites))])
    return FleetBlocks(allocation, site_load)


def totals(fleet: Fleet) -> tuple[Matrix, Matrix]:
    """The matrices that sum W for each user and for each site."""
    sites, users = fleet.distances.shape
    site, user = np.divmod(np.arange(sites * users), users)
    return selection(user, users), selection(site, sites)


def add_latency_bound(builder: Builder, fleet: Fleet, blocks: FleetBlocks, budget: Floats) -> slice:
    """L(W) ≤ (1 + α)·L(Ẇ), which is `budget`."""
    spare = builder.variables(1)
    scale = latency_scale(fleet)
    terms = [(blocks.allocation, fleet.distances.reshape(1, -1) / scale), (spare, identity(1))]
    return builder.equations(1, terms, budget[:, None] / scale)


def latency_scale(fleet: Fleet) -> float:
    """Dividing by this keeps the latency row near the size of the others, whatever unit distances have."""
    return float(fleet.distances.mean()) or 1.0


def add_links(
    builder: Builder, fleet: Fleet, blocks: FleetBlocks, nominal_load: Floats, curvature: float = 0.0
) -> tuple[slice, slice]:
    """θ̃ = θ̇ + Aφ within the link limits. Returns φ and the rows; the last site's follows from the rest."""
    shift = builder.variables(len(fleet.links), -fleet.link_limit, fleet.link_limit, quadratic=curvature)
    sites = len(fleet.sites)
    terms = [(blocks.site_load, identity(sites)[:-1]), (shift, -fleet.incidence[:-1])]
    return shift, builder.equations(sites - 1, terms, nominal_load[:, :-1])


def without_loops(fleet: Fleet, shift: Floats, run: Run) -> Floats:
    """The least φ, within the link limits, that changes the site loads as `shift` does."""
    builder = Builder()
    limit = np.maximum(fleet.link_limit, abs(shift))  # A served shift may lie a rounding error beyond its limit.
    least = builder.variables(len(fleet.links), -limit, limit, quadratic=1 / (1 + abs(shift).max()))
    builder.equations(len(fleet.sites) - 1, [(least, fleet.incidence[:-1])], fleet.incidence[:-1] @ shift)
    optimum = convex.solve(builder.program(), run.tidying())
    if not optimum.feasible[0]:
        raise SolveError("The loops could not be taken out of the shift.")
    unlooped: Floats = optimum.x[0]
    return unlooped


def nominal(case: Case, run: Run) -> Placement:
    if case.fleet is None:
        return Placement(np.zeros((len(case), 0, 0)), np.zeros((len(case), 0)))
    return nominal_for(case.fleet, case.demand, run)


def nominal_for(fleet: Fleet, demand: Floats, run: Run) -> Placement:
    """Ẇ: the least latency, with ties split evenly. It is the paper's (3) as ϱ tends to zero."""
    allocation = fleet.nearest * demand[:, None, :]
    crowded = np.any(allocation.sum(axis=2) > fleet.capacity, axis=1)
    if crowded.any():
        distinct, back = np.unique(demand[crowded], axis=0, return_inverse=True)
        builder = Builder(len(distinct))
        block = add_allocation(builder, fleet, distinct, priced=True).allocation
        program, run = builder.program(), run.tidying()
        optimum = convex.solve(program, run, vertex=True)
        if not optimum.feasible.all():
            raise InfeasibleError("The fleet's demand is more than its sites can hold.")
        allocation[crowded] = shaped(convex.smallest(program, optimum, block, run)[:, block], fleet)[back]
    return Placement(allocation, np.zeros((len(demand), len(fleet.links))))


def shaped(flat: Floats, fleet: Fleet) -> Floats:
    """W by record, site and user, with solver noise set to zero."""
    noise = 1e-11 * flat.sum(axis=1, keepdims=True)
    return np.where(flat > noise, flat, 0.0).reshape(-1, *fleet.distances.shape)


class Follower:
    """The fleet's answer to given site loads: the allocation of least latency, the paper's (6) for an hour."""

    def __init__(self, fleet: Fleet, run: Run) -> None:
        builder = Builder()
        allocation = builder.variables(fleet.distances.size, linear=fleet.distances.ravel())
        for sums in totals(fleet):
            builder.equations(sums.shape[0], [(allocation, sums)])
        self._fleet, self._template = fleet, builder.program()
        self._solver, self._bases = convex.Prepared(run.tidying(), vertex=True), KnownBases(self._template)

    def allocate(self, demand: Floats, site_load: Floats) -> Floats:
        # Both totals must agree to the last digit, or the program is infeasible.
        loads = site_load.clip(0)
        loads *= (demand.sum(axis=1) / loads.sum(axis=1).clip(1e-300))[:, None]
        # The solver's tolerances are absolute, so a small demand is scaled up by a power of two.
        scale = 2.0 ** (np.frexp(demand.sum(axis=1, keepdims=True))[1] - 8).clip(-200, 0)
        rhs = np.hstack([demand, loads]) / scale
        allocation, known = self._bases.solve(rhs)
        if not known.all():
            program = replace(self._template.take(np.zeros((~known).sum(), dtype=int)), rhs=rhs[~known])
            optimum = self._solver.solve(program)
            self._bases.learn(program, optimum)
            allocation[~known] = optimum.x
        return shaped(allocation * scale, self._fleet)
