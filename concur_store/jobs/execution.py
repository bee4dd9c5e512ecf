"""Running one claimed part, and committing its result together with its change of state."""

import math
import os
import socket
import time
import traceback
from collections.abc import Callable
from typing import Any

from sqlalchemy import Connection, insert, text, update

from ..db import catalogue
from ..db import tables as t
from ..domain.basics.errors import ConcurError
from ..models.solvers.registry import describe
from . import attempts
from .kind import Kind, Outcome, kind_named
from .task import Task

_PROGRESS_SECONDS = 0.25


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
        options = kind.options.stored(job.parameters)
        progress = _progress(reader, claim.attempt_id)
        task = Task(reader, job, options, claim.part.records, claim.part.number, most_threads, log, progress)
        _commit(owner, claim, task, kind, kind.run(task))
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


def _progress(reader: Connection, attempt_id: int) -> Callable[[float, float], None]:
    """Records a search's best cost and bound for others to see, when they change and at most a few times a second."""
    shown = (math.inf, -math.inf)
    at = time.monotonic()

    def report(cost: float, bound: float) -> None:
        nonlocal shown, at
        if (cost, bound) != shown and time.monotonic() - at > _PROGRESS_SECONDS:
            shown = (cost, bound)
            at = time.monotonic()
            best, least = (float(value) if abs(value) < 1e29 else None for value in (cost, min(bound, cost)))
            running = (t.attempt.c.id == attempt_id) & (t.attempt.c.status == "running")
            reader.execute(update(t.attempt).where(running).values(best_cost_usd=best, lower_bound_usd=least))

    return report


def _commit(owner: Connection, claim: attempts.Claim, task: Task[Any], kind: Kind[Any, Any], outcome: Outcome) -> None:
    verdict = "" if outcome.optimal else f" NOT OPTIMAL: the time limit stopped it at a gap of {outcome.gap:.3%}."
    task.log(f"Solved {len(task.records)} records in {task.run.seconds:.2f} s; the check passed.{verdict}")
    with owner.begin():
        part = attempts.end(
            owner,
            claim.attempt_id,
            "succeeded",
            solver=", ".join(map(describe, task.run.used)),
            solver_status="optimal" if outcome.optimal else "time limit",
            solve_seconds=task.run.seconds,
            gap=outcome.gap,
        )
        if part is None:
            return
        kind.save(owner, part, outcome)
        attempts.end_job_if_done(owner, part.job_id)


def _reason(error: Exception) -> str:
    if isinstance(error, ConcurError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The worker ran out of memory."
    cause = getattr(error, "orig", error)
    first_line = next(iter(str(cause).splitlines()), "")
    return f"Unexpected {type(cause).__name__}: {first_line}. `concur job log` has the traceback."
