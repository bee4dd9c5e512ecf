"""Any data set in the layout that the plain readers take, so that reading it back gives the same hash."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from itertools import chain, product
from pathlib import Path
from typing import Any

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError
from ...domain.basics.spreadsheet import escape
from ...domain.data.battery import Battery
from ...domain.data.fleet import Fleet, LinkLimit, Site, User
from ...domain.data.grid import Bus, Grid, Line
from ...domain.data.imported import Data
from ...domain.data.limits import Limits
from ...domain.data.series import UNITS, Series
from ...domain.data.unit import Unit
from .elements import columns_of
from .grid import SETTINGS
from .interfaces import COLUMNS as INTERFACE_COLUMNS
from .limits import COLUMNS as ORDER_COLUMNS

Rows = Iterable[Sequence[Any]]
_MOST_SHEET_COLUMNS, _MOST_SHEET_ROWS = 16_384, 1_048_576


def files_for(data_sets: Sequence[Data], to: Path) -> dict[Path, bytes]:
    """The content of each file to write. The suffix of `to` chooses the form; with none it is a folder."""
    suffix = to.suffix.lower()
    if suffix == ".csv" and len(data_sets) == 1 and isinstance(data_sets[0], Limits):
        return {to: as_csv(tables(data_sets[0])["limits"])}
    if suffix in (".csv", ".parquet"):
        if len(data_sets) > 1 or not isinstance(series := data_sets[0], Series):
            raise InputError(
                f"One {suffix} file holds only a series. "
                f"Add {Argument('kind', 'series')}, or name a folder or .xlsx file."
            )
        return {to: as_parquet(series) if suffix == ".parquet" else as_csv(tables(series)["series"])}
    every = {name: rows for data in data_sets for name, rows in tables(data).items()}
    if suffix == ".xlsx":
        return {to: as_workbook(every)}
    return {to / f"{name}.csv": as_csv(rows) for name, rows in every.items()}


def tables(data: Data) -> dict[str, Rows]:
    """Each table's header and rows. Empty tables are kept, as templates."""
    if isinstance(data, Grid):
        settings = {name: getattr(data, name) for name in SETTINGS}
        if data.shed_cost == math.inf:
            settings["shed_cost"] = "forbidden"
        return {
            "buses": _elements(Bus, data.buses),
            "lines": _elements(Line, data.lines),
            "units": _elements(Unit, data.units),
            "cost_curves": [
                ("unit", "output_mw", "cost_usd"),
                *((u.name, *p) for u in data.units for p in u.cost_curve),
            ],
            "startup_costs": [
                ("unit", "hours_off", "cost_usd"),
                *((u.name, *p) for u in data.units for p in u.startup_costs),
            ],
            "co2_curves": [("unit", "output_mw", "co2_t"), *((u.name, *p) for u in data.units for p in u.co2_curve)],
            "batteries": _elements(Battery, data.batteries),
            "interfaces": [
                INTERFACE_COLUMNS,
                *(
                    (each.name, line, weight, each.limit_mw, each.min_mw)
                    for each in data.interfaces
                    for line, weight in zip(each.lines, each.weights, strict=True)
                ),
            ],
            "settings": [("setting", "value"), *settings.items()],
        }
    if isinstance(data, Fleet):
        pairs = zip(product(data.sites, data.users), data.distances.ravel().tolist(), strict=True)
        never = set(data.never)
        distances = [(s.name, u.name, "never" if (s.name, u.name) in never else value) for (s, u), value in pairs]
        return {
            "sites": _elements(Site, data.sites),
            "users": _elements(User, data.users),
            "distances": [("site", "user", "distance"), *distances],
            "links": _elements(LinkLimit, data.link_limits),
        }
    if isinstance(data, Limits):
        orders = [(o.site, _in_utc(o.starts_at), _in_utc(o.ends_at), o.max_mw, o.reason) for o in data.orders]
        return {"limits": [ORDER_COLUMNS, *orders]}
    header = ("starts_at", "timezone", *_headers(data))
    hours = zip(data.times, data.values, strict=True)
    return {
        "series": chain([header], ((at.isoformat(" ", "minutes"), data.timezone, *row.tolist()) for at, row in hours))
    }


def _in_utc(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(" ")


def _headers(series: Series) -> list[str]:
    headers = []
    for quantity, location in series.columns:
        is_foreign = series.currency and UNITS.get(quantity) == "$/MWh"
        headers.append(f"{quantity}:{location} ({series.currency}/MWh)" if is_foreign else f"{quantity}:{location}")
    return headers


def _elements(shape: Any, elements: Sequence[Any]) -> Rows:
    names = columns_of(shape)
    return [names, *([getattr(element, name) for name in names] for element in elements)]


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return escape(value) if isinstance(value, str) else "inf" if value == math.inf else value


def as_csv(rows: Rows) -> bytes:
    """With a byte-order mark if there is any text that Excel would otherwise misread."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def as_workbook(sheets: Mapping[str, Rows]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for number, row in enumerate(rows, start=1):
            if len(row) > _MOST_SHEET_COLUMNS or number > _MOST_SHEET_ROWS:
                raise InputError(f"The table {title} is too large for a workbook. Export it to a folder, as CSV.")
            cells = []
            for value in row:
                # Typed text is never a formula, so only a leading quote needs guarding from the reader.
                text = isinstance(value, str | bool) or value == math.inf
                plain = value if isinstance(value, str) and not value.startswith("'") else _cell(value)
                # openpyxl would write a float with 16 digits, one too few to read back the same.
                cells.append(None if value is None else WriteOnlyCell(sheet, plain if text else repr(value)))
                cell = cells[-1]
                if cell:
                    cell.data_type = "s" if text else "n"
            sheet.append(cells)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_parquet(series: Series) -> bytes:
    import pyarrow
    import pyarrow.parquet

    columns = {
        "starts_at": pyarrow.array([int(at.timestamp()) for at in series.times], pyarrow.timestamp("s", "UTC")),
        "timezone": [series.timezone] * len(series),
    } | dict(zip(_headers(series), series.values.T, strict=True))
    content = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), content)
    return content.getvalue()
