"""The outages that a dispatch must be secure against."""

from functools import lru_cache
from typing import NamedTuple

from .errors import InputError, some
from .grid import Grid


class Outages(NamedTuple):
    """Positions among the grid's lines. The others are asked for, and cannot be modelled."""

    lines: tuple[int, ...] = ()
    splitting: tuple[int, ...] = ()
    direct: tuple[int, ...] = ()


@lru_cache(maxsize=8)
def outages(grid: Grid, contingencies: str) -> Outages:
    """`all` is every AC line whose loss does not split an island, and `listed` those of them on the grid's list."""
    if contingencies == "none":
        return Outages()
    asked = [index for index, line in enumerate(grid.lines) if line.contingency or contingencies == "all"]
    if not asked and contingencies == "listed":
        raise InputError("The grid has no list of contingencies. Import it with one, or use --contingencies all.")
    alone = bridges(grid)
    return Outages(
        tuple(index for index in asked if not grid.lines[index].dc and index not in alone),
        tuple(index for index in asked if index in alone),
        tuple(index for index in asked if grid.lines[index].dc),
    )


@lru_cache(maxsize=8)
def bridges(grid: Grid) -> frozenset[int]:
    """The AC lines whose loss splits an island."""
    import networkx

    ends = {index: (line.from_bus, line.to_bus) for index, line in enumerate(grid.lines) if not line.dc}
    alone = set(map(frozenset, networkx.bridges(networkx.MultiGraph(list(ends.values())))))
    return frozenset(index for index, pair in ends.items() if frozenset(pair) in alone)


def left_out(grid: Grid, contingencies: str) -> list[str]:
    """A sentence for each kind of outage that is not covered."""
    found = outages(grid, contingencies)
    kinds = ((found.splitting, "each would split the grid"), (found.direct, "they are DC lines"))
    return [
        f"The outages of {some(grid.lines[index].name for index in lines)} are not covered: {why}."
        for lines, why in kinds
        if lines
    ]
