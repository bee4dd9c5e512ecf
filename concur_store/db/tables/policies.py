"""Policies, their deployments and their decisions. A policy is keyed by the job that trained it."""

from sqlalchemy import ARRAY, Column, DateTime, Double, ForeignKey, Index, Integer, Table, Text, UniqueConstraint, text
from sqlalchemy.dialects.postgresql import JSONB

from .base import (
    arrays,
    count,
    digest,
    flag,
    identifier,
    metadata,
    moment,
    now,
    numbers,
    one_of,
    owner,
    position,
    reference,
    rule,
    words,
)

policy = Table(
    "policy",
    metadata,
    Column("job_id", ForeignKey("job.id"), primary_key=True),
    *digest(),
    words("method"),
    count("lag"),
    words("timezone", optional=True),
    *numbers("epsilon", optional=True),
    Column("lags", JSONB, nullable=False),
    *numbers("margin"),
    now("stored_at"),
)

policy_feature = Table(
    "policy_feature",
    metadata,
    owner("job_id", "policy.job_id"),
    position(),
    words("name"),
    *numbers("lowest", "highest"),
)

policy_user = Table(
    "policy_user", metadata, owner("job_id", "policy.job_id"), position(), *numbers("demand"), flag("hourly")
)

# Term 0 is the intercept, and term n the feature at position n - 1.
policy_coefficient = Table(
    "policy_coefficient",
    metadata,
    owner("job_id", "policy.job_id"),
    position("link"),
    position("term"),
    *numbers("value"),
)

# The arrays of a policy that is not affine, such as a forest's nodes, each row by row.
policy_array = Table(
    "policy_array",
    metadata,
    owner("job_id", "policy.job_id"),
    Column("name", Text, primary_key=True),
    Column("shape", ARRAY(Integer), nullable=False),
    *arrays("entries"),
)

training_record = Table(
    "training_record",
    metadata,
    owner("job_id", "policy.job_id"),
    position("record"),
    moment("starts_at", optional=True),
)

policy_name = Table(
    "policy_name",
    metadata,
    identifier(),
    words("name"),
    count("version"),
    reference("job_id", "job.id"),
    now("created_at"),
    words("created_by"),
    UniqueConstraint("name", "version"),
)

deployment = Table(
    "deployment",
    metadata,
    position("id"),
    words("target"),
    *one_of("action", "deploy", "rollback", "retire"),
    reference("policy_name_id", "policy_name.id", optional=True),
    *digest("policy_sha256", optional=True),
    *digest("sources_sha256", optional=True),
    moment("at"),
    words("actor"),
    words("reason"),
    words("forced_past", optional=True),
    words("limits", optional=True),
    *digest("previous_sha256"),
    *digest(),
    UniqueConstraint("previous_sha256"),
    rule("names_a_policy", "num_nulls(policy_name_id, policy_sha256, sources_sha256) = 3 * (action = 'retire')::int"),
    Index("deployment_target_index", "target", "id"),
)

# One row. Locking it puts deployments in order, and it shows when the newest ones have been removed.
chain_head = Table("chain_head", metadata, Column("length", Integer, primary_key=True, autoincrement=False), *digest())

decision = Table(
    "decision",
    metadata,
    identifier(),
    reference("deployment_id", "deployment.id"),
    moment("at"),
    words("actor"),
    *one_of("guard", "project", "paper", "fleet"),
    *one_of("outcome", "applied", "projected", "refused", "fallback"),
    words("reason"),
    *numbers("latency_loss", optional=True),
    words("label", optional=True),
    *(Column(name, ARRAY(Text), nullable=False) for name in ("checks", "warnings", "input_names")),
    *(Column(name, ARRAY(Double), nullable=False) for name in ("input_values", "shifts", "site_loads")),
    *digest(),
    moment("starts_at", optional=True),
    # The pairs that get any computing, numbered by site and within a site by user, and how much each gets.
    Column("assigned_pairs", ARRAY(Integer)),
    Column("assigned", ARRAY(Double)),
    Column("precedents", ARRAY(DateTime(timezone=True))),
    Column("precedent_weights", ARRAY(Double)),
    *digest("request_key", optional=True),
    words("requested_checks", optional=True),
    # The version of the limits that it obeyed, and what they were by site, if any applied. Unserved work is by user.
    words("limits", optional=True),
    *digest("limits_sha256", optional=True),
    Column("limit_mw", ARRAY(Double)),
    Column("unserved", ARRAY(Double)),
    Index("decision_request_key", "request_key", unique=True, postgresql_where=text("request_key IS NOT NULL")),
    Index("decision_recent_index", "deployment_id", "id"),
    Index("decision_hour_index", "deployment_id", "starts_at"),
    rule("inputs_pair_up", "cardinality(input_names) = cardinality(input_values)"),
)
