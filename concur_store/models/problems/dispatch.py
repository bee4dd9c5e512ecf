"""Economic dispatch: the DC optimal power flow (SCOPF under contingencies) of each record at given site loads."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.basics.errors import InfeasibleError
from ...domain.study.case import Case
from ...domain.study.meters import unserved_mw
from ...domain.study.solution import Solution
from ..fleet.allocation import Placement, nominal
from ..grid.batteries import scheduled_cost
from ..grid.flow_limits import FlowLimits, Power
from ..grid.market import purchases
from ..grid.power_balance import add_power_balance
from ..grid.units import add_units, no_load_cost, production_cost
from ..solvers import convex
from ..solvers.program import Builder
from ..solvers.run import Run
from .infeasibility import explain_hour


def uncoordinated(case: Case, run: Run) -> Solution:
    """Dispatch with every user served from its nearest site."""
    placement = nominal(case, run)
    return dispatch(case, placement, placement, run)


def dispatch(
    case: Case, placement: Placement, unshifted: Placement, run: Run, limits: FlowLimits | None = None
) -> Solution:
    """Dispatch with the fleet at `placement`. If a record has no dispatch, the error says why."""
    solution, feasible = try_dispatch(case, placement, unshifted, run, limits)
    if not feasible.all():
        row = int(np.argmin(feasible))
        raise explain_hour(case.take([row]), placement.site_load[[row]], run)
    return solution


def try_dispatch(
    case: Case, placement: Placement, unshifted: Placement, run: Run, limits: FlowLimits | None = None
) -> tuple[Solution, Bools]:
    """Give the dispatch, and mark the records that have one. The others' numbers mean nothing.

    Args:
        case: The records.
        placement: Where the computing runs.
        unshifted: Where it would run with no shift, which is stored beside it.
        run: The solvers' settings.
        limits: The flow limits found so far, to start from.
    """
    power = optimal_power_flow(case, placement.site_load, run, limits or FlowLimits(case))
    costs = {"cost": hourly_cost(case, power), "startup_cost": np.zeros(len(case)), "no_load_cost": no_load_cost(case)}
    if case.battery_schedule is not None:
        costs |= dict(zip(("charge", "discharge", "level"), case.battery_schedule.swapaxes(0, 1), strict=True))
    return as_solution(case, power, placement, unshifted, committed=case.committed, **costs), power.feasible


def optimal_power_flow(case: Case, site_load: Floats, run: Run, limits: FlowLimits, repeatable: bool = True) -> Power:
    """Dispatch each record at least cost.

        minimise   c·p + C·p² + s·Σℓ
        subject to p + ω + ℓ − d − Γθ = the net flow out of each bus, and the limits of units, renewables and lines.

    Args:
        case: The records, with their loads d and renewables ω.
        site_load: θ, in units of computing, (records, sites).
        run: The solvers' settings.
        limits: The flow limits found so far. Those that a solution violates are added to it.
        repeatable: Whether ties must be broken the same way each time. If not, any optimum may be returned.
    """
    if case.is_market:
        return purchases(case, site_load)

    def solve(rows: Ints, sheddable: Bools) -> Power:
        builder = Builder(len(rows))
        hours = case.take(rows)
        output = add_units(builder, hours)
        blocks = add_power_balance(builder, hours, limits, output, site_load[rows], sheddable=sheddable)
        program = builder.program()
        if repeatable:
            optimum = convex.solve_repeatably(program, run)
        else:
            optimum = convex.solve(program, run, vertex=not program.quadratic.any())
        return blocks.read(convex.snapped(optimum.x, program), optimum.duals, optimum.feasible)

    return solve_records(case, limits, solve)


def solve_records(case: Case, limits: FlowLimits, solve: Callable[[Ints, Bools], Power]) -> Power:
    """Solve each record within all flow limits. `solve` takes some rows, and the buses that may shed load.

    On a large grid shedding would be most of the columns. So beyond the sites' buses it is allowed only once it is
    needed: where the price is above its cost, or everywhere in a record that has no other dispatch.
    """
    sheddable = np.asarray(case.coupling.any(axis=1) | (not limits.is_lazy or not case.may_shed))

    def with_shedding_so_far(rows: Ints) -> Power:
        return solve(rows, sheddable)

    power = limits.enforce(with_shedding_so_far, np.arange(len(case)))
    while True:
        wanted = ((power.price > case.shed_cost) | ~power.feasible[:, None]) & ~sheddable
        if not wanted.any():
            return power
        short = np.flatnonzero(wanted.any(axis=1))
        sheddable |= wanted.any(axis=0)
        power.overwrite(short, limits.enforce(with_shedding_so_far, short))


def hourly_cost(case: Case, power: Power) -> Floats:
    """The cost of each record of a one-hour job."""
    return production_cost(case, power.output) + no_load_cost(case) + shedding_cost(case, power) + scheduled_cost(case)


def shedding_cost(case: Case, power: Power) -> Floats:
    cost: Floats = power.shed.sum(axis=1) * (case.shed_cost if case.may_shed else 0.0)
    return cost


def unserved_cost(case: Case, placement: Placement) -> Floats:
    """Work that is not served costs what shedding its power would."""
    mw = unserved_mw(case, placement.unserved)
    if not mw.any():
        return mw
    if math.isinf(case.shed_cost):
        raise InfeasibleError(
            f"At {case.when(int(mw.argmax()))}, {mw.max():,.6g} MW of work fits at no site that may serve it, and "
            f"shedding is forbidden. Give the scenario a {Argument('shed_cost')}."
        )
    return mw * case.shed_cost


def as_solution(case: Case, power: Power, placement: Placement, unshifted: Placement, **own: Any) -> Solution:
    """Put the states of grid and fleet together. `own` has the costs, and any fields that only a day has."""
    own.setdefault("deferral", np.zeros_like(placement.site_load))
    left_out = unserved_cost(case, placement)
    own["cost"] = own["cost"] + left_out
    return Solution(
        records=case.records,
        shed_cost=shedding_cost(case, power) + left_out,
        unserved=placement.unserved if placement.unserved.any() else None,
        output=power.output,
        load=case.load,
        renewable=power.renewable,
        shed=power.shed,
        price=power.price if case.market_price is None else case.market_price,
        flow=power.flow,
        site_load=placement.site_load,
        nominal_site_load=unshifted.site_load,
        allocation=placement.allocation,
        shift=placement.shift,
        latency=placement.latency(case.fleet),
        nominal_latency=unshifted.latency(case.fleet),
        binding=None if case.scenario.contingencies == "none" else tuple(power.binding),
        **own,
    )
