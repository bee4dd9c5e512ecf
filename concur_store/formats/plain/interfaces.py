"""Interfaces from a table with a row for each of their lines: name, line, weight and limit_mw."""

import math
from collections import defaultdict
from collections.abc import Sequence

from ...domain.basics.errors import some, suggest
from ...domain.data.grid import Interface, Line
from ..reading.table import Table
from .elements import references
from .headers import names

COLUMNS = ("name", "line", "weight", "limit_mw", "min_mw")
_NAME, _LINE, _WEIGHT, _MOST, _LEAST = (names("interfaces", column) for column in COLUMNS)


def read(table: Table, every_line: Sequence[str], in_service: Sequence[Line]) -> tuple[Interface, ...]:
    """A blank weight is 1. A limit may stand on one row of its interface, or be the same on several."""
    lines = references(table, _LINE, every_line)
    weights = table.numbers(_WEIGHT, blank=1.0).tolist()
    limits = {column: table.numbers(column, blank=math.nan).tolist() for column in (_MOST, _LEAST)}
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(table.text(_NAME)):
        if lines[row] not in every_line:
            table.problem(row, _LINE, f'"{lines[row]}" is not in the table of lines.{suggest(lines[row], every_line)}')
        elif any(lines[other] == lines[row] for other in rows_of[name]):
            table.problem(row, _LINE, f'"{lines[row]}" is in the interface "{name}" twice.')
        else:
            rows_of[name].append(row)
    table.warn_of_unread(COLUMNS)

    def limit(name: str, column: str) -> float | None:
        given = [row for row in rows_of[name] if not math.isnan(limits[column][row])]
        values = sorted({limits[column][row] for row in given})
        if len(values) > 1:
            table.problem(given[-1], column, f'the interface "{name}" has several limits: {some(values)}.')
        return values[0] if values else None

    live = {line.name for line in in_service}
    found = []
    for name, rows in rows_of.items():
        most = limit(name, _MOST)
        kept = [row for row in rows if lines[row] in live]
        if most is None:
            table.problem(rows[0], _MOST, f'the interface "{name}" has no limit.')
        elif kept:
            own_lines, own_weights = tuple(lines[row] for row in kept), tuple(weights[row] for row in kept)
            found.append(Interface(name, own_lines, own_weights, most, limit(name, _LEAST)))
        else:
            table.reading.warn(f'{table.sheet.label}: "{name}" was left out, since its lines are out of service.')
    return tuple(found)
