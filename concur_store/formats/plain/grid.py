"""A grid from the tables buses, lines, units and, optionally, cost_curves, startup_costs, co2_curves and settings."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...domain.errors import suggest
from ...domain.grid import Bus, Grid, Line
from ...domain.imported import DataSet, Imported
from ...domain.unit import Unit
from ..reading.context import Reading
from ..reading.located import located
from ..reading.table import Table, key, whole_table
from .elements import GRID_TABLES, columns_of, named_sheets, read_elements, references, require

SETTINGS = ("base_mva", "dc_model", "shed_cost", "horizon_hours")
_FROM, _TO, _REACTANCE, _COST = ("from_bus|from", "to_bus|to", "reactance_pu|reactance|x", "cost_usd_per_mwh|cost")
_STARTUP = "startup_usd|startup_cost_usd"
_REQUIRED = {
    "buses": ("name|bus",),
    "lines": (_FROM, _TO, _REACTANCE),
    "units": ("name|unit", "bus", "max_mw"),
    "cost_curves": ("unit", "output_mw", "cost_usd"),
    "startup_costs": ("unit", "hours_off", "cost_usd"),
    "co2_curves": ("unit", "output_mw", "co2_t"),
    "settings": ("setting", "value"),
}


def read(paths: Sequence[Path], reading: Reading) -> Imported:
    found, files = named_sheets(paths, GRID_TABLES, reading)
    require(found, "grid", "buses", "units")
    tables = {name: whole_table(sheet, reading, *_REQUIRED[name]) for name, sheet in found.items()}
    buses = read_elements(
        tables["buses"], Bus, {"name": "name|bus", "latitude": "latitude|lat", "longitude": "longitude|lon"}
    )
    names = [bus.name for bus in buses]
    lines = _lines(tables["lines"], names) if "lines" in tables else ()
    units = _units(tables, names)
    settings = _settings(tables["settings"]) if "settings" in tables else {}
    for name, shape in (("buses", Bus), ("lines", Line), ("units", Unit)):
        if name in tables:
            tables[name].warn_of_unread([*columns_of(shape), "startup_usd"])
    with located(reading, tables):
        grid = Grid(buses, lines, units, **settings)
    return Imported("tables", [DataSet(grid, files)], reading.warnings)


def line_names(ends: Sequence[tuple[str, str]]) -> list[str]:
    """`A-B`, and `A-B #2` for a second line between the same buses."""
    seen: Counter[tuple[str, str]] = Counter()
    names = []
    for pair in ends:
        seen[pair] += 1
        names.append("-".join(pair) + (f" #{seen[pair]}" if seen[pair] > 1 else ""))
    return names


def _lines(table: Table, buses: Sequence[str]) -> tuple[Line, ...]:
    sources, sinks = references(table, _FROM, buses), references(table, _TO, buses)
    defaults = line_names(list(zip(sources, sinks, strict=True)))
    names = [given or default for given, default in zip(table.text("name|line", False), defaults, strict=True)]
    reactances = table.numbers(_REACTANCE, blank=math.nan).tolist()
    for row, direct in enumerate(table.flags("dc")):
        if math.isnan(reactances[row]):
            reactances[row] = 0.0
            if not direct:
                table.problem(row, _REACTANCE, "the number is missing.")
    columns = {"name": names, "from_bus": sources, "to_bus": sinks, "reactance_pu": reactances}
    return read_elements(table, Line, {"limit_mw": "limit_mw|limit|rating_mw"}, **columns)


def _units(tables: dict[str, Table], buses: Sequence[str]) -> tuple[Unit, ...]:
    table = tables["units"]
    names = table.text("name|unit")
    curves = _points(tables.get("cost_curves"), "output_mw", names)
    tiers = _points(tables.get("startup_costs"), "hours_off", names)
    emissions = _points(tables.get("co2_curves"), "output_mw", names, "co2_t")
    costs = table.numbers(_COST, blank=math.nan).tolist()
    for row, (name, startup) in enumerate(zip(names, table.numbers(_STARTUP, blank=0.0).tolist(), strict=True)):
        if startup and tiers[name]:
            table.problem(row, _STARTUP, f'unit "{name}" also has rows in startup_costs. Give one or the other.')
        elif startup:
            tiers[name] = [(0, startup)]
        if math.isnan(costs[row]):
            costs[row] = 0.0
            if not curves[name]:
                table.problem(row, _COST, f'unit "{name}" has no cost: give cost_usd_per_mwh, or rows in cost_curves.')
    return read_elements(
        table,
        Unit,
        {"no_load_usd": "no_load_usd|no_load_cost_usd", "shutdown_usd": "shutdown_usd|shutdown_cost_usd"},
        name=names,
        bus=references(table, "bus", buses),
        cost_usd_per_mwh=costs,
        cost_curve=[tuple(sorted(curves[name])) for name in names],
        startup_costs=[tuple(sorted(tiers[name])) for name in names],
        co2_curve=[tuple(sorted(emissions[name])) for name in names],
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
        elif name == "shed_cost" and text.casefold() in ("inf", "forbidden"):
            settings[name] = math.inf
        elif text:
            number = table.number(row, "value", text)
            if name == "horizon_hours" and not (number.is_integer() and number < 2**31):
                table.problem(row, "value", f"{number:g} is not a whole number of hours.")
            settings[name] = int(number) if name == "horizon_hours" else number
    return settings
