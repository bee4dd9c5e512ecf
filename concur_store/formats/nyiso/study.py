"""The data of the AgentCONCUR paper: folder NYISO_v2 of its repository."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InputError, some, suggest
from ...domain.basics.names import folded
from ...domain.basics.settings import choice
from ...domain.basics.source import SourceFile
from ...domain.data.fleet import Fleet, Site, User
from ...domain.data.grid import Bus, Grid, Line
from ...domain.data.imported import DataSet, Imported
from ...domain.data.series import time_zone
from ...domain.data.unit import Unit
from ..reading.clock import Stamps
from ..reading.context import Reading
from ..reading.files import files_below, find, folder, open_file
from ..reading.hourly import Block, assemble
from ..reading.located import located
from ..reading.table import Table, read_table
from . import common

_ZONES = common.ZONES
_SHARES_PERCENT = {
    "solar": (15.8, 15.8, 15.8, 15.8, 15.8, 0, 0, 0, 0, 0, 20.9),
    "wind": (2.7, 0, 13.6, 17.7, 11.4, 0, 0, 0, 0, 0, 54.5),
}
_DISTANCES = {
    "West": (0, 1, 2, 4, 3, 4, 4, 5, 5, 6, 6),
    "North": (4, 3, 2, 0, 1, 2, 2, 3, 3, 4, 4),
    "Centrl": (2, 1, 0, 2, 1, 2, 2, 3, 3, 4, 4),
    "Millwd": (5, 4, 3, 3, 2, 2, 1, 0, 1, 2, 2),
    "N.Y.C.": (6, 5, 4, 4, 3, 3, 2, 2, 1, 0, 2),
}
_BIDS = ("Energy Bid Load", "Bilateral Load", "Price Cap Load", "Virtual Load", "Virtual Supply")
_NOT_UNITS = ("wind_lb", "wind_os", "pv")
_UNIT_NUMBERS = ("Pmax", "Pmin", "cost-1st", "cost-nl", "SUcost", "SDcost", "RU", "RD")
_PENETRATION = 0.2
_SHED_COST = 1000.0
_QUADRATIC_PER_LINEAR = 1e-5


def read(root: Path, line_weights: str, reading: Reading) -> Imported:
    choice(line_weights, "line weights", ("reactance", "published"))
    grid_files = tuple(open_file(find(folder(root), n), root) for n in ("Node.csv", "Line.csv", "Generator.csv"))
    grid = _grid(grid_files, "published" if line_weights == "published" else "matpower", reading)

    load_files = _files(root, "time_series/load_commitment", "zonalBidLoad")
    blocks = [_loads(file, reading) for file in load_files]
    total_files = {kind: _files(root, "time_series/renewables", f"hourly_{kind}_gen") for kind in _SHARES_PERCENT}
    blocks += [_totals(file, kind, reading) for kind, files in total_files.items() for file in files]
    raw, note = assemble(_within_loads(blocks, len(load_files)), common.TIMEZONE, reading)
    columns = {("load", zone): values for zone, values in raw.quantity("load").items()}
    absent = [zone for zone in _ZONES if ("load", zone) not in columns]
    if absent:
        raise InputError(f"The load files have no rows for {some(absent)}.")
    absent = [kind for kind in _SHARES_PERCENT if not raw.quantity(kind)]
    if absent:
        raise InputError(f"The renewable files have no {' or '.join(absent)} output for the days of the load files.")
    for index, zone in enumerate(_ZONES):
        output = sum(raw.quantity(k)["NYISO"] * shares[index] / 100 for k, shares in _SHARES_PERCENT.items())
        columns["renewable", zone] = columns["renewable_min", zone] = np.asarray(output)

    peak = {bus.name: bus.load_mw for bus in grid.buses}
    fleet = Fleet(
        sites=tuple(Site(zone, zone) for zone in _DISTANCES),
        users=tuple(User(zone, _PENETRATION * peak[zone]) for zone in _ZONES),
        distances=np.array(list(_DISTANCES.values())),
    )
    series_files = (*load_files, *total_files["solar"], *total_files["wind"])
    data_sets = [
        DataSet(grid, grid_files, f"Line weights: {line_weights}."),
        DataSet(raw.of(raw.timezone, raw.starts_at, columns), series_files, note),
        DataSet(fleet, grid_files[:1]),
    ]
    return Imported("nyiso-study", data_sets, reading.warnings)


def _files(root: Path, relative: str, stem: str) -> list[SourceFile]:
    paths = [p for p in files_below(folder(find(root, relative)), ".csv") if stem.lower() in p.name.lower()]
    if not paths:
        raise InputError(f"{root / relative} has no {stem} files.")
    return [open_file(path, root) for path in paths]


def _zones(table: Table, column: str) -> Ints:
    index = {folded(zone): position for position, zone in enumerate(_ZONES)}
    names = table.text(column)
    found = {name: index.get(folded(name), -1) for name in set(names)}
    for row, name in enumerate(names):
        if name and found[name] < 0:
            table.problem(row, column, f'"{name}" is not a zone of the study.{suggest(name, _ZONES)}')
    return np.array([found[name] for name in names], dtype=np.int64)


def _grid(files: Sequence[SourceFile], dc_model: str, reading: Reading) -> Grid:
    nodes = read_table(files[0], reading, "Node", "Pd", "name")
    lines = read_table(files[1], reading, "to", "from", "r", "x", "s")
    units = read_table(files[2], reading, "gindex", "gtype", "location", *_UNIT_NUMBERS, "UPtime", "Dntime")
    names = [_ZONES[zone] for zone in _zones(nodes, "name")]
    node_numbers = nodes.whole_numbers("Node")
    reading.stop_on_problems()
    if sorted(names) != sorted(_ZONES) or len(set(node_numbers)) != len(names):
        raise InputError(f"{files[0].name} must list each of these once, with its own number: {some(_ZONES, 11)}.")
    by_number = dict(zip(node_numbers, names, strict=True))

    def buses(table: Table, column: str) -> list[str]:
        numbers = table.whole_numbers(column)
        for row in (row for row, number in enumerate(numbers) if number not in by_number):
            table.problem(row, column, f"node {numbers[row]} is not in {files[0].name}.")
        return [by_number.get(number, "") for number in numbers]

    ends = zip(buses(lines, "from"), buses(lines, "to"), *(lines.numbers(c).tolist() for c in "rxs"), strict=True)
    rows = zip(
        units.whole_numbers("gindex"),
        units.text("gtype"),
        buses(units, "location"),
        units.whole_numbers("UPtime"),
        units.whole_numbers("Dntime"),
        np.column_stack([units.numbers(column) for column in _UNIT_NUMBERS]).tolist(),
        strict=True,
    )
    every_unit = [_unit(*row) for row in rows]
    kept = [row for row, unit in enumerate(every_unit) if unit.fuel not in _NOT_UNITS]
    units.keep(kept)
    with located(reading, {"buses": nodes, "lines": lines, "units": units}):
        return Grid(
            buses=tuple(Bus(name, load) for name, load in zip(names, nodes.numbers("Pd").tolist(), strict=True)),
            lines=tuple(Line(f"{a}-{b}", a, b, x, limit, resistance_pu=r) for a, b, r, x, limit in ends),
            units=tuple(every_unit[row] for row in kept),
            base_mva=1.0,
            dc_model=dc_model,
            shed_cost=_SHED_COST,
        )


def _unit(number: int, kind: str, bus: str, min_up: int, min_down: int, values: list[float]) -> Unit:
    most, least, cost, no_load, startup, shutdown, ramp_up, ramp_down = values
    return Unit(
        name=f"{kind.casefold()}-{number}",
        bus=bus,
        max_mw=most,
        min_mw=least,
        cost_usd_per_mwh=cost,
        quadratic_usd_per_mw2h=_QUADRATIC_PER_LINEAR * cost,
        no_load_usd=no_load,
        startup_costs=((0, startup),) if startup else (),
        shutdown_usd=shutdown,
        fuel=kind.casefold(),
        may_idle=True,
        ramp_up_mw=ramp_up or None,
        ramp_down_mw=ramp_down or None,
        startup_ramp_mw=ramp_up or None,
        shutdown_ramp_mw=ramp_down or None,
        min_up_hours=min_up,
        min_down_hours=min_down,
    )


def _loads(file: SourceFile, reading: Reading) -> Block:
    table = read_table(file, reading, "Time Stamp", "Name", *_BIDS)
    zones = _zones(table, "Name")
    load: Floats = np.maximum(np.sum([table.numbers(bid) for bid in _BIDS], axis=0), 0)
    instants = common.instants(table, zones)
    return Block(file.name, [("load", zone) for zone in _ZONES], np.array(table.rows), instants, zones, load)


def _totals(file: SourceFile, kind: str, reading: Reading) -> Block:
    """Statewide output, stamped by the clock hour at which each hour ends; 02X is November's second."""
    table = read_table(file, reading, "local_day", "local_hour_end", f"tot_{kind}_mwh")
    stamps = Stamps(reading, file.name, "local_day", "mdy")
    codes = stamps.add(table.text("local_day"), table.rows)
    days = stamps.moments
    zone = time_zone(common.TIMEZONE)
    instants = np.zeros(len(table), dtype=np.int64)
    for row, text in enumerate(table.text("local_hour_end")):
        match = re.fullmatch(r"(?i)0?([1-9]|1\d|2[0-4])(?:[.,]0+)?(X?)", text)
        if not match:
            table.problem(row, "local_hour_end", f'"{text}" is not an hour from 1 to 24, or 02X.')
            continue
        start: datetime = days[codes[row]] + timedelta(hours=int(match[1]) - 1)
        early, late = (int(start.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
        # In March the hour that ends at 03:00 began at 01:00: the earlier reading of a skipped 02:00.
        instants[row] = late if match[2] else min(early, late)
    values = table.numbers(f"tot_{kind}_mwh", blank=0.0)
    for row in np.flatnonzero(values < 0).tolist():
        table.problem(row, f"tot_{kind}_mwh", f"{values[row]:g} MWh is negative.")
    return Block(file.name, [(kind, "NYISO")], np.array(table.rows), instants, np.zeros_like(instants), values)


def _within_loads(blocks: list[Block], load_count: int) -> list[Block]:
    """The renewable files hold whole years, so a folder with a few months of loads is no gap."""
    instants = np.concatenate([block.instants for block in blocks[:load_count]])
    if not instants.size:
        raise InputError(f"{blocks[0].label} has no values.")
    first = instants.min()
    last = instants.max()
    return [block.only((block.instants >= first) & (block.instants <= last)) for block in blocks]
