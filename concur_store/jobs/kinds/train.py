"""`train`: a policy from some of a scenario's records. Its result is the dispatch on those records."""

from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from ...domain import settings
from ...domain.arrays import Floats, Ints
from ...domain.case import Case
from ...domain.errors import InputError
from ...domain.features import FEW_FEATURES, Features, feature_names, random_split
from ...domain.names import folded
from ...domain.policy import METHODS, AffinePolicy, Feature
from .. import memory
from ..kind import Kind, Option, Outcome, Parameters, Plan, Request
from ..options import FORMULATION, REDISPATCH, SOLVING, inherited, real_time_case, settle_solver

if TYPE_CHECKING:
    from ..task import Task

_PAPERS_SIZE = 250
_BYTES_PER_VARIABLE = 600


def _names(value: Any) -> list[str]:
    words = value.split(",") if isinstance(value, str) else value
    if not isinstance(words, list | tuple) or not (names := sorted({str(w).strip() for w in words} - {""})):
        raise InputError("Name at least one feature or group, such as load,price. For none, use --method constant.")
    return names


class Train(Kind):
    name = "train"
    options = (
        SOLVING
        | REDISPATCH
        | FORMULATION
        | {
            "method": Option(lambda value: settings.choice(value, "method", METHODS), "concur"),
            "epsilon": Option(lambda value: settings.positive(value, "Epsilon"), 10.0),
            "features": Option(_names),
            "train_size": Option(lambda value: settings.whole(value, "The training size", 1)),
            "seed": Option(lambda value: settings.whole(value, "The seed")),
            "train_until": Option(lambda value: settings.day(value, "--train-until").isoformat()),
        }
    )

    def plan(self, request: Request) -> Plan:
        case, parameters = real_time_case(request), request.parameters
        case.flexible_fleet()
        features = feature_names(case, request.loaded.observed, parameters.get("features"))
        settle_solver(parameters, selecting=len(features) > FEW_FEATURES and parameters["method"] != "constant")
        if parameters["method"] == "base" and parameters["formulation"] == "kkt":
            raise InputError("--formulation kkt does not apply to --method base, which is a least-squares fit.")
        if parameters["method"] == "constant":
            del parameters["epsilon"]
            parameters.pop("features", None)
        needed = ("dispatch", "ideal") if parameters["method"] == "base" else ("dispatch",)
        return Plan([_split(case, parameters)], dict.fromkeys(needed, inherited(parameters)))

    def run(self, task: "Task") -> Outcome:
        from ...models import training
        from ...models.check import check_hours
        from ...models.evaluation import evaluate
        from ...models.ideal import realise

        case, method, epsilon = (task.real_time_case(), task.parameters["method"], task.parameters.get("epsilon"))
        fleet, grid = case.flexible_fleet(), case.grid
        modelled = (len(grid.units) + fleet.distances.size) * (method != "base")
        stored = len(grid.units) + 4 * len(grid.buses) + len(grid.lines)
        memory.require(len(case) * (_BYTES_PER_VARIABLE * modelled + 40 * stored), "Train on fewer records.")
        wanted = [] if method == "constant" else task.parameters.get("features")
        features = task.features(list(feature_names(case, task.loaded.observed, wanted)))
        task.log(f"Training {method} on {len(case)} records and {len(features.names)} features.")
        promised, bound, optimal = None, None, True
        if method == "base":
            beta = training.least_squares(case, features.values, task.result("ideal").shift, epsilon, task.run)
        elif task.parameters["formulation"] == "kkt":
            from ...models.algebraic.bilevel import coefficients

            found = coefficients(case, features.values, epsilon, task.run)
            beta, bound, optimal = found.values, found.bound, found.optimal
        else:
            beta, promised, mean = training.cost_aware(
                case, features.values, epsilon, task.run, task.result("dispatch")
            )
            bound = None if mean is None else mean * len(case)
        policy = _policy(task, features, beta)
        shift = policy.raw_shift(features.values[:, policy.used])
        if method == "base":
            solution = evaluate(case, shift, task.result("dispatch"), "project", task.run.tidying())
        else:
            solution = realise(case, shift, promised, task.run)
        check_hours(case, solution)
        return Outcome(case, solution, policy, bound, optimal)


def _split(case: Case, parameters: Parameters) -> Ints:
    if "train_until" in parameters:
        if "train_size" in parameters or "seed" in parameters:
            raise InputError("Give either --train-until, or --train-size and --seed.")
        last = date.fromisoformat(parameters["train_until"])
        records = case.records[[time is not None and time.date() <= last for time in case.times]]
        if not len(records):
            raise InputError(f"No record lies on or before {last}: the scenario starts with {case.when(0)}.")
        return records
    size = parameters.setdefault("train_size", _PAPERS_SIZE if len(case) > _PAPERS_SIZE else (len(case) + 1) // 2)
    if size > len(case):
        raise InputError(f"The training size is {size:,}, but the scenario has only {len(case):,} records.")
    return random_split(case, size, parameters.setdefault("seed", 0))


def _policy(task: "Task", features: Features, beta: Floats) -> AffinePolicy:
    case, imported, series = task.case, task.loaded.fleet, task.loaded.series
    assert imported is not None
    hourly = set(map(folded, series.quantity("demand"))) if series else set()
    ranges = zip(features.names, np.min(features.values, axis=0), np.max(features.values, axis=0), strict=True)
    return AffinePolicy(
        method=task.parameters["method"],
        scenario=case.scenario.sha256,
        fleet=replace(imported, users=case.flexible_fleet().users),
        latency_loss=case.scenario.latency_loss,
        features=tuple(Feature(name, float(lowest), float(highest)) for name, lowest, highest in ranges),
        intercept=beta[:, 0],
        coefficients=beta[:, 1:],
        training_times=case.times,
        epsilon=task.parameters.get("epsilon"),
        hourly_demand=tuple(user.name for user in imported.users if folded(user.name) in hourly),
    )


KIND = Train()
