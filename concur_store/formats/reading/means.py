"""Readings some minutes apart, as hourly means weighted by how long each one held."""

from collections.abc import Callable

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from .context import Reading
from .hourly import Block

_SECONDS_IN_A_RUN, _HOURS_IN_A_RUN = 3 * 3600, 23
Spans = Callable[[Ints, Ints], tuple[Ints, Ints]]
"""Given one column's distinct instants, in order, and their indices in the block: when each begins and ends to hold."""


def hourly_means(block: Block, spans: Spans, reading: Reading, least: int = 3600, offset: int = 0) -> Block:
    """An hour that the readings cover for less than `least` seconds has no value. Hours begin at `offset` in UTC.

    An amount of energy counts as the power that would give it in its own period.
    """
    block = block.flat()
    given = np.flatnonzero(~np.isnan(block.values))
    given = given[np.argsort(block.codes[given], kind="stable")]
    parts: list[tuple[Ints, Ints, Ints, Floats]] = [(given[:0], given[:0], given[:0], block.values[:0])]
    for own in np.split(given, np.flatnonzero(np.diff(block.codes[given])) + 1) if len(given) else ():
        ranked = own[::-1] if reading.on_conflict == "last" else own
        instants, first, same = np.unique(block.instants[ranked], return_index=True, return_inverse=True)
        code, kept = block.codes[own[0]], ranked[first]
        for index in ranked[block.values[ranked] != block.values[kept][same]].tolist():
            where = f"{block.label}, row {block.rows[index]}"
            reading.conflict(f"{where}: {block.columns[code][1]} has two different values for one time.", block.advice)
        starts, ends = (each - offset for each in spans(instants, kept))
        # A reading reaches into two hours at most, so it is cut once.
        cut = np.minimum(ends, starts // 3600 * 3600 + 3600)
        hours, hour = np.unique(np.r_[starts // 3600, starts // 3600 + 1], return_inverse=True)
        seconds = np.r_[cut - starts, ends - cut]
        covered = np.bincount(hour, seconds)
        per_hour = np.where(np.asarray(block.is_energy)[kept], 3600 / (ends - starts).clip(1), 1)
        total = np.bincount(hour, seconds * np.tile(block.values[kept] * per_hour, 2))
        means = np.where(covered >= least, total / covered.clip(1), np.nan).round(6)[covered > 0]
        hours = hours[covered > 0] * 3600 + offset
        nearest = np.searchsorted(instants, hours).clip(max=len(instants) - 1)
        parts.append((block.rows[kept][nearest], hours, np.full(len(hours), code), means))
    rows, hours, codes, means = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Block(block.label, block.columns, rows, hours, codes, means, block.advice)


def durations(between: Ints, step: int) -> Ints:
    """How long each of some readings holds, given the seconds `between` them. The result has one more at each end.

    The step may change: a long run of equal intervals is a step of its own. Elsewhere an interval that is well over
    the step beside it hides a missing reading, and only that step is covered.
    """
    run = np.cumsum(np.diff(between, prepend=-1) != 0)
    count = np.bincount(run)[run]
    is_step = (between <= 1800) & (3600 % between.clip(1) == 0) & (count >= 3)
    is_step &= (between <= step) | (count * between >= _SECONDS_IN_A_RUN)
    is_step |= (between == 3600) & (count >= _HOURS_IN_A_RUN)
    steps = np.flatnonzero(is_step)
    if not len(steps):
        return np.concatenate([[step], np.where(between < 1.5 * step, between, step), [step]])
    after = np.searchsorted(steps, np.arange(len(between)))
    beside = np.minimum(between[steps[(after - 1).clip(0)]], between[steps[after.clip(max=len(steps) - 1)]])
    beside = np.where(beside == 3600, step, beside)
    held = np.where(is_step | (between < 1.5 * beside), between, beside)
    ends = np.where(is_step, between, beside)[[0, -1]]
    return np.concatenate([ends[:1], held, ends[1:]])
