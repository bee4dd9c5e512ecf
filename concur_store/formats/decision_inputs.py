"""Rows of features, from JSON or from a table."""

import re
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from ..domain.errors import InputError
from ..domain.features import OBSERVED
from ..domain.inputs import LABELS
from ..domain.series import UNITS
from ..domain.source import SourceFile
from .reading.context import Reading
from .reading.sheets import sheets
from .reading.structured import read_json
from .reading.table import key, whole_table
from .reading.text import open_text

_PACKED = (b"PK\x03\x04", b"PAR1", b"\xd0\xcf")
# "demand West" is a feature misspelt, which must be refused. Any other column is the user's own, and is left out.
_MEANT_AS_INPUT = re.compile(rf"(?i):|^({OBSERVED})?({'|'.join(UNITS)})(?![a-z])")


def read(file: SourceFile, reading: Reading) -> tuple[list[Any], bool]:
    """The rows, and whether they came as one JSON object rather than a list."""
    start = "" if file.content.startswith(_PACKED) else open_text(file, reading).read(1000).lstrip()
    if start.startswith(("{", "[")) or file.name.lower().endswith(".json"):
        return from_json(file, reading)
    return from_table(file, reading), False


def from_json(file: SourceFile, reading: Reading) -> tuple[list[Any], bool]:
    document = read_json(file, reading)
    if isinstance(document, dict) and document.keys() == {"features"}:
        document = document["features"]
    return (document, False) if isinstance(document, list) else ([document], True)


def from_text_table(file: SourceFile, reading: Reading) -> list[dict[str, Any]]:
    """For requests, where a small packed file must not be allowed to become a huge table."""
    if file.content.startswith(_PACKED):
        raise InputError(f"{file.name} is a workbook or Parquet file, not CSV text.")
    return from_table(file, reading)


def from_table(file: SourceFile, reading: Reading) -> list[dict[str, Any]]:
    sheet = sheets(file, reading)[0]
    top = list(islice(sheet.rows, 30))
    groups = {key(prefix + name) for name in UNITS for prefix in ("", OBSERVED)}
    headers = (
        i for i, (_, cells) in enumerate(top) if any(key(c.partition(":")[0]) in groups and ":" in c for c in cells)
    )
    table = whole_table(replace(sheet, rows=chain(top[next(headers, 0) :], sheet.rows)), reading)
    columns = {
        name: table.text(position, False) if key(name) in map(key, LABELS) else table.numbers(position).tolist()
        for position, name in enumerate(table.header)
        if _MEANT_AS_INPUT.search(name) or key(name) in map(key, LABELS)
    }
    table.refuse_totals(table.columns[0])
    reading.stop_on_problems()
    table.warn_of_unread()
    if not len(table):
        raise InputError(f"{file.name} has a header but no row of features.")
    if not columns:
        raise InputError(f"{file.name} has no column of a feature. Head each like load:North.")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
