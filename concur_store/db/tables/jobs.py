"""The queue. A job is split into parts, and a part is tried in attempts."""

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    Column,
    ForeignKey,
    Index,
    Integer,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

from .base import count, digest, flag, identifier, metadata, moment, now, numbers, one_of, owner, reference, rule, words

_STATUSES = ("queued", "running", "succeeded", "failed", "cancelled")

store_identity = Table(
    "store_identity", metadata, Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid())
)

job = Table(
    "job",
    metadata,
    identifier(),
    Column("uid", Uuid, nullable=False, unique=True, server_default=func.gen_random_uuid()),
    words("kind"),
    reference("scenario_id", "scenario.id"),
    Column("parameters", JSONB, nullable=False),
    count("formulation_version"),
    *digest("key"),
    flag("reusable"),
    *one_of("status", *_STATUSES),
    words("error", optional=True),
    now("submitted_at"),
    words("submitted_by"),
    moment("started_at", optional=True),
    moment("finished_at", optional=True),
    *numbers("cost_usd", "shed_mwh", "captured_share", "gap", "solve_seconds", optional=True),
    count("records", optional=True),
    count("fallbacks", optional=True),
    *numbers("saving_usd", "worse_share", "caused_shed_mwh", optional=True),
    count("overflow_hours", optional=True),
    *numbers("overflow_mwh", optional=True),
    *numbers(
        "energy_bill_usd",
        "demand_charges_usd",
        "demand_charge_saving_usd",
        "co2_t",
        "unserved_mwh",
        "breach_mwh",
        optional=True,
    ),
    *(count(name, optional=True) for name in ("periods", "limit_hours", "breach_hours")),
    Column("optimal", Boolean),
    rule("ends_in_time", "(finished_at IS NULL) = (status IN ('queued', 'running'))"),
    rule(
        "number_only_on_success",
        "(records IS NOT NULL) = (status = 'succeeded') AND (cost_usd IS NULL OR records IS NOT NULL)",
    ),
    rule("failure_has_reason", "status NOT IN ('failed', 'cancelled') OR (error IS NOT NULL AND NOT reusable)"),
    Index("job_reusable_key", "key", unique=True, postgresql_where=text("reusable")),
    Index("job_unfinished_index", "id", postgresql_where=text("finished_at IS NULL")),
)

job_need = Table(
    "job_need",
    metadata,
    owner("job_id", "job.id"),
    Column("role", Text, primary_key=True),
    reference("needed_id", "job.id"),
    flag("required"),
    rule("no_cycle", "needed_id < job_id"),
)

part = Table(
    "part",
    metadata,
    identifier(),
    Column("job_id", ForeignKey("job.id", ondelete="CASCADE"), nullable=False),
    count("number"),
    Column("records", ARRAY(Integer), nullable=False),
    flag("chained"),
    count("priority"),
    *one_of("status", *_STATUSES),
    count("losses"),
    words("error", optional=True),
    UniqueConstraint("job_id", "number"),
    Index("part_queue_index", text("priority DESC"), "number", "id", postgresql_where=text("status = 'queued'")),
)

worker = Table(
    "worker",
    metadata,
    identifier(),
    words("host"),
    count("pid"),
    count("concurrency"),
    words("version"),
    Column("only_jobs", ARRAY(BigInteger)),
    now("started_at"),
    now("seen_at"),
    flag("stopping"),
)

attempt = Table(
    "attempt",
    metadata,
    identifier(),
    Column("part_id", ForeignKey("part.id", ondelete="CASCADE"), nullable=False, index=True),
    Column("worker_id", BigInteger),
    words("worker"),
    count("pid"),
    words("packages"),
    *one_of("status", "running", "succeeded", "failed", "cancelled", "lost", "interrupted"),
    words("solver", optional=True),
    words("solver_status", optional=True),
    *numbers("gap", "solve_seconds", optional=True),
    *numbers("best_cost_usd", "lower_bound_usd", optional=True),
    words("error", optional=True),
    now("started_at"),
    moment("finished_at", optional=True),
    Index("attempt_running_key", "part_id", unique=True, postgresql_where=text("status = 'running'")),
)

attempt_log = Table(
    "attempt_log",
    metadata,
    identifier(),
    Column("attempt_id", ForeignKey("attempt.id", ondelete="CASCADE"), nullable=False, index=True),
    now("at"),
    words("line"),
)
