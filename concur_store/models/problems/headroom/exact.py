"""The two linear programs of a state: the least that the grid must shed, and then the room for new load."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ....domain.basics.arguments import Argument
from ....domain.basics.arrays import Bools, Floats, Ints
from ....domain.basics.errors import InputError
from ...check.room import check_room
from ...grid.flow_limits import FlowLimits, Power
from ...grid.min_impact import SlightFlows
from ...grid.network import network
from ...grid.power_balance import BalanceBlocks, add_power_balance
from ...grid.units import add_units
from ...solvers import parametric
from ...solvers.program import Affine, Builder, Optimum, identity, selection
from ...solvers.run import Run
from ..infeasibility import explain_hour
from .supply import UNLIMITED_MW, States, Supply

_VALUES_AT_ONCE, _FIRST_STATES, _MOST_LIMITS_KEPT = 1_000_000, 32, 150
_TOLERANCE_MW, _NO_ROOM_MW = 1e-7, 5e-3


@dataclass(frozen=True)
class Location:
    """Where new load goes: evenly to some `buses`, but for a `movable` part.

    In a queue, the projects at the buses `ahead` are served first, and those `behind` draw nothing.
    """

    buses: tuple[int, ...]
    movable: float = 0.0
    min_impact: float = 0.0
    ahead: tuple[int, ...] = ()
    behind: tuple[int, ...] = ()

    @classmethod
    def queue(cls, buses: Sequence[int], min_impact: float) -> list["Location"]:
        return [cls((bus,), 0.0, min_impact, tuple(buses[:i]), tuple(buses[i + 1 :])) for i, bus in enumerate(buses)]


@dataclass(frozen=True)
class Solved:
    """The optima of some states.

    Attributes:
        places: Which of the given states these are.
        mw: The room, or minus what is shed.
        price: What a MW of supply at each bus would add to that.
        relief: What a MW more of shedding would add, and then what a MW of each load in the queue takes.
        worth: What a MW of each limit would add, as rows of (state among these, line, outage, MW).
        power: The state of the grid, with all supply as renewable and the new loads as `site_load`.
    """

    places: Ints
    mw: Floats
    price: Floats
    relief: Floats
    worth: Floats
    power: Power

    def without_grid(self) -> "Solved":
        """The same with no arrays by bus or line, which are large."""
        nothing = np.zeros((len(self.mw), 0))
        power = replace(self.power, renewable=nothing, shed=nothing, flow=nothing, price=nothing)
        return replace(self, price=nothing, power=power)


class _Problem(ABC):
    """Solves states a block at a time, with one growing set of flow limits."""

    _queue_length = 1

    def __init__(self, supply: Supply, run: Run, slight: SlightFlows | None = None) -> None:
        self._supply, self._run = supply, run
        self._limits = FlowLimits(supply.pooled(supply.all_available(np.arange(1))), slight=slight)

    @abstractmethod
    def _solve(self, states: States) -> tuple[BalanceBlocks, Optimum, Floats, Floats]:
        """The program's blocks, its optimum, the new loads, and the relief."""

    def _groups(self, states: States) -> list[Ints]:
        return [np.arange(len(states))]

    def solve(self, states: States) -> Iterator[Solved]:
        """A few states from across each group come first, to find most of the limits that matter."""
        grid = self._supply.grid
        size = max(_FIRST_STATES, _VALUES_AT_ONCE // (len(grid.buses) + len(grid.lines)))
        for group in filter(len, self._groups(states)):
            first = group[:: max(1, len(group) // _FIRST_STATES)]
            rest = np.setdiff1d(group, first)
            for places in (first, *(np.array_split(rest, -(-len(rest) // size)) if len(rest) else ())):
                yield self._solve_block(places, states.take(places))

    def _solve_block(self, places: Ints, states: States) -> Solved:
        mw = np.zeros(len(states))
        price = np.zeros((len(states), len(self._supply.grid.buses)))
        relief = np.zeros((len(states), 1 + self._queue_length))
        worth = np.zeros((0, 4))

        def solve(rows: Ints) -> Power:
            nonlocal worth
            blocks, optimum, loads, relief[rows] = self._solve(states.take(rows))
            mw[rows] = -optimum.objective * optimum.feasible
            price[rows] = (blocks.equations.by_injection.T @ optimum.duals[:, blocks.rows].T).T
            limits, prices = blocks.shadow_prices(optimum.duals)
            row, limit = np.nonzero(prices * optimum.feasible[:, None] > 1e-6)
            found = np.column_stack([rows[row], np.reshape(limits, (-1, 2))[limit], prices[row, limit]])
            worth = np.vstack([worth[~np.isin(worth[:, 0], rows)], found])
            return replace(blocks.read(optimum.x, optimum.duals, optimum.feasible, with_binding=False), site_load=loads)

        power = self._limits.enforce(solve, np.arange(len(states)))
        self._limits.keep_binding(power, only_above=_MOST_LIMITS_KEPT)
        return Solved(places, mw, price, relief, worth, power)


class SheddingProblem(_Problem):
    """Minimise Σ ℓ, the load that is shed, subject to the balance and every flow limit, with no new load."""

    def _solve(self, states: States) -> tuple[BalanceBlocks, Optimum, Floats, Floats]:
        builder = Builder(len(states))
        case = self._supply.pooled(states)
        nothing = np.zeros((len(states), 0))
        blocks = add_power_balance(builder, case, self._limits, add_units(builder, case), nothing)
        program = builder.program()
        optimum = parametric.solve(replace(program, tie_break=np.zeros_like(program.tie_break)), self._run)
        return blocks, optimum, nothing, np.ones((len(states), 2))


class RoomProblem(_Problem):
    """The hosting capacity of a grid whose units are all free to run from zero to their limits.

    In each state, for n sites that may each differ from an even share by a part m:

        maximise   L
        subject to Σ xᵢ = L,  |xᵢ − L/n| ≤ m·L/n,  Σ ℓ ≤ what the grid must shed anyway,
                   the balance with xᵢ drawn at site i and the earlier projects served, and every flow limit.
    """

    def __init__(self, supply: Supply, location: Location, run: Run) -> None:
        grid = supply.grid
        self._location = location
        self._buses = [*location.ahead, *location.buses, *location.behind]
        self._queue_length = len(location.ahead) + 1 + len(location.behind)
        slight = None
        if location.min_impact and any(not line.dc for line in grid.lines):
            if not network(grid).has_shift_factors:
                raise InputError(f"{Argument('min_impact')} needs a grid with no loop of lines of zero reactance.")
            slight = SlightFlows.at(grid, self._buses, location.min_impact)
        super().__init__(supply, run, slight)

    def _groups(self, states: States) -> list[Ints]:
        """Most states need no columns for shedding."""
        sheds = states.shed_mw > 0
        return [np.flatnonzero(~sheds), np.flatnonzero(sheds)]

    def _solve(self, states: States) -> tuple[BalanceBlocks, Optimum, Floats, Floats]:
        builder = Builder(len(states))
        case = self._supply.pooled(states)
        total = builder.variables(1, 0, self._supply.most_mw[states.rows, None], linear=-1)
        ahead = builder.variables(len(self._location.ahead), states.ahead_mw, states.ahead_mw)
        sites = builder.variables(len(self._location.buses))
        behind = builder.variables(len(self._location.behind), 0, 0)
        _share_out(builder, total, sites, self._location.movable)

        loads = slice(ahead.start, behind.stop)
        every_bus = case.load.shape[1]
        drawn = Affine(loads, -selection(self._buses, every_bus), np.zeros(every_bus))
        may_shed = bool(states.shed_mw.any())
        output = add_units(builder, case)
        no_fleet = np.zeros((len(states), 0))
        blocks = add_power_balance(builder, case, self._limits, output, no_fleet, sheddable=may_shed, injection=drawn)
        if self._limits.slight:
            builder.add_term(blocks.rows, loads, sparse.csr_array(-self._limits.ignored_factors()))
        shed = builder.variables(1, 0, states.shed_mw[:, None] + _TOLERANCE_MW * may_shed)
        builder.equations(1, [(blocks.shed.block, np.ones((1, blocks.shed.matrix.shape[1]))), (shed, -identity(1))])

        program = builder.program()
        linear = np.zeros(len(program.tie_break))
        linear[total] = -1
        program = replace(program, linear=np.broadcast_to(linear, program.lower.shape), tie_break=0 * linear)
        optimum = parametric.solve(program, self._run)
        reduced = program.reduced_costs(optimum.x, optimum.duals)
        relief = [(-reduced[:, shed]).clip(0), reduced[:, ahead], 1 + reduced[:, total], reduced[:, behind]]
        return blocks, optimum, optimum.x[:, loads], np.hstack(relief)

    def room_mw(self, solved: Solved) -> Floats:
        """Rounded to the solver's tolerance, and infinite where nothing limits it."""
        mw = np.where(solved.mw > _NO_ROOM_MW, solved.mw.round(6), 0.0)
        return np.where(mw < UNLIMITED_MW - 1, mw, np.inf)

    def require_dispatch(self, states: States, solved: Solved, hopeless: Bools) -> None:
        """Raise for a state that has no dispatch, with the new load or without it."""
        stuck = solved.places[~solved.power.feasible & hopeless[solved.places]]
        if len(stuck):
            raise explain_hour(self._supply.pooled(states.take(stuck[:1])), np.zeros((1, 0)), self._run)

    def check(self, states: States, solved: Solved) -> None:
        """Verify, with the independent check, that the grid serves each of these rooms."""
        served = solved.power.feasible
        if not served.any():
            return
        power, own = solved.power, states.take(solved.places[served])
        case, output, renewable = self._supply.as_given(own, power.renewable[served])
        check_room(
            case,
            down=own.down,
            most_shed_mw=own.shed_mw,
            buses=self._buses,
            load_mw=power.site_load[served],
            promised_mw=np.column_stack([own.ahead_mw, solved.mw[served]]),
            min_impact=self._location.min_impact,
            state={"output": output, "renewable": renewable, "shed": power.shed[served], "flow": power.flow[served]},
        )


def _share_out(builder: Builder, total: slice, sites: slice, movable: float) -> None:
    """Split the `total` among the sites."""
    count = sites.stop - sites.start
    each = identity(count)
    if not movable:
        builder.equations(count, [(sites, each), (total, np.full((count, 1), -1 / count))])
        return
    builder.equations(1, [(sites, np.ones((1, count))), (total, -identity(1))])
    for sign in (1, -1):
        bound = np.full((count, 1), -(sign + movable) / count)
        builder.equations(count, [(sites, sign * each), (total, bound), (builder.variables(count), each)])
