"""`backtest`: walking forward through a scenario, with a policy that is retrained on the past alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from ...db import policies, results
from ...db.needs import Needs
from ...db.rows import JobRow
from ...db.scenarios import Loaded
from ...domain.basics import settings
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Ints
from ...domain.basics.errors import InputError
from ...domain.policy.features import from_dispatch
from ...domain.policy.knowledge import Lags
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from ..hourly import baselines, blocks, case_to_plan, hourly_cautions
from ..kind import Need, Plan, Request
from ..options import option
from ..savings import GuardOptions, SavingsKind
from ..solved import Solved
from ..task import Task
from ..training_options import TrainingOptions
from .train import TrainOptions

_MOST_FOLDS = 400


@dataclass(frozen=True, kw_only=True)
class BacktestOptions(GuardOptions, TrainingOptions):
    test_from: date | None = option(
        "The first day to decide on. Required.",
        lambda value: settings.day(value, Argument("test_from")),
        metavar="DATE",
    )
    retrain_every: int = option(
        "How often to train again. Default: 30.",
        lambda value: settings.whole(value, Argument("retrain_every"), 1, 100_000),
        30,
        metavar="DAYS",
        number=int,
    )

    def folds(self, case: Case) -> Ints:
        """The fold of each record, counted from 1. It is 0 or less before the test begins."""
        assert self.test_from is not None
        days = np.array([time.toordinal() if time else 0 for time in case.times])
        return np.asarray((days - self.test_from.toordinal()) // self.retrain_every + 1)

    def training(self, fold: int) -> TrainOptions:
        """A fold trains up to the last day that is wholly known at its first decision."""
        assert self.test_from is not None
        first_day = self.test_from + timedelta(days=(fold - 1) * self.retrain_every)
        longest_lag = max([self.lag.hours, *(hours for _, hours in self.lag.exceptions)])
        unknown_days = math.ceil(max(longest_lag - 1, 0) / 24)
        return replace(self.as_options(TrainOptions), train_until=first_day - timedelta(days=1 + unknown_days))


class Backtest(SavingsKind[BacktestOptions]):
    """Walk forward from a day, retraining on the past alone, as operation would."""

    name = "backtest"
    version = 2
    method = "backtest"
    options = BacktestOptions
    inputs = ("after",)
    has_folds = True

    def describe_sample(self, job: JobRow, needs: Needs, records: int, is_market: bool) -> str:
        return f"backtest from {job.parameters['test_from']}, {super().describe_sample(job, needs, records, is_market)}"

    def plan(self, request: Request[BacktestOptions]) -> Plan[BacktestOptions]:
        loaded = request.loaded
        case = case_to_plan(request)
        if request.options.test_from is None or case.times[0] is None:
            raise InputError(f"A backtest needs a scenario with a series, and the day to {Argument('test_from')}.")
        folds = request.options.folds(case)
        if folds[0] > 0 or folds[-1] <= 0:
            raise InputError(
                f"{Argument('test_from', str(request.options.test_from))} must leave days both to train on and to "
                f"test. The scenario runs from {case.when(0)} to {case.when(-1)}."
            )
        if folds[-1] > _MOST_FOLDS:
            raise InputError(f"That is {folds[-1]:,} trainings, over the limit of {_MOST_FOLDS}. Retrain less often.")

        options = request.options.resolved(loaded)
        needs = baselines(options, with_ideal=True)
        parts = []
        for fold in np.unique(folds[folds > 0]).tolist():
            needs.append(Need("train", options.training(fold), fold))
            parts += blocks(case.take(folds == fold))

        cautions = [*hourly_cautions(request), *request.options.ignored_by(options, loaded)]
        if options.knowledge_in(loaded).guard_sees_grid(options.guard) and not case.is_market:
            cautions.append(
                "With no lag, this guard knows each hour's true grid, which an operator does not. "
                f"Give {Argument('lag', 1)}, or {Argument('guard', 'fleet')}."
            )
        has_feedback = bool(_feedback_lags(loaded, options.features_in(loaded), options.lag))
        return Plan(options, parts, needs, chained=has_feedback, cautions=cautions)

    def run(self, task: Task[BacktestOptions]) -> Solved:
        from ..trials import try_policy

        fold = int(task.options.folds(task.case)[0])
        policy = policies.load(task.connection, task.needs.folds[fold])
        lags = _feedback_lags(task.loaded, policy.used_names, policy.knowledge.lags)
        if not lags:
            return try_policy(task, policy)
        return try_policy(task, policy, feedback_hours=min(lags), earlier=_earlier_results(task, max(lags)))


def _feedback_lags(loaded: Loaded, features: Sequence[str], lags: Lags) -> set[int]:
    """The lags of the features that the policy's own earlier shifts change: the prices and flows of a dispatch."""
    modelled = from_dispatch(loaded.case, loaded.observed, features)
    return {lags.of(name) for name in modelled} - {0}


def _earlier_results(task: Task[BacktestOptions], hours: int) -> list[Solution]:
    """The backtest's own results for so many hours before this part."""
    studied = task.loaded.case.studied()
    tested = studied.records[task.options.folds(studied) > 0]
    before = tested[(tested < task.records[0]) & (tested >= task.records[0] - hours)]
    return [results.load(task.connection, task.job.id, studied.at(before))] if len(before) else []


KIND = Backtest()
