"""One request for a page: its queries, and the sorting, filtering, paging and download of its tables."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from typing import Any
from urllib.parse import urlencode

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse
from psycopg import sql
from sqlalchemy import Connection

from ...db.bulk import driver
from ...db.query import read_only
from ...domain.basics.errors import InputError, NotFoundError
from ...domain.basics.spreadsheet import escape
from ...store import Store
from .blocks import Cell, Listing, Page, cell, heading

PAGE_ROWS = 25


@dataclass(frozen=True)
class Table:
    """One page of a listing."""

    listing: Listing
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    search: str
    kept: Mapping[str, str]
    links: Sequence[Cell]
    sql: str


def quoted(value: object) -> str:
    """An SQL literal. Queries are shown beside their tables, so they carry their values."""
    return sql.Literal(value).as_string().strip()


@cache
def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader(__package__, ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.globals |= {"kind_of": lambda block: type(block).__name__, "release": version("concur-store")}
    return environment.get_template("page.html.jinja")


def render(page: Page, status: int = 200) -> Response:
    return HTMLResponse(_template().render(page=page), status)


class Visit:
    connection: Connection

    def __init__(self, store: Store, request: Request) -> None:
        self.store = store
        self._request = request
        self.asked = dict(request.query_params)
        if "\0" in "".join([*self.asked.values(), *request.path_params.values()]):
            raise InputError("An address cannot hold a null character.")

    def answer(self, build: Callable[..., Page]) -> Response:
        with self.store._database.snapshot() as self.connection:
            self.connection.exec_driver_sql("SET LOCAL search_path = concur; SET LOCAL statement_timeout = '30s'")
            page = build(self, **self._request.path_params)
            if "csv" in self.asked:
                return self._download(page)
            blocks = [self._table(block) if isinstance(block, Listing) else block for block in page.blocks]
        return render(replace(page, blocks=blocks))

    def rows(self, query: str) -> list[dict[str, Any]]:
        cursor = driver(self.connection).execute(query.encode(), prepare=False)
        return [dict(zip((column.name for column in cursor.description or ()), row, strict=True)) for row in cursor]

    def columns(self, query: str) -> list[str]:
        return [
            column.name for column in driver(self.connection).execute(f"{query} LIMIT 0".encode()).description or ()
        ]

    def link(self, **changes: object) -> str:
        """This page's address, with some parameters changed, or left out where they are None."""
        return "?" + urlencode(
            {name: value for name, value in (self.asked | changes).items() if value not in (None, "")}
        )

    def _number(self, name: str) -> int:
        text = self.asked.get(name, "")
        return int(text) if text.isascii() and text.removeprefix("-").isdigit() and len(text) < 9 else 0

    def _query(self, listing: Listing, width: int) -> str:
        """The column to sort by is given by its number, which is negative for descending order."""
        search = self.asked.get(f"{listing.key}.find", "")
        by = self._number(f"{listing.key}.sort")
        order = (f"{abs(by)}{' DESC' if by < 0 else ''} NULLS LAST, " if 0 < abs(by) <= width else "") + listing.order
        if not search:
            return f"{listing.sql} ORDER BY {order}"
        # As a page shows them, numbers have commas and times end with UTC. The server may know only ASCII's capitals.
        search = (search.replace(",", "") if re.fullmatch(r"[\d,.-]+", search) else search.removesuffix(" UTC")).lower()
        small = "".join(dict.fromkeys(each for each in search if not each.isascii() and len(each.upper()) == 1))
        row = (
            f"translate(lower(found::text), {quoted(small.upper())}, {quoted(small)})"
            if small
            else "lower(found::text)"
        )
        return f"SELECT * FROM ({listing.sql}) found WHERE strpos({row}, {quoted(search)}) > 0 ORDER BY {order}"

    def _worked_out(self, listing: Listing) -> list[Mapping[str, Any]]:
        search = self.asked.get(f"{listing.key}.find", "").casefold()
        by = self._number(f"{listing.key}.sort")
        rows = [row for row in listing.rows if search in " ".join(map(str, row.values())).casefold()]
        if rows and 0 < abs(by) <= len(rows[0]):
            name = list(rows[0])[abs(by) - 1]
            rows.sort(
                key=lambda row: (row[name], "") if isinstance(row[name], int | float) else (0, str(row[name])),
                reverse=by < 0,
            )
        return rows

    def _columns(self, listing: Listing) -> list[str]:
        if not listing.sql:
            return list(listing.rows[0]) if listing.rows else []
        return self.columns(listing.sql)

    def _table(self, listing: Listing) -> Table:
        key = listing.key
        page = max(self._number(f"{listing.key}.page"), 1)
        query = ""
        by = self._number(f"{key}.sort")
        first = (page - 1) * PAGE_ROWS
        found: Sequence[Mapping[str, Any]]
        if listing.sql:
            query = self._query(listing, len(self._columns(listing)) if by else 0)
            found = self.rows(f"{query} LIMIT {PAGE_ROWS + 1} OFFSET {first}")
        else:
            found = self._worked_out(listing)[first : first + PAGE_ROWS + 1]
        if not found and page > 1:
            del self.asked[f"{key}.page"]
            return self._table(listing)
        columns = {
            n: name
            for n, name in enumerate(found[0] if found else (), 1)
            if any(row[name] is not None for row in found)
        }
        rows = [[cell(name, row[name], row) for name in columns.values()] for row in found[:PAGE_ROWS]]
        header = [
            Cell(
                heading(name) + {n: " ▲", -n: " ▼"}.get(by, ""),
                self.link(**{f"{key}.sort": -n if by == n else n, f"{key}.page": None}) + f"#{key}",
                "number" if any(row[place].style == "number" for row in rows) else "",
            )
            for place, (n, name) in enumerate(columns.items())
        ]
        turns = ([("Previous", page - 1)] if page > 1 else []) + (
            [("Next", page + 1)] if len(found) > PAGE_ROWS else []
        )
        links = [Cell(word, self.link(**{f"{key}.page": to}) + f"#{key}") for word, to in turns]
        kept = {name: value for name, value in self.asked.items() if name not in (f"{key}.find", f"{key}.page")}
        links.append(Cell("Download CSV", self.link(csv=key)))
        return Table(
            listing, header, rows, self.asked.get(f"{key}.find", ""), kept, links, " ".join(query.split("\n        "))
        )

    def _download(self, page: Page) -> Response:
        listing = next((b for b in page.blocks if isinstance(b, Listing) and b.key == self.asked["csv"]), None)
        if listing is None:
            raise NotFoundError("This page has no such table.")
        columns = self._columns(listing)
        query = self._query(listing, len(columns))

        def lines() -> Iterator[str]:
            yield "\ufeff" + _as_csv([columns])
            if not listing.sql:
                yield _as_csv([list(row.values()) for row in self._worked_out(listing)])
                return
            with self.store._database.connect() as connection, closing(read_only(connection, query)) as batches:
                yield from (_as_csv(rows) for _, rows in batches)

        return StreamingResponse(
            lines(), media_type="text/csv", headers={"Content-Disposition": f'attachment; filename="{listing.key}.csv"'}
        )


def _as_csv(rows: Sequence[Sequence[Any]]) -> str:
    def plain(value: Any) -> Any:
        return (
            escape(value)
            if isinstance(value, str)
            else json.dumps(value, default=str)
            if isinstance(value, list | dict)
            else value
        )

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([plain(value) for value in row] for row in rows)
    return text.getvalue()
