"""Feeds that are appended to every hour: which hours a version changes, and hashes that do not grow with its files."""

from concur_store.migrations.sql import add_columns, replace_column, run

revision = "0018"
down_revision = "0017"

TABLES = """
ALTER TABLE dataset_version ADD CONSTRAINT dataset_version_files_sha256_form CHECK (files_sha256 ~ '^[0-9a-f]{64}$');
CREATE INDEX dataset_version_changes ON dataset_version (kind, name, version) WHERE NOT keeps_previous;
ALTER TABLE line DROP CONSTRAINT line_emergency_limit_mw_finite
"""
SUPERSEDED = """(
    SELECT newest.version FROM (
        SELECT version, dataset_id FROM dataset_version WHERE (kind, name) = (v.kind, v.name)
        ORDER BY version DESC LIMIT 1) newest
    WHERE newest.dataset_id <> v.dataset_id AND EXISTS (
        SELECT FROM dataset_version later
        WHERE (later.kind, later.name) = (v.kind, v.name) AND later.version > v.version AND NOT later.keeps_previous
            AND (later.changed_from IS NULL OR tstzrange(later.changed_from, later.changed_to, '[]') && {})))"""
OWN_HOURS = """(SELECT tstzrange(starts_at, starts_at + hours * interval '1 hour') FROM series
    WHERE dataset_id = v.dataset_id)"""
# A penetration may be a share of the series' peak, and so depend on every hour.
READ_HOURS = f"""{OWN_HOURS} * (
    SELECT CASE WHEN s.penetration IS NOT NULL THEN tstzrange(NULL, NULL) ELSE (
        SELECT tstzrange(min(r.starts_at) - lag.hours * interval '1 hour', max(r.starts_at), '[]')
        FROM training_record r WHERE r.job_id = j.id) END
    FROM job j JOIN scenario s ON s.id = j.scenario_id, LATERAL (
        SELECT greatest(0, (j.parameters ->> 'lag')::float8, max(value::float8)) AS hours
        FROM jsonb_each_text(j.parameters -> 'lags')) lag
    WHERE j.id = n.job_id)"""


def upgrade() -> None:
    add_columns("dataset_version", changed_from="timestamptz", changed_to="timestamptz", files_sha256="text")
    add_columns("decision", requested_checks="text")
    run(TABLES)
    for view, hours in (("data_sets", OWN_HOURS), ("policy_data", READ_HOURS)):
        replace_column(view, "superseded_by", "( SELECT max(later.version)", SUPERSEDED.format(hours))
    run(
        "COMMENT ON COLUMN concur.policy_data.superseded_by IS "
        "'The newest version, if something that the policy read has changed since.'"
    )
