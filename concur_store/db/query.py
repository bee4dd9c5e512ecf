"""Users' own SQL, run so that it can change nothing."""

from typing import Any

import psycopg
from sqlalchemy import Connection

from ..domain.errors import InputError
from .bulk import driver


def read_only(connection: Connection, query: str, parameters: Any = None) -> tuple[list[str], list[Any]]:
    """The column names and rows of one statement, with the views of schema `concur` in scope."""
    raw = driver(connection)
    try:
        raw.execute("SET TRANSACTION READ ONLY")
        # This first query also stops the transaction from being switched back to read-write.
        raw.execute("SELECT set_config('search_path', 'concur, public', true)")
        if raw.info.parameter_status("is_superuser") == "on":
            raw.execute("SET LOCAL ROLE pg_read_all_data")  # Read-only does not stop COPY TO PROGRAM.
        # A pipeline uses the extended protocol, in which the server accepts just one statement.
        with raw.pipeline():
            cursor = raw.execute(query.encode(errors="replace"), parameters, prepare=False)
        if cursor.description is None:
            raise InputError("That statement returns no rows. `concur sql` is read-only, and takes one query.")
        return [column.name for column in cursor.description], cursor.fetchall()
    except psycopg.errors.ReadOnlySqlTransaction as error:
        raise InputError(f"`concur sql` is read-only: {error.diag.message_primary}.") from None
    except psycopg.Error as error:
        if raw.broken:
            raise
        raise InputError(f"The query failed: {_explain(error)}") from None
    finally:
        connection.invalidate()  # Whatever the statement did to its session ends here.


def _explain(error: psycopg.Error) -> str:
    message = error.diag.message_primary or str(error)
    if "multiple commands" in message:
        return "`concur sql` is read-only, and takes one statement."
    hint = error.diag.message_hint or ""
    if isinstance(error, psycopg.errors.UndefinedTable | psycopg.errors.UndefinedColumn) and not hint:
        hint = "`concur sql --views` lists the views and their columns."
    return f"{message}. {hint}".strip()
