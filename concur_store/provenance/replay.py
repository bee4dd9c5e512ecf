"""Training a policy again from its stored inputs."""

from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from ..db import catalogue, policies, results
from ..db import tables as t
from ..domain.basics.arrays import Floats
from ..domain.policy.shapes import TrainedPolicy
from ..jobs.kind import kind_named
from ..jobs.known_inputs import KnownInputs
from ..jobs.options import Options
from ..jobs.task import Task
from ..models.fleet.allocation import nominal_for
from ..models.policies.decision_rules import rule_for
from ..models.solvers.registry import describe

_SAME_SHIFT = _SAME_COST = 1e-6


def replay(connection: Connection, job_id: int) -> dict[str, Any]:
    """Train a stored policy again, and say how the result compares. Nothing is stored.

    Another machine or solver release may change the last digits, and so the hash. It may also find another optimum:
    other shifts at the same training cost, within the job's gap. That counts as the same policy.
    """
    job = catalogue.job(connection, job_id)
    stored = policies.load(connection, job_id)
    kind = kind_named(job.kind)
    records = connection.execute(select(t.part.c.records).where(t.part.c.job_id == job_id)).scalar_one()
    task = Task(connection, job, kind.options.stored(job.parameters), records)
    outcome = kind.run(task)
    assert outcome.policy is not None
    assert job.cost_usd is not None

    before = _raw_shifts(task, stored)
    difference = float(abs(_raw_shifts(task, outcome.policy) - before).max())
    close = difference <= _SAME_SHIFT * float(task.case.demand.sum(axis=1).max())
    same_shifts = close and outcome.policy.used_names == stored.used_names
    cost = float(outcome.solution.cost.mean())
    allowed = max(job.gap or 0, outcome.gap or 0) + _SAME_COST
    return {
        "same_policy": same_shifts or (abs(cost - job.cost_usd) <= allowed * max(abs(cost), 1) and _made(task, before)),
        "same_shifts": same_shifts,
        "same_hash": outcome.policy.sha256 == stored.sha256,
        "sha256": outcome.policy.sha256,
        "largest_shift_difference": difference,
        "cost_usd": cost,
        "solver": ", ".join(map(describe, task.run.used)),
    }


def _raw_shifts(task: Task[Options], policy: TrainedPolicy) -> Floats:
    """What the policy asks for in each training record, before any guard."""
    known = KnownInputs(task, policy.knowledge)
    features = known.features(task.case, policy.used_names).values
    demand = policy.knowledge.planned_demand(known.demand(task.case), policy.fleet)
    unshifted = nominal_for(policy.fleet, demand, task.run, task.case.site_capacity)
    rule = rule_for(policy)
    return np.array([rule.decide(values, unshifted.take([row]))[0] for row, values in enumerate(features)])


def _made(task: Task[Options], shift: Floats) -> bool:
    """Whether these are the shifts behind the job's stored cost."""
    stored = results.load(task.connection, task.job.id, task.case).shift
    return bool(abs(stored - shift).max() <= 100 * _SAME_SHIFT * task.case.demand.sum(axis=1).max())
