"""What changes from one scenario to another, for each method that both have run on the same hours."""

from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import Connection

from ..db.catalogue import label
from ..db.rows import ScenarioRow
from ..domain.study.ledger_lines import lines_for
from . import comparison
from .comparison import Entry, Sample

COLUMNS = ("first_scenario", "second_scenario", "sample", "method", "per", "figure", "first", "second", "difference")


def rows(
    connection: Connection, first: ScenarioRow, second: ScenarioRow, factors: Mapping[str, float]
) -> list[dict[str, Any]]:
    """The ledger's lines, and the mean price at each bus that has a site in either scenario."""
    ours, theirs = (_solved(connection, scenario, factors) for scenario in (first, second))
    found = []
    for key in (key for key in ours if key in theirs):
        sides = ours[key], theirs[key]
        (sample, entry, before), (_, _, after) = sides
        figures = {title: (before[name], after[name]) for name, title in lines_for([before, after]).items()}
        figures |= dict(_site_prices([(own, its.solution) for own, its, _ in sides]))
        shared = label(first), label(second), sample.name, entry.method, before["per"]
        found += [
            dict(zip(COLUMNS, (*shared, title, one, other, other - one), strict=True))
            for title, (one, other) in figures.items()
            if None not in (one, other)
        ]
    return found


def _solved(
    connection: Connection, scenario: ScenarioRow, factors: Mapping[str, float]
) -> dict[tuple[Any, ...], tuple[Sample, Entry, dict[str, Any]]]:
    return {
        (sample.name, row["hours"], entry.method, row["guard"], row["lag"]): (sample, entry, row)
        for sample in comparison.samples(connection, scenario)
        for entry, row in zip(sample.entries, comparison.rows(sample, factors), strict=True)
        if entry.solution is not None
    }


def _site_prices(sides: list[tuple[Sample, Any]]) -> Iterator[tuple[str, tuple[float, float]]]:
    fleets = [sample.case.fleet for sample, _ in sides if sample.case.fleet]
    for bus in dict.fromkeys(site.bus for fleet in fleets for site in fleet.sites):
        if all(bus in sample.case.grid.bus_index for sample, _ in sides):
            prices = [solution.price[:, sample.case.grid.bus_index[bus]] for sample, solution in sides]
            yield f"mean price at {bus}, $/MWh", (float(prices[0].mean()), float(prices[1].mean()))
