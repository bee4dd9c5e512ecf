"""Cost-aware training by Benders decomposition, whose size depends on the sites and records and not on the grid.

Each round adds the cuts that the master's β violates: around the site loads that the fleet and the grid can serve, and
below each record's cost. Not shifting is always feasible, so shrinking that β gives a policy, and an upper bound.
"""

from typing import NamedTuple

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InfeasibleError, SolveError
from ...domain.study.case import Case
from ..fleet.allocation import nominal
from ..fleet.latency import Follower, latency_budget, latency_scale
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
    """Solve the paper's (9) until the mean cost is proven within `gap` of the best, and the saving within 100·gap."""
    search = _Search(case, features, epsilon, run, max(gap, EXACT_GAP))
    best, bound = search.finish()
    used = np.flatnonzero(best.beta[:, 1:].any(axis=0))
    beta, kept = np.zeros_like(best.beta), np.r_[0, 1 + used]
    effects = shift_effects(case.flexible_fleet())
    beta[:, kept] = least_norm(best.beta[:, kept], Design.of(features[:, used], case), effects, run)
    return Trained(beta, search.unshifted_cost + best.cost_change, search.unshifted_cost + bound if gap else None)


class _Search:
    def __init__(self, case: Case, features: Floats, epsilon: float | None, run: Run, gap: float) -> None:
        fleet, unshifted = case.flexible_fleet(), nominal(case, run)
        self._case, self._run, self._gap, self._limits = case, run, gap, FlowLimits(case)
        self._load, self._follower = unshifted.site_load, Follower(fleet, run, recurring=True)
        self._latency, self._budget = unshifted.latency(fleet), latency_budget(case, unshifted)
        self._latency_scale = latency_scale(fleet)
        first = cuts_at(case, self._load, run, self._limits)
        if not first.feasible.all():
            raise InfeasibleError("Some training record has no dispatch without a shift.")
        self._costs, self.unshifted_cost = first.value, float(first.value.mean())
        self._size = max(abs(self.unshifted_cost), 1)

        inputs = np.column_stack([np.ones(len(case)), features])
        # A rough guess at the saving: a tenth of moving everything to the cheapest site at today's prices.
        saving = 0.1 * float(((first.slope - first.slope.min(axis=1, keepdims=True)) * self._load).sum(axis=1).mean())
        self._norm_cost = self._tolerance(saving) / 4
        norm_price = self._norm_cost * len(case) / epsilon if epsilon else 0.0
        self._master = master = Master(fleet, self._load, inputs, epsilon, norm_price, run)
        master.add_cuts(np.arange(len(case)), first.slope, np.zeros(len(case)), on_cost=True)
        master.solve()
        self._best = _Policy(np.zeros_like(master.beta), np.zeros_like(master.change), 0.0)
        self._bound, self._step = -np.inf, _FIRST_STEP

    def _tolerance(self, saving: float) -> float:
        return max(self._gap * min(self._size, 100 * saving), EXACT_GAP * self._size)

    def finish(self) -> tuple[_Policy, float]:
        """The best policy, and a lower bound on any policy's change of mean cost."""
        master, error = self._master, np.inf
        for _ in range(_MOST_ROUNDS):
            if grew := master.add_useful_terms():
                master.solve(after_new_terms=True)
            self._bound = max(self._bound, master.bound / len(self._case))
            tolerance, hoped = max(self._tolerance(-self._bound), 2 * self._norm_cost), master.cost_change.mean()
            if self._best.cost_change - self._bound <= tolerance:
                return self._best, min(self._bound, self._best.cost_change)
            share = self._cut_latency()
            # Dispatching is worth its time if the cuts on cost were far off, or if this policy may be good enough.
            far_off, promising = (
                error > max(tolerance, (share - 1) * hoped) / 2,
                share * hoped <= self._bound + tolerance,
            )
            if far_off or promising or (share == 1 and not grew):
                error = self._cut_costs(share, tolerance)
            master.solve()
            self._run.report(self.unshifted_cost + self._best.cost_change, self.unshifted_cost + self._bound)
        raise SolveError(f"Training had not converged after {_MOST_ROUNDS} rounds of cuts. Try a larger --gap.")

    def _cut_latency(self) -> float:
        """Cut off the worst breaches of the latency bound. Returns the share of the master's β that breaches none."""
        master, demand = self._master, self._case.demand
        by_user, by_site = self._follower.marginal_latency(demand, self._load + master.change)
        room = self._budget - (by_user * demand).sum(axis=1) - (by_site * self._load).sum(axis=1)
        room = room.clip(0)  # Not shifting is always allowed, so anything less is round-off.
        excess = (by_site * master.change).sum(axis=1) - room
        over = np.flatnonzero(excess > 1e-9 * self._latency_scale * demand.sum(axis=1))
        worst = over[np.argsort(-excess[over], kind="stable")[: 4 * np.count_nonzero(master.beta)]]
        master.add_cuts(worst, by_site[worst] / self._latency_scale, room[worst] / self._latency_scale)
        allowed = (self._budget - self._latency)[over]
        return float((allowed / (allowed + excess[over])).min(initial=1))

    def _cut_costs(self, share: float, tolerance: float) -> float:
        """Dispatch part of the way from the best policy to the master's, which steadies the search (in-out separation).

        Returns how far the master's mean cost is now known to be too low.
        """
        master, best, step = self._master, self._best, self._step
        beta, change = (a + step * (share * b - a) for a, b in ((best.beta, master.beta), (best.change, master.change)))
        cuts = cuts_at(self._case, (self._load + change).clip(0), self._run, self._limits)
        value = cuts.value - self._costs * cuts.feasible
        most = (cuts.slope * change).sum(axis=1) - value
        excess = (cuts.slope * master.change).sum(axis=1) - most - master.cost_change * cuts.feasible
        under = np.flatnonzero(cuts.feasible & (excess > 0.1 * tolerance))
        master.add_cuts(under, cuts.slope[under], most[under], on_cost=True)
        beyond = np.flatnonzero(~cuts.feasible)
        master.add_cuts(beyond, cuts.slope[beyond], most[beyond])
        if improved := not len(beyond) and value.mean() < best.cost_change:
            self._best = _Policy(beta, change, float(value.mean()))
        self._step = min(2 * step, 1) if improved or not len(under) + len(beyond) else max(step / 2, _SHORTEST_STEP)
        return np.inf if len(beyond) or step < 1 else float(excess.clip(0).mean())
