"""Training a policy again from its stored inputs."""

from typing import Any

from sqlalchemy import Connection, select

from ..db import catalogue, policies, results
from ..db import tables as t
from ..domain.basics.arrays import Floats
from ..jobs.kind import kind_named
from ..jobs.task import Task
from ..models.solvers.registry import describe

_SAME_SHIFT = _SAME_COST = 1e-6


def replay(connection: Connection, job_id: int) -> dict[str, Any]:
    """Train a stored policy again, and say how the result compares. Nothing is stored.

    Another machine or solver release may change the last digits, and so the hash. It may also find another optimum:
    other shifts at the same training cost, within the job's gap. That counts as the same policy.
    """
    job, stored = catalogue.job(connection, job_id), policies.load(connection, job_id)
    task = Task(
        connection, job, connection.execute(select(t.part.c.records).where(t.part.c.job_id == job_id)).scalar_one()
    )
    outcome = kind_named(job.kind).run(task)
    assert outcome.policy is not None
    before, after = (task.raw_shifts(policy) for policy in (stored, outcome.policy))
    difference = float(abs(after - before).max())
    close = difference <= _SAME_SHIFT * float(task.case.demand.sum(axis=1).max())
    same_shifts, cost = close and outcome.policy.used_names == stored.used_names, float(outcome.solution.cost.mean())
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


def _made(task: Task, shift: Floats) -> bool:
    """Whether these are the shifts behind the job's stored cost."""
    stored = results.load(task.connection, task.job.id, task.case).shift
    return bool(abs(stored - shift).max() <= 100 * _SAME_SHIFT * task.case.demand.sum(axis=1).max())
