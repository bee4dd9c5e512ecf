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
from ...domain.data.outages import outages
from ...domain.study.headroom import SCREENING, caveats, headroom_mw
from ..headroom import Screening
from .headroom_charts import calendar_chart, curtailment_chart, map_chart
from .page import Chart, Page, Section, Table
from .style import STYLE, describe, figure_text
from .tables import provenance_tables

_BEST, _LISTED = 4, 12


def headroom_page(connection: Connection, job: JobRow) -> Page:
    screening = Screening.of(connection, job)
    budgets = sorted({0.0, *job.parameters["curtailment"]})
    rows = screening.by_budget(budgets)
    budget = budgets[-1]
    by_name = {room.location: room for room in screening.rooms}
    best = [
        by_name[row["location"]]
        for row in rows[:: len(budgets)]
        if 0 < headroom_mw(by_name[row["location"]].mw, budget) < math.inf
    ][:_BEST]
    synthetic = any(data.synthetic for _, data in catalogue.scenario_data(connection, screening.scenario))
    cautions = [SCREENING, *screening.cautions()]
    page = Page(
        "headroom of", label(screening.scenario), _findings(screening, rows[: len(budgets)]), "", cautions, synthetic
    )
    with matplotlib.rc_context(STYLE):
        where: list[Chart | Table] = [map_chart(screening, budget)] if screening.case.grid.lines else []
        timed = best and budget and len(screening.case) > 1
        page.sections += [
            Section("Where load fits", [*where, *_ranking(rows, budgets)]),
            Section(
                "What curtailment buys",
                [curtailment_chart(screening, best, budget), calendar_chart(screening, best[0], budget)]
                if timed
                else [],
            ),
        ]
    page.sections += [
        Section("What limits it", [_limits(rows, budget)]),
        Section("Assumptions", _assumptions(screening)),
        Section("Provenance", provenance_tables(connection, [job.id], [])),
    ]
    return page


def headroom_sections(connection: Connection, jobs: Sequence[JobRow]) -> list[Section]:
    """The best locations of each job, for a report on a scenario or a study."""
    items: list[Table | str] = []
    for job in jobs:
        screening = Screening.of(connection, job)
        budgets = job.parameters["curtailment"]
        settings = describe({name: job.parameters.get(name) for name in ("movable", "cap")})
        items.append(
            " ".join(
                [
                    f"Job {job.id}, on {label(screening.scenario)}{f', {settings}' if settings else ''}.",
                    *caveats(len(screening.case)),
                    SCREENING,
                    "Its own report has its maps.",
                ]
            )
        )
        items.append(_ranking(screening.by_budget(budgets), budgets)[0])
    return [Section("Headroom", items)]


def _mw(value: float) -> str:
    return f"{value:,.0f} MW" if math.isfinite(value) else "unlimited load"


def _findings(screening: Screening, best: Sequence[dict[str, Any]]) -> list[str]:
    firm, flexible = best[0], best[-1]
    place = (
        f"The sites {firm['location']} can together"
        if "sites" in screening.job.parameters
        else f"Bus {firm['location']} can"
    )
    if not flexible["headroom_mw"]:
        return [f"No new load fits: there are too many hours with no room, limited by {flexible['limited_by']}."]
    found = [f"{place} take {_mw(firm['headroom_mw'])} firm"]
    if flexible is not firm and math.isfinite(firm["headroom_mw"]):
        found[0] += f", or {_mw(flexible['headroom_mw'])} with {flexible['curtailment'] * 100:g}% curtailment"
        found.append(
            f"That means cuts in {flexible['hours']:,} hours, in {flexible['events']:,} events of up to "
            f"{flexible['longest_event_hours']:,} hours"
        )
    if screening.fixed:
        found.append(f"With no load that can move between them, they would take {_mw(flexible['without_moving_mw'])}")
    if len(screening.rooms) > 1:
        middle = sorted(screening.rooms, key=lambda room: room.mw.min())[len(screening.rooms) // 2]
        found.append(
            f"At that budget it is the best of {len(screening.rooms):,} buses. Half of them can take "
            f"{_mw(middle.mw.min())} or more, firm"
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
        counts = (f"{row[name]:,}" for name in ("hours", "events", "longest_event_hours"))
        name = row["location"] + (f" (hangs on {row['hangs_on']})" if row["hangs_on"] else "")
        cells.append(
            [
                name,
                row["limited_by"],
                *(figure_text("_mw", each["headroom_mw"]) for each in own),
                *counts,
                figure_text("_mw", row["deepest_cut_mw"]),
            ]
        )
    every = [Table(f"All {len(cells):,} locations", header, cells, 2, folded=True)] if len(cells) > _LISTED else []
    return [Table("The locations with most headroom, by budget of curtailment.", header, cells[:_LISTED], 2), *every]


def _limits(rows: Sequence[dict[str, Any]], budget: float) -> Table:
    firm, flexible = (Counter(row["limited_by"] for row in rows if row["curtailment"] == each) for each in (0, budget))
    cells = [[name, f"{firm[name]:,}", f"{flexible[name]:,}"] for name, _ in (firm + flexible).most_common(_LISTED)]
    return Table(
        "How many locations each element limits.", ("Element", "Firm", f"With {budget * 100:g}% curtailment"), cells
    )


def _assumptions(screening: Screening) -> list[str]:
    case, parameters = screening.case, screening.job.parameters
    lost = len(outages(case.grid, case.scenario.contingencies).lines)
    security = (
        f"It must also hold after each of {lost:,} line outages, at emergency limits."
        if lost
        else "No outage is considered."
    )
    return [
        f"The grid has {len(case.grid.buses):,} buses and {len(case.grid.lines):,} lines. Each of {len(case):,} hours, "
        f"from {case.when(0)} to {case.when(-1)}, is solved exactly, in DC power flow. {security}",
        "The new load is flat. Every unit may run from zero to its available maximum, renewables may be curtailed to "
        "their must-take level, any existing fleet stays at its nominal loads, and batteries are idle.",
        *(["Total load, the new included, stays under the highest load of its season."] if "cap" in parameters else []),
        *(
            [f"Each site may run {parameters.get('movable', 0) * 100:g}% above or below its even share."]
            if "sites" in parameters
            else []
        ),
        "The figures are upper bounds. They know no costs, commitments, reserves, voltages, stability or losses, and "
        "no unit outages beyond those in the series.",
    ]
