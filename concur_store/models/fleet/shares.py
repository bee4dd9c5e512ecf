"""Applying a decision's shares to the demand that really came, as a load balancer does."""

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.data.fleet import Fleet
from .allocation import Placement

_ROUNDING = 1e-8


def apply_shares(fleet: Fleet, decided: Placement, demand: Floats, unshifted: Placement) -> tuple[Placement, Floats]:
    """Route the true demand by a decision's shares.

    Site s gets W[s, u] = share[s, u]·δ[u] of user u. A site that this overfills passes on the same part of each user's
    work, and that work overflows to the user's nearest site with room.

    Args:
        fleet: The sites, with their capacities.
        decided: Where the decisions put the demand that they were made for.
        demand: δ, the true demand, (records, users).
        unshifted: The nominal allocation of the true demand, from which shifts are measured.

    Returns:
        Where the computing runs, and the MW that overflowed in each record.
    """
    allocation = fleet.shares_of(decided.allocation) * demand[:, None, :]
    noise = _ROUNDING * demand.sum(axis=1, keepdims=True)
    excess = allocation.sum(axis=2) - fleet.capacity
    excess = np.where(excess > noise, excess, 0.0)
    for row in np.flatnonzero(excess.any(axis=1)):
        allocation[row] = _overflowed(fleet, allocation[row], excess[row])

    # The decision's own shifts stand, and the least change to them makes up the difference.
    unexplained = allocation.sum(axis=2) - unshifted.site_load - decided.shift @ fleet.incidence.T
    differs = (abs(unexplained) > noise).any(axis=1, keepdims=True)
    shift = decided.shift + np.where(differs, unexplained @ fleet.incidence / len(fleet.sites), 0.0)
    return Placement(allocation, shift), excess @ fleet.mw_per_unit


def _overflowed(fleet: Fleet, wanted: Floats, excess: Floats) -> Floats:
    """One record's allocation, (sites, users), once each site's `excess` has moved. The shortest ways go first."""
    passed_on = wanted * (excess / wanted.sum(axis=1).clip(1e-300))[:, None]
    allocation: Floats = wanted - passed_on
    waiting = passed_on.sum(axis=0)
    room = (fleet.capacity - allocation.sum(axis=1)).clip(0)
    by_distance = np.argsort(fleet.distances, axis=None, kind="stable")
    for site, user in zip(*np.unravel_index(by_distance, wanted.shape), strict=True):
        moved = min(waiting[user], room[site])
        allocation[site, user] += moved
        waiting[user] -= moved
        room[site] -= moved
    return allocation
