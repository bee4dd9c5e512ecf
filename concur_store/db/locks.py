"""Advisory locks. They use the two-number form, so that they cannot clash with those held for attempts."""

from datetime import datetime

from sqlalchemy import Connection, func, select, text

_SPACE = 0x636F6E63
MIGRATION, CATALOGUE, SUBMISSION, DEPLOYMENT = range(4)
_SHARE = text("SELECT clock_timestamp() FROM pg_advisory_xact_lock_shared(:space, :lock)")


def hold(connection: Connection, lock: int) -> None:
    """Wait for the lock, and keep it until the transaction ends."""
    connection.execute(select(func.pg_advisory_xact_lock(_SPACE, lock)))


def share(connection: Connection, lock: int) -> datetime:
    """Like `hold`, but others may share it too. Returns the server's time on getting it."""
    moment: datetime = connection.execute(_SHARE, {"space": _SPACE, "lock": lock}).scalar_one()
    return moment
