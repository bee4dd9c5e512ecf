"""The overview, and jobs."""

from typing import Any

from ...analysis.headroom import answers
from ...analysis.headroom.screening import Screening
from ...db import catalogue
from ...db.rows import JobRow
from ...domain.basics.errors import NotFoundError
from ...domain.study.connection.table import headroom_notes, headroom_table
from ...store.job import Job, snapshots
from .blocks import OFTEN, Code, Facts, Links, Listing, Page, Plot, Text, cautions, command
from .cells import Cell
from .visit import Visit

JOB = """id AS job, kind, CASE WHEN optimal IS FALSE THEN 'NOT OPTIMAL' ELSE status END AS status,
        scenario || '@' || scenario_version AS scenario, policy || '@' || policy_version AS policy"""
TARGETS = """SELECT target, policy || '@' || version AS policy, live_since, last_decided_at, recent_fallbacks,
        drifted_features, settled_saving_usd, breach_hours, superseded_data <> '{}' AS on_superseded_data
        FROM target_status"""
_PROGRESS = "parts_done || ' of ' || parts AS parts_done"
_PER = "CASE WHEN kind IN ('uc', 'day-ahead') THEN 'day' WHEN kind <> 'headroom' THEN 'hour' END AS per"
_SEARCHING = """(SELECT max((best_cost_usd - lower_bound_usd) / greatest(abs(best_cost_usd), 1)) FROM attempts a
        WHERE a.job_id = jobs.id AND a.status = 'running') AS gap"""
_SUPERSEDED = """SELECT d.target, p.policy || '@' || p.version AS policy, replace(role, 'observed', 'series') AS kind,
        data_set || '@' || data_version AS data_set, superseded_by AS newest_version
        FROM policy_data p JOIN deployments d USING (policy, version) WHERE d.live AND superseded_by IS NOT NULL"""


def overview(visit: Visit) -> Page:
    if not visit.has_rows("SELECT FROM data_sets"):
        begin = [
            Text("To see a whole study on a generated grid, run this in a terminal:"),
            Code("concur demo"),
            Text("Or begin with market prices, or with your own grid from MATPOWER, PSS/E, PyPSA or spreadsheets:"),
            Code("concur import --help"),
        ]
        return Page("This store is empty", begin, refresh_seconds=OFTEN)
    running = f"SELECT {JOB}, {_PROGRESS}, {_SEARCHING} FROM jobs WHERE finished_at IS NULL"
    failed = """SELECT id AS job, kind, scenario || '@' || scenario_version AS scenario, error, finished_at FROM jobs
        WHERE status = 'failed'"""
    blocks: list[Any] = []
    if visit.has_rows(running) and not visit.has_rows("SELECT FROM workers"):
        blocks += cautions(["Jobs are waiting, and no worker is alive. Start one with `concur worker`."])
    blocks += [
        Listing("live", "Live", TARGETS, empty="No policy is deployed."),
        Listing("running", "Running and queued", running, empty="Nothing is running."),
        Listing("failed", "Failed", failed, (-1,), empty="No job has failed."),
        Listing("superseded", "Live on superseded data", _SUPERSEDED, empty="Every live policy rests on current data."),
    ]
    return Page("Overview", blocks, command("policy", "targets"), OFTEN)


def jobs(visit: Visit) -> Page:
    query = f"SELECT {JOB}, {_PROGRESS}, cost_usd AS mean_cost_usd, {_PER}, captured_share, gap, submitted_at FROM jobs"
    listing = Listing("jobs", "", query, (-1,), empty="None yet. `concur submit` adds one.")
    return Page("Jobs", [listing], command("job", "list"), OFTEN)


def is_number(name: str) -> bool:
    return name.isascii() and name.isdigit() and len(name) < 18


def numbered(visit: Visit, name: str) -> JobRow:
    if not is_number(name):
        raise NotFoundError(f'There is no job "{name}".')
    return catalogue.job(visit.connection, int(name))


def job(visit: Visit, name: str) -> Page:
    row = numbered(visit, name)
    (found,) = snapshots(visit.connection, [row.id])
    blocks: list[Any] = [*cautions(["Synthetic data." if found.synthetic else None]), _facts(row, found)]
    blocks += cautions(found._warnings())
    if found.status == "succeeded":
        if not visit.has_rows(f"SELECT FROM jobs WHERE id = {row.id} AND market"):
            blocks.append(Links([Cell("See it on the map", f"/ui/job/{row.id}/map", "button")]))
        if row.kind == "headroom":
            blocks += headroom_blocks(Screening.of(visit.connection, row), "headroom", "Headroom")
        else:
            blocks += _results(visit, row.id, found.summary or {})
    needs = f"""SELECT needed_job_id AS job, role, j.status FROM job_needs JOIN jobs j ON j.id = needed_job_id
        WHERE job_id = {row.id}"""
    log = f"""SELECT l.id, l.at, a.part, l.line FROM concur_data.attempt_log l JOIN attempts a ON a.id = l.attempt_id
        WHERE a.job_id = {row.id}"""
    if found.needs:
        blocks.append(Listing("needs", "It needs", needs))
    blocks.append(Listing("log", "Log", log, (-1,), empty="No worker has taken it up."))
    # A job that failed or was cancelled may be retried.
    refresh = None if found.status == "succeeded" else OFTEN
    return Page(f"Job {row.id}: {found.kind}", blocks, command("job", "show", row.id), refresh)


def _facts(row: JobRow, found: Job) -> Facts:
    facts: dict[str, Any] = {
        "status": "NOT OPTIMAL" if row.optimal is False else found.status,
        "scenario": found.scenario,
        "policy": found.policy,
        "options": found.parameters,
        "parts_done": f"{found.parts_done} of {found.parts}",
        "submitted_at": found.submitted_at,
        "submitted_by": found.submitted_by,
        "error": found.error,
    }
    per = "day" if "commitment" in found.parameters else "hour"
    spelled = {"cost_usd": f"cost_per_{per}_usd", "shed_mwh": f"shed_per_{per}_mwh", "saving_usd": "total_saving_usd"}
    said_apart = ("warning", "note") if found.kind == "headroom" else ("warning",)
    figures = {
        spelled.get(name, name): value
        for name, value in (found.summary or {}).items()
        if name not in said_apart and not isinstance(value, list)
    }
    return Facts(facts | (found.search or {}) | figures)


def _results(visit: Visit, job_id: int, summary: dict[str, Any]) -> list[Any]:
    own = f"job_id = {job_id}"
    blocks: list[Any] = hourly_plot(
        visit, "Cost", f"SELECT starts_at, cost_usd FROM costs WHERE {own}", "$ in the hour"
    )
    blocks += orders_listing(summary.get("orders", []))
    if "bill_usd" in summary:
        bills = f"""SELECT to_char(month, 'YYYY-MM') AS month, site, peak_mw, energy_bill_usd, demand_charges_usd,
        bill_usd, co2_t FROM site_bills WHERE {own}"""
        blocks.append(Listing("bills", "Bills by month and site", bills, (1, 2)))
    limited = f"SELECT starts_at, site, limit_mw, draw_mw FROM site_loads WHERE {own} AND limit_mw IS NOT NULL"
    if visit.has_rows(limited):
        blocks.append(Listing("limited", "Hours under a limit", limited, (1, 2)))
    if "worse_share" in summary:
        worst = f"SELECT starts_at, saving_usd, caused_shed_mw FROM hourly_savings WHERE {own}"
        blocks += saving_plot(visit, f"hourly_savings WHERE {own}")
        blocks.append(Listing("worst", "Its hours, the worst first", worst, (2, 1)))
    return blocks


def orders_listing(orders: list[dict[str, Any]]) -> list[Listing]:
    """What a metered settlement says of each order, if it has any."""
    return [Listing("orders", "Each order beside the meter", rows=orders)] if orders else []


def headroom_blocks(screening: Screening, key: str, title: str) -> list[Any]:
    """The table of `concur headroom`, and what it says under that."""
    rows = answers.own_rows(screening)
    table = Listing(key, title, rows=headroom_table(rows))
    return [table, *headroom_cautions(screening, rows)]


def headroom_cautions(screening: Screening, rows: list[dict[str, Any]]) -> list[Text]:
    notes = [*screening.cautions(), *headroom_notes(rows)]
    if len(screening.rooms) > 1 and not screening.options.projects:
        notes.append("Single buses' figures do not add up.")
    return cautions([" ".join(notes)])


def hourly_plot(visit: Visit, title: str, query: str, unit: str) -> list[Plot]:
    return plot_of(title, visit.rows(f"{query} ORDER BY 1"), unit)


def plot_of(title: str, rows: list[dict[str, Any]], unit: str) -> list[Plot]:
    """A plot of the rows' second column over their first, `starts_at`, if they have more than one hour."""
    if len(rows) < 2 or rows[0]["starts_at"] is None:
        return []
    column = list(rows[0])[1]
    return [Plot(title, [row["starts_at"] for row in rows], {unit: [row[column] for row in rows]})]


def saving_plot(visit: Visit, hours: str) -> list[Plot]:
    """The saving as it accumulates over some `hours`: a view, and a condition on its rows."""
    query = f"SELECT starts_at, sum(saving_usd) OVER (ORDER BY starts_at) FROM {hours}"
    return hourly_plot(visit, "Saved against no coordination, as modelled", query, "$ so far")
