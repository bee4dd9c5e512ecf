"""Deleting what nothing depends on. Deployments and decisions are never deleted."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, ForeignKey, Row, Table, delete, exists, func, select, text

from ..db import locks, policies
from ..db import tables as t
from ..db.catalogue import label
from ..db.rows import DataRow, JobRow, PolicyRow, ScenarioRow, StudyRow
from ..domain.basics.errors import RefusedError
from . import impact
from .impact import Dependant

_MOST_LISTED = 40

_UNUSED = text("""
    WITH RECURSIVE kept (id) AS (
        SELECT job_id FROM concur_data.policy_name
        UNION SELECT job_id FROM concur_data.study_point
        UNION SELECT j.id FROM concur_data.job j
            JOIN concur_data.dataset_file f ON j.kind = 'headroom' AND f.path = 'headroom-' || j.uid || '.csv'
        UNION SELECT settle_job_id FROM concur.target_status WHERE settle_job_id IS NOT NULL
        UNION SELECT metered_job_id FROM concur.target_status WHERE metered_job_id IS NOT NULL
        UNION SELECT n.job_id FROM concur_data.job_need n
            JOIN concur_data.policy_name p ON p.job_id = n.needed_id AND (n.role = 'policy' OR n.role LIKE 'train %')
        UNION SELECT j.id FROM concur_data.job j JOIN concur_data.scenario s ON s.id = j.scenario_id
            WHERE j.finished_at IS NULL OR j.finished_at > now() - CAST(:age AS interval)
                OR s.sha256 <> coalesce(:scenario, s.sha256) OR j.id <> ALL(CAST(:only AS bigint[]))
        UNION SELECT n.needed_id FROM concur_data.job_need n JOIN kept ON n.job_id = kept.id)
    SELECT id, kind, status, scenario || '@' || scenario_version AS scenario, finished_at
    FROM concur.jobs WHERE id NOT IN (SELECT id FROM kept) ORDER BY id
""")


def begin(connection: Connection) -> None:
    """Keep new dependants from appearing, and let this transaction past the triggers."""
    for lock in (locks.CATALOGUE, locks.SUBMISSION):
        locks.hold(connection, lock)
    connection.execute(text("SET LOCAL concur.deleting = on"))


def _refuse(subject: str, dependants: Sequence[Dependant]) -> None:
    if dependants:
        lines = [f"{d.what} {d.name}" + (f": {d.detail}" if d.what != "scenario" else "") for d in dependants]
        more = [f"... and {len(lines) - _MOST_LISTED} more"] if len(lines) > _MOST_LISTED else []
        raise RefusedError(
            "\n  ".join([f"{subject} cannot be deleted. These depend on it:", *lines[:_MOST_LISTED], *more])
        )


def data(connection: Connection, versions: Sequence[DataRow]) -> None:
    _refuse(f"The data set {label(versions[0])}", impact.of_data(connection, versions))
    ids = [row.id for row in versions]
    later = connection.execute(select(t.dataset_version).where(t.dataset_version.c.appended_to.in_(ids)))
    _refuse(f"The data set {label(versions[0])}", [impact.Dependant("series", label(row), "") for row in later])
    connection.execute(delete(t.dataset_version).where(t.dataset_version.c.id.in_(ids)))
    connection.execute(delete(t.dataset).where(~exists().where(t.dataset_version.c.dataset_id == t.dataset.c.id)))
    used = select(func.unnest(t.series.c.blocks).label("id")).subquery()
    connection.execute(delete(t.series_block).where(~exists().where(used.c.id == t.series_block.c.id)))
    _unused_files(connection)


def study(connection: Connection, row: StudyRow) -> None:
    connection.execute(delete(t.study).where(t.study.c.id == row.id))
    _unused_files(connection)


def _unused_files(connection: Connection) -> None:
    unused = [~exists().where(key.parent == key.column) for key in _references(t.file)]
    connection.execute(delete(t.file).where(*unused))


def _references(target: Table) -> list[ForeignKey]:
    return [key for table in t.metadata.sorted_tables for key in table.foreign_keys if key.references(target)]


def scenario(connection: Connection, row: ScenarioRow) -> None:
    _refuse(f"The scenario {label(row)}", impact.of_jobs(connection, scenario_ids=[row.id]))
    connection.execute(delete(t.scenario).where(t.scenario.c.id == row.id))


def policy(connection: Connection, row: PolicyRow) -> None:
    """Removes the name. Its training job is then unused, unless it has another."""
    _refuse(f"The policy {label(row)}", impact.of_policies(connection, [row]))
    names = connection.scalar(select(func.count()).where(t.policy_name.c.job_id == row.job_id))
    if names == 1:
        later = [d for d in impact.of_jobs(connection, [row.job_id]) if d.what not in ("policy", "deployment")]
        _refuse(f"The policy {label(row)}", later)
    connection.execute(delete(t.policy_name).where(t.policy_name.c.id == row.id))


def job(connection: Connection, row: JobRow) -> None:
    if row.finished_at is None:
        raise RefusedError(f"Job {row.id} has not ended. Cancel it first.")
    _refuse(f"Job {row.id}", [*impact.of_jobs(connection, [row.id]), *_justified_by(connection, row)])
    jobs(connection, [row.id])


def _justified_by(connection: Connection, job: JobRow) -> list[Dependant]:
    """An evaluation is the evidence on which its policy was deployed, or that --force overrode."""
    deployed = select(t.policy_name).where(t.policy_name.c.id.in_(select(t.deployment.c.policy_name_id)))
    names = [row for row in connection.execute(deployed).all() if job.id in policies.evidence(connection, row.job_id)]
    return impact.of_policies(connection, names)


def unused_jobs(
    connection: Connection, older_than: timedelta, scenario_sha256: str | None, only: Sequence[int] | None
) -> Sequence[Row[Any]]:
    """Finished jobs that no policy, evaluation of one, study, limits, live target or unfinished job stands on."""
    return connection.execute(
        _UNUSED, {"age": older_than, "scenario": scenario_sha256, "only": None if only is None else list(only)}
    ).all()


def jobs(connection: Connection, job_ids: Sequence[int]) -> None:
    for column in (t.result.c.job_id, t.policy.c.job_id, t.job_need.c.job_id, t.job.c.id):
        connection.execute(delete(column.table).where(column == func.any(list(job_ids))))
