"""What a header says about time: whether it stamps a start or an end, and on which clock."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from . import dates
from .table import key

_PREVAILING = {
    "America/New_York": "EPT ET EST/EDT EDT/EST Eastern",
    "America/Chicago": "CPT CT CST/CDT CDT/CST Central",
    "America/Denver": "MPT MT MST/MDT MDT/MST Mountain",
    "America/Los_Angeles": "PPT PT PST/PDT PDT/PST Pacific",
    "Europe/Brussels": "CET/CEST CEST/CET CET",
    "Europe/Helsinki": "EET/EEST EET",
    "Europe/Lisbon": "WET/WEST",
    "Europe/London": "GMT/BST",
    "UTC": "UTC GMT",
}
_CLOCKS: dict[str, tzinfo] = {name.casefold(): dates.ZONES[name] for name in ("EST", "CST", "MST", "PST", "AEST")} | {
    name.casefold(): ZoneInfo(zone) for zone, names in _PREVAILING.items() for name in names.split()
}
_CLOCK = re.compile(
    rf"(?i)(?:(?<![a-z])|(?-i:(?<=[a-z])(?=UTC|GMT)))({'|'.join(sorted(_CLOCKS, key=len, reverse=True))})"
    r"(?:\s*([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d))?(?![a-z])"
)
_FORMAT = re.compile(r"(?i)[(\[][^)\]]*(?:yy|hh:mm|1-2[45]|0-23)[^)\]]*[)\]]")
_CORE = "starts?|starting|begin(?:ning)?|ends?|ending|time|date|stamp|interval|period|hour|hr|he|hb|day|dt|mtu|ts"
_FILLER = "at|of|the|local|delivery|operating|opr|oper|trading|trade|market|mkt|settlement|data|number|num|prevailing"
_TIME = re.compile(rf"(?:{_FILLER})*(?:{_CORE})(?:{_CORE}|{_FILLER}|from|to)*")
_REPEATED = re.compile(r"(?:is)?(?:dst|repeat(?:ed)?hour|daylightsavings?(?:time)?)(?:flag|indicator)?")


@dataclass(frozen=True)
class TimeHeader:
    """`side` is "start", "end" or unsaid. A header that `counts_hours` may hold hours of the day."""

    is_time: bool
    side: str | None
    clock: tzinfo | None
    counts_hours: bool


@lru_cache(maxsize=4096)
def time_header(header: str) -> TimeHeader:
    text, clock = _FORMAT.sub("", header[:80]), None
    if stated := _CLOCK.search(text):
        text, clock = text[: stated.start()] + " " + text[stated.end() :], _CLOCKS[stated[1].casefold()]
        if stated[2]:
            offset = timedelta(hours=int(stated[3]), minutes=int(stated[4] or 0))
            clock = timezone(offset if stated[2] == "+" else -offset)
    words = key(text)
    is_time = ":" not in text and (bool(_TIME.fullmatch(words)) or (words == "" and str(clock) == "UTC"))
    starts, ends = re.search("start|begin|^hb$|from$", words), re.search("(?<!cal)end|^he$|to$", words)
    side = "start" if starts else "end" if ends else None
    return TimeHeader(is_time, side, clock, bool(re.search("hour|hr|^h[eb]$|time$|period|start|end", words)))


def is_daylight_flag(header: str) -> bool:
    return bool(_REPEATED.fullmatch(key(header)))


def prevailing_zone(abbreviation: str) -> str | None:
    """The zone that keeps this daylight or standard time, such as America/Chicago for CDT."""
    pairs = ((zone, name) for zone, names in _PREVAILING.items() for name in names.split() if "/" in name)
    return next((zone for zone, name in pairs if abbreviation in name.split("/") and abbreviation != "GMT"), None)
