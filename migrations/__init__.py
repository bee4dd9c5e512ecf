"""Alembic migrations. Revisions are numbered in order; a released one never changes."""
