"""`store.jobs`: submitting jobs and following them."""

import inspect
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NoReturn, Unpack

from sqlalchemy import text

from ..db import catalogue, locks
from ..db.database import RecoveringError
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, RefusedError
from ..domain.basics.names import checked_name
from ..jobs import queue
from .arguments import warn
from .context import Context, Section
from .job import Job, snapshots
from .job_options import JobOptions

if TYPE_CHECKING:
    from pandas import DataFrame

STATUSES = ("queued", "running", "succeeded", "failed", "cancelled")


def announce(context: Context, job_ids: Sequence[int]) -> None:
    """Tell the workers. Each message frees one of their slots to work through whatever is ready."""
    from ..jobs.broker import BrokerError

    with context.database.begin() as connection:
        slots = connection.scalar(text("SELECT sum(concurrency) FROM concur.workers"))
        if not slots and not context.broker.url:
            return  # A worker looks for ready jobs when it starts, and loading Celery takes half a second.
        ready = queue.ready_jobs(connection, slots or 1, queue.with_needs(connection, job_ids))
    try:
        context.broker.send(ready)
    except BrokerError as error:
        warn(f"{error} The job is recorded, and will run when the broker is back.")


class Jobs(Section):
    """Solves and trainings: submit, follow, cancel and retry them."""

    def submit(
        self,
        kind: str,
        subject: str,
        *,
        name: str | None = None,
        scenario: str | None = None,
        after: int | None = None,
        force: bool = False,
        priority: int = 0,
        wait: bool = False,
        **options: Unpack[JobOptions],
    ) -> Job:
        """Enqueue a job. If an identical one exists, it is reused.

        Args:
            kind: dispatch, ideal, uc, day-ahead, train, evaluate, backtest, settle or headroom.
            subject: The scenario. For `evaluate` it is a policy, and for `settle` a target.
            name: For `train` and `backtest`: what to call the policy.
            scenario: For `evaluate` and `settle`: the scenario whose hours to use.
            after: A `uc` or `day-ahead` job whose commitments a one-hour job starts from.
            force: Solve again even if an identical job exists.
            priority: Higher runs first, from -1000 to 1000.
            wait: Follow the job to its end, and raise JobError unless it succeeds.
            **options: Those of the kind. See `JobOptions`.

        Returns:
            The job. Its `summary` has the results once it has ended.
        """
        from ..db import policies
        from ..jobs import submission
        from ..jobs.kind import kind_named

        definition = kind_named(kind)
        if (name is not None) != definition.names_policy and not definition.has_folds:
            raise InputError(f"{kind} {'needs a' if name is None else 'takes no'} name for a policy.")
        if scenario is not None and definition.subject == "scenario":
            raise InputError(f"{kind} runs on the scenario that is its subject, and takes no other.")
        priority = settings.whole(priority, "The priority", -1000, 1000)
        self._context.broker.check()
        actor = self._database.actor
        with self._database.begin() as connection:
            day_ahead = None if after is None else catalogue.job(connection, after)
            request = definition.request(connection, subject, scenario, options, day_ahead)
            planned = submission.plan(kind, request)
            named = catalogue.policy(connection, subject) if definition.subject == "policy" else None
            if name is None and definition.has_folds:
                name = f"{request.scenario.name}-{planned.parameters['method']}"
            if name is not None:
                checked_name(name, "policy")
                locks.hold(connection, locks.CATALOGUE)
            job_id, reused = submission.record(connection, planned, actor, force, priority)
            if name is not None and definition.has_folds:
                named = submission.name_backtest(connection, job_id, name, actor)
            elif name is not None:
                named = policies.name(connection, job_id, name=name, created_by=actor)
        for caution in planned.plan.cautions:
            warn(caution)
        announce(self._context, [job_id])
        job = self.wait(job_id) if wait else self.show(job_id)
        for warning in job._warnings() if wait else ():
            warn(warning)
        return replace(job, reused=reused, policy=catalogue.label(named) if named else job.policy)

    def show(self, job_id: int) -> Job:
        """Look up a job.

        Args:
            job_id: The job.

        Returns:
            The job as it is now.
        """
        with self._database.begin() as connection:
            found = snapshots(connection, [job_id]) if 0 < job_id < 2**63 else []
        if not found:
            raise catalogue.no_such_job(job_id)
        return found[0]

    def list(self, *, status: str | None = None, scenario: str | None = None, limit: int | None = None) -> "DataFrame":
        """List jobs, oldest first.

        Args:
            status: Only queued, running, succeeded, failed or cancelled ones.
            scenario: Only those on this scenario.
            limit: Only the newest so many.

        Returns:
            A row for each job.
        """
        with self._database.begin() as connection:
            digest = catalogue.scenario(connection, scenario).sha256 if scenario else None
        return self._context.query(
            """
            SELECT * FROM (
                SELECT id, status, kind, scenario || '@' || scenario_version AS scenario,
                       policy || '@' || policy_version AS policy, parts_done, parts, cost_usd, optimal, synthetic,
                       submitted_at
                FROM concur.jobs
                WHERE status = coalesce(:status, status) AND scenario_sha256 = coalesce(:scenario, scenario_sha256)
                ORDER BY id DESC LIMIT :limit) newest
            ORDER BY id
            """,
            status=status and settings.choice(status, "status", STATUSES),
            scenario=digest,
            limit=limit and settings.whole(limit, "The limit"),
        )

    def wait(
        self, job_id: int, *, timeout: float | None = None, on_progress: Callable[[Sequence[Job]], None] | None = None
    ) -> Job:
        """Follow a job to its end, and raise JobError unless it succeeds. If no worker is alive, one is started.

        Args:
            job_id: The job.
            timeout: Seconds to wait at most. By default there is no limit.
            on_progress: Called with the jobs, and those that they need, as they advance.

        Returns:
            The job, with its `summary`.
        """
        (job,) = self.wait_for_all([job_id], timeout=timeout, on_progress=on_progress)
        job.raise_for_status()
        return job

    def wait_for_all(
        self,
        job_ids: Sequence[int],
        *,
        timeout: float | None = None,
        on_progress: Callable[[Sequence[Job]], None] | None = None,
    ) -> Sequence[Job]:
        """Follow several jobs to their ends.

        Args:
            job_ids: The jobs.
            timeout: Seconds to wait at most. By default there is no limit.
            on_progress: Called with the jobs, and those that they need, as they advance.

        Returns:
            Each job, however it ended.
        """
        from .waiting import wait

        return wait(self._context, job_ids, timeout, on_progress)

    def log(self, job_id: int, *, after: int = 0) -> "DataFrame":
        """Read what a job's solver wrote.

        Args:
            job_id: The job.
            after: Skip the lines up to this `id`.

        Returns:
            A row for each line.
        """
        self.show(job_id)
        return self._context.query(
            """
            SELECT l.id, l.at, p.number AS part, a.id AS attempt, l.line
            FROM concur_data.attempt_log l JOIN concur_data.attempt a ON a.id = l.attempt_id
            JOIN concur_data.part p ON p.id = a.part_id WHERE p.job_id = :job AND l.id > :after ORDER BY l.id
            """,
            job=job_id,
            after=after,
        )

    def cancel(self, job_id: int) -> Job:
        """Stop a job, and those that wait for it. Its finished parts are kept.

        Args:
            job_id: The job.

        Returns:
            The job as it is now.
        """
        reason = f"Cancelled by {self._database.actor}."
        with self._database.connect() as connection:
            with connection.begin():
                stopped = queue.stop(connection, catalogue.job(connection, job_id).id, "cancelled", reason)
            queue.end_dependants(connection)
        job = self.show(job_id)
        if not stopped and job.status != "cancelled":
            raise RefusedError(f"Job {job_id} has already {job.status}, so there is nothing to cancel.")
        return job

    def retry(self, job_id: int) -> Job:
        """Queue again the unfinished parts of a failed or cancelled job, and of the jobs that it needs.

        Args:
            job_id: The job.

        Returns:
            The job as it is now.
        """
        with self._database.begin() as connection:
            locks.hold(connection, locks.SUBMISSION)
            job = catalogue.job(connection, job_id)
            if job.status not in ("failed", "cancelled"):
                raise RefusedError(
                    f"Only a failed or cancelled job can be retried, and job {job_id} is not: its status is "
                    f"{job.status}. To solve it afresh, submit it with {Argument('force', True)}."
                )
            for needed in queue.with_needs(connection, [job_id]):
                queue.requeue(connection, needed)
        announce(self._context, [job_id])
        return self.show(job_id)

    def delete(self, job_id: int) -> None:
        """Delete an ended job that nothing depends on, with its results.

        Args:
            job_id: The job.
        """
        from ..provenance import deletion

        with self._database.begin() as connection:
            deletion.begin(connection)
            deletion.job(connection, catalogue.job(connection, job_id))

    def workers(self) -> "DataFrame":
        """List the workers that are alive.

        Returns:
            A row for each, with its host and how busy it is.
        """
        return self._context.query(
            "SELECT id, host, pid, concurrency, busy, stopping, only_jobs IS NOT NULL AS temporary, version, "
            "started_at FROM concur.workers ORDER BY id"
        )

    def work(self, *, concurrency: int | None = None, patience: float = 30.0) -> NoReturn:
        """Turn this process into a worker. It does not return.

        Args:
            concurrency: How many parts to solve at once. By default, one for each core.
            patience: Seconds that another worker may be silent before its parts are given to others.
        """
        from ..jobs import local_worker

        self._context.broker.check()
        slots = settings.whole(concurrency or local_worker.cores(), "The concurrency", 1, 1024)
        seconds = settings.number(patience, "The patience", 2)
        # A wrong address is an error here. A server that is recovering is one that the worker waits for.
        with suppress(RecoveringError), self._database.begin():
            pass
        command = local_worker.command("--concurrency", str(slots), "--patience", str(seconds))
        self._database.engine.dispose()
        os.execve(command[0], command, local_worker.environment(self._database, self._context.broker.url))


Jobs.submit.__doc__ = f"{inspect.getdoc(Jobs.submit)}\n\n{inspect.getdoc(JobOptions)}"
