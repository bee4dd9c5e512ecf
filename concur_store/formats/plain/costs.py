"""Costs, and the other rules of units, for a grid whose own file has none."""

import math
from dataclasses import replace

from ...domain.basics.errors import some, suggest
from ...domain.basics.source import SourceFile
from ...domain.data.grid import Grid
from ...domain.data.unit import Unit
from ..reading.context import Reading
from ..reading.located import located
from ..reading.table import read_table
from .elements import columns_of, read_elements, references
from .headers import names

_UNIT = "unit|name|generator|gen"


def with_costs(grid: Grid, file: SourceFile, reading: Reading) -> Grid:
    """The table has a row for each unit, by `unit` or by `bus` and `id`, and any columns of a table of units."""
    table = read_table(file, reading, names("units", "cost_usd_per_mwh"))
    units = {u.name: u for u in grid.units}
    if table.has(_UNIT):
        named = references(table, _UNIT, units)
    else:
        places = zip(table.text("bus|bus_number|bus_id"), table.text("id|unit_id|machine_id", False), strict=True)
        named = [f"{bus.removesuffix('.0')}-{identifier.removesuffix('.0') or '1'}" for bus, identifier in places]
    table.numbers(names("units", "cost_usd_per_mwh"))
    startup = table.numbers(names("units", "startup_usd"), blank=0.0).tolist()
    fixed = {
        "name": named,
        "bus": [""] * len(table),
        "max_mw": table.limits(names("units", "max_mw"), math.nan).tolist(),
    }
    table.cells("bus")
    stated = [field for field in columns_of(Unit) if field not in ("name", "bus") and table.has(names("units", field))]
    for row, given in enumerate(read_elements(table, Unit, "units", **fixed)):
        if given.name in named[:row]:
            table.problem(row, 0, f'unit "{given.name}" is given twice.')
        elif given.name not in units:
            reading.warn(
                f'{file.name}, row {table.rows[row]}: no unit "{given.name}" is in '
                f"service.{suggest(given.name, units)[:80]}"
            )
        else:
            changes = {f: getattr(given, f) for f in stated if table.cells(names("units", f))[row].strip()}
            units[given.name] = replace(
                units[given.name], startup_costs=((0, startup[row]),) if startup[row] else (), **changes
            )
    missing = [name for name, unit in units.items() if name not in set(named) and unit.max_mw > 0]
    if missing:
        reading.problem(f"{file.name} gives no cost for {some(missing)}.")
    table.warn_of_unread(columns_of(Unit))
    with located(reading, {}):
        return replace(grid, units=tuple(units.values()), without_costs=False)
