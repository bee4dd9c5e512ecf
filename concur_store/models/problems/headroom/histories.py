"""Random histories of the units' outages. Stored jobs rely on a seed giving the same ones in every release."""

import hashlib

import numpy as np

from ....domain.basics.arrays import Bools, Floats, Ints
from ....domain.data.grid import Grid
from ....domain.study.connection.reliability import Reliability
from .supply import States


class Histories:
    """Each unit is up or down by a two-state Markov chain in steps of an hour, started in its steady state.

    With an outage rate q and r hours to repair, it comes back with probability 1/r in each hour, and fails with
    q/((1 − q)·r). Each unit's draws depend on the seed and its name alone.

    Args:
        grid: The units.
        reliability: Their q and r.
        records: The hours that are studied, as positions in the series.
        count: How many histories there are.
        seed: For the draws.
    """

    def __init__(self, grid: Grid, reliability: Reliability, records: Ints, count: int, seed: int) -> None:
        self.count, self.hours, self.units = count, len(records), len(grid.units)
        self.rate = reliability.rate
        span = int(records[-1] - records[0]) + 1
        states, units = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
        for index in np.flatnonzero(reliability.rate).tolist():
            name = int.from_bytes(hashlib.sha256(grid.units[index].name.encode()).digest()[:8])
            bits = np.random.PCG64([seed, name])
            history, hour = _changes(bits, reliability.rate[index], reliability.repair_hours[index], count, span)
            states.append(history * self.hours + np.searchsorted(records - records[0], hour))
            units.append(np.full(len(hour), index))
        order = np.argsort(np.concatenate(states), kind="stable")
        self._state, self._unit = np.concatenate(states)[order], np.concatenate(units)[order]
        self._first = np.searchsorted(self._state, np.arange(count + 1) * self.hours)
        self._changes_of = [np.sort(self._state[self._unit == unit]) for unit in range(self.units)]

    def spells(self, history: int) -> tuple[Bools, Ints]:
        """A history as spells in which no unit changes: the units that are down in each, and its length in rows."""
        own = slice(self._first[history], self._first[history + 1])
        starts, spell = np.unique(np.r_[0, self._state[own] - history * self.hours], return_inverse=True)
        changes = np.zeros((len(starts), self.units), dtype=bool)
        np.logical_xor.at(changes, (spell[1:], self._unit[own]), True)
        return np.logical_xor.accumulate(changes, axis=0), np.diff(starts, append=self.hours)

    def states(self, chosen: Ints) -> States:
        """Some states, each given as history·hours + row."""
        rows = chosen % self.hours
        down = np.zeros((len(chosen), self.units), dtype=bool)
        for unit, changes in enumerate(self._changes_of):
            down[:, unit] = (np.searchsorted(changes, chosen, "right") - np.searchsorted(changes, chosen - rows)) % 2
        return States.of(rows, down)


def _changes(bits: np.random.PCG64, rate: float, repair_hours: float, count: int, span: int) -> tuple[Ints, Ints]:
    """The history and the hour of each change of one unit. It is up before the first hour."""

    def uniform() -> Floats:
        return np.asarray(((bits.random_raw(count) >> np.uint64(11)) + 0.5) / 2**53)

    down = uniform() < rate
    histories, hours = [np.flatnonzero(down)], [np.zeros(down.sum())]
    clock = np.zeros(count)
    while rate < 1 and (clock < span).any():
        chance = np.where(down, 1, rate / (1 - rate)) / repair_hours
        with np.errstate(divide="ignore"):
            clock += 1 + np.floor(np.log(uniform()) / np.log1p(-chance.clip(max=1)))
        down = ~down
        histories.append(np.flatnonzero(clock < span))
        hours.append(clock[clock < span])
    return np.concatenate(histories), np.concatenate(hours).astype(np.int64)
