"""Alembic's entry point, for both `alembic` and `concur db upgrade`."""

from alembic import context
from sqlalchemy import Connection, text

from concur_store.db import locks
from concur_store.db.database import Database
from concur_store.db.tables import SCHEMA, metadata
from concur_store.domain.basics.errors import ConcurError


def migrate(connection: Connection) -> None:
    connection.execute(text(f"CREATE SCHEMA IF NOT EXISTS {SCHEMA}"))
    context.configure(
        connection=connection,
        target_metadata=metadata,
        version_table_schema=SCHEMA,
        include_schemas=True,
        include_name=lambda name, kind, _: kind != "schema" or name == SCHEMA,
    )
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    migrate(given)
else:
    try:
        with Database().connect(check_schema=False) as own, own.begin():
            locks.hold(own, locks.MIGRATION)
            migrate(own)
    except ConcurError as error:
        raise SystemExit(str(error)) from None
