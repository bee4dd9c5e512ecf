"""What a record's dispatch costs as a function of the site loads alone. It is convex, so each dispatch gives a cut."""

from dataclasses import dataclass

import numpy as np

from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.basics.errors import InfeasibleError
from ...domain.study.case import Case
from ..grid.flow_limits import FlowLimits, Power
from ..grid.power_balance import add_power_balance
from ..grid.units import add_units
from ..solvers import convex
from ..solvers.program import Builder, identity
from ..solvers.run import Run
from .dispatch import hourly_cost, optimal_power_flow
from .ideal import marginal_site_cost


@dataclass(frozen=True)
class Cuts:
    """For each record, value + slope·(θ − the site loads that were tried).

    Where they were `feasible`, that is at most the cost at any θ. Elsewhere it is at most zero at any feasible θ.
    `price` is at each bus.
    """

    value: Floats
    slope: Floats
    feasible: Bools
    price: Floats


def cuts_at(case: Case, site_load: Floats, run: Run, limits: FlowLimits) -> Cuts:
    """Dispatch each record at some site loads, which is Benders' subproblem.

    With λ the prices, the cost at any θ is at least cost(θ₀) + λᵀΓ·(θ − θ₀).

    Args:
        case: The records.
        site_load: θ₀, in units of computing, (records, sites).
        run: The solvers' settings.
        limits: The flow limits found so far.
    """
    power = optimal_power_flow(case, site_load, run, limits, repeatable=False)
    limits.keep_binding(power)
    cuts = Cuts(hourly_cost(case, power), marginal_site_cost(case, power), power.feasible, power.price)
    rows = np.flatnonzero(~power.feasible)
    if len(rows):
        cuts.value[rows], cuts.slope[rows] = _distance_to_feasible(case.take(rows), site_load[rows], run, limits)
    return cuts


def _distance_to_feasible(case: Case, site_load: Floats, run: Run, limits: FlowLimits) -> tuple[Floats, Floats]:
    """How far the site loads are from any that the grid can serve, and the slope of that distance."""
    distance = np.zeros(len(case))
    slope = np.zeros_like(site_load)
    sites = site_load.shape[1]

    def solve(rows: Ints) -> Power:
        builder = Builder(len(rows))
        hours = case.take(rows)
        each = identity(sites)
        served = builder.variables(sites)
        grid = add_power_balance(builder, hours, limits, add_units(builder, hours), served)
        more = builder.variables(sites)
        less = builder.variables(sites)
        asked = builder.equations(sites, [(served, each), (more, -each), (less, each)], site_load[rows])
        program = builder.program().minimising(np.r_[more, less])
        optimum = convex.solve(program, run.unrestricted(), vertex=True)
        distance[rows], slope[rows] = optimum.objective, optimum.duals[:, asked]
        return grid.read(optimum.x, optimum.duals, optimum.feasible)

    if not limits.enforce(solve, np.arange(len(case))).feasible.all():
        raise InfeasibleError("Some record has no dispatch, wherever the computing runs.")
    return distance, slope
