"""Limits from a table of orders: site, starts_at, ends_at, max_mw and reason."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...domain.basics import settings
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError, suggest
from ...domain.basics.names import folded
from ...domain.basics.source import SourceFile
from ...domain.basics.spreadsheet import escape
from ...domain.data.fleet import Fleet
from ...domain.data.imported import DataSet, Imported
from ...domain.data.limits import Limits, Order
from ...domain.data.series import time_zone
from ..reading import dates, frames
from ..reading.clock import Stamps
from ..reading.context import Reading
from ..reading.files import Source, open_all
from ..reading.sheets import SUFFIXES, Sheet, sheets
from ..reading.table import NoHeaderError, Table, whole_table
from .headers import names

COLUMNS = ("site", "starts_at", "ends_at", "max_mw", "reason")
_SITE, _STARTS, _ENDS, _MOST = (names("limits", column) for column in COLUMNS[:4])


def read(sources: Sequence[Source], reading: Reading, stored: Limits | None = None) -> Imported:
    """Read every table of orders. With `stored` limits, the orders are added to those."""
    files = open_all(sources, *SUFFIXES)
    found = [sheet for file in files for sheet in sheets(file, reading)]
    tables = [table for sheet in found if (table := _table(sheet, reading, only=len(found) == 1)) is not None]
    if not tables:
        raise InputError(f"No table here has the columns of limits: {', '.join(COLUMNS[:4])}.")
    orders = [order for table in tables for order in _orders(table)]
    reading.stop_on_problems()
    limits = Limits.of([*(stored.orders if stored else ()), *orders])
    return Imported("tables", [DataSet(limits, tuple(files))], reading.warnings)


def _table(sheet: Sheet, reading: Reading, only: bool) -> Table | None:
    try:
        return whole_table(sheet, reading, _SITE, _STARTS, _ENDS, _MOST)
    except NoHeaderError:
        if only:
            raise
        reading.warn(f"{sheet.label} was left out: it is not a table of limits.")
        return None


def _orders(table: Table) -> list[Order]:
    sites = table.text(_SITE)
    most = table.numbers(_MOST).tolist()
    reasons = table.text("reason", required=False)
    starts, ends = _periods(table)
    table.warn_of_unread(COLUMNS)
    orders = list(map(Order, sites, starts, ends, most, reasons))
    for row, order in enumerate(orders):
        fault = order.fault()
        if fault:
            table.problem(row, names("limits", fault[0]), fault[1])
    return orders


def _periods(table: Table) -> tuple[list[datetime], list[datetime]]:
    """Both columns are read together, since either may show whether the day or the month comes first."""
    reading = table.reading
    texts = [table.text(column) for column in (_STARTS, _ENDS)]
    reading.stop_on_problems()
    stamps = Stamps(reading, table.sheet.label, "starts_at or ends_at", "mdy" if table.is_american else None)
    zone = time_zone(reading.timezone) if reading.timezone else None
    if zone:
        stamps.abbreviations = dates.abbreviations(zone)
    codes = [stamps.add(each, table.rows).tolist() for each in texts]

    found: list[list[datetime]] = [[], []]
    for column, own, moments in zip((_STARTS, _ENDS), codes, found, strict=True):
        for row, code in enumerate(own):
            moment = stamps.moments[code]
            if moment.tzinfo is None and zone is None:
                advice = f"Write its offset, as in 2026-07-02T16:00-05:00, or give {Argument('timezone')}."
                table.problem(row, column, f"{moment:%Y-%m-%d %H:%M} has no time zone. {advice}")
            elif moment.tzinfo is None:
                moment = moment.replace(tzinfo=zone)
                if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                    table.problem(row, column, f"{zone} shows {moment:%Y-%m-%d %H:%M} twice or never. Give its offset.")
            moments.append(moment)
    reading.stop_on_problems()
    return found[0], found[1]


def as_file(name: str, orders: Sequence[Mapping[str, Any]]) -> SourceFile:
    """Orders that were typed, as the table that stands for them."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys([*COLUMNS, *(key for each in orders for key in each)])))
    writer.writeheader()
    for order in orders:
        writer.writerow({column: escape(value) if isinstance(value, str) else value for column, value in order.items()})
    return SourceFile(name, text.getvalue().encode())


def given_limits(given: Any, fleet: Fleet) -> Limits | Floats:
    """Limits as Python callers give them: the most MW by site, or orders as a file, a DataFrame or mappings."""
    if isinstance(given, Mapping) and "max_mw" not in given:
        return _by_site(given, fleet)
    source: Source
    if isinstance(given, str | Path):
        source = Path(given)
    elif frames.is_frame(given):
        source = frames.as_file("limits", given)
    else:
        source = as_file("The limits.csv", [given] if isinstance(given, Mapping) else list(given))
    limits = read([source], Reading()).data_sets[0].content
    assert isinstance(limits, Limits)
    return limits


def _by_site(most_mw: Mapping[str, Any], fleet: Fleet) -> Floats:
    sites = [site.name for site in fleet.sites]
    position = {folded(site): index for index, site in enumerate(sites)}
    limit_mw = np.full(len(sites), np.inf)
    for site, most in most_mw.items():
        if folded(str(site)) not in position:
            raise InputError(f'The limits name "{site}", which is not a site of the policy.{suggest(str(site), sites)}')
        if most is not None and most != math.inf:
            limit_mw[position[folded(str(site))]] = settings.number(most, f"The limit of {site}")
    return limit_mw
