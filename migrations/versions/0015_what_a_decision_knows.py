"""What a decision knows: lags by feature, margins, fallbacks and overflow. Also the settled hours of a policy."""

from concur_store.migrations.sql import add_columns, append_columns, create_view, earlier, require_finite, run

revision = "0015"
down_revision = "0014"

TABLES = """
ALTER TABLE decision DROP CONSTRAINT decision_outcome_known,
    ADD CONSTRAINT decision_outcome_known CHECK (outcome IN ('applied', 'projected', 'refused', 'fallback'));
ALTER TABLE result_hour DROP CONSTRAINT result_hour_outcome_known,
    ADD CONSTRAINT result_hour_outcome_known CHECK (outcome IN ('applied', 'projected', 'refused', 'fallback'));
CREATE INDEX decision_hour_index ON decision (deployment_id, starts_at)
"""

# The live deployment's decisions are its target's latest, so each one that a settlement had seen counts.
OWN_HOUR = """EXISTS (
    SELECT FROM decision own
    WHERE own.deployment_id = e.id AND own.id <= (j.parameters ->> 'last_decision')::bigint
        AND own.starts_at >= h.starts_at AND own.starts_at < h.starts_at + interval '1 hour')"""
TERMS = """(
    SELECT ROW(grid.name, fleet.dataset_id, s.penetration, s.latency_loss, s.contingencies, s.carbon_price,
               s.shed_cost, s.units_may_idle, ({0}.parameters ->> 'redispatch_limit')::float8)::text
    FROM scenario s JOIN dataset_version grid ON grid.id = s.grid_id JOIN dataset_version fleet ON fleet.id = s.fleet_id
    WHERE s.id = {0}.scenario_id)"""
SETTLEMENT = f"""
CREATE VIEW live_settlement AS
SELECT e.id AS deployment_id, chosen.*
FROM {earlier("0013").LIVE} JOIN job training ON training.id = n.job_id
CROSS JOIN LATERAL (
    SELECT j.id AS job_id, j.what_if FROM (
        SELECT j.*, {TERMS.format("j")} <> {TERMS.format("training")} AS what_if FROM job j
        WHERE j.kind = 'settle' AND j.status = 'succeeded' AND j.parameters ->> 'target' = e.target
            AND (j.parameters ->> 'last_decision')::bigint >= (SELECT min(id) FROM decision WHERE deployment_id = e.id)
        ORDER BY what_if, (j.parameters ->> 'last_decision')::bigint DESC, j.id DESC OFFSET 0) j
    WHERE EXISTS (
        SELECT FROM result r JOIN result_hour h ON h.result_id = r.id WHERE r.job_id = j.id AND {OWN_HOUR} OFFSET 0)
    LIMIT 1) chosen
"""
BASELINE = """LATERAL (
    SELECT x.cost FROM job_need need JOIN result theirs ON theirs.job_id = need.needed_id
    JOIN result_hour x ON (x.result_id, x.record) = (theirs.id, h.record)
    WHERE need.job_id = j.id AND need.role = '{}')"""
SETTLED_HOURS = f"""live_settlement chosen JOIN deployment e ON e.id = chosen.deployment_id
JOIN job j ON j.id = chosen.job_id JOIN result r ON r.job_id = j.id JOIN result_hour h ON h.result_id = r.id,
{BASELINE.format("dispatch")} before, {BASELINE.format("ideal")} best
WHERE {OWN_HOUR}"""
STATUS = f"""{earlier("0013").LIVE}
CROSS JOIN LATERAL (
    SELECT count(*) AS decisions, max(at) AS last, count(*) FILTER (WHERE outcome = 'refused') AS refusals,
           count(*) FILTER (WHERE outcome = 'fallback') AS fallbacks
    FROM ({earlier("0013").RECENT}) recent) d
LEFT JOIN LATERAL (
    SELECT x.job_id, x.what_if, count(*)::integer AS hours, sum(saving_usd ORDER BY starts_at) AS saved,
           sum(ideal_saving_usd) AS possible, abs(sum(uncoordinated_cost_usd)) AS cost, sum(overflow_mw) AS overflow
    FROM concur.settled_hours x WHERE x.target = e.target GROUP BY 1, 2) settled ON true"""


def upgrade() -> None:
    add_columns("policy", lags="jsonb NOT NULL DEFAULT '{}'", margin="float8 NOT NULL DEFAULT 0")
    add_columns("result_hour", overflow_mw="float8")
    add_columns("job", overflow_hours="integer", overflow_mwh="float8")
    for table, column in (("policy", "margin"), ("result_hour", "overflow_mw"), ("job", "overflow_mwh")):
        require_finite(table, column)
    run(TABLES)
    own = "(SELECT own.{} FROM job own WHERE own.id = j.id)".format
    append_columns(
        "jobs",
        f"""
        overflow_hours = {own("overflow_hours")} -- For evaluate, backtest and settle: hours in which a site overflowed.
        overflow_mwh = {own("overflow_mwh")} -- The total that did not fit where the decisions' shares sent it.
        """,
    )
    append_columns("costs", "h.overflow_mw -- Under a policy: what did not fit where its shares sent it.")
    append_columns(
        "policies",
        """
        p.lags -- The lags that differ from lag_hours, by group or feature. Demand has none unless it is listed.
        p.margin -- It decides for so much more than the demand that it knows, as a share.
        """,
    )
    status_views()
    for view in ("outcomes", "study_results"):
        run(f"COMMENT ON COLUMN concur.{view}.saving_usd IS 'The mean saving, on the same basis as cost_usd.'")
    run(
        "COMMENT ON COLUMN concur.decisions.outcome IS 'applied, projected, refused, or fallback if inputs were "
        "missing.'"
    )


def status_views() -> None:
    run(SETTLEMENT)
    create_view(
        "settled_hours",
        "The settled hours that each live policy decided itself, from the settlement that target_status shows.",
        """
        e.target -- The target.
        job_id = j.id -- The settlement.
        chosen.what_if -- True if its fleet, grid or settings are not those that trained the policy.
        h.starts_at -- The start of the hour.
        uncoordinated_cost_usd = before.cost -- The cost with no coordination.
        saving_usd = before.cost - h.cost -- What the decision saved, as modelled and not as metered.
        ideal_saving_usd = before.cost - best.cost -- What the ideal shift would have saved.
        h.overflow_mw -- What did not fit where its shares sent it.
        """,
        SETTLED_HOURS,
    )
    drifted = (
        "(SELECT count(*) FROM concur.feature_drift f "
        "WHERE f.target = e.target AND f.outside_share > 0.25 AND coalesce(f.farthest, 1) > 0.1)"
    )
    superseded = (
        "ARRAY(SELECT DISTINCT data_set || '@' || data_version FROM concur.policy_data p "
        "WHERE (p.policy, p.version) = (e.policy, e.version) AND superseded_by IS NOT NULL)"
    )
    scenario = (
        "(SELECT s.name || '@' || s.version FROM job j JOIN scenario s ON s.id = j.scenario_id "
        "WHERE j.id = settled.job_id)"
    )
    captured = "CASE WHEN possible > 1e-7 * greatest(settled.cost, settled.hours) THEN saved / possible END"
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
        recent_fallbacks = d.refusals -- How many of them the guard refused.
        drifted_features = {drifted} -- How many features left their range in over 25% of them, by 10% of it.
        settle_job_id = settled.job_id -- The settlement of its latest decisions. A what-if only if there is no other.
        settled_scenario = {scenario} -- The scenario of that settlement.
        settled_hours = settled.hours -- How many of its hours this policy decided, since it was deployed.
        settled_saving_usd = settled.saved -- Their total saving, as modelled and not as metered.
        settled_captured_share = {captured} -- That, as a share of the ideal saving.
        superseded_data = {superseded} -- The data sets below the policy that a newer version has changed.
        recent_without_inputs = d.fallbacks -- How many recent decisions had the outcome fallback.
        settled_what_if = settled.what_if -- True if that scenario has another fleet, grid or settings than the policy.
        settled_overflow_mwh = settled.overflow -- What did not fit where its shares sent it, in those hours.
        """,
        STATUS,
    )
