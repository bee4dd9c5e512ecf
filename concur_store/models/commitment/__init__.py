"""Unit commitment: the three-binary formulation, with one family of constraints in each module."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...domain.case import Case
from ..algebraic.model import Model, Terms, terms, total
from ..supply import supply
from .limits import add_output_limits
from .production import add_production
from .ramping import add_ramping
from .rules import Rules
from .startup import add_startup_costs
from .status import add_status
from .uptime import add_minimum_times


@dataclass(frozen=True)
class Schedule:
    """Terms by hour and unit, and each hour's reserve constraint, if it has one."""

    on: Terms
    output: Terms
    reserve: Terms
    startup_cost: Terms
    requirement: Terms


def add_units(model: Model, case: Case, rules: Sequence[Rules], full: bool, relax: bool) -> Schedule:
    costs, hours = supply(case.grid, True), len(case)
    needed = case.reserve * full
    on, output, reserve, startup_cost = np.empty((4, hours, len(rules)), dtype=object)
    for index, unit in enumerate(rules):
        status = add_status(model, unit, hours, relax)
        above_minimum = add_production(model, unit, status, costs, index)
        spare = model.variables(hours, 0, np.where(needed > 0, unit.span_mw, 0))
        add_minimum_times(model, unit, status)
        add_output_limits(model, unit, status, above_minimum, spare)
        add_ramping(model, unit, status, above_minimum, spare)
        startup_cost[:, index] = terms(add_startup_costs(model, unit, status))
        on[:, index], reserve[:, index] = terms(status.on), spare
        output[:, index] = terms(unit.min_mw * u + extra for u, extra in zip(status.on, above_minimum, strict=True))
    # The variable that is always zero keeps each requirement a constraint, even with no unit to meet it.
    requirement = terms(
        model.require(total(reserve[t]) + model.variable(0, 0) == amount) if amount > 0 else None
        for t, amount in enumerate(needed.tolist())
    )
    return Schedule(on, output, reserve, startup_cost, requirement)
