"""Verifying data sets. Each version of a feed repeats the one before, so what they share is hashed only once."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Row, select

from ..db import content, datasets, series
from ..db import tables as t
from ..db.content import rows_of
from ..db.rows import DataRow, SeriesRow
from ..domain.basics.hashing import GrowingArray, sha256
from ..domain.data.series import local_hours, series_hash

_MOST_KEPT = 64


class _Prefix(NamedTuple):
    """The first blocks of a series, and the hashes so far of all their values and of each column."""

    blocks: list[int]
    values: GrowingArray
    columns: list[GrowingArray]


class DataChecks:
    """Call them in the order in which the rows were stored."""

    def __init__(self, connection: Connection) -> None:
        self._prefixes: dict[tuple[int, int], _Prefix] = {}
        self._chains: dict[int, str] = {}
        self._own_files: dict[int, list[tuple[str, str]]] = defaultdict(list)
        for file in connection.execute(select(t.dataset_file).order_by(*t.dataset_file.primary_key)):
            self._own_files[file.version_id].append((file.path, file.file_sha256))

    def content(self, connection: Connection, row: Row[Any]) -> Iterator[str]:
        if row.kind != "series":
            if content.load(connection, row.kind, row.id).sha256 != row.sha256:
                yield "its content was changed"
            return
        (header,), columns = rows_of(connection, t.series, row.id), rows_of(connection, t.series_column, row.id)
        whole = self._hashed(connection, header, len(columns))
        changed = [index for index, own in enumerate(whole.columns) if sha256(own) != columns[index].sha256]
        for index in changed:
            yield _what_happened(connection, header, columns[index], index, len(columns))
        fields = {"timezone": header.timezone, "starts_at": header.starts_at, "values": whole.values}
        fields["columns"] = [(column.quantity, column.location) for column in columns]
        fields |= {"currency": header.currency} if header.currency else {}
        if not changed and series_hash(fields) != row.sha256:
            yield "its content was changed"

    def _hashed(self, connection: Connection, header: SeriesRow, width: int) -> _Prefix:
        """Go on from the full blocks of the last series that began as this one does."""
        key = header.blocks[0], width
        full = header.blocks[: header.hours // series.BLOCK_HOURS]
        known = self._prefixes.pop(key, None)
        if known is None or full[: len(known.blocks)] != known.blocks:
            known = _Prefix([], GrowingArray(), [GrowingArray()] * width)
        rest = series.read_values(connection, header, width, len(known.blocks))
        new_hours = (len(full) - len(known.blocks)) * series.BLOCK_HOURS
        if new_hours:
            known = _extended(known, rest[:new_hours])._replace(blocks=full)
        self._prefixes = dict([*self._prefixes.items(), (key, known)][-_MOST_KEPT:])
        return _extended(known, rest[new_hours:])

    def sources(self, connection: Connection, row: DataRow) -> Iterator[str]:
        files: list[tuple[str, str]] | str = self._own_files[row.id]
        self._chains[row.id] = datasets.chained(self._own_files[row.id], self._chains.get(row.appended_to or 0, ""))
        if row.files_sha256:
            files = self._chains[row.id]
        elif row.appended_to:
            files = [(file.path, file.sha256) for file in datasets.files_of(connection, row.id)]
        found = datasets.sources_hash(row.sha256, files, row.format, row.note, row.synthetic)
        if found != row.sources_sha256 or row.files_sha256 not in (None, files):
            yield "the record of where it came from was changed"


def _extended(prefix: _Prefix, rows: Any) -> _Prefix:
    columns = [own.extended(values) for own, values in zip(prefix.columns, rows.T, strict=True)]
    return _Prefix(prefix.blocks, prefix.values.extended(rows), columns)


def _what_happened(connection: Connection, header: SeriesRow, column: Row[Any], index: int, width: int) -> str:
    missing = np.flatnonzero(np.isnan(series.read_values(connection, header, width)[:, index]))
    if not len(missing):
        return f"a value of {column.quantity} at {column.location} was changed"
    time = local_hours(header.starts_at, header.hours, header.timezone)[missing[0]]
    return f"{column.quantity} at {column.location} for {time:%Y-%m-%d %H:%M %Z} was removed"
