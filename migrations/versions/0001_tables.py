"""The tables."""

from pathlib import Path

from concur_store.migrations.sql import run

revision = "0001"
down_revision = None


def upgrade() -> None:
    run(Path(__file__).with_suffix(".sql").read_text(encoding="utf-8"))
