"""The state machine of jobs and parts.

A part is ready when it is queued and everything that it needs has succeeded. Readiness is computed at each
claim and never stored, so there is no hand-over to lose. Rows are locked in one order: part, then job.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, func, select, text, update

from ..db import tables as t
from ..db.rows import JobRow

ENDED = {"succeeded": "succeeded", "failed": "failed", "cancelled": "was cancelled"}
UNFINISHED = ("queued", "running")

READY = """
    p.status = 'queued'
    AND (CAST(:only AS bigint[]) IS NULL OR p.job_id = ANY(:only))
    AND NOT EXISTS (
        SELECT FROM concur_data.job_need n JOIN concur_data.job needed ON needed.id = n.needed_id
        WHERE n.job_id = p.job_id AND needed.status <> 'succeeded' AND (n.required OR needed.status <> 'failed')
        OFFSET 0)
    AND (NOT p.chained OR EXISTS (
        SELECT FROM concur_data.part earlier
        WHERE earlier.job_id = p.job_id AND earlier.number = p.number - 1 AND earlier.status = 'succeeded' OFFSET 0))
"""
# By part number before age, so that a new short job does not wait for all of an older long one.
TURN = "p.priority DESC, p.number, p.id"


def ready_jobs(connection: Connection, most: int, only: Sequence[int] | None = None) -> list[int]:
    """The job of each part that is next in turn."""
    query = text(f"SELECT p.job_id FROM concur_data.part p WHERE {READY} ORDER BY {TURN} LIMIT :most")
    return list(connection.scalars(query, {"only": only and list(only), "most": most}))


def with_needs(connection: Connection, job_ids: Sequence[int], baselines: bool = True) -> list[int]:
    """These jobs and all that they need, oldest first. A baseline is needed only to compare with."""
    query = text("""
        WITH RECURSIVE wanted (id) AS (
            SELECT unnest(CAST(:ids AS bigint[]))
            UNION SELECT n.needed_id FROM concur_data.job_need n JOIN wanted ON n.job_id = wanted.id
            WHERE n.required OR :baselines)
        SELECT id FROM wanted ORDER BY id
    """)
    return list(connection.scalars(query, {"ids": list(job_ids), "baselines": baselines}))


def promote(connection: Connection, job_id: int, priority: int) -> None:
    """Someone in more of a hurry wants this job too."""
    parts = t.part.c
    slower = select(parts.id).where(
        parts.job_id.in_(with_needs(connection, [job_id])), parts.status == "queued", parts.priority < priority
    )
    connection.execute(
        update(t.part).where(parts.id.in_(slower.with_for_update(skip_locked=True))).values(priority=priority)
    )


def lock_job(connection: Connection, job_id: int) -> JobRow:
    return connection.execute(select(t.job).where(t.job.c.id == job_id).with_for_update(key_share=True)).one()


def lock_parts(connection: Connection, job_id: int, *statuses: str) -> list[int]:
    parts = t.part.c
    query = select(parts.id).where(parts.job_id == job_id, parts.status.in_(statuses)).order_by(parts.number)
    return list(connection.scalars(query.with_for_update(key_share=True)))


def end_job(connection: Connection, job_id: int, status: str, **columns: Any) -> None:
    if status != "succeeded" or not columns["optimal"]:
        columns["reusable"] = False
    connection.execute(
        update(t.job).where(t.job.c.id == job_id).values(status=status, finished_at=func.clock_timestamp(), **columns)
    )


def stop(connection: Connection, job_id: int, status: str, reason: str) -> bool:
    """End an unfinished job as cancelled or failed. Its finished parts are kept."""
    parts = lock_parts(connection, job_id, *UNFINISHED)
    if lock_job(connection, job_id).status not in UNFINISHED:
        return False
    connection.execute(update(t.part).where(t.part.c.id == func.any(parts)).values(status=status, error=reason))
    connection.execute(
        update(t.attempt)
        .where(t.attempt.c.part_id == func.any(parts), t.attempt.c.status == "running")
        .values(status="cancelled", error=reason, finished_at=func.clock_timestamp())
    )
    end_job(connection, job_id, status, error=reason)
    return True


def end_dependants(connection: Connection) -> None:
    """End every job that waits for one that will not succeed. Each gets a transaction of its own."""
    doomed = text("""
        SELECT DISTINCT ON (j.id) j.id, needed.id AS needed_id, needed.kind, needed.status, needed.error
        FROM concur_data.job j
        JOIN concur_data.job_need n ON n.job_id = j.id
        JOIN concur_data.job needed ON needed.id = n.needed_id
        WHERE j.finished_at IS NULL AND (needed.status = 'cancelled' OR needed.status = 'failed' AND n.required)
        ORDER BY j.id, needed.id
    """)
    while True:
        with connection.begin():
            rows = connection.execute(doomed).all()
        if not rows:
            return
        for row in rows:
            with connection.begin():
                reason = f"It needs job {row.needed_id} ({row.kind}), which {ENDED[row.status]}: {row.error}"
                stop(connection, row.id, row.status, reason)


def requeue(connection: Connection, job_id: int) -> bool:
    """Queue the unfinished parts of a failed or cancelled job again. Call with the submission lock held."""
    parts = lock_parts(connection, job_id, "failed", "cancelled")
    job = lock_job(connection, job_id)
    if job.status not in ("failed", "cancelled"):
        return False
    connection.execute(
        update(t.part).where(t.part.c.id == func.any(parts)).values(status="queued", losses=0, error=None)
    )
    rival = connection.scalar(select(t.job.c.id).where(t.job.c.key == job.key, t.job.c.reusable))
    connection.execute(
        update(t.job)
        .where(t.job.c.id == job_id)
        .values(status="queued", error=None, finished_at=None, reusable=rival is None)
    )
    return True
