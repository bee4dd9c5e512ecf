"""Figures of headroom: where it is, what curtailment buys, and when the cuts fall."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...domain.data import layout
from ...domain.study.headroom import Room, headroom_mw
from ..headroom import Screening
from .page import Chart
from .style import ALARM, legend, panels, thousands

_NAMED = 5
_LABEL_SIZE = (0.28, 0.12)  # as shares of the map
_LINES = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#1c2430")


def map_chart(screening: Screening, budget: float) -> Chart:
    grid = screening.case.grid
    figure = Figure(figsize=(10.4, 4.6), layout="constrained")
    places = layout.places(grid)
    sites = screening.job.parameters.get("sites")
    rooms = [(grid.bus_index[name], room) for room in screening.rooms for name in sites or [room.location]]
    buses = np.array([bus for bus, _ in rooms])
    budgets = sorted({0.0, budget})
    values = np.array([[headroom_mw(room.mw, each) for _, room in rooms] for each in budgets])
    finite = values[np.isfinite(values)]
    # A few very strong buses would otherwise leave all the others one colour.
    scale = Normalize(0, float(np.quantile(finite, 0.97 if len(buses) > 30 else 1)) or 1 if len(finite) else 1)
    ends = [places[[grid.bus_index[line.from_bus], grid.bus_index[line.to_bus]]] for line in grid.lines]
    size = float(np.clip(9000 / len(buses), 9, 130))
    every = figure.subplots(1, len(budgets), squeeze=False)[0]
    for axes, each, mw in zip(every, budgets, values, strict=True):
        axes.set_axis_off()
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.08)
        axes.set_title(f"With {each * 100:g}% curtailment" if each else "Firm")
        axes.add_collection(LineCollection(ends, colors="#c3c9d2", linewidths=0.9 if len(ends) < 500 else 0.35))
        order = np.argsort(mw, kind="stable")
        at = places[buses[order]]
        dots = axes.scatter(
            at[:, 0],
            at[:, 1],
            size,
            mw[order].clip(max=1e30),
            cmap="viridis",
            norm=scale,
            zorder=3,
            edgecolors="white",
            linewidths=0.5 * (size > 20),
        )
        named: list[int] = []
        for index in order[::-1].tolist():
            apart = abs(places[buses[named]] - places[buses[index]]) / np.ptp(places, axis=0).max()
            if len(named) < _NAMED and (apart > _LABEL_SIZE).any(axis=1).all():
                named.append(index)
                text = f"{grid.buses[buses[index]].name}: " + (
                    f"{mw[index]:,.0f} MW" if np.isfinite(mw[index]) else "unlimited"
                )
                box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
                axes.annotate(
                    text,
                    places[buses[index]],
                    xytext=(0, 8),
                    textcoords="offset points",
                    ha="center",
                    bbox=box,
                    fontsize=8.5,
                )
    bar = figure.colorbar(dots, ax=every, shrink=0.7, extend="max" if values.max() > (scale.vmax or 0) else "neither")
    bar.set_label("Headroom of all sites together, MW" if sites else "Headroom, MW")
    drawn = "" if layout.has_coordinates(grid) else " The grid has no coordinates, so it is laid out by its lines."
    alone = "" if sites else " Each figure is for that bus alone: they do not add up."
    return Chart("headroom-map", f"How much flat load fits.{alone}{drawn}", figure)


def curtailment_chart(screening: Screening, best: Sequence[Room], budget: float) -> Chart:
    figure, (axes,) = panels(1, height=3.3)
    figure.set_figwidth(8.6)
    shares = np.linspace(0, min(max(2 * budget, 0.01), 0.99), 81)
    if len(screening.rooms) > len(best):
        every = np.array(
            [
                [headroom_mw(room.mw, share) for share in shares[::8]]
                for room in screening.rooms[:: -(-len(screening.rooms) // 200)]
            ]
        )
        every = every[np.isfinite(every).all(axis=1)]
        if len(every):
            axes.fill_between(
                shares[::8], *np.quantile(every, (0.1, 0.9), axis=0), color="#e6e9ee", label="8 in 10 buses"
            )
    fixed = [("with no load that can move", screening.fixed)] if screening.fixed else []
    for (title, room), colour in zip([*((room.location, room) for room in best), *fixed], _LINES, strict=False):
        axes.plot(shares, [headroom_mw(room.mw, share) for share in shares], color=colour, label=title[:60])
    axes.set(xlabel="Share of the load's energy that may be curtailed", ylabel="Headroom, MW", ylim=(0, None))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    thousands(axes.yaxis)
    legend(figure)
    return Chart("headroom-curtailment", "What curtailment buys, where there is most headroom.", figure)


def calendar_chart(screening: Screening, room: Room, budget: float) -> Chart:
    times = [time for time in screening.case.times if time]
    mw = headroom_mw(room.mw, budget)
    days = np.array([time.toordinal() for time in times]) - times[0].toordinal()
    cut = np.full((24, days.max() + 1), np.nan)
    np.fmax.at(cut, ([time.hour for time in times], days), (mw - room.mw).clip(0))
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
    figure.colorbar(image, ax=axes).set_label("Cut, MW")
    caption = (
        f"When {mw:,.0f} MW at {room.location} would be curtailed, with a budget of {budget * 100:g}%. Grey is no cut."
    )
    return Chart("headroom-calendar", caption, figure)
