"""Policies in operation: forests, lags, fuller decisions, savings hour by hour, and the status of a target."""

from concur_store.migrations.sql import (
    add_columns,
    append_columns,
    create_view,
    earlier,
    make_immutable,
    replace_in_view,
    require_finite,
    run,
)

revision = "0013"
down_revision = "0012"

RECORDS, WHICH_RECORD, DECISIONS = earlier("0004").RECORDS, earlier("0004").WHICH_RECORD, earlier("0005").DECISIONS
AFFINE = "('concur', 'base', 'constant')"
TABLES = """
ALTER TABLE policy DROP CONSTRAINT policy_method_known;
CREATE TABLE policy_array (
    job_id bigint REFERENCES policy ON DELETE CASCADE,
    name text,
    shape integer[] NOT NULL,
    entries float8[] NOT NULL,
    PRIMARY KEY (job_id, name),
    CONSTRAINT policy_array_entries_finite CHECK ('Infinity' > ALL(entries) AND '-Infinity' < ALL(entries))
);
ALTER TABLE job DROP CONSTRAINT job_number_only_on_success, ADD CONSTRAINT job_number_only_on_success
    CHECK ((records IS NOT NULL) = (status = 'succeeded') AND (cost_usd IS NULL OR records IS NOT NULL));
ALTER TABLE decision DROP CONSTRAINT decision_guard_known,
    ADD CONSTRAINT decision_guard_known CHECK (guard IN ('project', 'paper', 'fleet')),
    ADD starts_at timestamptz, ADD assigned_pairs integer[], ADD assigned float8[],
    ADD precedents timestamptz[], ADD precedent_weights float8[],
    ADD request_key text CONSTRAINT decision_request_key_form CHECK (request_key ~ '^[0-9a-f]{64}$');
CREATE UNIQUE INDEX decision_request_key ON decision (request_key) WHERE request_key IS NOT NULL;
CREATE INDEX decision_recent_index ON decision (deployment_id, id)
"""

SAVINGS = f"""{RECORDS}
JOIN job_need need ON need.job_id = j.id AND need.role = 'dispatch' AND j.kind <> 'train'
JOIN result theirs ON theirs.job_id = need.needed_id
JOIN result_hour before ON (before.result_id, before.record) = (theirs.id, h.record)"""

LIVE = """concur.deployments e JOIN policy_name n ON (n.name, n.version) = (e.policy, e.version) AND e.live"""
RECENT = "SELECT * FROM decision WHERE deployment_id = e.id ORDER BY id DESC LIMIT 168"

DRIFT = f"""{LIVE} CROSS JOIN LATERAL ({RECENT}) d
CROSS JOIN LATERAL unnest(d.input_names, d.input_values) i (name, value)
JOIN policy_feature f ON f.job_id = n.job_id AND f.name = i.name AND f.name NOT LIKE 'time:%'
WHERE NOT EXISTS (SELECT FROM policy_coefficient WHERE job_id = n.job_id)
    OR f.position + 1 IN (SELECT term FROM policy_coefficient WHERE job_id = n.job_id AND value <> 0)
GROUP BY e.target, f.name, f.lowest, f.highest"""

TERMS = "{0}.penetration, {0}.latency_loss, {0}.contingencies, {0}.carbon_price"
STATUS = f"""{LIVE}
CROSS JOIN LATERAL (
    SELECT count(*) AS decisions, max(at) AS last, count(*) FILTER (WHERE outcome = 'refused') AS fallbacks
    FROM ({RECENT}) recent) d
LEFT JOIN LATERAL (
    SELECT j.*, s.name || '@' || s.version AS scenario
    FROM job j JOIN scenario s ON s.id = j.scenario_id, job training JOIN scenario own ON own.id = training.scenario_id
    WHERE j.kind = 'settle' AND j.status = 'succeeded' AND j.parameters ->> 'target' = e.target
        AND training.id = n.job_id
    ORDER BY (j.parameters ->> 'last_decision')::bigint DESC,
        ROW({TERMS.format("s")}) IS NOT DISTINCT FROM ROW({TERMS.format("own")}) DESC, j.id DESC
    LIMIT 1) settled ON true"""


def upgrade() -> None:
    add_columns("policy", lag="integer NOT NULL DEFAULT 0", timezone="text")
    add_columns("job", saving_usd="float8", worse_share="float8", caused_shed_mwh="float8")
    require_finite("job", "saving_usd", "worse_share", "caused_shed_mwh")
    run(TABLES)
    make_immutable("policy_array", "policy, job_id, job_id")
    own = "(SELECT {} FROM job own WHERE own.id = j.id)".format
    append_columns(
        "jobs",
        f"""
        saving_usd = {own("own.saving_usd")} -- For evaluate, backtest and settle: the total saved, over all hours.
        worse_share = {own("own.worse_share")} -- The share of those hours that cost more than with no coordination.
        caused_shed_mwh = {own("own.caused_shed_mwh")} -- The total shed beyond what no coordination would have shed.
        """,
    )
    append_columns("policies", "lag_hours = p.lag -- How many hours old its features are.")
    replace_in_view("policies", "used.count AS", f"CASE WHEN p.method IN {AFFINE} THEN used.count END AS")
    append_columns("decisions", "d.starts_at -- The hour that it is for, if the caller said.")
    outcome_views()
    decision_views()
    status_views()
    for view, what in (("policies", "How many"), ("outcomes", "Which"), ("study_results", "Which")):
        run(f"COMMENT ON COLUMN concur.{view}.features_used IS '{what} features an affine policy uses; else null.'")
    run("COMMENT ON COLUMN concur.policies.method IS 'concur, base, constant, forest or follow-price.'")


def outcome_views() -> None:
    """As before, but that a backtest has the settings of its last fold."""
    last_fold = "(SELECT max(needed_id) FROM job_need WHERE job_id = j.id AND role LIKE 'train %')"
    source = earlier("0006").SOURCE.replace("trained.needed_id, j.id", f"trained.needed_id, {last_fold}, j.id")
    source = source.replace("used ON ", f"used ON training.parameters ->> 'method' IN {AFFINE} AND ")
    own = "(SELECT {} FROM job own WHERE own.id = j.id)".format
    columns = (
        earlier("0006").OUTCOME
        + f"""
        saving_within_gap = {" ".join(earlier("0010").WITHIN_GAP.split())} -- True if the solvers' gaps exceed it.
        lag_hours = coalesce((training.parameters ->> 'lag')::integer, 0 * training.id::integer) -- The policy's lag.
        worse_share = {own("own.worse_share")} -- The share of hours that cost more than with no coordination.
    """
    )
    create_view("outcomes", "Each job's settings and means, beside its baselines on the same records.", columns, source)
    create_view(
        "study_results",
        "One row for each point of each study.",
        """
        study = study.name -- The study's name.
        study.version -- Its version.
        point = point.position -- The point's number, from 1.
        point.settings -- The value here of each setting that the study sweeps.
        """
        + columns,
        f"{source} JOIN study_point point ON point.job_id = j.id JOIN study ON study.id = point.study_id",
    )


def decision_views() -> None:
    create_view(
        "hourly_savings",
        "What coordination saved in each hour. A negative saving is an hour that it made worse.",
        WHICH_RECORD
        + """
        saving_usd = before.cost - h.cost -- The cost with no coordination, less the cost with it.
        caused_shed_mw = greatest(h.shed_mw - before.shed_mw, 0) -- Load shed beyond what no coordination sheds.
        """,
        SAVINGS,
    )
    create_view(
        "decision_allocations",
        "Where each decision sent each user's computing. Pairs with none are left out.",
        """
        decision_id = d.id -- The decision.
        site = s.name -- The site.
        fleet_user = u.name -- The user.
        a.computing -- How much of the user's computing runs there.
        share = a.computing / sum(a.computing) OVER (PARTITION BY d.id, u.name) -- The same, as a share of all of it.
        """,
        f"{DECISIONS} JOIN job_context j ON j.id = n.job_id "
        "CROSS JOIN LATERAL (SELECT count(*) FROM fleet_user WHERE dataset_id = j.fleet_id) users "
        "CROSS JOIN LATERAL unnest(d.assigned_pairs, d.assigned) a (pair, computing) "
        "JOIN site s ON (s.dataset_id, s.position) = (j.fleet_id, a.pair / users.count) "
        "JOIN fleet_user u ON (u.dataset_id, u.position) = (j.fleet_id, a.pair % users.count)",
    )
    create_view(
        "decision_precedents",
        "The training hours that each decision of a forest relied on most.",
        """
        decision_id = d.id -- The decision.
        p.starts_at -- The start of the training hour.
        p.weight -- Its weight; those of all training hours add up to 1.
        """,
        "decision d, unnest(d.precedents, d.precedent_weights) p (starts_at, weight)",
    )


def status_views() -> None:
    beyond = "max(greatest(f.lowest - i.value, i.value - f.highest, 0)) / nullif(f.highest - f.lowest, 0)"
    create_view(
        "feature_drift",
        "How the features that each live policy uses compare with its training data, over its last 168 decisions.",
        f"""
        e.target -- The target.
        feature = f.name -- group:location.
        training_min = f.lowest -- The feature's least value in training.
        training_max = f.highest -- Its greatest.
        recent_mean = avg(i.value) -- Its mean in those decisions.
        outside_share = avg((i.value NOT BETWEEN f.lowest AND f.highest)::int)::float8 -- How often it left the range.
        farthest = {beyond} -- The farthest that it went, in widths of the range.
        """,
        DRIFT,
    )
    drifted = (
        "(SELECT count(*) FROM concur.feature_drift f "
        "WHERE f.target = e.target AND f.outside_share > 0.25 AND coalesce(f.farthest, 1) > 0.1)"
    )
    superseded = (
        "ARRAY(SELECT DISTINCT data_set || '@' || data_version FROM concur.policy_data p "
        "WHERE (p.policy, p.version) = (e.policy, e.version) AND superseded_by IS NOT NULL)"
    )
    create_view(
        "target_status",
        "How each live policy is doing. Recent means its last 168 decisions.",
        f"""
        e.target -- The target.
        e.policy -- The live policy.
        e.version -- Its version.
        live_since = e.valid_from -- When it was deployed.
        recent_decisions = d.decisions -- How many recent decisions there are.
        last_decided_at = d.last -- When the last was made.
        recent_fallbacks = d.fallbacks -- How many of them the guard refused.
        drifted_features = {drifted} -- How many features left their range in over 25% of them, by 10% of it.
        settle_job_id = settled.id -- The newest settlement of the latest decisions; one on the policy's terms first.
        settled_scenario = settled.scenario -- The scenario of that settlement.
        settled_hours = settled.records -- How many hours that priced.
        settled_saving_usd = settled.saving_usd -- Their total saving, as modelled and not as metered.
        settled_captured_share = settled.captured_share -- That, as a share of the ideal saving.
        superseded_data = {superseded} -- The data sets below the policy that a newer version has changed.
        """,
        STATUS,
    )
