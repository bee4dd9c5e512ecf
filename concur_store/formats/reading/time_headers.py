"""What a header says about time: whether it stamps a start or an end, and on which clock."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from . import dates
from .table import key

_PREVAILING = {
    "America/New_York": "EPT ET EST/EDT EDT/EST EDT Eastern",
    "America/Chicago": "CPT CT CST/CDT CDT/CST CDT Central",
    "America/Denver": "MPT MT MST/MDT MDT/MST MDT Mountain",
    "America/Los_Angeles": "PPT PT PST/PDT PDT/PST PDT Pacific",
    "Europe/Brussels": "CET/CEST CEST/CET CET CEST",
    "Europe/Helsinki": "EET/EEST EET EEST",
    "Europe/Lisbon": "WET/WEST",
    "Europe/London": "GMT/BST BST",
    "Australia/Sydney": "AEST/AEDT AEDT",
    "UTC": "UTC GMT",
}
_CLOCKS: dict[str, tzinfo] = {name.casefold(): dates.ZONES[name] for name in ("EST", "CST", "MST", "PST", "AEST")} | {
    name.casefold(): ZoneInfo(zone) for zone, names in _PREVAILING.items() for name in names.split()
}
_CLOCK = re.compile(
    rf"(?i)(?:(?<![a-z])|(?-i:(?<=[a-z])(?=UTC|GMT)))({'|'.join(sorted(_CLOCKS, key=len, reverse=True))})"
    r"(?:\s*([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d))?(?:(?![a-z])|(?-i:(?<=UTC|GMT)(?=[A-Z][a-z])))"
)
_OTHER_CLOCK = re.compile(r"[(\[]([A-Z]{1,3}[SD]T)[)\]]")
_STANDARD_TIME = re.compile(r"(?i)\b(east|central|mountain|pacific)\w* standard time|(?-i:\b([ECMP])ST\b(?!/))")
_FORMAT = re.compile(r"(?i)[(\[][^)\]]*(?:yy|hh:mm|1-2[45]|0-23)[^)\]]*[)\]]")
_CORE = "starts?|starting|begin(?:ning)?|ends?|ending|time|date|stamp|interval|period|hour|hr|he|hb|day|dt|mtu|ts"
_FILLER = (
    "at|of|the|local|delivery|operating|opr|oper|trading|trade|market|mkt|sced|settlement|data|number|num|prevailing"
)
_TIME = re.compile(rf"(?:{_FILLER})*(?:{_CORE})(?:{_CORE}|{_FILLER}|from|to)*")
_REPEATED = re.compile(r"(?:is)?(?:dst|repeat(?:ed)?hour|daylightsavings?(?:time)?)(?:flag|indicator)?")


@dataclass(frozen=True)
class TimeHeader:
    """`side` is "start", "end" or unsaid. A header that `counts_hours` may hold hours of the day.

    `other_clock` is an abbreviation that only the series' time zone can explain, such as IST. A header that
    `names_a_period` does not say which of its ends a stamp is, and operators differ.
    """

    is_time: bool
    side: str | None
    clock: tzinfo | None
    counts_hours: bool
    other_clock: str | None
    names_a_period: bool


@lru_cache(maxsize=4096)
def time_header(header: str) -> TimeHeader:
    text = _FORMAT.sub("", header[:80])
    clock = None
    stated = _CLOCK.search(text)
    if stated:
        text = text[: stated.start()] + " " + text[stated.end() :]
        clock = _CLOCKS[stated[1].casefold()]
        if stated[2]:
            offset = timedelta(hours=int(stated[3]), minutes=int(stated[4] or 0))
            clock = timezone(offset if stated[2] == "+" else -offset)
    other = _OTHER_CLOCK.search(text)
    words = key(_OTHER_CLOCK.sub("", text))
    is_time = ":" not in text and (bool(_TIME.fullmatch(words)) or (words == "" and str(clock) == "UTC"))
    starts = re.search("start|begin|^(date)?hb$|from$", words)
    ends = re.search("(?<!cal)end|^(date)?he$|to$", words)
    side = "start" if starts else "end" if ends else None
    counts_hours = bool(re.search("hour|hr|^h[eb]$|time(from|to)?$|period|start|end", words))
    names_a_period = bool(re.search("interval|period|settlement|(market|trading|delivery|operating)hour", words))
    return TimeHeader(is_time, side, clock, counts_hours, other[1] if other else None, names_a_period)


def clock_in_titles(titles: Iterable[str]) -> tzinfo | None:
    """The standard time that a line such as "All hours are EST" states. One with a time of day dates the report."""
    for title in titles:
        stated = _STANDARD_TIME.search(title)
        if stated and re.search("(?i)hour|time", title) and not re.search(r"\d:\d\d", title):
            return dates.ZONES[f"{(stated[1] or stated[2])[0].upper()}ST"]
    return None


def zone_named(name: str) -> str:
    """The zone that a word such as Central or CPT stands for. Any other name stays as it is."""
    words = ((zone, word) for zone, names in _PREVAILING.items() for word in names.split() if "America" in zone)
    return next((zone for zone, word in words if word.casefold() == name.casefold() and name not in dates.ZONES), name)


def is_daylight_flag(header: str) -> bool:
    return bool(_REPEATED.fullmatch(key(header)))


def prevailing_zone(abbreviation: str) -> str | None:
    """The zone that keeps this daylight or standard time, such as America/Chicago for CDT."""
    pairs = ((zone, name) for zone, names in _PREVAILING.items() for name in names.split() if "/" in name)
    return next((zone for zone, name in pairs if abbreviation in name.split("/") and abbreviation != "GMT"), None)
