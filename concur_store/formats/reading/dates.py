"""Dates and times as people write them."""

import re
import warnings
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone

from dateutil import parser

_NUMERIC = re.compile(r"(\d{1,2})([/.-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})\b(.*)")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_OFFSETS = {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "CET": 1, "CEST": 2}
ZONES = {name: timezone(timedelta(hours=hours)) for name, hours in _OFFSETS.items()}


class AmbiguousDateError(ValueError):
    """Day and month could be either way round."""


def date_order(texts: Iterable[str]) -> str | None:
    """`dmy` or `mdy`, if some date can be read only one way."""
    for text in texts:
        if match := _NUMERIC.fullmatch(text):
            if int(match[1]) > 12 or match[2] == ".":
                return "dmy"
            if int(match[3]) > 12:
                return "mdy"
    return None


def parse(text: str, order: str | None) -> datetime:
    """The moment that `text` names, with a time zone only if it gives one. Raises ValueError."""
    if _SERIAL.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * 1440) * 60
        return datetime.fromisoformat("1899-12-30") + timedelta(seconds=seconds)
    if match := _NUMERIC.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        if order is None and first != second:
            raise AmbiguousDateError(text)
        day, month = (first, second) if order == "dmy" else (second, first)
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        text = f"{year:04}-{month:02}-{day:02}{match[5]}"
        datetime.fromisoformat(text[:10])  # dateutil would swap an impossible month with the day.
    text, midnights = re.subn(r"(?<=[ T])24:00", "00:00", text)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = _spelled_out(text)
    # Spreadsheets keep times as fractions of a day, and give back 16:59:59.999 for 17:00.
    return (moment + timedelta(days=midnights, microseconds=500_000)).replace(microsecond=0)


def _spelled_out(text: str) -> datetime:
    if not re.match(r"\d{4}", text) and not re.search(r"(?i)jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec", text):
        raise ValueError(text)
    # dateutil reads "UTC-5" as POSIX does, five hours east. People mean five hours west.
    text = re.sub(r"(?:UTC|GMT)\s*(?=[+-])", "", text)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            # Two defaults show whether the year, month or day was left out.
            one, other = (
                parser.parse(text, default=datetime.fromisoformat(default), tzinfos={**ZONES, "UTC": 0})
                for default in ("2000-01-01", "2004-03-03")
            )
        except (OverflowError, Warning) as error:
            raise ValueError(text) from error
    if one != other:
        raise ValueError(text)
    return one
