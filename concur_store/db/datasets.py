"""Naming content, and keeping the files that it came from."""

from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import Connection, insert, select

from ..domain.basics.hashing import sha256
from ..domain.data.imported import Data, Imported
from ..domain.data.limits import Limits
from ..domain.data.series import Series
from . import catalogue, content
from . import tables as t
from .bulk import copy_rows
from .files import SIZE, save_files
from .rows import DataRow, FileRow


def sources_hash(
    content_sha256: str, files: Iterable[Sequence[str]] | str, format: str, note: str, synthetic: bool
) -> str:
    """Binds content to the (path, hash) of each file that it was read from, and to how it was read.

    A version that was appended has many files, and gives them `chained`.
    """
    listed = files if isinstance(files, str) else [list(file) for file in files]
    return sha256([content_sha256, listed, format, note, synthetic])


def chained(files: Iterable[Sequence[str]], before: str = "") -> str:
    """One hash over some (path, hash), which goes on from that of the files `before` them without reading those."""
    for file in files:
        before = sha256([before, *file])
    return before


def files_of(connection: Connection, version_id: int) -> list[FileRow]:
    """Rows of (path, sha256, size_bytes), beginning with those of any version that this one was appended to."""
    versions = t.dataset_version.c
    own = select(versions.id, versions.appended_to).where(versions.id == version_id).cte(recursive=True)
    chain = own.union(select(versions.id, versions.appended_to).join(own, versions.id == own.c.appended_to))
    query = (
        select(t.dataset_file.c.path, t.dataset_file.c.file_sha256.label("sha256"))
        .add_columns(SIZE.label("size_bytes"))
        .select_from(t.dataset_file.outerjoin(t.file))
        .where(t.dataset_file.c.version_id.in_(select(chain.c.id)))
        .order_by(t.dataset_file.c.version_id, t.dataset_file.c.position)
    )
    return list(connection.execute(query))


def newest(connection: Connection, kind: str, name: str) -> DataRow | None:
    versions = t.dataset_version.c
    query = catalogue.DATA.where(versions.kind == kind, versions.name == name).order_by(versions.version.desc())
    return connection.execute(query.limit(1)).first()


def with_hash(connection: Connection, content_sha256: str) -> list[DataRow]:
    """Every name that some content has, oldest first."""
    query = catalogue.DATA.where(t.dataset.c.sha256 == content_sha256).order_by(t.dataset_version.c.id)
    return list(connection.execute(query))


def _is_synthetic(connection: Connection, content_sha256: str) -> bool:
    """Generated data keeps its label when it is exported and imported again."""
    query = catalogue.DATA.where(t.dataset.c.sha256 == content_sha256, t.dataset_version.c.synthetic)
    return connection.execute(query).first() is not None


def add_version(
    connection: Connection, data: Data, files: Sequence[Sequence[str]], is_chained: bool = False, **columns: Any
) -> DataRow:
    """Store content under a name. `files` are (path, hash) of files already saved."""
    kind = content.kind_of(data)
    of_kind = t.dataset_version.c.kind == kind
    columns.setdefault("version", catalogue.next_version(connection, t.dataset_version, columns["name"], of_kind))
    previous = newest(connection, kind, columns["name"])
    columns["keeps_previous"] = False
    if previous and isinstance(data, Series | Limits) and previous.version < columns["version"]:
        earlier: Any = content.load_checked(connection, previous)
        columns["keeps_previous"] = data.extends(earlier)
        if isinstance(data, Series) and not columns["keeps_previous"]:
            columns["changed_from"], columns["changed_to"] = data.hours_changed(earlier)
    if columns.get("appended_to"):
        base = catalogue.data_by_id(connection, columns["appended_to"])
        inherited = base.files_sha256 or chained((file.path, file.sha256) for file in files_of(connection, base.id))
        columns["files_sha256"] = chained(files, inherited)
    elif is_chained:
        columns["files_sha256"] = chained(files)
    listed = columns.get("files_sha256") or files
    sources = sources_hash(data.sha256, listed, columns["format"], columns["note"], columns["synthetic"])
    version_id = connection.execute(
        insert(t.dataset_version)
        .values(kind=kind, dataset_id=content.save(connection, data), sources_sha256=sources, **columns)
        .returning(t.dataset_version.c.id)
    ).scalar_one()
    rows = [
        {"version_id": version_id, "position": position, "path": path, "file_sha256": digest}
        for position, (path, digest) in enumerate(files)
    ]
    copy_rows(connection, t.dataset_file, rows)
    return catalogue.data_by_id(connection, version_id)


def add_import(connection: Connection, name: str, imported: Imported, actor: str) -> list[tuple[DataRow, bool]]:
    """Each data set's row, and whether it is new. Call with the catalogue lock held."""
    saved = []
    for data in imported.data_sets:
        row = newest(connection, content.kind_of(data.content), name)
        if row and row.sha256 == data.content.sha256:
            saved.append((row, False))
            continue
        save_files(connection, data.files)
        synthetic = imported.synthetic or _is_synthetic(connection, data.content.sha256)
        columns: dict[str, Any] = {"name": name, "format": imported.format, "note": data.note, "synthetic": synthetic}
        if data.appended_to:
            columns |= {"appended_to": data.appended_to, "synthetic": synthetic or bool(row and row.synthetic)}
        files = [(file.name, file.sha256) for file in data.files]
        saved.append((add_version(connection, data.content, files, created_by=actor, **columns), True))
    return saved
