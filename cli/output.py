"""Printing. Data goes to standard output, and everything else to standard error."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import click

from concur_store.domain.basics.figures import Figure, rounded
from concur_store.domain.basics.spreadsheet import escape


@dataclass(frozen=True)
class Rows:
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @classmethod
    def of(cls, records: Sequence[Mapping[str, Any]]) -> "Rows":
        columns = list(dict.fromkeys(name for record in records for name in record))
        return cls(columns, [[record.get(name) for name in columns] for record in records])

    def records(self) -> list[dict[str, Any]]:
        """A column name that repeats gets a number, so that no value is lost."""
        names: list[str] = []
        for column in self.columns:
            names.append(next(n for i in range(1, 9999) if (n := f"{column}_{i}" if i > 1 else column) not in names))
        return [dict(zip(names, row, strict=True)) for row in self.rows]


def note(message: str) -> None:
    click.echo("\n".join(map(printable, message.split("\n"))), err=True)


def printable(text: str) -> str:
    """Users' text must not move the cursor or recolour the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def show(data: Rows | Mapping[str, Any], form: str, exact: bool = False) -> None:
    """A table, or one object. With `exact`, a table shows values without rounding them for reading."""
    if form == "json":
        click.echo(json.dumps(_plain(data.records() if isinstance(data, Rows) else data), indent=2, ensure_ascii=False))
    elif form == "csv":
        rows = data if isinstance(data, Rows) else Rows.of([dict(_flat(data))])
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([_csv_cell(value) for value in row] for row in (rows.columns, *rows.rows))
    elif form == "xlsx":
        _write_workbook([data if isinstance(data, Rows) else Rows.of([dict(_flat(data))])])
    elif isinstance(data, Rows):
        click.echo("\n".join(table_lines(data, exact)))
    else:
        _show_object(data)


def stream(batches: Iterator[Rows], form: str) -> None:
    """A table of any length, unrounded, batch by batch. Columns widen when a later value needs it."""
    if form == "xlsx":
        _write_workbook(batches)
        return
    widths: dict[int, int] = {}
    for number, batch in enumerate(batches):
        if form == "json":
            text = json.dumps(_plain(batch.records()), indent=2, ensure_ascii=False)
            click.echo(("," if number else "[") + text[1:-1].rstrip(), nl=False)
        elif form == "csv":
            rows = (*([batch.columns] if number == 0 else []), *batch.rows)
            csv.writer(sys.stdout, lineterminator="\n").writerows([_csv_cell(value) for value in row] for row in rows)
        else:
            click.echo("\n".join(table_lines(batch, True, widths)[2 * bool(number) :]))
    if form == "json":
        click.echo("\n]")


def _write_workbook(batches: Iterable[Rows]) -> None:
    from concur_store.formats.plain.export import as_workbook

    def rows() -> Iterator[Sequence[Any]]:
        for number, batch in enumerate(batches):
            if not number:
                yield batch.columns
            yield from ([_sheet_cell(value) for value in row] for row in batch.rows)

    sys.stdout.buffer.write(as_workbook({"concur": rows()}))


def _sheet_cell(value: Any) -> Any:
    plain = _plain(value)
    text = json.dumps(plain, ensure_ascii=False) if isinstance(plain, list | dict) else plain
    return printable(text) if isinstance(text, str) else text


def table_lines(data: Rows, exact: bool = False, widths: dict[int, int] | None = None) -> list[str]:
    """`widths` are the least for each column, and are kept up to date."""
    widths = {} if widths is None else widths
    columns = []
    for index, name in enumerate(data.columns):
        values = [row[index] for row in data.rows]
        texts = [printable(name), *(cell("" if exact else name, value, exact) for value in values)]
        width = widths[index] = max(widths.get(index, 0), *map(len, texts))
        numeric = any(isinstance(v, int | float | Decimal | Figure) and not isinstance(v, bool) for v in values)
        padded = [text.rjust(width) if numeric else text.ljust(width) for text in texts]
        columns.append([padded[0], "-" * width, *padded[1:]])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def cell(name: str, value: Any, exact: bool = False) -> str:
    """A value for reading. The unit in its column's name decides how it is rounded."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "NOT OPTIMAL" if name == "optimal" and not value else "yes" if value else "no"
    if isinstance(value, float | Decimal):
        return f"{float(value):.12g}" if exact else rounded(name, value)
    if isinstance(value, datetime):
        # A deployment's time is shown whole, so that `audit --at` finds that deployment and not the one before.
        return value.isoformat(" ", "auto" if exact or name == "at" else "seconds")
    if _is_range(value):
        return f"{cell(name, value.lower, exact)} to {cell(name, value.upper, exact)}".strip()
    if isinstance(value, list | tuple):
        return ", ".join(cell(name, item, exact) for item in value)
    if isinstance(value, Mapping):
        return ", ".join(f"{printable(key)}={cell('', item, exact)}" for key, item in value.items())
    return value[:12] if name == "sha256" else printable(str(value))


def _is_range(value: Any) -> bool:
    """Such as deployments.during. Told without importing the driver, which `concur --help` does not need."""
    return hasattr(value, "upper_inf")


def _show_object(data: Mapping[str, Any]) -> None:
    tables = {k: v for k, v in data.items() if isinstance(v, list) and v and isinstance(v[0], Mapping)}
    pairs = [(k, v) for k, v in _flat(data) if k not in tables and v is not None and v != []]
    width = max(len(name) for name, _ in pairs)
    for name, value in pairs:
        text = value if name == "sha256" else cell(name, value)
        click.echo(f"{printable(name):<{width}}  {text}")
    for name, records in tables.items():
        click.echo("\n".join(["", f"{name}:", *table_lines(Rows.of(records))]))


def _flat(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in data.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _plain(value: Any) -> Any:
    """As JSON can hold it. JSON has no infinity, so that becomes text."""
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if _is_range(value):
        return [_plain(value.lower), _plain(value.upper)]
    if isinstance(value, Decimal):
        value = int(value) if value.is_finite() and value.as_tuple().exponent == 0 else float(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else json.dumps(value)
    if isinstance(value, date):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)


def _csv_cell(value: Any) -> Any:
    plain = _plain(value)
    if isinstance(plain, bool | list | dict):
        return json.dumps(plain, ensure_ascii=False)
    return escape(plain) if isinstance(value, str) else plain
