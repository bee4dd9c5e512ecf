"""What a decision asks first, as one call."""

from concur_store.migrations.sql import run

revision = "0008"
down_revision = "0007"

# A deployment holds this lock from reading the clock until it commits, and each statement of a function sees the
# store afresh. So no other deployment to the target can ever turn out to lie between this one and `at`.
FUNCTION = """
CREATE FUNCTION concur_data.latest_deployment(wanted text, OUT sha256 text, OUT at timestamptz)
LANGUAGE plpgsql VOLATILE AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(x'636F6E63'::integer, 3);
    SELECT d.sha256, greatest(clock_timestamp(), d.at) INTO sha256, at
    FROM concur_data.deployment d WHERE d.target = wanted ORDER BY d.id DESC LIMIT 1;
END $$
"""


def upgrade() -> None:
    run(FUNCTION)
