"""Saying why a record has no dispatch: let each bus's balance give way, and see where it must."""

from collections.abc import Sequence

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InfeasibleError, some
from ...domain.data.outages import limit_name
from ...domain.study.case import Case
from ..grid.flow_limits import FlowLimits, Power
from ..grid.power_balance import add_power_balance
from ..grid.units import add_units
from ..solvers import convex
from ..solvers.program import Builder
from ..solvers.run import Run


def explain_hour(case: Case, site_load: Floats, run: Run) -> InfeasibleError:
    """The error for a case of one record that has no dispatch."""
    limits = FlowLimits(case)
    slack = np.zeros(len(case.grid.buses))
    full: list[tuple[int, int]] = []

    def solve(rows: Ints) -> Power:
        builder = Builder()
        blocks = add_power_balance(builder, case, limits, add_units(builder, case), site_load, elastic=True)
        optimum = convex.solve(builder.program().minimising(blocks.imbalance.block), run.unrestricted(), vertex=True)
        slack[:] = blocks.imbalance.read(optimum.x[0])
        power = blocks.read(optimum.x, optimum.duals, optimum.feasible)
        full[:] = [(line, outage) for line, outage, *_ in power.binding[0] if outage >= 0]
        return power

    cause, remedy = "the line limits cannot all hold, whatever the units do", "Check the data"
    if limits.enforce(solve, np.arange(1)).feasible[0]:
        cause = describe_imbalance(case, slack, full)
        held_on = any(unit.min_mw > 0 and (unit.must_run or not unit.may_idle) for unit in case.grid.units)
        if slack.sum() < 0 and held_on and case.committed is None and not case.scenario.units_may_idle:
            remedy = (
                f"Units are held at their minimum output: create the scenario with {Argument('units_may_idle', True)}"
            )
    limit = f", or raise {Argument('redispatch_limit')}" if case.planned is not None else ""
    return InfeasibleError(f"No dispatch is feasible for {case.when(0)}: {cause}. {remedy}{limit}.")


def describe_imbalance(case: Case, imbalance: Floats, full: Sequence[tuple[int, int]]) -> str:
    """`imbalance` is the power that each bus lacks or, where negative, has too much of.

    `full` are the pairs (line, outage) that are at their limit.
    """
    limits = some((limit_name(case.grid, line, lost) for line, lost in full), 3)
    cause = f". The grid cannot be made secure: it is held by the limit of {limits}" if full else ""
    missing = imbalance.clip(0)
    surplus = (-imbalance).clip(0)
    if missing.sum() > surplus.sum():
        bus = case.grid.buses[int(missing.argmax())].name
        return f"{missing.sum():,.6g} MW of load can be neither served nor shed, most of it at bus {bus}{cause}"
    bus = case.grid.buses[int(surplus.argmax())].name
    return (
        f"{surplus.sum():,.6g} MW of minimum output and must-take renewables has nowhere to go, most of it at bus {bus}"
    ) + cause
