"""The latency bound, and the least latency at which the fleet can carry given site loads."""

import math
from dataclasses import replace

import numpy as np

from ...domain.basics.arrays import Bools, Floats
from ...domain.data.fleet import Fleet
from ..solvers import convex
from ..solvers.bases import KnownBases
from ..solvers.program import Builder, Program, identity, tie_breaks
from ..solvers.run import Run
from .allocation import AllocationBlocks, Placement, longest_detour, shaped, totals


def latency_budget(fleet: Fleet, latency_loss: float, unshifted: Placement) -> Floats:
    """(1 + α)·L(Ẇ) for each record. With no bound, it is more than any allocation of that work could reach."""
    if math.isinf(latency_loss):
        return beyond_any_latency(fleet, unshifted.site_load.sum(axis=1))
    return (1 + latency_loss) * unshifted.latency(fleet)


def beyond_any_latency(fleet: Fleet, work: Floats) -> Floats:
    return 2 * work * float(fleet.distances[fleet.allowed].max())


def routing_cost(fleet: Fleet) -> Floats:
    """The distances, with a pair that is not allowed so far apart that it is used only if nothing else will do."""
    return np.where(fleet.allowed, fleet.distances, 2 * longest_detour(fleet))


def add_latency_bound(builder: Builder, fleet: Fleet, blocks: AllocationBlocks, budget: Floats) -> tuple[slice, slice]:
    """L(W) ≤ (1 + α)·L(Ẇ), which is `budget`. Returns the column of the latency to spare, and the row."""
    spare = builder.variables(1)
    scale = latency_scale(fleet)
    terms = [(blocks.allocation, fleet.distances.reshape(1, -1) / scale), (spare, identity(1))]
    return spare, builder.equations(1, terms, budget[:, None] / scale)


def latency_scale(fleet: Fleet) -> float:
    """Dividing by this keeps the latency row near the size of the others, whatever unit distances have."""
    return float(fleet.distances.mean()) or 1.0


class Follower:
    """The fleet's answer to given site loads: the allocation of least latency, the paper's (6) for an hour.

    It minimises Σ G·W over W ≥ 0, with each user's column adding up to δ and each site's row to θ. It uses a pair that
    is not allowed only if the site loads leave no other way.

    Args:
        fleet: The sites and users.
        run: The solvers' settings.
        recurring: Whether each record is much like itself in the call before.
        repeatable: Whether to break ties by a fixed order. Only `allocate` may then be used.
        distances: G, if it is not the fleet's own.
    """

    def __init__(
        self, fleet: Fleet, run: Run, recurring: bool = False, repeatable: bool = False, distances: Floats | None = None
    ) -> None:
        cost = (routing_cost(fleet) if distances is None else distances).ravel()
        if repeatable:  # A billionth of the mean distance, at a scale on which the solver still tells it from noise.
            cost = 1e5 * cost / latency_scale(fleet) + 10 * tie_breaks(len(cost), seed=4)
        builder = Builder()
        allocation = builder.variables(fleet.distances.size, linear=cost)
        for sums in totals(fleet):
            builder.equations(sums.shape[0], [(allocation, sums)])
        self._fleet = fleet
        self._template = builder.program()
        self._solver, self._bases = convex.Prepared(run.unrestricted(), True, recurring), KnownBases(self._template)

    def allocate(self, demand: Floats, site_load: Floats) -> Floats:
        """W, of shape (records, sites, users)."""
        rhs, scale = _totals(demand, site_load)
        allocation, known = self._bases.solve(rhs)
        if not known.all():
            program = self._program(rhs[~known])
            optimum = self._solver.solve(program)
            self._bases.learn(program, optimum)
            allocation[~known] = optimum.x
        return shaped(allocation * scale, self._fleet)

    def marginal_latency(self, demand: Floats, site_load: Floats, wanted: Bools) -> tuple[Floats, Floats, Floats]:
        """W, and the least latency's slopes by each user's demand and by each site's load, for the `wanted` records.

        Any row is a cut: at every demand and site load, the slopes times those are at most the least latency.
        """
        rhs, scale = _totals(demand, site_load)
        if np.allclose(rhs, rhs[0], rtol=1e-11, atol=1e-9):
            optimum = self._solver.solve(self._program(rhs[:1])).take(np.zeros(wanted.sum(), dtype=int))
        else:
            optimum = self._solver.solve(self._program(rhs), wanted).take(np.flatnonzero(wanted))
        by_user, by_site = np.split(optimum.duals, [demand.shape[1]], axis=1)
        level = by_site.mean(axis=1, keepdims=True)
        return shaped(optimum.x * scale[wanted], self._fleet), by_user + level, by_site - level

    def _program(self, rhs: Floats) -> Program:
        return replace(self._template.take(np.zeros(len(rhs), dtype=int)), rhs=rhs)


def latency_at_most(distances: Floats, allocation: Floats, site_load: Floats) -> Floats:
    """An upper bound on the least latency at some site loads, from any allocation of the same demand.

    It is the latency once each site with too much has given up the same part of each user's work, and the sites with
    too little have shared that out.
    """
    surplus = allocation.sum(axis=2) - site_load
    given_up = allocation * (surplus.clip(0) / allocation.sum(axis=2).clip(1e-300)).clip(max=1)[:, :, None]
    lacking = (-surplus).clip(0)
    taken = (lacking / lacking.sum(axis=1, keepdims=True).clip(1e-300))[:, :, None] * given_up.sum(axis=1)[:, None, :]
    return np.asarray(((allocation - given_up + taken) * distances).sum(axis=(1, 2)))


def only_allowed(fleet: Fleet, allocation: Floats) -> Floats:
    """Move what rounding left at a site that may not serve it to the user's other sites."""
    if not fleet.is_restricted:
        return allocation
    kept = allocation * fleet.allowed
    return np.asarray(kept * (allocation.sum(axis=1) / kept.sum(axis=1).clip(1e-300))[:, None, :])


def _totals(demand: Floats, site_load: Floats) -> tuple[Floats, Floats]:
    """What W must add up to for users and sites, divided by the scale that is also returned."""
    # Both totals must agree to the last digit, or the program is infeasible.
    loads = site_load.clip(0)
    loads *= (demand.sum(axis=1) / loads.sum(axis=1).clip(1e-300))[:, None]
    # The solver's tolerances are absolute, so a small demand is scaled up by a power of two.
    scale = 2.0 ** (np.frexp(demand.sum(axis=1, keepdims=True))[1] - 8).clip(-200, 0)
    return np.hstack([demand, loads]) / scale, scale
