"""What a headroom job stores: each location's room in each hour, and what limits it."""

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Floats, Ints
from ...basics.hashing import Content
from ...data import outages
from ...data.grid import Grid

GENERATION, CAP, NOTHING = -1, -2, -3
"""What limits a room, where it is not a flow limit."""


@dataclass(frozen=True)
class Project:
    """A request to connect a flat load."""

    name: str
    bus: str
    mw: float


@dataclass(frozen=True)
class Duals:
    """The MW of room that one more MW of each rating would buy. Hours, or cuts, with the same duals share a pattern.

    Attributes:
        pattern: That of each hour or cut.
        of: The pattern that each entry belongs to.
        line: Each entry's place in `grid.limited`.
        mw_per_mw: What its rating is worth, over all outages.
    """

    pattern: Ints
    of: Ints
    line: Ints
    mw_per_mw: Floats


@dataclass(frozen=True)
class Cuts:
    """Linear bounds on the new loads that a state can serve. Each says that

        per_mw·(the new loads) ≤ constant + Σ over buses of the most that price·(supply − load) can be
                                 + shed_price·(what the grid must shed anyway).

    Attributes:
        constant: By cut.
        price: What one more MW of supply at each bus is worth, (cuts, buses).
        shed_price: What a MW of shedding is worth. A bus's load counts at no higher price than this.
        per_mw: For each project of a queue, or else for the one load, (cuts, loads).
    """

    constant: Floats
    price: Floats
    shed_price: Floats
    per_mw: Floats

    def __len__(self) -> int:
        return len(self.constant)

    def take(self, cuts: Ints) -> "Cuts":
        return Cuts(self.constant[cuts], self.price[cuts], self.shed_price[cuts], self.per_mw[cuts])

    @classmethod
    def join(cls, pieces: "list[Cuts]") -> "Cuts":
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(each).values() for each in pieces), strict=True)))


@dataclass(frozen=True)
class Curtailment:
    """How a flat load would be cut. Amounts are totals or, under random outages, means a year.

    Attributes:
        share: Of the load's energy.
        line: With `outage`, the limit that cuts most of it or, if none does, that comes nearest to.
    """

    load_mw: float
    share: float
    mwh: float
    days: float
    hours: float
    events: float
    longest_event_hours: int
    deepest_cut_mw: float
    line: int
    outage: int


@dataclass(frozen=True)
class Headroom:
    """The largest flat load that keeps some terms, with a 95% interval if it comes from random histories."""

    cut: Curtailment
    low_mw: float | None = None
    high_mw: float | None = None


@dataclass(frozen=True)
class CutError:
    """By how many MW the cuts missed the exact room of some fresh states, most of them from the low tail."""

    states: int
    mean_too_high_mw: float
    in_99_percent_mw: float
    worst_mw: float


@dataclass(frozen=True)
class LossOfLoad:
    """What the grid sheds in a mean year with no new load."""

    days: float
    hours: float
    mwh: float


@dataclass(frozen=True)
class Sample:
    """A room under random outages. Its cuts give it in any state, and the job's seed gives the states.

    Attributes:
        line: With `outage`, the limit behind each cut and, last, what limits a room that no cut does.
        duals: Those of each cut, and of that last case.
        solves: How many states were solved exactly.
        headroom: For each of the job's budgets.
        cuts: On the room, if anything limits it. Those of a whole queue are kept with its first project.
        shedding: On minus what the grid must shed with no new load, if it ever must.
        firm, project: For a project: how much of it is firm, and how it would be cut.
    """

    line: Ints
    outage: Ints
    duals: Duals
    error: CutError
    solves: int
    loss_of_load: LossOfLoad
    cuts: Cuts | None = None
    shedding: Cuts | None = None
    headroom: tuple[Headroom, ...] = ()
    firm: Headroom | None = None
    project: Curtailment | None = None


@dataclass(frozen=True, eq=False)
class Room(Content):
    """The most new load that one location can take in each record, in MW. It is infinite where nothing limits it.

    With a `sample`, the hourly fields are those with every unit available.

    Attributes:
        line: The place in `grid.limited` of what limits it, or else GENERATION, CAP or NOTHING.
        outage: The position of the line whose outage makes that so, or else -1.
        shed_hours: In how many records the grid sheds load even with no new load.
        hangs_on: A line whose loss would cut the location off, if there is one.
        broken: The limits that make the grid shed with no new load, as (line, outage, hours).
        lost_unit: Where each unit is taken out in turn: the one whose loss leaves the least room.
        project: In a queue: the project. Its room is what the earlier ones leave.
    """

    location: str
    records: Ints
    mw: Floats
    line: Ints
    outage: Ints
    shed_hours: int = 0
    hangs_on: str | None = None
    duals: Duals | None = None
    broken: tuple[tuple[int, int, int], ...] = ()
    lost_unit: Ints | None = None
    project: Project | None = None
    sample: Sample | None = None


def limit_name(grid: Grid, line: int, outage: int) -> str:
    if line < 0:
        return {GENERATION: "generation", CAP: "the seasonal peak", NOTHING: "nothing"}[line]
    return outages.limit_name(grid, line, outage)
