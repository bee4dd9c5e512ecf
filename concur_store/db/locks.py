"""Advisory locks. They use the two-number form, so that they cannot clash with those held for attempts."""

from sqlalchemy import Connection, func, select

_SPACE = 0x636F6E63
# The SQL function latest_deployment has these numbers too.
MIGRATION, CATALOGUE, SUBMISSION, DEPLOYMENT = range(4)


def hold(connection: Connection, lock: int) -> None:
    """Wait for the lock, and keep it until the transaction ends."""
    connection.execute(select(func.pg_advisory_xact_lock(_SPACE, lock)))
