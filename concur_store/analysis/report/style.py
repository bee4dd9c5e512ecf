"""How figures and numbers look."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

STYLE: Any = {
    "font.size": 9.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ee",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "concur",
    "text.parse_math": False,
}
# Okabe and Ito's palette, which readers who are colour-blind can tell apart.
COLOURS = {
    "uncoordinated": "#6b7280", "ideal": "#009e73", "day-ahead": "#009e73", "constant": "#cc79a7", "base": "#e69f00",
    "concur": "#0072b2",
}  # fmt: skip
MARKERS = {"constant": "s", "base": "^", "concur": "o"}
ALARM = "#d55e00"
_SHARES = ("penetration", "latency_loss", "redispatch_limit")


def panels(count: int, height: float = 3.1, columns: int = 3, **shared: Any) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(6.4 if count == 1 else 9.6, height * rows + 0.5), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def legend(figure: Figure) -> None:
    """One legend for all the panels."""
    entries = {text: mark for axes in figure.axes for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=min(len(entries), 6) or 1)


def thousands(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def setting(name: str, value: Any) -> str:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return f"{value * 100:g}%" if name in _SHARES else f"{value:g}"
    return "" if value is None else {True: "yes", False: "no"}.get(value, str(value))


def describe(settings: Mapping[str, Any], between: str = ", ") -> str:
    return between.join(f"{name.replace('_', ' ')} {setting(name, v)}" for name, v in settings.items() if v is not None)


def figure_text(name: str, value: Any) -> str:
    """A figure, rounded by the unit in its name. A missing one is a dash, never a zero."""
    if value is None:
        return "–"
    if name.endswith(("_usd", "_mwh", "_t")):
        return f"{round(value, 1) + 0:,.{0 if abs(value) >= 100 or abs(value) < 0.05 else 1}f}"
    return f"{round(value, 5) + 0:.2%}"


def state(row: Mapping[str, Any]) -> str:
    return "NOT OPTIMAL" if row["optimal"] is False else str(row["status"])
