"""The latency bound, and the least latency at which the fleet can carry given site loads."""

from dataclasses import replace

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.data.fleet import Fleet
from ...domain.study.case import Case
from ..solvers import convex
from ..solvers.bases import KnownBases
from ..solvers.program import Builder, Program, identity
from ..solvers.run import Run
from .allocation import AllocationBlocks, Placement, shaped, totals


def latency_budget(case: Case, unshifted: Placement) -> Floats:
    """(1 + α)·L(Ẇ) for each record."""
    return (1 + case.scenario.latency_loss) * unshifted.latency(case.fleet)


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
    """The fleet's answer to given site loads: the allocation of least latency, the paper's (6) for an hour."""

    def __init__(self, fleet: Fleet, run: Run, recurring: bool = False) -> None:
        builder = Builder()
        allocation = builder.variables(fleet.distances.size, linear=fleet.distances.ravel())
        for sums in totals(fleet):
            builder.equations(sums.shape[0], [(allocation, sums)])
        self._fleet, self._template = fleet, builder.program()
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

    def marginal_latency(self, demand: Floats, site_load: Floats) -> tuple[Floats, Floats]:
        """The least latency's slopes by each user's demand and by each site's load, a row for each record.

        Any row is a cut: at every demand and site load, the slopes times those are at most the least latency.
        """
        rhs, _ = _totals(demand, site_load)
        duals = self._solver.solve(
            self._program(rhs[:1] if np.allclose(rhs, rhs[0], rtol=1e-11, atol=1e-9) else rhs)
        ).duals
        by_user, by_site = np.split(np.broadcast_to(duals, rhs.shape), [demand.shape[1]], axis=1)
        level = by_site.mean(axis=1, keepdims=True)
        return by_user + level, by_site - level

    def _program(self, rhs: Floats) -> Program:
        return replace(self._template.take(np.zeros(len(rhs), dtype=int)), rhs=rhs)


def _totals(demand: Floats, site_load: Floats) -> tuple[Floats, Floats]:
    """What W must add up to for users and sites, divided by the scale that is also returned."""
    # Both totals must agree to the last digit, or the program is infeasible.
    loads = site_load.clip(0)
    loads *= (demand.sum(axis=1) / loads.sum(axis=1).clip(1e-300))[:, None]
    # The solver's tolerances are absolute, so a small demand is scaled up by a power of two.
    scale = 2.0 ** (np.frexp(demand.sum(axis=1, keepdims=True))[1] - 8).clip(-200, 0)
    return np.hstack([demand, loads]) / scale, scale
