"""Putting a file's list of outages on a grid's lines and units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from ..domain.basics.errors import some
from ..domain.data.grid import Grid
from .reading.context import Reading

Lost = tuple[Literal["lines", "units"], str] | None
"""One element of an outage, by its table and name. None is anything else."""


def listed(grid: Grid, outages: Mapping[str, Sequence[Lost]], label: str, reading: Reading) -> Grid:
    """Mark each line and unit whose outage alone is on the list."""
    in_service = {("lines", line.name) for line in grid.lines} | {("units", unit.name) for unit in grid.units}
    single = {name: lost[0] for name, lost in outages.items() if len(lost) == 1 and lost[0] in in_service}
    left_out = [name for name in outages if name not in single]
    if left_out:
        reading.warn(
            f"{label}: {len(left_out):,} outages were left out, since they are not of one line or unit in service: "
            f"{some(left_out)}."
        )
    wanted = set(single.values())
    return replace(
        grid,
        lines=tuple(replace(x, contingency=True) if ("lines", x.name) in wanted else x for x in grid.lines),
        units=tuple(replace(x, contingency=True) if ("units", x.name) in wanted else x for x in grid.units),
    )
