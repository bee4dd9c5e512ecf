"""What a method of training must say about itself. Each is one module in `methods/` that defines `METHOD`."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

from ...domain.basics.arrays import Floats
from ...domain.data.fleet import Fleet
from ...domain.policy.features import Features
from ...domain.policy.shapes import AffinePolicy, Feature, TrainedPolicy
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from ..solvers.run import Run


@dataclass(frozen=True)
class Training:
    """What a method learns from.

    Attributes:
        case: The training records.
        fleet: The fleet that must serve the policy, and `hourly_demand` the users whose demand varies.
        result: Gives the solution on those records of a job that the method `needs`.
        gap: How close to the best is close enough, or None for the very best.
    """

    case: Case
    features: Features
    fleet: Fleet
    hourly_demand: tuple[str, ...]
    result: Callable[[str], Solution]
    epsilon: float | None = None
    kkt: bool = False
    gap: float | None = None
    lag: int = 0

    def common(self, method: str) -> dict[str, Any]:
        """The fields that every shape of policy has."""
        values, first = self.features.values, self.case.times[0]
        ranges = zip(self.features.names, values.min(axis=0).tolist(), values.max(axis=0).tolist(), strict=True)
        timed = any(name.startswith("time:") for name in self.features.names)
        return {
            "method": method,
            "scenario": self.case.scenario.sha256,
            "fleet": self.fleet,
            "latency_loss": self.case.scenario.latency_loss,
            "features": tuple(Feature(*each) for each in ranges),
            "training_times": self.case.times,
            "epsilon": self.epsilon,
            "hourly_demand": self.hourly_demand,
            "lag": self.lag,
            "timezone": str(first.tzinfo) if first and timed else None,
        }

    def affine(self, method: str, beta: Floats) -> AffinePolicy:
        """The policy with these coefficients, of shape (links, 1 + features), the intercept first."""
        return AffinePolicy(intercept=beta[:, 0], coefficients=beta[:, 1:], **self.common(method))

    def tried(self, policy: TrainedPolicy, guard: str, run: Run) -> "Fitted":
        """The policy, with the dispatch under it on the training records."""
        from ..fleet.allocation import nominal
        from .decision_rules import rule_for
        from .evaluation import evaluate

        shift = rule_for(policy).shifts(self.features.values[:, policy.used], nominal(self.case, run))
        return Fitted(policy, evaluate(self.case, shift, self.result("dispatch"), guard, run.unrestricted()))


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
        needs: The kinds of job whose results it learns from.
        ignores: The options of `train` that make no difference to it.
        has_kkt_form: Whether `--formulation kkt` applies.
        uses_every_hour: Whether it trains on all records, and not on a sample, unless it is told otherwise.
    """

    name: ClassVar[str]
    rank: ClassVar[int]
    needs: ClassVar[tuple[str, ...]] = ("dispatch",)
    ignores: ClassVar[tuple[str, ...]] = ()
    has_kkt_form: ClassVar[bool] = False
    uses_every_hour: ClassVar[bool] = False

    def own_features(self, case: Case) -> list[str]:
        """Its features, if it ignores the option."""
        return []

    @abstractmethod
    def fit(self, training: Training, run: Run) -> Fitted:
        """Train a policy."""


@cache
def methods() -> dict[str, Method]:
    package = importlib.import_module(".methods", __package__)
    modules = (importlib.import_module(f".{m.name}", package.__name__) for m in pkgutil.iter_modules(package.__path__))
    return {method.name: method for method in sorted((m.METHOD for m in modules), key=lambda method: method.rank)}
