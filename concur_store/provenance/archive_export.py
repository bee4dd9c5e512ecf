"""Writing policies and results, with all their ancestry, to one file."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, select

from ..db import catalogue, datasets, policies, scenarios
from ..db import tables as t
from ..db.catalogue import label
from ..db.content import altered, load_checked
from ..db.files import read_file
from ..db.rows import DataRow, JobRow, PolicyRow, Row, ScenarioRow
from ..formats import writing
from ..formats.container import Writer
from ..jobs.kind import kind_named
from . import archive_fields as fields
from . import lineage


def jobs_of_policy(connection: Connection, policy: PolicyRow) -> list[int]:
    """Its training and its evaluations, without which it could not be deployed unforced."""
    return [policy.job_id, *policies.evidence(connection, policy.job_id)]


def jobs_of_scenario(connection: Connection, scenario: ScenarioRow) -> list[int]:
    query = select(t.job.c.id).join(t.scenario).where(t.scenario.c.sha256 == scenario.sha256)
    return list(connection.scalars(query.where(t.job.c.status == "succeeded")))


def write(connection: Connection, path: Path, job_ids: Sequence[int], scenario_ids: Sequence[int]) -> dict[str, int]:
    found = lineage.ancestry(connection, job_ids, scenario_ids)
    included = {job.id: str(job.uid) for job in found.jobs}
    with (
        writing.replacing(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
    ):
        writer = Writer(archive)
        manifest = {
            "data": [_data(connection, writer, row) for row in found.data],
            "scenarios": [_scenario(connection, row) for row in found.scenarios],
            "jobs": [_job(connection, writer, job, included) for job in found.jobs],
        }
        writer.finish(manifest)
    return {name: len(entries) for name, entries in manifest.items()}


def _pick(row: Row, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(row, name) for name in names}


def _data(connection: Connection, writer: Writer, row: DataRow) -> dict[str, Any]:
    files = datasets.files_of(connection, row.id)
    for file in files:
        if writer.put(read_file(connection, file.sha256)) != file.sha256:
            raise altered(f"The file {file.path}")
    stored = writer.put_object(load_checked(connection, row))
    listed = [[file.path, file.sha256] for file in files]
    entry = _pick(row, ("kind", *fields.DATA, "sha256", "sources_sha256")) | {"object": stored, "files": listed}
    return entry | ({"chained": True} if row.files_sha256 else {})


def _scenario(connection: Connection, row: ScenarioRow) -> dict[str, Any]:
    pinned = [[role, data.kind, label(data)] for role, data in catalogue.scenario_data(connection, row)]
    return _pick(row, (*fields.NAME, "sha256")) | {"settings": scenarios.settings_of(row), "data": pinned}


def _job(connection: Connection, writer: Writer, job: JobRow, included: dict[int, str]) -> dict[str, Any]:
    scenario = catalogue.scenario_by_id(connection, job.scenario_id)
    needs = connection.execute(select(t.job_need).where(t.job_need.c.job_id == job.id).order_by("role"))
    entry: dict[str, Any] = _pick(job, (*fields.JOB, *fields.LATER_JOB, "reusable")) | {
        "uid": str(job.uid),
        "scenario": label(scenario),
    }
    entry["needs"] = [[n.role, included[n.needed_id], n.required] for n in needs if n.needed_id in included]
    parts = connection.execute(select(t.part).where(t.part.c.job_id == job.id).order_by(t.part.c.number)).all()
    entry["parts"] = [_pick(part, fields.PART) | {"attempts": _attempts(connection, part.id)} for part in parts]
    kind_named(job.kind).export(connection, job, parts, writer, entry)
    names = connection.execute(select(t.policy_name).where(t.policy_name.c.job_id == job.id).order_by("id")).all()
    if names:
        entry["names"] = [_pick(name, fields.NAME) for name in names]
    return entry


def _attempts(connection: Connection, part_id: int) -> list[dict[str, Any]]:
    lines = select(t.attempt_log.c.at, t.attempt_log.c.line).order_by(t.attempt_log.c.id)
    return [
        _pick(attempt, fields.ATTEMPT)
        | {"log": [list(line) for line in connection.execute(lines.where(t.attempt_log.c.attempt_id == attempt.id))]}
        for attempt in connection.execute(select(t.attempt).where(t.attempt.c.part_id == part_id).order_by("id")).all()
    ]
