"""A trained policy."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from ..basics.arrays import Floats, frozen
from ..basics.hashing import Content
from ..data.fleet import Fleet

GUARDS = ("project", "paper", "fleet")
WORSE_BY = 1e-6
"""An hour is made worse if its cost rises by more than this share, and a cent."""


@dataclass(frozen=True)
class Feature:
    """A feature, and the range that it had over the training records."""

    name: str
    lowest: float
    highest: float


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedPolicy(Content):
    """What every policy has: the fleet that must serve it, its features, and the records that trained it.

    `fleet` is already scaled to the scenario's penetration. `hourly_demand` names the users whose demand a decision
    must be told. The features are those of `lag` hours before the hour that is decided, but for the time, which is on
    the clock of `timezone`.
    """

    method: str
    scenario: str
    fleet: Fleet
    latency_loss: float
    features: tuple[Feature, ...]
    training_times: tuple[datetime | None, ...]
    epsilon: float | None = None
    hourly_demand: tuple[str, ...] = ()
    lag: int = 0
    timezone: str | None = None

    @property
    def used(self) -> list[int]:
        """The positions of the features that make a difference."""
        return list(range(len(self.features)))

    @property
    def used_names(self) -> list[str]:
        return [self.features[index].name for index in self.used]

    @property
    def inputs(self) -> list[str]:
        """What a decision must be given."""
        return list(dict.fromkeys([*self.used_names, *(f"demand:{user}" for user in self.hourly_demand)]))


@dataclass(frozen=True, eq=False, kw_only=True)
class AffinePolicy(TrainedPolicy):
    """φ = β₀ + β₁x. `intercept` is β₀ (links) and `coefficients` β₁ (links, features)."""

    intercept: Floats
    coefficients: Floats

    def __post_init__(self) -> None:
        links = len(self.fleet.links)
        object.__setattr__(self, "intercept", frozen(self.intercept).reshape(links))
        object.__setattr__(self, "coefficients", frozen(self.coefficients).reshape(links, len(self.features)))

    @property
    def used(self) -> list[int]:
        return [index for index, column in enumerate(self.coefficients.T) if column.any()]

    def raw_shift(self, used_values: Floats) -> Floats:
        """φ, (records, links), from the used features, (records, used)."""
        return self.intercept + used_values @ self.coefficients[:, self.used].T


@dataclass(frozen=True, eq=False, kw_only=True)
class PricePolicy(TrainedPolicy):
    """Runs computing where the last known price is lowest. Its features are the prices at its sites' buses."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ForestPolicy(TrainedPolicy):
    """Trees that say which training records are like a new hour, and cuts below each record's cost.

    Attributes:
        roots: The first node of each tree.
        nodes: A row for each: a feature, a threshold, and the next node at or below it and above it. A leaf is its
            own next node.
        leaves: The leaf of each training record in each tree.
        cuts: A row for each, in order of record: the record, a change of cost, the slope by each site's load, and
            the slope by each driver. Those of the record after the last are below the mean cost of all.
        drivers: A row of weights on the features for each. A driver is a pattern of loads and renewables that moves
            the cuts, such as the stress on a line.
        anchors: The drivers' values in each training record.
        prior: The weight of that mean in every decision.
    """

    roots: Floats
    nodes: Floats
    leaves: Floats
    cuts: Floats
    drivers: Floats
    anchors: Floats
    prior: Floats

    def __post_init__(self) -> None:
        for name in ARRAYS[ForestPolicy]:
            object.__setattr__(self, name, frozen(getattr(self, name)))
        # With no drivers, a list of rows has lost its shape.
        object.__setattr__(self, "drivers", self.drivers if self.drivers.size else np.zeros((0, len(self.features))))

    @cached_property
    def used(self) -> list[int]:
        splits = self.nodes[:, 2] != np.arange(len(self.nodes))
        return [int(index) for index in np.union1d(self.nodes[splits, 0], np.flatnonzero(self.drivers.any(axis=0)))]


ARRAYS: dict[type[TrainedPolicy], tuple[str, ...]] = {
    ForestPolicy: ("roots", "nodes", "leaves", "cuts", "drivers", "anchors", "prior")
}
"""The arrays of the policies that have any beside β."""


def shape_of(method: str) -> type[TrainedPolicy]:
    shapes: dict[str, type[TrainedPolicy]] = {"forest": ForestPolicy, "follow-price": PricePolicy}
    return shapes.get(method, AffinePolicy)


def captured_share(uncoordinated: float, ideal: float, cost: float) -> float | None:
    """The share of the ideal saving that `cost` makes. There is none where nothing can be saved."""
    possible = uncoordinated - ideal
    return (uncoordinated - cost) / possible if possible > 1e-7 * max(abs(uncoordinated), 1) else None
