"""The report of a headroom job, for a planner to hand on."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import matplotlib
from sqlalchemy import Connection

from ...db import catalogue
from ...db.catalogue import label
from ...db.rows import JobRow
from ...domain.study.connection.caveats import SCREENING, caveats, on_units
from ...domain.study.connection.figures import job_headroom, project_figures
from ...domain.study.connection.terms import Terms
from ..headroom import answers
from ..headroom.screening import Screening
from .headroom_assumptions import assumptions
from .headroom_charts import Figures, calendar_chart, curtailment_chart, curve, map_chart
from .offer_page import amount, in_mw
from .page import Chart, Page, Section, Table
from .style import STYLE, describe, figure_text
from .tables import provenance_tables

_BEST, _LISTED = 4, 12


def headroom_page(connection: Connection, job: JobRow) -> Page:
    screening = Screening.of(connection, job)
    synthetic = any(data.synthetic for _, data in catalogue.scenario_data(connection, screening.scenario))
    cautions = [SCREENING, on_units(screening.options.outages), *screening.cautions()]
    with matplotlib.rc_context(STYLE):
        findings, sections = _on_queue(screening) if screening.options.projects else _on_locations(screening)
    sections += [
        Section("Assumptions", assumptions(screening)),
        Section("Provenance", provenance_tables(connection, [job.id], [])),
    ]
    return Page("headroom of", label(screening.scenario), findings, "", cautions, synthetic, sections)


def _on_locations(screening: Screening) -> tuple[list[str], list[Section]]:
    budgets = sorted({*screening.options.curtailment, *([] if screening.options.years else [0.0])})
    rows = answers.by_terms(screening, [Terms(each) for each in budgets])
    budget = budgets[-1]
    where: list[Chart | Table] = []
    if screening.grid.lines:
        where.append(map_chart(screening, {_title(each): _figures(screening, each) for each in (budgets[0], budget)}))

    by_name = {room.location: room for room in screening.rooms}
    best = [row for row in rows[len(budgets) - 1 :: len(budgets)] if 0 < row["headroom_mw"] < math.inf][:_BEST]
    buys: list[Chart] = []
    if best and budget and len(screening.case) > 1:
        curves = {}
        for row in best:
            outlook = screening.outlook(by_name[row["location"]])
            curves[row["location"]] = curve(outlook, budget)
            buys = buys or [calendar_chart(screening, outlook, row["headroom_mw"])]
        if screening.fixed:
            curves["with no load that can move"] = curve(screening.outlook(screening.fixed), budget)
        buys.insert(0, curtailment_chart(curves, budget))
    return _findings(screening, rows, len(budgets)), [
        Section("Where load fits", [*where, *_ranking(rows, budgets)]),
        Section("What curtailment buys", buys),
        Section("What limits it", [_limits(rows, budgets)]),
    ]


def _title(budget: float) -> str:
    return f"With {budget * 100:g}% curtailment" if budget else "Firm"


def _figures(screening: Screening, budget: float) -> Figures:
    own = screening.options.curtailment if screening.options.years else [budget]
    cuts = [job_headroom(room, own)[own.index(budget)].cut for room in screening.rooms]
    return [(room, cut.load_mw, cut.line) for room, cut in zip(screening.rooms, cuts, strict=True)]


def _on_queue(screening: Screening) -> tuple[list[str], list[Section]]:
    rows = answers.projects(screening)
    asked, firm = (sum(row[name] for row in rows) for name in ("mw", "firm_mw"))
    worst = max(rows, key=lambda row: row["curtailment"])
    findings = [f"The {len(rows):,} projects ask for {in_mw(asked)}, of which {in_mw(firm)} is firm."]
    if worst["curtailment"]:
        findings.append(f"{worst['location']} loses most: {worst['curtailment']:.2%} of its energy.")
    items: list[Chart | Table] = [_queue_table(rows)]
    if screening.grid.lines:
        figures = [(room, *project_figures(room)) for room in screening.rooms]
        items.append(
            map_chart(screening, {"Firm": [(room, firm.cut.load_mw, cut.line) for room, firm, cut in figures]})
        )
    return findings, [Section("The queue", items)]


def _queue_table(rows: Sequence[dict[str, Any]]) -> Table:
    header = ("Project", "Bus", "Limited by", "Asked, MW", "Firm, MW", "Cut, MWh", "Hours", "Events", "Longest, h")
    cells = [
        [
            row["location"],
            _described(row["bus"], row),
            row["limited_by"],
            *(figure_text("_mw", row[name]) for name in ("mw", "firm_mw", "curtailed_mwh")),
            *(amount(row[name]) for name in ("hours", "events", "longest_event_hours")),
        ]
        for row in rows
    ]
    return Table("What each project gets, in the order of the queue.", header, cells, 3)


def _described(bus: str, row: dict[str, Any]) -> str:
    remarks = list(filter(None, (row["description"], row["hangs_on"] and f"hangs on {row['hangs_on']}")))
    return f"{bus} ({'; '.join(remarks)})" if remarks else bus


def headroom_sections(connection: Connection, jobs: Sequence[JobRow]) -> list[Section]:
    """The best locations of each job, for a report on a scenario or a study."""
    items: list[Table | str] = []
    for job in jobs:
        screening = Screening.of(connection, job)
        settings = describe({name: job.parameters.get(name) for name in ("movable", "cap", "min_impact", "years")})
        heading = f"Job {job.id}, on {label(screening.scenario)}{f', {settings}' if settings else ''}."
        remarks = [*caveats(len(screening.case)), on_units(screening.options.outages), SCREENING]
        items.append(" ".join([heading, *remarks, "Its own report has its maps."]))
        rows = answers.own_rows(screening)
        is_queue = screening.options.projects
        items.append(_queue_table(rows) if is_queue else _ranking(rows, screening.options.curtailment)[0])
    return [Section("Headroom", items)]


def _findings(screening: Screening, rows: Sequence[dict[str, Any]], budgets: int) -> list[str]:
    first, last = rows[0], rows[budgets - 1]
    if not last["headroom_mw"]:
        return [f"No new load fits: there are too many hours with no room, limited by {last['limited_by']}."]

    def terms(row: dict[str, Any]) -> str:
        return f"with {row['curtailment'] * 100:g}% curtailment" if row["curtailment"] else "firm"

    place = f"The sites {first['location']} can together" if screening.options.sites else f"Bus {first['location']} can"
    found = [f"{place} take {in_mw(first['headroom_mw'])} {terms(first)}"]
    if last is not first and math.isfinite(first["headroom_mw"]):
        found[0] += f", or {in_mw(last['headroom_mw'])} {terms(last)}"
        found.append(
            f"That means cuts in {amount(last['hours'])} hours{' a year' if screening.options.years else ''}, in "
            f"{amount(last['events'])} events of up to {last['longest_event_hours']:,} hours"
        )
    if screening.fixed:
        found.append(f"With no load that can move between them, they would take {in_mw(last['without_moving_mw'])}")
    if len(screening.rooms) > 1:
        middle = sorted(row["headroom_mw"] for row in rows[::budgets])[len(screening.rooms) // 2]
        found.append(
            f"At that budget it is the best of {len(screening.rooms):,} buses. Half of them can take "
            f"{in_mw(middle)} or more, {terms(first)}"
        )
    return [sentence + "." for sentence in found]


def _ranking(rows: Sequence[dict[str, Any]], budgets: Sequence[float]) -> list[Table]:
    last = f"at {budgets[-1] * 100:g}%"
    header = [
        "Location",
        f"Limited {last} by",
        *(f"{each * 100:g}%, MW" if each else "Firm, MW" for each in budgets),
        f"Hours cut {last}",
        "Events",
        "Longest, h",
        "Deepest, MW",
    ]
    cells = []
    for first in range(0, len(rows), len(budgets)):
        own = rows[first : first + len(budgets)]
        row = rows[first + len(budgets) - 1]
        counts = (amount(row[name]) for name in ("hours", "events", "longest_event_hours"))
        name = _described(row["location"], row)
        cells.append(
            [name, row["limited_by"], *map(_with_interval, own), *counts, figure_text("_mw", row["deepest_cut_mw"])]
        )
    every = [Table(f"All {len(cells):,} locations", header, cells, 2, folded=True)] if len(cells) > _LISTED else []
    return [Table("The locations with most headroom, by budget of curtailment.", header, cells[:_LISTED], 2), *every]


def _with_interval(row: dict[str, Any]) -> str:
    text = figure_text("_mw", row["headroom_mw"])
    return f"{text} ({row['low_mw']:,.0f} to {row['high_mw']:,.0f})" if "low_mw" in row else text


def _limits(rows: Sequence[dict[str, Any]], budgets: Sequence[float]) -> Table:
    ends = budgets[0], budgets[-1]
    tight, loose = (Counter(row["limited_by"] for row in rows if row["curtailment"] == each) for each in ends)
    cells = [[name, f"{tight[name]:,}", f"{loose[name]:,}"] for name, _ in (tight + loose).most_common(_LISTED)]
    return Table("How many locations each element limits.", ("Element", *map(_title, ends)), cells)
