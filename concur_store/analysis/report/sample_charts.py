"""Figures of one sample: the methods' savings, and a day's hours."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...domain.basics.arrays import Floats
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from .page import Chart
from .style import ALARM, COLOURS, legend, line_style, panels, state, thousands

_MOST_SITES = 12
_FUEL, _SHEDDING = "#0072b2", "#9ccbe8"


def savings_chart(rows: Sequence[Mapping[str, Any]], titles: Sequence[str]) -> Chart:
    """`rows` are those of the ledger, the first being uncoordinated."""
    figure, (axes,) = panels(1, height=0.42 * len(rows) + 0.3)
    figure.set_figwidth(8.6)
    for place, row in enumerate(rows[1:]):
        if row["saving_usd"] is None:
            axes.annotate(state(row), (0, place), xytext=(4, 0), textcoords="offset points", va="center", color=ALARM)
            continue
        shedding = row["shedding_saving_usd"]
        fuel = row["saving_usd"] - shedding
        axes.barh(place, fuel, 0.62, color=_FUEL)
        axes.barh(place, shedding, 0.62, left=fuel * (fuel * shedding > 0), color=_SHEDDING)
        text = f"{row['saving_share'] or 0:.1%} of cost" + (", NOT OPTIMAL" if row["optimal"] is False else "")
        end = max(fuel, 0) + max(shedding, 0)
        axes.annotate(text, (end, place), xytext=(4, 0), textcoords="offset points", va="center")
    shades = [Patch(color=_FUEL, label="cost of running units"), Patch(color=_SHEDDING, label="avoided shedding")]
    is_market = rows[0]["market"]
    if not is_market:
        figure.legend(handles=shades, loc="outside upper center", ncols=2)
    axes.set_yticks(range(len(rows) - 1), titles[1:])
    axes.set_ylim(len(rows) - 1.5, -0.5)
    axes.margins(x=0.2)
    axes.grid(axis="y", visible=False)
    axes.set_xlabel(f"Mean saving against no coordination, $ per {rows[0]['per']}")
    thousands(axes.xaxis)
    pale = ""
    if any(abs(row["shedding_saving_usd"] or 0) > 0.5 for row in rows):
        pale = f" The pale part is {'work that would have gone unserved' if is_market else 'avoided shedding'}."
    return Chart("savings", f"What each method saves: {rows[0]['sample']}.{pale}", figure)


def accumulated_chart(
    case: Case, before: Solution, others: Sequence[tuple[str, str, Solution]], name: str, sample: str
) -> Chart:
    """Each of the `others` is a title, a method and its solution."""
    figure, (axes,) = panels(1, height=3.4)
    figure.set_figwidth(8.6)
    times = [time.replace(tzinfo=None) for time in case.times if time]
    totals = [(before.cost - solution.cost).cumsum() for *_, solution in others]
    for index, ((title, method, _), total) in enumerate(zip(others, totals, strict=True)):
        twin = any(method == earlier for _, earlier, _ in others[:index])
        style = line_style(method) | {"marker": None, "drawstyle": "steps-post"} | ({"linestyle": ":"} if twin else {})
        axes.plot(times, total, color=COLOURS.get(method, "#566070"), label=title, **style)  # type: ignore[arg-type]
    highest = max(total.max() for total in totals)
    off_scale = ""
    if highest > 0 and min(total.min() for total in totals) < -highest:
        axes.set_ylim(-highest, 1.05 * highest)
        off_scale = " A line that leaves the bottom goes on losing."
    axes.axhline(0, color=COLOURS["uncoordinated"], linewidth=0.8)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    axes.set_ylabel("Saved so far against no coordination, $")
    thousands(axes.yaxis)
    legend(figure)
    if case.fleet and case.fleet.demand_charge.any():
        off_scale += " Demand charges are not in it."
    return Chart(name, f"The saving as it adds up: {sample}. A drop is an hour made worse.{off_scale}", figure)


def _by_hour(case: Case, values: Floats) -> tuple[list[int], list[Floats]]:
    hours = np.array([time.hour if time else 0 for time in case.times])
    present = sorted(set(hours.tolist()))
    return present, [values[hours == hour] for hour in present]


def hourly_cost_chart(days: Sequence[tuple[str, Case, Solution | None, Solution | None]]) -> Chart:
    """Each entry is a title, a case, and its solutions without and with coordination."""
    figure, every = panels(len(days), sharey=True)
    for axes, (title, case, *solutions) in zip(every, days, strict=True):
        for method, solution in zip(("uncoordinated", "day-ahead"), solutions, strict=True):
            if solution is not None:
                hours, costs = _by_hour(case, solution.cost)
                axes.plot(
                    hours, [cost.mean() for cost in costs], color=COLOURS[method], label=method, **line_style(method)
                )
                low, high = np.transpose([np.quantile(cost, (0.1, 0.9)) for cost in costs])
                axes.fill_between(hours, low, high, color=COLOURS[method], alpha=0.12, linewidth=0)
        axes.axvspan(
            case.scenario.window_first - 0.5, case.scenario.window_last + 0.5, color="#fff4dc", zorder=0, label="window"
        )
        axes.set(title=title, xlabel="Hour of the day")
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 4, 6]))
        thousands(axes.yaxis)
    figure.supylabel("Cost, $ per hour", fontsize=9.5)
    legend(figure)
    return Chart("day-ahead-cost", "Mean cost by hour. Bands run from the 10th to the 90th percentile of days.", figure)


def site_loading_chart(case: Case, solution: Solution, title: str) -> Chart:
    assert case.fleet is not None
    inside = case.take(case.in_window)
    power = case.fleet.mw_per_unit
    change = abs(solution.site_load - solution.nominal_site_load).mean(axis=0) * power
    sites = np.sort(np.argsort(-change)[:_MOST_SITES])
    figure, every = panels(len(sites), height=2.3, columns=6 if len(sites) != 8 else 4, sharey=True)
    for axes, site in zip(every, sites, strict=True):
        hours, loads = _by_hour(inside, solution.site_load[case.in_window, site] * power[site])
        _, usual = _by_hour(inside, solution.nominal_site_load[case.in_window, site] * power[site])
        axes.bar(hours, [load.mean() for load in loads], 0.7, color=COLOURS["day-ahead"], label="day-ahead")
        edges = np.array(hours)
        axes.hlines([load.mean() for load in usual], edges - 0.5, edges + 0.5, color="#1c2430", label="uncoordinated")
        axes.set(title=case.fleet.sites[site].name, xlabel="Hour")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.grid(axis="x", visible=False)
        thousands(axes.yaxis)
    figure.supylabel("Mean load, MW", fontsize=9.5)
    legend(figure)
    most = f" The {_MOST_SITES} sites that change most are shown." if len(power) > _MOST_SITES else ""
    return Chart("site-loading", f"The load of each site within the window: {title}.{most}", figure)
