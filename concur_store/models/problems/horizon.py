"""Several hours of grid and fleet in one program, for the problems that need a search: commitment and the KKT form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InfeasibleError
from ...domain.study.case import Case
from ...domain.study.fleet_state import FleetState
from ..fleet.allocation import Placement, without_noise
from ..fleet.span import FleetHour, add_span
from ..grid.batteries import Batteries
from ..grid.flow_limits import FlowLimits, Power
from ..grid.market import purchases
from ..grid.power_balance import BalanceBlocks, add_adequacy, add_power_balance
from ..solvers import convex, outer_approximation
from ..solvers.mixed import MixedBuilder, MixedProgram, Start
from ..solvers.program import Affine, selection
from ..solvers.run import Run
from .kkt import add_follower_optimality
from .metering import add_meters

_SEARCH_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Schedule:
    """An exact solution within all flow limits. `x` has the program's columns."""

    x: Floats
    cost: float
    power: Power


@dataclass(frozen=True)
class Formulation:
    """The program for the limits that are monitored so far, and where each hour's network lies in it."""

    program: MixedProgram
    balances: list[BalanceBlocks]

    def read(self, x: Floats, duals: Floats | None = None) -> Power:
        duals = np.zeros(self.program.matrix.shape[0]) if duals is None else duals
        hours = [blocks.read(x[None], duals[None], np.ones(1, dtype=bool)) for blocks in self.balances]
        return Power(*(np.concatenate([getattr(hour, field.name) for hour in hours]) for field in fields(Power)))


@dataclass(frozen=True)
class MarketFormulation(Formulation):
    """A market has no network to balance. Its state follows from the sites' loads and batteries."""

    case: Case
    site_load: Affine
    batteries: Affine | None

    def read(self, x: Floats, duals: Floats | None = None) -> Power:
        hours = len(self.case)
        given = None if self.batteries is None else self.batteries.read(x).reshape(hours, -1)
        return purchases(self.case, self.site_load.read(x).reshape(hours, -1), given)


class Horizon:
    """The hours of a case, side by side.

    `add_units` adds the units' side of the program and returns each hour's output. Within each of the `spans` the
    fleet may shift between sites and hours; elsewhere it stays at `unshifted`. `add_policy` may tie its shifts down.
    `capacity` is the most that the committed units can give in each hour. `state` is what the fleet starts from.

    It is the `Problem` that outer approximation searches, through `is_lazy`, `last_resorts`, `program`, `add_violated`
    and `polish`.

    Attributes:
        fleet_hours: Where each flexible hour's fleet lies in the program. `formulate` fills it in.
        use_interior_point: Whether the last solve was by an interior-point method, and so gave no vertex.
    """

    def __init__(
        self,
        case: Case,
        unshifted: Placement,
        spans: Sequence[Ints],
        add_units: Callable[[MixedBuilder], Sequence[Affine]],
        run: Run,
        kkt: bool = False,
        add_policy: Callable[[MixedBuilder, Sequence[FleetHour]], None] | None = None,
        capacity: Sequence[Affine] = (),
        batteries: Batteries | None = None,
        state: FleetState | None = None,
    ) -> None:
        self._state = state or FleetState()
        self._case = case
        self._unshifted = unshifted
        self._spans = spans
        self._run = run
        self._kkt = kkt
        self._add_units, self._add_policy, self._capacity = add_units, add_policy, capacity
        self._batteries = batteries
        self.use_interior_point = False
        self.limits = FlowLimits(case, by_hour=True)
        self.fleet_hours: dict[int, FleetHour] = {}
        self._formulations: dict[bool, tuple[int, Formulation]] = {}

    def formulate(self, kkt: bool, elastic: bool = False, sheddable: bool = True) -> Formulation:
        """State the program. Units, batteries and fleet come first, so their columns stay put as limits are added.

        Args:
            kkt: Whether to add the follower's optimality conditions.
            elastic: Whether each bus may be out of balance, for a diagnosis.
            sheddable: Whether load may be shed.
        """
        case = self._case
        builder = MixedBuilder()
        outputs = self._add_units(builder)
        if self._batteries:
            self._batteries.add_to(builder)
        self._add_fleet(builder)
        site_load = self._site_load(builder)
        given = self._batteries.given if self._batteries else None
        add_meters(builder, case, site_load, given, self._state)

        balances = []
        stored = self._batteries.injections() if self._batteries and outputs else [None] * len(case)
        for t, output in enumerate(outputs):
            load = self.fleet_hours[t].site_load if t in self.fleet_hours else self._unshifted.site_load[[t]]
            hour = case.take([t])
            balances.append(
                add_power_balance(builder, hour, self.limits, output, load, t, sheddable, elastic, stored[t])
            )
        for t, committed in enumerate(() if elastic else self._capacity):
            add_adequacy(builder, balances[t], committed)
        if kkt:
            add_follower_optimality(builder, case, self._unshifted.latency(case.fleet), self._spans, self.fleet_hours)
        if case.is_market:
            return MarketFormulation(builder.mixed_program(), [], case, site_load, given)
        return Formulation(builder.mixed_program(), balances)

    def _add_fleet(self, builder: MixedBuilder) -> None:
        case = self._case
        unshifted = self._unshifted
        if self._batteries and case.fleet:  # A site whose battery is free to run is limited at its meter instead.
            has_battery = case.site_batteries.any(axis=1)
            unshifted = replace(unshifted, capacity=np.where(has_battery, case.fleet.capacity, unshifted.capacity))
        for span in self._spans:
            waiting = self._state.waiting if span[0] == 0 else None
            hours = add_span(builder, case.take(span), unshifted.take(span), waiting)
            self.fleet_hours |= dict(zip(span.tolist(), hours, strict=True))
        if self._add_policy:
            self._add_policy(builder, list(self.fleet_hours.values()))

    def _site_load(self, builder: MixedBuilder) -> Affine:
        """θ by hour and site: a column in the flexible hours, and the nominal load in the others."""
        fixed = self._unshifted.site_load
        flexible = np.zeros(fixed.shape, dtype=bool)
        flexible[list(self.fleet_hours)] = True
        columns = builder.everything
        matrix = selection(np.flatnonzero(flexible), fixed.size) @ selection(self.columns("site_load"), columns.stop).T
        return Affine(columns, matrix.tocsr(), np.where(flexible, 0.0, fixed).ravel())

    def _current(self, kkt: bool) -> Formulation:
        if kkt not in self._formulations or self._formulations[kkt][0] != self.limits.count:
            self._formulations[kkt] = self.limits.count, self.formulate(kkt)
        return self._formulations[kkt][1]

    def solve(self, start: Start | None = None) -> outer_approximation.Found[Schedule]:
        """Search to the run's gap or, where there is nothing to search, solve exactly."""
        if not self.program().is_convex or self._run.solver in outer_approximation.SOLVERS:
            return outer_approximation.solve(self, self._run, start)
        schedule = self._solve_fixed(lambda program: program, self._run, no_search_follows=True)
        if schedule is None:
            raise InfeasibleError("No dispatch is feasible.")
        return outer_approximation.Found(schedule, schedule.cost, True)

    @property
    def is_lazy(self) -> bool:
        return self.limits.is_lazy

    @property
    def last_resorts(self) -> Ints:
        """The columns of shedding."""
        return _positions([each.shed.block for each in self._current(self._kkt).balances])

    def restart(self, batteries: Batteries) -> None:
        """State the batteries anew, and keep the flow limits that have been found."""
        self._batteries = batteries
        self._formulations = {}
        self.use_interior_point = False

    def program(self) -> MixedProgram:
        return self._current(self._kkt).program

    def add_violated(self, x: Floats) -> bool:
        return self.is_lazy and bool(self.limits.add_violated(self._current(self._kkt).read(x)).any())

    def polish(self, x: Floats) -> Schedule | None:
        """Solve exactly with the commitments of `x` fixed, which also gives the prices."""
        loads = self.columns("site_load")

        def fix(program: MixedProgram) -> MixedProgram:
            integer = np.flatnonzero(program.integer)
            fixed = program.within(integer, x[integer].round(), x[integer].round())
            # The site loads stay where the KKT search put them, give or take its own tolerance.
            room = _SEARCH_TOLERANCE * (1 + abs(x[loads]).max(initial=0))
            return fixed.within(loads, x[loads] - room, x[loads] + room) if self._kkt else fixed

        with self._run.auxiliary() as auxiliary:
            return self._solve_fixed(fix, auxiliary)

    def columns(self, *names: str) -> Ints:
        """The columns of some of the fleet's blocks, in all flexible hours."""
        return _positions([getattr(hour, name) for name in names for hour in self.fleet_hours.values()])

    def _solve_fixed(
        self, fix: Callable[[MixedProgram], MixedProgram], run: Run, no_search_follows: bool = False
    ) -> Schedule | None:
        """Solve the convex program that `fix` leaves, within all flow limits and with the smallest shifts."""
        point = np.zeros(0)
        cost = 0.0

        def solve(rows: Ints) -> Power:
            nonlocal point, cost
            # With no search to follow, a congested horizon is solved soonest whole, by an interior-point method.
            if no_search_follows and self.limits.state_all_if_congested():
                self.use_interior_point = True
            formulation = self._current(kkt=False)
            priced = _positions([each.rows for each in formulation.balances])
            program = fix(formulation.program).continuous(priced)
            optimum = convex.solve(program, run, vertex=not (program.quadratic.any() or self.use_interior_point))
            shifts = self.columns("shift", "deferral")
            x = convex.smallest(program, optimum, shifts, run) if len(shifts) and optimum.feasible[0] else optimum.x
            # A fleet may be tiny beside its grid, and is checked against its own size.
            noise = np.full(x.shape[1], 1e-7)
            fleet_size = x[0, self.columns("site_load")].max(initial=0)
            noise[self.columns("allocation", "site_load", "shift", "movable", "backlog")] = min(
                1e-7, 1e-10 * fleet_size
            )
            point = convex.snapped(x, program, noise)[0]
            duals = np.zeros(formulation.program.matrix.shape[0])
            duals[priced] = optimum.duals[0, : len(priced)]  # `continuous` has put those rows first.
            cost = float(optimum.objective[0])
            return replace(formulation.read(point, duals), feasible=optimum.feasible.repeat(len(rows)))

        power = self.limits.enforce(solve, np.arange(len(self._case)), together=True)
        return Schedule(point, cost, power) if power.feasible.all() else None

    def fleet_values(self, x: Floats) -> "FleetPlan":
        """What a solution has the fleet do in every hour."""
        allocation = self._unshifted.allocation.copy()
        shift = self._unshifted.shift.copy()
        unserved = self._unshifted.unserved.copy()
        deferral = np.zeros(allocation.shape[:2])
        backlog = np.zeros_like(unserved)
        for t, hour in self.fleet_hours.items():
            allocation[t] = x[hour.allocation].reshape(allocation.shape[1:])
            shift[t] = x[hour.shift]
            deferral[t] = x[hour.deferral]
            backlog[t] = x[hour.backlog]
            if unserved[t].any():
                unserved[t] = x[hour.unserved]
        unserved = without_noise(unserved, self._case.demand)
        return FleetPlan(
            replace(self._unshifted, allocation=allocation, shift=shift, unserved=unserved), deferral, backlog
        )


class FleetPlan(NamedTuple):
    """`deferral` is what each site passes on to the next hour, and `backlog` each user's work that then waits."""

    placement: Placement
    deferral: Floats
    backlog: Floats


def _positions(blocks: Sequence[slice]) -> Ints:
    return np.array([position for block in blocks for position in range(block.start, block.stop)], dtype=np.int64)
