"""Which line binds under which outage, how often, and at what shadow price."""

from collections import defaultdict
from typing import Any

from .comparison import Sample

COLUMNS = (
    "scenario",
    "sample",
    "method",
    "job_id",
    "line",
    "outage",
    "hours",
    "mean_shadow_price",
    "highest_shadow_price",
)


def rows(sample: Sample) -> list[dict[str, Any]]:
    """For each method, its binding limits, the dearest over all hours first. Prices are in $/MWh."""
    lines, found = sample.case.grid.limited, []
    for entry in sample.entries:
        prices = defaultdict(list)
        for hour in (entry.solution and entry.solution.binding) or ():
            for line, outage, _, price in hour:
                prices[lines[line].name, lines[outage].name if outage >= 0 else None].append(price)
        found += [
            dict(
                zip(
                    COLUMNS[1:],
                    (sample.name, entry.method, entry.job.id, *limit, len(own), sum(own) / len(own), max(own)),
                    strict=True,
                )
            )
            for limit, own in sorted(prices.items(), key=lambda pair: -sum(pair[1]))
        ]
    return found
