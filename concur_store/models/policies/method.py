"""What a method of training must say about itself. Each is one module in `methods/` that defines `METHOD`."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.data.fleet import Fleet
from ...domain.policy.features import Features
from ...domain.policy.knowledge import Knowledge
from ...domain.policy.shapes import AffinePolicy, Feature, TrainedPolicy
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from ..solvers.run import Run


@dataclass(frozen=True)
class Training:
    """What a method learns from.

    Attributes:
        case: The training records, as they turned out.
        features: Their features, each at its lag.
        known_demand: The demand that the policy knows in each, (records, users).
        knowledge: What the policy knows.
        fleet: The fleet that must serve the policy.
        uncoordinated: Gives their dispatch with no shift.
        ideal: Gives their ideal shifts, to a method that `learns_from_ideal`.
        gap: How close to the best is close enough, or None for the very best.
    """

    case: Case
    features: Features
    known_demand: Floats
    knowledge: Knowledge
    fleet: Fleet
    uncoordinated: Callable[[], Solution]
    ideal: Callable[[], Solution]
    epsilon: float | None = None
    kkt: bool = False
    gap: float | None = None

    @cached_property
    def planned_case(self) -> Case:
        """The records with the demand that the policy decides for, which is what its shifts must be feasible for."""
        return replace(self.case, demand=self.knowledge.planned_demand(self.known_demand, self.fleet))

    def common(self, method: str) -> dict[str, Any]:
        """The fields that every shape of policy has."""
        names, values = self.features.names, self.features.values
        ranges = zip(names, values.min(axis=0).tolist(), values.max(axis=0).tolist(), strict=True)
        first = self.case.times[0]
        timed = any(name.startswith("time:") for name in names)
        return {
            "method": method,
            "scenario": self.case.scenario.sha256,
            "fleet": self.fleet,
            "latency_loss": self.case.scenario.latency_loss,
            "features": tuple(Feature(*each) for each in ranges),
            "training_times": self.case.times,
            "epsilon": self.epsilon,
            "hourly_demand": self.knowledge.hourly_demand,
            "lag": self.knowledge.lags.hours,
            "lags": self.knowledge.lags.stored_exceptions,
            "margin": self.knowledge.margin,
            "timezone": str(first.tzinfo) if first and timed else None,
        }

    def affine(self, method: str, beta: Floats) -> AffinePolicy:
        """The policy with these coefficients, of shape (links, 1 + features), the intercept first."""
        return AffinePolicy.with_arrays({"beta": beta}, **self.common(method))

    def tried(self, policy: TrainedPolicy, guard: str, run: Run) -> "Fitted":
        """The policy, with the dispatch under it on the training records."""
        from .controller import Controller
        from .evaluation import Trial

        run = run.unrestricted()
        trial = Trial(Controller(policy, run), self.case, self.uncoordinated(), run)
        features = self.features.values[:, policy.used]
        return Fitted(policy, trial.decide(np.arange(len(self.case)), features, self.known_demand, guard))


@dataclass(frozen=True)
class Fitted:
    """A policy, and the dispatch under it on its training records. `bound` is on their total cost."""

    policy: TrainedPolicy
    solution: Solution
    bound: float | None = None
    optimal: bool = True


class Method(ABC):
    """Import solvers inside `fit`, so that submitting a job stays quick.

    Attributes:
        rank: Its place in comparisons, simplest first.
        learns_from_ideal: Whether it needs the ideal shifts of its training records.
        takes_features: Whether the user chooses its features.
        takes_epsilon: Whether a bound on its coefficients applies.
        reads_site_prices: Whether it takes its features to be the prices that its sites pay.
        must_fit_every_hour: Whether its shift must be one that the fleet can serve in each training record.
        has_kkt_form: Whether `--formulation kkt` applies.
        uses_every_hour: Whether it trains on all records, and not on a sample, unless it is told otherwise.
    """

    name: ClassVar[str]
    rank: ClassVar[int]
    learns_from_ideal: ClassVar[bool] = False
    takes_features: ClassVar[bool] = True
    takes_epsilon: ClassVar[bool] = True
    reads_site_prices: ClassVar[bool] = False
    must_fit_every_hour: ClassVar[bool] = False
    has_kkt_form: ClassVar[bool] = False
    uses_every_hour: ClassVar[bool] = False

    def own_features(self, case: Case) -> list[str]:
        """Its features, if the user does not choose them."""
        return []

    @abstractmethod
    def fit(self, training: Training, run: Run) -> Fitted:
        """Train a policy."""


@cache
def methods() -> dict[str, Method]:
    package = importlib.import_module(".methods", __package__)
    modules = (importlib.import_module(f".{m.name}", package.__name__) for m in pkgutil.iter_modules(package.__path__))
    return {method.name: method for method in sorted((m.METHOD for m in modules), key=lambda method: method.rank)}
