"""The cheapest dispatch of each record, for site loads that are already decided."""

import numpy as np

from ..domain.arrays import Bools, Floats
from ..domain.case import Case
from ..domain.errors import InfeasibleError
from ..domain.solution import Solution
from .allocation import Placement, nominal
from .grid_model import add_grid, no_load_cost, unit_output
from .solvers import convex
from .solvers.program import Builder, identity
from .solvers.run import Run

_NOISE_MW = 1e-7


def uncoordinated(case: Case, run: Run) -> Solution:
    placement = nominal(case, run)
    return dispatch(case, placement, placement, run)


def dispatch(case: Case, placement: Placement, unshifted: Placement, run: Run) -> Solution:
    solution, feasible = try_dispatch(case, placement, unshifted, run)
    if not feasible.all():
        row = int(np.argmin(feasible))
        raise why_infeasible(case.take([row]), placement.site_load[[row]], run)
    return solution


def try_dispatch(case: Case, placement: Placement, unshifted: Placement, run: Run) -> tuple[Solution, Bools]:
    """The dispatch, and the records for which there is one."""
    builder = Builder(len(case))
    blocks = add_grid(builder, case, placement.site_load)
    program = builder.program()
    optimum = convex.solve(program, run)
    x = snapped(optimum.x, program.lower, program.upper)
    units, running = blocks.supply, blocks.running
    output = unit_output(blocks, x)
    shed_cost = x[:, blocks.shed].sum(axis=1) * (case.shed_cost if case.may_shed else 0.0)
    no_load = no_load_cost(case, running)
    solution = Solution(
        records=case.records,
        cost=units.cost(running, running[:, units.unit] * units.fill(output)) + no_load + shed_cost,
        startup_cost=np.zeros(len(case)),
        no_load_cost=no_load,
        shed_cost=shed_cost,
        output=output,
        load=case.load,
        renewable=x[:, blocks.renewable],
        shed=x[:, blocks.shed],
        price=prices(case, optimum.duals[:, blocks.balance]),
        flow=x[:, blocks.flow],
        site_load=placement.site_load,
        nominal_site_load=unshifted.site_load,
        allocation=placement.allocation,
        shift=placement.shift,
        deferral=np.zeros_like(placement.site_load),
        latency=placement.latency(case.fleet),
        nominal_latency=unshifted.latency(case.fleet),
        committed=case.committed,
    )
    return solution, optimum.feasible


def snapped(x: Floats, lower: Floats, upper: Floats, finer: Floats | float = np.inf) -> Floats:
    """An interior-point method stops just short of the bounds; a unit that is off should read zero.

    `finer` is a smaller threshold, for columns whose values are all small.
    """
    noise = np.minimum(finer, _NOISE_MW)
    return np.where(x - lower < noise, lower, np.where(upper - x < noise, upper, x))


def prices(case: Case, duals: Floats) -> Floats:
    """The duals of the bus balances. On an island with no supply any would do; more load would be shed."""
    supplied = {case.grid.bus_index[unit.bus] for unit in case.grid.units}
    supplied |= set(np.flatnonzero(case.renewable_max.any(axis=0)).tolist())
    price = duals.round(6) + 0.0
    for island in case.grid.islands:
        if case.may_shed and supplied.isdisjoint(island):
            price[:, island] = case.shed_cost
    return price


def why_infeasible(case: Case, site_load: Floats, run: Run) -> InfeasibleError:
    """Let the balances of one record give way, and name the bus where they must."""
    builder, buses = Builder(), len(case.grid.buses)
    balance = add_grid(builder, case, site_load).balance
    missing, surplus = builder.variables(buses), builder.variables(buses)
    builder.add_term(balance, missing, identity(buses))
    builder.add_term(balance, surplus, -identity(buses))
    program = builder.program()
    program.linear[:], program.quadratic[:] = 0, 0
    program.linear[:, missing.start :] = 1
    optimum = convex.solve(program, run.tidying(), vertex=True)
    cause = "the line limits cannot all hold, whatever the units do"
    if optimum.feasible[0]:
        cause = imbalance(case, optimum.x[0, missing], optimum.x[0, surplus])
    limit = " or raise --redispatch-limit" if case.planned is not None else ""
    return InfeasibleError(f"No dispatch is feasible for {case.when(0)}: {cause}. Check the data{limit}.")


def imbalance(case: Case, missing: Floats, surplus: Floats) -> str:
    if missing.sum() > surplus.sum():
        bus = case.grid.buses[int(missing.argmax())].name
        return f"{missing.sum():,.6g} MW of load can be neither served nor shed, most of it at bus {bus}"
    bus = case.grid.buses[int(surplus.argmax())].name
    return (
        f"{surplus.sum():,.6g} MW of minimum output and must-take renewables has nowhere to go, most of it at bus {bus}"
    )
