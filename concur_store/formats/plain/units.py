"""The unit that a header or a cell names, wherever it stands and however it is spelled."""

import re
from functools import lru_cache

_SIZES = {"k": "k", "kilo": "k", "m": "M", "mega": "M", "g": "G", "giga": "G", "t": "T", "tera": "T"}
_WATTS = r"(?P<letter>[kmg]|t(?=wh))w|(?P<prefix>kilo|mega|giga|tera) ?watts?"
_POWER = rf"(?<![a-z])(?:{_WATTS})(?P<hours>[ -]?h(?:ou)?rs?|h)?(?![a-z])"
_CURRENCIES = {"$": "USD", "€": "EUR", "£": "GBP", "dollar": "USD", "dollars": "USD", "euro": "EUR", "euros": "EUR"}
_CODES = "usd eur gbp aud cad nzd chf dkk nok sek pln czk huf jpy inr brl mxn cny krw sgd zar"
_AMOUNT = rf"[$€£¢]|(?<![a-z])(?:{'|'.join(_CODES.split())}|dollars?|euros?|cents?|ct|pence|k?g|lbs?|t|tonnes?)"
_KNOWN_PER = rf"(?P<amount>{_AMOUNT}) ?(?:co[2₂] ?(?:eq?\.?)?)? ?(?:/|per)? ?"
_OTHER_PER = r"(?P<other>(?-i:[A-Z]{3}))? ?(?P<per>/|per) ?"
_UNIT = re.compile(rf"(?i)(?:{_KNOWN_PER}|{_OTHER_PER})?{_POWER}")
_BRACKETED = re.compile(r"[(\[（]([^)\]）]*)[)\]）]")
_PRICED = re.compile(r"(?i)price|cost|lb?mp|tariff")


@lru_cache(maxsize=4096)
def of_header(header: str) -> str | None:
    """Such as MW, kWh, EUR/MWh or kg/MWh. One in brackets outranks the rest, and else the last counts.

    In `quantity:location`, the location is only a name, unless it ends in a unit.
    """
    quantity, colon, location = header.partition(":")
    ending = re.search(r"(?i)[_ ][kmg]wh?$", location)
    outside = quantity + (ending[0] if ending else "") if colon else header
    for text in (*reversed(_BRACKETED.findall(header)), outside):
        found = list(_UNIT.finditer(_in_words(text)))
        if found:
            return _spelled(found[-1], bool(_PRICED.search(header)))
    return None


def of_cell(cell: str) -> str | None:
    """The unit that a cell of a column of units is."""
    found = _UNIT.fullmatch(_in_words(cell).strip())
    return _spelled(found, False) if found else None


def is_energy(unit: str | None) -> bool:
    """Whether its values add up over time, and are not a rate."""
    return unit is not None and unit.endswith("Wh") and "/" not in unit


def _in_words(text: str) -> str:
    """`LoadMWhNorth` and `load_mwh_north` both have the word MWh."""
    apart = re.sub(r"(?<=[a-z]{2})(?=[MG]W|kW)|(?<=Wh)(?=[A-Z])|(?<=[kMG]W)(?=[A-Z][a-z])", " ", text)
    return apart.replace("_", " ")


def _spelled(found: re.Match[str], is_priced: bool) -> str:
    power = _SIZES[(found["letter"] or found["prefix"]).casefold()] + ("Wh" if found["hours"] else "W")
    amount = (found["amount"] or found["other"] or "").casefold()
    if amount in _CURRENCIES or amount in _CODES.split() or found["other"]:
        return f"{_CURRENCIES.get(amount, amount.upper())}/{power}"
    if amount or found["per"] or (is_priced and found["hours"]):
        return f"{amount}/{power}"
    return power
