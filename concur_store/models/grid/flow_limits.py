"""Flow limits as lazy constraints: a limit enters the program only once a solution has violated it."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ...domain.arrays import Bools, Floats, Ints
from ...domain.case import Case
from .network import FlowEquations, network

SMALL_GRID_LINES = 30
"""Up to so many lines, it is quicker to state them all from the start."""

_OVERLOAD_MW = 1e-6
_MOST_ADDED = 12  # for one record in one round: relieving the worst overloads often relieves the rest
_NEARLY_FULL = 0.9


@dataclass(frozen=True)
class Power:
    """The state of the grid in some records, as in `Solution`. Rows that are not `feasible` mean nothing."""

    feasible: Bools
    output: Floats
    renewable: Floats
    shed: Floats
    flow: Floats
    price: Floats
    site_load: Floats

    def overwrite(self, rows: Ints, other: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)


class FlowLimits:
    """The limits that are monitored so far: one set for all of a case's records or, `by_hour`, a set for each."""

    def __init__(self, case: Case, by_hour: bool = False) -> None:
        self.network = network(case.grid)
        self.is_lazy = len(case.grid.lines) > SMALL_GRID_LINES and self.network.has_shift_factors
        self._by_hour = by_hour
        self._monitored = np.zeros((len(case) if by_hour else 1, len(case.grid.lines)), dtype=bool)
        self._equations: dict[bytes, FlowEquations] = {}

    @property
    def count(self) -> int:
        """How many limits are monitored, in all hours together."""
        return int(self._monitored.sum())

    def equations(self, hour: int = 0) -> FlowEquations:
        """The network as far as the monitored limits need it."""
        if not self.is_lazy:
            return self.network.kirchhoff
        monitored = self._monitored[hour]
        if (key := monitored.tobytes()) not in self._equations:
            self._equations[key] = self.network.reduced(np.flatnonzero(monitored))
        return self._equations[key]

    def add_violated(self, power: Power) -> Bools:
        """Monitor the limits that a solution violates. Returns which of its records must be solved again."""
        if not self.is_lazy:
            return np.zeros(len(power.flow), dtype=bool)
        excess = np.where(self._monitored, -np.inf, self._excess(power))
        violated = excess > _OVERLOAD_MW
        again = np.asarray(violated.any(axis=1))
        if not again.any():
            return again
        self._equations.clear()
        if self._by_hour:
            # Each round is a search, so it pays to take in the lines that the next one may well overload.
            self._monitored |= excess > (1 - 1 / _NEARLY_FULL) * abs(power.flow)
        else:
            worst = np.argsort(-excess[again], axis=1, kind="stable")[:, :_MOST_ADDED]
            self._monitored[0, worst[np.take_along_axis(violated[again], worst, axis=1)]] = True
        return again

    def keep_binding(self, power: Power) -> None:
        """Stop monitoring the limits that a solution is well within. Any that is needed again will be added again."""
        if self.is_lazy:
            self._monitored &= (self._excess(power) > -_OVERLOAD_MW - 0.01 * abs(power.flow)).any(axis=0)

    def _excess(self, power: Power) -> Floats:
        excess = np.maximum(power.flow - self.network.upper, self.network.lower - power.flow)
        return np.where(~self.network.direct & power.feasible[:, None], excess, -np.inf)

    def enforce(self, solve: Callable[[Ints], Power], rows: Ints, together: bool = False) -> Power:
        """Solve, add the violated limits, and solve again until none is violated (lazy constraint generation).

        `solve` is given the rows that are still open, which is all of `rows` if they are solved `together`.
        """
        power = latest = solve(rows)
        still_open = np.arange(len(rows))
        while (again := self.add_violated(latest)).any():
            still_open = still_open if together else still_open[again]
            power.overwrite(still_open, latest := solve(rows[still_open]))
        return power
