"""A job's results on the grid: prices, congestion, shifts or headroom, and the hours of any bus or line."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote

from ...analysis import congestion
from ...analysis.headroom import answers
from ...analysis.headroom.screening import Screening
from ...db import scenarios
from ...db.rows import JobRow
from ...domain.basics import settings
from ...domain.basics.errors import InputError, NotFoundError, counted, suggest
from ...domain.data.grid import Grid
from ...domain.study.connection.table import headroom_table
from .blocks import Field, Form, Links, Listing, Page, Text, cautions, command
from .cells import Cell, address, utc
from .drawing import Choice, Layer, drawn
from .job_pages import headroom_cautions, hourly_plot, numbered, plot_of
from .visit import Visit, quoted

_LAYERS = {"prices": "Prices", "peaks": "Peak prices", "congestion": "Loading", "shifts": "Shifts"}
_MARKED = "Red lines are at a limit, as they are or after an outage."


def grid_map(visit: Visit, name: str) -> Page:
    job = numbered(visit, name)
    if job.status != "succeeded":
        raise InputError(f"Job {job.id} has no results: its status is {job.status}.")
    (about,) = visit.rows(f"SELECT synthetic, market FROM jobs WHERE id = {job.id}")
    if about["market"]:
        raise InputError(f"Job {job.id} is on market prices, and has no grid to draw.")
    blocks: list[Any] = [Links([Cell(f"Back to job {job.id}", address("job", job.id))])]
    blocks += cautions(["Synthetic data." if about["synthetic"] else None])
    if job.kind == "headroom":
        return Page(f"Job {job.id} on the map", blocks + _headroom(visit, job), command("headroom", job.id))
    congested = f"SELECT line, count(*) AS hours FROM flows WHERE job_id = {job.id} AND congested GROUP BY 1"
    return Page(f"Job {job.id} on the map", blocks + _dispatch(visit, job), command("sql", congested))


def _choice(visit: Visit, grid: Grid) -> Choice:
    """The bus or line that the address names."""
    chosen: dict[str, str] = {}
    for kind, names in (("bus", list(grid.bus_index)), ("line", [line.name for line in grid.lines])):
        with visit.typed():
            asked = visit.asked.get(kind)
            if asked and asked not in names:
                raise NotFoundError(f'The grid has no {kind} "{asked}".{suggest(asked, names)}')
            if asked:
                chosen[kind] = asked
    rest = visit.link(**dict.fromkeys(("bus", "line", "hours.page", "hours.find", "hours.sort")))
    return Choice(
        chosen.get("bus"),
        chosen.get("line"),
        of_bus=lambda name: f"{rest}&bus={quote(name, safe='')}#map",
        of_line=lambda name: f"{rest}&line={quote(name, safe='')}#map",
    )


def _tabs(visit: Visit, parameter: str, titles: dict[Any, str], chosen: object) -> list[Cell]:
    return [
        Cell(title, visit.link(**{parameter: value}), "tab chosen" if value == chosen else "tab")
        for value, title in titles.items()
    ]


def _headroom(visit: Visit, job: JobRow) -> list[Any]:
    screening = Screening.of(visit.connection, job)
    choice = _choice(visit, screening.grid)
    rows = answers.own_rows(screening)
    blocks: list[Any] = [*headroom_cautions(screening, rows)]
    figure, caption = "firm_mw", "The firm MW of the projects at each bus."
    if not screening.options.projects:
        budgets = screening.options.curtailment
        budget = next((each for each in budgets if str(each) == visit.asked.get("curtailment")), budgets[-1])
        titles = {each: f"{each * 100:g}% curtailment" if each else "Firm" for each in budgets}
        blocks.append(Links(_tabs(visit, "curtailment", titles, budget)))
        rows = rows[budgets.index(budget) :: len(budgets)]
        figure = "headroom_mw"
        caption = "Each site's even share of the headroom, MW." if screening.options.sites else "Headroom, MW."
        rows.sort(key=lambda row: -row["headroom_mw"])

    buses = {room.location: screening.buses_of(room) for room in screening.rooms}
    values: dict[str, float] = defaultdict(float)
    for row in rows:
        for bus in buses[row["location"]]:
            values[bus] += row[figure] / len(buses[row["location"]])
    here = [location for location, own in buses.items() if choice.bus in own]
    # The lines that limit every bus would cover the map, so those of the chosen or the best locations are marked.
    shown = here or [row["location"] for row in rows[:10]]
    limiting = f"""SELECT line, string_agg(DISTINCT location, ', ') AS locations FROM headroom
        WHERE job_id = {job.id} AND location = ANY({quoted(shown)}) AND line IS NOT NULL"""
    if not screening.options.projects:
        limiting += f" AND curtailment = {budget}"
    marked = {row["line"]: f"limits {row['locations']}" for row in visit.rows(f"{limiting} GROUP BY 1")}
    caption += f" Red lines limit {'the chosen bus' if here else 'the first ten in the table'}." if marked else ""
    blocks.append(drawn(screening.grid, Layer(caption, "headroom_mw", values, marked), choice))

    blocks += _hours_of_room(visit, screening, choice, here, shown)
    leads = {"location": lambda location: choice.of_bus(buses[location][0])}
    return [*blocks, Listing("values", "The values on the map", rows=headroom_table(rows), leads=leads)]


def _hours_of_room(visit: Visit, screening: Screening, choice: Choice, here: list[str], shown: list[str]) -> list[Any]:
    """The hours of the locations `here`, at the chosen bus, or those in which the chosen line limits the `shown`."""
    job = screening.job
    blocks: list[Any] = []
    hours = f"SELECT starts_at, room_mw, location, limited_by, line, outage FROM hourly_room WHERE job_id = {job.id}"
    if choice.bus and not here:
        blocks += cautions([f"Bus {choice.bus} was not studied in this job."])
    if screening.options.years and (here or choice.line):
        blocks.append(Text("These hours are with every unit available. The figures on the map count outages."))
    for location in here:
        blocks += hourly_plot(visit, f"Room at {location}", f"{hours} AND location = {quoted(location)}", "MW")
    if here:
        at_bus = f"{hours} AND location = ANY({quoted(here)})"
        blocks.append(Listing("hours", f"The hours of bus {choice.bus}, the tightest first", at_bus, (2, 1)))
    elif choice.line:
        by_line = f"{hours} AND location = ANY({quoted(shown)}) AND line = {quoted(choice.line)}"
        blocks.append(Listing("hours", f"The hours in which {choice.line} limits them", by_line, (2, 1)))
    return blocks


def _dispatch(visit: Visit, job: JobRow) -> list[Any]:
    case = scenarios.load_for_job(visit.connection, job.id).case
    grid = case.grid
    choice = _choice(visit, grid)
    at = None
    shown = "prices"
    with visit.typed():
        at = _hour(visit, job)
    with visit.typed():
        shown = settings.choice(visit.asked.get("show", shown), "layer", _LAYERS)
    if at:
        totals = congestion.of_hour(visit.connection, job.id, case, at)
    else:
        totals = congestion.of_job(visit.connection, job.id, case)
    own = f"job_id = {job.id}" + (f" AND starts_at = {quoted(at)}" if at else "")
    span = f"at {utc(at)}" if at else f"over {counted(totals.hours, 'hour')}"

    buses, lines = totals.by_bus(grid), totals.by_line(grid)
    congested = [row for row in lines if row["hours_congested"]]
    marked = {row["line"]: f"congested in {counted(row['hours_congested'], 'hour')}" for row in congested}
    legend = f" {_MARKED}" if marked else " No line is at a limit."
    if shown == "shifts":
        moved = visit.rows(f"SELECT bus, sum(load_mw - nominal_load_mw) AS mw FROM site_loads WHERE {own} GROUP BY bus")
        values = {row["bus"]: row["mw"] / totals.hours for row in moved}
        layer = Layer(
            f"The mean change of the sites' load {span}, MW.{legend}", "shift_mw", values, marked, signed=True
        )
    elif shown == "congestion":
        caption = f"The highest loading of each bus's lines {span}, with no outage.{legend}"
        layer = Layer(caption, "loading_share", _fullest(lines), marked)
    else:
        word = "peak" if shown == "peaks" else "mean"
        values = {row["bus"]: row[f"{word}_price_usd_per_mwh"] for row in buses}
        layer = Layer(f"The {word} price {span}, $/MWh.{legend}", "price_usd", values, marked)

    leads = dict.fromkeys(("bus", "from_bus", "to_bus"), choice.of_bus) | {"line": choice.of_line}
    blocks = [
        Links([*_tabs(visit, "show", _LAYERS, shown), *_other_hours(visit, job, at)]),
        drawn(grid, layer, choice),
        _hour_form(visit, at),
        *_hours_of(visit, job, choice),
        Listing("lines", f"Lines {span}, the most congested first", rows=lines, leads=leads),
        Text(
            "A line's rent is what its flow gains in price between its ends. They add up to the congestion rent.",
            "aside",
        ),
        Listing("buses", f"Buses {span}, the dearest first", rows=buses, leads=leads),
    ]
    if case.scenario.contingencies != "none":
        binding = f"""SELECT coalesce(line, interface) AS element, outage, count(*) AS hours,
        avg(shadow_price_usd_per_mwh) AS mean_shadow_price_usd_per_mwh FROM binding_limits WHERE {own} GROUP BY 1, 2"""
        blocks.append(Listing("limits", f"The limits that bind {span}", binding, (-3, 1, 2)))
    return blocks


def _fullest(lines: list[dict[str, Any]]) -> dict[str, float]:
    """The loading of each bus's fullest line."""
    loading: dict[str, float] = {}
    for row in lines:
        if row["peak_loading_share"] is not None:
            for bus in (row["from_bus"], row["to_bus"]):
                loading[bus] = max(loading.get(bus, 0.0), row["peak_loading_share"])
    return loading


def _hour(visit: Visit, job: JobRow) -> datetime | None:
    """The start of the job's hour that holds the time which was typed, if one was."""
    asked = visit.moment("at", "The hour")
    if asked is None:
        return None
    (found,) = visit.rows(f"""SELECT min(starts_at) AS first, max(starts_at) AS last,
        max(starts_at) FILTER (WHERE starts_at <= {quoted(asked)}) AS before FROM costs WHERE job_id = {job.id}""")
    if found["before"] is None or asked - found["before"] >= timedelta(hours=1):
        span = (
            f" Its first is at {utc(found['first'])}, and its last at {utc(found['last'])}." if found["first"] else ""
        )
        raise InputError(f"Job {job.id} has no hour at {utc(asked)}.{span}")
    start: datetime = found["before"]
    return start


def _other_hours(visit: Visit, job: JobRow, at: datetime | None) -> list[Cell]:
    if at is None:
        return []
    (beside,) = visit.rows(f"""SELECT max(starts_at) FILTER (WHERE starts_at < {quoted(at)}) AS earlier,
        min(starts_at) FILTER (WHERE starts_at > {quoted(at)}) AS later FROM costs WHERE job_id = {job.id}""")
    steps = [Cell(word.capitalize(), visit.link(at=utc(time))) for word, time in beside.items() if time]
    return [*steps, Cell("The whole job", visit.link(at=None))]


def _hour_form(visit: Visit, at: datetime | None) -> Form:
    typed = utc(at) if at else visit.asked.get("at", "")
    kept = [Field(name, "", visit.asked[name], "hidden") for name in ("show", "bus", "line") if name in visit.asked]
    return Form([Field("at", "One hour, in UTC", typed, hint="2020-07-15 21:00"), *kept], "Show")


def _hours_of(visit: Visit, job: JobRow, choice: Choice) -> list[Any]:
    """Every hour of the chosen bus or line."""
    if choice.bus:
        title, unit = f"The price at bus {choice.bus}", "$/MWh"
        query = f"""SELECT starts_at, price_usd_per_mwh, load_mw, shed_mw FROM prices
        WHERE job_id = {job.id} AND bus = {quoted(choice.bus)}"""
    elif choice.line:
        title, unit = f"The flow on {choice.line}", "MW"
        own = f"job_id = {job.id} AND line = {quoted(choice.line)}"
        query = f"""SELECT starts_at, flow_mw, limit_mw,
        congested OR coalesce(starts_at, 'epoch') IN (
        SELECT coalesce(starts_at, 'epoch') FROM binding_limits WHERE {own}) AS congested
        FROM flows WHERE {own}"""
    else:
        return []
    rows = visit.kept_rows(job, f"{query} ORDER BY 1")
    leads = {"starts_at": lambda time: visit.link(at=utc(time)) + "#map"}
    plot = plot_of(title, rows, unit)
    return [*plot, Listing("hours", "Its hours" if plot else title, query, rows=rows, leads=leads)]
