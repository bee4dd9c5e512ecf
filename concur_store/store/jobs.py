"""`store.jobs`: submitting jobs and following them."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn

from sqlalchemy import text

from ..db import catalogue, locks
from ..domain import settings
from ..domain.errors import InputError, RefusedError
from ..domain.names import checked_name
from ..jobs import queue
from .context import Context, Section, warn
from .job import Job, snapshots

if TYPE_CHECKING:
    from pandas import DataFrame

STATUSES = ("queued", "running", "succeeded", "failed", "cancelled")


def announce(context: Context, job_ids: Sequence[int]) -> None:
    """Tell the workers. Each message frees one of their slots to work through whatever is ready."""
    from ..jobs.broker import BrokerError

    with context.database.begin() as connection:
        slots = connection.scalar(text("SELECT sum(concurrency) FROM concur.workers")) or 1
        ready = queue.ready_jobs(connection, slots, queue.with_needs(connection, job_ids))
    try:
        context.broker.send(ready)
    except BrokerError as error:
        warn(f"{error} The job is recorded, and will run when the broker is back.")


class Jobs(Section):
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
        **options: Any,
    ) -> Job:
        """Enqueue a job on a scenario or, for `evaluate`, on a policy. An identical job is reused unless `force`.

        `train` needs the policy's `name`. `options` are those of `concur submit KIND`, with underscores.
        With `wait`, a job that does not succeed raises JobError.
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
            inputs = {} if after is None else {"after": catalogue.job(connection, after)}
            asked = definition.resolve(connection, subject, scenario, options, inputs)
            planned = submission.plan(connection, kind, asked)
            named = catalogue.policy(connection, subject) if definition.subject == "policy" else None
            if name is None and definition.has_folds:
                name = f"{asked.scenario.name}-{planned.parameters['method']}"
            if name is not None:
                checked_name(name, "policy")
                locks.hold(connection, locks.CATALOGUE)
            job_id, reused = submission.record(connection, planned, actor, force, priority)
            if name is not None and definition.has_folds:
                named = submission.name_folds(connection, job_id, name, actor)
            elif name is not None:
                named = policies.name(connection, job_id, name=name, created_by=actor)
        for caution in planned.plan.cautions:
            warn(caution)
        announce(self._context, [job_id])
        job = self.wait(job_id) if wait else self.show(job_id)
        return replace(job, reused=reused, policy=catalogue.label(named) if named else job.policy)

    def show(self, job_id: int) -> Job:
        with self._database.begin() as connection:
            found = snapshots(connection, [job_id]) if 0 < job_id < 2**63 else []
        if not found:
            raise catalogue.no_such_job(job_id)
        return found[0]

    def list(self, *, status: str | None = None, scenario: str | None = None, limit: int | None = None) -> "DataFrame":
        """Oldest first. `limit` keeps the newest."""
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
        """Follow a job to its end, and raise JobError unless it succeeds.

        If no worker is alive, a temporary one runs it. `on_progress` gets the job and those that it needs.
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
        """Like `wait`, but it returns each job however it ended."""
        from .waiting import wait

        return wait(self._database, job_ids, timeout, on_progress)

    def log(self, job_id: int, *, after: int = 0) -> "DataFrame":
        """What the job's attempts wrote. `after` skips the lines up to that `id`."""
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
        """Stop a job, and those that wait for it. Its finished parts are kept."""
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
        """Queue again the unfinished parts of a failed or cancelled job, and of the jobs that it needs."""
        with self._database.begin() as connection:
            locks.hold(connection, locks.SUBMISSION)
            job = catalogue.job(connection, job_id)
            if job.status not in ("failed", "cancelled"):
                raise RefusedError(
                    f"Only a failed or cancelled job can be retried, and job {job_id} is not: its status is "
                    f"{job.status}. To solve it afresh, submit it with --force."
                )
            for needed in queue.with_needs(connection, [job_id]):
                queue.requeue(connection, needed)
        announce(self._context, [job_id])
        return self.show(job_id)

    def delete(self, job_id: int) -> None:
        """Delete an ended job that nothing depends on, with its results."""
        from ..provenance import deletion

        with self._database.begin() as connection:
            deletion.begin(connection)
            deletion.job(connection, catalogue.job(connection, job_id))

    def workers(self) -> "DataFrame":
        """The workers that are alive."""
        return self._context.query(
            "SELECT id, host, pid, concurrency, busy, stopping, only_jobs IS NOT NULL AS temporary, version, "
            "started_at FROM concur.workers ORDER BY id"
        )

    def work(self, *, concurrency: int | None = None, patience: float = 30.0) -> NoReturn:
        """Turn this process into a worker. It does not return.

        `patience` is how many seconds another worker may be silent before its parts are given to others.
        """
        from ..jobs import local_worker

        self._context.broker.check()
        with self._database.begin():
            slots = settings.whole(concurrency or local_worker.cores(), "The concurrency", 1, 1024)
            seconds = settings.number(patience, "The patience", 2)
        command = local_worker.command("--concurrency", str(slots), "--patience", str(seconds))
        self._database.engine.dispose()
        os.execve(command[0], command, local_worker.environment(self._database, self._context.broker.url))
