"""Bus balances, Kirchhoff's voltage law, line limits and shedding."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...domain.case import Case
from ..network import network
from .model import Model, Term, Terms, dot, total


@dataclass(frozen=True)
class Power:
    """Each has a row per hour. The duals of `balance` are the prices."""

    renewable: Terms
    shed: Terms
    flow: Terms
    balance: Terms


def add_network(model: Model, case: Case, output: Terms, site_load: Terms) -> Power:
    """`output` is p, (hours, units), and `site_load` θ̃, (hours, sites)."""
    grid, lines = case.grid, network(case.grid)
    renewable = model.variables(case.load.shape, case.renewable_min, case.renewable_max)
    flow = model.variables((len(case), len(grid.lines)), lines.lower, lines.upper)
    shed, balance = np.empty((2, *case.load.shape), dtype=object)
    inflow, loops = sparse.lil_array(lines.inflow), sparse.lil_array(lines.loops)
    units_at: list[list[int]] = [[] for _ in grid.buses]
    for index, unit in enumerate(grid.units):
        units_at[grid.bus_index[unit.bus]].append(index)

    for t in range(len(case)):
        for members, signs, rhs in zip(loops.rows, loops.data, lines.loop_rhs.tolist(), strict=True):
            model.require(dot(signs, flow[t, members]) == rhs)
        for bus, load in enumerate(case.load[t].tolist()):
            fleet: Term = dot(case.coupling[bus], site_load[t])
            # It is a variable even where it must be zero, so that every balance is a constraint with a dual.
            shed[t, bus] = model.variable(0, np.inf if case.may_shed else 0)
            if case.may_shed:
                model.require(shed[t, bus] <= max(load, 0) + fleet)
                model.pay(case.shed_cost * shed[t, bus])
            supply = (
                total(output[t, units_at[bus]]) + renewable[t, bus] + dot(inflow.data[bus], flow[t, inflow.rows[bus]])
            )
            balance[t, bus] = model.require(supply + shed[t, bus] - fleet == load)
    return Power(renewable, shed, flow, balance)
