"""What a fleet's plan takes over from the hours before it: work that waits, and the month's peaks."""

from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Floats
from ..data.fleet import Fleet
from .case import Case


@dataclass(frozen=True)
class FleetState:
    """The state before a horizon's first hour.

    Attributes:
        waiting: Work with a deadline that has arrived and not run, (hours, users). The last row arrived last.
        free_peak_mw: What each site may draw in the horizon's first month at no further demand charge. None if the plan
            does not weigh demand charges.
        peak_weight: The share of a month's demand charge that the plan pays for a rise beyond that.
    """

    waiting: Floats | None = None
    free_peak_mw: Floats | None = None
    peak_weight: float = 1.0

    def scaled(self, factor: float) -> "FleetState":
        """The same, with computing counted in another unit."""
        return self if self.waiting is None else replace(self, waiting=self.waiting * factor)


def deferrable(case: Case) -> Floats:
    """The demand that may change hour, (records, users)."""
    assert case.fleet is not None
    return case.demand * [user.deferrable_share for user in case.fleet.users]


def longest_delay(fleet: Fleet) -> int:
    return max(user.max_delay_hours or 0 for user in fleet.users)


def still_waiting(earlier: Case, backlog: Floats) -> Floats:
    """Share a `backlog` among the `earlier` hours in which it arrived. Work runs first in, first out."""
    arrived = deferrable(earlier)
    arrived_later = arrived[::-1].cumsum(axis=0)[::-1] - arrived
    return np.asarray((backlog - arrived_later).clip(0, arrived))
