"""Cost-aware training by Benders decomposition, whose size depends on the sites and records and not on the grid.

Each round adds the cuts that the master's β violates: around the site loads that the fleet and the grid can serve, and
below each record's cost. Not shifting is always feasible, so shrinking that β gives a policy, and an upper bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InfeasibleError, SolveError
from ...domain.study.case import Case
from ..fleet.allocation import Placement, nominal
from ..fleet.latency import Follower, latency_at_most, latency_budget, routing_cost
from ..grid.flow_limits import FlowLimits
from ..problems.site_costs import cuts_at
from ..solvers.run import Run
from .master import Master
from .regression import Design, least_norm, shift_effects
from .selection import Trained

_MOST_ROUNDS = 1000
_SHORTEST_STEP, _FIRST_STEP = 0.1, 0.25
EXACT_GAP = 1e-7


class _Policy(NamedTuple):
    """β, the change of site loads that it makes, and the change of mean cost."""

    beta: Floats
    change: Floats
    cost_change: float


def train(case: Case, features: Floats, epsilon: float | None, run: Run, gap: float) -> Trained:
    """Solve the paper's (9) until the mean cost is proven within `gap` of the best, and the saving within 100·gap.

    Args:
        case: The training records.
        features: x, of shape (records, features).
        epsilon: The bound on ‖β‖₁, or None for none.
        run: The solvers' settings.
        gap: As a share of the uncoordinated cost. With 0 the result is exact, and has no bound.
    """
    search = _Search(case, features, epsilon, run, max(gap, EXACT_GAP))
    best, bound = search.finish()
    used = np.flatnonzero(best.beta[:, 1:].any(axis=0))
    kept = np.r_[0, 1 + used]
    effects = shift_effects(case.flexible_fleet())
    beta = np.zeros_like(best.beta)
    beta[:, kept] = least_norm(best.beta[:, kept], Design.of(features[:, used], case), effects, run)
    return Trained(beta, search.unshifted_cost + best.cost_change, search.unshifted_cost + bound if gap else None)


class _Ceiling:
    """A bound on the least Σ distances·W at which the fleet can carry each record's site loads.

    With the fleet's own distances it is the latency bound. With 1 for each barred pair and a budget of 0, it keeps work
    at the sites that may serve it.
    """

    def __init__(self, case: Case, unshifted: Placement, distances: Floats, budget: Floats, run: Run) -> None:
        self._demand = case.demand - unshifted.unserved
        self._nominal_load = unshifted.site_load
        self._distances = distances
        self._budget = budget
        self._spare = (budget - (unshifted.allocation * distances).sum(axis=(1, 2))).clip(0)
        self._follower = Follower(case.flexible_fleet(), run, recurring=True, distances=distances)
        self._last_allocation = unshifted.allocation.copy()

    def cut(self, master: Master) -> float:
        """Cut off the worst breaches of the bound. Returns the share of the master's β that breaches none."""
        site_load = self._nominal_load + master.change
        # Most records are well within the bound, and the allocation of an earlier round shows that with no solve.
        doubtful = latency_at_most(self._distances, self._last_allocation, site_load) > self._budget
        if not doubtful.any():
            return 1.0
        allocation, by_user, by_site = self._follower.marginal_latency(self._demand, site_load, doubtful)
        self._last_allocation[doubtful] = allocation

        # Each record's cut is by_site·change ≤ room.
        records = np.flatnonzero(doubtful)
        demand = self._demand[records]
        unshifted = (by_user * demand).sum(axis=1) + (by_site * self._nominal_load[records]).sum(axis=1)
        room = (self._budget[records] - unshifted).clip(0)  # Not shifting is allowed, so less is round-off.
        excess = (by_site * master.change[records]).sum(axis=1) - room
        scale = float(self._distances.mean()) or 1.0
        over = np.flatnonzero(excess > 1e-9 * scale * demand.sum(axis=1))
        worst = over[np.argsort(-excess[over], kind="stable")[: 4 * np.count_nonzero(master.beta)]]
        master.add_cuts(records[worst], by_site[worst] / scale, room[worst] / scale)

        allowed = self._spare[records[over]]
        return float((allowed / (allowed + excess[over])).min(initial=1))


def _ceilings(case: Case, unshifted: Placement, run: Run) -> list[_Ceiling]:
    fleet = case.flexible_fleet()
    ceilings = []
    if math.isfinite(case.scenario.latency_loss):
        budget = latency_budget(fleet, case.scenario.latency_loss, unshifted)
        ceilings.append(_Ceiling(case, unshifted, routing_cost(fleet), budget, run))
    if fleet.is_restricted:
        ceilings.append(_Ceiling(case, unshifted, np.where(fleet.allowed, 0.0, 1.0), np.zeros(len(case)), run))
    return ceilings


class _Search:
    """The state of the decomposition. Costs are changes of the mean cost, so a saving is negative."""

    def __init__(self, case: Case, features: Floats, epsilon: float | None, run: Run, gap: float) -> None:
        self._case = case
        self._run = run
        self._gap = gap
        self._limits = FlowLimits(case)

        self._fleet = case.flexible_fleet()
        unshifted = nominal(case, run)
        self._nominal_load = unshifted.site_load
        self._ceilings = _ceilings(case, unshifted, run)

        first = cuts_at(case, self._nominal_load, run, self._limits)
        if not first.feasible.all():
            raise InfeasibleError("Some training record has no dispatch without a shift.")
        self._unshifted_costs = first.value
        self.unshifted_cost = float(first.value.mean())

        # A rough guess at the saving: a tenth of moving everything to the cheapest site at today's prices.
        above_cheapest = first.slope - first.slope.min(axis=1, keepdims=True)
        saving = 0.1 * float((above_cheapest * self._nominal_load).sum(axis=1).mean())
        self._norm_cost = self._tolerance(saving) / 4
        norm_price = self._norm_cost * len(case) / epsilon if epsilon else 0.0

        inputs = np.column_stack([np.ones(len(case)), features])
        self._master = Master(self._fleet, unshifted, inputs, epsilon, norm_price, run)
        self._master.add_cuts(np.arange(len(case)), first.slope, np.zeros(len(case)), on_cost=True)
        self._master.solve()
        self._best = _Policy(np.zeros_like(self._master.beta), np.zeros_like(self._master.change), 0.0)
        self._bound = -np.inf
        self._step = _FIRST_STEP

    def _tolerance(self, saving: float) -> float:
        size = max(abs(self.unshifted_cost), 1)
        return max(self._gap * min(size, 100 * saving), EXACT_GAP * size)

    def finish(self) -> tuple[_Policy, float]:
        """The best policy, and a lower bound on any policy's change of mean cost."""
        master = self._master
        cut_error = np.inf
        for _ in range(_MOST_ROUNDS):
            has_new_terms = master.add_useful_terms()
            if has_new_terms:
                master.solve(after_new_terms=True)
            self._bound = max(self._bound, master.bound / len(self._case))
            tolerance = max(self._tolerance(-self._bound), 2 * self._norm_cost)
            if self._best.cost_change - self._bound <= tolerance:
                return self._best, min(self._bound, self._best.cost_change)

            hoped = master.cost_change.mean()
            share = min((ceiling.cut(master) for ceiling in self._ceilings), default=1.0)
            # Dispatching is worth its time if the cuts on cost were far off, or if this policy may be good enough.
            far_off = cut_error > max(tolerance, (share - 1) * hoped) / 2
            promising = share * hoped <= self._bound + tolerance
            nothing_else_to_do = share == 1 and not has_new_terms
            if far_off or promising or nothing_else_to_do:
                cut_error = self._cut_costs(share, tolerance)
            master.solve()
            self._run.report(self.unshifted_cost + self._best.cost_change, self.unshifted_cost + self._bound)
        raise SolveError(
            f"Training had not converged after {_MOST_ROUNDS} rounds of cuts. Try a larger {Argument('gap')}."
        )

    def _cut_costs(self, share: float, tolerance: float) -> float:
        """Dispatch part of the way from the best policy to the master's, which steadies the search (in-out separation).

        Returns how far the master's mean cost is now known to be too low.
        """
        master, best, step = self._master, self._best, self._step
        beta = best.beta + step * (share * master.beta - best.beta)
        change = best.change + step * (share * master.change - best.change)
        cuts = cuts_at(self._case, (self._nominal_load + change).clip(0), self._run, self._limits)

        # Each cut is slope·change ≤ most, plus the record's change of cost where it has a dispatch.
        value = np.where(cuts.feasible, cuts.value - self._unshifted_costs, cuts.value)
        most = (cuts.slope * change).sum(axis=1) - value
        excess = (cuts.slope * master.change).sum(axis=1) - most - np.where(cuts.feasible, master.cost_change, 0)
        underpriced = np.flatnonzero(cuts.feasible & (excess > 0.1 * tolerance))
        infeasible = np.flatnonzero(~cuts.feasible)
        master.add_cuts(underpriced, cuts.slope[underpriced], most[underpriced], on_cost=True)
        master.add_cuts(infeasible, cuts.slope[infeasible], most[infeasible])

        improved = not len(infeasible) and value.mean() < best.cost_change
        if improved:
            self._best = _Policy(beta, change, float(value.mean()))
        if improved or not len(underpriced) + len(infeasible):
            self._step = min(2 * step, 1)
        else:
            self._step = max(step / 2, _SHORTEST_STEP)
        return np.inf if len(infeasible) or step < 1 else float(excess.clip(0).mean())
