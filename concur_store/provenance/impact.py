"""What depends on a data set, a file or a job: lineage followed forwards."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection, func, or_, select, text

from ..db import catalogue
from ..db import tables as t
from ..db.catalogue import Record, label
from ..domain.errors import NotFoundError
from ..formats.reading.files import open_file

COLUMNS = ("what", "name", "detail", "live")


class Dependant(NamedTuple):
    what: str
    name: str
    detail: str
    live: bool = False


_LATER_JOBS = text("""
    WITH RECURSIVE affected (id) AS (
        SELECT id FROM concur_data.job
        WHERE id = ANY(CAST(:jobs AS bigint[])) OR scenario_id = ANY(CAST(:scenarios AS bigint[]))
        UNION SELECT n.job_id FROM concur_data.job_need n JOIN affected ON n.needed_id = affected.id)
    SELECT j.id, j.kind, j.status, j.scenario || '@' || j.scenario_version AS scenario
    FROM affected JOIN concur.jobs j USING (id) ORDER BY j.id
""")

_DEPLOYMENTS = text("""
    SELECT d.*, (SELECT count(*) FROM concur_data.decision WHERE deployment_id = d.id) AS decisions
    FROM concur.deployments d JOIN concur_data.policy_name n ON (n.name, n.version) = (d.policy, d.version)
    WHERE n.id = ANY(CAST(:names AS bigint[])) ORDER BY d.id
""")
_LIVE_POLICIES = text("SELECT policy || '@' || version FROM concur.deployments WHERE live")


def data_sets_for(connection: Connection, subject: str, kind: str | None) -> list[Record]:
    """A data set by name; else a file, by its content on disk, its hash, or its path when it was imported."""
    try:
        return catalogue.data_of_any_kind(connection, subject, kind)
    except NotFoundError as error:
        unknown = str(error)
    files = t.dataset_file.c
    if on_disk := os.path.isfile(subject):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        matches = files.file_sha256 == open_file(Path(subject)).sha256
        unknown = f"No stored data was read from a file with the content of {subject}."
    elif re.fullmatch(r"[0-9a-f]{8,64}", subject):
        matches = or_(files.file_sha256.startswith(subject), t.dataset.c.sha256.startswith(subject))
    else:
        matches = or_(files.path == subject, files.path.endswith(f"/{subject}", autoescape=True))
    query = catalogue.DATA.outerjoin(t.dataset_file).where(matches).distinct().order_by(t.dataset_version.c.id)
    if not (found := list(connection.execute(query))):
        raise NotFoundError(unknown if on_disk else f"{unknown} No source file has that name or hash either.")
    return found


def of_content(connection: Connection, data_sets: Sequence[Record]) -> list[Dependant]:
    """The same content under another name is affected too."""
    same = t.dataset_version.c.dataset_id.in_([row.dataset_id for row in data_sets])
    versions = connection.execute(catalogue.DATA.where(same).order_by(t.dataset_version.c.id)).all()
    return [Dependant(row.kind, label(row), row.sha256) for row in versions] + of_data(connection, versions)


def of_data(connection: Connection, versions: Sequence[Record]) -> list[Dependant]:
    ids, columns = [row.id for row in versions], t.scenario.c
    observing = select(t.scenario_observed.c.scenario_id).where(t.scenario_observed.c.series_id.in_(ids))
    pins = or_(
        columns.grid_id.in_(ids), columns.series_id.in_(ids), columns.fleet_id.in_(ids), columns.id.in_(observing)
    )
    scenarios = connection.execute(select(t.scenario).where(pins).order_by(columns.id)).all()
    listed = [Dependant("scenario", label(row), row.sha256) for row in scenarios]
    return listed + of_jobs(connection, scenario_ids=[row.id for row in scenarios])


def of_jobs(connection: Connection, job_ids: Sequence[int] = (), scenario_ids: Sequence[int] = ()) -> list[Dependant]:
    """What stands on these jobs, or on any job of these scenarios."""
    jobs = connection.execute(_LATER_JOBS, {"jobs": list(job_ids), "scenarios": list(scenario_ids)}).all()
    named = t.policy_name.c.job_id.in_([job.id for job in jobs])
    names = connection.execute(catalogue.POLICIES.where(named).order_by(t.policy_name.c.id)).all()
    swept = select(t.study_point.c.study_id).where(t.study_point.c.job_id == func.any([job.id for job in jobs]))
    studies = connection.execute(select(t.study).where(t.study.c.id.in_(swept)).order_by(t.study.c.id))
    live = set(connection.scalars(_LIVE_POLICIES))
    return [
        *(Dependant("job", str(j.id), f"{j.kind} of {j.scenario}, {j.status}") for j in jobs if j.id not in job_ids),
        *(Dependant("policy", label(row), f"trained by job {row.job_id}", label(row) in live) for row in names),
        *(Dependant("study", label(row), row.note) for row in studies),
        *of_policies(connection, names),
    ]


def of_policies(connection: Connection, names: Sequence[Record]) -> list[Dependant]:
    return [
        Dependant(
            "deployment",
            row.target,
            f"number {row.id}, of {row.policy}@{row.version} from {row.valid_from:%Y-%m-%d %H:%M %Z}, "
            f"with {row.decisions:,} decisions",
            row.live,
        )
        for row in connection.execute(_DEPLOYMENTS, {"names": [row.id for row in names]})
    ]
