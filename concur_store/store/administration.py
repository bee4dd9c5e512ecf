"""`store.db`: the database itself."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from sqlalchemy import text

from ..db import schema
from ..domain.basics import settings
from ..domain.basics.errors import DatabaseError, RefusedError
from .arguments import warn
from .context import Section
from .results import DatabaseStatus


class Administration(Section):
    """The database itself: its state, migrations, backups and logins."""

    def status(self) -> DatabaseStatus:
        """Say where the store is. A stopped embedded server is not started.

        Returns:
            Its address, revision and size, and how many workers and unfinished jobs it has.
        """
        embedded = self._database.embedded
        status: dict[str, Any] = {"database": self._database.address, "embedded": embedded is not None}
        if embedded:
            status["home"] = str(embedded.home)
        status["running"] = embedded is None or embedded.is_running()
        if not status["running"]:
            return cast(DatabaseStatus, status)
        with self._database.connect(check_schema=False) as connection, connection.begin():
            status["server_version"] = connection.scalar(text("SHOW server_version"))
            status["size_mb"] = connection.scalar(text("SELECT pg_database_size(current_database()) / 1000000"))
            status |= {"revision": schema.revision(connection), "latest_revision": schema.HEAD}
            if status["revision"] == schema.HEAD:
                status["workers"] = connection.scalar(text("SELECT count(*) FROM concur.workers"))
                unfinished = text("SELECT count(*) FROM concur.jobs WHERE finished_at IS NULL")
                status["unfinished_jobs"] = connection.scalar(unfinished)
        return cast(DatabaseStatus, status | {"broker": self._context.broker.address})

    def url(self, *, password: bool = False) -> str:
        """Give the address for psql and other clients. An embedded server is started, so that it works.

        Args:
            password: Include the password.

        Returns:
            The URL.
        """
        if self._database.embedded:
            with self._database.begin():
                pass
        return self._database.libpq_url if password else self._database.address

    def upgrade(self) -> dict[str, str | None]:
        """Create the store, or migrate it to this release.

        Returns:
            The revisions `before` and `after`.
        """
        with self._database.connect(check_schema=False) as connection:
            return {"before": schema.upgrade(connection), "after": schema.HEAD}

    def stop(self) -> bool:
        """Stop the embedded server.

        Returns:
            Whether it was running.
        """
        if self._database.embedded is None:
            raise RefusedError(f"{self._database.address} is not the embedded server, so it is not ours to stop.")
        with suppress(DatabaseError):  # A server that does not answer must still be stopped.
            workers = self.status().get("workers")
            if workers:
                warn(
                    f"{workers} worker{'s' if workers > 1 else ''} will wait until some command starts the server "
                    "again."
                )
        self._database.engine.dispose()
        return self._database.embedded.stop()

    def backup(self, to: str | Path) -> Path:
        """Write the whole store, as it is at one moment, in pg_dump's custom format.

        Args:
            to: The file.

        Returns:
            Its path.
        """
        from ..db import backup
        from ..formats.writing import replacing

        with self._database.begin():
            pass
        with replacing(Path(to)) as draft:
            backup.dump(self._database, draft)
        return Path(to)

    def restore(self, path: str | Path) -> None:
        """Fill an empty database from a backup, wholly or not at all, and migrate it to this release.

        Args:
            path: The backup.
        """
        from ..db import backup

        backup.restore(self._database, Path(path))
        self._context.close()
        vars(self._context).pop("broker", None)  # The queue is named for the store, which is now another.
        self.upgrade()

    def roles(self, *, prefix: str = "concur") -> list[str]:
        """Create the roles analyst, auditor, submitter, deployer, decider and worker.

        Args:
            prefix: What the roles' names begin with.

        Returns:
            Their names.
        """
        from ..db import roles

        with self._database.begin() as connection:
            return roles.grant(connection, prefix)

    def user(self, name: str, roles: Sequence[str], password: str, *, prefix: str = "concur") -> None:
        """Create a login, or change its password, and give it roles.

        Args:
            name: The login.
            roles: Such as ["analyst", "submitter"].
            password: Its password.
            prefix: What the roles' names begin with.
        """
        from ..db.roles import GRANTS, grant, set_login

        groups = [f"{prefix}_{settings.choice(role, 'role', GRANTS)}" for role in roles]
        with self._database.begin() as connection:
            grant(connection, prefix)
            set_login(connection, name, groups, password)
