"""Unit commitment with the network (SCUC) for one day, with or without shifting load between sites and hours."""

from dataclasses import dataclass, replace

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InfeasibleError, OutOfTimeError, SolveError
from ...domain.study.case import Case
from ...domain.study.fleet_state import FleetState
from ...domain.study.solution import Solution
from ..fleet import rescaling
from ..fleet.allocation import Placement, nominal
from ..fleet.rescheduling import reallocate
from ..grid.batteries import Batteries
from ..grid.flow_limits import Power
from ..grid.market import MarketSupply, Units
from ..grid.units import hourly_unit_cost
from ..solvers import highs
from ..solvers.outer_approximation import Found, linearised
from ..solvers.run import Run
from .dispatch import as_solution, shedding_cost
from .horizon import Horizon, Schedule
from .infeasibility import describe_imbalance

DIAGNOSIS_SECONDS = 60.0


@dataclass(frozen=True)
class Day:
    """`bound` is a proven lower bound on the best total cost."""

    solution: Solution
    bound: float
    optimal: bool


def solve_day(
    case: Case,
    run: Run,
    full: bool = True,
    relax: bool = False,
    coordinated: bool = False,
    kkt: bool = False,
    start: Floats | None = None,
    look_ahead: int = 0,
    state: FleetState | None = None,
) -> Day:
    """Solve one day's unit commitment, to the run's gap.

        minimise   Σₜ running cost(pₜ, uₜ) + start-up cost(uₜ₋₁, uₜ) + s·Σℓₜ
        subject to each hour's balance and flow limits, the units' rules across hours, and the batteries' levels.

    If `coordinated`, the site loads θₜ are variables too, within the fleet's limits in each hour, and each user's work
    over a span of the window adds up to its demand. In a market the cost is that of the sites' draw.

    Args:
        case: The day's hours, and any that look ahead.
        run: The solvers' settings.
        full: Include all of the units' rules, and not only the paper's.
        relax: Let commitments be fractions.
        coordinated: Shift load between sites and hours, within the scenario's window.
        kkt: State the fleet's optimality conditions, as the paper does.
        start: Commitments to try first, (hours, units), such as the uncoordinated ones.
        look_ahead: So many of the case's last hours belong to the next day. They steer this one, with their
            commitments relaxed, and are left out of the result.
        state: Work that waits from before, and whether demand charges are part of the cost.
    """
    state = state or FleetState()
    factor = rescaling.factor_for(case)
    if factor != 1:
        scaled = rescaling.case_times(case, factor)
        day = solve_day(scaled, run, full, relax, coordinated, kkt, start, look_ahead, state.scaled(factor))
        return replace(day, solution=rescaling.solution_times(day.solution, 1 / factor))
    own = np.arange(len(case) - look_ahead)
    unshifted = nominal(case, run)
    # Deadlines and peaks tie a day to the next, so with them the fleet is flexible in the look-ahead too.
    plans_ahead = state.free_peak_mw is not None or bool(case.fleet and case.fleet.has_deadlines)
    spans = _spans(case if plans_ahead else case.take(own)) if coordinated else []
    whole_hours = 0 if relax else len(own)
    units = _units(case, full, whole_hours)

    # Where there is a search anyway, the batteries' binaries cost little. Elsewhere they wait until they are needed.
    exclusive = set(range(len(case.batteries)) if units.needs_search or relax else ())
    batteries = Batteries(case, exclusive, whole_hours) if case.batteries else None
    horizon = Horizon(case, unshifted, spans, units.add_to, run, kkt, None, units.capacity(), batteries, state)
    while True:
        try:
            found = horizon.solve(None if start is None or relax else units.as_start(start))
        except InfeasibleError:
            raise _infeasible(case, _diagnose(case, horizon, units, unshifted, run)) from None
        burning = batteries.burning(found.best.x) - exclusive if batteries else set()
        if not burning:
            break
        if not horizon.use_interior_point:  # Otherwise simplex may yet find an equal optimum that burns nothing.
            exclusive |= burning
        batteries = Batteries(case, exclusive, whole_hours)
        horizon.restart(batteries)
    schedule = _without_needless_shedding(case, horizon, units, found, run)

    placement, deferral, backlog = horizon.fleet_values(schedule.x)
    for span in spans:
        nominal_latency = unshifted.latency(case.fleet)[span]
        placement.allocation[span] = reallocate(case.take(span), placement.allocation[span], nominal_latency, run)
    fields = units.read(schedule.x)
    fields["cost"] += hourly_unit_cost(case, schedule.power.output) + shedding_cost(case, schedule.power)
    if batteries:
        operation, battery_cost = batteries.read(schedule.x)
        fields |= operation | {"cost": fields["cost"] + battery_cost}
    if coordinated and case.fleet and case.fleet.has_deadlines:
        fields["backlog"] = backlog * [user.max_delay_hours is not None for user in case.fleet.users] + 0.0
    solution = as_solution(case, schedule.power, placement, unshifted, deferral=deferral, **fields).take(own)
    return Day(solution, float(solution.cost.sum()) - max(schedule.cost - found.bound, 0), found.optimal)


def _units(case: Case, full: bool, whole_hours: int) -> Units:
    if case.is_market:
        return MarketSupply(case)
    from ..grid.commitment import Commitment  # It loads Pyomo, which takes longer than a market's plans.

    try:
        return Commitment(case, full, whole_hours)
    except InfeasibleError as error:
        raise _infeasible(case, str(error)) from None


def _spans(case: Case) -> list[Ints]:
    """The runs of consecutive hours inside the window."""
    hours = np.flatnonzero(case.in_window)
    return np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1) if len(hours) else []


def _without_needless_shedding(
    case: Case, horizon: Horizon, units: Units, found: Found[Schedule], run: Run
) -> Schedule:
    """Start more units in place of shedding whose cost is lost in the gap, since it would set the hour's prices."""
    best = found.best
    tolerance = max(run.gap * abs(best.cost), best.cost - found.bound)
    if not 0 < shedding_cost(case, best.power).sum() <= tolerance or horizon.program().is_convex:
        return best
    program = linearised(horizon.formulate(kkt=False, sheddable=False).program, run.gap)
    columns, values = units.as_start(units.read(best.x)["committed"])
    x = highs.dive(program, run.unrestricted(), run.gap, [(columns[values > 0.5], values[values > 0.5])])
    served = None if x is None else horizon.polish(x)
    dearest = found.bound + tolerance if found.optimal else best.cost + tolerance
    return served if served and served.cost <= dearest and not served.power.shed.any() else best


def _infeasible(case: Case, cause: str) -> InfeasibleError:
    day = f"{case.times[0]:%Y-%m-%d}" if case.times[0] else "The grid's own hour"
    return InfeasibleError(f"{day} has no feasible schedule: {cause}.")


def _diagnose(case: Case, horizon: Horizon, units: Units, unshifted: Placement, run: Run) -> str:
    """Let the balances and the reserve give way, and name the first hour in which they must."""
    if unshifted.unserved.any() and np.isinf(case.shed_cost):
        when = case.when(int(unshifted.unserved.any(axis=1).argmax()))
        return f"at {when}, some work fits at no site, and shedding is forbidden. Give a {Argument('shed_cost')}"
    if case.is_market:
        return "the batteries cannot end at their level within the sites' limits"
    search = Run(time_limit=DIAGNOSIS_SECONDS, threads=run.threads)
    imbalance = np.zeros(case.load.shape)
    short = np.zeros(len(case))
    full: list[list[tuple[int, int]]] = []

    def solve(rows: Ints) -> Power:
        formulation = horizon.formulate(kkt=False, elastic=True)
        program = formulation.program
        weights = np.zeros(len(formulation.program.linear))
        for blocks in formulation.balances:
            weights[blocks.imbalance.block] = 1
        hours, shortfall = units.reserve_shortfall
        weights[shortfall], program.upper[shortfall] = 0.5, np.inf  # Reserve gives way before load does.
        elastic = replace(program, linear=weights, quadratic=np.zeros_like(weights), constant=0.0)
        found = highs.search(elastic, search, 0.01, None, lambda cost, bound: None)
        if found.x is None or not found.finished:
            raise InfeasibleError if found.infeasible else OutOfTimeError
        imbalance[:] = [blocks.imbalance.read(found.x) for blocks in formulation.balances]
        short[hours] = found.x[shortfall]
        full[:] = [blocks.full_after_outage(found.x) for blocks in formulation.balances]
        return formulation.read(found.x)

    try:
        horizon.limits.enforce(solve, np.arange(len(case)), together=True)
    except InfeasibleError:
        return (
            f"the limits of the units{', batteries' if case.batteries else ''} and lines cannot all hold, "
            f"whatever the load"
        )
    except SolveError:
        return f"the cause is undiagnosed, since the search for it did not end in {DIAGNOSIS_SECONDS:g} s"
    for t in range(len(case)):
        if abs(imbalance[t]).sum() > 1e-6:
            return f"at {case.when(t)}, {describe_imbalance(case, imbalance[t], full[t])}"
        if short[t] > 1e-6:
            return f"at {case.when(t)}, spinning reserve falls {short[t]:,.6g} MW short of {case.reserve[t]:,.6g} MW"
    return "it misses by less than the solver's tolerance"
