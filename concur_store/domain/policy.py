"""A trained policy."""

from dataclasses import dataclass
from datetime import datetime

from .arrays import Floats, frozen
from .fleet import Fleet
from .hashing import Content

GUARDS = ("project", "paper")


@dataclass(frozen=True)
class Feature:
    """A feature, and the range that it had over the training records."""

    name: str
    lowest: float
    highest: float


@dataclass(frozen=True, eq=False)
class AffinePolicy(Content):
    """φ = β₀ + β₁x, with the fleet that must serve it and the records that trained it.

    `intercept` is β₀ (links) and `coefficients` β₁ (links, features). `fleet` is already scaled to the
    scenario's penetration. `hourly_demand` names the users whose demand a decision must be told.
    """

    method: str
    scenario: str
    fleet: Fleet
    latency_loss: float
    features: tuple[Feature, ...]
    intercept: Floats
    coefficients: Floats
    training_times: tuple[datetime | None, ...]
    epsilon: float | None = None
    hourly_demand: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        links = len(self.fleet.links)
        object.__setattr__(self, "intercept", frozen(self.intercept).reshape(links))
        object.__setattr__(self, "coefficients", frozen(self.coefficients).reshape(links, len(self.features)))

    @property
    def used(self) -> list[int]:
        """The positions of the features that have a coefficient other than zero."""
        return [index for index, column in enumerate(self.coefficients.T) if column.any()]

    @property
    def used_names(self) -> list[str]:
        return [self.features[index].name for index in self.used]

    @property
    def inputs(self) -> list[str]:
        """What a decision must be given."""
        return list(dict.fromkeys([*self.used_names, *(f"demand:{user}" for user in self.hourly_demand)]))

    def raw_shift(self, used_values: Floats) -> Floats:
        """φ, (records, links), from the used features, (records, used)."""
        return self.intercept + used_values @ self.coefficients[:, self.used].T


def captured_share(uncoordinated: float, ideal: float, cost: float) -> float | None:
    """The share of the ideal saving that `cost` makes. There is none where nothing can be saved."""
    possible = uncoordinated - ideal
    return (uncoordinated - cost) / possible if possible > 1e-7 * max(abs(uncoordinated), 1) else None
