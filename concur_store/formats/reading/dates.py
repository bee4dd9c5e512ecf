"""Dates and times as people write them."""

import re
import warnings
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta, timezone, tzinfo

from dateutil import parser

_NUMERIC = re.compile(r"(\d{1,2})([/.-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})\b(.*)")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_CLOCK = re.compile(r"(?i)\s*(\d\d?):(\d\d)(?::(\d\d))?\s*([ap]m)?")
_OFFSETS = {
    "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "ADT": -3, "AKST": -9, "AKDT": -8, "HST": -10, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
    "AEST": 10, "AEDT": 11,
}  # fmt: skip
ZONES = {name: timezone(timedelta(hours=hours)) for name, hours in _OFFSETS.items()}


def abbreviations(zone: tzinfo) -> dict[str, timezone]:
    """What each abbreviation means. Those of `zone` come first: in Shanghai, CST is not Chicago's."""
    own = (datetime(2024, month, 15, tzinfo=zone) for month in (1, 7))
    return ZONES | {str(moment.tzname()): timezone(moment.utcoffset() or timedelta()) for moment in own}


class AmbiguousDateError(ValueError):
    """Day and month could be either way round."""


def date_order(texts: Iterable[str]) -> str | None:
    """`dmy` or `mdy`, if some date can be read only one way, or only one way makes days follow each other."""
    days = set()
    for text in texts:
        match = _NUMERIC.fullmatch(text)
        if match:
            days.add((int(match[1]), int(match[3]), match[4]))
            if int(match[1]) > 12 or match[2] == ".":
                return "dmy"
            if int(match[3]) > 12:
                return "mdy"
    # Read the wrong way round, hours that run on from one day to the next would skip a month.
    day_first = sum((a + 1, b, year) in days for a, b, year in days)
    month_first = sum((a, b + 1, year) in days for a, b, year in days)
    return "dmy" if day_first > 1 > month_first else "mdy" if month_first > 1 > day_first else None


def parse(text: str, order: str | None, zones: Mapping[str, tzinfo] = ZONES) -> datetime:
    """The moment that `text` names, with a time zone only if it gives one. Raises ValueError."""
    if _SERIAL.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * 1440) * 60
        return datetime.fromisoformat("1899-12-30") + timedelta(seconds=seconds)
    match = _NUMERIC.fullmatch(text)
    if match:
        first = int(match[1])
        second = int(match[3])
        year = int(match[4])
        if order is None and first != second:
            raise AmbiguousDateError(text)
        day, month = (first, second) if order == "dmy" else (second, first)
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        text = f"{year:04}-{month:02}-{day:02}{_in_24_hours(match[5])}"
        datetime.fromisoformat(text[:10])  # dateutil would swap an impossible month with the day.
    text, midnights = re.subn(r"(?<=[ T])24:00", "00:00", text)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = _spelled_out(text, zones)
    # Spreadsheets keep times as fractions of a day, and give back 16:59:59.999 for 17:00.
    return (moment + timedelta(days=midnights, microseconds=500_000)).replace(microsecond=0)


def _in_24_hours(clock: str) -> str:
    """Spares the commonest American form the slow parser."""
    match = _CLOCK.fullmatch(clock)
    if not match or (match[4] and int(match[1]) > 12):
        return clock
    hour = int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
    return f" {hour:02}:{match[2]}:{match[3] or '00'}"


def _spelled_out(text: str, zones: Mapping[str, tzinfo]) -> datetime:
    if not re.match(r"\d{4}", text) and not re.search(r"(?i)jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec", text):
        raise ValueError(text)
    # dateutil reads "UTC-5" as POSIX does, five hours east. People mean five hours west.
    text = re.sub(r"(?:UTC|GMT)\s*(?=[+-])", "", text)
    text = re.sub(r"\(([A-Z]{3,4})\)$", r"\1", text)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            # Two defaults show whether the year, month or day was left out.
            one, other = (
                parser.parse(text, default=datetime.fromisoformat(default), tzinfos=zones)
                for default in ("2000-01-01", "2004-03-03")
            )
        except (ArithmeticError, Warning) as error:
            raise ValueError(text) from error
    if one != other or abs(one.utcoffset() or timedelta()) >= timedelta(days=1):
        raise ValueError(text)
    return one
