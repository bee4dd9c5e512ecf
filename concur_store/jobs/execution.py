"""Running one claimed part, and committing its result together with its change of state."""

import os
import socket
import traceback

from sqlalchemy import Connection, insert, text

from ..db import catalogue, policies, results
from ..db import tables as t
from ..domain.errors import ConcurError
from ..models.solvers.registry import describe
from . import attempts
from .kind import Outcome, kind_named
from .task import Task


def execute(owner: Connection, reader: Connection, claim: attempts.Claim, most_threads: int) -> None:
    """`owner` holds the attempt's lock. `reader` is in autocommit mode.

    If the database goes away this raises, and the attempt is recovered as lost.
    """

    def log(line: str) -> None:
        reader.execute(insert(t.attempt_log).values(attempt_id=claim.attempt_id, line=line.replace("\0", "")))

    try:
        log(f"Started on {socket.gethostname()}, in process {os.getpid()}.")
        job = catalogue.job(reader, claim.part.job_id)
        kind = kind_named(job.kind)
        if kind.version != job.formulation_version:
            raise ConcurError(
                f"The job was submitted for version {job.formulation_version} of the {job.kind} model, and this "
                f"worker has version {kind.version}. Submit it again from the worker's release."
            )
        task = Task(reader, job, claim.part.records, claim.part.number, most_threads, log)
        _commit(owner, claim, task, kind.run(task))
    except Exception as error:
        # A broken connection says nothing about the job. These statements raise if that is the cause.
        if owner.invalidated or reader.invalidated:
            raise
        reader.execute(text("SELECT 1"))
        if not isinstance(error, ConcurError):
            log(traceback.format_exc())
        attempts.give_up(owner, claim.attempt_id, "failed", _reason(error))
    with owner.begin():
        owner.execute(text("SELECT pg_advisory_unlock_all()"))


def _commit(owner: Connection, claim: attempts.Claim, task: Task, outcome: Outcome) -> None:
    cost = float(outcome.solution.cost.sum())
    bound = None if outcome.lower_bound is None else min(outcome.lower_bound, cost)
    gap = None if bound is None else (cost - bound) / max(abs(cost), 1)
    verdict = "" if outcome.optimal else f" NOT OPTIMAL: the time limit stopped it at a gap of {gap:.3%}."
    task.log(f"Solved {len(outcome.solution)} records in {task.run.seconds:.2f} s; the check passed.{verdict}")
    with owner.begin():
        part = attempts.end(
            owner,
            claim.attempt_id,
            "succeeded",
            solver=", ".join(map(describe, task.run.used)),
            solver_status="optimal" if outcome.optimal else "time limit",
            solve_seconds=task.run.seconds,
            gap=gap,
        )
        if part is None:
            return
        results.save(
            owner, part.job_id, part.id, outcome.case, outcome.solution, optimal=outcome.optimal, lower_bound_usd=bound
        )
        if outcome.policy:
            policies.save(owner, part.job_id, outcome.policy, part.records)
        attempts.settle(owner, part.job_id)


def _reason(error: Exception) -> str:
    if isinstance(error, ConcurError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The worker ran out of memory."
    cause = getattr(error, "orig", error)
    first_line = next(iter(str(cause).splitlines()), "")
    return f"Unexpected {type(cause).__name__}: {first_line}. `concur job log` has the traceback."
