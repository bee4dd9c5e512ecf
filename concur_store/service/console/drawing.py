"""A grid drawn as a map, with a value at each bus and some lines marked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.data import layout
from ...domain.data.grid import Grid
from .blocks import Dot, Label, Map, Stroke
from .cells import cell

_WIDTH, _HEIGHT, _MARGIN = 1000, 620, 40
_MOST_LABELLED = 30
_LETTER_WIDTH, _LETTER_HEIGHT = 7.5, 14
_RISING = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")
_SIGNED = ("#2166ac", "#67a9cf", "#e0e0e0", "#ef8a62", "#b2182b")
_NO_VALUE = "#aab2bd"


@dataclass(frozen=True)
class Layer:
    """What a map shows.

    Attributes:
        values: By bus. They are rounded as a column named `column` is.
        marked: The lines to mark, the most important first, each with what to say of it.
        signed: Whether the colours part at zero.
    """

    caption: str
    column: str
    values: Mapping[str, float]
    marked: Mapping[str, str] = field(default_factory=dict)
    signed: bool = False


@dataclass(frozen=True)
class Choice:
    """The bus or line that is chosen, and the addresses that choose others."""

    bus: str | None
    line: str | None
    of_bus: Callable[[str], str]
    of_line: Callable[[str], str]


def _radius(grid: Grid) -> float:
    return round(float(np.clip(75 / len(grid.buses) ** 0.5, 2, 13)), 1)


@lru_cache(maxsize=4)
def _positions(grid: Grid) -> Floats:
    """Where each bus is drawn. None hides another."""
    places = layout.places(grid) * (1, -1)
    span = np.ptp(places, axis=0).clip(1e-9)
    scale = min((_WIDTH - 2 * _MARGIN) / span[0], _HEIGHT / span[1])
    at = layout.spread((places - places.min(axis=0)) * scale, 2 * _radius(grid) + 0.3)
    at -= at.min(axis=0)
    at += ((_WIDTH - at[:, 0].max()) / 2, _MARGIN)
    return at.round(1)


def drawn(grid: Grid, layer: Layer, choice: Choice) -> Map:
    at = dict(zip(grid.bus_index, _positions(grid).tolist(), strict=True))
    radius = _radius(grid)
    edges, colours = _classes(np.array(list(layer.values.values()), dtype=float), layer.signed)

    dots = []
    for bus in grid.buses:
        name = f"{bus.name} ({bus.description})" if bus.description else bus.name
        style = "chosen" if bus.name == choice.bus else ""
        value = layer.values.get(bus.name)
        x, y = at[bus.name]
        if value is None:
            dots.append(Dot(x, y, radius / 2, _NO_VALUE, name, choice.of_bus(bus.name), style))
        else:
            colour = colours[int(np.searchsorted(edges, value))]
            title = f"{name}: {cell(layer.column, value).text}"
            dots.append(Dot(x, y, radius, colour, title, choice.of_bus(bus.name), style))

    ends = {line.name: (*at[line.from_bus], *at[line.to_bus]) for line in grid.lines}
    paths = {name: "M{} {}L{} {}".format(*own) for name, own in ends.items()}
    standing_out = [name for name in dict.fromkeys([choice.line, *layer.marked]) if name and name in ends]
    strokes = []
    for name in reversed(standing_out):
        style = "chosen" if name == choice.line else "congested"
        title = f"{name}: {layer.marked[name]}" if name in layer.marked else name
        strokes.append(Stroke(paths[name], title, choice.of_line(name), style))

    highest_first = sorted(layer.values, key=lambda name: -abs(layer.values[name]))
    named = [choice.bus] if choice.bus else []
    named += highest_first if len(highest_first) <= _MOST_LABELLED else highest_first[:3]
    named += at if len(at) <= _MOST_LABELLED else []
    wanted = [Label(at[name][0], at[name][1] - radius, name) for name in dict.fromkeys(named)]
    for place, name in enumerate(standing_out[:_MOST_LABELLED]):
        x, y, to_x, to_y = ends[name]
        wanted.insert(place, Label((x + to_x) / 2, (y + to_y) / 2, name, "of-line"))

    caption = f"{layer.caption} Click a bus or a marked line for its hours."
    if not layout.has_coordinates(grid):
        caption += " The grid has no coordinates, so it is laid out by its lines."
    height = int(_positions(grid)[:, 1].max()) + _MARGIN
    legend = _legend(layer, edges, colours)
    return Map(height, "".join(paths.values()), strokes, dots, _apart(wanted), legend, caption)


def _apart(wanted: list[Label]) -> list[Label]:
    """Each label at its place, or just above or below it, or left out where earlier ones leave no room."""

    def overlap(one: Label, other: Label) -> bool:
        width = (len(one.text) + len(other.text)) * _LETTER_WIDTH / 2
        return abs(one.x - other.x) < width and abs(one.y - other.y) < _LETTER_HEIGHT

    placed: list[Label] = []
    for label in wanted:
        for rows in (0, -1, 1, 2):
            moved = Label(round(label.x, 1), round(label.y + rows * _LETTER_HEIGHT, 1), label.text, label.style)
            if not any(overlap(moved, other) for other in placed):
                placed.append(moved)
                break
    return placed


def _legend(layer: Layer, edges: list[float], colours: tuple[str, ...]) -> list[tuple[str, str]]:
    if not layer.values:
        return []
    if not edges:
        return [(colours[0], cell(layer.column, next(iter(layer.values.values()))).text)]
    marks = [cell(layer.column, edge).text for edge in edges]
    return list(zip(colours, [*(f"to {mark}" for mark in marks), f"above {marks[-1]}"], strict=True))


def _classes(values: Floats, signed: bool) -> tuple[list[float], tuple[str, ...]]:
    """The edges between the classes of colour, and those colours. Each class has about as many buses.

    Classes that would differ by next to nothing are one, and values far from the rest get one of their own.
    """
    finite = values[np.isfinite(values)]
    if signed:
        most = float(abs(finite).max(initial=0)) or 1.0
        return [share * most for share in (-0.5, -0.01, 0.01, 0.5)], _SIGNED
    edges: list[float] = []
    if len(finite):
        span = float(np.ptp(finite))
        quantiles = np.quantile(finite, np.arange(1, len(_RISING)) / len(_RISING))
        if finite.max() - quantiles[-1] > span / 2:
            quantiles = np.r_[quantiles[1:], (quantiles[-1] + finite.max()) / 2]
        if quantiles[0] - finite.min() > span / 2:
            quantiles = np.r_[(finite.min() + quantiles[0]) / 2, quantiles[1:]]
        for edge in (quantiles.round(2) + 0.005).tolist():
            if edge < values.max() and (not edges or edge - edges[-1] > span / 1000):
                edges.append(edge)
    return edges, tuple(
        _RISING[round(i)] for i in np.linspace(0 if len(edges) else 2, len(_RISING) - 1, len(edges) + 1)
    )
