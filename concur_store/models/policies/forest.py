"""Growing a forest policy, whose weights follow Bertsimas and Kallus, "From Predictive to Prescriptive Analytics"."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...domain.arrays import Floats
from ...domain.case import Case
from ...domain.errors import InfeasibleError
from ...domain.policy import ForestPolicy
from ...domain.scenario import DEFAULT_SHED_COST
from ..fleet.allocation import nominal
from ..fleet.choosing import Chooser
from ..grid.flow_limits import FlowLimits
from ..problems.site_costs import cuts_at
from ..solvers.run import Run
from .rules import ForestRule


@dataclass(frozen=True)
class Settings:
    """`probes` are rounds of cuts at the fleet's extremes, and `refinements` rounds where the forest itself decides."""

    trees: int = 100
    leaf_size: int = 2
    feature_share: float = 0.6
    target_power: float = 0.5
    prior: float = 0.005
    probes: int = 2
    refinements: int = 6


class CostCuts:
    """Cuts below each training record's change of cost, by the change of its site loads."""

    def __init__(self, case: Case, run: Run) -> None:
        self._case, self._run, self._limits = case, run, FlowLimits(case)
        self.nominal = nominal(case, run)
        first = cuts_at(case, self.nominal.site_load, run, self._limits)
        if not first.feasible.all():
            raise InfeasibleError("Some training record has no dispatch without a shift.")
        self._costs, self.prices = first.value, _centred(first.slope)
        self._rounds = [np.column_stack([np.zeros(len(case)), self.prices])]
        self._tried: list[Floats] = []

    def add(self, change: Floats) -> None:
        """Dispatch each record with its change. One that the grid cannot serve is priced as shedding would be."""
        load = (self.nominal.site_load + change).clip(0)
        load *= (self._case.demand.sum(axis=1) / load.sum(axis=1).clip(1e-300))[:, None]
        cuts, change = cuts_at(self._case, load, self._run, self._limits), load - self.nominal.site_load
        scale = np.where(cuts.feasible, 1, DEFAULT_SHED_COST * self._case.coupling.max())
        value, slope = scale * (cuts.value - self._costs * cuts.feasible), _centred(scale[:, None] * cuts.slope)
        self._rounds.append(np.column_stack([value - (slope * change).sum(axis=1), slope]))
        self._tried.append(change)

    def rows(self) -> Floats:
        """As `ForestPolicy.cuts`. The mean's own cuts are at no change, and at a sample of the changes tried."""
        cuts, count = np.stack(self._rounds, axis=1), len(self._costs)
        tried = np.vstack([np.zeros_like(self.prices[:1]), *(each[:: max(1, count // 20)] for each in self._tried)])
        mean = [cuts[np.arange(count), (cuts @ np.r_[1, change]).argmax(axis=1)].mean(axis=0) for change in tried]
        records = np.r_[np.arange(count).repeat(cuts.shape[1]), np.full(len(mean), count)]
        rows = np.column_stack([records, np.vstack([cuts.reshape(-1, cuts.shape[2]), mean])])
        return np.unique(_significant(rows), axis=0)


def _centred(slope: Floats) -> Floats:
    """The changes of site loads add up to zero, so only the differences between the sites' prices matter."""
    return np.where(
        np.ptp(slope, axis=1, keepdims=True) > 1e-7 * abs(slope).max(), slope - slope.mean(axis=1, keepdims=True), 0
    )


def _significant(rows: Floats) -> Floats:
    """Rounding makes equal cuts equal, and the exported file short. The slopes may be in any unit of computing."""
    digits = 9 - int(np.ceil(np.log10(abs(rows[:, 2:]).max() or 1)))
    return np.column_stack([rows[:, :2].round(3), rows[:, 2:].round(digits)]) + 0.0


def grow_trees(features: Floats, prices: Floats, settings: Settings, seed: int) -> dict[str, Floats]:
    """The target is the differences between the sites' prices. A root tempers it, or shedding would be all it saw."""
    from sklearn.ensemble import ExtraTreesRegressor

    inputs = np.column_stack([features, np.zeros((len(features), int(not features.shape[1])))])
    size = np.linalg.norm(prices, axis=1, keepdims=True) / (abs(prices).mean() or 1)
    target = prices / (abs(prices).mean() or 1) * size.clip(1e-9) ** (settings.target_power - 1)
    forest = ExtraTreesRegressor(
        settings.trees, min_samples_leaf=settings.leaf_size, max_features=settings.feature_share, random_state=seed
    )
    trees = [each.tree_ for each in forest.fit(inputs, target).estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    nodes = []
    for tree, root in zip(trees, roots, strict=True):
        splits, own = tree.children_left >= 0, np.arange(tree.node_count)
        following = (root + np.where(splits, child, own) for child in (tree.children_left, tree.children_right))
        nodes.append(np.column_stack([tree.feature * splits, tree.threshold * splits, *following]))
    return {"roots": roots, "nodes": np.vstack(nodes), "leaves": forest.apply(inputs) + roots}


def grow(
    case: Case, features: Floats, policy_with: Callable[..., ForestPolicy], run: Run, settings: Settings, seed: int = 0
) -> ForestPolicy:
    """`policy_with` makes the policy from the forest's own arrays."""
    cuts, rng, fleet = CostCuts(case, run), np.random.default_rng(seed), case.flexible_fleet()
    arrays: dict[str, Any] = grow_trees(features, cuts.prices, settings, seed) | {"prior": [settings.prior]}
    extremes = _extremes(case, cuts, rng)
    for _ in range(settings.probes):
        cuts.add(extremes[rng.integers(len(extremes), size=len(case))])
    for number in range(settings.refinements):
        policy = policy_with(**arrays, cuts=cuts.rows())
        rule, used = ForestRule(policy), features[:, policy.used]
        # A record is cut where the forest decides for one like it, as if that one and its own day were unknown.
        change, nearness = np.zeros_like(cuts.prices), np.zeros(len(case))
        for row in rng.permutation(len(case))[: max(250, len(case) // 5)].tolist():
            weights = rule.weights(used[row])
            others = weights * (abs(case.records - case.records[row]) > 12)
            decided = fleet.incidence @ rule.shift(others / (others.sum() or 1), cuts.nominal.allocation[row])
            draw = weights * rng.exponential(size=len(case))
            change[draw > nearness], nearness = decided, np.maximum(nearness, draw)
        cuts.add(change)
        run.log(f"Cut each record where the forest decides: round {number + 1} of {settings.refinements}.")
    return policy_with(**arrays, cuts=cuts.rows())


def _extremes(case: Case, cuts: CostCuts, rng: np.random.Generator, count: int = 120) -> Floats:
    """The largest changes that the fleet can serve: towards the prices of some records, and in random directions."""
    fleet, congested = case.flexible_fleet(), np.flatnonzero(cuts.prices.any(axis=1))
    chooser, changes = Chooser(fleet, case.scenario.latency_loss), []
    for number in range(count):
        row = int(rng.choice(congested)) if len(congested) and number % 4 else int(rng.integers(len(case)))
        slope = cuts.prices[row] if number % 4 and len(congested) else rng.normal(size=len(fleet.sites))
        changes.append(fleet.incidence @ chooser.at_prices(cuts.nominal.allocation[row], slope))
    return np.array(changes)
