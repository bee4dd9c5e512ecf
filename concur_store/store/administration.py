"""`store.db`: the database itself."""

from typing import Any

from sqlalchemy import text

from ..db import schema
from ..domain.errors import RefusedError
from .context import Section


class Administration(Section):
    def status(self) -> dict[str, Any]:
        """Where the store is and what state it is in. It does not start a stopped embedded server."""
        embedded = self._database.embedded
        status: dict[str, Any] = {"database": self._database.address, "embedded": embedded is not None}
        if embedded:
            status["home"] = str(embedded.home)
        status["running"] = embedded is None or embedded.is_running()
        if not status["running"]:
            return status
        with self._database.connect(check_schema=False) as connection, connection.begin():
            status["server_version"] = connection.scalar(text("SHOW server_version"))
            status["size_mb"] = connection.scalar(text("SELECT pg_database_size(current_database()) / 1000000"))
            status |= {"revision": schema.revision(connection), "latest_revision": schema.HEAD}
            if status["revision"] == schema.HEAD:
                status["workers"] = connection.scalar(text("SELECT count(*) FROM concur.workers"))
                unfinished = text("SELECT count(*) FROM concur.jobs WHERE finished_at IS NULL")
                status["unfinished_jobs"] = connection.scalar(unfinished)
        return status | {"broker": self._context.broker.address}

    def url(self, *, password: bool = False) -> str:
        """The URL for psql and other clients. An embedded server is started, so that the URL works."""
        if self._database.embedded:
            with self._database.begin():
                pass
        return self._database.libpq_url if password else self._database.address

    def upgrade(self) -> dict[str, str | None]:
        """Create the store, or migrate it to this release. Returns the revisions before and after."""
        with self._database.connect(check_schema=False) as connection:
            return {"before": schema.upgrade(connection), "after": schema.HEAD}

    def stop(self) -> bool:
        """Stop the embedded server. False if it was not running."""
        if self._database.embedded is None:
            raise RefusedError(f"{self._database.address} is not the embedded server, so it is not ours to stop.")
        self._database.engine.dispose()
        return self._database.embedded.stop()
