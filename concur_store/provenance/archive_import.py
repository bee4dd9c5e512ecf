"""Reading an archive into a store, in one transaction. What the store already has is left alone."""

import dataclasses
from collections.abc import Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, Row, Select, Table, insert, select

from ..db import catalogue, datasets, locks, policies, scenarios
from ..db import tables as t
from ..db.bulk import copy_rows
from ..db.catalogue import label
from ..db.files import save_files
from ..db.rows import JobRow, NamedRow, PartRow
from ..domain.basics.documents import decode
from ..domain.basics.errors import InputError
from ..domain.basics.names import checked_name
from ..domain.basics.source import SourceFile
from ..domain.data.imported import SHAPES
from ..domain.study.scenario import Scenario
from ..formats.container import Reader
from ..jobs.kind import Entry, kind_named
from . import archive_fields as fields
from .verification import check_job

COLUMNS = ("what", "in_archive", "in_store", "new")


def read(connection: Connection, path: Path, most_bytes: float) -> list[tuple[str, str, str, bool]]:
    with closing(Reader(path, most_bytes)) as reader:
        for lock in (locks.CATALOGUE, locks.SUBMISSION):
            locks.hold(connection, lock)
        session = _Import(connection, reader)
        try:
            for section, add in (("data", session.data), ("scenarios", session.scenario), ("jobs", session.job)):
                for entry in reader.manifest[section]:
                    add(entry)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{path} is malformed ({type(error).__name__}: {error}). Nothing was imported.") from None
    return session.report


def _pick(entry: Entry, names: Sequence[str]) -> Entry:
    return {name: datetime.fromisoformat(entry[name]) if name.endswith("_at") else entry[name] for name in names}


def _label(entry: Entry) -> str:
    return f"{entry['name']}@{entry['version']}"


class _Import:
    def __init__(self, connection: Connection, reader: Reader) -> None:
        self._connection, self._reader = connection, reader
        self._rows: dict[tuple[str, str], Any] = {}
        self.report: list[tuple[str, str, str, bool]] = []

    def _found(self, what: str, entry: Entry, row: NamedRow, new: bool) -> None:
        self._rows[what, _label(entry)] = row
        self.report.append((what, _label(entry), label(row), new))

    def _naming(self, table: Table, entry: Entry, names: Sequence[str], *conditions: ColumnElement[bool]) -> Entry:
        """It keeps its version number unless something else here has that one."""
        columns = _pick(entry, names)
        same = (table.c.name == checked_name(entry["name"], "thing"), table.c.version == entry["version"])
        if self._connection.execute(select(table).where(*same, *conditions)).first():
            columns["version"] = catalogue.next_version(self._connection, table, entry["name"], *conditions)
        return columns

    def _twin(self, query: Select[Any], table: Table, entry: Entry) -> list[Row[Any]]:
        """Rows of the same name, the one of the same version first."""
        ordered = query.where(table.c.name == entry["name"]).order_by(table.c.version != entry["version"], table.c.id)
        return list(self._connection.execute(ordered))

    def data(self, entry: Entry) -> None:
        kind, versions = entry["kind"], t.dataset_version
        twins = self._twin(catalogue.DATA.where(versions.c.sources_sha256 == entry["sources_sha256"]), versions, entry)
        if twins:
            return self._found(kind, entry, twins[0], False)
        for path, digest in entry["files"]:
            save_files(self._connection, [SourceFile(path, self._reader.get(digest))])
        content = self._reader.get_object(SHAPES[kind], entry, f"the {kind} {_label(entry)}")
        columns = self._naming(versions, entry, fields.DATA, versions.c.kind == kind)
        row = datasets.add_version(self._connection, content, entry["files"], entry.get("chained", False), **columns)
        if row.sources_sha256 != entry["sources_sha256"]:
            raise self._reader.altered(f"the list of sources of {_label(entry)}")
        return self._found(kind, entry, row, True)

    def scenario(self, entry: Entry) -> None:
        pinned = [(role, self._rows[kind, name]) for role, kind, name in entry["data"]]
        for twin in self._twin(select(t.scenario).where(t.scenario.c.sha256 == entry["sha256"]), t.scenario, entry):
            if catalogue.scenario_data(self._connection, twin) == pinned:
                return self._found("scenario", entry, twin, False)
        kinds = {field.name: field.type for field in dataclasses.fields(Scenario)}
        scenario = scenarios.define(pinned, {name: decode(kinds[name], v) for name, v in entry["settings"].items()})
        if scenario.sha256 != entry["sha256"]:
            raise self._reader.altered(f"the scenario {_label(entry)}")
        row = scenarios.save(self._connection, pinned, scenario, **self._naming(t.scenario, entry, fields.NAME))
        return self._found("scenario", entry, row, True)

    def job(self, entry: Entry) -> None:
        job = self._connection.execute(select(t.job).where(t.job.c.uid == UUID(entry["uid"]))).first()
        if job is not None and job.status != "succeeded":
            raise InputError(f"This store has the archive's job {entry['uid']} unfinished, as job {job.id}.")
        self._rows["job", entry["uid"]] = stored = job or self._add_job(entry)
        self.report.append(("job", f"{entry['kind']} {entry['uid'][:8]}", str(stored.id), job is None))
        for name in entry.get("names", ()):
            twins = self._twin(select(t.policy_name).where(t.policy_name.c.job_id == stored.id), t.policy_name, name)
            row = (
                twins[0]
                if twins
                else policies.name(self._connection, stored.id, **self._naming(t.policy_name, name, fields.NAME))
            )
            self._found("policy", name, row, not twins)

    def _insert(self, table: Table, **columns: Any) -> Row[Any]:
        return self._connection.execute(insert(table).values(**columns).returning(table)).one()

    def _add_job(self, entry: Entry) -> JobRow:
        connection, scenario = self._connection, self._rows["scenario", entry["scenario"]]
        rival = connection.scalar(select(t.job.c.id).where(t.job.c.key == entry["key"], t.job.c.reusable))
        columns = _pick(entry, fields.JOB) | {"uid": UUID(entry["uid"]), "reusable": entry["reusable"] and not rival}
        columns |= {name: entry.get(name) for name in fields.LATER_JOB}
        job = self._insert(t.job, scenario_id=scenario.id, status="succeeded", **columns)
        for role, uid, required in entry["needs"]:
            self._insert(t.job_need, job_id=job.id, role=role, needed_id=self._rows["job", uid].id, required=required)
        parts = [self._add_part(job, each) for each in entry["parts"]]
        kind_named(job.kind).restore(connection, job, parts, self._reader, entry)
        if any(check_job(connection, job)):
            raise self._reader.altered(f"the {job.kind} job {job.uid}")
        return job

    def _add_part(self, job: JobRow, entry: Entry) -> PartRow:
        part = self._insert(
            t.part, job_id=job.id, priority=0, status="succeeded", losses=0, **_pick(entry, fields.PART)
        )
        for tried in entry["attempts"]:
            attempt = self._insert(t.attempt, part_id=part.id, **_pick(tried, fields.ATTEMPT))
            lines = [{"attempt_id": attempt.id, "at": at, "line": line} for at, line in tried["log"]]
            copy_rows(self._connection, t.attempt_log, lines)
        return part
