"""The views of the store itself, of each job's outcome, and of studies."""

from concur_store.migrations.sql import create_view

revision = "0006"
down_revision = "0005"

OUTCOME = """
    job_id = j.id -- The job.
    j.kind -- dispatch, ideal, train, evaluate, uc or day-ahead.
    j.status -- The job's status. Figures are null unless it is succeeded.
    j.optimal -- False if a time limit stopped the solver short of its gap.
    j.scenario -- The scenario under whose name the job was first submitted.
    j.scenario_version -- That scenario's version.
    line_weights = CASE grid.dc_model WHEN 'published' THEN 'published' ELSE 'reactance' END -- reactance or published.
    s.penetration -- The fleet's power as a share of peak load.
    s.latency_loss -- The allowed rise in latency, as a share.
    method = coalesce(training.parameters ->> 'method', named.method) -- uncoordinated, ideal, day-ahead or a policy's.
    j.policy -- The policy, by its first name.
    j.policy_version -- That policy's version.
    guard = j.parameters ->> 'guard' -- project or paper.
    epsilon = (training.parameters ->> 'epsilon')::float8 -- The policy's bound on its coefficients.
    train_size = (SELECT cardinality(records) FROM part WHERE job_id = training.id) -- How many records trained it.
    seed = (training.parameters ->> 'seed')::integer -- The seed that drew them.
    features_used = used.names -- The features that the policy uses.
    train_seconds = training.solve_seconds -- The time that its training spent in solvers.
    commitment = j.parameters ->> 'commitment' -- full or basic.
    relax = (j.parameters ->> 'relax')::boolean -- True if commitments may be fractions.
    j.records -- How many hours the means are over.
    j.cost_usd -- Mean cost per record; per day for uc and day-ahead.
    uncoordinated_cost_usd = means.uncoordinated -- The same with no coordination, on the same records.
    ideal_cost_usd = means.ideal -- The same with ideal coordination, for evaluate.
    saving_usd = means.uncoordinated - j.cost_usd -- The saving against no coordination.
    saving_share = 1 - j.cost_usd / nullif(means.uncoordinated, 0) -- That saving as a share.
    j.captured_share -- The share of the ideal saving that the policy made.
    fallback_rate = j.fallbacks::float8 / j.records -- The share of shifts that the guard refused.
    projected_rate = means.projected -- The share that it moved to the nearest that the fleet can serve.
    j.shed_mwh -- Mean energy shed.
    fleet_bill_usd = means.bill -- The fleet's mean bill at bus prices.
    uncoordinated_fleet_bill_usd = means.uncoordinated_bill -- The same with no coordination.
    window_bill_usd = means.window_bill -- For a day: the part of the bill that falls within the window.
    uncoordinated_window_bill_usd = means.uncoordinated_window_bill -- The same with no coordination.
    j.gap -- The largest relative gap of the job's parts.
    j.synthetic -- True if any of its data is generated.
    j.error -- Why the job failed or was cancelled.
"""

BASELINE = """(
    SELECT x.* FROM job_need n JOIN job done ON done.id = n.needed_id AND done.status = 'succeeded'
    JOIN result r ON r.job_id = n.needed_id JOIN result_hour x ON x.result_id = r.id
    WHERE n.job_id = j.id AND n.role IN ({roles})
)"""

SOURCE = f"""
    job_context j JOIN scenario s ON s.id = j.scenario_id JOIN grid ON grid.dataset_id = j.grid_id
    LEFT JOIN series ON series.dataset_id = j.series_id
    LEFT JOIN job_need trained ON trained.job_id = j.id AND trained.role = 'policy'
    LEFT JOIN job training ON training.id = coalesce(trained.needed_id, j.id) AND training.kind = 'train'
    CROSS JOIN LATERAL (
        SELECT CASE WHEN j.kind IN ('dispatch', 'uc') THEN 'uncoordinated' ELSE j.kind END AS method,
               j.parameters ? 'commitment' AS by_day
    ) named
    LEFT JOIN LATERAL (
        SELECT ARRAY(
            SELECT f.name FROM policy_feature f WHERE f.job_id = training.id AND f.position + 1 IN (
                SELECT term FROM policy_coefficient WHERE job_id = training.id AND value <> 0)
            ORDER BY f.position) AS names
    ) used ON training.status = 'succeeded'
    LEFT JOIN LATERAL (
        SELECT uncoordinated / count AS uncoordinated, ideal / count AS ideal, projected / count AS projected,
               bill / count AS bill, uncoordinated_bill / count AS uncoordinated_bill,
               window_bill / count AS window_bill, uncoordinated_window_bill / count AS uncoordinated_window_bill
        FROM (
            SELECT nullif(CASE WHEN named.by_day THEN count(DISTINCT r.id) ELSE count(*) END, 0) AS count,
                   sum(before.cost) AS uncoordinated, sum(best.cost) AS ideal,
                   sum((h.outcome = 'projected')::integer)::float8 AS projected,
                   sum(h.fleet_bill) AS bill, sum(before.fleet_bill) AS uncoordinated_bill,
                   sum(h.fleet_bill) FILTER (WHERE hour.inside) AS window_bill,
                   sum(before.fleet_bill) FILTER (WHERE hour.inside) AS uncoordinated_window_bill
            FROM result r JOIN result_hour h ON h.result_id = r.id
            LEFT JOIN {BASELINE.format(roles="'dispatch', 'uc'")} before ON before.record = h.record
            LEFT JOIN {BASELINE.format(roles="'ideal'")} best ON best.record = h.record
            CROSS JOIN LATERAL (
                SELECT named.by_day AND extract(hour FROM h.starts_at AT TIME ZONE series.timezone)
                    BETWEEN s.window_first AND s.window_last AS inside
            ) hour
            WHERE r.job_id = j.id AND j.status = 'succeeded'
        ) totals
    ) means ON true
"""


def upgrade() -> None:
    create_view(
        "store",
        "One row about the store itself.",
        """
        revision = v.version_num -- The schema's revision.
        id = (SELECT id FROM store_identity) -- The store's identity, which names its queue on the broker.
        chain_head = (SELECT sha256 FROM chain_head) -- The hash at the head of the chain of deployments.
        """,
        "alembic_version v",
    )
    create_view("outcomes", "Each job's settings and means, beside its baselines on the same records.", OUTCOME, SOURCE)
    create_view(
        "studies",
        "Each version of each study.",
        """
        study = s.name -- The study's name.
        s.version -- Its version, from 1.
        s.note -- The note in its file.
        s.file_sha256 -- The hash of that file.
        points = progress.points -- How many points its sweep has.
        points_done = progress.done -- How many have succeeded.
        points_failed = progress.failed -- How many failed or were cancelled.
        s.created_at -- When it was first run.
        s.created_by -- Who ran it.
        """,
        """study s, LATERAL (
            SELECT count(*) AS points, count(*) FILTER (WHERE j.status = 'succeeded') AS done,
                   count(*) FILTER (WHERE j.status IN ('failed', 'cancelled')) AS failed
            FROM study_point p JOIN job j ON j.id = p.job_id WHERE p.study_id = s.id) progress""",
    )
    create_view(
        "study_results",
        "One row for each point of each study.",
        """
        study = study.name -- The study's name.
        study.version -- Its version.
        point = point.position -- The point's number, from 1.
        point.settings -- The value here of each setting that the study sweeps.
        """
        + OUTCOME,
        f"{SOURCE} JOIN study_point point ON point.job_id = j.id JOIN study ON study.id = point.study_id",
    )
