"""A series from tables, wide or long, in any operator's layout."""

import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import chain

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import AmbiguousInputError, InputError, some
from ...domain.basics.names import folded
from ...domain.data.imported import DataSet, Imported
from ...domain.data.series import UNITS, Series, time_zone
from ..reading import time_columns
from ..reading.context import Reading
from ..reading.files import Source, open_all
from ..reading.hourly import Block, assemble
from ..reading.sheets import SUFFIXES, sheets
from ..reading.table import NoHeaderError, chunks, key, missing_from
from ..reading.time_headers import time_header
from . import daily_rows, day_range, prices, series_table
from .elements import is_series, table_name
from .layout import Choices


def read(
    sources: Sequence[Source], reading: Reading, choices: Choices | None = None, stored: Series | None = None
) -> Imported:
    """Read the tables into one series. With a `stored` one, their hours are added to it."""
    choices = choices or Choices()
    if stored:
        reading.stored_until = int(stored.span[1].timestamp())
    afresh = deepcopy(reading)
    try:
        return _read(sources, reading, choices, stored, trims=False)
    except InputError:
        if not (choices.first_day or choices.last_day):
            raise
    # Every row helps to tell a table's conventions. So those beyond the days are left out only if some row is at fault.
    return _read(sources, afresh, choices, stored, trims=True)


def _read(
    sources: Sequence[Source], reading: Reading, choices: Choices, stored: Series | None, trims: bool
) -> Imported:
    candidates = [
        (file, sheet)
        for file in open_all(sources, *SUFFIXES)
        for sheet in sheets(file, reading)
        if table_name(sheet) is None
    ]
    if not candidates:
        raise InputError("There is no series here: only tables of a grid or a fleet.")
    blocks = []
    files = {}
    zones = {stored.timezone} if stored else set()
    accounts: dict[str, list[str]] = {}
    currencies = prices.Currencies(choices.exchange_rate, reading)
    for file, sheet in candidates:
        tables = series_table.wanted_rows(chunks(sheet, reading, lambda row: _lacks(row, choices)), choices)
        try:
            first = next(tables)
        except NoHeaderError as error:
            if len(candidates) == 1 or is_series(sheet):
                hint = "" if "is empty" in str(error) else f" Give {Argument('time_column')}."
                raise InputError(f"{error}{hint}") from None
            reading.warn(f"{sheet.label} was left out: it has no column starts_at.")
            continue
        if not choices.time_column and _lacks_times(first.header):
            tables = daily_rows.dated_by_title(chain([first], tables), first.titles)
            first = next(tables)
        clock = time_columns.find(first, choices.time_column)
        if clock.dates_only and (hours := daily_rows.hour_columns(first.header)):
            tables = daily_rows.by_hour(chain([first], tables), hours)
            first = next(tables)
            clock = time_columns.find(first, choices.time_column)
        timezone = reading.timezone or (stored.timezone if stored else clock.zone)
        if timezone is None:
            message = f"{sheet.label} needs its {Argument('timezone')}. Give one, such as America/New_York or UTC."
            raise AmbiguousInputError(message, Argument("timezone", "America/New_York"), Argument("timezone", "UTC"))
        zone = time_zone(stored.timezone if stored else timezone)
        zones.add(zone.key)
        # A table that names its own zone is on that clock, whichever the series keeps.
        own = time_zone(clock.zone) if clock.zone and not reading.timezone and not clock.clock else time_zone(timezone)
        if trims:
            tables = day_range.within(chain([first], tables), clock, (own, zone), choices.first_day, choices.last_day)
            if (kept := next(tables, None)) is None:
                continue
            first = kept
        block, account = series_table.read(first, tables, clock, own, choices)
        block = currencies.in_dollars(block)
        if choices.location is not None:
            block = prices.at_location(block, choices.location)
            account.append(f"the location was named {choices.location.strip()}")
        blocks.append(block.between(choices.first_day, choices.last_day, zone))
        accounts.setdefault("; ".join(account), []).append(sheet.label)
        files[file.name] = file
    if not blocks:
        raise InputError("No table has any values on these days." if trims else "No table has a column starts_at.")
    if len(zones) != 1:
        raise InputError(
            f"The series would be on several clocks: {some(sorted(zones))}. Give one {Argument('timezone')}."
        )
    currency, conversion = currencies.of_series(stored)
    if reading.on_conflict is None:
        prices.refuse_collisions(blocks, choices.location)
    series, note = assemble(_after(stored, blocks) if stored else blocks, zones.pop(), reading)
    series = replace(series, currency=currency) if currency else series
    prices.require_tonnes(series)
    others = sorted({name for name, _ in series.columns} - UNITS.keys())
    if others:
        reading.warn(f"No model uses {some(others)}. It is stored, and can be a policy's observed feature.")
    notes = [f"In {some(labels, 3)}, {account}." for account, labels in list(accounts.items())[:10]]
    return Imported(
        "tables",
        [DataSet(series, tuple(files.values()), " ".join(filter(None, [*notes, conversion, note])))],
        reading.warnings,
    )


def _lacks(row: Sequence[str], choices: Choices) -> list[str]:
    """A header has a column of times, or one for each hour of a day, headed as HE 1 is."""
    if choices.time_column:
        return missing_from(row, [key(choices.time_column)]) and [choices.time_column]
    by_hour = any(match[1] for match in daily_rows.hour_columns(row).values())
    return ["starts_at"] if _lacks_times(row) and not by_hour else []


def _lacks_times(row: Sequence[str]) -> bool:
    """A title may name a time too, but has no other column."""
    timely = any(time_header(cell.strip()).is_time for cell in row if cell) and sum(map(bool, map(str.strip, row))) > 1
    # A title such as "Date: 2024-07-15" may be spread over two cells.
    titled = sum(map(bool, row)) == 2 and any(re.search(r":\s*$|^\s*\d+[-/.]\d+[-/.]\d", cell) for cell in row)
    return bool(missing_from(row, ["starts_at"])) and (titled or not timely)


def _after(stored: Series, blocks: list[Block]) -> list[Block]:
    """The stored hours, then the new ones, whose locations are spelled as the stored ones are."""
    spelling = {(quantity, folded(place)): (quantity, place) for quantity, place in stored.columns}
    advice = f"Give {Argument('on_conflict', 'first')} to keep what is stored, or last to replace it."

    def spelled(block: Block) -> Block:
        columns = [c if c in known else spelling.get((c[0], folded(c[1])), c) for c in block.columns]
        return replace(block, columns=columns, advice=block.advice or advice)

    known = set(stored.columns)
    return [Block.of(stored, "The stored series"), *map(spelled, blocks)]
