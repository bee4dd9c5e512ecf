"""Figures of a market scenario: the bill by month, each site's load beside its price, and cost against CO2."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.dates import ConciseDateFormatter

from ...domain.basics.arrays import Ints
from ...domain.study.case import Case
from ...domain.study.meters import meters
from ...domain.study.solution import Solution
from ..bills import month_names, monthly
from .page import Chart, Table
from .style import ALARM, COLOURS, describe, figure_text, legend, panels, thousands
from .sweep_charts import Point

Titled = tuple[str, str, Solution]
"""A title, a method and its solution."""
_MOST_SITES, _WEEK = 8, 168


def bill_chart(case: Case, solved: Sequence[Titled], sample: str, name: str) -> Chart:
    figure, (axes,) = panels(1, height=3.4)
    figure.set_figwidth(8.6)
    months = month_names(case)
    width = 0.8 / len(solved)
    for index, (title, method, solution) in enumerate(solved):
        bills = monthly(case, solution)
        energy = bills["energy_bill_usd"].sum(axis=1)
        places = np.arange(len(months)) + (index - (len(solved) - 1) / 2) * width
        colour = COLOURS.get(method, "#566070")
        axes.bar(places, energy, width, color=colour, label=title)
        axes.bar(places, bills["demand_charges_usd"].sum(axis=1), width, energy.clip(0), color=colour, alpha=0.4)
    axes.set_xticks(range(len(months)), months, rotation=45 if len(months) > 8 else 0)
    axes.set_ylabel("Whole bill, $")
    axes.grid(axis="x", visible=False)
    thousands(axes.yaxis)
    legend(figure)
    pale = " The pale part is demand charges." if case.fleet and case.fleet.demand_charge.any() else ""
    return Chart(name, f"The bill by month: {sample}.{pale}", figure)


def bill_table(case: Case, solved: Sequence[Titled], sample: str) -> Table:
    """Each method's totals by site."""
    assert case.fleet is not None
    titles = {
        "energy_bill_usd": "Energy bill, $",
        "demand_charges_usd": "Demand charges, $",
        "bill_usd": "Whole bill, $",
        "co2_t": "CO2, t",
    }
    rows = []
    for title, _, solution in solved:
        bills = monthly(case, solution)
        by_site = np.array([bills[name].sum(axis=0) for name in titles]).T
        names = [*(site.name for site in case.fleet.sites), "all"]
        for site, totals in zip(names, [*by_site, by_site.sum(axis=0)], strict=True):
            known = [None if np.isnan(total) else float(total) for total in totals]
            rows.append([title, site, *map(figure_text, titles, known)])
    return Table(f"Totals by site: {sample}.", ("Method", "Site", *titles.values()), rows, 2, folded=len(rows) > 24)


def load_and_price_chart(case: Case, before: Solution, after: Titled, name: str) -> Chart:
    assert case.fleet is not None
    title, method, solution = after
    rows = _busiest_week(before.cost - solution.cost)
    times: Any = [time.replace(tzinfo=None) for time in case.take(rows).times if time]
    usual = meters(case, before).draw_mw[rows]
    own = meters(case, solution)
    sites = np.sort(np.argsort(-abs(own.draw_mw[rows] - usual).sum(axis=0), kind="stable")[:_MOST_SITES])
    figure, every = panels(len(sites), height=2.4, columns=2, sharex=True)
    steps: Any = {"drawstyle": "steps-post", "linewidth": 1.1}
    for axes, site in zip(every, sites, strict=True):
        axes.plot(times, usual[:, site], color=COLOURS["uncoordinated"], label="no shift", **steps)
        axes.plot(times, own.draw_mw[rows, site], color=COLOURS.get(method, "#566070"), label=title, **steps)
        limit = own.limit_mw[rows, site]
        if np.isfinite(limit).any():
            axes.plot(times, np.where(np.isfinite(limit), limit, np.nan), "_", color=ALARM, label="limit")
        axes.set(title=case.fleet.sites[site].name, ylabel="MW")
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
        prices = axes.twinx()
        price = solution.price[rows, case.site_buses[site]]
        prices.plot(times, price, color="#e69f00", alpha=0.8, label="price, on the right", **steps)
        prices.set_ylabel("$/MWh")
        prices.grid(visible=False)
    legend(figure)
    most = f" The {_MOST_SITES} sites that change most are shown." if len(case.fleet.sites) > _MOST_SITES else ""
    return Chart(name, f"Each site's load beside its price, in the week in which {title} saves most.{most}", figure)


def _busiest_week(saving: Any) -> Ints:
    hours = min(_WEEK, len(saving))
    first = int(np.convolve(saving, np.ones(hours), "valid").argmax())
    return np.arange(first, first + hours)


def carbon_charts(points: Sequence[Point]) -> list[Chart]:
    """The whole bill against CO2, with a line for each set of jobs that differ only in their carbon price."""
    lines = defaultdict(list)
    for point in points:
        if point["market"] and point["co2_t"] is not None and point["kind"] != "train":
            others = {k: v for k, v in point["settings"].items() if k not in ("carbon_price", "method")}
            lines[point["method"], describe(others), point["records"]].append(point)
    swept = {key: own for key, own in lines.items() if len({point["carbon_price"] for point in own}) > 1}
    if not swept:
        return []
    figure, (axes,) = panels(1, height=3.8)
    for (method, settings, _), own in swept.items():
        own.sort(key=lambda point: point["carbon_price"])
        tonnes = [point["co2_t"] for point in own]
        bills = [point["energy_bill_usd"] + point["demand_charges_usd"] for point in own]
        axes.plot(tonnes, bills, "o-", color=COLOURS.get(method), label=", ".join(filter(None, (method, settings))))
        labelled = {(point["co2_t"], bill): point["carbon_price"] for point, bill in zip(own, bills, strict=True)}
        for place, price in labelled.items() if len(labelled) > 1 else ():
            axes.annotate(f"{price:g} $/t", place, xytext=(5, 4), textcoords="offset points", fontsize=8)
    axes.set(xlabel="CO2 at average intensity, t", ylabel="Whole bill, $")
    axes.margins(0.1)
    thousands(axes.xaxis)
    thousands(axes.yaxis)
    legend(figure)
    caption = "The trade between cost and CO2. The carbon price steers the shifts, and is not part of the bill."
    return [Chart("cost-and-co2", caption, figure)]
