"""One horizon of unit commitment, with or without shifting load between sites and hours."""

from dataclasses import dataclass, replace

import numpy as np

from ..domain.arrays import Floats, Ints
from ..domain.case import Case
from ..domain.errors import InfeasibleError, SolveError
from ..domain.solution import Solution
from . import rescaling
from .algebraic import solving
from .algebraic.kkt import add_follower_optimality
from .algebraic.model import Compiled, Model, Terms, terms
from .algebraic.network import add_network
from .algebraic.virtual_links import add_virtual_links
from .allocation import Placement, nominal
from .commitment import add_units
from .commitment.rules import rules_for
from .dispatch import imbalance, prices
from .rescheduling import reallocate
from .solvers import branching
from .solvers.program import selection
from .solvers.run import Run
from .supply import supply


@dataclass(frozen=True)
class Day:
    """`bound` is a proven lower bound on the best total cost."""

    solution: Solution
    bound: float
    optimal: bool


def plan_day(
    case: Case,
    run: Run,
    full: bool = True,
    relax: bool = False,
    coordinated: bool = False,
    kkt: bool = False,
    start: Floats | None = None,
) -> Day:
    """`start` is a commitment to begin the search from, such as the uncoordinated one."""
    if (factor := rescaling.factor_for(case)) != 1:
        day = plan_day(rescaling.case_times(case, factor), run, full, relax, coordinated, kkt, start)
        return replace(day, solution=rescaling.solution_times(day.solution, 1 / factor))
    model, unshifted = Model(), nominal(case, run)
    try:
        rules = [rules_for(unit, full) for unit in case.grid.units]
        units = add_units(model, case, rules, full, relax)
    except InfeasibleError as error:
        raise _infeasible(case, str(error)) from None
    computing = add_virtual_links(model, case, unshifted, _spans(case) if coordinated else [])
    power = add_network(model, case, units.output, computing.site_load)
    leader_rows = model.row_count if kkt else None
    if kkt:
        add_follower_optimality(model, case, unshifted.latency(case.fleet), computing)
    compiled = model.compile()
    columns = compiled.columns(units.on)
    hint = None if start is None or relax else (columns[columns >= 0], start.ravel()[columns >= 0])
    try:
        solved = solving.solve(compiled, power.balance, computing, run, leader_rows, hint)
    except InfeasibleError:
        raise _infeasible(case, _cause(case, compiled, power.balance, units.requirement, run)) from None

    on, output, reserve, startup_cost, renewable, shed, flow, allocation, shift, deferral = compiled.read(
        solved.x, units.on, units.output, units.reserve, units.startup_cost, power.renewable, power.shed, power.flow,
        computing.allocation, computing.shift, computing.deferral,
    )  # fmt: skip
    for span in computing.spans:
        allocation[span] = reallocate(case.take(span), allocation[span], unshifted.latency(case.fleet)[span], run)
    placement = Placement(allocation, shift)
    costs = supply(case.grid, True)
    shares = on[:, costs.unit]
    filled = shares * costs.fill(np.divide(output, on, out=np.zeros_like(output), where=on > 0))
    shed_cost = shed.sum(axis=1) * (case.shed_cost if case.may_shed else 0.0)
    no_load = on @ np.array([unit.no_load_usd for unit in rules])
    solution = Solution(
        records=case.records,
        cost=costs.cost(on, filled) + no_load + startup_cost.sum(axis=1) + shed_cost,
        startup_cost=startup_cost.sum(axis=1),
        no_load_cost=no_load,
        shed_cost=shed_cost,
        output=output,
        load=case.load,
        renewable=renewable,
        shed=shed,
        price=prices(case, solved.prices),
        flow=flow,
        site_load=placement.site_load,
        nominal_site_load=unshifted.site_load,
        allocation=allocation,
        shift=shift,
        deferral=deferral,
        latency=placement.latency(case.fleet),
        nominal_latency=unshifted.latency(case.fleet),
        committed=on,
        reserve=reserve if full and case.reserve.any() else None,
    )
    cost = float(solution.cost.sum())
    return Day(solution, cost if solved.bound is None else min(solved.bound, cost), solved.optimal)


def _spans(case: Case) -> list[Ints]:
    """The runs of consecutive hours inside the window."""
    hours = np.flatnonzero(case.in_window)
    return np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1) if len(hours) else []


def _infeasible(case: Case, cause: str) -> InfeasibleError:
    day = f"{case.times[0]:%Y-%m-%d}" if case.times[0] else "The grid's own hour"
    return InfeasibleError(f"{day} has no feasible schedule: {cause}.")


def _cause(case: Case, compiled: Compiled, balance: Terms, requirement: Terms, run: Run) -> str:
    """Let the balances and the reserve give way, and name the first hour in which they must."""
    program, hours = compiled.program, [t for t, row in enumerate(requirement) if row is not None]
    balances, height = compiled.rows(balance), program.matrix.shape[0]
    rows = np.r_[balances, balances, compiled.rows(terms(requirement[hours]))]
    signs = np.r_[np.ones(len(balances)), -np.ones(len(balances)), np.ones(len(hours))]
    # Reserve gives way before load does.
    weights = np.r_[np.ones(2 * len(balances)), np.full(len(hours), 0.5)]
    nothing = np.zeros_like(program.linear)
    elastic = replace(
        program, linear=nothing, quadratic=nothing, constant=0.0, exclusive=program.exclusive[:0]
    ).extended(selection(rows, height) * signs, weights, np.zeros(len(rows)), np.full(len(rows), np.inf))
    try:
        found = branching.solve(elastic, Run(gap=0.01, time_limit=60, threads=run.threads), lambda x: x)
    except SolveError:
        return "the limits of the units and lines cannot all hold, whatever the load"
    missing, surplus = found.x[len(nothing) :][: 2 * len(balances)].reshape(2, *balance.shape)
    short = dict(zip(hours, found.x[len(nothing) + 2 * len(balances) :], strict=True))
    for t in range(len(case)):
        if missing[t].sum() + surplus[t].sum() > 1e-6:
            return f"at {case.when(t)}, {imbalance(case, missing[t], surplus[t])}"
        if short.get(t, 0) > 1e-6:
            return f"at {case.when(t)}, spinning reserve falls {short[t]:,.6g} MW short of {case.reserve[t]:,.6g} MW"
    return "it misses by less than the solver's tolerance"
