"""How figures and numbers look."""

import math
import re
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter

_OTHER_SCRIPTS = sorted(
    {
        font.name
        for font in fontManager.ttflist
        if re.search(r"CJK|Hei\b|YaHei|PingFang|Hiragino|Gothic|Fallback|Unicode", font.name)
    }
)
STYLE: Any = {
    "font.size": 9.5,
    "font.family": ["DejaVu Sans", *_OTHER_SCRIPTS[:3], "sans-serif"],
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
    "concur": "#0072b2", "forest": "#1c2430", "follow-price": "#d55e00", "settled": "#0072b2",
}  # fmt: skip
MARKERS = {"constant": "s", "base": "^", "concur": "o", "forest": "D", "follow-price": "v"}
ALARM = "#d55e00"
_SHARES = ("penetration", "latency_loss", "redispatch_limit")


def line_style(method: str) -> dict[str, Any]:
    """Methods often coincide. Baselines are wide and pale, and policies have open markers, so that each shows."""
    if method in ("uncoordinated", "ideal"):
        return {"linewidth": 4.5, "alpha": 0.45, "zorder": 2, "solid_capstyle": "round"}
    size = {"constant": 9, "base": 7}.get(method, 4)
    return {"linewidth": 1.3, "marker": MARKERS.get(method, "."), "markersize": size, "fillstyle": "none", "zorder": 3}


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
    if name == "latency_loss" and value == math.inf:
        return "none"
    if isinstance(value, float | int) and not isinstance(value, bool):
        return f"{value * 100:g}%" if name in _SHARES else f"{value:g}"
    return "" if value is None else {True: "yes", False: "no"}.get(value, str(value))


def describe(settings: Mapping[str, Any], between: str = ", ") -> str:
    return between.join(f"{name.replace('_', ' ')} {setting(name, v)}" for name, v in settings.items() if v is not None)


def figure_text(name: str, value: Any) -> str:
    """A figure, rounded by the unit in its name. A missing one is a dash, never a zero."""
    if value is None:
        return "–"
    if value == math.inf:
        return "unlimited"
    if name.endswith(("_usd", "_mwh", "_t", "_mw")):
        digits = 0 if abs(value) >= 100 or abs(value) < 0.05 else 1
        return f"{round(value, digits) + 0:,.{digits}f}"
    return f"{round(value, 5) + 0:.2%}"


def state(row: Mapping[str, Any]) -> str:
    if row["optimal"] is False:
        return "NOT OPTIMAL"
    return "saving within gap" if row["saving_within_gap"] else str(row["status"])
