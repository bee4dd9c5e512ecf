"""Nearly the cheapest shift of a fleet with very many users, in a time that hardly grows with them."""

from dataclasses import replace

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.data.fleet import Fleet, User
from ..solvers.minimax import Oracle
from .allocation import Placement
from .cheapest_shift import ShiftOptimiser

_MOST_USERS = 100


def optimiser_for_probes(fleet: Fleet, latency_loss: float) -> ShiftOptimiser:
    """For shifts that only choose where a cost is sampled, and need not keep the latency bound exactly."""
    if len(fleet.users) <= _MOST_USERS:
        return ShiftOptimiser(fleet, latency_loss)
    return _GroupedOptimiser(fleet, latency_loss)


class _GroupedOptimiser(ShiftOptimiser):
    """Takes users as one if they may use the same sites and are about as far from each."""

    def __init__(self, fleet: Fleet, latency_loss: float) -> None:
        self._members = _groups(fleet)
        sizes = self._members.sum(axis=0)
        users = tuple(User(str(group), demand) for group, demand in enumerate(fleet.demand @ self._members))
        barred = np.argwhere(fleet.allowed @ self._members == 0)
        never = tuple((fleet.sites[site].name, users[group].name) for site, group in barred)
        distances = fleet.distances @ self._members / sizes
        super().__init__(replace(fleet, users=users, distances=distances, never=never), latency_loss)

    def shift(self, nominal: Placement, cost: Oracle) -> Floats:
        grouped = replace(
            nominal, allocation=nominal.allocation @ self._members, unserved=nominal.unserved @ self._members
        )
        return super().shift(grouped, cost)


def _groups(fleet: Fleet) -> Floats:
    """1 where a user is in a group, (users, groups). Each group's centre is the user farthest from those before."""
    distances = np.where(fleet.allowed, fleet.distances, 0).T
    cluster = np.zeros(len(distances), dtype=int)
    from_centre = np.full(len(distances), np.inf)
    for number in range(_MOST_USERS):
        from_new = np.linalg.norm(distances - distances[from_centre.argmax()], axis=1)
        cluster[from_new < from_centre] = number
        from_centre = np.minimum(from_centre, from_new)
    kinds, group = np.unique(np.column_stack([cluster, fleet.allowed.T]), axis=0, return_inverse=True)
    return np.eye(len(kinds))[group.ravel()]
