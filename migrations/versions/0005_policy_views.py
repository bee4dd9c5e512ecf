"""The views of policies, deployments and decisions."""

from concur_store.migrations.sql import create_view

revision = "0005"
down_revision = "0004"

WHICH_POLICY = """
    policy = n.name -- The policy's name.
    n.version -- Its version, from 1.
"""
DECISIONS = "decision d JOIN deployment e ON e.id = d.deployment_id JOIN policy_name n ON n.id = e.policy_name_id"


def upgrade() -> None:
    create_view(
        "policies",
        "Each version of each policy, from the moment that its training is submitted.",
        WHICH_POLICY
        + """
        n.job_id -- The job that trains it.
        j.status -- That job's status.
        method = j.parameters ->> 'method' -- concur, base or constant.
        j.scenario -- The scenario that it was trained on.
        j.scenario_version -- That scenario's version.
        p.epsilon -- The bound on the L1 norm of its coefficients.
        training_records = j.records -- How many records trained it.
        features_used = used.count -- How many features have a coefficient other than zero.
        training_cost_usd = j.cost_usd -- Its mean cost on those records.
        p.sha256 -- The hash of its coefficients, fleet, scenario and training hours.
        j.synthetic -- True if any of its data is generated.
        n.created_at -- When it was named.
        n.created_by -- Who named it.
        """,
        "policy_name n JOIN job_context j ON j.id = n.job_id LEFT JOIN policy p ON p.job_id = n.job_id "
        "LEFT JOIN LATERAL (SELECT count(DISTINCT term) FROM policy_coefficient "
        "WHERE job_id = p.job_id AND term > 0 AND value <> 0) used ON p.job_id IS NOT NULL",
    )
    create_view(
        "policy_coefficients",
        "The shift on a link is the sum of coefficient times feature.",
        WHICH_POLICY
        + """
        l.from_site -- Where a positive shift takes computing from.
        l.to_site -- Where it goes.
        feature = coalesce(f.name, 'intercept') -- group:location, or intercept.
        coefficient = c.value -- Units of computing per unit of the feature; exactly 0 where unused.
        training_min = f.lowest -- The feature's least value in training.
        training_max = f.highest -- Its greatest.
        """,
        "policy_name n JOIN job_context j ON j.id = n.job_id JOIN policy_coefficient c ON c.job_id = n.job_id "
        "JOIN link l ON l.dataset_id = j.fleet_id AND l.position = c.link "
        "LEFT JOIN policy_feature f ON f.job_id = c.job_id AND f.position = c.term - 1",
    )
    create_view(
        "training_records",
        "The exact hours that trained each policy.",
        WHICH_POLICY
        + """
        r.starts_at -- The start of the hour.
        series = v.name -- The series that it comes from.
        series_version = v.version -- That series' version.
        """,
        "policy_name n JOIN training_record r USING (job_id) JOIN job j ON j.id = n.job_id "
        "JOIN scenario s ON s.id = j.scenario_id LEFT JOIN dataset_version v ON v.id = s.series_id",
    )
    create_view(
        "deployments",
        "The history of every target. A row holds from valid_from until just before valid_until.",
        """
        d.id -- Its place in the hash chain, from 1.
        d.target -- The target.
        d.action -- deploy, rollback or retire.
        policy = n.name -- The policy made live; null for retire.
        n.version -- That policy's version.
        valid_from = d.at -- When it took effect.
        valid_until = next.at -- When the next row for the target took over; null if none has.
        during = tstzrange(d.at, next.at) -- The two as a range: during @> a moment finds what was deciding then.
        live = next.at IS NULL AND d.action <> 'retire' -- True if this policy is deciding now.
        d.actor -- Who did it.
        d.reason -- Why.
        forced = d.forced_past IS NOT NULL -- True if --force overrode an objection.
        d.forced_past -- The objection.
        d.policy_sha256 -- The policy's hash.
        d.sha256 -- The hash of this row, which covers all earlier rows.
        """,
        "deployment d LEFT JOIN policy_name n ON n.id = d.policy_name_id LEFT JOIN LATERAL "
        "(SELECT at FROM deployment WHERE target = d.target AND id > d.id ORDER BY id LIMIT 1) next ON true",
    )
    create_view(
        "decisions",
        "Every decision of a deployed policy.",
        f"""
        d.id -- The decision.
        decided_at = d.at -- When it was made.
        e.target -- The target that was asked.
        d.deployment_id -- The deployment that was live.
        {WHICH_POLICY}
        d.guard -- project or paper.
        d.outcome -- applied, projected or refused.
        reason = nullif(d.reason, '') -- Why the shift was projected or refused.
        d.latency_loss -- The rise in latency, as a share.
        d.checks -- The checks that ran: fleet, grid, ac.
        d.warnings -- Such as features outside their training range.
        d.label -- The caller's own stamp for the row, if it gave one.
        d.actor -- Who asked.
        """,
        DECISIONS,
    )
    create_view(
        "decision_inputs",
        "The inputs of each decision.",
        """
        decision_id = d.id -- The decision.
        feature = i.name -- group:location.
        i.value -- The value that was given.
        """,
        "decision d, unnest(d.input_names, d.input_values) i (name, value)",
    )
    create_view(
        "decision_shifts",
        "The shift that each decision ordered on each link.",
        """
        decision_id = d.id -- The decision.
        l.from_site -- Where a positive shift takes computing from.
        l.to_site -- Where it goes.
        computing = d.shifts[l.position + 1] -- The shift, in units of computing.
        """,
        f"{DECISIONS} JOIN job_context j ON j.id = n.job_id JOIN link l ON l.dataset_id = j.fleet_id",
    )
    create_view(
        "decision_site_loads",
        "The load of each site after each decision.",
        """
        decision_id = d.id -- The decision.
        site = s.name -- The site.
        load_mw = d.site_loads[s.position + 1] * s.mw_per_unit -- Its power.
        """,
        f"{DECISIONS} JOIN job_context j ON j.id = n.job_id JOIN site s ON s.dataset_id = j.fleet_id",
    )
