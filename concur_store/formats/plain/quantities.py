"""What a header says that its column holds."""

import re
from functools import lru_cache

from ...domain.data.series import CO2, METERED, UNITS
from ..reading.table import key, keys
from . import carbon

_UNIT = re.compile(r"(?i)[(\[（]\s*([kMG]Wh?|(?:[$€£]|[A-Z]{3})\s*/\s*[kM]Wh)\s*[)\]）]")
_FILLER = {"actual", "total", "metered", "integrated", "hourly", "net", "usd", "per", "mw", "mwh", "da", "dam"}
_FILLER |= {"day", "ahead", "dayahead", "settlement", "point", "spot", "rt", "real", "time", "realtime", "forecast"}
_FILLER |= {"locational", "marginal", "eur", "gbp"}
_WORDS = {"load": "load", "demand": "load", "consumption": "load", "generation": "generation"}
_WORDS |= dict.fromkeys(("price", "lmp", "lbmp", "spp", "rrp"), "price")
_KNOWN = re.compile("|".join(sorted(_FILLER | _WORDS.keys(), key=len, reverse=True)))
REAL_TIME = re.compile(r"(?i)(?<![a-z])(rt|rtm|rtd|rtpd|rtbm|rtlmp|hasp|fmm|sced|real[\W_]?time)(?![a-z])")
DAY_AHEAD = re.compile(r"(?i)(?<![a-z])(da|dam|dalmp|day[\W_]?ahead)(?![a-z])")


@lru_cache(maxsize=256)
def by_name(word: str) -> str | None:
    """`Load (MW)`, `loads` and `load` are all the quantity load. Demand in MW is load too, and not computing."""
    known = {key(name) + suffix: name for name in UNITS.keys() - {METERED} for suffix in ("", "s", "mw", "usdpermwh")}
    return next(((known | {"demandmw": "load"})[each] for each in keys(word) if each in known), None)


def own_name(word: str) -> str:
    """The known quantity of this name, or else a quantity of the user's own."""
    return by_name(word) or "_".join(word.casefold().split())


def _words(header: str) -> list[str]:
    """Known words are told apart even where they run together, as in TOTALDEMAND."""
    written = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub("", header)).casefold())
    parts = [_KNOWN.findall(each) for each in written]
    return [
        word for each, own in zip(written, parts, strict=True) for word in (own if "".join(own) == each else [each])
    ]


def mentioned(header: str) -> str | None:
    """The one quantity that a header speaks of, as `Ontario Demand` and `total_lmp_da` do."""
    if carbon.is_intensity(header):
        return CO2
    words = _words(header)
    found = {_WORDS[word] for word in words if word in _WORDS}
    if found == {"load"}:
        return "load_forecast" if "forecast" in words else "load"
    if found == {"price"} and REAL_TIME.search(header):
        return "realtime_price"
    return found.pop() if len(found) == 1 and "forecast" not in words else None


def described(header: str) -> str | None:
    """The quantity of a header that says nothing else: not a part of it, a place or an adjustment."""
    return by_name(header) or (mentioned(header) if set(_words(header)) <= _FILLER | _WORDS.keys() else None)


def without_unit(header: str) -> str:
    return re.sub(r"(?i)\s*[(\[（]([kMG]W|\$/[kM]Wh|[A-Z]{3}/MWh)[)\]）]$", "", header)
