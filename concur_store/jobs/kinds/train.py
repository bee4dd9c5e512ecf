"""`train`: a policy from some of a scenario's records. Its result is the dispatch on those records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from ...db import policies
from ...db import tables as t
from ...db.content import rows_of
from ...db.rows import JobRow, PartRow
from ...domain.basics import settings
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Bools
from ...domain.basics.errors import InputError, counted, some
from ...domain.policy.features import from_dispatch, has_history, random_split, unavailable
from ...domain.policy.knowledge import Knowledge
from ...domain.policy.shapes import shape_of
from ...domain.study.case import Case
from ...formats.container import Reader, Writer
from ...models.policies.method import Training, methods
from .. import memory
from ..hourly import baselines, case_to_plan, case_to_solve, hourly_cautions
from ..kind import Entry, Plan, Request
from ..known_inputs import KnownInputs
from ..options import option
from ..solved import Solved, SolvedKind
from ..task import Task
from ..training_options import TrainingOptions

_PAPERS_SIZE = 250
_BYTES_PER_VALUE = 200
_IDLE_SHARE = 0.05


@dataclass(frozen=True, kw_only=True)
class TrainOptions(TrainingOptions):
    train_until: date | None = option(
        "Train on the records up to this day: all of them, unless a size is given.",
        lambda value: settings.day(value, Argument("train_until")),
        metavar="DATE",
    )


class Train(SolvedKind[TrainOptions]):
    """Train a policy on some of the scenario's records."""

    name = "train"
    version = 3
    method = None
    options = TrainOptions
    inputs = ("after",)
    names_policy = True
    followed_by = "evaluate"

    def plan(self, request: Request[TrainOptions]) -> Plan[TrainOptions]:
        loaded = request.loaded
        case = case_to_plan(request)
        case.flexible_fleet()
        options = request.options.resolved(loaded)
        features = options.features_in(loaded)
        knowledge = options.knowledge_in(loaded)

        history = knowledge.history_hours(features)
        known = has_history(case, loaded.observed, history)
        if not known.any():
            raise InputError(
                f"With a lag of {counted(history, 'hour')}, no record has features: the series does not go back so far."
            )
        candidates = _up_to(case if known.all() else case.take(known), options.train_until)
        idle = _nearly_idle(loaded.case, candidates, knowledge) & methods()[options.method].must_fit_every_hour
        remarks = []
        if idle.any():
            hours = some(map(candidates.when, np.flatnonzero(idle).tolist()), 3)
            remarks.append(
                f"The fleet has next to no demand to shift for {hours}. "
                "Such hours are left out of training, since a shift that fits them would be next to nothing."
            )
            candidates = candidates.take(~idle)
        options = _with_sample(options, len(candidates))
        if options.train_size is None:
            records = candidates.records
        else:
            records = random_split(candidates, options.train_size, options.seed or 0)

        cautions = [
            *hourly_cautions(request),
            *remarks,
            *request.options.ignored_by(options, loaded),
            *unavailable(features, from_dispatch(case, loaded.observed, features), knowledge),
        ]
        needs = baselines(options, with_ideal=methods()[options.method].learns_from_ideal)
        return Plan(options, [records], needs, cautions=cautions)

    def run(self, task: Task[TrainOptions]) -> Solved:
        from ...models.check import check_hours

        options = task.options
        case = case_to_solve(task)
        fleet = case.flexible_fleet()
        values = len(case.grid.units) + 4 * len(case.grid.buses) + len(case.grid.lines) + fleet.distances.size
        memory.require(_BYTES_PER_VALUE * len(case) * values, "Train on fewer records.")

        known = KnownInputs(task, options.knowledge_in(task.loaded))
        features = known.features(task.case, options.features_in(task.loaded))
        task.log(f"Training {options.method} on {len(case)} records and {len(features.names)} features.")
        assert task.loaded.fleet is not None
        training = Training(
            case,
            features,
            known.demand(case),
            known.knowledge,
            fleet=replace(task.loaded.fleet, users=fleet.users),
            uncoordinated=lambda: task.result(task.needs.dispatch),
            ideal=lambda: task.result(task.needs.ideal),
            epsilon=options.epsilon,
            kkt=options.is_kkt,
            gap=options.gap,
        )
        fitted = methods()[options.method].fit(training, task.run)
        check_hours(case, fitted.solution, training.planned_case.demand)
        return Solved(case, fitted.solution, fitted.bound, fitted.optimal, fitted.policy)

    def save(self, connection: Connection, part: PartRow, result: Solved) -> None:
        assert result.policy is not None
        super().save(connection, part, result)
        policies.save(connection, part.job_id, result.policy, part.records)

    def verify(self, connection: Connection, job: JobRow, parts: Sequence[PartRow]) -> Iterator[str]:
        yield from super().verify(connection, job, parts)
        if job.status == "succeeded" and not rows_of(connection, t.policy, job.id):
            yield "its policy was removed"

    def export(
        self, connection: Connection, job: JobRow, parts: Sequence[PartRow], writer: Writer, entry: Entry
    ) -> None:
        super().export(connection, job, parts, writer, entry)
        policy = policies.load(connection, job.id)
        entry["policy"] = {"sha256": policy.sha256, "object": writer.put_object(policy)}

    def restore(
        self, connection: Connection, job: JobRow, parts: Sequence[PartRow], reader: Reader, entry: Entry
    ) -> None:
        super().restore(connection, job, parts, reader, entry)
        what = f"the {job.kind} job {job.uid}"
        policy = reader.get_object(shape_of(job.parameters["method"]), entry["policy"], what)
        policies.save(connection, job.id, policy, parts[0].records)
        if policies.read(connection, job.id)[0].sha256 != entry["policy"]["sha256"]:
            raise reader.altered(what)


def _nearly_idle(whole: Case, candidates: Case, knowledge: Knowledge) -> Bools:
    """The records whose demand, true or as it was known, is a small part of the usual."""
    total = whole.demand.sum(axis=1)
    lags = {0, *map(knowledge.lags.of, knowledge.demand_inputs)}
    rows = np.searchsorted(whole.records, candidates.records)
    least = np.min([total[(rows - lag).clip(0)] for lag in lags], axis=0)
    return np.asarray(least < _IDLE_SHARE * np.median(least))


def _up_to(case: Case, last: date | None) -> Case:
    if last is None:
        return case
    past = [time is not None and time.date() <= last for time in case.times]
    if not any(past):
        raise InputError(f"No record lies on or before {last}: the scenario starts with {case.when(0)}.")
    return case.take(past)


def _with_sample(options: TrainOptions, records: int) -> TrainOptions:
    """Fill in the size and seed of the random sample. A training on every record has neither."""
    size = options.train_size
    if size is None and (options.train_until or methods()[options.method].uses_every_hour):
        if options.seed is not None:
            raise InputError(
                f"{Argument('seed')} draws a sample of the records, so it needs a {Argument('train_size')} here."
            )
        return options
    if size is None:
        size = _PAPERS_SIZE if records > _PAPERS_SIZE else (records + 1) // 2
    if size > records:
        raise InputError(f"The training size is {size:,}, but the scenario has only {records:,} records.")
    return replace(options, train_size=size, seed=options.seed or 0)


KIND = Train()
