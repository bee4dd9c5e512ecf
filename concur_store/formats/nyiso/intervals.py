"""Readings about five minutes apart, as hourly means weighted by how long each one held."""

import numpy as np

from ...domain.arrays import Floats, Ints

_LONGEST_HOLD = 1200


def hourly_means(instants: Ints, values: Floats, stamped_at_end: bool) -> tuple[Ints, Floats]:
    """The starts of the hours that the readings cover for half or more, and their means.

    `instants` are distinct and in order. A reading holds until the next one or, if `stamped_at_end`, since
    the last, but for no more than twenty minutes.
    """
    if stamped_at_end:
        ends = instants
        starts = np.maximum(np.r_[(instants[0] - 1) // 3600 * 3600, instants[:-1]], ends - _LONGEST_HOLD)
    else:
        starts = instants
        ends = np.minimum(np.r_[instants[1:], instants[-1] // 3600 * 3600 + 3600], starts + _LONGEST_HOLD)
    # An interval reaches into two hours at most, so it is cut once.
    cut = np.minimum(ends, starts // 3600 * 3600 + 3600)
    first = starts[0] // 3600
    hour, seconds = np.r_[starts // 3600, starts // 3600 + 1] - first, np.r_[cut - starts, ends - cut]
    covered, total = np.bincount(hour, seconds), np.bincount(hour, seconds * np.r_[values, values])
    read = np.isin(np.arange(len(covered)), (instants - stamped_at_end) // 3600 - first)
    kept = np.flatnonzero(read & (covered >= 1800))
    return (kept + first) * 3600, (total[kept] / covered[kept]).round(6)
