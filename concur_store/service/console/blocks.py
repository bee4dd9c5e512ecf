"""What a page is made of. The template escapes all text."""

import json
import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple
from urllib.parse import quote

_LINKED = {
    "job": "job",
    "decision": "decision",
    "scenario": "scenario",
    "policy": "policy",
    "target": "target",
    "study": "study",
}
_LINKED |= {kind: f"data/{kind}" for kind in ("grid", "series", "fleet", "limits")} | {
    "observed": "data/series",
    "needs": "job",
}
_SHARES = ("share", "_rate", "penetration", "latency_loss", "curtailment")


class Cell(NamedTuple):
    """`style` is a class of the style sheet."""

    text: str
    href: str | None = None
    style: str = ""


def address(kind: str, name: object) -> str:
    return f"/ui/{_LINKED[kind]}/{quote(str(name), safe='@')}"


def cell(column: str, value: Any, row: Mapping[str, Any] | None = None) -> Cell:
    """A value for reading. Its column's name says what it leads to, and how it is rounded."""
    column = {
        "data_set": str((row or {}).get("kind")),
        "job_id": "job",
        "settle_job_id": "job",
        "metered_job_id": "job",
    }.get(column, column)
    if value is None:
        return Cell("")
    if column in _LINKED and isinstance(value, str | int):
        return Cell(str(value), address(column, value))
    if isinstance(value, bool):
        return Cell("yes" if value else "no")
    if isinstance(value, int | float | Decimal):
        return Cell(_number(column, value), style="number")
    if isinstance(value, datetime):
        return Cell(f"{value:%Y-%m-%d %H:%M:%S %Z}".replace(":00 ", " "), style="time")
    if isinstance(value, Mapping):
        return Cell(", ".join(f"{name} {cell(name, item).text}" for name, item in value.items() if item is not None))
    if isinstance(value, list | tuple):
        return Cell(", ".join(cell(column, item).text for item in value))
    if column.endswith("sha256"):
        return Cell(value, style="hash")
    return Cell(
        str(value),
        style=f"state {value}" if column in ("status", "outcome") else ("prose" if len(str(value)) > 40 else ""),
    )


def _number(column: str, value: float | Decimal) -> str:
    if math.isinf(value):
        return "none" if column == "latency_loss" else "unlimited"
    if column.endswith(_SHARES) or column == "gap":
        return f"{round(float(value), 6) + 0:.2%}"
    if isinstance(value, int):
        return f"{value:,}"
    return (
        f"{round(float(value), 2) + 0:,.2f}"
        if column.endswith(("_usd", "_mw", "_mwh", "_seconds"))
        else f"{float(value):,.6g}"
    )


def heading(column: str) -> str:
    for suffix, unit in (("_usd_per_mwh", "$/MWh"), ("_usd", "$"), ("_mwh", "MWh"), ("_mw", "MW"), ("_seconds", "s")):
        if column.endswith(suffix):
            return f"{heading(column.removesuffix(suffix))}, {unit}"
    return "SHA-256" if column == "sha256" else column.replace("_", " ").capitalize()


def command(*words: object) -> str:
    return "concur " + shlex.join(map(str, words))


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Facts:
    values: Mapping[str, Any]
    title: str = ""

    @property
    def pairs(self) -> list[tuple[str, Cell]]:
        return [
            (heading(name), cell(name, value)) for name, value in self.values.items() if value not in (None, "", [], {})
        ]


@dataclass(frozen=True)
class Links:
    links: Sequence[Cell]


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    value: str = ""
    kind: str = "text"
    hint: str = ""


@dataclass(frozen=True)
class Form:
    """With no `action`, it asks the same page again."""

    fields: Sequence[Field]
    button: str
    action: str | None = None


@dataclass(frozen=True)
class Plot:
    """Lines over time, each with a value for each of the `times`."""

    title: str
    times: Sequence[datetime]
    lines: Mapping[str, Sequence[float | None]]
    timezone: str = "UTC"

    @property
    def data(self) -> str:
        lines = {
            name: [None if v is None or math.isinf(v) else round(v, 3) for v in own] for name, own in self.lines.items()
        }
        return json.dumps(
            {"times": [int(time.timestamp()) for time in self.times], "lines": lines, "timezone": self.timezone}
        )


@dataclass(frozen=True)
class Listing:
    """A table: the rows of a query on the views, or `rows` that were worked out. `key` names it in the address."""

    key: str
    title: str
    sql: str = ""
    order: str = "1"
    rows: Sequence[Mapping[str, Any]] = ()
    empty: str = "None."


@dataclass(frozen=True)
class Dot:
    x: float
    y: float
    radius: float
    colour: str
    title: str
    href: str
    label: str = ""
    style: str = ""


@dataclass(frozen=True)
class Map:
    """`paths` are SVG path data by class of the style sheet, and `legend` has colours with their meanings."""

    height: int
    paths: Mapping[str, str]
    dots: Sequence[Dot]
    legend: Sequence[tuple[str, str]]
    caption: str


@dataclass(frozen=True)
class Node:
    x: int
    y: int
    kind: str
    label: str
    href: str
    style: str = ""


@dataclass(frozen=True)
class Graph:
    title: str
    width: int
    height: int
    nodes: Sequence[Node]
    edges: Sequence[str]


@dataclass(frozen=True)
class Page:
    """`command` gives the same in a terminal. A `live` page refreshes itself."""

    title: str
    blocks: Sequence[Any] = field(default_factory=list)
    command: str = ""
    live: bool = False
