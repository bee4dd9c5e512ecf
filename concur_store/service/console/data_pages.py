"""Data sets, and the hours of a series."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...db import catalogue
from ...db import tables as t
from ...db.catalogue import DATA_KINDS, label
from ...db.content import rows_of
from ...db.rows import DataRow
from ...db.series import BLOCK_HOURS, read_values
from ...domain.basics import settings
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import NotFoundError, suggest
from ...domain.data.series import HOUR, UNITS, local_hours
from .blocks import Facts, Field, Form, Links, Listing, Page, Plot, Text, command
from .cells import Cell, heading
from .visit import Visit, quoted

_MOST_VALUES, _MOST_LINES, _MOST_PLOTS = 1_000_000, 8, 6
_MOST_DAYS = 732
_ELEMENTS = {
    "grid": ("buses", "lines", "units", "batteries"),
    "fleet": ("sites", "fleet_users"),
    "series": (),
    "limits": ("limits",),
}


def data_sets(visit: Visit) -> Page:
    query = """SELECT name || '@' || version AS data_set, kind, format, synthetic, superseded_by, imported_at,
        imported_by FROM data_sets"""
    return Page(
        "Data sets",
        [Listing("data", "", query, (-6, 2), empty="None yet. `concur import` adds one.")],
        command("data", "list"),
    )


def data_set(visit: Visit, kind: str, name: str) -> Page:
    kind = settings.choice(kind, "kind of data", DATA_KINDS)
    row = catalogue.data(visit.connection, kind, name)
    named = quoted(row.name)
    own = f"kind = '{kind}' AND name = {quoted(row.name)} AND version = {row.version}"
    (facts,) = visit.rows(
        f"SELECT format, synthetic, note, imported_at, imported_by, sha256, superseded_by FROM data_sets WHERE {own}"
    )
    newer = facts.pop("superseded_by")
    blocks: list[Any] = [Text(f"It is superseded by {row.name}@{newer}.", "caution")] if newer else []
    blocks += [Facts(facts), *(_hours(visit, row) if kind == "series" else ())]
    for view in _ELEMENTS[kind]:
        columns = ", ".join(visit.columns(f"SELECT * FROM {view}")[2:])  # The first two name the data set.
        query = f"SELECT {columns} FROM {view} WHERE {kind} = {named} AND version = {row.version}"
        blocks.append(Listing(view, view.replace("fleet_", "").capitalize(), query))
    roles = "('series', 'observed')" if kind == "series" else f"('{kind}')"
    trained = f"""SELECT policy || '@' || version AS policy, role FROM policy_data
        WHERE data_set = {named} AND data_version = {row.version} AND role IN {roles}"""
    blocks += [
        Listing(
            "files",
            "Source files",
            f"SELECT path, size_bytes, sha256 FROM source_files WHERE {own}",
            empty="It was made here, from no file.",
        ),
        Listing("policies", "Policies that rest on it", trained),
    ]
    return Page(f"{kind.capitalize()} {label(row)}", blocks, command("data", "show", label(row), "--kind", kind))


def _hours(visit: Visit, row: DataRow) -> list[Any]:
    """A plot for each quantity. Of a very large series, only so many days are read at a time."""
    (header,), columns = (rows_of(visit.connection, table, row.dataset_id) for table in (t.series, t.series_column))
    days = len(header.blocks)
    size = min(max(7, _MOST_VALUES // len(columns) // BLOCK_HOURS), _MOST_DAYS)
    first = min(settings.whole(visit.asked.get("day", 0), "The day"), days - 1)
    hours = min(header.hours - first * BLOCK_HOURS, size * BLOCK_HOURS)
    window: Any = SimpleNamespace(hours=hours, blocks=header.blocks[first : first + size])
    values = read_values(visit.connection, window, len(columns))
    times = local_hours(header.starts_at + first * BLOCK_HOURS * HOUR, hours, header.timezone)
    turns = {"Earlier": max(first - size, 0)} if first else {}
    if first + size < days:
        turns["Later"] = first + size
    blocks: list[Any] = [Links([Cell(word, visit.link(day=day)) for word, day in turns.items()])] if turns else []
    shown_columns, controls = _chosen(visit, columns)
    blocks += controls
    for quantity in list(dict.fromkeys(column.quantity for column in shown_columns))[:_MOST_PLOTS]:
        own = {column.location: values[:, column.position] for column in shown_columns if column.quantity == quantity}
        title = heading(quantity) + (f", {UNITS[quantity]}" if quantity in UNITS else "")
        lines = {name: line.tolist() for name, line in _lines(quantity, own).items()}
        blocks.append(Plot(title, times, lines, header.timezone))
    return blocks


def _chosen(visit: Visit, columns: Sequence[Any]) -> tuple[Sequence[Any], list[Any]]:
    """The columns of the quantity and the location that are asked for, and the form that asks."""
    fields = []
    chosen = columns
    for part in ("quantity", "location"):
        names = list(dict.fromkeys(getattr(column, part) for column in chosen))
        asked = visit.asked.get(part, "").strip()
        fields.append(Field(part, part.capitalize(), asked, hint=f"all {len(names):,}", options=names))
        with visit.typed():
            if asked and asked not in names:
                raise NotFoundError(f'It has no {part} "{asked}".{suggest(asked, names)}')
            chosen = [column for column in chosen if asked in ("", getattr(column, part))]
    blocks: list[Any] = [Form(fields, "Plot")] if len(columns) > 1 else []
    quantities = len({column.quantity for column in chosen})
    if quantities > _MOST_PLOTS:
        blocks.append(
            Text(f"These are the first {_MOST_PLOTS} of its {quantities:,} quantities. Name one to see another.")
        )
    return chosen, blocks


def _lines(quantity: str, by_location: dict[str, Floats]) -> dict[str, Floats]:
    """A line for each location or, of too many to tell apart, their total if they are power, and else their range."""
    if len(by_location) <= _MOST_LINES:
        return by_location
    values = np.array(list(by_location.values()))
    of_all = f"of {len(by_location):,} locations"
    if UNITS.get(quantity) == "MW":
        return {f"total {of_all}": values.sum(axis=0)}
    return {f"mean {of_all}": values.mean(axis=0), "lowest": values.min(axis=0), "highest": values.max(axis=0)}
