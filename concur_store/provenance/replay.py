"""Training a policy again from its stored inputs."""

from typing import Any

from sqlalchemy import Connection, select

from ..db import catalogue, policies
from ..db import tables as t
from ..jobs.kind import kind_named
from ..jobs.task import Task
from ..models.solvers.registry import describe

_SAME_SHIFT = 1e-6


def replay(connection: Connection, job_id: int) -> dict[str, Any]:
    """Nothing is stored. Another machine or solver release may change the last digits, and so the hash."""
    job, stored = catalogue.job(connection, job_id), policies.load(connection, job_id)
    task = Task(
        connection, job, connection.execute(select(t.part.c.records).where(t.part.c.job_id == job_id)).scalar_one()
    )
    outcome = kind_named(job.kind).run(task)
    assert outcome.policy is not None
    before, after = (policy.raw_shift(task.features(policy.used_names).values) for policy in (stored, outcome.policy))
    difference = float(abs(after - before).max())
    close = difference <= _SAME_SHIFT * float(task.case.demand.sum(axis=1).max())
    return {
        "same_policy": close and outcome.policy.used_names == stored.used_names,
        "same_hash": outcome.policy.sha256 == stored.sha256,
        "sha256": outcome.policy.sha256,
        "largest_shift_difference": difference,
        "cost_usd": float(outcome.solution.cost.mean()),
        "solver": ", ".join(map(describe, task.run.used)),
    }
