"""Applying a decision's shares to the demand that really came, as a load balancer does."""

from dataclasses import replace

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.data.fleet import Fleet
from ..solvers import convex
from ..solvers.program import Builder
from ..solvers.run import Run
from .allocation import Placement, add_allocation, add_unserved, longest_detour, shaped, totals, without_noise
from .virtual_links import least_shift

_ROUNDING = 1e-8


def apply_shares(fleet: Fleet, decided: Placement, demand: Floats, unshifted: Placement) -> tuple[Placement, Floats]:
    """Route the true demand by a decision's shares.

    Site s gets W[s, u] = share[s, u]·δ[u] of user u. A site that this overfills passes on the same part of each user's
    work, and that work overflows to the user's nearest allowed site with room. If there is none, other work makes way
    for it as far as it can, and the rest is unserved.

    Args:
        fleet: The sites and users.
        decided: Where the decisions put the demand that they were made for.
        demand: δ, the true demand, (records, users).
        unshifted: The nominal allocation of the true demand, from which shifts are measured, with the true capacities.

    Returns:
        Where the computing runs, and the MW that overflowed in each record.
    """
    wanted = fleet.shares_of(decided.allocation, decided.unserved) * demand[:, None, :]
    noise = _ROUNDING * demand.sum(axis=1, keepdims=True)
    allocation = wanted * fleet.allowed
    excess = allocation.sum(axis=2) - unshifted.capacity
    excess = np.where(excess > noise, excess, 0.0)
    allocation -= allocation * (excess / allocation.sum(axis=2).clip(1e-300))[:, :, None]
    overflow_mw = (wanted - allocation).sum(axis=2) @ fleet.mw_per_unit

    unserved = without_noise(demand - allocation.sum(axis=1), demand)
    for row in np.flatnonzero(unserved.any(axis=1)):
        _fill_nearest(fleet, allocation[row], unserved[row], unshifted.capacity[row])
    stuck = np.flatnonzero(unserved.sum(axis=1) > unshifted.unserved.sum(axis=1) + noise[:, 0])
    if len(stuck):
        allocation[stuck], unserved[stuck] = _make_way(fleet, allocation[stuck], demand[stuck], unshifted.take(stuck))

    # The decision's own shifts stand, and the least change to them makes up the difference.
    unexplained = allocation.sum(axis=2) - unshifted.site_load - decided.shift @ fleet.incidence.T
    differs = (abs(unexplained) > noise).any(axis=1, keepdims=True)
    shift = decided.shift + np.where(differs, least_shift(fleet, unexplained), 0.0)
    unserved = np.where(unserved > noise, unserved, 0.0)
    return replace(unshifted, allocation=allocation, shift=shift, unserved=unserved), overflow_mw


def _fill_nearest(fleet: Fleet, allocation: Floats, waiting: Floats, capacity: Floats) -> None:
    """Move one record's `waiting` work into its `allocation`, as far as there is room. The shortest ways go first."""
    room = (capacity - allocation.sum(axis=1)).clip(0)
    pairs = np.argwhere(fleet.allowed & (waiting > 0))
    for site, user in pairs[np.argsort(fleet.distances[tuple(pairs.T)], kind="stable")].tolist():
        moved = min(waiting[user], room[site])
        allocation[site, user] += moved
        waiting[user] -= moved
        room[site] -= moved


def _make_way(fleet: Fleet, allocation: Floats, demand: Floats, unshifted: Placement) -> tuple[Floats, Floats]:
    """Serve as much as can be, moving as little as possible of the `allocation`. Returns it, and what is unserved."""
    builder = Builder(len(demand))
    moved = add_allocation(builder, fleet, demand, unshifted.capacity, fleet.distances.ravel() + longest_detour(fleet))
    staying = builder.variables(fleet.distances.size, 0, allocation.reshape(len(demand), -1))
    for rows, sums in zip((moved.demand_rows, moved.site_rows), totals(fleet), strict=True):
        builder.add_term(rows, staying, sums)
    unserved = add_unserved(builder, fleet, moved)
    x = convex.solve(builder.program(), Run(), vertex=True).x
    return shaped(x[:, moved.allocation] + x[:, staying], fleet), x[:, unserved]
