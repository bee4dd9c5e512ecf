"""The planners' rule of minimum impact: a new load does not answer for a limit that it hardly touches.

A load's factor on a limit is the flow that one MW of it adds there, when all units serve it in proportion to their
capacity. Where that is smaller than the threshold it counts as zero. The limit still holds for all other flows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from ...domain.data.grid import Grid
from .network import network


@dataclass(frozen=True)
class SlightFlows:
    """The flows of new loads that do not count.

    Attributes:
        threshold: The least factor that counts.
        factors: Each load's factor on each line of the intact grid, (loads, lines).
        load_mw: The loads, (records, loads).
    """

    threshold: float
    factors: Floats
    load_mw: Floats

    @classmethod
    def at(cls, grid: Grid, buses: Sequence[int], threshold: float) -> "SlightFlows":
        """For loads at these buses. One that no unit can reach over AC lines answers for every limit."""
        capacity = np.zeros(len(grid.buses))
        for unit in grid.units:
            capacity[grid.bus_index[unit.bus]] += np.clip(unit.max_mw, 0, 1e12)
        injection = np.zeros((len(buses) + 1, len(grid.buses)))
        for island in map(list, grid.joined_by(line for line in grid.lines if not line.dc)):
            for row, bus in enumerate(buses):
                if bus in island and capacity[island].any():
                    injection[row, island] = capacity[island] / capacity[island].sum()
                    injection[row, bus] -= 1
        idle_dc_lines = np.zeros((len(injection), sum(line.dc for line in grid.lines)))
        *flows, by_phase_shifters = network(grid).power_flow(injection, idle_dc_lines)
        return cls(threshold, np.array(flows) - by_phase_shifters, np.zeros((0, len(buses))))

    def drawing(self, load_mw: Floats) -> "SlightFlows":
        return replace(self, load_mw=load_mw)

    @property
    def most_mw(self) -> float:
        """A bound on what is left out of any one flow."""
        return self.threshold * float(self.load_mw.sum(axis=1).max(initial=0))

    def ignored(self, factors: Floats) -> Floats:
        """Those of the factors on some limits, (loads, limits), that count as zero."""
        return np.where(abs(factors) < self.threshold, factors, 0.0)

    def of(self, factors: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """What is left out of the flows on some limits, in some records."""
        return self.load_mw[rows] @ self.ignored(factors)
