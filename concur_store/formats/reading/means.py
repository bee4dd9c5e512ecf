"""Readings some minutes apart, as hourly means weighted by how long each one held."""

from collections.abc import Callable

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from .context import Reading
from .hourly import Block

Spans = Callable[[Ints, Ints], tuple[Ints, Ints]]
"""Given one column's distinct instants, in order, and their indices in the block: when each begins and ends to hold."""


def hourly_means(block: Block, spans: Spans, reading: Reading, least: int = 3600, offset: int = 0) -> Block:
    """An hour that the readings cover for less than `least` seconds has no value. Hours begin at `offset` in UTC."""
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
        total = np.bincount(hour, seconds * np.tile(block.values[kept], 2))
        means = np.where(covered >= least, total / covered.clip(1), np.nan).round(6)[covered > 0]
        hours = hours[covered > 0] * 3600 + offset
        nearest = np.searchsorted(instants, hours).clip(max=len(instants) - 1)
        parts.append((block.rows[kept][nearest], hours, np.full(len(hours), code), means))
    rows, hours, codes, means = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Block(block.label, block.columns, rows, hours, codes, means, block.advice)
