"""Which of a table's columns tell the time, and what their cells say."""

import re
from dataclasses import dataclass
from datetime import time, tzinfo
from itertools import islice

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError, some, suggest
from . import dates
from .table import Table, clean, key
from .time_headers import TimeHeader, clock_in_titles, is_daylight_flag, prevailing_zone, time_header, zone_named

_USUAL = ("startsat", "timestamp", "datetime", "date", "time")
_HOUR = re.compile(r"(?i)(?:h[eb]?\s*)?(\d\d?)(?:[.,]0+)?")
_TIME = r"\d\d?:\d\d(?::\d\d)?(?:\s*[AaPp][Mm])?"
_SPACED_RANGE = re.compile(r"(.*\d:\d\d.*?)\s+(?:-|–|—|to)\s+(.*\d:\d\d.*)")
_TIGHT_RANGE = re.compile(r"(.*?)(?<!\d)(?<!\d[T:])(\d\d?):(\d\d)[-–](\d\d?):(\d\d)")
_MARK = re.compile(r"(?<=\d)\s*(DST|\*|[XRAB]|\(R\))$")
_HHMM = re.compile(r"(?:[01]?\d|2[0-4])[0-5]\d|[0-5]?\d")
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-]?)(0?\d|1[0-4])(?::?([0-5]\d)|\.0+)?")
ZONE_COLUMN, _OFFSET_COLUMN = "timezone|tz", "utc offset|gmt offset"


@dataclass(frozen=True)
class SecondTimeColumn:
    """Another column of times, which says whether it marks starts or ends. It holds stamps, or hours of the day."""

    position: int
    side: str
    clock: tzinfo | None
    holds_hours: bool


@dataclass(frozen=True)
class TimeColumns:
    """Positions in the header. `stamp` is one column, or those of year, month and day."""

    stamp: tuple[int, ...]
    hour: int | None
    minute: int | None
    part: int | None
    """A column that numbers the intervals within each hour."""
    dates_only: bool
    end: int | None
    flag: int | None
    abbreviation: int | None
    header: TimeHeader
    """That of the column which tells the time of day."""
    second_column: SecondTimeColumn | None
    clock: tzinfo | None
    zone: str | None
    """The time zone that the table names as its own, if any."""
    all: frozenset[int]
    """Every column about time, used or not."""


@dataclass(frozen=True)
class Cell:
    """A time as written. `number` is its hour of the day, where that is a bare number; `fold` a mark of its pass."""

    start: str
    end: str | None = None
    number: int | None = None
    fold: int | None = None


def split_range(text: str, tight: bool) -> tuple[str, str | None]:
    """Both ends of a range. Only a `tight` column takes 00:00-01:00 for one, and not for an offset from UTC."""
    if len(text) > 120:
        return text, None
    match = _SPACED_RANGE.fullmatch(text)
    if match:
        day = re.split(_TIME, match[1])[0] if re.match(_TIME, match[2]) else ""
        return match[1], day + match[2]
    if tight and (match := _TIGHT_RANGE.fullmatch(text)):
        return f"{match[1]}{match[2]}:{match[3]}", f"{match[1]}{match[4]}:{match[5]}"
    return text, None


def holds_tight_ranges(texts: list[str]) -> bool:
    """An offset stays the same from row to row, whereas each range ends within an hour of its start."""
    matches = [_TIGHT_RANGE.fullmatch(_MARK.sub("", text[:120])) for text in texts if text]
    minutes = [m and (60 * (int(m[4]) - int(m[2])) + int(m[5]) - int(m[3])) % 1440 for m in matches]
    return bool(minutes) and all(length and length <= 120 for length in minutes) and min(filter(None, minutes)) <= 60


def whole(text: str) -> str:
    """A whole number without the .0 that some programs write after it."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def holds_hhmm(texts: list[str]) -> bool:
    """Whether these are times of day with no colon, as 0100 and 2330 are, and not numbered periods."""
    return all(map(_HHMM.fullmatch, filter(None, texts))) and any(len(text) == 4 for text in texts)


def read_cell(stamp: str, hour: str | None, abbreviation: str, tight: bool) -> Cell:
    text = stamp if hour is None else hour
    fold = None
    number = None
    mark = _MARK.search(text)
    if mark:
        text = text[: mark.start()]
        fold = int(mark[1] != "A")
    offset = _OFFSET.fullmatch(abbreviation)
    if offset:
        abbreviation = f"{offset[1] or '+'}{int(offset[2]):02}:{offset[3] or '00'}"
    if hour is None:
        text = re.sub(r"^(\d+[-/.]\d+[-/.]\d+[ T]24)$", r"\1:00", text)
    else:
        day = re.sub(r"[T ]0?0:00(:00(\.0+)?)?$| 12:00(:00)? AM$", "", stamp)
        bare = _HOUR.fullmatch(text)
        if bare:
            number = int(bare[1])
            text = f"{24 if number == 25 else number:02}:00"
        elif hours := re.fullmatch(r"(\d\d?)\s*[-–]\s*(\d\d?)", text):
            text = f"{hours[1]}:00 - {hours[2]}:00"
        # A workbook gives the time 24:00 as the first day of its calendar, or as a duration.
        text = f"{day} " + re.sub(r"^(1900-01-01T00:00:00|1 day, 0:00:00)$", "24:00", text)
    start, end = split_range(text, tight)
    return Cell(f"{start} {abbreviation}".strip(), end and f"{end} {abbreviation}".strip(), number, fold)


def find(table: Table, named: str | None) -> TimeColumns:
    """Of several columns of stamps, the one that says most: a time of day, then its offset, then that it is a start."""
    headers = [time_header(name) for name in table.header]
    chosen = None if named is None else position_of(table, named, Argument("time_column"))
    timely = [i for i, header in enumerate(headers) if header.is_time or i == chosen]
    samples = {i: [clean(cell) for cell in islice(filter(str.strip, table.columns[i]), 200)] for i in timely}
    stamps = {i: quality for i in timely if (quality := _stamp_quality(samples[i]))}
    hours = [
        i for i in timely if i not in stamps and (headers[i].counts_hours or i == chosen) and _are_hours(samples[i])
    ]
    periods = (i for i in timely if i not in stamps and re.search("interval|period", key(table.header[i])))
    numbered = [i for i in periods if "".join(map(whole, samples[i])).isdecimal()]
    hours = hours or numbered
    calendar = tuple(p for name in ("year", "month", "day") if (p := table.position(name)) is not None)

    def rank(i: int) -> tuple[object, ...]:
        timed, offset = stamps[i]
        name = key(table.header[i])
        exact = offset or str(headers[i].clock) == "UTC"
        usual = -_USUAL.index(name) if name in _USUAL else -len(_USUAL)
        return (
            i == chosen,
            name == "startsat",
            timed,
            exact,
            {"start": 2, None: 1, "end": 0}[headers[i].side],
            usual,
            -i,
        )

    if stamps and (chosen is None or chosen in stamps or chosen in hours):
        best = max(stamps, key=rank)
        stamp: tuple[int, ...] = (best,)
    elif len(calendar) == 3 and hours:
        best, stamp = calendar[2], calendar
    elif timely:  # Its cells are no dates, which reading them will show.
        best = timely[0] if chosen is None else chosen
        stamp = (best,)
        hours = [i for i in hours if i != best]
    else:
        raise InputError(f"{table.sheet.label} has no column of times. Name it with {Argument('time_column')}.")
    hours.sort(key=lambda i: (i != chosen, i in numbered, headers[i].side == "end"))
    hour = hours[0] if hours and (chosen in hours or not stamps.get(best, (False,))[0]) else None
    main = headers[best if hour is None else hour]
    ends = (i for i in stamps if headers[i].side == "end" and headers[i].clock == main.clock and stamps[i][0])
    flag = next((i for i, name in enumerate(table.header) if is_daylight_flag(name)), None)
    abbreviation, zone = _zone_column(table)
    named_zones = [getattr(headers[i].clock, "key", None) for i in (*stamps, *hours)]
    first = re.search(r"\b([A-Z]{3,4})\)?$", (samples.get(best) or [""])[0])
    zone = (
        zone or max(filter(None, named_zones), key="UTC".__ne__, default=None) or (first and prevailing_zone(first[1]))
    )
    about_time = {*stamp, *stamps, *hours, *numbered, flag, abbreviation, table.position(ZONE_COLUMN)}
    minute = None if hour is None else table.position("minute")
    about_time |= {table.position("hour"), minute}
    others = (i for i in (*stamps, *hours) if i not in (best, hour) and (i in hours or stamps[i][0]))
    second_columns = (_second_column(i, headers[i], samples[i], i in hours) for i in others if i not in numbered)
    return TimeColumns(
        stamp,
        hour,
        minute if minute is not None and set(table.text(minute, required=False)) - {"", "0", "00"} else None,
        None if hour is None else next((i for i in numbered if i != hour), None),
        hour is None and stamps.get(best) == (False, False),
        next(ends, None) if hour is None and main.side == "start" else None,
        flag,
        abbreviation,
        main,
        next(filter(None, second_columns), None),
        main.clock or headers[best].clock or clock_in_titles(table.titles),
        zone,
        frozenset(i for i in about_time if i is not None),
    )


def _second_column(position: int, header: TimeHeader, texts: list[str], holds_hours: bool) -> SecondTimeColumn | None:
    side = header.side or ("end" if holds_hours and "24" in texts and "0" not in texts else None)
    return SecondTimeColumn(position, side, header.clock, holds_hours) if side else None


def position_of(table: Table, name: str, option: Argument) -> int:
    """The column that an option names."""
    found = table.header.index(name) if name in table.header else table.position(key(name)) if key(name) else None
    if found is None:
        raise InputError(f'{option}: {table.sheet.label} has no column "{name}".{suggest(name, table.header)}')
    return found


def _stamp_quality(texts: list[str]) -> tuple[bool, bool] | None:
    """Whether the cells have times of day, and offsets; or None if they are not dates."""
    tight = holds_tight_ranges(texts)
    moments = []
    for text in list(dict.fromkeys(texts))[:30]:
        for order in ("mdy", "dmy"):
            try:
                moments.append(dates.parse(read_cell(text, None, "", tight).start, order))
                break
            except (ValueError, OverflowError):
                continue
    moments = [moment for moment in moments if 1900 < moment.year <= 2200]
    if 2 * len(moments) <= min(len(set(texts)), 30) - 1 or not moments:
        return None
    return any(moment.time() != time() or moment.tzinfo for moment in moments), moments[0].tzinfo is not None


def _are_hours(texts: list[str]) -> bool:
    def is_hour(text: str) -> bool:
        bare = _HOUR.fullmatch(_MARK.sub("", text))
        return int(bare[1]) <= 25 if bare else bool(re.match(rf"{_TIME}|\d\d?\s*([-–]\s*\d\d?|[AaPp][Mm])$", text))

    return 2 * sum(map(is_hour, texts)) > len(texts) or holds_hhmm(texts)


def _zone_column(table: Table) -> tuple[int | None, str | None]:
    """A column `timezone` holds either each stamp's abbreviation, or the name of the series' zone."""
    if table.has(_OFFSET_COLUMN) and all(map(_OFFSET.fullmatch, set(table.text(_OFFSET_COLUMN, required=False)))):
        return table.position(_OFFSET_COLUMN), None
    stated = {zone_named(name) for name in set(table.text(ZONE_COLUMN, required=False)) - {""}}
    if stated and all(re.fullmatch("[A-Z]{3,4}", name) for name in stated):
        alone = len(stated) == 1 and stated <= {"UTC", "GMT", "EST", "MST", "HST", "CET", "EET", "WET"}
        if not alone or (table.reading.timezone or min(stated)) not in stated:
            return table.position(ZONE_COLUMN), prevailing_zone(min(stated))
    if table.reading.timezone and stated:
        stated.add(table.reading.timezone)
    if len(stated) > 1:
        raise InputError(f"{table.sheet.label} has more than one time zone: {some(sorted(stated))}. Give one.")
    return None, next(iter(stated), None)
