"""Flow limits as lazy constraints: a limit enters the program only once a solution has violated it."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.study.case import Case
from .contingencies import security
from .min_impact import SlightFlows
from .network import FlowEquations, network

SMALL_GRID_LINES = 30
"""Up to so many lines, it is quicker to state them all from the start."""

_OVERLOAD_MW = 1e-6
_MOST_ADDED = 12  # for one record in one round: relieving the worst overloads often relieves the rest
_MOST_ADDED_IN_ALL = 48
_CONGESTED = 20  # limits in an hour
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
    binding: NDArray[np.object_]

    def overwrite(self, rows: Ints, other: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)


class FlowLimits:
    """The limits that are monitored so far: one set for all of a case's records or, `by_hour`, a set for each.

    A limit is on a line in the intact grid, on a pair of a line and an outage, or on an interface. Under a rule of
    minimum impact, the `slight` flows of the new loads, which a solution gives as its `site_load`, do not count.
    """

    def __init__(self, case: Case, by_hour: bool = False, slight: SlightFlows | None = None) -> None:
        self.network = network(case.grid)
        self._security = security(case.grid, case.scenario.contingencies)
        large = len(case.grid.lines) > SMALL_GRID_LINES and self.network.has_shift_factors
        self.is_lazy = large or self._security is not None or slight is not None
        self.slight = slight
        self._by_hour = by_hour
        self._monitored = np.zeros((len(case) if by_hour else 1, len(case.grid.lines)), dtype=bool)
        self._pairs: list[set[tuple[int, int]]] = [set() for _ in self._monitored]
        self._equations: dict[bytes, FlowEquations] = {}

    @property
    def count(self) -> int:
        """How many limits are monitored, in all hours together."""
        return int(self._monitored.sum()) + sum(map(len, self._pairs))

    def equations(self, hour: int = 0) -> FlowEquations:
        """The network as far as the monitored limits need it."""
        if not self.is_lazy:
            return self.network.kirchhoff
        monitored = self._monitored[hour]
        pairs = np.array(sorted(self._pairs[hour]), dtype=np.int64).reshape(-1, 2)
        key = monitored.tobytes() + pairs.tobytes()
        if key not in self._equations:
            self._equations[key] = self.network.reduced(np.flatnonzero(monitored), pairs, self._shares(pairs))
        return self._equations[key]

    def _shares(self, pairs: Ints) -> Floats:
        return self._security.shares(pairs) if self._security else np.zeros(len(pairs))

    def ignored_factors(self) -> Floats:
        """The new loads' factors that count as zero, (equations, loads)."""
        assert self.slight is not None
        equations, factors = self.equations(), self.slight.factors.T
        on_lines = factors[np.flatnonzero(self._monitored[0])]
        on_pairs = self.network.weights_of(equations.pairs, self._shares(equations.pairs)) @ factors
        on_islands = np.zeros((len(equations.rhs) - len(on_lines) - len(on_pairs), factors.shape[1]))
        return self.slight.ignored(np.vstack([on_islands, on_lines, on_pairs]))

    def state_all_if_congested(self) -> bool:
        """Give up being lazy if so many limits are monitored that the sparse equations of all lines are smaller."""
        lines = self._monitored.shape[1]
        hours = len(self._monitored)
        congested = (
            self.is_lazy and not self._security and self.count > _CONGESTED * hours and lines > 10 * SMALL_GRID_LINES
        )
        if congested:
            self.state_all()
        return congested

    def state_all(self) -> Self:
        """Monitor every line from now on. This is not for a grid under contingencies."""
        self.is_lazy, self._monitored[:] = False, True
        return self

    def add_violated(self, power: Power) -> Bools:
        """Monitor the limits that a solution violates. Returns which of its records must be solved again."""
        if not self.is_lazy:
            return np.zeros(len(power.flow), dtype=bool)
        excess = np.where(self._monitored, -np.inf, self._excess(power))
        outage = np.full(power.flow.shape, -1)
        # By hour, each round is a search, so it pays to take in the limits that the next one may well violate.
        margin = 1 - _NEARLY_FULL if self._by_hour else 0.0
        if self._security:
            after, lost = self._security.worst(power.flow * power.feasible[:, None], margin, self._slight_in(power))
            for row, line in np.argwhere(after > -1e-3).tolist():
                if after[row, line] < 1e-3 and (line, lost[row, line]) in self._pairs[row * self._by_hour]:
                    after[row, line] = -np.inf  # It is over by the solver's tolerance at most.
            excess, outage = np.maximum(excess, after), np.where(after > excess, lost, -1)
        violated = excess > _OVERLOAD_MW
        before = self.count
        again = np.asarray(violated.any(axis=1)) | self._add_violated_interfaces(power)
        if not again.any():
            return again
        self._equations.clear()
        if self._by_hour:
            violated = excess > -margin / _NEARLY_FULL * abs(power.flow)
        else:
            most = max(_MOST_ADDED, _MOST_ADDED_IN_ALL // int(again.sum()))
            violated &= excess >= -np.sort(-excess, axis=1)[:, :most][:, -1:]
        rows, lines = np.nonzero(violated)
        for hour, line, lost_line in set(
            zip((rows * self._by_hour).tolist(), lines.tolist(), outage[violated].tolist(), strict=True)
        ):
            if lost_line < 0:
                self._monitored[hour, line] = True
            else:
                self._pairs[hour].add((line, lost_line))
        return again & (self.count > before)

    def _add_violated_interfaces(self, power: Power) -> Bools:
        again = np.zeros(len(power.flow), dtype=bool)
        if len(self.network.interface_weights):
            pairs = self.network.kirchhoff.pairs
            for row, place in np.argwhere(self._excess_of(pairs, power) > _OVERLOAD_MW).tolist():
                self._pairs[row * self._by_hour].add((int(pairs[place, 0]), -1))
                again[row] = True
        return again

    def keep_binding(self, power: Power, only_above: int = 0) -> None:
        """Stop monitoring the limits that a solution is well within, if there are more than `only_above` in all.

        Any that is needed again will be added again.
        """
        if self.count <= only_above:
            return
        self._equations.clear()
        if self.is_lazy:
            self._monitored &= (self._excess(power) > -_OVERLOAD_MW - 0.01 * abs(power.flow)).any(axis=0)
            pairs = self.equations().pairs
            nearly = _OVERLOAD_MW + 0.01 * abs(self.network.bounds_of(pairs)[1])
            near = (self._excess_of(pairs, power) > -nearly).any(axis=0)
            self._pairs[0] = set(map(tuple, pairs[near].tolist()))

    def _slight_in(self, power: Power) -> SlightFlows | None:
        return self.slight.drawing(power.site_load) if self.slight else None

    def _excess(self, power: Power) -> Floats:
        """How far each line of the intact grid is beyond its limit."""
        slight = self._slight_in(power)
        flow = power.flow - slight.of(slight.factors) if slight else power.flow
        excess = np.maximum(flow - self.network.upper, self.network.lower - flow)
        return np.where(~self.network.direct & power.feasible[:, None], excess, -np.inf)

    def _excess_of(self, pairs: Ints, power: Power) -> Floats:
        """The same for some pairs."""
        weights = self.network.weights_of(pairs, self._shares(pairs))
        flow = (weights @ power.flow.T).T
        slight = self._slight_in(power)
        if slight:
            flow -= slight.of((weights @ slight.factors.T).T)
        lower, upper = self.network.bounds_of(pairs)
        return np.where(power.feasible[:, None], np.maximum(flow - upper, lower - flow), -np.inf)

    def enforce(self, solve: Callable[[Ints], Power], rows: Ints, together: bool = False) -> Power:
        """Solve, add the violated limits, and solve again until none is violated (lazy constraint generation).

        `solve` is given the rows that are still open, which is all of `rows` if they are solved `together`.
        """
        power = latest = solve(rows)
        still_open = np.arange(len(rows))
        while (again := self.add_violated(latest)).any():
            still_open = still_open if together else still_open[again]
            latest = solve(rows[still_open])
            power.overwrite(still_open, latest)
        return power
