"""`train`: a policy from some of a scenario's records. Its result is the dispatch on those records."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from sqlalchemy import Connection

from ...db import policies
from ...db import tables as t
from ...db.catalogue import Record
from ...db.content import rows_of
from ...domain.basics import settings
from ...domain.basics.arrays import Ints
from ...domain.basics.errors import InputError
from ...domain.basics.names import folded
from ...domain.data.series import Series
from ...domain.policy.features import FEW_FEATURES, feature_names, from_dispatch, has_history, random_split, unavailable
from ...domain.policy.shapes import shape_of
from ...domain.study.case import Case
from ...formats.container import Reader, Writer
from ...models.policies.method import Training, methods
from .. import memory
from ..kind import Entry, Option, Plan, Request
from ..options import FORMULATION, REDISPATCH, SOLVING, hourly_cautions, inherited, real_time_case, settle_solver
from ..solved import Solved, SolvedKind
from ..task import Parameters, Task

_PAPERS_SIZE = 250
_BYTES_PER_VALUE = 200


def _names(value: Any) -> list[str]:
    words = value.split(",") if isinstance(value, str) else value
    if not isinstance(words, list | tuple) or not (names := sorted({str(w).strip() for w in words} - {""})):
        raise InputError("Name at least one feature or group, such as load,price. For none, use --method constant.")
    return names


class Train(SolvedKind):
    """Train a policy on some of the scenario's records."""

    name, version, method, inputs = "train", 2, None, ("after",)
    names_policy, followed_by = True, "evaluate"
    options = (
        {
            "method": replace(Option.choice("method", tuple(methods()), "How to train it."), default="concur"),
            "epsilon": Option(
                "The bound on the coefficients' L1 norm. Default: 10.",
                lambda value: settings.positive(value, "Epsilon"),
                10.0,
                number=float,
            ),
            "features": Option(
                "Groups or single features, such as load,time,price:West. Default: all but time.",
                _names,
                metavar="LIST",
            ),
            "lag": Option(
                "Use features that are so many hours old, as an operator must. Default: 0.",
                lambda value: settings.whole(value, "The lag", 0, 8760),
                metavar="HOURS",
                number=int,
            ),
            "train_size": Option(
                "How many random records. Default: 250, or half if there are no more; for a forest, all.",
                lambda value: settings.whole(value, "The training size", 1),
                number=int,
            ),
            "seed": Option(
                "For the random split. Default: 0.", lambda value: settings.whole(value, "The seed"), number=int
            ),
            "train_until": Option(
                "Train on the records up to this day: all of them, unless a size is given.",
                lambda value: settings.day(value, "--train-until").isoformat(),
                metavar="DATE",
            ),
        }
        | FORMULATION
        | REDISPATCH
        | SOLVING
    )

    def plan(self, request: Request) -> Plan:
        case, parameters = real_time_case(request), request.parameters
        case.flexible_fleet()
        method = methods()[parameters["method"]]
        observed = request.loaded.observed
        feature_names(case, observed, parameters.get("features"))
        features = features_of(case, observed, parameters)
        settle_solver(parameters, selecting=len(features) > FEW_FEATURES and "epsilon" not in method.ignores)
        if parameters["formulation"] == "kkt" and not method.has_kkt_form:
            raise InputError(f"--formulation kkt does not apply to --method {method.name}, which has no follower.")
        for name in (*method.ignores, *["lag"] * (not features or not parameters.get("lag"))):
            parameters.pop(name, None)
        lag = parameters.get("lag", 0)
        if not (known := has_history(case, observed, lag)).any():
            raise InputError(f"With --lag {lag}, no record has features: the series does not go back so far.")
        cautions = *hourly_cautions(request), *unavailable(features, from_dispatch(case, observed, features), lag)
        needs = dict.fromkeys(method.needs, inherited(parameters))
        return Plan([_split(case if known.all() else case.take(known), parameters)], needs, cautions=cautions)

    def run(self, task: Task) -> Solved:
        from ...models.check import check_hours

        case, parameters, imported, series = (
            task.real_time_case(),
            task.parameters,
            task.loaded.fleet,
            task.loaded.series,
        )
        assert imported is not None
        method, grid = methods()[parameters["method"]], case.grid
        values = len(grid.units) + 4 * len(grid.buses) + len(grid.lines) + imported.distances.size
        memory.require(_BYTES_PER_VALUE * len(case) * values, "Train on fewer records.")
        features = task.features(features_of(case, task.loaded.observed, parameters), parameters.get("lag", 0))
        hourly = set(map(folded, series.quantity("demand"))) if series else set()
        task.log(f"Training {method.name} on {len(case)} records and {len(features.names)} features.")
        training = Training(
            case,
            features,
            fleet=replace(imported, users=case.flexible_fleet().users),
            hourly_demand=tuple(user.name for user in imported.users if folded(user.name) in hourly),
            result=task.result,
            epsilon=parameters.get("epsilon"),
            kkt=parameters["formulation"] == "kkt",
            gap=parameters.get("gap"),
            lag=parameters.get("lag", 0),
        )
        fitted = method.fit(training, task.run)
        check_hours(case, fitted.solution)
        return Solved(case, fitted.solution, fitted.bound, fitted.optimal, fitted.policy)

    def save(self, connection: Connection, part: Record, result: Solved) -> None:
        assert result.policy is not None
        super().save(connection, part, result)
        policies.save(connection, part.job_id, result.policy, part.records)

    def verify(self, connection: Connection, job: Record, parts: Sequence[Record]) -> Iterator[str]:
        yield from super().verify(connection, job, parts)
        if job.status == "succeeded" and not rows_of(connection, t.policy, job.id):
            yield "its policy was removed"

    def export(
        self, connection: Connection, job: Record, parts: Sequence[Record], writer: Writer, entry: Entry
    ) -> None:
        super().export(connection, job, parts, writer, entry)
        policy = policies.load(connection, job.id)
        entry["policy"] = {"sha256": policy.sha256, "object": writer.put_object(policy)}

    def restore(
        self, connection: Connection, job: Record, parts: Sequence[Record], reader: Reader, entry: Entry
    ) -> None:
        super().restore(connection, job, parts, reader, entry)
        what = f"the {job.kind} job {job.uid}"
        policy = reader.get_object(shape_of(job.parameters["method"]), entry["policy"], what)
        policies.save(connection, job.id, policy, parts[0].records)
        if policies.read(connection, job.id)[0].sha256 != entry["policy"]["sha256"]:
            raise reader.altered(what)


def features_of(case: Case, observed: Sequence[Series], parameters: Parameters) -> tuple[str, ...]:
    method = methods()[parameters["method"]]
    wanted = method.own_features(case) if "features" in method.ignores else parameters.get("features")
    return feature_names(case, observed, wanted)


def _split(case: Case, parameters: Parameters) -> Ints:
    if "train_until" in parameters:
        last = date.fromisoformat(parameters["train_until"])
        past = [time is not None and time.date() <= last for time in case.times]
        if not any(past):
            raise InputError(f"No record lies on or before {last}: the scenario starts with {case.when(0)}.")
        case = case.take(past)
    if "train_size" not in parameters and (
        "train_until" in parameters or methods()[parameters["method"]].uses_every_hour
    ):
        if "seed" in parameters:
            raise InputError("--seed draws a sample of the records, so it needs a --train-size here.")
        return case.records
    size = parameters.setdefault("train_size", _PAPERS_SIZE if len(case) > _PAPERS_SIZE else (len(case) + 1) // 2)
    if size > len(case):
        raise InputError(f"The training size is {size:,}, but the scenario has only {len(case):,} records.")
    return random_split(case, size, parameters.setdefault("seed", 0))


KIND = Train()
