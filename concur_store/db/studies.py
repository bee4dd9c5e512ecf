"""Saving and finding studies."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, func, insert, select

from ..domain.basics.hashing import sha256
from ..domain.basics.source import SourceFile
from . import catalogue
from . import tables as t
from .content import rows_of
from .files import save_files
from .rows import StudyRow

Point = tuple[int, dict[str, Any]]
"""A job's id, and the swept settings that lead to it."""


def points_of(connection: Connection, study_id: int) -> list[Point]:
    return [(row.job_id, row.settings) for row in rows_of(connection, t.study_point, study_id)]


def study_hash(connection: Connection, file_sha256: str, note: str, points: Sequence[Point]) -> str:
    wanted = t.job.c.id == func.any([job_id for job_id, _ in points])
    uids = {job.id: str(job.uid) for job in connection.execute(select(t.job.c.id, t.job.c.uid).where(wanted))}
    return sha256([file_sha256, note, [[uids[job_id], settings] for job_id, settings in points]])


def save(
    connection: Connection, name: str, note: str, file: SourceFile, points: Sequence[Point], actor: str
) -> StudyRow:
    """Running the same file to the same jobs again adds no version. Call with the catalogue lock held."""
    digest = study_hash(connection, file.sha256, note, points)
    newest = connection.execute(
        select(t.study).where(t.study.c.name == name).order_by(t.study.c.version.desc())
    ).first()
    if newest and newest.sha256 == digest:
        return newest
    save_files(connection, [file])
    columns = {"name": name, "version": catalogue.next_version(connection, t.study, name), "note": note}
    row = connection.execute(
        insert(t.study).values(file_sha256=file.sha256, sha256=digest, created_by=actor, **columns).returning(t.study)
    ).one()
    rows = [
        {"study_id": row.id, "position": number, "job_id": job_id, "settings": settings}
        for number, (job_id, settings) in enumerate(points, start=1)
    ]
    connection.execute(insert(t.study_point), rows)
    return row
