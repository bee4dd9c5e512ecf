"""NYISO's public reports, as files, folders or monthly zips. A file's header says which report it is."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Ints
from ...domain.basics.errors import InputError, some
from ...domain.basics.names import folded
from ...domain.basics.source import SourceFile
from ...domain.data.imported import DataSet, Imported
from ...domain.data.series import time_zone
from ..reading.context import Reading
from ..reading.files import zip_members
from ..reading.hourly import Block, assemble
from ..reading.means import hourly_means
from ..reading.table import NoHeaderError, Table, key, read_table
from . import common


@dataclass(frozen=True)
class Report:
    """`stamps` says what a stamp marks: the start of an hour, or the start or end of a short interval."""

    name: str
    quantity: str
    location: str
    value: str
    stamps: str


_PRICE = "LBMP ($/MWHr)|LBMP"
_REALTIME = Report("realtime", "realtime_price", "Name", _PRICE, "end")
_INTEGRATED_PRICE = Report("rtlbmp", "realtime_price", "Name", _PRICE, "hour")
_FORECAST = Report("isolf", "load_forecast", "", "", "hour")
_REPORTS = (
    Report("palIntegrated", "load", "Name", "Integrated Load", "hour"),
    Report("pal", "load", "Name", "Load", "start"),
    Report("damlbmp", "price", "Name", _PRICE, "hour"),
    Report("rtfuelmix", "generation", "Fuel Category", "Gen MW|Gen MWh", "end"),
    Report("ExternalLimitsFlows", "flow", "Interface Name", "Flow (MWH)|Flow (MW)", "start"),
)
_SPELLING = {folded(zone): zone for zone in common.ZONES}
_LONGEST_HOLD = 1200
_OUTRANKED = {"pal": "palIntegrated", "realtime": "rtlbmp"}
_MERGED = "N.Y.C._LONGIL"
_IDENTIFIERS = ("PTID", "Point ID", "NYISO")


def read(
    files: Sequence[SourceFile], reading: Reading, first: date | None, last: date | None, forecast_as_load: bool = False
) -> Imported:
    found: dict[str, list[Block]] = {}
    used: dict[SourceFile, None] = {}
    for file in files:
        for member in _members(file, first, last):
            try:
                table = read_table(member, reading, common.STAMP)
            except NoHeaderError:
                if len(files) == 1 or _vintage(member.name):
                    raise
                reading.warn(f"{member.name} was left out: it is not a NYISO report.")
                continue
            report = _recognise(table)
            found.setdefault(report.name, []).append(_forecast(table) if report is _FORECAST else _block(table, report))
            used[file] = None
            _warn_of_unread(table, report)
    reading.stop_on_problems()
    if not found:
        raise InputError(f"There is no NYISO report here{' for those dates' if first or last else ''}.")
    blocks, notes = _reconcile(found, reading)
    if forecast_as_load:
        if "isolf" not in found or found.keys() & {"pal", "palIntegrated"}:
            raise InputError(
                f"{Argument('forecast_as_load', True)} needs isolf files, and no pal or palIntegrated ones beside them."
            )
        blocks = [replace(b, columns=[(q.removesuffix("_forecast"), place) for q, place in b.columns]) for b in blocks]
    zone = time_zone(common.TIMEZONE)
    blocks = [block.between(first, last, zone) for block in blocks]
    if last and last >= datetime.now(zone).date():
        blocks = _published(blocks, reading)
    series, filled = assemble(blocks, common.TIMEZONE, reading)
    if (first and series.times[0].date() > first) or (last and series.times[-1].date() < last):
        reading.warn(f"The reports cover only {series.times[0]:%Y-%m-%d} to {series.times[-1]:%Y-%m-%d}.")
    if any(place == _MERGED for _, place in series.columns):
        reading.warn(f"These files give New York City and Long Island as one zone, {_MERGED}.")
    note = " ".join(filter(None, [f"Reports: {', '.join(sorted(found))}.", *notes, filled]))
    return Imported("nyiso", [DataSet(series, tuple(used), note)], reading.warnings)


def _vintage(name: str) -> date | None:
    match = re.search(r"(?:^|/)((?:19|20)\d{6})[^/]*$", name)
    try:
        return date.fromisoformat(match[1]) if match else None
    except ValueError:
        return None


def _members(file: SourceFile, first: date | None, last: date | None) -> Iterator[SourceFile]:
    """A day's file holds that day, except that a forecast also holds the five after it."""
    for member in zip_members(file) if file.name.lower().endswith(".zip") else [file]:
        day = _vintage(member.name)
        ahead = timedelta(days=5 * ("isolf" in member.name.lower()))
        if day is None or ((first or day) <= day + ahead and day <= (last or day)):
            yield member


def _recognise(table: Table) -> Report:
    for report in _REPORTS:
        if table.has(report.location) and table.has(report.value):
            return _price_report(table, report) if report.name == "damlbmp" else report
    if sum(map(table.has, common.ZONES)) > 5:
        return _FORECAST
    raise InputError(
        f"{table.sheet.label} is not one of the reports that can be read: pal, palIntegrated, isolf, damlbmp, "
        f"rtlbmp, realtime, rtfuelmix and ExternalLimitsFlows. Its header is: {some(table.header)}."
    )


def _price_report(table: Table, day_ahead: Report) -> Report:
    """The price reports have one header. Five-minute prices have stamps off the hour; the others differ by name."""
    name = key(table.sheet.label.rpartition("/")[2])
    if (common.instants(table) % 3600).any():
        return _REALTIME
    if "rtlbmp" in name or "realtime" in name:
        return _INTEGRATED_PRICE
    if "dam" not in name and "dayahead" not in name:
        table.reading.warn(
            f"{table.sheet.label} was read as day-ahead prices. If they are real-time ones, put rtlbmp in its name."
        )
    return day_ahead


def _warn_of_unread(table: Table, report: Report) -> None:
    unread = [name for name in table.unread() if key(name) not in map(key, _IDENTIFIERS)]
    if unread:
        table.reading.warn(f"Left out of the {report.name} files: {some(unread)}.")


def _forecast(table: Table) -> Block:
    places = [i for i, name in enumerate(table.header) if folded(name) in _SPELLING or name.upper() == _MERGED]
    columns = [(_FORECAST.quantity, _SPELLING.get(folded(table.header[i]), _MERGED)) for i in places]
    values = np.column_stack([table.numbers(i, math.nan) for i in places])
    rows = np.array(table.rows)[:, None]
    instants = common.instants(table)[:, None]
    return Block(table.sheet.label, columns, rows, instants, np.arange(len(places)), values)


def _block(table: Table, report: Report) -> Block:
    spelled = [_SPELLING.get(folded(name), name) for name in table.text(report.location)]
    names, codes = np.unique(np.array(spelled, dtype=str), return_inverse=True)
    columns = [(report.quantity, str(name)) for name in names]
    rows = np.array(table.rows, dtype=np.int64)
    instants = common.instants(table, codes)
    block = Block(table.sheet.label, columns, rows, instants, codes, table.numbers(report.value, math.nan))
    return block if report.stamps == "hour" else _to_hours(block, table, report)


def _to_hours(block: Block, table: Table, report: Report) -> Block:
    """A reading holds until the next or, if it is stamped at its end, since the last; for twenty minutes at most."""

    def spans(instants: Ints, _: Ints) -> tuple[Ints, Ints]:
        if report.stamps == "end":
            last = np.r_[(instants[0] - 1) // 3600 * 3600, instants[:-1]]
            return np.maximum(last, instants - _LONGEST_HOLD), instants
        following = np.r_[instants[1:], instants[-1] // 3600 * 3600 + 3600]
        return instants, np.minimum(following, instants + _LONGEST_HOLD)

    settled = _without_look_ahead(block, table.reading) if report is _REALTIME else block
    return hourly_means(settled, spans, table.reading, least=1800).filled()


def _without_look_ahead(block: Block, reading: Reading) -> Block:
    """The present day's file ends in advisory prices, a quarter of an hour apart, for hours that are yet to come."""
    stamps = np.unique(block.instants)
    steps = np.diff(stamps)
    regular = np.flatnonzero(steps != 900)
    ahead = len(steps) - 1 - regular[-1] if len(regular) else 0
    zone = time_zone(common.TIMEZONE)
    if ahead == 0 or (ahead == 1 and datetime.fromtimestamp(stamps[-1], zone).time() == time()):
        return block
    last = int(stamps[regular[-1] + (steps[regular[-1]] <= 300)]) // 3600 * 3600
    reading.warn(
        f"{block.label} ends in look-ahead prices, which are not settled. "
        f"Its hours from {datetime.fromtimestamp(last, zone):%Y-%m-%d %H:%M %Z} were left out."
    )
    return block.only(block.instants <= last)


def _published(blocks: list[Block], reading: Reading) -> list[Block]:
    """The hours up to the last one that every report has reached."""
    ends: dict[str, int] = {}
    for block in (own for block in blocks if (own := block.filled()).values.size):
        ends[block.columns[0][0]] = max(ends.get(block.columns[0][0], 0), int(block.instants.max()))
    if not ends:
        return blocks
    last = datetime.fromtimestamp(min(ends.values()), time_zone(common.TIMEZONE))
    reading.warn(f"The series stops at {last:%Y-%m-%d %H:%M %Z}, the last published hour.")
    return [block.only(block.instants <= last.timestamp()) for block in blocks]


def _reconcile(found: dict[str, list[Block]], reading: Reading) -> tuple[list[Block], list[str]]:
    """Where reports overlap: integrated values outrank five-minute ones, and a newer forecast an older."""

    def hours(blocks: Sequence[Block]) -> Ints:
        return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(block.instants.ravel() for block in blocks)]))

    notes = []
    blocks = [block for name, own in found.items() if name not in (*_OUTRANKED, "isolf") for block in own]
    for brief, hourly in _OUTRANKED.items():
        integrated = hours(found.get(hourly, []))
        blocks += [block.only(~np.isin(block.instants, integrated)) for block in found.get(brief, [])]
        if len(integrated) and brief in found:
            what = "Loads" if brief == "pal" else "Real-time prices"
            notes.append(f"{what} are {hourly}'s wherever it has them, and {brief}'s elsewhere.")
            reading.warn(notes[-1])
    span = hours(blocks)
    forecasts = [block for block in found.get("isolf", []) if block.instants.size]
    if len(span) and forecasts and not np.isin(hours(forecasts), span).any():
        raise InputError(f"{forecasts[0].label} forecasts none of the other reports' hours. Import it on its own.")
    # A forecast starts on the day of its vintage, so a newer one takes over from its own first hour.
    vintages = np.unique([block.instants.min() for block in forecasts])
    for block in forecasts:
        wanted = block.instants < vintages[vintages > block.instants.min()].min(initial=2**62)
        blocks.append(
            block.only(wanted & (block.instants >= span[0]) & (block.instants <= span[-1]) if len(span) else wanted)
        )
    if len(forecasts) > 1:
        notes.append("Each hour has its newest forecast.")
    return blocks, notes
