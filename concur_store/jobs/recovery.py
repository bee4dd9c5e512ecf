"""Workers' heartbeats, and finding the attempts whose process has died or frozen."""

import os
import socket
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version

from sqlalchemy import Connection, delete, exc, func, insert, select, text, update

from ..db import tables as t
from . import attempts

# A running attempt's session holds an advisory lock on the attempt's id.
_SUSPECTS = text("""
    SELECT a.id, a.worker, held.pid AS backend
    FROM concur_data.attempt a
    LEFT JOIN concur_data.worker w ON w.id = a.worker_id
    LEFT JOIN pg_locks held ON held.locktype = 'advisory' AND held.objsubid = 1 AND held.granted
        AND held.database = (SELECT oid FROM pg_database WHERE datname = current_database())
        AND (held.classid::bigint << 32) + held.objid::bigint = a.id
    WHERE a.status = 'running'
        AND (held.pid IS NULL OR w.id IS NULL OR w.seen_at < now() - make_interval(secs => :patience))
""")


def register(connection: Connection, concurrency: int, only: Sequence[int] | None) -> int:
    columns = {"host": socket.gethostname(), "pid": os.getpid(), "version": version("concur-store")}
    connection.execute(delete(t.worker).where(t.worker.c.seen_at < func.now() - text("interval '30 days'")))
    statement = insert(t.worker).values(concurrency=concurrency, only_jobs=only, stopping=False, **columns)
    return int(connection.execute(statement.returning(t.worker.c.id)).scalar_one())


def beat(connection: Connection, worker_id: int, stopping: bool) -> None:
    connection.execute(update(t.worker).where(t.worker.c.id == worker_id).values(seen_at=func.now(), stopping=stopping))


def retire(connection: Connection, worker_id: int) -> None:
    """A worker that stops on purpose hands back what it was running."""
    running = select(t.attempt.c.id).where(t.attempt.c.worker_id == worker_id, t.attempt.c.status == "running")
    with connection.begin():
        attempt_ids = connection.scalars(running).all()
    for attempt_id in attempt_ids:
        attempts.give_up(connection, attempt_id, "interrupted", "Its worker was stopped.")
    with connection.begin():
        connection.execute(delete(t.worker).where(t.worker.c.id == worker_id))


def is_served(connection: Connection, job_ids: Sequence[int]) -> bool:
    """Whether a live worker would run these jobs."""
    query = text("""
        SELECT EXISTS (
            SELECT FROM concur.workers
            WHERE NOT stopping AND (only_jobs IS NULL OR only_jobs @> CAST(:ids AS bigint[])))
    """)
    return bool(connection.scalar(query, {"ids": list(job_ids)}))


def revoked(connection: Connection, attempt_ids: Sequence[int]) -> set[int]:
    """Those of a worker's attempts that were taken from it, and so need not go on."""
    kept = select(t.attempt.c.id).where(
        t.attempt.c.id.in_(attempt_ids), t.attempt.c.status.in_(("running", "succeeded", "failed"))
    )
    return set(attempt_ids) - set(connection.scalars(kept))


def recover(connection: Connection, patience: float) -> list[str]:
    """Queue again the parts of lost attempts. Returns a line about each."""
    with connection.begin():
        suspects = connection.execute(_SUSPECTS, {"patience": patience}).all()
    lines = []
    for suspect in suspects:
        reason = f"The process of worker {suspect.worker} died, or lost its connection."
        if suspect.backend:
            reason = f"Worker {suspect.worker} was silent for {patience:g} s."
            # It may have frozen in mid-transaction, holding the very rows that recovery needs.
            with suppress(exc.ProgrammingError), connection.begin():  # Another role's session is out of reach.
                connection.execute(select(func.pg_terminate_backend(suspect.backend)))
        if attempts.give_up(connection, suspect.id, "lost", reason):
            lines.append(f"Attempt {suspect.id} was lost: {reason}")
    return lines
