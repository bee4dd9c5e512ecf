"""Unit commitment: the three-binary formulation in Pyomo, with one family of constraints in each module."""

from typing import Any

import numpy as np

from ....domain.basics.arrays import Floats, Ints
from ....domain.study.case import Case
from ...solvers.algebraic import Model, terms, total
from ...solvers.mixed import MixedBuilder, Start
from ...solvers.program import Affine, identity, kron
from ..units import supply
from .limits import add_output_limits
from .parameters import parameters_of
from .production import add_production
from .ramping import add_ramping
from .startup import add_startup_costs
from .status import add_status
from .uptime import add_minimum_times


class Commitment:
    """Every unit's status, output and spinning reserve in every hour, with their costs.

    Its columns must be the first of any program that it is added to. After the `whole_hours`, a commitment may be a
    fraction.
    """

    def __init__(self, case: Case, full: bool, whole_hours: int) -> None:
        model = Model()
        hours = len(case)
        needed = case.reserve * full
        self._costs = supply(case.grid, True)
        self._units = [parameters_of(unit, full) for unit in case.grid.units]
        on, output, reserve, startup_cost = np.empty((4, hours, len(self._units)), dtype=object)
        for index, unit in enumerate(self._units):
            available = np.full(hours, np.inf) if case.available is None else case.available[:, index]
            status = add_status(model, unit, case.out_of_service[:, index].tolist(), whole_hours)
            above_minimum = add_production(model, unit, status, self._costs, index, available.tolist())
            spare = model.variables(hours, 0, np.where(needed > 0, unit.span_mw, 0))
            add_minimum_times(model, unit, status)
            add_output_limits(model, unit, status, above_minimum, spare)
            for t in np.flatnonzero(available < unit.min_mw + unit.span_mw).tolist():
                if needed[t] > 0 or not isinstance(status.on[t], int):
                    model.require(
                        above_minimum[t] + spare[t] <= max(float(available[t]) - unit.min_mw, 0) * status.on[t]
                    )
            add_ramping(model, unit, status, above_minimum, spare)
            startup_cost[:, index] = terms(add_startup_costs(model, unit, status))
            on[:, index] = terms(status.on)
            reserve[:, index] = spare
            output[:, index] = terms(unit.min_mw * u + extra for u, extra in zip(status.on, above_minimum, strict=True))
        if case.unit_cost is not None:
            for t, index in np.argwhere(case.unit_cost).tolist():
                model.pay(float(case.unit_cost[t, index]) * output[t, index])
        reserved = np.flatnonzero(needed > 0)
        shortfall = terms(model.variable(0, 0) for _ in reserved)
        for t, short in zip(reserved.tolist(), shortfall, strict=True):
            model.require(total(reserve[t]) + short == float(needed[t]))

        compiled = model.compile()
        self._needed = needed
        self._program = compiled.program
        self._shape = on.shape
        self._on_columns = compiled.columns(on)
        block = slice(0, len(self._program.linear))
        self._on, self._output, self._startup_cost = (compiled.affine(a, block) for a in (on, output, startup_cost))
        self._reserve = compiled.affine(reserve, block) if len(reserved) else None
        self.reserve_shortfall: tuple[Ints, Ints] = reserved, compiled.columns(shortfall)
        """The hours with a reserve requirement, and for each a column, fixed at zero, that would relax it."""

    @property
    def needs_search(self) -> bool:
        return not self._program.is_convex

    def capacity(self) -> list[Affine]:
        """The capacity that is committed in each hour, less the reserve that it must hold."""
        hours = self._shape[0]
        by_hour = kron(identity(hours), np.array([[unit.min_mw + unit.span_mw for unit in self._units]]))
        total = Affine(self._on.block, by_hour @ self._on.matrix, by_hour @ self._on.constant - self._needed)
        return [total.rows(t, 1) for t in range(hours)]

    def add_to(self, builder: MixedBuilder) -> list[Affine]:
        """Add the units to a program. Returns each hour's output."""
        builder.include(self._program)
        hours, units = self._shape
        return [self._output.rows(t * units, units) for t in range(hours)]

    def as_start(self, committed: Floats) -> Start:
        """Commitments, (hours, units), for all hours or the first few, as values of the program's binaries."""
        columns = self._on_columns[: committed.size]
        undecided = (columns >= 0) & np.r_[self._program.integer, False][columns]
        return columns[undecided], committed.ravel()[undecided]

    def read(self, x: Floats) -> dict[str, Any]:
        """The units' fields of a `Solution`. The cost leaves out shedding, and costs that change by the hour."""
        on, output, startup = (a.read(x).reshape(self._shape) for a in (self._on, self._output, self._startup_cost))
        costs = self._costs
        filled = on[:, costs.unit] * costs.fill(np.divide(output, on, out=np.zeros_like(output), where=on > 0))
        no_load = on @ np.array([unit.no_load_usd for unit in self._units])
        return {
            "cost": costs.cost(on, filled) + no_load + startup.sum(axis=1),
            "startup_cost": startup.sum(axis=1),
            "no_load_cost": no_load,
            "committed": on,
            "reserve": self._reserve and self._reserve.read(x).reshape(self._shape),
        }
