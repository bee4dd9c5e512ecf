"""What depends on a data set, a file or a job: lineage followed forwards."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, or_, select, text, tuple_

from ..db import catalogue
from ..db import tables as t
from ..db.catalogue import label
from ..db.rows import DataRow, PolicyRow
from ..domain.basics.errors import NotFoundError
from ..domain.basics.names import split_version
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
_METERED_JOBS = text("""
    SELECT id, parameters ->> 'target' AS target FROM concur_data.job
    WHERE kind = 'settle'
        AND ARRAY[parameters ->> 'metered_sha256', parameters ->> 'limits_sha256'] && CAST(:hashes AS text[])
    ORDER BY id
""")
_OBEYING = text("SELECT id, target, limits, live FROM concur.deployments WHERE limits = ANY(CAST(:names AS text[]))")
_FROM_STUDIES = text("""
    SELECT f.version_id, j.id AS job_id FROM concur_data.job j
    JOIN concur_data.dataset_file f ON f.path = 'headroom-' || j.uid || '.csv'
    WHERE j.kind = 'headroom' AND j.id = ANY(CAST(:jobs AS bigint[])) ORDER BY 1
""")
_LIVE_POLICIES = text("SELECT policy || '@' || version FROM concur.deployments WHERE live")


def data_sets_for(connection: Connection, subject: str, kind: str | None) -> list[DataRow]:
    """The data sets of a name, or those read from a file: every version, unless `subject` names one.

    A file is found by its content on disk, its hash, or the name that it was imported under. So a file that has been
    corrected since still leads to the data that was read from it before.
    """
    versions, files = t.dataset_version.c, t.dataset_file.c
    try:
        found = catalogue.data_of_any_kind(connection, subject, kind)
        if split_version(subject)[1] is not None:
            return found
    except NotFoundError as error:
        on_disk = os.path.isfile(subject)  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        path = Path(subject).name if on_disk else subject
        matches = by_name = or_(files.path == path, files.path.endswith(f"/{path}", autoescape=True))
        query = catalogue.DATA.outerjoin(t.dataset_file).distinct()
        unknown = f"{error} No source file has that name or hash either."
        if on_disk:
            unknown = f"No stored data was read from a file with the content or the name of {subject}."
            same = files.file_sha256 == open_file(Path(subject)).sha256
            matches = same if connection.execute(query.where(same)).first() else matches
        elif re.fullmatch(r"[0-9a-f]{8,64}", subject):
            matches = or_(files.file_sha256.startswith(subject), t.dataset.c.sha256.startswith(subject))
        found = list(connection.execute(query.where(matches)))
        if not found:
            raise NotFoundError(unknown) from None
        # A file that was imported whole may correct an earlier one of its name. One that was appended does not.
        corrected = _same_names([row for row in found if on_disk and row.appended_to is None])
        earlier = connection.execute(query.where(corrected, by_name, versions.appended_to.is_(None)))
        return _with_appended(connection, list({row.id: row for row in (*earlier, *found)}.values()))
    named = _same_names(found)
    return list(connection.execute(catalogue.DATA.where(named).order_by(versions.id)))


def _same_names(rows: Sequence[DataRow]) -> ColumnElement[bool]:
    return tuple_(t.dataset_version.c.kind, t.dataset_version.c.name).in_({(row.kind, row.name) for row in rows})


def _with_appended(connection: Connection, versions: Sequence[DataRow]) -> list[DataRow]:
    """These versions, and those that were made by appending to them."""
    found = list(versions)
    ids = {row.id for row in found}
    query = catalogue.DATA.where(t.dataset_version.c.appended_to.is_not(None)).order_by(t.dataset_version.c.id)
    for row in connection.execute(query):
        if row.appended_to in ids and row.id not in ids:
            ids.add(row.id)
            found.append(row)
    return found


def superseded(connection: Connection, policy: PolicyRow | None = None, name: str | None = None) -> list[str]:
    """A sentence for each superseded data set below a policy or, given its `name`, below each live policy."""
    query = text("""
        SELECT DISTINCT p.policy, p.version, p.data_set, p.data_version, p.superseded_by, d.target
        FROM concur.policy_data p
        LEFT JOIN concur.deployments d ON d.live AND (d.policy, d.version) = (p.policy, p.version)
        WHERE p.superseded_by IS NOT NULL
            AND ((p.policy = :policy AND p.version = :version) OR (p.data_set = :name AND d.live))
        ORDER BY 1, 2, 3, 4, 6
    """)
    given = {"policy": policy and policy.name, "version": policy and policy.version, "name": name}
    return [
        f"The policy {row.policy}@{row.version}{f', live at {row.target},' if row.target else ''} rests on "
        f"{row.data_set}@{row.data_version}, which is superseded by {row.data_set}@{row.superseded_by}. "
        f"`concur redo {row.data_set}` trains it again."
        for row in connection.execute(query, given)
    ]


def of_content(connection: Connection, data_sets: Sequence[DataRow]) -> list[Dependant]:
    """The same content under another name is affected too."""
    same = t.dataset_version.c.dataset_id.in_([row.dataset_id for row in data_sets])
    versions = connection.execute(catalogue.DATA.where(same).order_by(t.dataset_version.c.id)).all()
    found = [Dependant(row.kind, label(row), row.sha256) for row in versions] + of_data(connection, versions)
    return list(dict.fromkeys(found))


def of_data(connection: Connection, versions: Sequence[DataRow]) -> list[Dependant]:
    ids = [row.id for row in versions]
    columns = t.scenario.c
    observing = select(t.scenario_observed.c.scenario_id).where(t.scenario_observed.c.series_id.in_(ids))
    pins = or_(
        columns.grid_id.in_(ids), columns.series_id.in_(ids), columns.fleet_id.in_(ids), columns.id.in_(observing)
    )
    scenarios = connection.execute(select(t.scenario).where(pins).order_by(columns.id)).all()
    listed = [Dependant("scenario", label(row), row.sha256) for row in scenarios]
    listed += of_jobs(connection, scenario_ids=[row.id for row in scenarios])

    hashes = {"hashes": [row.sha256 for row in versions]}
    for job in connection.execute(_METERED_JOBS, hashes):
        listed.append(Dependant("job", str(job.id), f"settle of {job.target}, with meter readings"))
    names = {"names": [row.name for row in versions if row.kind == "limits"]}
    for row in connection.execute(_OBEYING, names):
        listed.append(Dependant("deployment", row.target, f"number {row.id}, which obeys {row.limits}", row.live))
    return listed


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
        *_limits_from(connection, [job.id for job in jobs if job.kind == "headroom"]),
    ]


def _limits_from(connection: Connection, job_ids: Sequence[int]) -> list[Dependant]:
    """The limits that were made from some headroom jobs, and what stands on those."""
    found = []
    for made in connection.execute(_FROM_STUDIES, {"jobs": list(job_ids)}).all() if job_ids else ():
        versions = _with_appended(connection, [catalogue.data_by_id(connection, made.version_id)])
        found += [Dependant("limits", label(row), f"made from job {made.job_id}") for row in versions]
        found += of_data(connection, versions)
    return found


def of_policies(connection: Connection, names: Sequence[PolicyRow]) -> list[Dependant]:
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
