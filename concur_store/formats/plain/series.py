"""A series from wide tables (a column per `quantity:location`) or long ones (a row per value)."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path

import numpy as np

from ...domain.arrays import Floats, Ints
from ...domain.errors import InputError, some
from ...domain.imported import DataSet, Imported
from ...domain.series import UNITS, time_zone
from ..reading.clock import Stamps
from ..reading.context import Reading
from ..reading.files import open_all
from ..reading.hourly import Block, Column, assemble
from ..reading.sheets import SUFFIXES, Sheet, sheets
from ..reading.table import NoHeaderError, Table, chunks, key, keys
from .elements import is_series, table_name

STAMP = "starts_at|timestamp|datetime|date|time"
_LOCATION = "location|bus|user"
_HOUR_ENDING = "hour_ending|hour_end"
_UNIT = re.compile(r"(?i)\s*[(\[（]([kMG]W|\$/[kM]Wh)[)\]）]$")
Piece = tuple[Ints, Floats]


def read(paths: Sequence[Path], reading: Reading, quantity: str | None = None) -> Imported:
    """`quantity` is for columns that name none. A file or sheet called `load`, say, needs no such help."""
    candidates = [
        (file, sheet)
        for file in open_all(paths, *SUFFIXES)
        for sheet in sheets(file, reading)
        if table_name(sheet) is None
    ]
    if not candidates:
        raise InputError("There is no series here: only tables of a grid or a fleet.")
    blocks, files, zones = [], {}, set()
    for file, sheet in candidates:
        tables = chunks(sheet, reading, STAMP)
        try:
            first = next(tables)
        except NoHeaderError:
            if len(candidates) == 1 or is_series(sheet):
                raise
            reading.warn(f"{sheet.label} was left out: it has no column starts_at.")
            continue
        zones.add(timezone := _timezone(first))
        blocks.append(_block(first, tables, quantity or _quantity(sheet.name, known_only=True), timezone))
        files[file.name] = file
    if len(zones) != 1:
        raise InputError(
            f"The tables are on several clocks: {some(sorted(zones))}." if zones else "No table has a column starts_at."
        )
    series, note = assemble(blocks, zones.pop(), reading)
    if others := sorted({name for name, _ in series.columns} - UNITS.keys()):
        reading.warn(f"No model uses {some(others)}. It is stored, and can be a policy's observed feature.")
    return Imported("tables", [DataSet(series, tuple(files.values()), note)], reading.warnings)


def _timezone(table: Table) -> str:
    stated = set(table.text("timezone", required=False)) - {""}
    if table.reading.timezone:
        stated.add(table.reading.timezone)
    if len(stated) != 1:
        advice = f"has more than one time zone: {some(sorted(stated))}" if stated else "needs its --timezone"
        raise InputError(f"{table.sheet.label} {advice}. Give one, such as America/New_York or UTC.")
    return time_zone(stated.pop()).key


@lru_cache(maxsize=256)
def _quantity(word: str, known_only: bool = False) -> str | None:
    """`Load (MW)`, `loads` and `load` are all the quantity load."""
    known = {key(name) + suffix: name for name in UNITS for suffix in ("", "s", "mw", "usdpermwh")}
    found = next((known[each] for each in keys(word) if each in known), None)
    return found or (None if known_only else "_".join(word.casefold().split()))


def _stamp_texts(table: Table) -> list[str]:
    stamps, by_date = table.text(STAMP), table.position(STAMP) == table.position("date")
    if by_date and table.has(_HOUR_ENDING) and not table.has("time|hour"):
        raise InputError(f"{table.sheet.label} counts hours by their end. Stamp each by its start, from 0 to 23.")
    if by_date and table.has("time|hour"):
        times = [f"{text}:00" if text.isdigit() else text for text in table.text("time|hour")]
        if "24:00" in times:
            raise InputError(f"{table.sheet.label} has an hour 24. Stamp each hour by its start, from 0 to 23.")
        return [f"{day.removesuffix('T00:00:00')} {time}" for day, time in zip(stamps, times, strict=True)]
    return stamps


def _block(first: Table, rest: Iterator[Table], quantity: str | None, timezone: str) -> Block:
    sheet, long = first.sheet, first.has(_LOCATION)
    stamps = Stamps(first.reading, sheet.label, first.header[first.position(STAMP) or 0])
    columns: dict[Column, int] = {}
    positions = [] if long else _value_columns(first)
    rows, times, codes, values = [], [], [], []
    for table in chain([first], rest):
        rows.append(np.array(table.rows, dtype=np.int64))
        times.append(stamps.add(_stamp_texts(table), table.rows))
        piece = _long(table, quantity, columns) if long else _wide(table, positions, quantity, columns)
        codes.append(piece[0])
        values.append(piece[1])
    first.warn_of_unread()
    row, code = np.concatenate(rows), np.concatenate(codes) if long else codes[0]
    instants = stamps.instants(np.concatenate(times), time_zone(timezone), code if long else None)
    if not long:
        row, instants = row[:, None], instants[:, None]
    return Block(sheet.label, list(columns), row, instants, code, np.concatenate(values))


def _value_columns(table: Table) -> list[int]:
    """All but the clock, and columns of remarks: those with words, no number, and no quantity in their header."""
    clock = {table.position(name) for name in (*STAMP.split("|"), "hour", "timezone", _HOUR_ENDING)}
    positions = [
        i
        for i, name in enumerate(table.header)
        if name and i not in clock and (":" in name or not table.holds_remarks(i))
    ]
    if not positions:
        raise InputError(f"{table.sheet.label} has no column of values.")
    return positions


def _wide(table: Table, positions: list[int], quantity: str | None, columns: dict[Column, int]) -> Piece:
    codes = []
    for position in positions:
        word, colon, location = table.header[position].partition(":")
        own, location = (_quantity(word), location.strip()) if colon else (quantity, word)
        if own is None:
            raise _unnamed(table.sheet, f'the column "{word}"', f"head it load:{word}")
        if stated := _UNIT.search(location):
            if stated[1].casefold() != UNITS.get(own, stated[1]).casefold():
                header = table.header[position]
                raise InputError(f'{table.sheet.label}: the column "{header}" holds {own}, which is in {UNITS[own]}.')
            location = location[: stated.start()]
        codes.append(columns.setdefault((own, location), len(columns)))
    return np.array(codes), np.column_stack([table.numbers(position, math.nan) for position in positions])


def _long(table: Table, quantity: str | None, columns: dict[Column, int]) -> Piece:
    """The values are in a column `value`, or in one that is named for its quantity."""
    named = {position: q for position, name in enumerate(table.header) if (q := _quantity(name, known_only=True))}
    source: str | int = "value"
    if not table.has("value"):
        if len(named) != 1:
            raise InputError(f'{table.sheet.label} has a row per location, so it needs one column "value".')
        ((source, quantity),) = named.items()
    if not table.has("quantity") and quantity is None:
        raise _unnamed(table.sheet, "its values", 'add a column "quantity"')
    words = table.text("quantity") if table.has("quantity") else [str(quantity)] * len(table)
    pairs = list(zip(words, table.text(_LOCATION), strict=True))
    code = {pair: columns.setdefault((str(_quantity(pair[0])), pair[1]), len(columns)) for pair in dict.fromkeys(pairs)}
    return np.fromiter(map(code.__getitem__, pairs), np.int64, len(pairs)), table.numbers(source, math.nan)


def _unnamed(sheet: Sheet, what: str, remedy: str) -> InputError:
    return InputError(f"{sheet.label}: nothing says what quantity is in {what}. Give --quantity, or {remedy}.")
