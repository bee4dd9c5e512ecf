"""Following jobs to their end, with a temporary worker whenever no other would run them."""

import time
from collections.abc import Callable, Sequence

from sqlalchemy import func, select, text

from ..db import catalogue
from ..db import tables as t
from ..db.database import DiskFullError
from ..domain.basics.errors import DatabaseError, JobError, some
from ..jobs import queue, recovery
from ..jobs.local_worker import TemporaryWorker, cores
from .arguments import warn
from .context import Context
from .job import Job, snapshots

_OUTAGE_SECONDS = 60
_NO_WORKER = text("SELECT NOT EXISTS (SELECT FROM concur.workers)")
_MAY_WORK = select(func.has_table_privilege("concur_data.attempt", "INSERT"))


def start_worker_early(context: Context) -> None:
    """Start the temporary worker that a wait will need, so that it loads while the job is planned."""
    with context.database.begin() as connection:
        needed = connection.scalar(_NO_WORKER) and connection.scalar(_MAY_WORK)
    if needed and context.standby_worker is None:
        context.standby_worker = TemporaryWorker(context.database)


def wait(
    context: Context, job_ids: Sequence[int], timeout: float | None, on_progress: Callable[[Sequence[Job]], None] | None
) -> list[Job]:
    database = context.database
    with database.begin() as connection:
        everything = queue.with_needs(connection, [catalogue.job(connection, job_id).id for job_id in job_ids])
    started = reached = time.monotonic()
    jobs: dict[int, Job] = {}
    unfinished = everything
    worker, warned = None, False
    try:
        while True:
            try:
                with database.begin() as connection:
                    jobs |= {job.id: job for job in snapshots(connection, unfinished)}
                    unfinished = [job_id for job_id in unfinished if jobs[job_id].summary is None]
                    waited_for = [job_id for job_id in job_ids if jobs[job_id].summary is None]
                    unserved = waited_for and worker is None and not recovery.is_served(connection, unfinished)
                    if unserved and not connection.scalar(_MAY_WORK):
                        if not warned:
                            warn("No worker is alive, and your database role may not run one. Waiting for one.")
                        warned = True
                    elif unserved:
                        parts = select(func.count()).where(t.part.c.job_id == func.any(unfinished))
                        slots = min(cores(), connection.execute(parts).scalar_one())
                        worker = context.standby_worker or TemporaryWorker(database)
                        context.standby_worker = None
                        worker.serve(unfinished, slots)
                reached = time.monotonic()
            except DiskFullError:
                raise
            except DatabaseError:
                # The server may be restarting.
                if not jobs or time.monotonic() - reached > _OUTAGE_SECONDS:
                    raise
            if on_progress:
                on_progress(list(jobs.values()))
            if not waited_for:
                return [jobs[job_id] for job_id in job_ids]
            elapsed = time.monotonic() - started
            if timeout is not None and elapsed > timeout:
                raise JobError(f"Job {some(waited_for)} had not ended after {timeout:g} s. It is still in the queue.")
            database.require_space()
            if worker:
                worker.require_alive()
            time.sleep(min(0.5, 0.03 + elapsed / 100))
    finally:
        context.discard_standby_worker()
        if worker:
            worker.stop()
