"""Exact rooms, state by state: with every unit available, or with each out in turn."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....domain.basics.arrays import Bools, Floats, Ints
from ....domain.data.outages import listed_units
from ....domain.study.connection.room import CAP, GENERATION, NOTHING, Duals
from ...solvers.run import Run
from .exact import Location, RoomProblem, SheddingProblem, Solved
from .supply import States, Supply

_SHED_NOISE_MW, _CLEARANCE_MW = 1e-6, 1e-5


@dataclass(frozen=True)
class Baseline:
    """Some states with no new load. They know what they must shed.

    Attributes:
        hopeless: Where no shedding gives a dispatch.
        worth: The limits that make them shed, as in `Solved`.
    """

    states: States
    hopeless: Bools
    worth: Floats

    @classmethod
    def of(cls, states: States, solved: Sequence[Solved]) -> "Baseline":
        shed = np.zeros(len(states))
        hopeless = np.zeros(len(states), dtype=bool)
        for block in solved:
            shed[block.places] = np.where(-block.mw > _SHED_NOISE_MW, -block.mw, 0.0)
            hopeless[block.places] = ~block.power.feasible
        worth = np.vstack([_by_place(block) for block in solved])
        return cls(replace(states, shed_mw=shed), hopeless, worth[shed[worth[:, 0].astype(int)] > 0])

    @property
    def broken(self) -> tuple[tuple[int, int, int], ...]:
        """The limits that make the grid shed, as (line, outage, states), the most frequent first."""
        times = Counter((int(line), int(outage)) for _, line, outage, _ in self.worth)
        return tuple((*limit, count) for limit, count in sorted(times.items(), key=lambda pair: (-pair[1], pair[0])))


@dataclass(frozen=True)
class Rooms:
    """The room of some states, what limits each as (line, outage), and what ratings are worth there, as in `Solved`."""

    mw: Floats
    limit: Ints
    worth: Floats

    def take(self, chosen: Ints) -> "Rooms":
        place = np.full(len(self.mw), -1)
        place[chosen] = np.arange(len(chosen))
        worth = np.column_stack([place[self.worth[:, 0].astype(int)], self.worth[:, 1:]])
        return Rooms(self.mw[chosen], self.limit[chosen], worth[worth[:, 0] >= 0])

    @classmethod
    def join(cls, pieces: Sequence["Rooms"]) -> "Rooms":
        firsts = np.cumsum([0, *(len(piece.mw) for piece in pieces)])
        worth = [piece.worth + np.array([first, 0, 0, 0]) for piece, first in zip(pieces, firsts, strict=False)]
        return cls(np.concatenate([p.mw for p in pieces]), np.vstack([p.limit for p in pieces]), np.vstack(worth))

    def duals(self) -> Duals:
        """States whose ratings are worth the same are found by a random projection, and share their entries."""
        state, line = self.worth[:, :2].astype(np.int64).T
        mixed = np.random.default_rng(0).uniform(1, 2, line.max(initial=0) + 1)[line] * self.worth[:, 3]
        signature = np.bincount(state, mixed, len(self.mw)).round(9)
        _, first, pattern = np.unique(signature, return_index=True, return_inverse=True)
        kept = np.isin(state, first)
        return Duals(pattern, pattern[state[kept]], line[kept], self.worth[kept, 3])


def _by_place(solved: Solved) -> Floats:
    return np.column_stack([solved.places[solved.worth[:, 0].astype(int)], solved.worth[:, 1:]])


def baseline(supply: Supply, states: States, run: Run) -> Baseline:
    """Find what some states must shed."""
    return Baseline.of(states, [block.without_grid() for block in SheddingProblem(supply, run).solve(states)])


def rooms_of(supply: Supply, problem: RoomProblem, base: Baseline, states: States, solved: Sequence[Solved]) -> Rooms:
    """Put the blocks of some states together, and name what limits each.

    Where the grid sheds anyway, more rating would first lessen that. So much of its worth buys no room.
    """
    mw = np.zeros(len(states))
    shed_price = np.zeros(len(states))
    feasible = np.zeros(len(states), dtype=bool)
    for block in solved:
        problem.require_dispatch(states, block, base.hopeless)
        mw[block.places] = problem.room_mw(block)
        shed_price[block.places] = block.relief[:, 0]
        feasible[block.places] = block.power.feasible
    worth = np.vstack([_by_place(block) for block in solved])
    state = worth[:, 0].astype(int)

    spent: dict[tuple[float, float], float] = defaultdict(float)
    for place, line, _, price in base.worth.tolist():
        spent[place, line] += price * shed_price[int(place)]
    net = worth[:, 3].copy()
    for entry in np.flatnonzero(states.shed_mw[state] > 0).tolist():
        key = tuple(worth[entry, :2].tolist())
        net[entry], spent[key] = max(net[entry] - spent[key], 0), max(spent[key] - net[entry], 0)
    net[net < 1e-5 * (1 + worth[:, 3])] = 0

    limit = np.tile([GENERATION, -1], (len(states), 1))
    blame = np.where(mw[state] > 1e-3, net, worth[:, 3])
    order = np.argsort(blame, kind="stable")  # The dearest limit of a state is written last.
    order = order[blame[order] > 0]
    limit[state[order]] = worth[order, 1:3]
    limit[feasible & (mw >= supply.most_mw[states.rows] - 1e-6)] = CAP if supply.capped else NOTHING, -1
    return Rooms(mw, limit, np.column_stack([worth[:, :3], net])[net > 0])


def checked_rooms(supply: Supply, problem: RoomProblem, base: Baseline, states: States) -> Rooms:
    """Solve some states, and verify each."""
    solved = []
    for block in problem.solve(states):
        problem.check(states, block)
        solved.append(block.without_grid())
    return rooms_of(supply, problem, base, states, solved)


def units_to_lose(supply: Supply) -> list[int]:
    """Those on the grid's list, or else all. Of like units at one bus, the first stands for the others."""
    listed = [outage.position for outage in listed_units(supply.grid)] or range(len(supply.grid.units))
    kinds = {
        (supply.unit_bus[unit], supply.unit_least[unit], supply.unit_most[:, unit].tobytes()): unit
        for unit in reversed(listed)
    }
    return sorted(kinds.values())


class Hosting:
    """A grid's hours with no new load: with every unit available or, for `each_unit`, with each out in turn."""

    def __init__(self, supply: Supply, each_unit: bool, run: Run) -> None:
        self.supply = supply
        self.intact = baseline(supply, supply.all_available(), run)
        self._lost = units_to_lose(supply) if each_unit else []
        hours, units = self.intact.states.down.shape
        self._baselines = [
            baseline(
                supply, States.of(np.arange(hours), np.broadcast_to(np.arange(units) == unit, (hours, units))), run
            )
            for unit in self._lost
        ]

    def rooms(self, location: Location, ahead_mw: Floats, run: Run) -> tuple[Rooms, Ints | None]:
        """Each hour's room, and the unit whose loss sets it, if units are lost.

        Args:
            location: Where the new load goes.
            ahead_mw: What each earlier project is served, (hours, projects).
            run: The solvers' settings.
        """
        problem = RoomProblem(self.supply, location, run)
        if not self._lost:
            return checked_rooms(self.supply, problem, self.intact, self.intact.states.serving(ahead_mw)), None
        found = [checked_rooms(self.supply, problem, base, base.states.serving(ahead_mw)) for base in self._baselines]
        worst = np.argmin([rooms.mw for rooms in found], axis=0)
        return Rooms.join(found).take(worst * len(worst) + np.arange(len(worst))), np.array(self._lost)[worst]


def and_served(ahead_mw: Floats, asked_mw: float, room_mw: Floats) -> Floats:
    """Add what one more project is served. It keeps clear of its room by the solver's tolerance."""
    return np.column_stack([ahead_mw, (room_mw - _CLEARANCE_MW).clip(0, asked_mw)])
