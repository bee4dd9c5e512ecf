"""Scenarios with their comparisons, and studies."""

from collections.abc import Callable
from itertools import groupby
from operator import itemgetter
from typing import Any

from ...analysis import comparison, differences
from ...analysis.headroom.screening import Screening
from ...db import catalogue
from ...db.catalogue import DATA_KINDS, label
from ...db.recent import Recent
from ...db.rows import ScenarioRow
from ...db.scenarios import in_role
from ...domain.basics.figures import figure
from ...domain.study.ledger_lines import ASSUMPTIONS, caveats
from ...domain.study.result_tables import headline, ledger, sample_title, study_caution, study_points
from .blocks import OFTEN, SELDOM, Facts, Field, Form, Listing, Page, Text, cautions, command
from .job_pages import JOB, headroom_blocks
from .visit import Visit, quoted

Rows = list[dict[str, Any]]
_MOST_SCREENINGS = 3
_worked_out: Recent[Rows] = Recent(lambda rows: 5000 * len(rows))


def scenarios(visit: Visit) -> Page:
    query = """SELECT scenario || '@' || version AS scenario,
        CASE WHEN NOT market THEN grid || '@' || grid_version END AS grid,
        series || '@' || series_version AS series, nullif(cardinality(more_series), 0) AS more_series,
        fleet || '@' || fleet_version AS fleet, penetration, latency_loss,
        first_day, last_day, hour, created_at FROM scenarios"""
    listing = Listing("scenarios", "", query, (-11,), empty="None yet. `concur scenario create` adds one.")
    return Page("Scenarios", [listing], command("scenario", "list"))


def scenario(visit: Visit, name: str) -> Page:
    row = catalogue.scenario(visit.connection, name)
    other = visit.asked.get("against", "").strip()
    names = [each["scenario"] for each in visit.rows("SELECT DISTINCT scenario FROM scenarios ORDER BY 1")]
    form = Form(
        [Field("against", "What differs from", other, hint="another scenario", options=names)], "Show the difference"
    )
    blocks: list[Any] = []
    if other:
        blocks.append(form)
        with visit.typed():
            blocks += _difference(visit, row, catalogue.scenario(visit.connection, other))
    blocks += [_settings(visit, row), *_comparison(visit, row), *_screenings(visit, row)]
    blocks.append(
        Listing(
            "jobs",
            "Its jobs",
            f"SELECT {JOB}, submitted_at FROM jobs WHERE {_on(row)}",
            (-1,),
            empty="It has no job yet.",
        )
    )
    if other:
        return Page(f"Scenario {label(row)}", blocks, command("scenario", "diff", label(row), other))
    return Page(f"Scenario {label(row)}", [*blocks, form], command("compare", label(row)), SELDOM)


def _on(row: ScenarioRow) -> str:
    """The condition for the jobs of a scenario, under any of the names that it has."""
    return f"(scenario, scenario_version) IN (SELECT scenario, version FROM scenarios WHERE sha256 = '{row.sha256}')"


def _settings(visit: Visit, row: ScenarioRow) -> Facts:
    (facts,) = visit.rows(f"SELECT * FROM scenarios WHERE scenario = {quoted(row.name)} AND version = {row.version}")
    pinned = catalogue.scenario_data(visit.connection, row)
    data = {role: [label(each) for each in in_role(pinned, role)] for role in (*DATA_KINDS, "observed")}
    if facts["market"]:
        data["grid"] = []
        del facts["contingencies"]
    facts["rating"] = [f"{element} at {mw:g} MW" for element, mw in facts["rating"]]
    always_shown = ("hour", "latency_loss", "window_first", "window_last")
    in_use = {
        name: value
        for name, value in facts.items()
        if name not in (*data, "scenario", "more_series") and "version" not in name and (value or name in always_shown)
    }
    return Facts(data | in_use)


def _remembered(visit: Visit, scenarios: list[ScenarioRow], work_out: Callable[[], Rows]) -> Rows:
    """Rows that need all the results of some scenarios. They are kept until a job or a policy's name changes."""
    hashes = [row.sha256 for row in scenarios]
    (state,) = visit.rows(f"""
        SELECT md5(string_agg(j::text, ' ' ORDER BY j.id)) AS jobs,
            (SELECT md5(string_agg(policy || version, ' ' ORDER BY policy, version)) FROM policies) AS policies
        FROM concur_data.job j JOIN concur_data.scenario s ON s.id = j.scenario_id
        WHERE s.sha256 = ANY({quoted(hashes)})""")
    return _worked_out.get(str([[label(row) for row in scenarios], hashes, state]), work_out)


def _comparison(visit: Visit, scenario: ScenarioRow) -> list[Any]:
    """The tables of `concur compare`, for each sample."""
    rows = _remembered(visit, [scenario], lambda: comparison.compare(visit.connection, scenario, {}))
    blocks: list[Any] = []
    for number, (_, group) in enumerate(groupby(rows, itemgetter("sample")), start=1):
        sample = list(group)
        suffix = "" if number == 1 else number
        blocks.append(Listing(f"comparison{suffix}", sample_title(sample), rows=headline(sample)))
        blocks += cautions(f"Job {row['job_id']} {row['status']}: {row['error']}" for row in sample if row["error"])
        blocks += cautions(f"Job {row['job_id']}: {caveat}" for row in sample for caveat in caveats(row))
        if any(row["records"] for row in sample):
            blocks.append(Listing(f"ledger{suffix}", "Its ledger", rows=ledger(sample)))
    if rows and rows[0]["market"]:
        blocks.append(Text(ASSUMPTIONS, "aside"))
    return blocks


def _screenings(visit: Visit, scenario: ScenarioRow) -> list[Any]:
    """The tables of `concur headroom`, for its newest headroom jobs."""
    query = f"SELECT id FROM jobs WHERE {_on(scenario)} AND kind = 'headroom' AND status = 'succeeded' ORDER BY 1 DESC"
    found = visit.rows(query)
    blocks = []
    for each in found[:_MOST_SCREENINGS]:
        screening = Screening.of(visit.connection, catalogue.job(visit.connection, each["id"]))
        blocks += headroom_blocks(screening, f"headroom{each['id']}", f"Headroom, from job {each['id']}")
    if len(found) > _MOST_SCREENINGS:
        blocks.append(
            Text(f"These are the newest {_MOST_SCREENINGS} of {len(found)} headroom jobs. Each has its own page.")
        )
    return blocks


def _difference(visit: Visit, ours: ScenarioRow, theirs: ScenarioRow) -> list[Listing]:
    """What `concur scenario diff` and `concur compare --differences` give, in columns named for the scenarios."""
    first, second = label(ours), label(theirs)
    changes = visit.store.scenarios.diff(first, second).astype(object)
    settings = [
        {"setting": setting, first: one, second: other}
        for setting, one, other in changes.where(changes.notna(), "none").itertuples(index=False)
    ]
    results = [
        {"method": row["method"], "sample": row["sample"], "figure": f"{row['figure'].strip()}, per {row['per']}"}
        | {first: figure("_usd", row["first"]), second: figure("_usd", row["second"])}
        | {"difference": figure("_usd", row["difference"])}
        for row in _remembered(visit, [ours, theirs], lambda: differences.rows(visit.connection, ours, theirs, {}))
    ]
    nothing_shared = "No method has run on the same hours of both."
    return [
        Listing("diff", f"How {second} differs from {first}", rows=settings, empty="They are the same."),
        Listing("effect", "What that changes", rows=results, empty=nothing_shared),
    ]


def studies(visit: Visit) -> Page:
    query = "SELECT study || '@' || version AS study, points, points_done, points_failed, note, created_at FROM studies"
    return Page(
        "Studies",
        [Listing("studies", "", query, (-6,), empty="None yet. `concur study run` adds one.")],
        command("study", "list"),
    )


def study(visit: Visit, name: str) -> Page:
    row = catalogue.study(visit.connection, name)
    own = f"study = {quoted(row.name)} AND version = {row.version}"
    (facts,) = visit.rows(
        f"SELECT note, points, points_done, points_failed, created_at, created_by FROM studies WHERE {own}"
    )
    points = visit.rows(f"SELECT * FROM study_results WHERE {own} ORDER BY point")
    synthetic = "Synthetic data." if any(point["synthetic"] for point in points) else None
    blocks = [
        *cautions([synthetic, study_caution(points)]),
        Facts(facts),
        Listing("points", "Points", rows=study_points(points)),
    ]
    refresh = OFTEN if facts["points_done"] < facts["points"] else None
    return Page(f"Study {label(row)}", blocks, command("study", "results", label(row)), refresh)
