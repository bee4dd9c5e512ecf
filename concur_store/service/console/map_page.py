"""A job's results on the grid: prices, congestion, shifts or headroom, and the hours of any one bus."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from ...db import catalogue, scenarios
from ...db.rows import JobRow
from ...domain.basics import settings
from ...domain.basics.errors import InputError, NotFoundError
from ...domain.data import layout
from ...domain.data.grid import Grid
from .blocks import Cell, Dot, Field, Form, Links, Listing, Map, Page, Plot, Text, address, cell, command
from .job_pages import headroom_cautions, numbered
from .visit import Visit, quoted

_WIDTH, _MARGIN, _MOST_LABELLED = 1000, 40, 30
_RISING = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")
_SIGNED = ("#2166ac", "#67a9cf", "#e0e0e0", "#ef8a62", "#b2182b")
_DAYS_AROUND = 3


class Layer(NamedTuple):
    """`query` gives a bus and its value in the column `column`."""

    caption: str
    query: str
    column: str
    congested: frozenset[str] = frozenset()
    signed: bool = False


def grid_map(visit: Visit, name: str) -> Page:
    job = numbered(visit, name)
    if job.status != "succeeded":
        raise InputError(f"Job {job.id} has no results: its status is {job.status}.")
    pinned = catalogue.scenario_by_id(visit.connection, job.scenario_id).grid_id
    grid = scenarios.load_data(visit.connection, catalogue.data_by_id(visit.connection, pinned), Grid)
    bus = visit.asked.get("bus")
    if bus is not None and bus not in grid.bus_index:
        raise NotFoundError(f'The grid has no bus "{bus}".')
    controls, layer, about_bus = (_headroom if job.kind == "headroom" else _dispatch)(visit, job, bus)
    blocks = [
        Links([Cell(f"Back to job {job.id}", address("job", job.id))]),
        *(
            [Text("Synthetic data.", "caution")]
            if visit.rows(f"SELECT synthetic FROM jobs WHERE id = {job.id}")[0]["synthetic"]
            else []
        ),
        *controls,
        _drawn(visit, grid, layer, bus),
        *about_bus,
        Listing("values", "The values on the map", layer.query, "2 DESC, 1"),
    ]
    return Page(f"Job {job.id} on the map", blocks, command("sql", " ".join(layer.query.split())))


def _headroom(visit: Visit, job: JobRow, bus: str | None) -> tuple[list[Any], Layer, list[Any]]:
    budgets = job.parameters["curtailment"]
    budget = next((each for each in budgets if str(each) == visit.asked.get("curtailment")), budgets[-1])
    tabs = [
        Cell(
            f"{each * 100:g}% curtailment" if each else "Firm",
            visit.link(curtailment=each),
            "tab" + (" chosen" if each == budget else ""),
        )
        for each in budgets
    ]
    sites = job.parameters.get("sites")
    where = f"unnest(ARRAY[{', '.join(map(quoted, sites))}])" if sites else "location"
    share = f" / {len(sites)} AS headroom_mw" if sites else ""
    query = f"""SELECT {where} AS bus, headroom_mw{share}, hours, limited_by, line, outage FROM headroom
        WHERE job_id = {job.id} AND curtailment = {budget}"""
    hours = f"SELECT starts_at, room_mw, limited_by, line, outage FROM hourly_room WHERE job_id = {job.id}"
    hours += "" if sites else f" AND location = {quoted(bus)}"
    about: list[Any] = [Text(f"Bus {bus} was not studied in this job.", "caution")] if bus else []
    if bus and bus in (sites or job.parameters.get("buses") or [bus]):
        about = _bus_hours(
            visit, "Room at all sites together" if sites else f"Room at bus {bus}", hours, "room_mw", "2, 1"
        )
    return (
        [*headroom_cautions(visit, job), Links(tabs)],
        Layer("Each site's even share of the headroom, MW" if sites else "Headroom, MW", query, "headroom_mw"),
        about,
    )


def _dispatch(visit: Visit, job: JobRow, bus: str | None) -> tuple[list[Any], Layer, list[Any]]:
    at, links = _hour(visit, job)
    own = f"job_id = {job.id}" + (f" AND starts_at = '{at.isoformat()}'" if at else "")
    binding = f"SELECT line, outage, flow_mw, shadow_price_usd_per_mwh FROM binding_limits WHERE {own}"
    limits = visit.rows(binding)
    full = visit.rows(f"SELECT line FROM flows WHERE {own} AND congested")
    congested = frozenset(row["line"] for row in (*limits, *full))
    prices = f"SELECT bus, price_usd_per_mwh, load_mw, shed_mw FROM prices WHERE {own}"
    loading = f"""SELECT bus, max(abs(flow_mw) / nullif(limit_mw, 0)) AS loading_share
        FROM flows, unnest(ARRAY[from_bus, to_bus]) bus WHERE {own} GROUP BY bus"""
    moved = f"SELECT bus, sum(load_mw - nominal_load_mw) AS shift_mw FROM site_loads WHERE {own} GROUP BY bus"
    layers = {
        "prices": Layer("Price, $/MWh", prices, "price_usd_per_mwh", congested),
        "congestion": Layer(
            "The loading of each bus's fullest line, with no outage", loading, "loading_share", congested
        ),
        "shifts": Layer("Change of the sites' load, MW", moved, "shift_mw", congested, signed=True),
    }
    shown = settings.choice(visit.asked.get("show", "prices"), "layer", layers)
    tabs = [
        Cell(name.capitalize(), visit.link(show=name), "tab" + (" chosen" if name == shown else "")) for name in layers
    ]
    controls: list[Any] = [Links([*tabs, *links])]
    hours = f"""SELECT starts_at, price_usd_per_mwh, load_mw, shed_mw FROM prices
        WHERE job_id = {job.id} AND bus = {quoted(bus)}"""
    if at:
        kept = [Field(name, "", value, "hidden") for name, value in (("show", shown), ("bus", bus)) if value]
        controls.append(Form([Field("at", "The hour", at.isoformat(timespec="minutes")), *kept], "Show"))
        around = timedelta(days=_DAYS_AROUND)
        hours += f" AND starts_at BETWEEN '{(at - around).isoformat()}' AND '{(at + around).isoformat()}'"
    below = _bus_hours(visit, f"The price at bus {bus}", hours, "price_usd_per_mwh", "1") if bus else []
    if limits:
        below.append(Listing("limits", "The limits that bind in this hour", binding, "4 DESC"))
    return controls, layers[shown], below


def _hour(visit: Visit, job: JobRow) -> tuple[datetime | None, list[Cell]]:
    """The job's hour that is nearest to the one asked for, and links to those beside it.

    By default it is the dearest of those that shed no load, whose prices say more.
    """
    asked = visit.asked.get("at")
    hours = f"SELECT starts_at FROM costs WHERE job_id = {job.id}"
    order = (
        f"abs(extract(epoch FROM starts_at - {quoted(settings.moment(asked, 'The hour'))}))"
        if asked
        else "shed_mw > 0, cost_usd DESC"
    )
    at = visit.rows(f"{hours} ORDER BY {order} LIMIT 1")[0]["starts_at"]
    if at is None:
        return None, []
    sides = f"""max(starts_at) FILTER (WHERE starts_at < {quoted(at)}) AS earlier,
        min(starts_at) FILTER (WHERE starts_at > {quoted(at)}) AS later"""
    (beside,) = visit.rows(f"SELECT {sides} FROM ({hours}) hours")
    return at, [Cell(word.capitalize(), visit.link(at=time.isoformat())) for word, time in beside.items() if time]


def _bus_hours(visit: Visit, title: str, query: str, column: str, order: str) -> list[Any]:
    rows = [row for row in visit.rows(f"{query} ORDER BY 1") if row["starts_at"]]
    plot = Plot(
        title,
        [row["starts_at"] for row in rows],
        {"MW" if column == "room_mw" else "$/MWh": [row[column] for row in rows]},
    )
    return [*([plot] if len(rows) > 1 else []), Listing("hours", "Its hours" if len(rows) > 1 else title, query, order)]


def _drawn(visit: Visit, grid: Grid, layer: Layer, chosen: str | None) -> Map:
    places = layout.places(grid) * (1, -1)
    span = np.ptp(places, axis=0).clip(1e-9)
    scale = min((_WIDTH - 2 * _MARGIN) / span[0], 620 / span[1])
    at = ((places - places.min(axis=0)) * scale + ((_WIDTH - span[0] * scale) / 2, _MARGIN)).round(1).tolist()
    paths = {"line": "", "line congested": ""}
    for line in grid.lines:
        (a, b), (c, d) = at[grid.bus_index[line.from_bus]], at[grid.bus_index[line.to_bus]]
        paths["line congested" if line.name in layer.congested else "line"] += f"M{a} {b}L{c} {d}"
    values = {row["bus"]: row[layer.column] for row in visit.rows(layer.query) if row[layer.column] is not None}
    edges, colours = _classes(np.array(list(values.values()), dtype=float), layer.signed)
    radius = float(np.clip(110 / len(grid.buses) ** 0.5, 2.5, 13))
    small = len(grid.buses) <= _MOST_LABELLED
    dots = []
    link = visit.link(bus=None, **{"hours.page": None})
    for bus, (x, y) in zip(grid.buses, at, strict=True):
        value, href = values.get(bus.name), f"{link}&bus={quote(bus.name, safe='')}#plot"
        label = bus.name * (small or bus.name == chosen or (value is not None and len(values) <= _MOST_LABELLED))
        style = "chosen" if bus.name == chosen else ""
        if value is None:
            dots.append(Dot(x, y, radius / 2, "#aab2bd", bus.name, href, label, style))
        else:
            size = max(radius, 9) if len(values) <= _MOST_LABELLED else radius
            title = f"{bus.name}: {cell(layer.column, float(value)).text}"
            dots.append(Dot(x, y, size, colours[int(np.searchsorted(edges, value))], title, href, label, style))
    marks = [cell(layer.column, float(edge)).text for edge in edges]
    texts = [
        *(f"to {mark}" for mark in marks),
        f"above {marks[-1]}"
        if marks
        else "".join(cell(layer.column, float(v)).text for v in list(values.values())[:1]),
    ]
    caption = f"{layer.caption}. Click a bus for its hours." + (
        " Red lines are at a limit, as they are or after an outage." if layer.congested else ""
    )
    caption += "" if layout.has_coordinates(grid) else " The grid has no coordinates, so it is laid out by its lines."
    legend = list(zip(colours, texts, strict=False)) if values else []
    return Map(int(span[1] * scale) + 2 * _MARGIN, paths, sorted(dots, key=lambda dot: dot.radius), legend, caption)


def _classes(values: Any, signed: bool) -> tuple[list[float], tuple[str, ...]]:
    """The edges between the classes of colour, and those colours. Each class has about as many buses.

    Classes that would differ by next to nothing are one, and values far above the rest get one of their own.
    """
    finite = values[np.isfinite(values)]
    if signed:
        most = float(abs(finite).max(initial=0)) or 1.0
        return [share * most for share in (-0.5, -0.01, 0.01, 0.5)], _SIGNED
    edges: list[float] = []
    if len(finite):
        span = float(np.ptp(finite))
        quantiles = np.quantile(finite, np.arange(1, len(_RISING)) / len(_RISING))
        if finite.max() - quantiles[-1] > span / 2:
            quantiles = np.r_[quantiles[1:], (quantiles[-1] + finite.max()) / 2]
        for edge in (quantiles.round(2) + 0.005).tolist():
            if edge < values.max() and (not edges or edge - edges[-1] > span / 1000):
                edges.append(edge)
    return edges, tuple(
        _RISING[round(i)] for i in np.linspace(0 if len(edges) else 2, len(_RISING) - 1, len(edges) + 1)
    )
