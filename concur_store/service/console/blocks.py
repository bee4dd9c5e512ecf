"""What a page is made of. The template escapes all text."""

import json
import math
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from .cells import Cell, cell, heading

OFTEN, SELDOM = 2, 10  # Seconds between refreshes.


def command(*words: object) -> str:
    return "concur " + shlex.join(map(str, words))


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""


def cautions(texts: Iterable[str | None]) -> list[Text]:
    return [Text(text, "caution") for text in texts if text]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Facts:
    values: Mapping[str, Any]
    title: str = ""

    @property
    def pairs(self) -> list[tuple[str, list[Cell]]]:
        """Each item of a list is a cell of its own, which may lead somewhere."""
        return [
            (heading(name), [cell(name, item) for item in (value if isinstance(value, list) else [value])])
            for name, value in self.values.items()
            if value not in (None, "", [], {})
        ]


@dataclass(frozen=True)
class Links:
    links: Sequence[Cell]


@dataclass(frozen=True)
class Field:
    """`options` are offered as one types."""

    name: str
    label: str
    value: str = ""
    kind: str = "text"
    hint: str = ""
    options: Sequence[str] = ()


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
    """A table: the rows of a query on the views, or `rows` that are in hand, in their order.

    Attributes:
        key: Its name in the page's address.
        order: The numbers of the query's columns to sort by, from 1, and negative for descending order.
        leads: For some columns, the address that a value leads to.
    """

    key: str
    title: str
    sql: str = ""
    order: Sequence[int] = (1,)
    rows: Sequence[Mapping[str, Any]] = ()
    empty: str = "None."
    leads: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Dot:
    x: float
    y: float
    radius: float
    colour: str
    title: str
    href: str
    style: str = ""


@dataclass(frozen=True)
class Stroke:
    """A line of the grid that stands out. `path` is SVG path data."""

    path: str
    title: str
    href: str
    style: str


@dataclass(frozen=True)
class Label:
    x: float
    y: float
    text: str
    style: str = ""


@dataclass(frozen=True)
class Map:
    """`lines` is the SVG path data of all lines, and `legend` has colours with their meanings."""

    height: int
    lines: str
    strokes: Sequence[Stroke]
    dots: Sequence[Dot]
    labels: Sequence[Label]
    legend: Sequence[tuple[str, str]]
    caption: str


@dataclass(frozen=True)
class Node:
    """A box in a graph. Its name is broken into `lines`."""

    x: int
    y: int
    height: int
    kind: str
    lines: Sequence[str]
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
    """`command` gives the same in a terminal. With `refresh_seconds`, the page keeps itself up to date."""

    title: str
    blocks: Sequence[Any] = field(default_factory=list)
    command: str = ""
    refresh_seconds: int | None = None
