"""The outages that a dispatch must be secure against."""

from functools import lru_cache
from typing import Literal, NamedTuple

from ..basics.arguments import Argument
from ..basics.errors import InputError, some
from .grid import Grid


class Outage(NamedTuple):
    """The loss of one element: the grid's table that it is in, and its position there."""

    table: Literal["lines", "units"]
    position: int

    def name(self, grid: Grid) -> str:
        return str(getattr(grid, self.table)[self.position].name)


class Outages(NamedTuple):
    """The outages that are `covered`, and those that are asked for and cannot be modelled."""

    covered: tuple[Outage, ...] = ()
    splitting: tuple[Outage, ...] = ()
    direct: tuple[Outage, ...] = ()

    @property
    def lines(self) -> tuple[int, ...]:
        """The positions of the lines whose outages are covered."""
        return tuple(outage.position for outage in self.covered if outage.table == "lines")


@lru_cache(maxsize=8)
def outages(grid: Grid, contingencies: str) -> Outages:
    """`all` is every AC line whose loss does not split an island, and `listed` those of them on the grid's list."""
    if contingencies == "none":
        return Outages()
    asked = [index for index, line in enumerate(grid.lines) if line.contingency or contingencies == "all"]
    if not asked and contingencies == "listed" and not listed_units(grid):
        raise InputError(
            f"The grid has no list of contingencies. Import it with one, or use {Argument('contingencies', 'all')}."
        )
    alone = bridges(grid, False)
    return Outages(
        tuple(Outage("lines", index) for index in asked if not grid.lines[index].dc and index not in alone),
        tuple(Outage("lines", index) for index in asked if index in alone),
        tuple(Outage("lines", index) for index in asked if grid.lines[index].dc),
    )


@lru_cache(maxsize=8)
def bridges(grid: Grid, with_dc: bool, /) -> frozenset[int]:
    """The AC lines whose loss splits an island; or, `with_dc`, the lines of either kind that are the only way."""
    import networkx

    ends = {index: (line.from_bus, line.to_bus) for index, line in enumerate(grid.lines) if with_dc or not line.dc}
    alone = set(map(frozenset, networkx.bridges(networkx.MultiGraph(list(ends.values())))))
    return frozenset(index for index, pair in ends.items() if frozenset(pair) in alone)


def left_out(grid: Grid, contingencies: str) -> list[str]:
    """A sentence for each kind of outage that is not covered."""
    found = outages(grid, contingencies)
    kinds = ((found.splitting, "each would split the grid"), (found.direct, "they are DC lines"))
    return [
        f"The outages of {some(outage.name(grid) for outage in lost)} are not covered: {why}."
        for lost, why in kinds
        if lost
    ]


def listed_units(grid: Grid) -> tuple[Outage, ...]:
    """The outages of units that are on the grid's list."""
    return tuple(Outage("units", index) for index, unit in enumerate(grid.units) if unit.contingency)


def units_left_out(grid: Grid, contingencies: str) -> list[str]:
    """What a job that is secure only against the loss of lines must say."""
    units = listed_units(grid)
    if not units or contingencies == "none":
        return []
    return [
        f"The listed outages of the units {some(outage.name(grid) for outage in units)} are left out. Only headroom "
        f"covers them, with {Argument('outages', 'each')}."
    ]


def hangs_on(grid: Grid, bus: int) -> str | None:
    """A line whose loss would cut this bus off from the main part of its island, or leave it only DC lines."""
    name = grid.buses[bus].name
    return _cut_off(grid, False).get(name) or _cut_off(grid, True).get(name)


@lru_cache(maxsize=4)
def _cut_off(grid: Grid, with_dc: bool) -> dict[str, str]:
    alone = bridges(grid, with_dc)
    found: dict[str, str] = {}
    groups = grid.joined_by(
        line for index, line in enumerate(grid.lines) if index not in alone and (with_dc or not line.dc)
    )
    group_of = {grid.buses[bus].name: group for group in groups for bus in group}
    ways: dict[tuple[int, ...], list[tuple[tuple[int, ...], str]]] = {group: [] for group in groups}
    for line in (grid.lines[index] for index in sorted(alone)):
        ways[group_of[line.from_bus]].append((group_of[line.to_bus], line.name))
        ways[group_of[line.to_bus]].append((group_of[line.from_bus], line.name))
    reached: set[tuple[int, ...]] = set()
    for main in (group for group in sorted(groups, key=len, reverse=True) if group not in reached):
        reached.add(main)
        frontier = [main]
        for group in frontier:
            for further, name in ways[group]:
                if further not in reached:
                    reached.add(further)
                    frontier.append(further)
                    found |= {grid.buses[bus].name: name for bus in further}
    return found


def limit_name(grid: Grid, position: int, outage: int) -> str:
    """A flow limit in words. It is on one of `grid.limited`, after the loss of a line or else, with -1, of none."""
    noun = "line" if position < len(grid.lines) else "interface"
    after = f" after the outage of {grid.lines[outage].name}" if outage >= 0 else ""
    return f"{noun} {grid.limited[position].name}{after}"
