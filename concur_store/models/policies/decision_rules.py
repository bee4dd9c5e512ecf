"""From a policy's features to its raw shift, for each shape of policy."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.policy.decision import Precedent
from ...domain.policy.shapes import AffinePolicy, ForestPolicy, TrainedPolicy
from ..fleet.allocation import Placement
from ..fleet.cheapest_shift import ShiftOptimiser

_MOST_NEIGHBOURS, _MOST_NAMED = 200, 5
_SAME_PRICE = 1e-4


class Rule(ABC):
    @abstractmethod
    def decide(self, values: Floats, nominal: Floats) -> tuple[Floats, tuple[Precedent, ...]]:
        """φ for one record, and the hours that it relies on. It has the used features and the nominal allocation."""

    def shifts(self, values: Floats, unshifted: Placement) -> Floats:
        """φ for many records, each as it would be alone."""
        return np.array(
            [self.decide(row, nominal)[0] for row, nominal in zip(values, unshifted.allocation, strict=True)]
        )


def rule_for(policy: TrainedPolicy) -> Rule:
    if isinstance(policy, AffinePolicy):
        return AffineRule(policy)
    return ForestRule(policy) if isinstance(policy, ForestPolicy) else PriceRule(policy)


class AffineRule(Rule):
    def __init__(self, policy: AffinePolicy) -> None:
        self._policy, self._weights = policy, policy.coefficients[:, policy.used]

    def decide(self, values: Floats, nominal: Floats) -> tuple[Floats, tuple[Precedent, ...]]:
        return self._policy.intercept + self._weights @ values, ()

    def shifts(self, values: Floats, unshifted: Placement) -> Floats:
        return self._policy.raw_shift(values)


class PriceRule(Rule):
    def __init__(self, policy: TrainedPolicy) -> None:
        self._fleet, self._optimiser = policy.fleet, ShiftOptimiser(policy.fleet, policy.latency_loss)
        names = [feature.name.casefold() for feature in policy.features]
        self._columns = [names.index(f"price:{site.bus}".casefold()) for site in policy.fleet.sites]

    def decide(self, values: Floats, nominal: Floats) -> tuple[Floats, tuple[Precedent, ...]]:
        cost = values[self._columns] * self._fleet.mw_per_unit
        differ = np.ptp(cost) > _SAME_PRICE * self._fleet.mw_per_unit.mean()
        return self._optimiser.at_prices(nominal, cost * differ), ()


class ForestRule(Rule):
    """Weights the training records by the leaves that they share with the new hour, and minimises their cuts."""

    def __init__(self, policy: ForestPolicy) -> None:
        self._policy, self._optimiser = policy, ShiftOptimiser(policy.fleet, policy.latency_loss)
        self._roots, leaves = policy.roots.astype(np.int64), policy.leaves.astype(np.int64)
        self._column = np.searchsorted(policy.used, policy.nodes[:, 0]).clip(max=max(len(policy.used) - 1, 0))
        self._threshold, self._next = policy.nodes[:, 1], policy.nodes[:, 2:].astype(np.int64)
        self._members = np.argsort(leaves.ravel(), kind="stable") // leaves.shape[1]
        self._sizes = np.bincount(leaves.ravel(), minlength=len(policy.nodes))
        self._first = np.cumsum(self._sizes) - self._sizes
        # Every training record gets as many cuts as the one with most, by repeating its last.
        counts = np.bincount(policy.cuts[:, 0].astype(np.int64))
        place = (
            np.minimum(np.arange(counts[:-1].max()), counts[:-1, None] - 1) + (np.cumsum(counts) - counts)[:-1, None]
        )
        planes, by_driver = np.split(policy.cuts[:, 1:], [1 + len(policy.fleet.sites)], axis=1)
        self._cuts, self._mean_cuts, self._by_driver = planes[place], planes[-counts[-1] :], by_driver[place]
        self._drivers = policy.drivers[:, policy.used]
        lowest, highest = (
            np.array([(each.lowest, each.highest) for each in policy.features]).reshape(-1, 2)[policy.used].T
        )
        # A wild feature moves the cuts no further than one that is a whole training range out.
        self._trusted = 2 * lowest - highest, 2 * highest - lowest
        self._stakes = np.ptp(self._cuts[:, :, 1:], axis=2).max(axis=1)

    def weights(self, values: Floats) -> Floats:
        """For each training record, its mean share of the leaves that these features reach."""
        nodes, values = self._roots, np.r_[values, 0].clip(-1e38, 1e38).astype(np.float32)
        while True:
            following = self._next[nodes, (values[self._column[nodes]] > self._threshold[nodes]).view(np.int8)]
            if (following == nodes).all():
                break
            nodes = following
        sizes = self._sizes[nodes]
        within = np.arange(sizes.sum()) + (self._first[nodes] - (np.cumsum(sizes) - sizes)).repeat(sizes)
        return np.bincount(self._members[within], (1 / sizes).repeat(sizes), len(self._cuts)) / len(nodes)

    def decide(self, values: Floats, nominal: Floats) -> tuple[Floats, tuple[Precedent, ...]]:
        weights, times = self.weights(values), self._policy.training_times
        near = np.flatnonzero(weights)
        named = near[np.argsort(-weights[near], kind="stable")[:_MOST_NAMED]].tolist()
        return self.shift(values, weights, nominal), tuple(
            Precedent(starts_at=times[i], weight=float(weights[i])) for i in named
        )

    def shift(self, values: Floats, weights: Floats, nominal: Floats) -> Floats:
        """φ for these weights. Only the records that can sway the choice most are looked at.

        Each stands for the new hour as if the same change had followed the new features: its cuts are moved by the
        difference between its own loads and renewables and the new ones.
        """
        sway = weights * self._stakes
        near = np.flatnonzero(sway)
        if len(near) > _MOST_NEIGHBOURS:
            near = near[np.argsort(-sway[near], kind="stable")[:_MOST_NEIGHBOURS]]
        cuts, difference = self._cuts[near], self._drivers @ values.clip(*self._trusted) - self._policy.anchors[near]
        cuts[:, :, :1] += self._by_driver[near] @ difference[:, :, None]
        return self._optimiser.shift(nominal, partial(self._expected_cost, cuts, weights[near]))

    def _expected_cost(self, cuts: Floats, weights: Floats, changes: Floats) -> tuple[Floats, Floats]:
        points = np.column_stack([np.ones(len(changes)), changes])
        heights = (points @ cuts.reshape(-1, points.shape[1]).T).reshape(len(points), *cuts.shape[:2])
        planes = weights @ cuts[np.arange(len(cuts)), heights.argmax(axis=2)]
        planes += self._policy.prior[0] * self._mean_cuts[(points @ self._mean_cuts.T).argmax(axis=1)]
        return (planes * points).sum(axis=1), planes[:, 1:]
