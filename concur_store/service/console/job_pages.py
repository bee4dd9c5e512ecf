"""The overview, and jobs."""

from typing import Any

from ...analysis.headroom import answers
from ...analysis.headroom.screening import Screening
from ...db import catalogue
from ...db.rows import JobRow
from ...domain.basics.errors import NotFoundError
from ...domain.study.connection.caveats import SCREENING, caveats
from ...store.job import snapshots
from .blocks import Cell, Code, Facts, Links, Listing, Page, Plot, Text, command
from .visit import Visit

JOB = """id AS job, kind, status, scenario || '@' || scenario_version AS scenario,
        policy || '@' || policy_version AS policy"""
PROGRESS = "parts_done || ' of ' || parts AS parts_done"
TARGETS = """SELECT target, policy || '@' || version AS policy, live_since, last_decided_at, recent_fallbacks,
        drifted_features, settled_saving_usd FROM target_status"""
_SAID_APART = ("job_id", "hours_already_shedding", "whole_year")
PER = "CASE WHEN kind IN ('uc', 'day-ahead') THEN 'day' WHEN kind <> 'headroom' THEN 'hour' END AS per"
_SEARCHING = """(SELECT max((best_cost_usd - lower_bound_usd) / greatest(abs(best_cost_usd), 1)) FROM attempts a
        WHERE a.job_id = jobs.id AND a.status = 'running') AS gap"""


def overview(visit: Visit) -> Page:
    (state,) = visit.rows(
        "SELECT EXISTS (SELECT FROM data_sets) AS used, (SELECT count(*) FROM workers) AS workers, "
        "EXISTS (SELECT FROM jobs WHERE finished_at IS NULL) AS busy"
    )
    if not state["used"]:
        begin = [
            Text("To see a whole study on a generated grid, run this in a terminal, and then load this page again:"),
            Code("concur demo"),
            Text("Or begin with your own grid, from MATPOWER, PSS/E, PyPSA or spreadsheets:"),
            Code("concur import --help"),
        ]
        return Page("This store is empty", begin)
    superseded = """SELECT d.target, p.policy || '@' || p.version AS policy, replace(role, 'observed',
        'series') AS kind,
        data_set || '@' || data_version AS data_set, superseded_by AS newest_version
        FROM policy_data p JOIN deployments d USING (policy, version) WHERE d.live AND superseded_by IS NOT NULL"""
    idle = Text("Jobs are waiting, and no worker is alive. Start one with `concur worker`.", "caution")
    blocks = [
        *([idle] if state["busy"] and not state["workers"] else []),
        Listing("live", "Live", TARGETS, empty="No policy is deployed."),
        Listing(
            "running",
            "Running and queued",
            f"SELECT {JOB}, {PROGRESS}, {_SEARCHING} FROM jobs WHERE finished_at IS NULL",
            empty="Nothing is running.",
        ),
        Listing(
            "failed",
            "Failed",
            f"SELECT {JOB}, error, finished_at FROM jobs WHERE status = 'failed'",
            "1 DESC",
            empty="No job has failed.",
        ),
        Listing("superseded", "Live on superseded data", superseded, empty="Every live policy rests on current data."),
    ]
    return Page("Overview", blocks, command("policy", "targets"), live=state["busy"])


def jobs(visit: Visit) -> Page:
    query = f"SELECT {JOB}, {PROGRESS}, cost_usd AS mean_cost_usd, {PER}, captured_share, gap, submitted_at FROM jobs"
    busy = bool(visit.rows("SELECT 1 FROM jobs WHERE finished_at IS NULL LIMIT 1"))
    listing = Listing("jobs", "", query, "1 DESC", empty="None yet. `concur submit` adds one.")
    return Page("Jobs", [listing], command("job", "list"), live=busy)


def numbered(visit: Visit, name: str) -> JobRow:
    if not (name.isascii() and name.isdigit() and len(name) < 18):
        raise NotFoundError(f'There is no job "{name}".')
    return catalogue.job(visit.connection, int(name))


def job(visit: Visit, name: str) -> Page:
    row = numbered(visit, name)
    job_id = row.id
    (found,) = snapshots(visit.connection, [job_id])
    summary = {name: value for name, value in (found.summary or {}).items() if not isinstance(value, list)}
    summary.pop("warning", None)
    facts: dict[str, Any] = {
        "status": found.status,
        "scenario": found.scenario,
        "policy": found.policy,
        "options": found.parameters,
    }
    facts |= {
        "parts_done": f"{found.parts_done} of {found.parts}",
        "submitted_at": found.submitted_at,
        "submitted_by": found.submitted_by,
    }
    blocks: list[Any] = [Text("Synthetic data.", "caution")] if found.synthetic else []
    per = "day" if "commitment" in found.parameters else "hour"
    spelled = {"cost_usd": f"cost_per_{per}_usd", "shed_mwh": f"shed_per_{per}_mwh", "saving_usd": "total_saving_usd"}
    figures = {
        spelled.get(name, name): value for name, value in summary.items() if found.kind != "headroom" or name != "note"
    }
    blocks += [Facts(facts | (found.search or {}) | figures)]
    blocks += [Text(warning, "caution") for warning in found._warnings()]
    if found.status == "succeeded":
        if not visit.rows(f"SELECT 1 FROM jobs WHERE id = {job_id} AND market"):
            blocks.append(Links([Cell("See it on the map", f"/ui/job/{job_id}/map", "button")]))
        blocks += _results(visit, row, summary)
        blocks += orders_listing((found.summary or {}).get("orders", []))
    needs = f"""SELECT needed_job_id AS job, role, j.status FROM job_needs JOIN jobs j ON j.id = needed_job_id
        WHERE job_id = {job_id}"""
    log = f"""SELECT l.id, l.at, a.part, l.line FROM concur_data.attempt_log l JOIN attempts a ON a.id = l.attempt_id
        WHERE a.job_id = {job_id}"""
    if found.needs:
        blocks.append(Listing("needs", "It needs", needs))
    blocks += [Listing("log", "Log", log, "1 DESC", empty="No worker has taken it up.")]
    return Page(f"Job {job_id}: {found.kind}", blocks, command("job", "show", job_id), live=found.finished_at is None)


def _results(visit: Visit, job: JobRow, summary: dict[str, Any]) -> list[Any]:
    job_id = job.id
    if job.kind == "headroom":
        rows = answers.own_rows(Screening.of(visit.connection, job))
        shown = [{name: value for name, value in row.items() if name not in _SAID_APART} for row in rows]
        return [*headroom_cautions(visit, job), Listing("headroom", "Headroom", rows=shown)]
    hourly = visit.rows(
        f"SELECT starts_at, cost_usd FROM costs WHERE job_id = {job_id} AND starts_at IS NOT NULL ORDER BY 1"
    )
    blocks: list[Any] = (
        ([Plot("Cost", [row["starts_at"] for row in hourly], {"$ in the hour": [row["cost_usd"] for row in hourly]})])
        if len(hourly) > 1
        else []
    )
    if "bill_usd" in summary:
        bills = f"""SELECT to_char(month, 'YYYY-MM') AS month, site, peak_mw, energy_bill_usd, demand_charges_usd,
            bill_usd, co2_t FROM site_bills WHERE job_id = {job_id}"""
        blocks.append(Listing("bills", "Bills by month and site", bills, "1, 2"))
    if "worse_share" in summary:
        worst = f"SELECT starts_at, saving_usd, caused_shed_mw FROM hourly_savings WHERE job_id = {job_id}"
        blocks += [
            *saving_plot(visit, f"hourly_savings WHERE job_id = {job_id}"),
            Listing("worst", "Its hours, the worst first", worst, "2, 1"),
        ]
    return blocks


def orders_listing(orders: list[dict[str, Any]]) -> list[Listing]:
    """What a metered settlement says of each order, if it has any."""
    return [Listing("orders", "Each order beside the meter", rows=orders)] if orders else []


def headroom_cautions(visit: Visit, job: JobRow) -> list[Text]:
    (found,) = visit.rows(f"SELECT max(hours_already_shedding) AS shedding FROM headroom WHERE job_id = {job.id}")
    apart = ["Single buses' figures do not add up."] if "sites" not in job.parameters else []
    return [Text(" ".join([*caveats(job.records or 0, found["shedding"]), SCREENING, *apart]), "caution")]


def saving_plot(visit: Visit, hours: str) -> list[Plot]:
    """The saving as it accumulates over some `hours`: a view, and a condition on its rows."""
    saved = visit.rows(
        "SELECT starts_at, sum(saving_usd) OVER (ORDER BY starts_at) AS total "
        f"FROM {hours} AND starts_at IS NOT NULL ORDER BY 1"
    )
    lines = {"$ so far": [row["total"] for row in saved]}
    return (
        [Plot("Saved against no coordination, as modelled", [row["starts_at"] for row in saved], lines)]
        if len(saved) > 1
        else []
    )
