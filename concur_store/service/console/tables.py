"""Sorting, filtering, paging and downloading a listing. The filter reads the very text that the page shows."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import islice
from typing import Any

import psycopg
from psycopg import sql
from psycopg.rows import dict_row
from sqlalchemy import Connection

from ...db.bulk import driver
from ...domain.basics.errors import counted
from ...domain.basics.figures import Figure
from ...domain.basics.spreadsheet import escape
from .blocks import Listing
from .cells import Cell, cell, heading

Row = Mapping[str, Any]
PAGE_ROWS = 25
_MOST_COUNTED = 10_000
_TEXT = 25  # PostgreSQL's number for the type.
_PADDED_DIGITS = r"regexp_replace(regexp_replace(lower({}), '\d+', '00000000000\&', 'g'), '0*(\d{{12}})', '\1', 'g')"


@dataclass(frozen=True)
class Table:
    """One page of a listing. `kept` are the parameters of the address that its filter's form must pass on."""

    listing: Listing
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    search: str
    kept: Mapping[str, str]
    count: str
    links: Sequence[Cell]

    @property
    def sql(self) -> str:
        return " ".join(self.listing.sql.split("\n        "))


def column_types(connection: psycopg.Connection[Any], query: str) -> dict[str, int | None]:
    """A query's columns, each with PostgreSQL's number for its type."""
    described = connection.execute(f"{query} LIMIT 0".encode()).description or ()
    return {column.name: column.type_code for column in described}


class Reader:
    """A listing's rows, as the parameters of an address ask for them."""

    def __init__(self, connection: Connection, listing: Listing, asked: Mapping[str, str]) -> None:
        self._connection = driver(connection)
        self._listing = listing
        self._asked = asked
        self._search = asked.get(f"{listing.key}.find", "")
        self._sorted_by = self._number("sort")
        self._is_query = bool(listing.sql) and not listing.rows

    def _number(self, name: str) -> int:
        text = self._asked.get(f"{self._listing.key}.{name}", "")
        return int(text) if re.fullmatch(r"-?[0-9]{1,8}", text) else 0

    @cached_property
    def _types(self) -> dict[str, int | None]:
        """Every column, with its type if it is a query's."""
        if not self._is_query:
            return dict.fromkeys(name for row in self._listing.rows for name in row)
        return column_types(self._connection, self._listing.sql)

    def _order(self) -> list[tuple[str, bool]]:
        """The columns to sort by, and whether each is in descending order. Rows in hand come sorted."""
        names = list(self._types)
        numbers = [self._sorted_by, *(self._listing.order if self._is_query else ())]
        return [(names[abs(number) - 1], number < 0) for number in numbers if 0 < abs(number) <= len(names)]

    @cached_property
    def _query(self) -> str:
        keys: list[str] = []
        for name, descending in self._order():
            column = sql.Identifier(name).as_string()
            key = f'{_PADDED_DIGITS.format(column)} COLLATE "C"' if self._types[name] == _TEXT else column
            is_asked = self._sorted_by and not keys
            # An index serves a listing's own order only if nulls are left where they fall.
            keys.append(key + (" DESC" if descending else "") + (" NULLS LAST" if is_asked else ""))
        return f"SELECT * FROM ({self._listing.sql}) listed ORDER BY {', '.join(keys)}"

    @cached_property
    def _head(self) -> Sequence[Row]:
        """All rows in order or, of a very long query, one more than are counted."""
        if self._is_query:
            cursor = self._connection.cursor(row_factory=dict_row, binary=True)
            return cursor.execute(f"{self._query} LIMIT {_MOST_COUNTED + 1}".encode(), prepare=False).fetchall()
        rows = list(self._listing.rows)
        for name, descending in self._order():
            filled = [row for row in rows if _value(row.get(name)) is not None]
            empty = [row for row in rows if _value(row.get(name)) is None]
            rows = sorted(filled, key=lambda row: _naturally(_value(row[name])), reverse=descending) + empty
        return rows

    @property
    def _is_very_long(self) -> bool:
        return self._is_query and len(self._head) > _MOST_COUNTED

    def _all(self) -> Iterator[Row]:
        yield from self._head
        if self._is_very_long:
            with self._connection.cursor("rest", row_factory=dict_row, binary=True) as cursor:
                cursor.itersize = _MOST_COUNTED
                yield from cursor.execute(f"{self._query} OFFSET {len(self._head)}".encode())

    def _found(self) -> Iterator[Row]:
        wanted = _comparable(self._search)
        for row in self._all():
            if not wanted or wanted in _comparable(" ".join(cell(name, row[name], row).text for name in row)):
                yield row

    def page(self, link: Callable[..., str]) -> Table:
        """`link` gives the page's address with some parameters changed."""
        key = self._listing.key
        number = max(self._number("page"), 1)
        most = self._rows_to_count(number)
        found = list(islice(self._found(), most + 1))
        pages = max(math.ceil(len(found) / PAGE_ROWS), 1)
        number = min(number, pages)
        first = (number - 1) * PAGE_ROWS
        rows = found[first : first + PAGE_ROWS]

        position = f"Rows {first + 1:,} to {first + len(rows):,}"
        if pages == 1:
            count = f"{counted(len(rows), 'row')}."
        elif len(found) > most:
            count = f"{position} of over {most:,}. Page {number:,}."
        else:
            count = f"{position} of {len(found):,}. Page {number:,} of {pages:,}."
        turns = {"Previous": number - 1, "Next": number + 1}
        links = [Cell(word, link(**{f"{key}.page": to}) + f"#{key}") for word, to in turns.items() if 1 <= to <= pages]
        links.append(Cell("Download CSV", link(csv=key)))

        columns = self._filled_columns()
        cells = [[self._cell(name, row) for name in columns] for row in rows]
        header = [self._heading(name, link) for name in columns]
        kept = {name: value for name, value in self._asked.items() if name not in (f"{key}.find", f"{key}.page")}
        return Table(self._listing, header, cells, self._search, kept, count, links)

    def _rows_to_count(self, page: int) -> int:
        """All of them or, of a very long query, enough to reach a page. A filter there stops once that is full."""
        if not self._is_very_long:
            return len(self._head)
        if self._search:
            return page * PAGE_ROWS
        return max(_MOST_COUNTED, page * PAGE_ROWS)

    def _example(self, name: str) -> Any:
        return next((row[name] for row in self._head if row.get(name) not in (None, "")), None)

    def _filled_columns(self) -> list[str]:
        """They are the same on every page, and under any filter."""
        return [name for name in self._types if self._is_very_long or self._example(name) is not None]

    def _cell(self, name: str, row: Row) -> Cell:
        value = row.get(name)
        shown = cell(name, value, row)
        if value is not None and name in self._listing.leads:
            return shown._replace(href=self._listing.leads[name](value))
        return shown

    def _heading(self, name: str, link: Callable[..., str]) -> Cell:
        key = self._listing.key
        place = list(self._types).index(name) + 1
        arrow = {place: " ▲", -place: " ▼"}.get(self._sorted_by, "")
        next_sort = -place if self._sorted_by == place else place
        style = "number" if cell(name, self._example(name)).style == "number" else ""
        return Cell(heading(name) + arrow, link(**{f"{key}.sort": next_sort, f"{key}.page": None}) + f"#{key}", style)

    def as_csv(self) -> Iterator[str]:
        """Every row that the filter finds, unrounded."""
        yield "\ufeff" + _csv_lines([list(self._types)])
        found = self._found()
        while batch := list(islice(found, _MOST_COUNTED)):
            yield _csv_lines([row.get(name) for name in self._types] for row in batch)


def _comparable(text: str) -> str:
    """Letter case, spacing and the commas in a number make no difference to the filter."""
    return re.sub(r"(?<=\d),(?=\d)", "", " ".join(text.casefold().split()))


def _value(shown: Any) -> Any:
    if isinstance(shown, Figure):
        return shown.value if shown.value is not None else str(shown) or None
    return shown


def _naturally(value: Any) -> tuple[float, list[str]]:
    """A key that puts bus 9 before bus 10."""
    if isinstance(value, int | float):
        return value, []
    if isinstance(value, datetime):
        return value.timestamp(), []
    return 0, [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", str(value).casefold())]


def _csv_lines(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_csv_cell(_value(shown)) for shown in row] for row in rows)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return escape(value)
    if isinstance(value, list | dict):
        return json.dumps(value, default=str)
    return value
