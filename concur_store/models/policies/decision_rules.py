"""From a policy's features to its raw shift, for each shape of policy."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from ...domain.policy.decision import Precedent
from ...domain.policy.shapes import AffinePolicy, ForestPolicy, PricePolicy, TrainedPolicy
from ..fleet.allocation import Placement
from ..fleet.cheapest_shift import ShiftOptimiser

_MOST_NEIGHBOURS, _MOST_NAMED = 200, 5
_SAME_PRICE = 1e-4


class DecisionRule(ABC):
    @abstractmethod
    def decide(self, values: Floats, nominal: Placement) -> tuple[Floats, tuple[Precedent, ...]]:
        """Give the raw shift φ for one record, and the training hours that it relies on.

        Args:
            values: The features that the policy uses.
            nominal: Its placement with no shift.
        """


def rule_for(policy: TrainedPolicy) -> DecisionRule:
    return _RULES[type(policy)](policy)


class AffineRule(DecisionRule):
    """φ = β₀ + β₁x."""

    def __init__(self, policy: AffinePolicy) -> None:
        self._intercept = policy.intercept
        self._weights = policy.coefficients[:, policy.used]

    def decide(self, values: Floats, nominal: Placement) -> tuple[Floats, tuple[Precedent, ...]]:
        return self._intercept + self._weights @ values, ()


class PriceRule(DecisionRule):
    """Minimises Σ price·MW over the sites, as if the known prices held."""

    def __init__(self, policy: PricePolicy) -> None:
        self._fleet = policy.fleet
        self._optimiser = ShiftOptimiser(policy.fleet, policy.latency_loss)
        names = [feature.name.casefold() for feature in policy.features]
        self._columns = [names.index(f"price:{site.bus}".casefold()) for site in policy.fleet.sites]

    def decide(self, values: Floats, nominal: Placement) -> tuple[Floats, tuple[Precedent, ...]]:
        cost = values[self._columns] * self._fleet.mw_per_unit
        if np.ptp(cost) <= _SAME_PRICE * self._fleet.mw_per_unit.mean():
            return np.zeros(len(self._fleet.links)), ()
        return self._optimiser.at_prices(nominal, cost), ()


class ForestRule(DecisionRule):
    """Minimises the expected cost over the training records that are like the new hour.

    With x the features and Δ the change of site loads, that cost is Σᵢ wᵢ(x)·maxₖ (aᵢₖ + bᵢₖ·Δ + cᵢₖ·(d(x) − dᵢ)).
    wᵢ is record i's mean share of the leaves that x reaches. (a, b, c) are its cuts, and d are the drivers.

    In a market each record has one cut, and the cost is (K·x + Σᵢ wᵢ(x)·bᵢ)·Δ. K·x is the cost at the last known
    prices, and bᵢ how far the true cost then turned out to be from that in record i.
    """

    def __init__(self, policy: ForestPolicy, optimiser: ShiftOptimiser | None = None) -> None:
        self._policy = policy
        self._optimiser = optimiser or ShiftOptimiser(policy.fleet, policy.latency_loss)
        self._trees = _Trees(policy)

        # The cuts are sorted by record, and those of the mean come last.
        counts = np.bincount(policy.cuts[:, 0].astype(np.int64))
        firsts = np.cumsum(counts) - counts
        planes, by_driver = np.split(policy.cuts[:, 1:], [1 + len(policy.fleet.sites)], axis=1)
        self._mean_cuts = planes[firsts[-1] :]
        # Every training record gets as many cuts as the one with most, by repeating its last.
        within = np.minimum(np.arange(counts[:-1].max()), counts[:-1, None] - 1)
        self._cuts = planes[firsts[:-1, None] + within]
        self._by_driver = by_driver[firsts[:-1, None] + within]
        self._drivers = policy.drivers[:, policy.used]
        self._stakes = np.ptp(self._cuts[:, :, 1:], axis=2).max(axis=1)

        # A wild feature moves the cuts no further than one that is a whole training range out.
        lowest = np.array([policy.features[index].lowest for index in policy.used])
        highest = np.array([policy.features[index].highest for index in policy.used])
        self._trusted = 2 * lowest - highest, 2 * highest - lowest

    def weights(self, values: Floats) -> Floats:
        return self._trees.weights(values)

    def decide(self, values: Floats, nominal: Placement) -> tuple[Floats, tuple[Precedent, ...]]:
        weights = self.weights(values)
        times = self._policy.training_times
        named = _largest(weights, _MOST_NAMED).tolist()
        precedents = tuple(Precedent(starts_at=times[record], weight=float(weights[record])) for record in named)
        return self.shift(values, weights, nominal), precedents

    def shift(self, values: Floats, weights: Floats, nominal: Placement) -> Floats:
        """φ for these weights. Only the records that can sway the choice most are looked at.

        Each stands for the new hour as if the same change had followed the new features: its cuts are moved by the
        difference between its own drivers and the new ones.
        """
        if self._policy.known_costs is not None:
            known = self._policy.known_costs[:, self._policy.used] @ values
            return self._optimiser.at_prices(nominal, known + weights @ self._cuts[:, 0, 1:])
        sway = weights * self._stakes
        near = np.flatnonzero(sway)
        if len(near) > _MOST_NEIGHBOURS:
            near = _largest(sway, _MOST_NEIGHBOURS)
        cuts = self._cuts[near]
        difference = self._drivers @ values.clip(*self._trusted) - self._policy.anchors[near]
        cuts[:, :, :1] += self._by_driver[near] @ difference[:, :, None]
        return self._optimiser.shift(nominal, partial(self._expected_cost, cuts, weights[near]))

    def _expected_cost(self, cuts: Floats, weights: Floats, changes: Floats) -> tuple[Floats, Floats]:
        """The cost and its slopes at some changes of site loads. `cuts` is (records, cuts, 1 + sites)."""
        points = np.column_stack([np.ones(len(changes)), changes])
        heights = (points @ cuts.reshape(-1, points.shape[1]).T).reshape(len(points), *cuts.shape[:2])
        highest_cuts = cuts[np.arange(len(cuts)), heights.argmax(axis=2)]
        highest_mean_cuts = self._mean_cuts[(points @ self._mean_cuts.T).argmax(axis=1)]
        planes = weights @ highest_cuts + self._policy.prior[0] * highest_mean_cuts
        return (planes * points).sum(axis=1), planes[:, 1:]


class _Trees:
    """A forest's trees, laid out so that all are walked at once."""

    def __init__(self, policy: ForestPolicy) -> None:
        self._records, trees = policy.leaves.shape
        self._roots = policy.roots.astype(np.int64)
        self._column = np.searchsorted(policy.used, policy.nodes[:, 0]).clip(max=max(len(policy.used) - 1, 0))
        self._threshold = policy.nodes[:, 1]
        self._children = policy.nodes[:, 2:].astype(np.int64)

        # The training records of each leaf lie together in `_members`, `_sizes` of them from `_firsts` on.
        leaves = policy.leaves.astype(np.int64).ravel()
        self._members = np.argsort(leaves, kind="stable") // trees
        self._sizes = np.bincount(leaves, minlength=len(policy.nodes))
        self._firsts = np.cumsum(self._sizes) - self._sizes

    def weights(self, values: Floats) -> Floats:
        """For each training record, its mean share of the leaves that these features reach."""
        leaves = self._leaves(values)
        sizes = self._sizes[leaves]
        offsets = self._firsts[leaves] - (np.cumsum(sizes) - sizes)
        records = self._members[np.arange(sizes.sum()) + offsets.repeat(sizes)]
        return np.bincount(records, (1 / sizes).repeat(sizes), self._records) / len(leaves)

    def _leaves(self, values: Floats) -> Ints:
        """The leaf that these features reach in each tree."""
        # The trees were grown in single precision. The extra zero is what a forest that uses no feature reads.
        rounded = np.r_[values, 0].clip(-1e38, 1e38).astype(np.float32)
        nodes = self._roots
        while True:
            above = rounded[self._column[nodes]] > self._threshold[nodes]
            following = self._children[nodes, above.view(np.int8)]
            if (following == nodes).all():
                return nodes
            nodes = following


def _largest(values: Floats, count: int) -> Ints:
    """The positions of the largest values that are not zero, the largest first."""
    nonzero = np.flatnonzero(values)
    return nonzero[np.argsort(-values[nonzero], kind="stable")[:count]]


_RULES: dict[type[TrainedPolicy], Callable[[Any], DecisionRule]] = {
    AffinePolicy: AffineRule,
    PricePolicy: PriceRule,
    ForestPolicy: ForestRule,
}
