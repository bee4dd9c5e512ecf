"""Trained policies. Each shape owns its fields, and the layers that store or export one loop over them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..basics.arrays import Floats, frozen
from ..basics.hashing import Content
from ..data.fleet import Fleet
from .knowledge import Exceptions, Knowledge, Lags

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

    `fleet` is already scaled to the scenario's penetration. The features of the time are on the clock of `timezone`.
    `hourly_demand`, `lag`, `lags` and `margin` are the stored form of its `knowledge`.

    Attributes:
        array_names: The arrays that the shape has learned.
        optional_arrays: Those of them that a policy may lack.
        first_format: The first format of exported policies that had the shape.
    """

    array_names: ClassVar[tuple[str, ...]] = ()
    optional_arrays: ClassVar[tuple[str, ...]] = ()
    first_format: ClassVar[int] = 2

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
    lags: Exceptions = ()
    margin: float = 0.0

    @classmethod
    def with_arrays(cls, arrays: Mapping[str, Floats], **common: Any) -> Self:
        """The policy that has these arrays, by their `array_names`."""
        return cls(**{**arrays, **common})

    @property
    def arrays(self) -> dict[str, Floats]:
        return {name: array for name in self.array_names if (array := getattr(self, name)) is not None}

    @cached_property
    def knowledge(self) -> Knowledge:
        return Knowledge(Lags.stored(self.lag, self.lags), self.hourly_demand, self.margin)

    @property
    def format_version(self) -> int:
        """The oldest format of exported policies that can hold it."""
        if self.lags or self.margin or self.latency_loss == math.inf or _needs_format_3(self.fleet):
            return 3
        if self.lag or self.timezone or self.fleet.batteries:
            return 2
        return self.first_format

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
        return list(dict.fromkeys([*self.used_names, *self.knowledge.demand_inputs]))

    @property
    def terms(self) -> dict[str, Floats]:
        """Its coefficients on each link, by the feature that they multiply. Only an affine policy has any."""
        return {}

    @property
    def l1_norm(self) -> float | None:
        return float(sum(abs(term).sum() for term in self.terms.values())) if self.terms else None


@dataclass(frozen=True, eq=False, kw_only=True)
class AffinePolicy(TrainedPolicy):
    """φ = β₀ + β₁x. `intercept` is β₀ (links) and `coefficients` β₁ (links, features)."""

    array_names = ("beta",)
    first_format = 1

    intercept: Floats
    coefficients: Floats

    def __post_init__(self) -> None:
        links = len(self.fleet.links)
        object.__setattr__(self, "intercept", frozen(self.intercept).reshape(links))
        object.__setattr__(self, "coefficients", frozen(self.coefficients).reshape(links, len(self.features)))

    @classmethod
    def with_arrays(cls, arrays: Mapping[str, Floats], **common: Any) -> Self:
        return cls(intercept=arrays["beta"][:, 0], coefficients=arrays["beta"][:, 1:], **common)

    @property
    def beta(self) -> Floats:
        """[β₀ β₁], of shape (links, 1 + features)."""
        return np.column_stack([self.intercept, self.coefficients])

    @cached_property
    def used(self) -> list[int]:
        return [index for index, column in enumerate(self.coefficients.T) if column.any()]

    @property
    def terms(self) -> dict[str, Floats]:
        by_feature = {self.features[index].name: self.coefficients[:, index] for index in self.used}
        return {"intercept": self.intercept} | by_feature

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
        known_costs: In a market: weights on the features that give each site's cost at the last known prices, (sites,
            features). The cuts are then of what the true cost adds to that.
    """

    array_names = ("roots", "nodes", "leaves", "cuts", "drivers", "anchors", "prior", "known_costs")
    optional_arrays = ("known_costs",)

    roots: Floats
    nodes: Floats
    leaves: Floats
    cuts: Floats
    drivers: Floats
    anchors: Floats
    prior: Floats
    known_costs: Floats | None = None

    def __post_init__(self) -> None:
        for name, array in self.arrays.items():
            object.__setattr__(self, name, frozen(array))
        # With no drivers, a list of rows has lost its shape.
        object.__setattr__(self, "drivers", self.drivers if self.drivers.size else np.zeros((0, len(self.features))))

    @cached_property
    def used(self) -> list[int]:
        splits = self.nodes[:, 2] != np.arange(len(self.nodes))
        weights = self.drivers if self.known_costs is None else np.vstack([self.drivers, self.known_costs])
        return [int(index) for index in np.union1d(self.nodes[splits, 0], np.flatnonzero(weights.any(axis=0)))]

    @property
    def format_version(self) -> int:
        return super().format_version if self.known_costs is None else 3


def _needs_format_3(fleet: Fleet) -> bool:
    """Whether it has a field that release 0.2 could not read."""
    sites = any(site.idle_mw or site.demand_charge_usd_per_mw for site in fleet.sites)
    users = any(user.max_distance is not None or user.max_delay_hours is not None for user in fleet.users)
    return sites or users or bool(fleet.never)


def shape_of(method: str) -> type[TrainedPolicy]:
    shapes: dict[str, type[TrainedPolicy]] = {"forest": ForestPolicy, "follow-price": PricePolicy}
    return shapes.get(method, AffinePolicy)


def captured_share(uncoordinated: float, ideal: float, cost: float) -> float | None:
    """The share of the ideal saving that `cost` makes. There is none where nothing can be saved."""
    possible = uncoordinated - ideal
    return (uncoordinated - cost) / possible if possible > 1e-7 * max(abs(uncoordinated), 1) else None
