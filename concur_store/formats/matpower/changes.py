"""MATPOWER's change tables, as its function apply_changes takes them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InputError, some
from ...domain.basics.source import SourceFile
from ...domain.data.grid import Grid
from ...domain.data.series import MOST_VALUES, Series
from ..contingencies import Lost
from ..reading.context import Reading
from ..reading.text import open_text
from . import syntax


def _numbered(*names: str) -> dict[str, float]:
    return {name: float(number) for number, name in enumerate(names, start=1)}


_TABLES = ("BUS", "GEN", "BRCH", "AREABUS", "AREAGEN", "AREABRCH", "LOAD", "AREALOAD", "GENCOST", "AREAGENCOST")
CONSTANTS = (
    _numbered(*(f"CT_T{table}" for table in _TABLES))
    | _numbered("CT_REP", "CT_REL", "CT_ADD")
    | _numbered(*(f"CT_LOAD_{which}_{power}" for power in ("PQ", "P") for which in ("ALL", "FIX", "DIS")))
    | {"PD": 3.0, "QD": 4.0, "GEN_STATUS": 8.0, "PMAX": 9.0, "PMIN": 10.0}
    | {"RATE_A": 6.0, "RATE_B": 7.0, "RATE_C": 8.0, "BR_STATUS": 11.0}
)
_FIXED_LOADS = [CONSTANTS[f"CT_LOAD_{which}_{power}"] for which in ("ALL", "FIX") for power in ("PQ", "P")]


class Change(NamedTuple):
    """One row of a change table. `place` is its file and line, for messages."""

    place: str
    label: float
    table: float
    row: float
    column: float
    kind: float
    value: float


def read(file: SourceFile, reading: Reading) -> list[Change]:
    matrix = syntax.parse_table(open_text(file, reading).read(), file.name, CONSTANTS)
    changes = []
    for line, row in zip(matrix.lines, matrix.rows, strict=True):
        numbers = [cell for cell in row if isinstance(cell, float) and math.isfinite(cell)]
        if len(numbers) == len(row) == 7:
            changes.append(Change(f"{file.name}, line {line}", numbers[0], *numbers[2:]))
        else:
            reading.problem(f"{file.name}, line {line}: a row of a change table needs 7 finite numbers.")
    reading.stop_on_problems()
    if not changes:
        raise InputError(f"{file.name} has an empty change table.")
    return changes


def hourly_loads(
    changes: Sequence[Change], grid: Grid, bus_rows: Sequence[tuple[str, float]], start: date, reading: Reading
) -> Series:
    """Apply each label's changes to the case's own loads, as one hour. Labels must count up one by one.

    As in MATPOWER's scale_load, a total counts the dispatchable loads too, at their nominal size.
    """
    labels = sorted({change.label for change in changes})
    skipped = [label for label, before in zip(labels[1:], labels, strict=False) if label != before + 1]
    if skipped:
        place = next(change.place for change in changes if change.label == skipped[0])
        raise InputError(f"{place}: label {skipped[0]:g} does not follow the one before it, so an hour is missing.")
    if len(labels) * len(grid.buses) > MOST_VALUES:
        raise InputError(f"{len(labels):,} hours of {len(grid.buses):,} buses are over {MOST_VALUES:,} values.")
    members: dict[tuple[float, float], list[int]] = defaultdict(list)
    for row, (name, area) in enumerate(bus_rows, start=1):
        for group in ((CONSTANTS["CT_TAREALOAD"], area), (CONSTANTS["CT_TLOAD"], row), (CONSTANTS["CT_TLOAD"], 0)):
            members[group] += [grid.bus_index[name]] if name in grid.bus_index else []
    groups = {group: np.array(buses, dtype=int) for group, buses in members.items()}
    loads = np.tile([bus.load_mw for bus in grid.buses], (len(labels), 1)).astype(float)
    nominal = np.zeros(len(grid.buses))
    for unit in grid.units:
        nominal[grid.bus_index[unit.bus]] -= unit.min_mw if unit.min_mw < 0 == unit.max_mw else 0
    dispatchable: dict[float, Floats] = defaultdict(nominal.copy)
    for change in changes:
        buses = groups.get((change.table, change.row))
        fault = _fault(change, buses is not None)
        if not fault and buses is not None:
            own = dispatchable[change.label] if nominal.any() else nominal
            fault = _scale(change, buses, loads[int(change.label - labels[0])], own)
        if fault:
            reading.problem(f"{change.place}: {fault}.")
    reading.stop_on_problems()
    scaled = [f"{label:g}" for label, own in dispatchable.items() if not np.allclose(own, nominal)]
    if scaled:
        reading.warn(f"The labels {some(scaled)} scale dispatchable loads too. Here those keep their size in the case.")
    columns = {("load", bus.name): loads[:, index] for index, bus in enumerate(grid.buses) if bus.load_mw}
    return Series.of("UTC", datetime(start.year, start.month, start.day, tzinfo=UTC), columns)


def _scale(change: Change, buses: Ints, fixed: Floats, dispatchable: Floats) -> str:
    """Scale one hour's loads at some buses. Returns what is wrong, if that cannot be done."""
    scales_both = abs(change.column) in (CONSTANTS["CT_LOAD_ALL_PQ"], CONSTANTS["CT_LOAD_ALL_P"])
    total = fixed[buses].sum() + dispatchable[buses].sum()
    scalable = total if scales_both else fixed[buses].sum()
    rise = change.value if change.kind == CONSTANTS["CT_ADD"] else change.value - total
    if change.kind == CONSTANTS["CT_REL"]:
        factor = change.value
    elif scalable:
        factor = (change.value + total * (change.kind == CONSTANTS["CT_ADD"]) - (total - scalable)) / scalable
    else:
        return f"there is no load there to scale to {change.value:g} MW" if rise else ""
    fixed[buses] *= factor
    dispatchable[buses] *= factor if scales_both else 1
    return ""


def _fault(change: Change, known: bool) -> str:
    if change.table not in (CONSTANTS["CT_TLOAD"], CONSTANTS["CT_TAREALOAD"]) or abs(change.column) not in _FIXED_LOADS:
        return f"{Argument('loads')} takes only changes to fixed loads, by CT_TAREALOAD or CT_TLOAD"
    if change.kind not in (1, 2, 3):
        return "the kind of change must be CT_REP, CT_REL or CT_ADD"
    if known:
        return ""
    if change.table == CONSTANTS["CT_TLOAD"]:
        return f"the case has no row of buses numbered {change.row:g}"
    option = Argument("areas_are_zones", True)
    return f"the case has no area {change.row:g}. A table whose areas are the case's zones needs {option}"


def outages(
    changes: Sequence[Change], branch_rows: Sequence[str], unit_rows: Sequence[str], reading: Reading
) -> dict[str, list[Lost]]:
    """What each label takes out."""
    found: dict[str, list[Lost]] = defaultdict(list)
    for change in changes:
        lost: Lost = None
        if change.table == CONSTANTS["CT_TBRCH"]:
            name = _switched_off(change, "branch", branch_rows, "BR_STATUS", reading)
            lost = ("lines", name) if name else None
        elif change.table == CONSTANTS["CT_TGEN"]:
            name = _switched_off(change, "generator", unit_rows, "GEN_STATUS", reading)
            lost = ("units", name) if name else None
        found[f"label {change.label:g}"].append(lost)
    reading.stop_on_problems()
    return found


def _switched_off(change: Change, noun: str, rows: Sequence[str], status: str, reading: Reading) -> str | None:
    if change.row % 1 or not 0 <= change.row <= len(rows):
        reading.problem(f"{change.place}: the case has no {noun} {change.row:g}. It has {len(rows):,}.")
    elif change.row and change.column == CONSTANTS[status] and change.kind in (1, 2) and not change.value:
        return rows[int(change.row) - 1]
    return None
