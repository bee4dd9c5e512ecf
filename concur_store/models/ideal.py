"""Ideal coordination: the cheapest shift for each record, with full knowledge of grid and fleet."""

import numpy as np

from ..domain.arrays import Floats
from ..domain.case import Case
from ..domain.errors import SolveError
from ..domain.solution import Solution
from . import rescaling
from .allocation import FleetBlocks, Placement, add_allocation, add_latency_bound, add_links, nominal
from .dispatch import dispatch, try_dispatch, why_infeasible
from .grid_model import GridBlocks, add_grid
from .guard import FleetGuard
from .network import Network
from .solvers import convex
from .solvers.program import Builder
from .solvers.run import Run

_NO_SHIFT = 1e-8
_SAME_COST = 5e-6


def add_coordination(
    builder: Builder, case: Case, unshifted: Placement, view: Network | None = None
) -> tuple[FleetBlocks, GridBlocks]:
    """The grid and the fleet's constraints, joined by the site loads.

    The follower's objective is left out: it only chooses among allocations with the same site loads.
    """
    fleet = case.flexible_fleet()
    blocks = add_allocation(builder, fleet, case.demand)
    add_latency_bound(builder, fleet, blocks, (1 + case.scenario.latency_loss) * unshifted.latency(fleet))
    return blocks, add_grid(builder, case, blocks.site_load, view)


def ideal(case: Case, run: Run) -> Solution:
    if (factor := rescaling.factor_for(case)) != 1:
        return rescaling.solution_times(ideal(rescaling.case_times(case, factor), run), 1 / factor)
    unshifted, builder = nominal(case, run), Builder(len(case))
    blocks, _ = add_coordination(builder, case, unshifted)
    shift, _ = add_links(builder, case.flexible_fleet(), blocks, unshifted.site_load)
    program = builder.program()
    optimum = convex.solve(program, run)
    if not optimum.feasible.all():
        row = int(np.argmin(optimum.feasible))
        raise why_infeasible(case.take([row]), unshifted.site_load[[row]], run)
    least = convex.smallest(program, optimum, shift, run.tidying())[:, shift]
    return realise(case, least, float(optimum.objective.mean()), run)


def realise(case: Case, shift: Floats, promised_cost: float | None, run: Run) -> Solution:
    """Dispatch at the shifts that an optimisation chose, and confirm that they cost what it promised."""
    tidying = run.tidying()
    unshifted = nominal(case, tidying)
    guard = FleetGuard(case.flexible_fleet(), case.scenario.latency_loss, tidying)
    shift = np.where(abs(shift) > _NO_SHIFT * case.demand.sum(axis=1, keepdims=True), shift, 0.0)
    solution, feasible = try_dispatch(case, guard.serve(shift, unshifted).placement, unshifted, tidying)
    if not feasible.all():
        # An optimum on the very edge of what the grid can do may lie a rounding error beyond it.
        shift[~feasible] *= 1 - 1e-6
        solution = dispatch(case, guard.serve(shift, unshifted).placement, unshifted, tidying)
    if promised_cost is not None and solution.cost.mean() - promised_cost > _SAME_COST * (
        abs(promised_cost) + case.load.sum(axis=1).mean()
    ):
        raise SolveError(
            f"The shifts that were found cost {solution.cost.mean():,.2f} $/h, not the {promised_cost:,.2f} "
            "that the solver reported. Try another --solver."
        )
    run.seconds += tidying.seconds
    return solution
