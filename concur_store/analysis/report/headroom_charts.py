"""Figures of headroom: where it is, what curtailment buys, and when the cuts fall."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...domain.basics.arrays import Floats
from ...domain.data import layout
from ...domain.data.grid import Grid
from ...domain.study.connection.outlook import Outlook
from ...domain.study.connection.room import Room
from ..headroom.screening import Screening
from .page import Chart
from .style import ALARM, legend, panels, thousands

_NAMED, _NAMED_LINES, _LONGEST_LABEL = 5, 3, 22
_LINES = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#1c2430")
Figures = Sequence[tuple[Room, float, int]]
"""Some rooms, each with a figure in MW and the place in `grid.limited` of what sets it."""


def map_chart(screening: Screening, by_title: Mapping[str, Figures]) -> Chart:
    """A map for each title. The largest figures are labelled, and the lines that limit them are marked."""
    grid = screening.grid
    figure = Figure(figsize=(10.4, 4.6), layout="constrained")
    places = layout.places(grid)
    values = np.array([mw for figures in by_title.values() for _, mw, _ in figures])
    finite = values[np.isfinite(values)]
    # A few very strong buses would otherwise leave all the others one colour.
    scale = Normalize(0, float(np.quantile(finite, 0.97 if len(values) > 60 else 1)) or 1 if len(finite) else 1)
    ends = places[[[grid.bus_index[line.from_bus], grid.bus_index[line.to_bus]] for line in grid.lines]]
    size = float(np.clip(6000 / len(screening.rooms), 9, 130))
    every = figure.subplots(1, len(by_title), squeeze=False)[0]
    for axes, (title, figures) in zip(every, by_title.items(), strict=True):
        axes.set_axis_off()
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_title(title)
        axes.add_collection(LineCollection(list(ends), colors="#c3c9d2", linewidths=0.9 if len(ends) < 500 else 0.35))
        ranked = sorted(figures, key=lambda each: -each[1])
        dotted = [(grid.bus_index[bus], mw) for room, mw, _ in ranked[::-1] for bus in screening.buses_of(room)]
        at = places[[bus for bus, _ in dotted]]
        colours = [min(mw, 1e30) for _, mw in dotted]
        dots = axes.scatter(
            *at.T, size, colours, norm=scale, zorder=3, edgecolors="white", linewidths=0.5 * (size > 20)
        )

        labels = [
            (places[grid.bus_index[screening.buses_of(room)[0]]], _label(room.location, mw), "#1c2430")
            for room, mw, _ in ranked[:_NAMED]
        ]
        limiting = list(dict.fromkeys(limit for *_, limit in ranked[:_NAMED] if limit >= 0))
        for limit in limiting:
            own = ends[_lines_of(grid, limit)]
            axes.add_collection(LineCollection(list(own), colors=ALARM, linewidths=3, zorder=4))
            if limit in limiting[:_NAMED_LINES]:
                labels.append((own[0].mean(axis=0), screening.limit(limit, -1)[:_LONGEST_LABEL], ALARM))
        _label_at_the_side(axes, places, labels)
    bar = figure.colorbar(dots, ax=every, shrink=0.7, extend="max" if values.max() > (scale.vmax or 0) else "neither")
    sites = screening.options.sites
    bar.set_label("Headroom of all sites together, MW" if sites else "Headroom, MW")
    drawn = "" if layout.has_coordinates(grid) else " The grid has no coordinates, so it is laid out by its lines."
    is_alone = len(screening.rooms) > 1 and not screening.options.projects
    alone = " Each figure is for that bus alone: they do not add up." if is_alone else ""
    marked = "The largest figures are labelled, and the lines that limit them are red."
    return Chart("headroom-map", f"How much flat load fits. {marked}{alone}{drawn}", figure)


def _label(location: str, mw: float) -> str:
    return f"{location[:_LONGEST_LABEL]}: " + (f"{mw:,.0f} MW" if np.isfinite(mw) else "unlimited")


def _lines_of(grid: Grid, limit: int) -> list[int]:
    if limit < len(grid.lines):
        return [limit]
    return [grid.line_index[name] for name in grid.interfaces[limit - len(grid.lines)].lines]


def _label_at_the_side(axes: Axes, places: Floats, labels: Sequence[tuple[Floats, str, str]]) -> None:
    """Labels stand in one column, in the order of their points' heights, so that they cannot overlap."""
    low, high = places.min(axis=0), places.max(axis=0)
    extent = float((high - low).max()) or 1.0
    axes.update_datalim([low - 0.02 * extent, (high[0] + 0.5 * extent, high[1] + 0.02 * extent)])
    axes.autoscale_view()
    heights = 0.5 + 0.1 * (np.arange(len(labels)) - (len(labels) - 1) / 2)
    for (point, text, colour), height in zip(sorted(labels, key=lambda label: label[0][1]), heights, strict=True):
        axes.annotate(
            text,
            tuple(point),
            xytext=(high[0] + 0.07 * extent, height),
            textcoords=("data", "axes fraction"),
            va="center",
            color=colour,
            fontsize=8.5,
            zorder=5,
            arrowprops={"arrowstyle": "-", "color": colour, "linewidth": 0.5, "alpha": 0.6, "relpos": (0, 0.5)},
        )


def shares_to_draw(budget: float) -> Floats:
    return np.linspace(0, min(max(2 * budget, 0.01), 0.99), 81)


def curve(outlook: Outlook, budget: float) -> list[float]:
    """The headroom at each of the `shares_to_draw`."""
    most = outlook.room.project.mw if outlook.room.project else np.inf
    return [min(outlook.at_share(share), most) for share in shares_to_draw(budget)]


def curtailment_chart(curves: Mapping[str, Sequence[float]], budget: float) -> Chart:
    figure, (axes,) = panels(1, height=3.3)
    figure.set_figwidth(8.6)
    for (title, mw), colour in zip(curves.items(), _LINES, strict=False):
        axes.plot(shares_to_draw(budget), mw, color=colour, label=title[:60])
    axes.set(xlabel="Share of the load's energy that may be curtailed", ylabel="Headroom, MW", ylim=(0, None))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    thousands(axes.yaxis)
    legend(figure)
    return Chart("headroom-curtailment", "What curtailment buys.", figure)


def calendar_chart(screening: Screening, outlook: Outlook, load_mw: float) -> Chart:
    """How deep each hour's cut is or, under random outages, how likely it is."""
    times = [time for time in screening.case.times if time]
    days = np.array([time.toordinal() for time in times]) - times[0].toordinal()
    states, short = outlook.cut_states(load_mw)
    weights = np.full(len(states), 100 / len(outlook.mw)) if outlook.is_random else short
    cut = np.full((24, days.max() + 1), np.nan)
    np.fmax.at(cut, ([time.hour for time in times], days), np.bincount(states % len(times), weights, len(times)))
    figure, (axes,) = panels(1, height=2.5)
    figure.set_figwidth(10.4)
    shades = LinearSegmentedColormap.from_list("cut", ["#f3c57a", ALARM, "#6e1c00"]).with_extremes(under="#f1f3f6")
    first = float(date2num(times[0].date()))  # type: ignore[no-untyped-call]
    scale = Normalize(1e-4, max(float(np.nanmax(cut)), 1))
    image = axes.imshow(
        cut,
        shades,
        scale,
        aspect="auto",
        interpolation="none",
        origin="lower",
        extent=(first, first + cut.shape[1], 0, 24),
    )
    locator = AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set(ylabel=f"Hour of the day, {times[0].tzinfo}", yticks=range(0, 25, 6))
    axes.grid(visible=False)
    figure.colorbar(image, ax=axes).set_label("Chance of a cut, %" if outlook.is_random else "Cut, MW")
    caption = f"When {load_mw:,.0f} MW at {outlook.room.location} would be curtailed. Grey is no cut."
    return Chart("headroom-calendar", caption, figure)
