"""Tables whose columns are the fields of a dataclass, found by name among files and workbook sheets."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, fields
from typing import Any, TypeVar

from ...domain.basics.errors import InputError, some
from ...domain.basics.names import folded
from ...domain.basics.source import SourceFile
from ...domain.data.series import UNITS
from ..reading.context import Reading
from ..reading.files import Source, open_all
from ..reading.sheets import SUFFIXES, Sheet, sheets
from ..reading.table import Table, key
from .headers import names

Element = TypeVar("Element")

GRID_TABLES = (
    "buses",
    "lines",
    "units",
    "cost_curves",
    "startup_costs",
    "co2_curves",
    "batteries",
    "contingencies",
    "interfaces",
    "settings",
)
FLEET_TABLES = ("sites", "users", "distances", "links")
_ALIASES = {"generators": "units", "branches": "lines"}
_IN_SERVICE = dict.fromkeys(("1", "true", "yes", "y", "on", "in", "closed", "inservice", "online", "operating"), True)
_IN_SERVICE |= dict.fromkeys(
    ("0", "false", "no", "n", "off", "out", "open", "outofservice", "offline", "retired"), False
)
_LIMITS = ("limit_mw", "emergency_limit_mw", "max_mw", "min_mw", "capacity", "max_distance", "min_mvar", "max_mvar")


def named_sheets(
    paths: Sequence[Source], wanted: Sequence[str], reading: Reading
) -> tuple[dict[str, Sheet], tuple[SourceFile, ...]]:
    """The wanted tables by name, and the files that hold them."""
    found: dict[str, Sheet] = {}
    used = {}
    for file in open_all(paths, *SUFFIXES):
        for sheet in sheets(file, reading):
            name = table_name(sheet)
            if name in found:
                raise InputError(f"Both {found[name].label} and {sheet.label} are the table of {name}. Keep one.")
            if name and name in wanted:
                found[name], used[file.name] = sheet, file
            elif name is None and not is_series(sheet):
                reading.warn(f"{sheet.label} was left out: it is not one of {some(wanted)}.")
    return found, tuple(used.values())


def table_name(sheet: Sheet) -> str | None:
    known = {key(name): name for name in (*GRID_TABLES, *FLEET_TABLES)} | _ALIASES
    return known.get(key(sheet.name))


def is_series(sheet: Sheet) -> bool:
    return key(sheet.name).startswith("series") or key(sheet.name).removesuffix("s") in map(key, UNITS)


def require(found: Mapping[str, Sheet], kind: str, *needed: str) -> None:
    missing = [name for name in needed if name not in found]
    if missing:
        raise InputError(
            f"A {kind} needs a table of {' and of '.join(missing)}: "
            f'a file such as {missing[0]}.csv, or a workbook sheet named "{missing[0]}".'
        )


def in_service(table: Table, elements: Sequence[Element]) -> tuple[Element, ...]:
    """A table's elements, less those that a column such as `status` marks as out. The table loses those rows too."""
    position = table.position("status|in_service|br_status|gen_status|active")
    cells = [] if position is None else [cell.strip() for cell in table.columns[position]]
    states = [_IN_SERVICE.get(key(cell.removesuffix(".0"))) if cell else True for cell in cells]
    ignored = position is not None and key(table.header[position]) in map(key, table.reading.ignore_columns)
    if position is None or ignored or all(state is None for state, cell in zip(states, cells, strict=True) if cell):
        return tuple(elements)  # Any such column says something else, and is reported as unread.
    for row, cell in enumerate(table.cells(position)):
        if states[row] is None:
            table.problem(row, position, f'"{cell}" is neither in nor out of service. Write 1 or 0.')
    out = [row for row, state in zip(table.rows, states, strict=True) if state is False]
    if out:
        table.reading.warn(f"{table.sheet.label}: these rows are out of service, and were left out: {some(out)}.")
    kept = [row for row, state in enumerate(states) if state is not False]
    table.keep(kept)
    return tuple(elements[row] for row in kept)


def columns_of(shape: Any) -> list[str]:
    return [field.name for field in fields(shape) if not str(field.type).startswith("tuple")]


def read_elements(table: Table, shape: type[Element], kind: str, **given: Sequence[Any]) -> tuple[Element, ...]:
    """One element per row of a table of this `kind`. A blank takes the default; `given` supplies whole columns."""
    values: dict[str, Sequence[Any]] = dict(given)
    for field in fields(shape):  # type: ignore[arg-type]
        if field.name in values or field.name not in columns_of(shape):
            continue
        column = names(kind, field.name)
        required = field.default is MISSING
        if field.type is bool:
            values[field.name] = table.flags(column, blank=field.default is True)
        elif field.type in (str, str | None):
            values[field.name] = [text if text or required else None for text in table.text(column, required)]
        else:
            read = table.shares if field.name.endswith(("_share", "efficiency", "outage_rate")) else table.numbers
            if field.name in _LIMITS or "ramp" in field.name:
                read = table.limits
            numbers = read(column, None if required else math.nan).tolist()
            if field.default is None and field.name != "emergency_limit_mw":  # No limit, and not the normal one.
                endless = -math.inf if field.name.startswith("min_") else math.inf
                numbers = [math.nan if number == endless else number for number in numbers]
            if field.type in (int, int | None):
                numbers = table.whole_numbers(column, numbers)
            if not required:
                table.warn_of_missing(column, field.name)
            values[field.name] = [field.default if math.isnan(number) else number for number in numbers]
    table.refuse_totals(values.get("name", ()))
    return tuple(shape(**dict(zip(values, row, strict=True))) for row in zip(*values.values(), strict=True))


def references(table: Table, column: str, known: Iterable[str], required: bool = True) -> list[str]:
    """A column of names, each spelled as in `known` if it differs from one there only by case."""
    spelling = {folded(name): name for name in known} | {name: name for name in known}
    return [spelling.get(name) or spelling.get(folded(name), name) for name in table.text(column, required)]
