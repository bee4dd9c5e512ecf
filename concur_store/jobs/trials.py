"""Trying a policy on the hours of a part, as it would have decided them live."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..domain.basics.arrays import Ints
from ..domain.policy.shapes import TrainedPolicy
from ..domain.study.case import Case
from ..domain.study.solution import Solution
from ..models.check import check_hours
from ..models.policies.controller import Controller
from ..models.policies.evaluation import Trial
from .hourly import case_to_solve
from .known_inputs import KnownInputs
from .savings import GuardOptions
from .solved import Solved
from .task import Task


def try_policy(
    task: Task[GuardOptions],
    policy: TrainedPolicy,
    ac_check: bool = False,
    feedback_hours: int | None = None,
    earlier: Sequence[Solution] = (),
) -> Solved:
    """Decide each hour from what the policy knows, and dispatch the hour as it turned out.

    Args:
        task: The part.
        policy: It chooses within the limits of the fleet that it is tried on.
        ac_check: Whether the guard also checks the AC power flow.
        feedback_hours: If given, the policy sees the prices and flows that its own shifts produced, and the hours are
            decided so many at a time. Otherwise it sees those of no coordination.
        earlier: With feedback, the results of the hours before this part.
    """
    case = case_to_solve(task)
    known = KnownInputs(task, policy.knowledge)
    fitted = replace(policy, fleet=case.flexible_fleet(), latency_loss=case.scenario.latency_loss)
    trial = Trial(Controller(fitted, task.run), case, task.result(task.needs.dispatch), task.run)
    demand = known.demand(case)
    history = policy.knowledge.history_hours(policy.used_names)

    done = list(earlier)
    solutions = []
    for rows in _steps(case, feedback_hours):
        hours = case.take(rows)
        done = [each for each in done if each.records[-1] >= hours.records[0] - history]
        features = known.features(hours, policy.used_names, done)
        seen = known.grid(hours) if ac_check else None
        solutions.append(trial.decide(rows, features.values, demand[rows], task.options.guard, seen))
        done.append(solutions[-1])
    solution = Solution.join(solutions)
    check_hours(case, solution, policy.knowledge.planned_demand(demand, fitted.fleet))
    return Solved(case, solution)


def _steps(case: Case, hours: int | None) -> list[Ints]:
    rows = np.arange(len(case))
    if hours is None:
        return [rows]
    return np.split(rows, np.flatnonzero(np.diff(case.records // hours)) + 1)
