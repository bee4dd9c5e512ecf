"""Growing a forest policy, whose weights follow Bertsimas and Kallus, "From Predictive to Prescriptive Analytics"."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.names import folded
from ...domain.data.series import CO2
from ...domain.policy.features import Features
from ...domain.policy.shapes import ForestPolicy
from ...domain.study.case import Case
from ..fleet.rough_shift import optimiser_for_probes
from ..solvers.run import Run
from .cost_cuts import CostCuts, centred, significant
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


MARKET_SETTINGS = Settings(leaf_size=10, feature_share=1.0, target_power=1.0)
"""Chosen by cross-validation on four US markets in 2023."""


def grow_trees(features: Floats, prices: Floats, settings: Settings, seed: int) -> dict[str, Floats]:
    """Grow trees that predict the differences between the sites' prices. Returns a forest's roots, nodes and leaves."""
    from sklearn.ensemble import ExtraTreesRegressor

    if not features.shape[1]:
        features = np.zeros((len(features), 1))
    # A root tempers the size of each record's differences, or shedding would be all that the trees saw.
    relative = prices / (abs(prices).mean() or 1)
    size = np.linalg.norm(prices, axis=1, keepdims=True) / (abs(prices).mean() or 1)
    target = relative * size.clip(1e-9) ** (settings.target_power - 1)
    forest = ExtraTreesRegressor(
        settings.trees, min_samples_leaf=settings.leaf_size, max_features=settings.feature_share, random_state=seed
    )
    trees = [each.tree_ for each in forest.fit(features, target).estimators_]

    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    nodes = []
    for tree, root in zip(trees, roots, strict=True):
        is_split = tree.children_left >= 0
        itself = np.arange(tree.node_count)
        below = root + np.where(is_split, tree.children_left, itself)
        above = root + np.where(is_split, tree.children_right, itself)
        nodes.append(np.column_stack([tree.feature * is_split, tree.threshold * is_split, below, above]))
    return {"roots": roots, "nodes": np.vstack(nodes), "leaves": forest.apply(features) + roots}


def grow(
    case: Case,
    features: Features,
    policy_with: Callable[..., ForestPolicy],
    run: Run,
    settings: Settings,
    seed: int = 0,
) -> ForestPolicy:
    """Grow the trees, and cut each record's cost: first at the fleet's extremes, then where the forest decides.

    Args:
        case: The training records.
        features: Their features.
        policy_with: Makes the policy from the forest's own arrays.
        run: The solvers' settings.
        settings: The forest's.
        seed: For every random choice.
    """
    rng = np.random.default_rng(seed)
    cuts = CostCuts(case, features, run)
    arrays: dict[str, Any] = grow_trees(features.values, cuts.prices, settings, seed) | {"prior": [settings.prior]}
    extremes = _extremes(case, cuts, rng)
    for _ in range(settings.probes):
        cuts.add(extremes[rng.integers(len(extremes), size=len(case))])
    for number in range(settings.refinements):
        policy = policy_with(**arrays, **cuts.arrays(settings.drivers))
        cuts.add(_likely_changes(case, features, policy, cuts, rng))
        run.log(f"Cut each record where the forest decides: round {number + 1} of {settings.refinements}.")
    return policy_with(**arrays, **cuts.arrays(settings.drivers))


def grow_for_market(
    case: Case, features: Features, policy_with: Callable[..., ForestPolicy], settings: Settings, seed: int = 0
) -> ForestPolicy:
    """Grow trees on how far each record's costs were from those at its last known prices. No dispatch is needed."""
    assert case.unit_cost is not None
    known_costs = _known_costs(case, features)
    surprise = centred(case.unit_cost @ case.coupling - features.values @ known_costs.T)
    slopes = significant(np.vstack([surprise, surprise.mean(axis=0)])) + 0.0
    return policy_with(
        **grow_trees(features.values, surprise, settings, seed),
        cuts=np.column_stack([np.arange(len(slopes)), np.zeros(len(slopes)), slopes]),
        drivers=np.zeros((0, len(features.names))),
        anchors=np.zeros((len(case), 0)),
        prior=[0.0],
        known_costs=known_costs,
    )


def _known_costs(case: Case, features: Features) -> Floats:
    """The weights that turn the features into each site's cost for a unit of computing, (sites, features)."""
    sites = case.flexible_fleet().sites
    usd_per_mwh = {"price": 1.0, CO2: case.scenario.carbon_price}
    weights = np.zeros((len(sites), len(features.names)))
    for column, name in enumerate(features.names):
        group, _, location = name.partition(":")
        for row, site in enumerate(sites):
            if folded(location) == folded(site.bus):
                weights[row, column] = usd_per_mwh.get(group, 0.0) * site.mw_per_unit
    return weights


def _likely_changes(
    case: Case, features: Features, policy: ForestPolicy, cuts: CostCuts, rng: np.random.Generator
) -> Floats:
    """For each record, the change of site loads that the forest decides on for a record like it.

    Only a sample of the records is decided, each as if its own day were unknown. Every record then takes the decision
    of one that leant on it, drawn by how much.
    """
    incidence = case.flexible_fleet().incidence
    rule = ForestRule(policy, optimiser_for_probes(policy.fleet, policy.latency_loss))
    used = features.values[:, policy.used]
    change = np.zeros_like(cuts.prices)
    best_draw = np.zeros(len(case))
    for row in rng.permutation(len(case))[: np.clip(len(case) // 5, 250, 1000)].tolist():
        weights = rule.weights(used[row])
        other_days = weights * (abs(case.records - case.records[row]) > 12)
        shift = rule.shift(used[row], other_days / (other_days.sum() or 1), cuts.nominal.take([row]))
        draw = weights * rng.exponential(size=len(case))
        change[draw > best_draw] = incidence @ shift
        best_draw = np.maximum(best_draw, draw)
    return change


def _extremes(case: Case, cuts: CostCuts, rng: np.random.Generator, count: int = 120) -> Floats:
    """The largest changes that the fleet can serve: towards the prices of some records, and in random directions."""
    fleet = case.flexible_fleet()
    congested = np.flatnonzero(cuts.prices.any(axis=1))
    optimiser = optimiser_for_probes(fleet, case.scenario.latency_loss)
    changes = []
    for number in range(count):
        if number % 4 and len(congested):
            row = int(rng.choice(congested))
            slope = cuts.prices[row]
        else:
            row = int(rng.integers(len(case)))
            slope = rng.normal(size=len(fleet.sites))
        changes.append(fleet.incidence @ optimiser.at_prices(cuts.nominal.take([row]), slope))
    return np.array(changes)
