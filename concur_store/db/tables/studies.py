"""Studies: a stored file, and the job behind each point of its sweep."""

from sqlalchemy import Column, Table, UniqueConstraint
from sqlalchemy.dialects.postgresql import JSONB

from .base import count, digest, identifier, metadata, now, owner, position, reference, words

study = Table(
    "study",
    metadata,
    identifier(),
    words("name"),
    count("version"),
    words("note"),
    reference("file_sha256", "file.sha256"),
    *digest(),
    now("created_at"),
    words("created_by"),
    now("stored_at"),
    UniqueConstraint("name", "version"),
)

study_point = Table(
    "study_point",
    metadata,
    owner("study_id", "study.id"),
    position(),
    reference("job_id", "job.id"),
    Column("settings", JSONB, nullable=False),
)
