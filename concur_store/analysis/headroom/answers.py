"""The rows of `concur headroom`, which the reports and the console show too."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError
from ...domain.study.connection import battery
from ...domain.study.connection.caveats import WHOLE_YEAR_HOURS
from ...domain.study.connection.figures import job_headroom, project_figures, sampling
from ...domain.study.connection.outlook import Outlook
from ...domain.study.connection.room import Curtailment, Headroom, Room
from ...domain.study.connection.terms import FIRM, FIRM_DAYS, Terms
from .screening import Screening

Row = dict[str, Any]
UPGRADE_COLUMNS = ("job_id", "location", "terms", "headroom_mw", "line", "rating_mw", "mw_per_mw", "unit_outages")
_MOST_UPGRADES = 10


def own_rows(screening: Screening) -> list[Row]:
    """What the job was asked for: what each project of a queue gets, or else the headroom at each budget."""
    if screening.options.projects:
        return projects(screening)
    return by_terms(screening, [Terms(budget) for budget in screening.options.curtailment])


def _headrooms(screening: Screening, terms: Sequence[Terms]) -> Iterator[Sequence[Headroom]]:
    """For each room. Those at a random job's own budgets are stored."""
    stored = [Terms(budget) for budget in screening.options.curtailment]
    if screening.options.years and set(terms) <= set(stored):
        for room in screening.rooms:
            own = job_headroom(room, screening.options.curtailment)
            yield [own[stored.index(each)] for each in terms]
    else:
        for outlook in screening.outlooks():
            yield [outlook.headroom(each) for each in terms]


def by_terms(screening: Screening, terms: Sequence[Terms]) -> list[Row]:
    """The locations with most headroom under the last terms come first. A queue keeps its order."""
    found = list(zip(screening.rooms, _headrooms(screening, terms), strict=True))
    if not screening.options.projects:
        found.sort(key=lambda pair: -pair[1][-1].cut.load_mw)
    fixed = next(_headrooms(replace(screening, rooms=[screening.fixed]), terms)) if screening.fixed else None
    rows = []
    for room, headrooms in found:
        for place, (each, headroom) in enumerate(zip(terms, headrooms, strict=True)):
            more: Row = {"without_moving_mw": fixed[place].cut.load_mw} if fixed else {}
            more |= {name: value for name, value in vars(each).items() if value is not None}
            rows.append(_row(screening, room, headroom) | more)
    return rows


def projects(screening: Screening) -> list[Row]:
    rows = []
    for room in screening.rooms:
        assert room.project is not None
        firm, cut = project_figures(room)
        row = _row(screening, room, replace(firm, cut=cut))
        del row["headroom_mw"]
        asked = {"job_id": row["job_id"], "location": room.location, "bus": room.project.bus, "mw": room.project.mw}
        rows.append(asked | {"firm_mw": firm.cut.load_mw} | row)
    return rows


def with_battery(screening: Screening, power_mw: float, energy_mwh: float, efficiency: float) -> list[Row]:
    """The load is firm. `battery_hours` are those in which the battery carries some of it."""
    if not screening.span.has_every_hour:
        raise InputError(
            f"A battery needs every hour in which to charge, and this scenario has one {Argument('hour')} a day."
        )
    rows = []
    for outlook in screening.outlooks():
        mw = battery.with_battery_mw(outlook, power_mw, energy_mwh, efficiency)
        covered = outlook.curtailment(mw)
        never = Curtailment(mw, 0.0, 0.0, 0, 0, 0, 0, 0.0, covered.line, covered.outage)
        more = {"without_battery_mw": outlook.headroom(FIRM).cut.load_mw, "battery_hours": covered.hours}
        rows.append(_row(screening, outlook.room, Headroom(never)) | more)
    return sorted(rows, key=lambda row: -row["headroom_mw"])


def for_load(screening: Screening, load_mw: float, efficiency: float) -> list[Row]:
    """`curtailment` is the share of its energy that the load would lose."""
    rows = [load_row(screening, outlook, load_mw, efficiency) for outlook in screening.outlooks()]
    return sorted(rows, key=lambda row: row["curtailment"])


def load_row(screening: Screening, outlook: Outlook, load_mw: float, efficiency: float) -> Row:
    """There is no battery if none could recharge. Its energy is unknown if hours are left out between the records."""
    require_within_project(outlook.room, load_mw)
    power = energy = None
    if not outlook.is_random or len(outlook.mw) >= screening.span.histories_for(FIRM_DAYS):
        if screening.span.has_every_hour:
            power, energy = battery.least_battery(outlook, load_mw, efficiency) or (None, None)
        else:
            power = max(load_mw - outlook.tightest(FIRM).mw, 0.0)
    row = _row(screening, outlook.room, Headroom(outlook.curtailment(load_mw)))
    return row | {"battery_mw": power, "battery_mwh": energy}


def require_within_project(room: Room, load_mw: float) -> None:
    if room.project and load_mw > room.project.mw:
        raise InputError(
            f"{room.location} asks for {room.project.mw:g} MW, and the queue was studied for no more. "
            f"For {load_mw:g} MW, change the table of projects and submit it again."
        )


def upgrades(screening: Screening, terms: Sequence[Terms] | None, load_mw: float | None) -> list[Row]:
    """By default for the job's own budgets, or for each project as a whole."""
    rows = []
    for outlook in screening.outlooks():
        project = outlook.room.project
        own = terms or [Terms(budget) for budget in screening.options.curtailment]
        if load_mw or (project and not terms):
            own = [Terms(outlook.curtailment(load_mw or (project.mw if project else 0)).share)]
        for each in own:
            rows += upgrade_rows(screening, outlook, each)
    return rows


def upgrade_rows(screening: Screening, outlook: Outlook, terms: Terms) -> list[Row]:
    bound = outlook.tightest(terms)
    rows = []
    for line, worth in outlook.upgrades(bound.states, bound.weight)[:_MOST_UPGRADES]:
        element = screening.grid.limited[line]
        figure = screening.job.id, outlook.room.location, str(terms), bound.mw
        values = (*figure, element.name, element.limit_mw, worth, _unit_outages(screening))
        rows.append(dict(zip(UPGRADE_COLUMNS, values, strict=True)))
    return rows


def _unit_outages(screening: Screening) -> str:
    return screening.options.outages or "none: all units were taken as available"


def _row(screening: Screening, room: Room, headroom: Headroom) -> Row:
    cut = headroom.cut
    row: Row = {"job_id": screening.job.id, "location": room.location}
    row |= {"curtailment": cut.share, "headroom_mw": cut.load_mw}
    if room.sample:
        row |= {"low_mw": headroom.low_mw, "high_mw": headroom.high_mw}
    row |= {name: getattr(cut, name) for name in ("hours", "events", "longest_event_hours", "deepest_cut_mw")}
    row |= {
        "limited_by": screening.limit(cut.line, cut.outage),
        "hangs_on": room.hangs_on,
        "hours_already_shedding": room.shed_hours,
        "whole_year": len(room.mw) >= WHOLE_YEAR_HOURS,
        "days": cut.days,
        "curtailed_mwh": cut.mwh,
        "description": screening.description(room),
        "unit_outages": _unit_outages(screening),
    }
    return row | (sampling(room) if room.sample else {})
