"""The most new load that the grid can serve at a bus, or split among several, in each record. Costs play no part."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats, Ints
from ...domain.data.grid import Grid
from ...domain.data.unit import Unit
from ...domain.study.case import Case
from ...domain.study.headroom import CAP, GENERATION, NOTHING, seasonal_margin
from ..fleet.allocation import nominal
from ..grid.flow_limits import FlowLimits, Power
from ..grid.power_balance import add_power_balance
from ..grid.units import add_units
from ..solvers import convex
from ..solvers.program import Affine, Builder, identity, selection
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


class Hosting:
    """The grid with every unit free to run from zero to its limit, and any fleet at its nominal loads.

    `grid` is as it was imported, so that a unit with no limit has none. With `capped`, total load also stays under
    its seasonal peak.

    Attributes:
        load: Each bus's load, with the fleet's.
        shed: What each bus must shed even with no new load. It may shed no more with it.
    """

    def __init__(self, case: Case, grid: Grid, capped: bool, run: Run) -> None:
        self._buses = np.array([grid.bus_index[unit.bus] for unit in grid.units], dtype=np.int64)
        self._least = np.array([min(unit.min_mw, 0) for unit in grid.units])
        most = np.array([min(unit.max_mw, 10 * UNLIMITED_MW) for unit in grid.units])
        self._span = (most[None] if case.available is None else np.minimum(most, case.available)) - self._least
        # Units at one bus are interchangeable here, so they become one.
        hosts, self._host_of = np.unique(self._buses, return_inverse=True)
        gather = selection(self._host_of, len(hosts))
        self._floor, self._total_span = gather @ self._least, (gather @ self._span.T).T
        pooled = zip(
            hosts.tolist(), self._floor.tolist(), (self._floor + self._total_span.max(axis=0)).tolist(), strict=True
        )
        units = tuple(Unit(grid.buses[bus].name, grid.buses[bus].name, high, low) for bus, low, high in pooled)
        self.load = case.load + nominal(case, run).site_load @ case.coupling.T if case.fleet else case.load
        self._case = replace(
            case,
            grid=replace(grid, units=units, batteries=(), shed_cost=None),
            scenario=replace(case.scenario, shed_cost=1.0, units_may_idle=False),
            fleet=None,
            demand=case.demand[:, :0],
            load=self.load,
            available=None if case.available is None else self._floor + self._total_span,
            batteries=(),
        )
        self._most = seasonal_margin(case, self.load.sum(axis=1)) if capped else np.full(len(case), UNLIMITED_MW)
        self._size = max(_FIRST_RECORDS, _VALUES_AT_ONCE // (len(grid.buses) + len(grid.lines)))
        self.shed, limits = np.zeros(self.load.shape), FlowLimits(self._case)
        self._dispatchable = np.zeros(len(case), dtype=bool)
        for rows in self._blocks():
            power = optimal_power_flow(self._case.take(rows), np.zeros((len(rows), 0)), run, limits)
            self._dispatchable[rows] = power.feasible
            if (short := power.feasible & power.shed.any(axis=1)).any():
                self.shed[rows[short]] = power.shed[short]

    def _blocks(self) -> list[Ints]:
        """A few records from across the whole span come first, to find most of the limits that matter."""
        every = np.arange(len(self._case))
        first = every[:: max(1, len(every) // _FIRST_RECORDS)]
        rest = np.setdiff1d(every, first)
        return [first, *(np.array_split(rest, -(-len(rest) // self._size)) if len(rest) else ())]

    def rooms(self, buses: Sequence[int], movable: float, run: Run) -> Iterator[RoomSolution]:
        """For a load split evenly among the `buses`, each of which may differ from its share by a `movable` part."""
        limits = FlowLimits(self._case)
        for rows in self._blocks():
            found = np.zeros(len(rows)), np.zeros((len(rows), 2), dtype=np.int64), np.zeros((len(rows), len(buses)))
            power = limits.enforce(
                partial(self._solve, rows, buses, movable, limits, run, *found), np.arange(len(rows))
            )
            if len(hopeless := rows[~power.feasible & ~self._dispatchable[rows]]):
                raise explain_hour(self._case.take(hopeless[:1]), np.zeros((1, 0)), run)
            limits.keep_binding(power, only_above=150)
            new_load = found[2] @ selection(buses, self.load.shape[1]).T
            yield RoomSolution(rows, found[0], found[1], new_load, self._by_unit(rows, power))

    def _solve(
        self,
        block: Ints,
        buses: Sequence[int],
        movable: float,
        limits: FlowLimits,
        run: Run,
        mw: Floats,
        limit: Ints,
        at_sites: Floats,
        rows: Ints,
    ) -> Power:
        builder, count, most = Builder(len(rows)), len(buses), self._most[block[rows]]
        # Shedding up to a fixed amount is, to the network, so much more renewable output.
        case = self._case.take(block[rows])
        case = replace(case, renewable_max=case.renewable_max + self.shed[block[rows]])
        total = builder.variables(1, 0, most[:, None], linear=-1)
        sites, shares = total, np.full((count, 1), 1 / count)
        if movable:
            sites, shares, each = builder.variables(count), identity(count), identity(count)
            builder.equations(1, [(sites, np.ones((1, count))), (total, -identity(1))])
            for sign in (1, -1):
                bound = np.full((count, 1), -(sign + movable) / count)
                builder.equations(count, [(sites, sign * each), (total, bound), (builder.variables(count), each)])
        drawn = Affine(sites, sparse.csr_array(shares), np.zeros(count))
        injection = Affine(sites, -selection(buses, self.load.shape[1]) @ drawn.matrix, np.zeros(self.load.shape[1]))
        output = add_units(builder, case)
        grid = add_power_balance(
            builder, case, limits, output, np.zeros((len(rows), 0)), sheddable=False, injection=injection
        )
        program = builder.program()
        optimum = convex.solve(replace(program, tie_break=np.zeros_like(program.tie_break)), run, vertex=True)

        room = optimum.x[:, total.start] * optimum.feasible
        pairs, prices = grid.shadow_prices(optimum.duals)
        choices = np.array([(GENERATION, -1), *pairs])
        limit[rows] = choices[
            np.column_stack([np.full(len(rows), 1e-6), prices * optimum.feasible[:, None]]).argmax(axis=1)
        ]
        at_most = optimum.feasible & (room >= most - 1e-7)
        limit[rows[at_most]] = np.where((most[at_most] < UNLIMITED_MW)[:, None], (CAP, -1), (NOTHING, -1))
        mw[rows], at_sites[rows] = (
            np.where(room < UNLIMITED_MW - 1, room.round(6) + 0.0, math.inf),
            drawn.read(optimum.x),
        )
        return grid.read(optimum.x, optimum.duals, optimum.feasible, with_binding=False)

    def _by_unit(self, rows: Ints, power: Power) -> Power:
        """The state in the terms of the case that was given: each unit takes the same share of its span."""
        span, total = (each[rows] if len(each) > 1 else each for each in (self._span, self._total_span))
        share = (power.output - self._floor) / np.maximum(total, 1e-300)
        shed = (power.renewable - self._case.renewable_max[rows]).clip(0)
        output = self._least + share[:, self._host_of] * span
        return replace(power, output=output, renewable=power.renewable - shed, shed=shed)
