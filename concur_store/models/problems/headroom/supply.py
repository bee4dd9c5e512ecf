"""What each bus draws and can supply, in any hour and with any units out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....domain.basics.arrays import Bools, Floats, Ints
from ....domain.data.grid import Grid
from ....domain.study.case import Case
from ...fleet.allocation import nominal
from ...solvers.program import selection
from ...solvers.run import Run

UNLIMITED_MW = 1e7


@dataclass(frozen=True)
class States:
    """Some states of the grid.

    Attributes:
        rows: The hour of each, as a row of the case.
        down: The units that are out, (states, units).
        shed_mw: What the grid must shed in each, with no new load.
        ahead_mw: What each earlier project of a queue is served, (states, projects).
    """

    rows: Ints
    down: Bools
    shed_mw: Floats
    ahead_mw: Floats

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def of(cls, rows: Ints, down: Bools) -> "States":
        return cls(rows, down, np.zeros(len(rows)), np.zeros((len(rows), 0)))

    def take(self, chosen: Ints | Bools) -> "States":
        return States(self.rows[chosen], self.down[chosen], self.shed_mw[chosen], self.ahead_mw[chosen])

    def serving(self, ahead_mw: Floats) -> "States":
        return replace(self, ahead_mw=ahead_mw)


class Supply:
    """Without costs, the units and renewables of a bus are interchangeable, and act as one with a range of output.

    Args:
        case: The records. Any fleet runs at its nominal loads.
        grid: As it was imported, so that a unit with no limit has none.
        capped: Whether total load must also stay under its seasonal peak.
        run: The solvers' settings.

    Attributes:
        case: With the fleet's load among the buses' own.
        unit_least: Each unit's lowest output, which is zero or below.
        unit_most: Its highest, with a row for each record or one for all.
        most_mw: The most new load that any record may take, whatever the grid can do.
    """

    def __init__(self, case: Case, grid: Grid, capped: bool, run: Run) -> None:
        self.grid, self.capped = grid, capped
        load = case.load + nominal(case, run).site_load @ case.coupling.T if case.fleet else case.load
        self.case = replace(
            case,
            grid=grid,
            scenario=replace(case.scenario, shed_cost=1.0, units_may_idle=False),
            fleet=None,
            demand=case.demand[:, :0],
            load=load,
            unit_cost=None,
            batteries=(),
        )
        self.unit_bus = np.array([grid.bus_index[unit.bus] for unit in grid.units], dtype=np.int64)
        self.unit_least = np.array([min(unit.min_mw, 0) for unit in grid.units], dtype=float)
        self.unit_most = np.array([[min(unit.max_mw, 10 * UNLIMITED_MW) for unit in grid.units]], dtype=float)
        if case.available is not None:
            self.unit_most = np.minimum(self.unit_most, case.available)
        self.most_mw = _seasonal_margin(self.case) if capped else np.full(len(case), UNLIMITED_MW)
        self._gather = selection(self.unit_bus, len(grid.buses))

    @cached_property
    def _without_units(self) -> Case:
        return replace(self.case, grid=replace(self.grid, units=(), batteries=(), shed_cost=None), available=None)

    def all_available(self, rows: Ints | None = None) -> States:
        rows = np.arange(len(self.case)) if rows is None else rows
        return States.of(rows, np.zeros((len(rows), len(self.unit_bus)), dtype=bool))

    def unit_range(self, states: States) -> tuple[Floats, Floats]:
        most = self.unit_most if len(self.unit_most) == 1 else self.unit_most[states.rows]
        return self.unit_least * ~states.down, most * ~states.down

    def pooled(self, states: States) -> Case:
        """The states as a case with no units, whose renewables stand for all of each bus's supply."""
        case = self._without_units.take(states.rows)
        least, most = ((self._gather @ each.T).T for each in self.unit_range(states))
        return replace(case, renewable_min=case.renewable_min + least, renewable_max=case.renewable_max + most)

    def as_given(self, states: States, supplied: Floats) -> tuple[Case, Floats, Floats]:
        """The states as a case with its real units, their output, and that of renewables.

        At each bus, all run at the same share of their range.
        """
        pooled = self.pooled(states)
        share = (supplied - pooled.renewable_min) / np.maximum(pooled.renewable_max - pooled.renewable_min, 1e-300)
        case = self.case.take(states.rows)
        least, most = self.unit_range(states)
        output = least + share[:, self.unit_bus] * (most - least)
        return case, output, case.renewable_min + share * (case.renewable_max - case.renewable_min)


def _seasonal_margin(case: Case) -> Floats:
    """How far each record's total load is below the highest of its season: November to March, or April to October."""
    load_mw = case.load.sum(axis=1)
    summer = np.array([time is not None and 4 <= time.month <= 10 for time in case.times])
    return np.asarray(np.where(summer, load_mw[summer].max(initial=0), load_mw[~summer].max(initial=0)) - load_mw)
