"""The grid as a map: where lines are congested, and where computing moves."""

from collections.abc import Iterator

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import PercentFormatter

from ...domain.basics.arrays import Floats
from ...domain.data import layout
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from ..congestion import Congestion
from .page import Chart
from .style import ALARM, COLOURS

_MOST_LABELLED = 30


def network_chart(case: Case, before: Solution, after: Solution | None, method: str, by_day: bool) -> Chart:
    grid = case.grid
    places = layout.places(case.grid)
    figure = Figure(figsize=(8.6, 5.6), layout="constrained")
    axes = figure.subplots()
    axes.set_axis_off()
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.12)

    congested = Congestion.of(grid, before).hours_congested / len(before)
    shades = LinearSegmentedColormap.from_list("congestion", ["#f3c57a", ALARM, "#6e1c00"])
    ends = places[[[grid.bus_index[line.from_bus], grid.bus_index[line.to_bus]] for line in grid.lines]]
    small = len(grid.buses) <= _MOST_LABELLED
    order = np.argsort(congested)
    colours = [shades(share) if share else "#c3c9d2" for share in congested[order]]
    widths = np.where(congested[order] > 0, 3.5, 1.6 if small else 0.7)
    axes.add_collection(LineCollection(list(ends[order]), colors=colours, linewidths=widths))
    bar = figure.colorbar(ScalarMappable(Normalize(0, 1), shades), ax=axes, shrink=0.55, format=PercentFormatter(1))
    bar.set_label("Hours at the limit, without coordination (grey: none)")
    axes.scatter(places[:, 0], places[:, 1], s=36 if small else 5, color="#566070", zorder=3)

    labels = {index: bus.name for index, bus in enumerate(grid.buses) if small}
    hosts = np.flatnonzero(case.coupling.any(axis=1))
    change = np.zeros(len(grid.buses))
    if after is not None:
        flexible = case.in_window if by_day and case.in_window.any() else slice(None)
        change = case.coupling @ (after.site_load - after.nominal_site_load)[flexible].mean(axis=0)
    axes.scatter(places[hosts, 0], places[hosts, 1], s=120, marker="s", color=COLOURS["concur"], zorder=4)
    labels |= {
        bus: grid.buses[bus].name + (f"\n{round(change[bus]) + 0:+,} MW" if after is not None else "")
        for bus in hosts.tolist()
    }
    for bus, text in labels.items():
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
        axes.annotate(
            text,
            places[bus],
            xytext=(9, 7),
            textcoords="offset points",
            zorder=6,
            bbox=box,
            fontweight="bold" if bus in hosts else None,
        )
    for source, sink, mw in _transfers(change):
        arrow = FancyArrowPatch(
            places[source],
            places[sink],
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.25",
            mutation_scale=16,
            linewidth=0.8 + 3.5 * mw / abs(change).max(),
            color=COLOURS["concur"],
            alpha=0.55,
            shrinkA=10,
            shrinkB=10,
            zorder=5,
        )
        axes.add_patch(arrow)
    within = (
        f", in the hours from {case.scenario.window_first}:00 to {case.scenario.window_last + 1}:00" if by_day else ""
    )
    moved = (
        f" Arrows and figures show the mean net shift of their load under {method}{within}."
        if after is not None
        else ""
    )
    return Chart(
        "network",
        "The grid and its congested lines." + (f" Squares are data centers.{moved}" if len(hosts) else ""),
        figure,
    )


def _transfers(change: Floats) -> Iterator[tuple[int, int, float]]:
    """The fewest arrows that account for the changes: from the largest loss to the largest gain, in turn."""
    left = change.copy()
    least = max(0.02 * abs(change).max(), 1e-3)
    while (mw := min(left.max(), -left.min())) > least:
        source = int(left.argmin())
        sink = int(left.argmax())
        left[source], left[sink] = left[source] + mw, left[sink] - mw
        yield source, sink, mw
