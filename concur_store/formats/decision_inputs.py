"""Rows of features, from JSON or from a table."""

import math
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from ..domain.basics.errors import InputError, some
from ..domain.basics.source import SourceFile
from ..domain.data.series import UNITS
from ..domain.policy.features import OBSERVED
from ..domain.policy.inputs import LABELS
from .reading.context import Reading
from .reading.sheets import sheets
from .reading.structured import read_json
from .reading.table import Table, key, whole_table
from .reading.text import open_text

_PACKED = (b"PK\x03\x04", b"PAR1", b"\xd0\xcf")
_GROUPS = tuple(key(prefix + name) for name in UNITS for prefix in ("", OBSERVED))


def read(file: SourceFile, reading: Reading, may_lack: bool = False) -> tuple[list[Any], bool]:
    """The rows, and whether they came as one JSON object rather than a list. If they `may_lack`, a blank is NaN."""
    start = "" if file.content.startswith(_PACKED) else open_text(file, reading).read(1000).lstrip()
    if start.startswith(("{", "[")) or file.name.lower().endswith(".json"):
        return from_json(file, reading)
    return from_table(file, reading, may_lack), False


def from_json(file: SourceFile, reading: Reading) -> tuple[list[Any], bool]:
    document = read_json(file, reading)
    if isinstance(document, dict) and document.keys() == {"features"}:
        document = document["features"]
    return (document, False) if isinstance(document, list) else ([document], True)


def from_text_table(file: SourceFile, reading: Reading, may_lack: bool = False) -> list[dict[str, Any]]:
    """For requests. A small packed file must not become a huge table, and nobody would see a warning."""
    if file.content.startswith(_PACKED):
        raise InputError(f"{file.name} is a workbook or Parquet file, not CSV text.")
    table = _table(file, reading)
    rows = _rows(table, may_lack)
    unread = table.unread()
    if unread:
        raise InputError(f"{file.name} has a column that is no feature: {some(unread)}.")
    return rows


def from_table(file: SourceFile, reading: Reading, may_lack: bool = False) -> list[dict[str, Any]]:
    table = _table(file, reading)
    rows = _rows(table, may_lack)
    table.warn_of_unread()
    return rows


def _table(file: SourceFile, reading: Reading) -> Table:
    """Its header is the first row that names a feature."""
    sheet = sheets(file, reading)[0]
    top = list(islice(sheet.rows, 30))
    headers = (
        i for i, (_, cells) in enumerate(top) if any(key(c.partition(":")[0]) in _GROUPS and ":" in c for c in cells)
    )
    return whole_table(replace(sheet, rows=chain(top[next(headers, 0) :], sheet.rows)), reading)


def _rows(table: Table, may_lack: bool) -> list[dict[str, Any]]:
    columns: dict[str, list[Any]] = {}
    table.cells("timezone")  # An exported series has it, and its stamps carry their offsets too.
    for position, name in enumerate(table.header):
        if key(name) in map(key, LABELS):
            columns[name] = table.text(position, False)
        # Numbers under "demand West" are a feature misspelt, which must be refused and not left out.
        elif ":" in name or (key(name).startswith(_GROUPS) and not table.holds_remarks(position)):
            columns[name] = table.numbers(position, math.nan if may_lack else None).tolist()
    for cells in table.columns:
        table.refuse_totals(cells)
    table.reading.stop_on_problems()
    if not len(table):
        raise InputError(f"{table.sheet.label} has a header but no row of features.")
    if not columns:
        raise InputError(f"{table.sheet.label} has no column of a feature. Head each like load:North.")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
