"""Tables with a row for each day and a column for each of its hours, turned into a row for each hour."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...domain.basics.errors import InputError
from ..reading.table import Table, key

_HOUR = re.compile(r"(he|hourending|hb|hourbeginning|hour|hr|h|)0?(\d\d?)(?:00)?")
_HEADERS = dict.fromkeys(("he", "hourending"), "Hour ending") | dict.fromkeys(("hb", "hourbeginning"), "Hour beginning")


def hour_columns(header: Sequence[str]) -> dict[int, re.Match[str]]:
    """The columns that are headed by the hours of a day, by position. Empty unless they are a whole day's."""
    found = {i: match for i, name in enumerate(header) if (match := _HOUR.fullmatch(key(name)))}
    numbers = [int(match[2]) for match in found.values()]
    days = [*range(24)], [*range(1, 25)], [*range(1, 26)], [*range(1, 24), 0]
    return found if numbers in days else {}


def dated_by_title(tables: Iterator[Table], titles: Sequence[str]) -> Iterator[Table]:
    """A table with no column of days, with the one day that its titles give."""
    days = {day for title in titles for day in re.findall(r"\b\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b(?![ T]+\d\d?:)", title)}
    for table in tables:
        if len(days) != 1:
            raise InputError(f"{table.sheet.label} has no column of days, and no single date above its header.")
        yield replace(table, header=[*table.header, "Date"], columns=[*table.columns, [min(days)] * len(table)])


def by_hour(tables: Iterator[Table], hours: dict[int, re.Match[str]]) -> Iterator[Table]:
    """The other columns, repeated for each hour, and then the hour and its `value`."""
    said = _HEADERS.get(next(iter(hours.values()))[1], "Hour")
    for table in tables:
        others = [i for i in range(len(table.header)) if i not in hours]
        header = [table.header[i] + (" type" if key(table.header[i]) == "value" else "") for i in others]
        columns = [[cell for cell in table.columns[i] for _ in hours] for i in others]
        columns.append([match[2] for match in hours.values()] * len(table))
        columns.append([cell for row in zip(*(table.columns[i] for i in hours), strict=True) for cell in row])
        rows = [row for row in table.rows for _ in hours]
        hourly = replace(table, header=[*header, said, "value"], columns=columns, rows=rows, _asked=set())
        # An hour 25 is blank on all days but one.
        hourly.keep(
            [i for i, (hour, cell) in enumerate(zip(*columns[-2:], strict=True)) if hour != "25" or cell.strip()]
        )
        yield hourly
