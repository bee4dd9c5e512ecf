"""The options that say how a policy is trained, which `train` and `backtest` share."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ..db.scenarios import Loaded
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, some, suggest
from ..domain.policy.features import FEW_FEATURES, feature_names
from ..domain.policy.knowledge import Knowledge, Lags
from ..models.policies.method import methods
from .hourly import IdealOptions
from .options import Parameters, choice, option

_DEFAULT_EPSILON = 10.0


def _feature_list(value: Any) -> tuple[str, ...]:
    words = value.split(",") if isinstance(value, str) else value
    names = {str(word).strip() for word in words} - {""} if isinstance(words, list | tuple) else set()
    if not names:
        raise InputError(
            f"Name at least one feature or group, such as load,price. For none, use {Argument('method', 'constant')}."
        )
    return tuple(sorted(names))


@dataclass(frozen=True, kw_only=True)
class TrainingOptions(IdealOptions):
    method: str = choice("How to train it.", "method", tuple(methods()), "concur")
    epsilon: float | None = option(
        "The bound on the coefficients' L1 norm. Default: 10.",
        lambda value: settings.positive(value, "Epsilon"),
        number=float,
    )
    features: tuple[str, ...] | None = option(
        "Groups or single features, such as load,time,price:West. Default: all but time.", _feature_list, metavar="LIST"
    )
    lag: Lags = option(
        "How many hours old the features and the demand are. NAME=HOURS sets a group or one feature apart, as in "
        "price=0. Repeatable. Default: 0.",
        Lags.parse,
        Lags(),
        metavar="[NAME=]HOURS",
        repeatable=True,
    )
    margin: float | None = option(
        "Decide for so much more than the demand that is known. Default: 0.",
        lambda value: settings.number(settings.share(value, "A margin"), "A margin", highest=1),
        metavar="SHARE",
    )
    train_size: int | None = option(
        "How many random records. Default: 250, or half if there are no more; for a forest, all.",
        lambda value: settings.whole(value, "The training size", 1),
        number=int,
    )
    seed: int | None = option(
        "For the random split. Default: 0.", lambda value: settings.whole(value, "The seed"), number=int
    )

    @classmethod
    def stored(cls, parameters: Parameters) -> Self:
        others = {name: value for name, value in parameters.items() if name != "lag"}
        lags = Lags.stored(parameters.get("lag", 0), parameters.get("lags", {}).items())
        return replace(super().stored(others), lag=lags)

    def parameters(self) -> Parameters:
        parameters = super().parameters()
        del parameters["lag"]
        if self.lag.hours:
            parameters["lag"] = self.lag.hours
        if self.lag.stored_exceptions:
            parameters["lags"] = dict(self.lag.stored_exceptions)
        return parameters

    def features_in(self, loaded: Loaded) -> tuple[str, ...]:
        """The names of the features that the method learns from."""
        method = methods()[self.method]
        wanted = self.features if method.takes_features else method.own_features(loaded.case)
        return feature_names(loaded.case, loaded.observed, wanted)

    def knowledge_in(self, loaded: Loaded) -> Knowledge:
        return Knowledge(self.lag, loaded.hourly_demand, self.margin or 0.0)

    def resolved(self, loaded: Loaded) -> Self:
        """Refuse what cannot work, and fill in defaults. What the method ignores stays out of the job's key."""
        method = methods()[self.method]
        feature_names(loaded.case, loaded.observed, self.features)
        features = self.features_in(loaded)
        options = self.for_problem(selecting=len(features) > FEW_FEATURES and method.takes_epsilon)
        if self.is_kkt and not method.has_kkt_form:
            raise InputError(
                f"{Argument('formulation', 'kkt')} does not apply to {Argument('method', method.name)}, "
                "which has no follower."
            )
        return replace(
            options,
            epsilon=(self.epsilon or _DEFAULT_EPSILON) if method.takes_epsilon else None,
            features=self.features if method.takes_features else None,
            lag=self._lags_in_use(loaded, features),
            margin=self.margin or None,
        )

    def _lags_in_use(self, loaded: Loaded, features: tuple[str, ...]) -> Lags:
        """The lags, with only the exceptions that are for some input of the policy."""
        demand = ["demand", *(f"demand:{user.name}" for user in loaded.case.flexible_fleet().users)]
        inputs = [*features, *self.knowledge_in(loaded).demand_inputs]
        in_use = {*inputs, *(name.partition(":")[0] for name in inputs)}
        kept = {}
        for name, hours in self.lag.exceptions:
            if name.partition(":")[0] == "time":
                raise InputError(f"The time of the hour that is decided is always known, so {name} can have no lag.")
            if name.startswith("demand") and name not in demand:
                raise InputError(
                    f'{Argument("lag")} names "{name}", which is no user\'s demand.{suggest(name, demand)}'
                )
            if not name.startswith("demand"):
                feature_names(loaded.case, loaded.observed, [name])
            if name in in_use and (":" in name or hours != self.lag.hours):
                kept[name] = hours
        if not loaded.hourly_demand and self.lag.hours:
            kept["demand"] = 0  # Steady demand is the same at any lag, and this is its stored default.
        return Lags(self.lag.hours, tuple(sorted(kept.items())))

    def ignored_by(self, resolved: "TrainingOptions", loaded: Loaded) -> list[str]:
        """A caution for each option that was given and makes no difference."""
        cautions = []
        for name in ("epsilon", "features"):
            if getattr(self, name) is not None and getattr(resolved, name) is None:
                cautions.append(f"The method {self.method} takes no {Argument(name)}, so that is left out.")
        if loaded.case.is_market and loaded.case.scenario.carbon_price and methods()[self.method].reads_site_prices:
            cautions.append(f"The method {self.method} follows prices alone, and does not weigh the carbon price.")
        kept = dict(resolved.lag.exceptions)
        unused = [name for name, hours in self.lag.exceptions if name not in kept and hours != self.lag.hours]
        if unused:
            cautions.append(f"The policy has no input {some(unused)}, so that lag is left out.")
        return cautions
