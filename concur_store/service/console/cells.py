"""Values as a page shows them: their text, and what they lead to."""

from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, NamedTuple
from urllib.parse import quote

from ...domain.basics.figures import Figure, rounded

# By the name of a column, the page that its values lead to.
_PAGES = {
    **{kind: kind for kind in ("job", "decision", "scenario", "policy", "target", "study")},
    **{kind: f"data/{kind}" for kind in ("grid", "series", "fleet", "limits")},
    **dict.fromkeys(("job_id", "settle_job_id", "metered_job_id", "needs"), "job"),
    "observed": "data/series",
    "settled_scenario": "scenario",
}
# These are shown whole, so that asking what was live then finds that deployment and not the one before.
_EXACT_TIMES = ("valid_from", "valid_until", "live_since", "retired_at")
_UNITS = {"_usd_per_mwh": "$/MWh", "_usd": "$", "_mwh": "MWh", "_mw": "MW", "_seconds": "s", "_t": "t"}
_LONGEST_UNBROKEN = 32


class Cell(NamedTuple):
    """`style` is a class of the style sheet."""

    text: str
    href: str | None = None
    style: str = ""


def address(kind: str, name: object) -> str:
    return f"/ui/{_PAGES[kind]}/{quote(str(name), safe='@')}"


def cell(column: str, value: Any, row: Mapping[str, Any] | None = None) -> Cell:
    """A value for reading. Its column's name says what it leads to, and how it is rounded."""
    if value is None:
        return Cell("")
    if isinstance(value, Figure):
        return Cell(value, style="number")
    if isinstance(value, bool):
        return Cell("yes" if value else "no")
    page = row["kind"] if row and column == "data_set" else column
    if page in _PAGES and _names_one(value):
        return Cell(str(value), address(page, value), _text_style(str(value)))
    if isinstance(value, int):
        return Cell(f"{value:,}", style="number")
    if isinstance(value, float | Decimal):
        return Cell(rounded(column.removesuffix("_per_mwh"), value), style="number")
    if isinstance(value, datetime):
        return Cell(utc(value, exact=column in _EXACT_TIMES), style="time")
    if column in ("status", "outcome"):
        return Cell(value, style=f"state {value.lower().replace(' ', '-')}")
    text = _as_text(column, value)
    return Cell(text, style="hash" if column.endswith("sha256") else _text_style(text))


def _names_one(value: object) -> bool:
    """A backtest's row lists the policies of all its folds."""
    return isinstance(value, int) or (isinstance(value, str) and value.count("@") <= 1)


def _as_text(column: str, value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {cell(name, item).text}" for name, item in value.items() if item is not None)
    if isinstance(value, list | tuple):
        return ", ".join(cell(column, item).text for item in value)
    return str(value)


def _text_style(text: str) -> str:
    return "prose" if len(text) > _LONGEST_UNBROKEN else ""


def utc(time: datetime, exact: bool = False) -> str:
    """A time with the name of its clock. It can be pasted into any form that asks for one."""
    precision = "auto" if exact else "seconds" if time.second else "minutes"
    return time.astimezone(UTC).replace(tzinfo=None).isoformat(" ", precision) + " UTC"


def heading(column: str) -> str:
    for suffix, unit in _UNITS.items():
        if column.endswith(suffix):
            return f"{heading(column.removesuffix(suffix))}, {unit}"
    words = column.replace("_", " ").replace("co2", "CO2").replace("sha256", "SHA-256")
    return words if "@" in column else words[:1].upper() + words[1:]
