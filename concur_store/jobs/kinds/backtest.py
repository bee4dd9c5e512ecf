"""`backtest`: walking forward through a scenario, with a policy that is retrained on the past alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ...db import results
from ...db.catalogue import Record
from ...domain.basics import settings
from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InputError
from ...domain.policy.features import from_dispatch
from ...domain.policy.shapes import TrainedPolicy
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from ..kind import Option, Plan, Request
from ..options import blocks, hourly_cautions, inherited, real_time_case
from ..savings import GUARD, SavingsKind
from ..solved import Solved
from ..task import Parameters, Task
from .train import KIND as TRAIN
from .train import features_of

_MOST_FOLDS = 400


class Backtest(SavingsKind):
    """Walk forward from a day, retraining on the past alone, as operation would."""

    name, method, inputs, has_folds = "backtest", "backtest", ("after",), True
    options = (
        {name: option for name, option in TRAIN.options.items() if name != "train_until"}
        | {
            "test_from": Option(
                "The first day to decide on. Required.",
                lambda value: settings.day(value, "--test-from").isoformat(),
                metavar="DATE",
            ),
            "retrain_every": Option(
                "How often to train again. Default: 30.",
                lambda value: settings.whole(value, "--retrain-every", 1, 100_000),
                30,
                "DAYS",
                int,
            ),
        }
        | GUARD
    )

    def describe_sample(self, job: Record, needs: Mapping[str, int], records: int) -> str:
        return f"backtest from {job.parameters['test_from']}, {super().describe_sample(job, needs, records)}"

    def plan(self, request: Request) -> Plan:
        case, parameters = real_time_case(request), request.parameters
        if "test_from" not in parameters or case.times[0] is None:
            raise InputError("A backtest needs a scenario with a series, and the day to --test-from.")
        folds = _fold_of(case, parameters)
        if folds[0] >= 0 or folds[-1] < 0:
            raise InputError(
                f"--test-from {parameters['test_from']} must leave days both to train on and to test. "
                f"The scenario runs from {case.when(0)} to {case.when(-1)}."
            )
        if folds[-1] >= _MOST_FOLDS:
            raise InputError(
                f"That is {folds[-1] + 1:,} trainings, over the limit of {_MOST_FOLDS}. Retrain less often."
            )
        numbers = np.unique(folds[folds >= 0]).tolist()
        # Planning the first training settles the options that they all share.
        shared = _training(parameters, 0)
        TRAIN.plan(replace(request, parameters=shared))
        for name in TRAIN.options.keys() - shared.keys():
            parameters.pop(name, None)
        needs = dict.fromkeys(("dispatch", "ideal"), inherited(parameters))
        needs |= {_role(number): _training(parameters, number) for number in numbers}
        cautions = hourly_cautions(request)
        if parameters["guard"] != "fleet":
            cautions += ("This guard knows each hour's true grid, which an operator does not. See --guard fleet.",)
        parts = [part for number in numbers for part in blocks(case.take(folds == number))]
        features = features_of(case, request.loaded.observed, parameters)
        feeds_back = "lag" in parameters and from_dispatch(case, request.loaded.observed, features)
        return Plan(parts, needs, chained=bool(feeds_back), cautions=cautions)

    def run(self, task: Task) -> Solved:
        from ...models.check import check_hours
        from ...models.policies.evaluation import evaluate

        case, guard = task.real_time_case(), task.parameters["guard"]
        policy = task.policy(_role(int(_fold_of(case, task.parameters)[0])))
        if policy.lag and from_dispatch(case, task.loaded.observed, policy.used_names):
            solution = _with_feedback(task, case, policy)
        else:
            solution = evaluate(case, task.raw_shifts(policy), task.result("dispatch"), guard, task.run)
        check_hours(case, solution)
        return Solved(case, solution)


def _role(fold: int) -> str:
    return f"train {fold + 1:03}"


def _fold_of(case: Case, parameters: Parameters) -> Ints:
    """For each record, counted from 0. It is negative before the test begins."""
    days = np.array([time.toordinal() if time else 0 for time in case.times])
    return np.asarray((days - date.fromisoformat(parameters["test_from"]).toordinal()) // parameters["retrain_every"])


def _training(parameters: Parameters, fold: int) -> Parameters:
    """A fold trains up to the last day that is wholly known at its first decision."""
    unknown_days = -(-max(parameters.get("lag", 0) - 1, 0) // 24)
    until = date.fromisoformat(parameters["test_from"]) + timedelta(
        days=fold * parameters["retrain_every"] - 1 - unknown_days
    )
    return {name: value for name, value in parameters.items() if name in TRAIN.options} | {
        "train_until": until.isoformat()
    }


def _with_feedback(task: Task, case: Case, policy: TrainedPolicy) -> Solution:
    """The prices and flows that the policy sees are those that its own earlier shifts produced."""
    from ...models.fleet.allocation import nominal
    from ...models.policies.decision_rules import rule_for
    from ...models.policies.evaluation import closed_loop

    studied = task.loaded.case.studied()
    tested = studied.records[_fold_of(studied, task.parameters) >= 0]
    before = np.intersect1d(case.records - policy.lag, tested[tested < case.records[0]])
    earlier = [results.load(task.connection, task.job.id, studied.at(before))] if len(before) else []
    rule, unshifted = rule_for(policy), nominal(case, task.run)

    def shifts(rows: Ints, done: Sequence[Solution]) -> Floats:
        features = task.features(policy.used_names, policy.lag, case.take(rows), [*earlier, *done[-2:]])
        return rule.shifts(features.values, unshifted.take(rows))

    return closed_loop(case, policy.lag, shifts, task.result("dispatch"), task.parameters["guard"], task.run)


KIND = Backtest()
