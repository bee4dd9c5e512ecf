"""The views of jobs and their results."""

from concur_store.migrations.sql import create_view, run

revision = "0004"
down_revision = "0003"

PRIVATE = """
-- Links are the pairs of sites in order, so a link's position follows from those of its ends.
CREATE VIEW link AS
SELECT a.dataset_id, a.name AS from_site, b.name AS to_site, a.mw_per_unit AS from_mw_per_unit,
       (row_number() OVER (PARTITION BY a.dataset_id ORDER BY a.position, b.position) - 1)::integer AS position
FROM site a JOIN site b ON b.dataset_id = a.dataset_id AND b.position > a.position;

CREATE VIEW job_context AS
SELECT j.*, s.name AS scenario, s.version AS scenario_version, s.sha256 AS scenario_sha256,
       g.dataset_id AS grid_id, f.dataset_id AS fleet_id, r.dataset_id AS series_id,
       (g.synthetic OR r.synthetic OR f.synthetic) IS TRUE AS synthetic,
       n.name AS policy, n.version AS policy_version
FROM job j
JOIN scenario s ON s.id = j.scenario_id
JOIN dataset_version g ON g.id = s.grid_id
LEFT JOIN dataset_version r ON r.id = s.series_id
LEFT JOIN dataset_version f ON f.id = s.fleet_id
LEFT JOIN job_need need ON need.job_id = j.id AND need.role = 'policy'
LEFT JOIN LATERAL (
    SELECT name, version FROM policy_name WHERE job_id = coalesce(need.needed_id, j.id) ORDER BY id LIMIT 1
) n ON true;
"""

RECORDS = "job_context j JOIN result r ON r.job_id = j.id JOIN result_hour h ON h.result_id = r.id"
WHICH_JOB = """
    j.kind -- dispatch, ideal, train, evaluate, uc or day-ahead.
    j.scenario -- The scenario under whose name the job was first submitted.
    j.scenario_version -- That scenario's version.
    j.policy -- The policy that was trained or evaluated, by its first name.
    j.policy_version -- That policy's version.
"""
WHICH_RECORD = f"""
    job_id = j.id -- The job.
    {WHICH_JOB}
    r.optimal -- False if a time limit stopped the solver short of its gap.
    h.starts_at -- The start of the hour; null in a scenario with no series.
"""


def result_view(name: str, comment: str, columns: str, rows: str, elements: str, data_set: str) -> None:
    source = (
        f"{RECORDS} JOIN {rows} x ON x.result_id = h.result_id AND x.record = h.record "
        f"JOIN {elements} e ON e.dataset_id = j.{data_set}_id AND e.position = x.position"
    )
    create_view(name, comment, WHICH_RECORD + columns, source)


def upgrade() -> None:
    run(PRIVATE)
    queue_views()
    result_views()


def queue_views() -> None:
    create_view(
        "jobs",
        "Every job, with its summary once it has succeeded.",
        f"""
        j.id -- The job's number in this store.
        j.status -- queued, running, succeeded, failed or cancelled.
        {WHICH_JOB}
        j.scenario_sha256 -- The scenario's hash, which finds the job under any name for that scenario.
        j.parameters -- The job's options, with defaults filled in.
        j.cost_usd -- Mean cost per record; per day for uc and day-ahead.
        j.shed_mwh -- Mean energy shed, on the same basis.
        j.records -- How many hours it solved.
        j.captured_share -- For evaluate: the share of the ideal saving that the policy made.
        j.fallbacks -- For evaluate: how many shifts the guard refused.
        j.optimal -- False if a time limit stopped the solver short of its gap.
        j.gap -- The largest relative gap of its parts, for jobs with a lower bound.
        j.solve_seconds -- Time spent in solvers.
        j.error -- Why it failed or was cancelled.
        parts = (SELECT count(*) FROM part WHERE job_id = j.id) -- How many parts it has.
        parts_done = (SELECT count(*) FROM result WHERE job_id = j.id) -- How many have succeeded.
        j.reusable -- True for the job that an identical submission would get.
        j.synthetic -- True if any of its data is generated.
        j.submitted_at -- When it was submitted.
        j.submitted_by -- Who submitted it.
        j.started_at -- When a worker first took it up.
        j.finished_at -- When it ended.
        j.uid -- Its identity across stores, which archives keep.
        """,
        "job_context j",
    )
    create_view(
        "job_needs",
        "Which job uses the results of which.",
        """
        n.job_id -- The job.
        n.role -- What it uses the other for: dispatch, ideal, policy, after or uc.
        needed_job_id = n.needed_id -- The job that it needs.
        n.required -- False for a baseline, whose failure does not stop the job.
        """,
        "job_need n",
    )
    create_view(
        "job_parts",
        "The parts of each job: one for each day of uc and day-ahead, else for each block of records.",
        """
        p.job_id -- The job.
        part = p.number -- The part's number, from 1.
        p.status -- queued, running, succeeded, failed or cancelled.
        starts_at = s.starts_at + p.records[1] * interval '1 hour' -- The start of its first hour.
        records = cardinality(p.records) -- How many hours it holds.
        cost_usd = total.cost -- Their total cost.
        shed_mwh = total.shed -- Their total energy shed.
        r.lower_bound_usd -- A proven bound on the best possible total, from an integer solver.
        gap = (total.cost - r.lower_bound_usd) / greatest(abs(total.cost), 1) -- The relative distance to that bound.
        r.optimal -- False if a time limit stopped the solver short of its gap.
        p.priority -- Parts of higher priority run first.
        p.error -- Why it failed or was cancelled.
        r.sha256 -- The hash of its result.
        """,
        "part p JOIN job_context j ON j.id = p.job_id LEFT JOIN series s ON s.dataset_id = j.series_id "
        "LEFT JOIN result r ON r.part_id = p.id, "
        "LATERAL (SELECT sum(cost) AS cost, sum(shed_mw) AS shed FROM result_hour WHERE result_id = r.id) total",
    )
    create_view(
        "attempts",
        "Each time that a worker took up a part.",
        """
        a.id -- The attempt.
        p.job_id -- The job.
        part = p.number -- The part.
        a.status -- running, succeeded, failed, cancelled, lost (its process died) or interrupted.
        a.worker -- The worker, as host:pid.
        a.pid -- The process that solved.
        a.packages -- The versions of concur-store and Python.
        a.solver -- The solvers used, with their versions.
        a.solver_status -- optimal, or time limit.
        a.gap -- The relative gap, where there is a lower bound.
        a.solve_seconds -- Time spent in solvers.
        a.error -- Why it did not succeed.
        a.started_at -- When it began.
        a.finished_at -- When it ended.
        """,
        "attempt a JOIN part p ON p.id = a.part_id",
    )
    create_view(
        "workers",
        "The workers that were heard from in the last five seconds.",
        """
        w.id -- The worker.
        w.host -- Its machine.
        w.pid -- Its main process.
        w.concurrency -- How many parts it runs at once.
        busy = (SELECT count(*) FROM attempt WHERE worker_id = w.id AND status = 'running') -- How many it is running.
        w.stopping -- True while it finishes its parts before stopping.
        w.only_jobs -- The jobs that a temporary worker serves; null for any.
        w.version -- Its release of concur-store.
        w.started_at -- When it started.
        w.seen_at -- Its latest heartbeat.
        """,
        "worker w WHERE w.seen_at > statement_timestamp() - interval '5 seconds'",
    )


def result_views() -> None:
    create_view(
        "costs",
        "The cost of each hour of each job.",
        WHICH_RECORD
        + """
        cost_usd = h.cost -- The total: fuel, no-load, start-up and shedding.
        fuel_cost_usd = h.cost - h.no_load_cost - h.startup_cost - h.shed_cost -- The cost of the units' output.
        no_load_cost_usd = h.no_load_cost -- The cost of units being on.
        startup_cost_usd = h.startup_cost -- The cost of starting and stopping units.
        shed_cost_usd = h.shed_cost -- The cost of load not served.
        h.shed_mw -- Load not served.
        fleet_bill_usd = h.fleet_bill -- What the fleet pays at bus prices.
        h.latency -- The fleet's latency: distance times computing, summed.
        h.nominal_latency -- Its latency with no shift.
        latency_loss = h.latency / nullif(h.nominal_latency, 0) - 1 -- The rise in latency, as a share.
        guard = j.parameters ->> 'guard' -- For evaluate: project or paper.
        h.outcome -- For evaluate: applied, projected or refused.
        reason = nullif(h.reason, '') -- Why the shift was projected or refused.
        job_status = j.status -- Finished parts are here even if their job is still running or has failed.
        """,
        RECORDS,
    )
    result_view(
        "dispatch",
        "The output of each unit.",
        """
        unit = e.name -- The unit.
        e.bus -- Its bus.
        e.fuel -- Its fuel, if known.
        output_mw = x.output -- Its output.
        x.committed -- 1 if on and 0 if off, or between under --relax; null without commitments.
        reserve_mw = x.reserve -- The spinning reserve that it holds; null where none is modelled.
        """,
        "result_unit",
        "unit",
        "grid",
    )
    result_view(
        "prices",
        "The price, load and shedding at each bus.",
        """
        bus = e.name -- The bus.
        price_usd_per_mwh = x.price -- The dual of its balance.
        load_mw = x.load -- Its load before shedding, without the fleet's.
        shed_mw = x.shed -- Load not served, the fleet's included.
        renewable_mw = x.renewable -- Renewable output used.
        """,
        "result_bus",
        "bus",
        "grid",
    )
    result_view(
        "flows",
        "The flow on each line.",
        """
        line = e.name -- The line.
        e.from_bus -- Where a positive flow starts.
        e.to_bus -- Where it ends.
        flow_mw = x.flow -- The flow.
        e.limit_mw -- Its limit; null for none.
        congested = (least(e.limit_mw - x.flow, x.flow - coalesce(e.min_mw, -e.limit_mw)) < 1e-3) IS TRUE -- At a limit.
        """,
        "result_line",
        "line",
        "grid",
    )
    result_view(
        "site_loads",
        "The load of each data center.",
        """
        site = e.name -- The site.
        e.bus -- The bus that feeds it.
        load_mw = x.site_load * e.mw_per_unit -- Its power.
        nominal_load_mw = x.nominal_site_load * e.mw_per_unit -- Its power with no shift.
        computing = x.site_load -- Its load in units of computing.
        deferred_computing = x.deferral -- The shift on its link to the next hour; negative brings work forward.
        """,
        "result_site",
        "site",
        "fleet",
    )
    result_view(
        "shifts",
        "The shift on each virtual link between two sites.",
        """
        e.from_site -- Where a positive shift takes computing from.
        e.to_site -- Where it goes.
        computing = x.shift -- The shift, in units of computing.
        shift_mw = x.shift * e.from_mw_per_unit -- The shift as power at from_site.
        """,
        "result_link",
        "link",
        "fleet",
    )
    create_view(
        "allocations",
        "Where the fleet runs each user's computing. Pairs with none are left out.",
        WHICH_RECORD
        + """
        site = s.name -- The site.
        fleet_user = u.name -- The user.
        computing = x.allocation -- How much of the user's computing runs there.
        """,
        f"{RECORDS} JOIN result_allocation x ON x.result_id = h.result_id AND x.record = h.record "
        "JOIN site s ON s.dataset_id = j.fleet_id AND s.position = x.site "
        "JOIN fleet_user u ON u.dataset_id = j.fleet_id AND u.position = x.fleet_user",
    )
