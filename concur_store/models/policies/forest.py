"""Growing a forest policy, whose weights follow Bertsimas and Kallus, "From Predictive to Prescriptive Analytics"."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.policy.features import Features
from ...domain.policy.shapes import ForestPolicy
from ...domain.study.case import Case
from ..fleet.cheapest_shift import ShiftOptimiser
from ..solvers.run import Run
from .cost_cuts import CostCuts
from .decision_rules import ForestRule


@dataclass(frozen=True)
class Settings:
    """`probes` are rounds of cuts at the fleet's extremes, and `refinements` rounds where the forest itself decides.

    `drivers` is the most patterns of loads and renewables that move the cuts.
    """

    trees: int = 100
    leaf_size: int = 2
    feature_share: float = 0.6
    target_power: float = 0.5
    prior: float = 0.005
    drivers: int = 8
    probes: int = 2
    refinements: int = 4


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
    case: Case,
    features: Features,
    policy_with: Callable[..., ForestPolicy],
    run: Run,
    settings: Settings,
    seed: int = 0,
) -> ForestPolicy:
    """`policy_with` makes the policy from the forest's own arrays."""
    cuts, rng, fleet = CostCuts(case, features, run), np.random.default_rng(seed), case.flexible_fleet()
    arrays: dict[str, Any] = grow_trees(features.values, cuts.prices, settings, seed) | {"prior": [settings.prior]}
    extremes = _extremes(case, cuts, rng)
    for _ in range(settings.probes):
        cuts.add(extremes[rng.integers(len(extremes), size=len(case))])
    for number in range(settings.refinements):
        policy = policy_with(**arrays, **cuts.arrays(settings.drivers))
        rule, used = ForestRule(policy), features.values[:, policy.used]
        # A record is cut where the forest decides for one like it, as if that one and its own day were unknown.
        change, nearness = np.zeros_like(cuts.prices), np.zeros(len(case))
        for row in rng.permutation(len(case))[: np.clip(len(case) // 5, 250, 1000)].tolist():
            weights = rule.weights(used[row])
            others = weights * (abs(case.records - case.records[row]) > 12)
            decided = fleet.incidence @ rule.shift(
                used[row], others / (others.sum() or 1), cuts.nominal.allocation[row]
            )
            draw = weights * rng.exponential(size=len(case))
            change[draw > nearness], nearness = decided, np.maximum(nearness, draw)
        cuts.add(change)
        run.log(f"Cut each record where the forest decides: round {number + 1} of {settings.refinements}.")
    return policy_with(**arrays, **cuts.arrays(settings.drivers))


def _extremes(case: Case, cuts: CostCuts, rng: np.random.Generator, count: int = 120) -> Floats:
    """The largest changes that the fleet can serve: towards the prices of some records, and in random directions."""
    fleet, congested = case.flexible_fleet(), np.flatnonzero(cuts.prices.any(axis=1))
    optimiser, changes = ShiftOptimiser(fleet, case.scenario.latency_loss), []
    for number in range(count):
        row = int(rng.choice(congested)) if len(congested) and number % 4 else int(rng.integers(len(case)))
        slope = cuts.prices[row] if number % 4 and len(congested) else rng.normal(size=len(fleet.sites))
        changes.append(fleet.incidence @ optimiser.at_prices(cuts.nominal.allocation[row], slope))
    return np.array(changes)
