"""Flows after an outage, by line outage distribution factors (LODF), without holding a factor for every pair."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InputError
from ...domain.data.grid import Grid
from ...domain.data.outages import outages
from .min_impact import SlightFlows
from .network import network

_BLOCK = 128
_STRONGEST = 24


class Security:
    """For each line, only the outages that move most flow onto it are kept, with a bound on the others.

    That clears most lines at once. The factors of those that it leaves in doubt are worked out when needed.
    """

    def __init__(self, grid: Grid, lost: Ints) -> None:
        self._network = network(grid)
        self.outages = lost
        if not self._network.has_shift_factors:
            raise InputError("Contingencies need a grid with no loop of lines that all have zero reactance.")
        count = len(grid.lines)
        self._own = np.zeros(len(lost))
        self._strongest = np.zeros((count, 0), dtype=np.int64)
        self._strength = np.zeros((count, 0))
        self._rest = np.zeros(count)
        for first in range(0, len(lost), _BLOCK):
            block = lost[first : first + _BLOCK]
            flows = self._network.loop_flows(block)
            each = np.arange(len(block))
            self._own[first : first + _BLOCK] = own = flows[each, block]
            flows[each, block] = 0
            self._keep_strongest(block, abs(flows / own[:, None]).T)

    def _keep_strongest(self, block: Ints, strength: Floats) -> None:
        self._strength = np.hstack([self._strength, strength])
        self._strongest = np.hstack([self._strongest, np.broadcast_to(block, strength.shape)])
        if self._strength.shape[1] > _STRONGEST:
            order = np.argpartition(-self._strength, _STRONGEST, axis=1)[:, : _STRONGEST + 1]
            strength = np.take_along_axis(self._strength, order, axis=1)
            self._rest = np.maximum(self._rest, strength[:, -1])
            self._strength, self._strongest = (
                strength[:, :-1],
                np.take_along_axis(self._strongest, order[:, :-1], axis=1),
            )

    def _rows(self, lines: Ints) -> Iterator[tuple[int, Floats]]:
        """Each line, with the share of each outage's flow that it takes on."""
        for first in range(0, len(lines), _BLOCK):
            block = lines[first : first + _BLOCK]
            yield from zip(block.tolist(), -self._network.loop_flows(block)[:, self.outages] / self._own, strict=True)

    def shares(self, pairs: Ints) -> Floats:
        """The LODF of each pair (line, outage). That of an interface is zero."""
        found = np.zeros(len(pairs))
        for line, row in self._rows(np.unique(pairs[pairs[:, 1] >= 0, 0])):
            own = pairs[:, 0] == line
            found[own] = row[np.searchsorted(self.outages, pairs[own, 1])]
        return found

    def worst(self, flow: Floats, margin: float = 0.0, slight: SlightFlows | None = None) -> tuple[Floats, Ints]:
        """For each record and line: the most MW by which an outage takes it past its limit, and that outage.

        Where no outage comes within a `margin` of the limit, as a share of it, the excess may be given as -inf.
        The `slight` flows of new loads do not count.
        """
        lower, upper = self._network.emergency_lower, self._network.emergency_upper
        largest = abs(flow).max(axis=0, initial=0)
        reach = np.maximum(
            (self._strength * largest[self._strongest]).max(axis=1), self._rest * largest[self.outages].max()
        )
        unseen_mw = slight.most_mw if slight else 0.0
        reach += unseen_mw
        doubtful = (flow + reach > (1 - margin) * upper) | (flow - reach < (1 - margin) * lower)
        excess = np.full(flow.shape, -np.inf)
        outage = np.zeros(flow.shape, dtype=np.int64)
        for line, shares in self._rows(np.flatnonzero(doubtful.any(axis=0) & ~self._network.direct)):
            rows = np.flatnonzero(doubtful[:, line])
            before = flow[rows, line]
            room = min((1 - margin) * upper[line] - before.max(), before.min() - (1 - margin) * lower[line])
            could = (abs(shares) * largest[self.outages] >= room - unseen_mw) & (self.outages != line)
            lost, moved = self.outages[could], shares[could]
            if not len(lost):
                continue
            after = before[:, None] + flow[np.ix_(rows, lost)] * moved
            if slight:
                after -= slight.of(slight.factors[:, [line]] + slight.factors[:, lost] * moved, rows)
            over = np.maximum(after - upper[line], lower[line] - after)
            excess[rows, line] = over.max(axis=1)
            outage[rows, line] = lost[over.argmax(axis=1)]
        return excess, outage


@lru_cache(maxsize=4)
def security(grid: Grid, contingencies: str) -> Security | None:
    """None if there is no outage to be secure against."""
    lost = outages(grid, contingencies).lines
    return Security(grid, np.array(lost)) if lost else None
