"""Claiming a part, and ending the attempt. Only the attempt that still owns a part can end it."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

from sqlalchemy import Connection, func, insert, select, text, update

from ..db import tables as t
from ..db.rows import JobRow, PartRow
from . import queue

MOST_LOSSES = 5

_CLAIM = text(f"""
    UPDATE concur_data.part SET status = 'running'
    WHERE id = (
        SELECT p.id FROM concur_data.part p WHERE {queue.READY} ORDER BY {queue.TURN}
        LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED)
    RETURNING id, job_id, number, records
""")


@dataclass(frozen=True)
class Claim:
    attempt_id: int
    part: PartRow


@cache
def _packages() -> str:
    return f"concur-store {version('concur-store')}, Python {platform.python_version()}"


def claim(connection: Connection, worker_id: int, worker: str, pid: int, only: Sequence[int] | None) -> Claim | None:
    """Take the next ready part. The session then holds a lock that the server frees if this process dies."""
    part = connection.execute(_CLAIM, {"only": only and list(only)}).first()
    if part is None:
        return None
    attempt_id = connection.execute(
        insert(t.attempt)
        .values(part_id=part.id, worker_id=worker_id, worker=worker, pid=pid, packages=_packages(), status="running")
        .returning(t.attempt.c.id)
    ).scalar_one()
    connection.execute(text("SELECT pg_advisory_lock(CAST(:id AS bigint))"), {"id": attempt_id})
    connection.execute(
        update(t.job)
        .where(t.job.c.id == part.job_id, t.job.c.status == "queued")
        .values(status="running", started_at=func.coalesce(t.job.c.started_at, func.now()))
    )
    return Claim(attempt_id, part)


def end(connection: Connection, attempt_id: int, status: str, **columns: Any) -> PartRow | None:
    """Close a running attempt and move its part on. Returns the part, or None if the claim was already lost.

    The caller stores any result in the same transaction, and then calls `end_job_if_done`.
    """
    owned = select(t.attempt.c.part_id).where(t.attempt.c.id == attempt_id).scalar_subquery()
    part = connection.execute(select(t.part).where(t.part.c.id == owned).with_for_update(key_share=True)).first()
    closed = connection.execute(
        update(t.attempt)
        .where(t.attempt.c.id == attempt_id, t.attempt.c.status == "running")
        .values(status=status, finished_at=func.clock_timestamp(), **columns)
    )
    if part is None or not closed.rowcount:
        return None
    if status != "succeeded":
        line = f"{status.capitalize()}: {columns['error']}"
        connection.execute(insert(t.attempt_log).values(attempt_id=attempt_id, line=line))
    losses = part.losses + (status == "lost")
    error = columns.get("error")
    if losses >= MOST_LOSSES:
        status, error = "failed", f"It was given up after {losses} lost attempts. The last: {error}"
    elif status in ("lost", "interrupted"):
        status, error = "queued", None
    connection.execute(update(t.part).where(t.part.c.id == part.id).values(status=status, losses=losses, error=error))
    if status == "failed":
        later = (t.part.c.job_id == part.job_id) & (t.part.c.number > part.number) & t.part.c.chained
        reason = f"It starts from part {part.number}, which failed."
        connection.execute(
            update(t.part).where(later, t.part.c.status == "queued").values(status="cancelled", error=reason)
        )
    return part


def give_up(connection: Connection, attempt_id: int, status: str, error: str) -> bool:
    """End an attempt without a result, in a transaction of its own."""
    with connection.begin():
        part = end(connection, attempt_id, status, error=error)
        if part is not None:
            end_job_if_done(connection, part.job_id)
    queue.end_dependants(connection)
    return part is not None


def end_job_if_done(connection: Connection, job_id: int) -> None:
    """End the job if none of its parts is left."""
    job = queue.lock_job(connection, job_id)
    parts = t.part.c
    query = select(parts.status, func.count()).where(parts.job_id == job_id).group_by(parts.status)
    counts = {row[0]: row[1] for row in connection.execute(query)}
    if job.status not in queue.UNFINISHED or not counts.keys().isdisjoint(queue.UNFINISHED):
        return
    total = sum(counts.values())
    if counts.get("succeeded") == total:
        queue.end_job(connection, job_id, "succeeded", **summary(connection, job))
        return
    first = select(parts.error).where(parts.job_id == job_id, parts.status == "failed").order_by(parts.number)
    kept = f" ({counts.get('succeeded', 0)} of {total} parts succeeded and are kept.)" if total > 1 else ""
    queue.end_job(connection, job_id, "failed", error=f"{connection.scalar(first.limit(1))}{kept}")


def summary(connection: Connection, job: JobRow) -> dict[str, Any]:
    from .kind import kind_named

    solves = connection.execute(
        select(func.max(t.attempt.c.gap).label("gap"), func.sum(t.attempt.c.solve_seconds).label("solve_seconds"))
        .join(t.part)
        .where(t.part.c.job_id == job.id, t.attempt.c.status == "succeeded")
    ).one()
    return solves._asdict() | kind_named(job.kind).summarise(connection, job)
