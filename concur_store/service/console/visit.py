"""One request for a page: its parameters, its queries, and its answer."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any
from urllib.parse import urlencode

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse
from psycopg import sql
from psycopg.rows import dict_row
from sqlalchemy import Connection

from ...db.bulk import driver
from ...db.recent import Recent
from ...db.rows import JobRow
from ...domain.basics import settings
from ...domain.basics.errors import DatabaseError, InputError, NotFoundError
from ...store import Store
from .blocks import Listing, Page, Text
from .cells import utc
from .tables import Reader, column_types

_kept: Recent[list[dict[str, Any]]] = Recent(lambda rows: 500 * len(rows))


def quoted(value: object) -> str:
    """An SQL literal. Queries are shown beside their tables, so they carry their values."""
    return sql.Literal(value).as_string().strip()


def status_of(error: Exception) -> int:
    if isinstance(error, NotFoundError):
        return 404
    return 503 if isinstance(error, DatabaseError) else 422


@cache
def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader(__package__, ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.globals |= {"kind_of": lambda block: type(block).__name__, "release": version("concur-store")}
    environment.globals["around_commands"] = re.compile("`(concur [^`]*)`").split
    return environment.get_template("page.html.jinja")


def render(request: Request, page: Page, status: int = 200) -> Response:
    signed_in = getattr(request.state, "signed_in", False)
    now = utc(datetime.now(UTC))
    return HTMLResponse(_template().render(page=page, signed_in=signed_in, now=now), status)


class Visit:
    connection: Connection

    def __init__(self, store: Store, request: Request) -> None:
        self.store = store
        self._request = request
        self._mistakes: list[Exception] = []
        self.asked = dict(request.query_params)
        if "\0" in "".join([*self.asked.values(), *request.path_params.values()]):
            raise InputError("An address cannot hold a null character.")

    @contextmanager
    def _snapshot(self) -> Iterator[Connection]:
        """A page that is left open must not start a database that someone has stopped."""
        database = self.store._database
        if database.embedded and not database.embedded.is_running():
            raise DatabaseError(
                "The database is stopped. Any command that uses it, such as `concur job list`, starts it."
            )
        with database.snapshot() as connection:
            connection.exec_driver_sql("SET LOCAL search_path = concur; SET LOCAL statement_timeout = '30s'")
            yield connection

    def answer(self, build: Callable[..., Page]) -> Response:
        with self._snapshot() as self.connection:
            page = build(self, **self._request.path_params)
            if "csv" in self.asked:
                return self._download(page)
            blocks: list[Any] = [Text(str(mistake), "caution mistake") for mistake in self._mistakes]
            for block in page.blocks:
                is_table = isinstance(block, Listing)
                blocks.append(Reader(self.connection, block, self.asked).page(self.link) if is_table else block)
        if self._mistakes:
            return render(self._request, Page(page.title, blocks), status_of(self._mistakes[0]))
        return render(self._request, replace(page, blocks=blocks))

    @contextmanager
    def typed(self) -> Iterator[None]:
        """Use what was typed into a form. A mistake is said at the top, and the rest of the page stays."""
        try:
            yield
        except (InputError, NotFoundError) as mistake:
            self._mistakes.append(mistake)

    def moment(self, name: str, what: str) -> datetime | None:
        """A time that was typed. Pages show UTC, so that is the clock of one with no zone."""
        given = self.asked.get(name, "").strip()
        return settings.moment(given, what, UTC) if given else None

    def rows(self, query: str) -> list[dict[str, Any]]:
        return driver(self.connection).cursor(row_factory=dict_row).execute(query.encode(), prepare=False).fetchall()

    def kept_rows(self, job: JobRow, query: str) -> list[dict[str, Any]]:
        """The rows of a slow query on the results of a job that has succeeded, which never change."""
        return _kept.get(f"{job.uid} {query}", lambda: self.rows(query))

    def has_rows(self, query: str) -> bool:
        return bool(self.rows(f"{query} LIMIT 1"))

    def columns(self, query: str) -> list[str]:
        return list(column_types(driver(self.connection), query))

    def link(self, **changes: object) -> str:
        """This page's address, with some parameters changed, or left out where they are None."""
        parameters = self.asked | changes
        return "?" + urlencode({name: value for name, value in parameters.items() if value not in (None, "")})

    def _download(self, page: Page) -> Response:
        if self._mistakes:
            raise self._mistakes[0]
        listing = next((b for b in page.blocks if isinstance(b, Listing) and b.key == self.asked["csv"]), None)
        if listing is None:
            raise NotFoundError("This page has no such table.")

        def lines() -> Iterator[str]:
            with self._snapshot() as connection:
                yield from Reader(connection, listing, self.asked).as_csv()

        attachment = {"Content-Disposition": f'attachment; filename="{listing.key}.csv"'}
        return StreamingResponse(lines(), media_type="text/csv", headers=attachment)
