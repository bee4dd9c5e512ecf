"""Data sets, scenarios and studies."""

from itertools import groupby
from types import SimpleNamespace
from typing import Any

from ...analysis import comparison
from ...db import catalogue
from ...db import tables as t
from ...db.catalogue import DATA_KINDS, label
from ...db.content import rows_of
from ...db.rows import DataRow, ScenarioRow
from ...db.scenarios import in_role
from ...db.series import BLOCK_HOURS, read_values
from ...domain.basics import settings
from ...domain.data.series import HOUR, UNITS, local_hours
from ...domain.study.ledger_lines import ASSUMPTIONS, caveats, state_of
from .blocks import Cell, Facts, Field, Form, Links, Listing, Page, Plot, Text, command
from .job_pages import PER
from .visit import Visit, quoted

_MOST_VALUES, _MOST_LINES = 1_000_000, 8
_ELEMENTS = {
    "grid": ("buses", "lines", "units", "batteries"),
    "fleet": ("sites", "fleet_users"),
    "series": (),
    "limits": ("limits",),
}
_OUTCOME = f"""job_id AS job, kind, method, policy || '@' || policy_version AS policy,
        nullif(status, 'succeeded') AS status, captured_share, saving_usd AS mean_saving_usd, {PER}, saving_share,
        nullif(saving_within_gap, false) AS saving_within_gap, worse_share, cost_usd AS mean_cost_usd,
        uncoordinated_cost_usd,
        records AS hours, guard, lag_hours"""


def data_sets(visit: Visit) -> Page:
    query = """SELECT name || '@' || version AS data_set, kind, format, synthetic, superseded_by, imported_at,
        imported_by FROM data_sets"""
    return Page(
        "Data sets",
        [Listing("data", "", query, "6 DESC, 2", empty="None yet. `concur import` adds one.")],
        command("data", "list"),
    )


def data_set(visit: Visit, kind: str, name: str) -> Page:
    kind = settings.choice(kind, "kind of data", DATA_KINDS)
    row = catalogue.data(visit.connection, kind, name)
    named = quoted(row.name)
    own = f"kind = '{kind}' AND name = {quoted(row.name)} AND version = {row.version}"
    (facts,) = visit.rows(
        f"SELECT format, synthetic, note, imported_at, imported_by, sha256, superseded_by FROM data_sets WHERE {own}"
    )
    newer = facts.pop("superseded_by")
    blocks: list[Any] = [Text(f"It is superseded by {row.name}@{newer}.", "caution")] if newer else []
    blocks += [Facts(facts), *(_hours(visit, row) if kind == "series" else ())]
    for view in _ELEMENTS[kind]:
        columns = ", ".join(visit.columns(f"SELECT * FROM {view}")[2:])  # The first two name the data set.
        query = f"SELECT {columns} FROM {view} WHERE {kind} = {named} AND version = {row.version}"
        blocks.append(Listing(view, view.replace("fleet_", "").capitalize(), query))
    roles = "('series', 'observed')" if kind == "series" else f"('{kind}')"
    trained = f"""SELECT policy || '@' || version AS policy, role FROM policy_data
        WHERE data_set = {named} AND data_version = {row.version} AND role IN {roles}"""
    blocks += [
        Listing(
            "files",
            "Source files",
            f"SELECT path, size_bytes, sha256 FROM source_files WHERE {own}",
            empty="It was made here, from no file.",
        ),
        Listing("policies", "Policies that rest on it", trained),
    ]
    return Page(f"{kind.capitalize()} {label(row)}", blocks, command("data", "show", label(row), "--kind", kind))


def _hours(visit: Visit, row: DataRow) -> list[Any]:
    """A plot for each quantity. Of a very large series, only so many days are read at a time."""
    (header,), columns = (rows_of(visit.connection, table, row.dataset_id) for table in (t.series, t.series_column))
    days = len(header.blocks)
    size = max(7, _MOST_VALUES // len(columns) // BLOCK_HOURS)
    first = min(settings.whole(visit.asked.get("day", 0), "The day"), days - 1)
    hours = min(header.hours - first * BLOCK_HOURS, size * BLOCK_HOURS, 2 * 8784)
    window: Any = SimpleNamespace(hours=hours, blocks=header.blocks[first : first + size])
    values = read_values(visit.connection, window, len(columns))
    times = local_hours(header.starts_at + first * BLOCK_HOURS * HOUR, hours, header.timezone)
    shown = -(-hours // BLOCK_HOURS)
    turns = ([("Earlier", max(first - shown, 0))] if first > 0 else []) + (
        [("Later", first + shown)] if first + shown < days else []
    )
    blocks: list[Any] = [Links([Cell(word, visit.link(day=day)) for word, day in turns])] if turns else []
    for quantity in list(dict.fromkeys(column.quantity for column in columns))[:6]:
        own = [column for column in columns if column.quantity == quantity]
        lines = {column.location: values[:, column.position].tolist() for column in own[:_MOST_LINES]}
        if len(own) > _MOST_LINES:
            total = values[:, [column.position for column in own]].sum(axis=1)
            priced = "price" in quantity
            lines = {
                f"{'mean' if priced else 'total'} of {len(own):,} locations": (
                    total / (len(own) if priced else 1)
                ).tolist()
            }
        title = quantity.replace("_", " ").capitalize() + (f", {UNITS[quantity]}" if quantity in UNITS else "")
        blocks.append(Plot(title, times, lines, header.timezone))
    return blocks


def scenarios(visit: Visit) -> Page:
    query = """SELECT scenario || '@' || version AS scenario, grid || '@' || grid_version AS grid,
        series || '@' || series_version AS series, fleet || '@' || fleet_version AS fleet, penetration, latency_loss,
        first_day, last_day, hour, contingencies, created_at FROM scenarios"""
    listing = Listing("scenarios", "", query, "11 DESC", empty="None yet. `concur scenario create` adds one.")
    return Page("Scenarios", [listing], command("scenario", "list"))


def scenario(visit: Visit, name: str) -> Page:
    row = catalogue.scenario(visit.connection, name)
    other = visit.asked.get("against", "")
    (facts,) = visit.rows(f"SELECT * FROM scenarios WHERE scenario = {quoted(row.name)} AND version = {row.version}")
    pinned = catalogue.scenario_data(visit.connection, row)
    data = {kind: label(each) for kind in DATA_KINDS for each in in_role(pinned, kind)[:1]}
    if facts["market"]:
        del data["grid"], facts["contingencies"]
    observed = {"observed": [label(each) for role, each in pinned if role == "observed"]}
    always_shown = ("hour", "latency_loss")
    settings_in_use = {
        name: value
        for name, value in facts.items()
        if name not in (*data, "scenario") and "version" not in name and (value or name in always_shown)
    }
    blocks: list[Any] = [
        Facts(data | observed | settings_in_use),
        *_comparison(visit, row),
        Form([Field("against", "What differs from", other, hint="another scenario")], "Show the difference"),
    ]
    if other:
        changes = visit.store.scenarios.diff(label(row), other).to_dict("records")
        blocks.append(
            Listing(
                "diff",
                f"What differs from {other}",
                rows=[{k: None if v != v else v for k, v in each.items()} for each in changes],
                empty="They are the same.",
            )
        )
    return Page(
        f"Scenario {label(row)}",
        blocks,
        command("scenario", "diff", label(row), other) if other else command("compare", label(row)),
    )


def _comparison(visit: Visit, scenario: ScenarioRow) -> list[Any]:
    """A table for each sample, with the rows of `concur compare`."""
    blocks: list[Any] = []
    by_sample = groupby(comparison.compare(visit.connection, scenario, {}), lambda row: (row["sample"], row["per"]))
    for number, ((sample, per), group) in enumerate(by_sample, start=1):
        rows = list(group)
        shown = [
            {"method": row["method"], "policy": row["policy"], "lag": row["lag"], "guard": row["guard"]}
            | {"status": state_of(row), "mean_cost_usd": row["cost_usd"], "mean_saving_usd": row["saving_usd"]}
            | {name: row[name] for name in ("saving_share", "captured_share", "worse_share", "fallbacks")}
            | {"job": row["job_id"]}
            for row in rows
        ]
        key = "comparison" if number == 1 else f"comparison{number}"
        blocks.append(Listing(key, f"Comparison: {sample}, per {per}", rows=shown))
        blocks += [Text(f"Job {row['job_id']}: {caveat}", "caution") for row in rows for caveat in caveats(row)]
        if rows[0]["market"]:
            blocks.append(Text(ASSUMPTIONS))
    return blocks or [Listing("comparison", "Comparison", empty="It has nothing to compare yet.")]


def studies(visit: Visit) -> Page:
    query = "SELECT study || '@' || version AS study, points, points_done, points_failed, note, created_at FROM studies"
    return Page(
        "Studies",
        [Listing("studies", "", query, "6 DESC", empty="None yet. `concur study run` adds one.")],
        command("study", "list"),
    )


def study(visit: Visit, name: str) -> Page:
    row = catalogue.study(visit.connection, name)
    own = f"study = {quoted(row.name)} AND version = {row.version}"
    (facts,) = visit.rows(
        f"SELECT note, points, points_done, points_failed, created_at, created_by FROM studies WHERE {own}"
    )
    listing = Listing("points", "Points", f"SELECT point, settings, {_OUTCOME} FROM study_results WHERE {own}")
    busy = facts["points_done"] + facts["points_failed"] < facts["points"]
    return Page(f"Study {label(row)}", [Facts(facts), listing], command("study", "results", label(row)), live=busy)
