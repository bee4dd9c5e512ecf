"""The schema's revision: checking it, and upgrading it with Alembic."""

from sqlalchemy import Connection, text

from ..domain.basics.errors import DatabaseError
from . import locks

HEAD = "0019"
"""The newest migration. It is written out so that opening a store need not import Alembic."""

_OLDEST_SERVER = 15


def revision(connection: Connection) -> str | None:
    """From the view if there is one, since an analyst may not read the table behind it."""
    present = connection.scalars(
        text("""
        SELECT c.relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        WHERE (n.nspname, c.relname) IN (('concur', 'store'), ('concur_data', 'alembic_version'))
    """)
    ).all()
    if not present:
        return None
    source = "revision FROM concur.store" if "store" in present else "version_num FROM concur_data.alembic_version"
    return connection.execute(text(f"SELECT {source}")).scalar()


def require_current(connection: Connection, may_upgrade: bool) -> None:
    with connection.begin():
        found = revision(connection)
    if found == HEAD:
        return
    _refuse_newer(found)
    if not may_upgrade:
        state = f"is at schema revision {found}, and this release needs {HEAD}" if found else "has no store yet"
        raise DatabaseError(f"The database {state}. Run `concur db upgrade`.")
    upgrade(connection)


def upgrade(connection: Connection) -> str | None:
    """Migrate in one transaction. Returns the revision that the store had before."""
    from alembic import command
    from alembic.config import Config

    from . import roles

    server = connection.dialect.server_version_info or (0,)
    if int(server[0]) < _OLDEST_SERVER:
        raise DatabaseError(f"The server is PostgreSQL {server[0]}. The store needs {_OLDEST_SERVER} or newer.")
    with connection.begin():
        locks.hold(connection, locks.MIGRATION)
        before = revision(connection)
        _refuse_newer(before)
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", "concur_store.migrations:")
        command.upgrade(config, "head")
        roles.renew(connection)
    return before


def _refuse_newer(found: str | None) -> None:
    if found is not None and found > HEAD:
        raise DatabaseError(
            f"The store is at schema revision {found}, newer than this release knows ({HEAD}). Upgrade concur-store."
        )
