"""Ideal coordination: the cheapest shift for each record, with full knowledge of grid and fleet.

The follower's objective is left out of the program, since it only chooses among allocations with the same site loads.
"""

import math
from dataclasses import replace

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.basics.errors import SolveError
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from ..fleet import rescaling
from ..fleet.allocation import Placement, add_allocation, nominal, shaped
from ..fleet.latency import add_latency_bound, latency_budget, latency_scale
from ..fleet.projection import FleetGuard
from ..fleet.virtual_links import add_fleet, add_links, least_shift, without_loops
from ..grid.flow_limits import FlowLimits, Power
from ..grid.power_balance import add_power_balance
from ..grid.units import add_units
from ..solvers import convex
from ..solvers.program import Builder
from ..solvers.run import Run
from ..solvers.shared_bases import SharedBases
from .dispatch import dispatch, hourly_cost, optimal_power_flow, solve_records, try_dispatch, unserved_cost
from .infeasibility import explain_hour

_NO_SHIFT = 1e-8
_SAME_COST = 5e-6
_SAME_PRICE = 1e-5
_LATENCY_TIE_BREAK = 1e-6


def ideal(case: Case, run: Run) -> Solution:
    """Minimise each record's dispatch cost over the shifts that the fleet can serve. Of equals, the smallest wins.

        minimise   the dispatch cost at the site loads θ
        subject to θ = Σᵤ W = θ̇ + Aφ,  Σₛ W = δ,  W ≥ 0,  θ ≤ capacity,  |φ| ≤ link limit,  Σ G·W ≤ (1 + α)·Σ G·Ẇ.

    Args:
        case: The records, with the users' demand δ, the distances G and the latency loss α.
        run: The solvers' settings.
    """
    factor = rescaling.factor_for(case)
    if factor != 1:
        return rescaling.solution_times(ideal(rescaling.case_times(case, factor), run), 1 / factor)
    fleet = case.flexible_fleet()
    unshifted = nominal(case, run)
    if case.is_market:
        return dispatch(case, _cheapest_in_market(case, unshifted, run), unshifted, run)
    limits = FlowLimits(case)
    power = optimal_power_flow(case, unshifted.site_load, run, limits, repeatable=False)
    # Where computing costs the same at every site, no shift can save anything.
    rows = np.flatnonzero(~power.feasible | (np.ptp(marginal_site_cost(case, power), axis=1) > _SAME_PRICE))
    shift = np.zeros((len(case), len(fleet.links)))
    if len(rows):
        shift[rows], coordinated = _best_shifts(case.take(rows), unshifted.take(rows), run, limits)
        power.overwrite(rows, coordinated)
    if not power.feasible.all():
        row = int(np.argmin(power.feasible))
        raise explain_hour(case.take([row]), unshifted.site_load[[row]], run)
    solution = apply_shifts(case, shift, run, float(hourly_cost(case, power).mean()), limits)
    # The best shift leaves the grid on a kink of its cost, where a range of prices is valid. These are the ones at
    # which the shift itself is optimal.
    solution.price[rows] = power.price[rows]
    if solution.binding is None:
        return solution
    shifted = set(rows.tolist())
    return replace(
        solution, binding=tuple(power.binding[i] if i in shifted else own for i, own in enumerate(solution.binding))
    )


def marginal_site_cost(case: Case, power: Power) -> Floats:
    """What one more unit of computing at each site would cost, (records, sites). At worst its load is shed."""
    return np.asarray(power.price.clip(max=np.inf if case.is_market else case.shed_cost) @ case.coupling)


def _cheapest_in_market(case: Case, unshifted: Placement, run: Run) -> Placement:
    """Where no shift moves a price, the program is the fleet's alone. Of equals, the least latency wins."""
    assert case.unit_cost is not None
    fleet = case.flexible_fleet()
    builder = Builder(len(case))
    served = case.demand - unshifted.unserved
    blocks = add_allocation(builder, fleet, served, unshifted.capacity, site_cost=case.unit_cost @ case.coupling)
    if math.isfinite(case.scenario.latency_loss):
        add_latency_bound(builder, fleet, blocks, latency_budget(fleet, case.scenario.latency_loss, unshifted))
    links = add_links(builder, fleet, blocks, unshifted.site_load)[0] if fleet.link_limits else slice(0, 0)
    program = builder.program()
    program.tie_break[blocks.allocation] = _LATENCY_TIE_BREAK * (1 + fleet.distances.ravel() / latency_scale(fleet))
    is_simplex = run.solver in (None, "highs")
    x = (SharedBases(program, run).solve(program) if is_simplex else convex.solve_repeatably(program, run)).x

    allocation = shaped(x[:, blocks.allocation], fleet)
    shift = least_shift(fleet, allocation.sum(axis=2) - unshifted.site_load)
    for row in np.flatnonzero((abs(shift) > fleet.link_limit).any(axis=1)):
        shift[row] = without_loops(fleet, x[row, links], run)
    shift[abs(shift) < 1e-12 * served.sum(axis=1, keepdims=True)] = 0
    return replace(unshifted, allocation=allocation, shift=shift)


def _best_shifts(case: Case, unshifted: Placement, run: Run, limits: FlowLimits) -> tuple[Floats, Power]:
    """Solve grid and fleet together. Returns φ, (records, links), and the state of the grid under it."""
    fleet = case.flexible_fleet()
    budget = latency_budget(fleet, case.scenario.latency_loss, unshifted)
    served = case.demand - unshifted.unserved
    shift = np.zeros((len(case), len(fleet.links)))

    def solve(rows: Ints, sheddable: Bools, smallest: bool = True) -> Power:
        builder = Builder(len(rows))
        hours = case.take(rows)
        sites = add_fleet(
            builder, fleet, served[rows], budget[rows], unshifted.site_load[rows], unshifted.capacity[rows]
        )
        output = add_units(builder, hours)
        grid = add_power_balance(builder, hours, limits, output, sites.site_load, sheddable=sheddable)
        program = builder.program()
        optimum = convex.solve(program, run, vertex=not program.quadratic.any())
        solved = np.flatnonzero(optimum.feasible)
        if smallest and len(solved):
            optimum.x[solved] = convex.smallest(program.take(solved), optimum.take(solved), sites.shift, run)
        shift[rows] = optimum.x[:, sites.shift]
        return grid.read(optimum.x, optimum.duals, optimum.feasible)

    if limits.is_lazy:
        # Finding the smallest shift is most of the work, so it waits until the limits that matter are known.
        solve_records(case, limits, lambda rows, sheddable: solve(rows, sheddable, smallest=False))
    return shift, solve_records(case, limits, solve)


def apply_shifts(
    case: Case, shift: Floats, run: Run, expected_cost: float | None = None, limits: FlowLimits | None = None
) -> Solution:
    """Dispatch at the shifts that an optimisation chose, and confirm that they cost what it found.

    Args:
        case: The records.
        shift: φ, (records, links).
        run: The solvers' settings.
        expected_cost: The mean cost of the dispatch that the optimisation reported, if it is to be confirmed.
        limits: The flow limits found so far, to start from.
    """
    with run.auxiliary() as auxiliary:
        unshifted = nominal(case, auxiliary)
        guard = FleetGuard(case.flexible_fleet(), case.scenario.latency_loss, auxiliary)
        shift = np.where(abs(shift) > _NO_SHIFT * case.demand.sum(axis=1, keepdims=True), shift, 0.0)
        solution, feasible = try_dispatch(case, guard.serve(shift, unshifted).placement, unshifted, auxiliary, limits)
        if not feasible.all():
            # An optimum on the very edge of what the grid can do may lie a rounding error beyond it.
            shift[~feasible] *= 1 - 1e-6
            solution = dispatch(case, guard.serve(shift, unshifted).placement, unshifted, auxiliary, limits)
    cost = float((solution.cost - unserved_cost(case, unshifted)).mean())
    if expected_cost is not None and cost - expected_cost > _SAME_COST * (abs(cost) + case.load.sum(axis=1).mean()):
        raise SolveError(
            f"The shifts that were found cost {cost:,.2f} $/h, not the {expected_cost:,.2f} "
            f"that the solver reported. Try another {Argument('solver')}."
        )
    return solution
