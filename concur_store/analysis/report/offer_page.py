"""The offer for one bus or project: a page to hand to its developer."""

import calendar
import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import matplotlib
import numpy as np
from sqlalchemy import Connection

from ...db import catalogue
from ...db.rows import JobRow
from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError, counted
from ...domain.study.connection.caveats import SCREENING, on_units
from ...domain.study.connection.outlook import Outlook
from ...domain.study.connection.room import Curtailment, Headroom
from ...domain.study.connection.terms import FIRM, Terms
from ..headroom import answers
from ..headroom.screening import Screening
from .headroom_assumptions import assumptions
from .headroom_charts import calendar_chart, curtailment_chart, curve, map_chart
from .page import Chart, Page, Section, Table
from .style import STYLE, figure_text
from .tables import provenance_tables

_USUAL_TERMS = (Terms(max_days=1), Terms(max_days=10), Terms(max_hours=50), Terms(max_hours=100), Terms(max_event=4))
_EFFICIENCY = 0.92
_MOST_CAUSES = 8


def offer_page(connection: Connection, job: JobRow, location: str | None, load_mw: float | None) -> Page:
    """By default the load is what a project asks for, or else the headroom at the job's largest budget."""
    screening = Screening.of(connection, job).at(location)
    if len(screening.rooms) > 1:
        raise InputError(f"An offer is for one bus or project: give {Argument('location')}.")
    (outlook,) = screening.outlooks()
    room, budget = outlook.room, screening.options.curtailment[-1]
    by_terms = _by_terms(screening, outlook)
    load_mw = load_mw or (room.project.mw if room.project else by_terms[Terms(budget)].cut.load_mw)

    synthetic = any(data.synthetic for _, data in catalogue.scenario_data(connection, screening.scenario))
    cautions = [SCREENING, on_units(screening.options.outages), *screening.cautions()]
    findings = _findings(screening, outlook, by_terms, load_mw)
    page = Page("connection offer for", room.location, findings, "", cautions, synthetic)
    with matplotlib.rc_context(STYLE):
        on_terms: list[Chart | Table] = [_terms_table(screening, by_terms)]
        if len(screening.case) > 1 and math.isfinite(outlook.at_share(budget)):
            on_terms.append(curtailment_chart({room.location: curve(outlook, budget)}, budget))
        page.sections.append(Section("What can connect", on_terms))
        if 0 < load_mw < math.inf:
            page.sections += _on_load(screening, outlook, outlook.curtailment(load_mw))
    page.sections += [
        Section("Assumptions", assumptions(screening)),
        Section("Provenance", provenance_tables(connection, [job.id], [])),
    ]
    return page


def _by_terms(screening: Screening, outlook: Outlook) -> dict[Terms, Headroom]:
    """The job's budgets and some usual terms, but for those that its hours or years cannot answer."""
    found = {}
    for terms in (FIRM, *map(Terms, screening.options.curtailment), *_USUAL_TERMS):
        with suppress(InputError):
            found[terms] = outlook.headroom(terms)
    return found


def in_mw(value: float) -> str:
    return f"{value:,.0f} MW" if math.isfinite(value) else "unlimited load"


def amount(value: float) -> str:
    """A count, or a mean of counts."""
    return f"{value:,.0f}" if isinstance(value, int) or value >= 100 else f"{value:.3g}"


def _findings(screening: Screening, outlook: Outlook, by_terms: dict[Terms, Headroom], load_mw: float) -> list[str]:
    room = outlook.room
    described = f" ({screening.description(room)})" if screening.description(room) else ""
    buses = ", ".join(screening.buses_of(room))
    place = f"The sites at {buses}" if screening.options.sites else f"Bus {buses}{described}"
    found = []
    if room.project:
        turn = screening.every_room.index(room) + 1
        asked = f"{in_mw(room.project.mw)} at bus {buses}{described}"
        found.append(f"{room.location} is number {turn} in the queue, and asks for {asked}.")
        place = "It"
    if FIRM in by_terms:
        firm = by_terms[FIRM]
        doubt = "" if firm.low_mw is None else f", with a 95% interval of {firm.low_mw:,.0f} to {firm.high_mw:,.0f}"
        found.append(f"{place} can take {in_mw(firm.cut.load_mw)} firm{doubt}.")
    if not 0 < load_mw < math.inf:
        return found

    row = answers.load_row(screening, outlook, load_mw, _EFFICIENCY)
    if not row["hours"]:
        return [*found, f"A load of {in_mw(load_mw)} would never be cut."]
    span = "In a mean year" if outlook.is_random else f"In these {len(screening.case):,} hours"
    found.append(
        f"{span}, {in_mw(load_mw)} would lose {row['curtailment']:.2%} of its energy: {amount(row['curtailed_mwh'])} "
        f"MWh, in {amount(row['hours'])} hours and {amount(row['events'])} events. The longest lasts "
        f"{counted(row['longest_event_hours'], 'hour')}. The main cause is {row['limited_by']}."
    )
    if row["battery_mwh"]:
        found.append(
            f"A battery of {in_mw(row['battery_mw'])} and {row['battery_mwh']:,.0f} MWh, {_EFFICIENCY:.0%} efficient "
            "each way, would make it firm."
        )
    elif row["battery_mw"] is None and FIRM in by_terms:
        found.append("No battery would make it firm: there is too little room in which to recharge.")
    return found


def _terms_table(screening: Screening, by_terms: dict[Terms, Headroom]) -> Table:
    is_random = bool(screening.options.years)
    header = ["It may be cut for", "Limited by", "MW", *(["95% interval"] if is_random else [])]
    rows = []
    for terms, headroom in by_terms.items():
        cut = headroom.cut
        interval = [f"{headroom.low_mw:,.0f} to {headroom.high_mw:,.0f}"] if is_random else []
        counts = [amount(cut.days), amount(cut.hours), amount(cut.events), f"{cut.longest_event_hours:,}"]
        words = str(terms) if terms != FIRM else "0.1 day a year: firm" if is_random else "no hour: firm"
        rows.append([words, screening.limit(cut.line, cut.outage), figure_text("_mw", cut.load_mw), *interval, *counts])
    caption = "The largest flat load under each term. " + ("Counts are means a year." if is_random else "")
    return Table(caption, [*header, "Days", "Hours", "Events", "Longest, h"], rows, 2)


def _on_load(screening: Screening, outlook: Outlook, cut: Curtailment) -> Sequence[Section]:
    when: list[Chart | Table] = []
    if cut.hours and screening.case.times[0]:
        when = [calendar_chart(screening, outlook, cut.load_mw), _by_month(screening, outlook, cut.load_mw)]
    causes = [[screening.limit(*limit), f"{share:.1%}"] for limit, share in outlook.causes(cut.load_mw)[:_MOST_CAUSES]]
    why: list[Chart | Table] = []
    if cut.hours:
        why.append(Table(f"What cuts {in_mw(cut.load_mw)}.", ("Limit", "Share of the energy that is cut"), causes))
    lost_unit = outlook.room.lost_unit
    if cut.hours and lost_unit is not None:
        times = Counter(screening.grid.units[unit].name for unit in lost_unit[outlook.cut_states(cut.load_mw)[0]])
        rows = [[name, f"{hours:,}"] for name, hours in times.most_common(_MOST_CAUSES)]
        why.append(Table("The units whose loss cuts it most.", ("Unit", "Hours"), rows))
    if screening.grid.lines:
        why.append(map_chart(screening, {"": [(outlook.room, cut.load_mw, cut.line)]}))
    if cut.hours and outlook.room.duals:
        rows = [
            [row["line"], figure_text("_mw", row["rating_mw"] or 0), f"{row['mw_per_mw']:,.2f}"]
            for row in answers.upgrade_rows(screening, outlook, Terms(cut.share))
        ]
        header = ("Line or interface", "Rating, MW", "MW for each MW more")
        why += [Table("What more rating would buy, at the same share of energy cut.", header, rows)] if rows else []
    return [Section("When it would be cut", when), Section("Why", why)]


def _by_month(screening: Screening, outlook: Outlook, load_mw: float) -> Table:
    states, short = outlook.cut_states(load_mw)
    month = screening.case.months[states % len(screening.case)]
    rows = []
    for each in np.unique(month).tolist():
        own = short[month == each]
        figures = len(own) / len(outlook.mw), float(own.sum()) / len(outlook.mw), float(own.max())
        rows.append([f"{calendar.month_name[each % 12 + 1]} {each // 12}", *map(amount, figures)])
    return Table("The months with cuts.", ("Month", "Hours", "MWh", "Deepest, MW"), rows)
