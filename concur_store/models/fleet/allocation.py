"""Allocating users' computing to sites, and the nominal allocation: where it runs when only latency counts."""

from dataclasses import dataclass

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InfeasibleError
from ...domain.data.fleet import Fleet
from ...domain.study.case import Case
from ..solvers import convex
from ..solvers.program import Builder, Matrix, identity, selection
from ..solvers.run import Run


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

    def take(self, rows: list[int] | Ints) -> "Placement":
        return Placement(self.allocation[rows], self.shift[rows])

    def latency(self, fleet: Fleet | None) -> Floats:
        """L(W) for each record."""
        latency: Floats = (self.allocation * (fleet.distances if fleet else 0)).sum(axis=(1, 2))
        return latency


@dataclass(frozen=True)
class AllocationBlocks:
    """The columns of W and θ, and the rows that meet each user's demand."""

    allocation: slice
    site_load: slice
    demand_rows: slice


def add_allocation(builder: Builder, fleet: Fleet, demand: Floats, priced: bool = False) -> AllocationBlocks:
    """Add W ≥ 0 with Σₛ W[s, u] = δ[u] and Σᵤ W[s, u] = θ[s] ≤ capacity[s], in units of computing.

    Args:
        builder: A family of programs, one for each record.
        fleet: The sites and users.
        demand: δ, (records, users).
        priced: Whether the latency, Σ G·W, is the cost.
    """
    sites, users = fleet.distances.shape
    allocation = builder.variables(sites * users, linear=fleet.distances.ravel() if priced else 0)
    site_load = builder.variables(sites, lower=-np.inf, upper=fleet.capacity)
    by_user, by_site = totals(fleet)
    demand_rows = builder.equations(users, [(allocation, by_user)], demand)
    builder.equations(sites, [(allocation, by_site), (site_load, -identity(sites))])
    return AllocationBlocks(allocation, site_load, demand_rows)


def totals(fleet: Fleet) -> tuple[Matrix, Matrix]:
    """The matrices that sum W for each user and for each site."""
    sites, users = fleet.distances.shape
    site, user = np.divmod(np.arange(sites * users), users)
    return selection(user, users), selection(site, sites)


def nominal(case: Case, run: Run) -> Placement:
    """Where the case's computing runs with no shift."""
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
        program = builder.program()
        run = run.unrestricted()
        optimum = convex.solve(program, run, vertex=True)
        if not optimum.feasible.all():
            raise InfeasibleError("The fleet's demand is more than its sites can hold.")
        allocation[crowded] = shaped(convex.smallest(program, optimum, block, run)[:, block], fleet)[back]
    return Placement(allocation, np.zeros((len(demand), len(fleet.links))))


def shaped(flat: Floats, fleet: Fleet) -> Floats:
    """W by record, site and user, with solver noise set to zero."""
    noise = 1e-11 * flat.sum(axis=1, keepdims=True)
    return np.where(flat > noise, flat, 0.0).reshape(-1, *fleet.distances.shape)
