"""A grid from the tables buses, lines and units, and the optional ones that go with them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from ...domain.basics.errors import suggest
from ...domain.data.battery import Battery
from ...domain.data.grid import Bus, Grid, Line
from ...domain.data.imported import DataSet, Imported
from ...domain.data.unit import Unit, stores_energy, without_rounding
from ..contingencies import Lost, listed
from ..reading.context import Reading
from ..reading.files import Source
from ..reading.located import located
from ..reading.table import Table, key, whole_table
from . import batteries, interfaces
from .elements import GRID_TABLES, columns_of, in_service, named_sheets, read_elements, references, require
from .headers import names

SETTINGS = ("base_mva", "dc_model", "shed_cost", "horizon_hours", "without_costs")
_FROM, _TO, _REACTANCE = (names("lines", field) for field in ("from_bus", "to_bus", "reactance_pu"))
_UNIT, _BUS, _COST, _STARTUP = (names("units", field) for field in ("name", "bus", "cost_usd_per_mwh", "startup_usd"))
_LOST_UNIT = names("contingencies", "unit")
_KINDS = ("type", "unit_type", "technology", "category", "carrier")
_REQUIRED = {
    "buses": (names("buses", "name"),),
    "lines": (_FROM, _TO, _REACTANCE),
    "units": (_UNIT, _BUS, names("units", "max_mw")),
    "batteries": tuple(names("batteries", field) for field in ("name", "bus", "power_mw", "energy_mwh")),
    "contingencies": (names("contingencies", "line") + f"|{_LOST_UNIT}",),
    "interfaces": tuple(names("interfaces", field) for field in ("name", "line", "limit_mw")),
    "cost_curves": ("unit", "output_mw", "cost_usd"),
    "startup_costs": ("unit", "hours_off", "cost_usd"),
    "co2_curves": ("unit", "output_mw", "co2_t"),
    "settings": ("setting", "value"),
}


def read(paths: Sequence[Source], reading: Reading) -> Imported:
    found, files = named_sheets(paths, GRID_TABLES, reading)
    require(found, "grid", "buses", "units")
    tables = {name: whole_table(sheet, reading, *_REQUIRED[name]) for name, sheet in found.items()}
    buses = _buses(tables["buses"])
    places = [bus.name for bus in buses]
    lines = _lines(tables["lines"], places) if "lines" in tables else ()
    every_line = [line.name for line in lines]
    lines = in_service(tables["lines"], lines) if "lines" in tables else ()
    settings = _settings(tables["settings"]) if "settings" in tables else {}
    priced = ("cost_curves" in tables and len(tables["cost_curves"])) or tables["units"].has(_COST)
    if not priced and len(tables["units"]):
        settings["without_costs"] = True
    units = _units(tables, places, bool(priced))
    every_unit = [unit.name for unit in units]
    units = in_service(tables["units"], units)
    lost = _outages(tables["contingencies"], every_line, every_unit) if "contingencies" in tables else None
    if "interfaces" in tables:
        settings["interfaces"] = interfaces.read(tables.pop("interfaces"), every_line, lines)
    if any(unit.cost_usd_per_mwh or unit.quadratic_usd_per_mw2h or unit.cost_curve for unit in units):
        settings.pop("without_costs", None)  # They were filled into an export.
    table = tables.get("batteries")
    if table:
        settings["batteries"] = in_service(table, batteries.read(table, places))
    for name, shape in (("buses", Bus), ("lines", Line), ("units", Unit), ("batteries", Battery)):
        if name in tables:
            tables[name].warn_of_unread([*columns_of(shape), "startup_usd"])
    with located(reading, tables):
        grid = Grid(buses, lines, units, **settings)
    if lost is not None:
        grid = listed(grid, lost, tables["contingencies"].sheet.label, reading)
    return Imported(
        "tables", [DataSet(grid, files, " ".join(w for w in reading.warnings if "outage" in w))], reading.warnings
    )


def _buses(table: Table) -> tuple[Bus, ...]:
    """In a zonal model, the column `zone` is what names the buses."""
    if table.position(names("buses", "name")) == table.position("zone"):
        return read_elements(table, Bus, "buses", zone=[None] * len(table))
    return read_elements(table, Bus, "buses")


def _outages(table: Table, lines: Sequence[str], units: Sequence[str]) -> dict[str, list[Lost]]:
    """A row is the outage of a line or a unit. Rows with one name are one outage of several elements."""
    line_column = names("contingencies", "line")
    rows = zip(
        table.text("name|contingency|label|contingency_name|id", False),
        references(table, line_column, lines, required=False),
        references(table, _LOST_UNIT, units, required=False),
        strict=True,
    )
    known_lines, known_units = set(lines), set(units)
    outages: dict[str, list[Lost]] = defaultdict(list)
    for row, (name, line, unit) in enumerate(rows):
        if line or not unit:
            outages[name or line].append(("lines", line))
            if line not in known_lines:
                table.problem(row, line_column, f'"{line}" is not in the table of lines.{suggest(line, lines)}')
        if unit:
            outages[name or line or f"unit {unit}"].append(("units", unit))
            if unit not in known_units:
                table.problem(row, _LOST_UNIT, f'"{unit}" is not in the table of units.{suggest(unit, units)}')
    table.warn_of_unread()
    return outages


def line_names(ends: Sequence[tuple[str, str]]) -> list[str]:
    """`A-B`, and `A-B #2` for a second line between the same buses."""
    seen: Counter[tuple[str, str]] = Counter()
    found = []
    for pair in ends:
        seen[pair] += 1
        found.append("-".join(pair) + (f" #{seen[pair]}" if seen[pair] > 1 else ""))
    return found


def _lines(table: Table, buses: Sequence[str]) -> tuple[Line, ...]:
    sources = references(table, _FROM, buses)
    sinks = references(table, _TO, buses)
    defaults = line_names(list(zip(sources, sinks, strict=True)))
    given = [own or default for own, default in zip(table.text(names("lines", "name"), False), defaults, strict=True)]
    reactances = table.numbers(_REACTANCE, blank=math.nan).tolist()
    for row, direct in enumerate(table.flags("dc")):
        if math.isnan(reactances[row]):
            reactances[row] = 0.0
            if not direct:
                table.problem(row, _REACTANCE, "the number is missing.")
    columns: dict[str, Sequence[Any]] = {
        "name": given,
        "from_bus": sources,
        "to_bus": sinks,
        "reactance_pu": reactances,
    }
    for field in ("limit_mw", "emergency_limit_mw"):
        position = table.position(names("lines", field))
        if position is not None and re.match("rate[ab]", key(table.header[position])):  # There, 0 is no limit.
            limits = table.limits(names("lines", field), math.nan).tolist()
            columns[field] = [None if limit in (0, math.inf) or math.isnan(limit) else limit for limit in limits]
            table.warn_of_missing(names("lines", field), field)
    return read_elements(table, Line, "lines", **columns)


def _units(tables: dict[str, Table], buses: Sequence[str], priced: bool) -> tuple[Unit, ...]:
    table = tables["units"]
    units = table.text(_UNIT)
    kinds = [i for column in (names("units", "fuel"), *_KINDS) if (i := table.position(column)) is not None]
    for row, (name, size) in enumerate(zip(units, table.text(names("units", "max_mw"), False), strict=True)):
        column = next((i for i in kinds if stores_energy(table.columns[i][row].strip())), None)
        if column is not None and size.strip("0.,"):
            advice = "Move it to a table of batteries, with its name, bus, power_mw and energy_mwh."
            table.problem(row, column, f'"{name}" would run as a free generator. {advice}')
    curves = _points(tables.get("cost_curves"), "output_mw", units)
    tiers = _points(tables.get("startup_costs"), "hours_off", units)
    emissions = _points(tables.get("co2_curves"), "output_mw", units, "co2_t")
    costs = table.numbers(_COST, blank=math.nan).tolist()
    for row, (name, startup) in enumerate(zip(units, table.numbers(_STARTUP, blank=0.0).tolist(), strict=True)):
        if startup and tiers[name]:
            table.problem(row, _STARTUP, f'unit "{name}" also has rows in startup_costs. Give one or the other.')
        elif startup:
            tiers[name] = [(0, startup)]
        if math.isnan(costs[row]):
            costs[row] = 0.0
            if priced and not curves[name]:
                table.problem(row, _COST, f'unit "{name}" has no cost: give cost_usd_per_mwh, or rows in cost_curves.')
    return read_elements(
        table,
        Unit,
        "units",
        name=units,
        bus=references(table, _BUS, buses),
        cost_usd_per_mwh=costs,
        cost_curve=[without_rounding(tuple(sorted(curves[name]))) for name in units],
        startup_costs=[tuple(sorted(tiers[name])) for name in units],
        co2_curve=[tuple(sorted(emissions[name])) for name in units],
    )


def _points(
    table: Table | None, column: str, units: Sequence[str], amount: str = "cost_usd"
) -> dict[str, list[tuple[Any, float]]]:
    points = defaultdict(list)
    if table is not None:
        positions = table.whole_numbers(column) if column == "hours_off" else table.numbers(column).tolist()
        rows = zip(references(table, "unit", units), positions, table.numbers(amount).tolist(), strict=True)
        known = set(units)
        for row, (unit, position, cost) in enumerate(rows):
            if unit and unit not in known:
                table.problem(row, "unit", f'"{unit}" is not in the table of units.{suggest(unit, units)}')
            points[unit].append((position, cost))
        table.warn_of_unread()
    return points


def _settings(table: Table) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    known = {key(name): name for name in SETTINGS}
    for row, (word, text) in enumerate(zip(table.text("setting"), table.text("value", False), strict=True)):
        name = known.get(key(word))
        if name is None or name in settings:
            complaint = "is given twice." if name else f"is not a setting.{suggest(word, SETTINGS)}"
            table.problem(row, "setting", f'"{word}" {complaint}')
        elif name == "dc_model" and text:
            settings[name] = text.casefold()
        elif name == "without_costs":
            settings[name] = text.casefold() in ("yes", "true", "1")
        elif name == "shed_cost" and text.casefold() in ("inf", "forbidden"):
            settings[name] = math.inf
        elif text:
            number = table.number(row, "value", text)
            if name == "horizon_hours" and not (number.is_integer() and number < 2**31):
                table.problem(row, "value", f"{number:g} is not a whole number of hours.")
            settings[name] = int(number) if name == "horizon_hours" else number
    return settings
