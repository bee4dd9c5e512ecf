"""The most new load that the grid can serve at a bus, or split among several, in each record. Costs play no part."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats, Ints
from ...domain.data.grid import Grid
from ...domain.data.unit import Unit
from ...domain.study.case import Case
from ...domain.study.headroom import CAP, GENERATION, NOTHING, seasonal_margin
from ..fleet.allocation import nominal
from ..grid.flow_limits import FlowLimits, Power
from ..grid.power_balance import BalanceBlocks, add_power_balance
from ..grid.units import add_units
from ..solvers import convex
from ..solvers.program import Affine, Builder, Optimum, Program, identity, selection
from ..solvers.run import Run
from .dispatch import optimal_power_flow
from .infeasibility import explain_hour

UNLIMITED_MW = 1e7
_VALUES_AT_ONCE, _FIRST_RECORDS = 600_000, 32


@dataclass(frozen=True)
class RoomSolution:
    """Some records' room, what limits it, and a state of the grid that serves it."""

    rows: Ints
    mw: Floats
    limit: Ints
    new_load: Floats
    power: Power


class _Blocks(NamedTuple):
    """Where the new load lies in a program: its `total`, what each site has `drawn`, and the grid around it."""

    total: slice
    drawn: Affine
    grid: BalanceBlocks


class _PooledUnits:
    """The units of each bus as one, since without costs they are interchangeable."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self._least = np.array([min(unit.min_mw, 0) for unit in grid.units])
        most = np.array([[min(unit.max_mw, 10 * UNLIMITED_MW) for unit in grid.units]])
        if case.available is not None:
            most = np.minimum(most, case.available)
        self._span = most - self._least

        buses = np.array([grid.bus_index[unit.bus] for unit in grid.units], dtype=np.int64)
        hosts, self._host_of = np.unique(buses, return_inverse=True)
        gather = selection(self._host_of, len(hosts))
        self._floor = gather @ self._least
        self._total_span = (gather @ self._span.T).T
        self.available = None if case.available is None else self._floor + self._total_span

        names = [grid.buses[bus].name for bus in hosts]
        highest = self._floor + self._total_span.max(axis=0)
        limits = zip(names, highest.tolist(), self._floor.tolist(), strict=True)
        self.units = tuple(Unit(name, name, high, low) for name, high, low in limits)

    def by_unit(self, rows: Ints, pooled_output: Floats) -> Floats:
        """The real units' outputs in some records: each runs at the same share of its span as its pool."""
        steady = len(self._span) == 1
        span = self._span if steady else self._span[rows]
        total_span = self._total_span if steady else self._total_span[rows]
        share = (pooled_output - self._floor) / np.maximum(total_span, 1e-300)
        return np.asarray(self._least + share[:, self._host_of] * span)


class Hosting:
    """The hosting capacity of a grid whose units are all free to run from zero to their limits.

    In each record, for n sites that may each differ from an even share by a part m:

        maximise   L
        subject to Σ xᵢ = L,  |xᵢ − L/n| ≤ m·L/n,  the balance with xᵢ drawn at site i, and every flow limit.

    Args:
        case: The records. Any fleet runs at its nominal loads.
        grid: As it was imported, so that a unit with no limit has none.
        capped: Whether total load must also stay under its seasonal peak.
        run: The solvers' settings.

    Attributes:
        load: Each bus's load, with the fleet's.
        shed: What each bus must shed even with no new load. It may shed no more with it.
    """

    def __init__(self, case: Case, grid: Grid, capped: bool, run: Run) -> None:
        self._pool = _PooledUnits(case, grid)
        self.load = case.load + nominal(case, run).site_load @ case.coupling.T if case.fleet else case.load
        self._case = replace(
            case,
            grid=replace(grid, units=self._pool.units, batteries=(), shed_cost=None),
            scenario=replace(case.scenario, shed_cost=1.0, units_may_idle=False),
            fleet=None,
            demand=case.demand[:, :0],
            load=self.load,
            available=self._pool.available,
            unit_cost=None,
            batteries=(),
        )
        self._most = seasonal_margin(case, self.load.sum(axis=1)) if capped else np.full(len(case), UNLIMITED_MW)
        self._size = max(_FIRST_RECORDS, _VALUES_AT_ONCE // (len(grid.buses) + len(grid.lines)))

        self.shed = np.zeros(self.load.shape)
        self._dispatchable = np.zeros(len(case), dtype=bool)
        limits = FlowLimits(self._case)
        for rows in self._blocks():
            power = optimal_power_flow(self._case.take(rows), np.zeros((len(rows), 0)), run, limits)
            self._dispatchable[rows] = power.feasible
            short = power.feasible & power.shed.any(axis=1)
            self.shed[rows[short]] = power.shed[short]

    def _blocks(self) -> list[Ints]:
        """A few records from across the whole span come first, to find most of the limits that matter."""
        every = np.arange(len(self._case))
        first = every[:: max(1, len(every) // _FIRST_RECORDS)]
        rest = np.setdiff1d(every, first)
        return [first, *(np.array_split(rest, -(-len(rest) // self._size)) if len(rest) else ())]

    def rooms(self, buses: Sequence[int], movable: float, run: Run) -> Iterator[RoomSolution]:
        """Solve every record, a block at a time, for sites at `buses` that may differ by a `movable` part."""
        limits = FlowLimits(self._case)
        for rows in self._blocks():
            yield self._solve_block(rows, buses, movable, limits, run)

    def _solve_block(
        self, block: Ints, buses: Sequence[int], movable: float, limits: FlowLimits, run: Run
    ) -> RoomSolution:
        mw = np.zeros(len(block))
        limit = np.zeros((len(block), 2), dtype=np.int64)
        at_sites = np.zeros((len(block), len(buses)))

        def solve(rows: Ints) -> Power:
            program, blocks = self._build(block[rows], buses, movable, limits)
            optimum = convex.solve(program, run, vertex=True)
            mw[rows], limit[rows] = _read_room(optimum, blocks, self._most[block[rows]])
            at_sites[rows] = blocks.drawn.read(optimum.x)
            return blocks.grid.read(optimum.x, optimum.duals, optimum.feasible, with_binding=False)

        power = limits.enforce(solve, np.arange(len(block)))
        hopeless = block[~power.feasible & ~self._dispatchable[block]]
        if len(hopeless):
            raise explain_hour(self._case.take(hopeless[:1]), np.zeros((1, 0)), run)
        limits.keep_binding(power, only_above=150)
        new_load = at_sites @ selection(buses, self.load.shape[1]).T
        return RoomSolution(block, mw, limit, new_load, self._in_given_terms(block, power))

    def _build(self, rows: Ints, buses: Sequence[int], movable: float, limits: FlowLimits) -> tuple[Program, _Blocks]:
        builder = Builder(len(rows))
        # Shedding up to a fixed amount is, to the network, so much more renewable output.
        case = self._case.take(rows)
        case = replace(case, renewable_max=case.renewable_max + self.shed[rows])
        total = builder.variables(1, 0, self._most[rows, None], linear=-1)
        drawn = _add_sites(builder, total, len(buses), movable)
        every_bus = self.load.shape[1]
        injection = Affine(drawn.block, -selection(buses, every_bus) @ drawn.matrix, np.zeros(every_bus))
        output = add_units(builder, case)
        no_fleet = np.zeros((len(rows), 0))
        grid = add_power_balance(builder, case, limits, output, no_fleet, sheddable=False, injection=injection)
        program = builder.program()
        return replace(program, tie_break=np.zeros_like(program.tie_break)), _Blocks(total, drawn, grid)

    def _in_given_terms(self, rows: Ints, power: Power) -> Power:
        """The state of the grid with its real units, and with shedding told from renewables."""
        shed = (power.renewable - self._case.renewable_max[rows]).clip(0)
        output = self._pool.by_unit(rows, power.output)
        return replace(power, output=output, renewable=power.renewable - shed, shed=shed)


def _add_sites(builder: Builder, total: slice, count: int, movable: float) -> Affine:
    """What each site draws of the `total`."""
    if not movable:
        return Affine(total, sparse.csr_array(np.full((count, 1), 1 / count)), np.zeros(count))
    sites = builder.variables(count)
    each = identity(count)
    builder.equations(1, [(sites, np.ones((1, count))), (total, -identity(1))])
    for sign in (1, -1):
        bound = np.full((count, 1), -(sign + movable) / count)
        slack = builder.variables(count)
        builder.equations(count, [(sites, sign * each), (total, bound), (slack, each)])
    return Affine(sites, each, np.zeros(count))


def _read_room(optimum: Optimum, blocks: _Blocks, most: Floats) -> tuple[Floats, Ints]:
    """Each record's room in MW, and the (line, outage) of the highest shadow price, or what else limits it."""
    room = optimum.x[:, blocks.total.start] * optimum.feasible
    pairs, prices = blocks.grid.shadow_prices(optimum.duals)
    choices = np.array([(GENERATION, -1), *pairs])
    worth = np.column_stack([np.full(len(room), 1e-6), prices * optimum.feasible[:, None]])
    limit = choices[worth.argmax(axis=1)]
    at_most = optimum.feasible & (room >= most - 1e-7)
    limit[at_most & (most < UNLIMITED_MW)] = CAP, -1
    limit[at_most & (most >= UNLIMITED_MW)] = NOTHING, -1
    return np.where(room < UNLIMITED_MW - 1, room.round(6) + 0.0, math.inf), limit
