"""Allocating users' computing to sites, and the nominal allocation: where it runs when only latency counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...domain.basics.arrays import Floats, Ints
from ...domain.data.fleet import Fleet
from ...domain.study.case import Case
from ..solvers.program import Builder, Matrix, Program, identity, selection
from ..solvers.run import Run
from ..solvers.shared_bases import SharedBases

_UNSERVED_NOISE = 1e-9


@dataclass(frozen=True)
class Placement:
    """Where computing runs. Each array has a row for each record.

    Attributes:
        allocation: W, by site and user.
        shift: φ, by link.
        unserved: Each user's work that fits at no site that may serve it.
        capacity: The most that each site can take, within any limit on its draw.
    """

    allocation: Floats
    shift: Floats
    unserved: Floats
    capacity: Floats

    @property
    def site_load(self) -> Floats:
        """θ, of shape (records, sites)."""
        load: Floats = self.allocation.sum(axis=2)
        return load

    def take(self, rows: list[int] | Ints) -> "Placement":
        return Placement(self.allocation[rows], self.shift[rows], self.unserved[rows], self.capacity[rows])

    def latency(self, fleet: Fleet | None) -> Floats:
        """L(W) for each record."""
        latency: Floats = (self.allocation * (fleet.distances if fleet else 0)).sum(axis=(1, 2))
        return latency


@dataclass(frozen=True)
class AllocationBlocks:
    """The columns of W and θ, the rows that meet each user's demand, and those that add up each site's load."""

    allocation: slice
    site_load: slice
    demand_rows: slice
    site_rows: slice


def add_allocation(
    builder: Builder, fleet: Fleet, demand: Floats, capacity: Floats, cost: ArrayLike = 0.0, site_cost: ArrayLike = 0.0
) -> AllocationBlocks:
    """Add W ≥ 0 with Σₛ W[s, u] = δ[u] and Σᵤ W[s, u] = θ[s] ≤ capacity[s]. W is 0 where a site may not serve a user.

    Args:
        builder: A family of programs, one for each record.
        fleet: The sites and users.
        demand: δ, in units of computing, (records, users).
        capacity: (records, sites).
        cost: Of each entry of W.
        site_cost: Of each entry of θ.
    """
    sites, users = fleet.distances.shape
    allocation = builder.variables(sites * users, upper=np.where(fleet.allowed.ravel(), np.inf, 0), linear=cost)
    site_load = builder.variables(sites, lower=-np.inf, upper=capacity, linear=site_cost)
    by_user, by_site = totals(fleet)
    demand_rows = builder.equations(users, [(allocation, by_user)], demand)
    site_rows = builder.equations(sites, [(allocation, by_site), (site_load, -identity(sites))])
    return AllocationBlocks(allocation, site_load, demand_rows, site_rows)


def add_unserved(builder: Builder, fleet: Fleet, blocks: AllocationBlocks) -> slice:
    """Let work go unserved, at a cost that no saving of latency makes up for. Work that draws least goes first."""
    cost = 1000 * longest_detour(fleet) * fleet.mw_per_demand / fleet.mw_per_demand.min()
    unserved = builder.variables(len(fleet.users), linear=cost)
    builder.add_term(blocks.demand_rows, unserved, identity(len(fleet.users)))
    return unserved


def longest_detour(fleet: Fleet) -> float:
    """More latency than it can take to make room for a unit of work, by moving others from site to site."""
    return (len(fleet.sites) + 1) * (float(fleet.distances[fleet.allowed].max()) or 1.0)


def totals(fleet: Fleet) -> tuple[Matrix, Matrix]:
    """The matrices that sum W for each user and for each site."""
    sites, users = fleet.distances.shape
    site, user = np.divmod(np.arange(sites * users), users)
    return selection(user, users), selection(site, sites)


def nominal(case: Case, run: Run) -> Placement:
    """Where the case's computing runs with no shift."""
    if case.fleet is None:
        nothing = np.zeros((len(case), 0))
        return Placement(np.zeros((len(case), 0, 0)), nothing, nothing, nothing)
    return nominal_for(case.fleet, case.demand, run, case.site_capacity)


def nominal_for(fleet: Fleet, demand: Floats, run: Run, capacity: Floats | None = None) -> Placement:
    """The nominal allocation of a demand, (records, users), within some capacities or else the sites' own."""
    if capacity is None:
        capacity = np.tile(fleet.capacity, (len(demand), 1))
    return NominalAllocation(fleet, run).of(demand, capacity)


class NominalAllocation:
    """Ẇ: as much work as fits, at the least latency, with ties split evenly. It is the paper's (3) as ϱ tends to 0."""

    def __init__(self, fleet: Fleet, run: Run) -> None:
        self._fleet = fleet
        self._run = run.unrestricted()

    def of(self, demand: Floats, capacity: Floats) -> Placement:
        """Place a demand, (records, users), within capacities, (records, sites)."""
        fleet = self._fleet
        allocation = fleet.nearest * demand[:, None, :]
        unserved = np.zeros(demand.shape)
        crowded = np.flatnonzero((allocation.sum(axis=2) > capacity).any(axis=1))
        if len(crowded):
            alike = (demand[crowded] == demand[crowded[0]]).all() and (capacity[crowded] == capacity[crowded[0]]).all()
            solved = crowded[:1] if alike else crowded
            allocation[crowded], unserved[crowded] = self._least_latency(demand[solved], capacity[solved])
        return Placement(allocation, np.zeros((len(demand), len(fleet.links))), unserved, capacity)

    @cached_property
    def _problem(self) -> tuple[Program, AllocationBlocks, slice, SharedBases]:
        fleet = self._fleet
        builder = Builder()
        blocks = add_allocation(builder, fleet, fleet.demand, fleet.capacity, cost=fleet.distances.ravel())
        unserved = add_unserved(builder, fleet, blocks)
        template = builder.program()
        return template, blocks, unserved, SharedBases(template, self._run)

    def _least_latency(self, demand: Floats, capacity: Floats) -> tuple[Floats, Floats]:
        template, blocks, unserved, solver = self._problem
        program = template.take(np.zeros(len(demand), dtype=int))
        program.rhs[:, blocks.demand_rows] = demand
        program.upper[:, blocks.site_load] = capacity
        x = solver.smallest(program, solver.solve(program), blocks.allocation)
        return shaped(x[:, blocks.allocation], self._fleet), without_noise(x[:, unserved], demand)


def without_noise(unserved: Floats, demand: Floats) -> Floats:
    return np.where(unserved > _UNSERVED_NOISE * demand.sum(axis=1, keepdims=True), unserved, 0.0)


def shaped(flat: Floats, fleet: Fleet) -> Floats:
    """W by record, site and user, with solver noise set to zero."""
    noise = 1e-11 * flat.sum(axis=1, keepdims=True)
    return np.where(flat > noise, flat, 0.0).reshape(-1, *fleet.distances.shape)
