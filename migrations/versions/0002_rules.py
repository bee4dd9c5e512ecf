"""Immutability, the rows that exist once, and the tables of the default broker."""

from concur_store.migrations.sql import run

revision = "0002"
down_revision = "0001"

RESULT_ROWS = [f"result_{name}" for name in ("hour", "unit", "bus", "line", "site", "link", "allocation")]

# (owner table, its key, the column that points at it): the tables whose rows are part of an owner.
PARTS = {
    ("dataset", "id", "dataset_id"): [
        "grid", "bus", "line", "unit", "unit_cost_point", "unit_startup_cost", "series", "series_column",
        "series_value", "site", "fleet_user", "link_limit", "distance",
    ],
    ("dataset_version", "id", "version_id"): ["dataset_file"],
    ("scenario", "id", "scenario_id"): ["scenario_observed"],
    ("study", "id", "study_id"): ["study_point"],
    ("result", "id", "result_id"): RESULT_ROWS,
    ("policy", "job_id", "job_id"): ["policy_feature", "policy_user", "policy_coefficient", "training_record"],
}  # fmt: skip

FUNCTIONS = """
CREATE FUNCTION concur_data.refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'DELETE' AND TG_ARGV[0] = 'deletable' AND current_setting('concur.deleting', true) = 'on' THEN
        RETURN NULL;
    END IF;
    RAISE EXCEPTION 'rows of % are immutable', TG_TABLE_NAME USING ERRCODE = 'integrity_constraint_violation';
END $$;

-- Rows may be added only in the transaction that made their owner. This also stands in for a foreign key.
CREATE FUNCTION concur_data.refuse_late_rows() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    late boolean;
BEGIN
    EXECUTE format(
        'SELECT EXISTS (SELECT FROM (SELECT DISTINCT %I AS id FROM added) a WHERE NOT EXISTS '
        '(SELECT FROM concur_data.%I o WHERE o.%I = a.id AND o.stored_at = now()))',
        TG_ARGV[2], TG_ARGV[0], TG_ARGV[1]
    ) INTO late;
    IF late THEN
        RAISE EXCEPTION 'a stored % is immutable: no rows can be added to %', TG_ARGV[0], TG_TABLE_NAME
            USING ERRCODE = 'integrity_constraint_violation';
    END IF;
    RETURN NULL;
END $$;

CREATE FUNCTION concur_data.delete_parts() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    FOR i IN 1 .. TG_NARGS - 1 LOOP
        EXECUTE format('DELETE FROM concur_data.%I WHERE %I = $1', TG_ARGV[i], TG_ARGV[0]) USING OLD.id;
    END LOOP;
    RETURN NULL;
END $$;

CREATE FUNCTION concur_data.extend_chain() RETURNS trigger LANGUAGE plpgsql
SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE concur_data.chain_head SET length = NEW.id, sha256 = NEW.sha256
    WHERE length = NEW.id - 1 AND sha256 = NEW.previous_sha256;
    IF NOT FOUND THEN
        RAISE EXCEPTION 'a deployment must follow the newest one' USING ERRCODE = 'integrity_constraint_violation';
    END IF;
    RETURN NULL;
END $$;
REVOKE EXECUTE ON FUNCTION concur_data.extend_chain() FROM PUBLIC;
"""

TRIGGERS = f"""
CREATE TRIGGER delete_parts AFTER DELETE ON concur_data.dataset
FOR EACH ROW EXECUTE FUNCTION concur_data.delete_parts(dataset_id, series_value);

CREATE TRIGGER delete_parts AFTER DELETE ON concur_data.result
FOR EACH ROW EXECUTE FUNCTION concur_data.delete_parts(result_id, {", ".join(RESULT_ROWS)});

CREATE TRIGGER extend_chain AFTER INSERT ON concur_data.deployment
FOR EACH ROW EXECUTE FUNCTION concur_data.extend_chain();

CREATE TRIGGER only_by_deployment BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON concur_data.chain_head
FOR EACH STATEMENT WHEN (pg_trigger_depth() = 0) EXECUTE FUNCTION concur_data.refuse_change();

CREATE TRIGGER fixed_request
BEFORE UPDATE OF uid, kind, scenario_id, parameters, formulation_version, key, submitted_at, submitted_by
ON concur_data.job FOR EACH STATEMENT EXECUTE FUNCTION concur_data.refuse_change();

CREATE TRIGGER fixed_success BEFORE UPDATE ON concur_data.job FOR EACH ROW
WHEN (OLD.status = 'succeeded' AND to_jsonb(OLD) - 'reusable' <> to_jsonb(NEW) - 'reusable')
EXECUTE FUNCTION concur_data.refuse_change();

CREATE TRIGGER fixed_success BEFORE UPDATE ON concur_data.part FOR EACH ROW
WHEN (OLD.status = 'succeeded') EXECUTE FUNCTION concur_data.refuse_change();

CREATE TRIGGER fixed_end BEFORE UPDATE ON concur_data.attempt FOR EACH ROW
WHEN (OLD.status <> 'running') EXECUTE FUNCTION concur_data.refuse_change();
"""

# The layout that kombu's SQLAlchemy transport expects. Left to itself, two publishers race to create it.
BROKER = """
CREATE SCHEMA concur_broker;
CREATE SEQUENCE concur_broker.queue_id_sequence AS integer;
CREATE SEQUENCE concur_broker.message_id_sequence AS integer CYCLE;
CREATE TABLE concur_broker.kombu_queue (id integer PRIMARY KEY, name varchar(200) UNIQUE);
CREATE TABLE concur_broker.kombu_message (
    id integer PRIMARY KEY,
    visible boolean,
    "timestamp" timestamp,
    payload text NOT NULL,
    version smallint NOT NULL,
    queue_id integer REFERENCES concur_broker.kombu_queue
);
INSERT INTO concur_broker.kombu_queue
SELECT nextval('concur_broker.queue_id_sequence'), 'concur-' || id FROM concur_data.store_identity;
"""


def upgrade() -> None:
    run("INSERT INTO concur_data.store_identity DEFAULT VALUES")
    run("INSERT INTO concur_data.chain_head VALUES (0, repeat('0', 64))")
    run(FUNCTIONS + TRIGGERS + BROKER)
    for table in ("deployment", "decision", "store_identity"):
        protect(table, "UPDATE OR DELETE OR TRUNCATE", "permanent")
    for table in ("job", "part", "attempt"):
        protect(table, "DELETE OR TRUNCATE")
    for table in ("file", "job_need", "policy_name", "attempt_log"):
        protect(table, "UPDATE OR DELETE OR TRUNCATE")
    for (owner, key, column), tables in PARTS.items():
        for table in (owner, *tables):
            protect(table, "UPDATE OR DELETE OR TRUNCATE")
        for table in tables:
            run(
                f"CREATE TRIGGER sealed AFTER INSERT ON concur_data.{table} REFERENCING NEW TABLE AS added "
                f"FOR EACH STATEMENT EXECUTE FUNCTION concur_data.refuse_late_rows({owner}, {key}, {column})"
            )


def protect(table: str, events: str, kind: str = "deletable") -> None:
    run(
        f"CREATE TRIGGER immutable BEFORE {events} ON concur_data.{table} "
        f"FOR EACH STATEMENT EXECUTE FUNCTION concur_data.refuse_change({kind})"
    )
