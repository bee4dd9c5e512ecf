"""RTS-GMLC: the folder RTS_Data, with its day-ahead series."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path, PurePosixPath

import numpy as np

from ..domain.basics.arrays import Floats
from ..domain.basics.errors import InputError, some, suggest
from ..domain.basics.source import SourceFile
from ..domain.data.battery import Battery
from ..domain.data.grid import Bus, Grid, Line
from ..domain.data.imported import DataSet, Imported
from ..domain.data.series import Series
from ..domain.data.unit import Unit, fuel_named
from .reading.context import Reading
from .reading.files import find, folder, open_file
from .reading.hourly import Block, assemble
from .reading.located import located
from .reading.table import Table, read_table

_THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
_RENEWABLE = ("PV", "RTPV", "WIND", "HYDRO", "ROR")
_HEATS = ("Hot", "Warm", "Cold")
_CLOCK = ("Year", "Month", "Day", "Period")
_NUMBERED = ("Bus ID", "From Bus", "To Bus", "Area", "Object")
_TONNES_PER_POUND = 0.00045359237
_UNIT_NUMBERS = (
    "PMax MW", "PMin MW", "Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min", "Non Fuel Start Cost $",
    "Non Fuel Shutdown Cost $", "Fuel Price $/MMBTU", "HR_avg_0", "VOM", "Emissions CO2 Lbs/MMBTU",
    *(f"Start Time {heat} Hr" for heat in _HEATS), *(f"Start Heat {heat} MBTU" for heat in _HEATS),
)  # fmt: skip


class _Folder:
    """Opens tables, and remembers the files."""

    def __init__(self, root: Path, reading: Reading) -> None:
        self._root, self.reading = root, reading
        self.files: list[SourceFile] = []

    def has(self, relative: str) -> bool:
        return (self._root / relative).exists()

    def table(self, relative: str, *required: str) -> Table:
        self.files.append(open_file(find(self._root, relative), self._root))
        table = read_table(self.files[-1], self.reading, *required)
        # A script that saves a table again may write bus 101 as 101.0.
        numbered = {table.position(column) for column in _NUMBERED}
        table.columns = [
            [cell.removesuffix(".0") for cell in cells] if position in numbered else cells
            for position, cells in enumerate(table.columns)
        ]
        return table


def read(path: Path, reading: Reading) -> Imported:
    root = folder(path).resolve()
    root = root.parent if root.name == "SourceData" else root / "RTS_Data" if (root / "RTS_Data").is_dir() else root
    source = _Folder(root, reading)
    buses = source.table("SourceData/bus.csv", "Bus ID", "MW Load", "Area")
    units = source.table("SourceData/gen.csv", "GEN UID", "Bus ID", "Unit Type", "Fuel", *_UNIT_NUMBERS)
    plants = {
        name: bus
        for name, bus, kind in zip(*map(units.text, ("GEN UID", "Bus ID", "Unit Type")), strict=True)
        if kind in _RENEWABLE
    }
    grid = _grid(source, buses, units, with_dc=(root / "SourceData" / "dc_branch.csv").exists())
    grid_files = tuple(source.files)
    series, note = _series(source, grid, buses.text("Area"), plants)
    return Imported(
        "rts-gmlc", [DataSet(grid, grid_files), DataSet(series, tuple(source.files), note)], reading.warnings
    )


def _grid(source: _Folder, buses: Table, units: Table, with_dc: bool) -> Grid:
    branches = source.table("SourceData/branch.csv", "UID", "From Bus", "To Bus", "X", "Cont Rating")
    ends = zip(*map(branches.text, ("UID", "From Bus", "To Bus")), strict=True)
    physics = zip(
        *(
            branches.numbers(c, None if c == "X" else 0).tolist()
            for c in ("X", "Cont Rating", "R", "B", "Tr Ratio", "LTE Rating")
        ),
        strict=True,
    )
    lines = [
        Line(
            name,
            source_bus,
            sink,
            x,
            rating or None,
            resistance_pu=r,
            charging_pu=b,
            tap=tap or 1.0,
            emergency_limit_mw=emergency or None,
        )
        for (name, source_bus, sink), (x, rating, r, b, tap, emergency) in zip(ends, physics, strict=True)
    ]
    if with_dc:
        direct = source.table("SourceData/dc_branch.csv", "UID", "From Bus", "To Bus", "MW Load")
        rows = zip(*map(direct.text, ("UID", "From Bus", "To Bus")), direct.numbers("MW Load").tolist(), strict=True)
        lines += [Line(name, a, b, limit_mw=limit, dc=True) for name, a, b, limit in rows]
    loads = zip(
        *(buses.numbers(c, 0).tolist() for c in ("MW Load", "MW Shunt G", "MVAR Load", "MVAR Shunt B")), strict=True
    )
    places = zip(*(_optional(buses, column) for column in ("lat", "lng", "BaseKV")), strict=True)
    named = zip(buses.text("Bus ID"), buses.text("Bus Name", False), loads, places, strict=True)
    batteries = tuple(_batteries(source, units))
    thermal = tuple(_units(units, [battery.name for battery in batteries]))
    with located(source.reading, {"buses": buses, "units": units, "lines": branches}):
        return Grid(
            tuple(
                Bus(name, p, g, q, b, latitude=latitude, longitude=longitude, label=label or None, kv=kv)
                for name, label, (p, g, q, b), (latitude, longitude, kv) in named
            ),
            tuple(lines),
            thermal,
            batteries=batteries,
        )


def _optional(table: Table, column: str) -> list[float | None]:
    return [None if math.isnan(value) else value for value in table.numbers(column, math.nan).tolist()]


def _batteries(source: _Folder, units: Table) -> Iterator[Battery]:
    """The round trip's losses are split evenly between charging and discharging."""
    rows = [row for row, kind in enumerate(units.text("Unit Type")) if kind == "STORAGE"]
    if not rows or not source.has("SourceData/storage.csv"):
        return
    table = source.table("SourceData/storage.csv", "GEN UID", "Max Volume GWh", "Initial Volume GWh", "position")
    volumes = zip(table.numbers("Max Volume GWh").tolist(), table.numbers("Initial Volume GWh").tolist(), strict=True)
    named = zip(table.text("GEN UID"), table.text("position"), volumes, strict=True)
    heads = {name: volume for name, position, volume in named if position.casefold() == "head"}
    names = units.text("GEN UID")
    buses = units.text("Bus ID")
    for row in (row for row in rows if names[row] in heads):
        out, into, percent = (
            units.number(row, column, units.cells(column)[row].strip())
            for column in ("PMax MW", "Pump Load MW", "Storage Roundtrip Efficiency")
        )
        (most, initial), each_way = heads[names[row]], math.sqrt(max(percent, 0) / 100)
        yield Battery(
            names[row],
            buses[row],
            out,
            1000 * most,
            each_way,
            each_way,
            1000 * initial,
            None,
            None if into == out else into,
        )


def _units(table: Table, batteries: list[str]) -> Iterator[Unit]:
    names, buses, kinds, fuels = map(table.text, ("GEN UID", "Bus ID", "Unit Type", "Fuel"))
    kept = [row for row, kind in enumerate(kinds) if kind in _THERMAL]
    others = [
        f"{n} ({kind})"
        for n, kind in zip(names, kinds, strict=True)
        if kind not in (*_THERMAL, *_RENEWABLE) and n not in batteries
    ]
    if others:
        table.reading.warn(f"Left out, as not modelled: {some(others)}.")
    table.keep(kept)
    numbers = {column: table.numbers(column).tolist() for column in _UNIT_NUMBERS}
    shares = np.column_stack([table.numbers(f"Output_pct_{k}", math.nan) for k in range(5)])
    increments = np.column_stack([table.numbers(f"HR_incr_{k}", math.nan) for k in range(1, 5)])
    outage_rates, repair_hours = (_optional(table, column) for column in ("FOR", "MTTR Hr"))
    for index, row in enumerate(kept):
        own = {column: values[index] for column, values in numbers.items()}
        outputs = [share * own["PMax MW"] for share in shares[index].tolist() if not math.isnan(share)]
        # Heat rates are in BTU/kWh, which is a thousandth of an MMBTU per MWh.
        heat = [own["HR_avg_0"] * mw / 1000 for mw in outputs[:1]]
        for (low, high), increment in zip(pairwise(outputs), increments[index].tolist(), strict=False):
            heat.append(heat[-1] + increment * (high - low) / 1000)
        if len(outputs) < 2 or not outputs[-1]:
            table.problem(index, "Output_pct_1", f'unit "{names[row]}" needs two or more points of its heat rate.')
            outputs, heat = [0, 1], [0, 0]
        price = own["Fuel Price $/MMBTU"]
        down = math.ceil(own["Min Down Time Hr"])
        ramp = 60 * own["Ramp Rate MW/Min"]
        tiers = {
            max(math.ceil(own[f"Start Time {state} Hr"]), down): own[f"Start Heat {state} MBTU"] * price
            + own["Non Fuel Start Cost $"]
            for state in _HEATS
        }
        tonnes = [fuel * own["Emissions CO2 Lbs/MMBTU"] * _TONNES_PER_POUND for fuel in heat]
        yield Unit(
            names[row],
            buses[row],
            max_mw=own["PMax MW"],
            min_mw=own["PMin MW"],
            cost_curve=tuple((mw, fuel * price + mw * own["VOM"]) for mw, fuel in zip(outputs, heat, strict=True)),
            startup_costs=tuple(tiers.items()) if len(tiers) > 1 else ((0, max(tiers.values())),),
            shutdown_usd=own["Non Fuel Shutdown Cost $"],
            fuel=fuel_named(fuels[row]),
            co2_t_per_mwh=heat[-1] / outputs[-1] * own["Emissions CO2 Lbs/MMBTU"] * _TONNES_PER_POUND,
            co2_curve=tuple(zip(outputs, tonnes, strict=True)),
            may_idle=True,
            ramp_up_mw=ramp,
            ramp_down_mw=ramp,
            startup_ramp_mw=max(ramp, own["PMin MW"]),
            shutdown_ramp_mw=max(ramp, own["PMin MW"]),
            min_up_hours=math.ceil(own["Min Up Time Hr"]),
            min_down_hours=down,
            outage_rate=outage_rates[index],
            repair_hours=repair_hours[index],
        )


def _series(source: _Folder, grid: Grid, areas: list[str], plants: dict[str, str]) -> tuple[Series, str]:
    """The files are already in MW. An area's load is shared among its buses as their own loads are."""
    pointers = source.table("SourceData/timeseries_pointers.csv", "Simulation", "Object", "Parameter", "Data File")
    quantities = {"MW Load": "load", "PMax MW": "renewable", "PMin MW": "renewable_min", "Requirement": "reserve"}
    wanted: dict[str, list[tuple[str, str]]] = defaultdict(list)
    skipped = []
    for simulation, name, parameter, path in zip(
        *map(pointers.text, ("Simulation", "Object", "Parameter", "Data File")), strict=True
    ):
        quantity = quantities.get(parameter, "")
        modelled = {"load": name in areas, "reserve": name.startswith("Spin_Up")}.get(
            quantity, quantity and name in plants
        )
        if simulation == "DAY_AHEAD" and modelled:
            wanted["/".join(part for part in PurePosixPath(path).parts if part.strip("./"))].append((quantity, name))
        elif simulation == "DAY_AHEAD":
            skipped.append(name)
    if not wanted:
        raise InputError(f"{pointers.sheet.label} points to no DAY_AHEAD series.")
    skipped += sorted(plants.keys() - {name for columns in wanted.values() for _, name in columns})
    source.reading.warn(
        f"Left out, as not modelled: {some(['real-time series', *skipped])}. "
        "The areas' spinning reserves are added into one, which thermal units provide."
    )
    raw, note = assemble(
        [_block(source.table(path, *_CLOCK), columns) for path, columns in wanted.items()], "UTC", source.reading
    )
    area_load = {
        area: sum(b.load_mw for b, a in zip(grid.buses, areas, strict=True) if a == area) for area in set(areas)
    }
    totals: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(len(raw)))
    for (quantity, name), values in zip(raw.columns, raw.values.T, strict=True):
        if quantity == "load":
            for bus in (b for b, area in zip(grid.buses, areas, strict=True) if area == name and b.load_mw):
                totals[quantity, bus.name] += values * bus.load_mw / area_load[name]
        else:
            totals[quantity, name if quantity == "reserve" else plants[name]] += values
    return Series.of("UTC", raw.starts_at, totals), note


def _block(table: Table, columns: list[tuple[str, str]]) -> Block:
    """The data has 24 periods in every day and names no clock, so period 1 is stored as 00:00 UTC."""
    instants = []
    for row, (year, month, day, period) in enumerate(zip(*map(table.whole_numbers, _CLOCK), strict=True)):
        try:
            instants.append((datetime(year, month, day, period - 1, tzinfo=UTC)).timestamp())
        except ValueError:
            table.problem(row, "Period", f"{year}-{month}-{day}, period {period}, is not an hour of a day.")
    for _, name in columns:
        if not table.has(name):
            raise InputError(f'{table.sheet.label} has no column "{name}".{suggest(name, table.header)}')
    values = np.column_stack([table.numbers(name, math.nan) for _, name in columns])
    table.reading.stop_on_problems()
    rows = np.array(table.rows)[:, None]
    stamps = np.array(instants, dtype=np.int64)[:, None]
    return Block(table.sheet.label, columns, rows, stamps, np.arange(len(columns)), values)
