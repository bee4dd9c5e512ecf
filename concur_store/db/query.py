"""Users' own SQL, run so that it can change nothing."""

from collections.abc import Generator
from contextlib import closing
from itertools import islice
from typing import Any

import psycopg
from sqlalchemy import Connection

from ..domain.basics.errors import InputError
from .bulk import driver

_BATCH_ROWS = 2000
_NO_ROWS = "That statement returns no rows. `concur sql` is read-only, and takes one query."


def read_only(
    connection: Connection, query: str, parameters: Any = None
) -> Generator[tuple[list[str], list[Any]], None, None]:
    """The column names and rows of one statement, in one batch or more, with the views of schema `concur` in scope."""
    raw = driver(connection)
    try:
        raw.execute("SET TRANSACTION READ ONLY")
        # This first query also stops the transaction from being switched back to read-write.
        raw.execute("SELECT set_config('search_path', 'concur, public', true)")
        if raw.info.parameter_status("is_superuser") == "on":
            raw.execute("SET LOCAL ROLE pg_read_all_data")  # Read-only does not stop COPY TO PROGRAM.
        # A stream uses the extended protocol, in which the server accepts just one statement.
        cursor = raw.cursor()
        size = 200 if psycopg.capabilities.has_stream_chunked() else 1
        with closing(cursor.stream(query.encode(errors="replace"), parameters, size=size)) as rows:  # type: ignore[type-var]
            batch = list(islice(rows, _BATCH_ROWS))
            columns = [column.name for column in cursor.description or ()] if batch else _columns_of_nothing(raw)
            yield columns, batch
            while batch := list(islice(rows, _BATCH_ROWS)):
                yield columns, batch
    except psycopg.errors.ReadOnlySqlTransaction as error:
        raise InputError(f"`concur sql` is read-only: {error.diag.message_primary}.") from None
    except psycopg.Error as error:
        if raw.broken:
            raise
        raise InputError(f"The query failed: {_explain(error)}") from None
    finally:
        connection.invalidate()  # Whatever the statement did to its session ends here.


def _columns_of_nothing(raw: psycopg.Connection[Any]) -> list[str]:
    """An empty stream says nothing of its columns, but the server still holds its unnamed statement."""
    described = raw.pgconn.describe_prepared(b"")
    if not described.nfields:
        raise InputError(_NO_ROWS)
    return [(described.fname(index) or b"").decode() for index in range(described.nfields)]


def _explain(error: psycopg.Error) -> str:
    message = error.diag.message_primary or str(error)
    if error.sqlstate is None and ("produce a result" in message or "COPY" in message or "EMPTY_QUERY" in message):
        return _NO_ROWS
    if "multiple commands" in message:
        return "`concur sql` is read-only, and takes one statement."
    hint = error.diag.message_hint or ""
    if isinstance(error, psycopg.errors.UndefinedTable | psycopg.errors.UndefinedColumn) and not hint:
        hint = "`concur sql --views` lists the views and their columns."
    return f"{message}. {hint}".strip()
