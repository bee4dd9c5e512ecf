"""A connection to one store, whose errors are ours and never show a password."""

import getpass
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import psycopg
from sqlalchemy import URL, Connection, create_engine, event, exc, make_url, text

from ..domain.basics.errors import DatabaseError, InputError
from . import schema
from .embedded import EmbeddedServer, default_home

_RECOVERING = re.compile("the database system is (starting up|shutting down|in recovery|not (yet )?accepting)")
_LEAST_FREE_BYTES = 1_000_000


class RecoveringError(DatabaseError):
    """The server is there, and takes no connections yet."""


class DiskFullError(DatabaseError):
    """The database has no space to write in."""


class Database:
    """Nothing is started or contacted until the first use."""

    def __init__(self, url: str | None = None, home: str | Path | None = None) -> None:
        url = url or (None if home else os.environ.get("CONCUR_DATABASE_URL"))
        self.embedded = None if url else EmbeddedServer(Path(home) if home else default_home())
        self.url = _parse(self.embedded.url if self.embedded else url or "")
        self._checked = False
        self.engine = create_engine(
            self.url,
            pool_pre_ping=True,
            max_overflow=40,
            hide_parameters=True,
            connect_args={"client_encoding": "utf8"}
            | ({} if "connect_timeout" in self.url.query else {"connect_timeout": "10"}),
        )
        # First, since SQLAlchemy notes the level that it finds, and goes back to it after autocommit.
        event.listen(self.engine, "connect", pin_settings, insert=True)
        server = self.embedded
        if server:
            # Only for a new connection: each look at the server makes it fork a process.
            event.listen(self.engine, "do_connect", lambda *_: server.start())

    @property
    def address(self) -> str:
        """The URL without its password, for messages."""
        url = self.url._replace(password=None).difference_update_query(["password", "sslpassword"])
        return _for_libpq(url).replace("%2F", "/")

    @property
    def libpq_url(self) -> str:
        """The whole URL, as psql takes it."""
        return _for_libpq(self.url)

    @contextmanager
    def connect(self, check_schema: bool = True) -> Iterator[Connection]:
        """A connection with no transaction begun."""
        with self.explained(), self.engine.connect() as connection:
            if check_schema and not self._checked:
                schema.require_current(connection, may_upgrade=self.embedded is not None)
                self._checked = True
            yield connection

    @contextmanager
    def begin(self) -> Iterator[Connection]:
        """A transaction: all of it is stored, or none."""
        with self.connect() as connection, connection.begin():
            yield connection

    @contextmanager
    def autocommit(self) -> Iterator[Connection]:
        """A connection on which each statement is a transaction of its own."""
        with self.connect() as connection:
            yield connection.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A read-only transaction that sees the store as it was at one moment."""
        with self.begin() as connection:
            connection.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"))
            yield connection

    @cached_property
    def actor(self) -> str:
        """Who is recorded as acting: the role, which the server vouches for, and the login name."""
        try:
            login = getpass.getuser()
        except (KeyError, OSError):
            login = f"uid {os.getuid()}"
        with self.begin() as connection:
            role: str = connection.execute(text("SELECT session_user")).scalar_one()
        return login if self.embedded or role == login else f"{login} as {role}"

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (exc.DBAPIError, psycopg.Error) as error:
            cause = error.orig if isinstance(error, exc.DBAPIError) else error
            if _RECOVERING.search(str(cause)):
                raise RecoveringError(f"The database at {self.address} is starting up or recovering.") from None
            if getattr(cause, "sqlstate", None) == "53100" or "No space left on device" in str(cause):
                raise DiskFullError(f"The disk of the database at {self.address} is full. Free some space.") from None
            self.require_space()
            raise DatabaseError(self._explain(cause)) from None

    def require_space(self) -> None:
        """Raise if the embedded server's disk is full. The server may then stop, and be unable to say why."""
        home = self.embedded.home if self.embedded else None
        if home and home.exists() and shutil.disk_usage(home).free < _LEAST_FREE_BYTES:
            raise DiskFullError(f"The disk that holds the store in {home} is full. Free some space.") from None

    def _explain(self, cause: BaseException | None) -> str:
        state = getattr(cause, "sqlstate", None) or ""
        lines = [" ".join(line.split()) for line in str(cause).splitlines()] or [""]
        if isinstance(cause, psycopg.OperationalError) and state[:2] in ("", "08", "57") and state != "57014":
            advice = f"See {self.embedded.home}/postgres/server.log" if self.embedded else "Check CONCUR_DATABASE_URL"
            return f"Cannot reach the database at {self.address}: {lines[0].rstrip('.')}. {advice}."
        if state == "42501":
            return f"Your database role may not do this: {lines[0]}. `concur db roles --help` lists the roles."
        return f"The database refused: {lines[0]}"


def pin_settings(connection: psycopg.Connection[Any], record: object = None) -> None:
    """Set all that the code relies on, whatever the defaults of the server, the database and the role."""
    connection.execute("""
        SET default_transaction_isolation = 'read committed';  -- After a lock, see what its last holder committed.
        SET extra_float_digits = 3;  -- Hashes need every bit of a number.
        SET DateStyle = 'ISO, MDY'; SET IntervalStyle = postgres; SET TimeZone = 'UTC';
        SET standard_conforming_strings = on; SET array_nulls = on; SET bytea_output = hex;
        SET search_path = public;
        SET jit = off  -- Compiling a view over arrays takes longer than running it.
    """)
    connection.commit()


def _parse(url: str) -> URL:
    example = "It should look like postgresql://user:password@host:5432/database"
    try:
        parsed = make_url(url)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"The database URL cannot be read. {example}.") from None
    if parsed.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError(f"The database must be PostgreSQL, not {parsed.get_backend_name()}. {example}.")
    if "@" in f"{parsed.host}{parsed.database}":
        raise InputError("The database URL has more than one @. Write an @ in the password as %40.")
    return parsed.set(drivername="postgresql+psycopg")


def _for_libpq(url: URL) -> str:
    """SQLAlchemy leaves a space in a name or password, and writes one in an option as +. libpq takes neither."""
    bare = url.set(drivername="postgresql", query={}).render_as_string(hide_password=False).replace(" ", "%20")
    return f"{bare}?{urlencode(url.query, doseq=True, quote_via=quote)}" if url.query else bare
