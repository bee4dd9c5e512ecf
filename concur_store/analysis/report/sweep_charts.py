"""Figures across jobs: one setting along the axis, a line for each method, and a panel for the rest."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from ...domain.basics.errors import some
from .page import Chart, Table
from .style import ALARM, COLOURS, MARKERS, describe, legend, line_style, panels, setting, state, thousands

Point = Mapping[str, Any]
"""A row of the view `outcomes`, with the `settings` that tell it from the others."""
_MOST_PANELS = 12
_SOLVER_NOISE = 1e-6


def in_rows(points: Sequence[Point], *ignored: str) -> list[Point]:
    """Ordered so that neighbouring panels differ in their latency bound alone."""
    rows = defaultdict(list)
    for point in points:
        rows[describe({k: v for k, v in point["settings"].items() if k not in ("latency_loss", *ignored)})].append(
            point
        )
    return [point for row in rows.values() for point in row]


def _groups(points: Sequence[Point], axis: str) -> dict[str, list[Point]]:
    """The points that vary along `axis`, by the settings that they share. Seeds are repeats, not panels."""
    groups = defaultdict(list)
    for point in in_rows(points, axis, "method", "seed"):
        if point["settings"].get(axis) not in (None, "none"):  # No bound has no place on an axis.
            others = {k: v for k, v in point["settings"].items() if k not in (axis, "method", "seed")}
            groups[describe(others | ({"per": "day"} if point["commitment"] else {}), "\n")].append(point)
    return {title: own for title, own in groups.items() if len({point["settings"][axis] for point in own}) > 1}


def _line(axes: Axes, points: Sequence[Point], axis: str, value: Callable[[Point], float | None], name: str) -> None:
    """The mean over repeats, with their range. A job without a trustworthy figure is marked on the axis."""
    places = sorted({point["settings"][axis] for point in points})
    values = [[v for p in points if p["settings"][axis] == x and (v := value(p)) is not None] for x in places]
    mean, low, high = np.array([(np.mean(v), min(v), max(v)) if v else (np.nan,) * 3 for v in values]).T
    colour, marker = COLOURS.get(name, "#566070"), MARKERS.get(name)
    axes.plot(places, mean, color=colour, label=name, **line_style(name))
    if marker:
        axes.fill_between(places, low, high, color=colour, alpha=0.13, linewidth=0)
    doubtful = [point["settings"][axis] for point in points if state(point) not in ("succeeded", "saving within gap")]
    if doubtful:
        marks = {
            "marker": "x",
            "color": ALARM,
            "clip_on": False,
            "zorder": 5,
            "label": "failed, unfinished or not optimal",
        }
        axes.scatter(doubtful, [0] * len(doubtful), transform=axes.get_xaxis_transform(), **marks)  # type: ignore[arg-type]


def _methods(axes: Axes, points: Sequence[Point], axis: str, value: Callable[[Point], float | None]) -> None:
    for method in dict.fromkeys(point["method"] for point in points):
        _line(axes, [point for point in points if point["method"] == method], axis, value, method)


def _costs(points: Sequence[Point], axis: str, label: str, name: str, caption: str) -> list[Chart]:
    groups = _groups(points, axis)
    if not groups:
        return []
    shown = dict(list(groups.items())[:_MOST_PANELS])
    figure, every = panels(len(shown))
    for axes, (title, own) in zip(every, shown.items(), strict=True):
        # A policy's figures are means over held-out records, so no mean over all records may stand beside them.
        own = [point for point in own if point["kind"] == "evaluate"] or own
        for baseline in ("uncoordinated", "ideal"):
            column = f"{baseline}_cost_usd"
            if all(point["method"] != baseline for point in own) and any(point[column] is not None for point in own):
                _line(axes, own, axis, itemgetter(column), baseline)
        _methods(axes, own, axis, itemgetter("cost_usd"))
        axes.set(title=title, xlabel=label, ylabel=f"Mean cost, $ per {'day' if own[0]['commitment'] else 'hour'}")
        thousands(axes.yaxis)
        _keep_noise_flat(axes)
        if axis == "epsilon":
            swept = [point["settings"][axis] for point in own]
            axes.set(xlim=(min(swept) / 1.5, max(swept) * 1.5), xscale="log")
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: setting(axis, round(float(value), 10))))
    legend(figure)
    return [Chart(name, caption + _cut(groups), figure)]


def _keep_noise_flat(axes: Axes) -> None:
    low, high = axes.get_ylim()
    if high - low < _SOLVER_NOISE * abs(high):
        axes.set_ylim(low - abs(low) / 100, high + abs(high) / 100)


def _cut(groups: Mapping[str, object], most: int = _MOST_PANELS) -> str:
    return f" The first {most} of {len(groups)} panels are shown." if len(groups) > most else ""


def penetration_charts(points: Sequence[Point]) -> list[Chart]:
    caption = "Cost against the fleet's share of peak load. Policies and their baselines are on held-out records."
    return _costs(points, "penetration", "Penetration", "penetration", caption)


def latency_charts(points: Sequence[Point]) -> list[Chart]:
    return _costs(points, "latency_loss", "Allowed latency loss", "latency", "Cost against the latency bound.")


def epsilon_charts(points: Sequence[Point]) -> list[Chart]:
    caption = "Held-out cost against ε, the bound on the coefficients. A smaller ε selects fewer features."
    return _costs(points, "epsilon", "ε", "epsilon", caption)


def training_size_charts(points: Sequence[Point]) -> list[Chart]:
    groups = _groups(points, "train_size")
    if not groups:
        return []
    shown = dict(list(groups.items())[: _MOST_PANELS // 2])
    figure, every = panels(2 * len(shown), columns=2)
    for feasibility, time, (title, own) in zip(every[::2], every[1::2], shown.items(), strict=True):
        _methods(feasibility, own, "train_size", _infeasible)
        _methods(time, own, "train_size", itemgetter("train_seconds"))
        feasibility.set(title=title, xlabel="Training records", ylabel="Raw shifts that are infeasible", ylim=(0, None))
        feasibility.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        time.set(title=title, xlabel="Training records", ylabel="Solve time of training, s", ylim=(0, None))
    legend(figure)
    caption = "The share of held-out shifts that the guard had to project or refuse, and the time to train."
    return [Chart("training-size", f"{caption} Bands span the draws.{_cut(groups, _MOST_PANELS // 2)}", figure)]


def _infeasible(point: Point) -> float | None:
    return None if point["fallback_rate"] is None else point["fallback_rate"] + point["projected_rate"]


def selected_features(points: Sequence[Point]) -> list[Table]:
    rows = {}
    for title, own in _groups(points, "epsilon").items():
        for point in sorted((p for p in own if p["epsilon"] is not None), key=lambda p: (p["method"], -p["epsilon"])):
            used = point["features_used"]
            which = " ".join(
                [point["method"], title.replace("\n", ", "), describe({"seed": point["settings"].get("seed")})]
            )
            listed = _grouped(used) if used is not None else state(point)
            rows[which, point["epsilon"]] = [
                which.strip(),
                f"{point['epsilon']:g}",
                listed,
                "–" if used is None else str(len(used)),
            ]
    return (
        [Table("The features that each policy selected.", ("Policy", "ε", "Features", "Count"), list(rows.values()), 3)]
        if rows
        else []
    )


def _grouped(features: Sequence[str]) -> str:
    places = defaultdict(list)
    for group, _, place in (feature.partition(":") for feature in features):
        places[group].append(place)
    return "\n".join(f"{group}: {some(own, 15)}" for group, own in places.items()) or "none"
