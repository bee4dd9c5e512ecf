"""Limits on what sites may draw, such as a utility's curtailment orders."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from ..basics.arrays import Bools, Floats
from ..basics.errors import InputError, suggest
from ..basics.hashing import Content
from ..basics.names import folded
from .fleet import Fleet

_HOUR_SECONDS = 3600


@dataclass(frozen=True)
class Order:
    """A site may draw at most `max_mw` in every hour that the period touches. Its end is not part of it."""

    site: str
    starts_at: datetime
    ends_at: datetime
    max_mw: float
    reason: str = ""

    def __str__(self) -> str:
        start, end = (f"{time.astimezone(UTC):%Y-%m-%d %H:%M}" for time in (self.starts_at, self.ends_at))
        return f"{self.max_mw:g} MW at {self.site} from {start} to {end} UTC"

    def fault(self) -> tuple[str, str] | None:
        """The field that is wrong, and how."""
        if not self.site or not self.site.isprintable():
            return "site", "an order needs the name of a site."
        if not 0 <= self.max_mw < math.inf:
            return "max_mw", f"the limit of {self.site} must be a number of zero or more, not {self.max_mw:g}."
        if self.ends_at <= self.starts_at:
            return "ends_at", f"the order for {self}: its end must come after its start."
        return None

    def touches(self, hours: Floats) -> Bools:
        """Which of some hours, given by their starts in seconds since 1970, it applies in."""
        return (hours < self.ends_at.timestamp()) & (hours + _HOUR_SECONDS > self.starts_at.timestamp())


@dataclass(frozen=True, eq=False)
class Limits(Content):
    """Orders, in order of time. Where several overlap, the lowest holds."""

    orders: tuple[Order, ...]

    @classmethod
    def of(cls, orders: Iterable[Order]) -> "Limits":
        """The same orders give the same limits, in whatever order and however often they come."""
        in_utc = {replace(o, starts_at=o.starts_at.astimezone(UTC), ends_at=o.ends_at.astimezone(UTC)) for o in orders}
        return cls(tuple(sorted(in_utc, key=lambda o: (o.starts_at, o.site, o.ends_at, o.max_mw, o.reason))))

    def __post_init__(self) -> None:
        for order in self.orders:
            fault = order.fault()
            if fault:
                raise InputError(f"The limits cannot be used: {fault[1]}")

    @cached_property
    def _periods(self) -> Floats:
        return np.array([(o.starts_at.timestamp(), o.ends_at.timestamp()) for o in self.orders]).reshape(-1, 2)

    @cached_property
    def sites(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(order.site for order in self.orders))

    def site_positions(self, fleet: Fleet, whose: str = "the fleet") -> dict[str, int]:
        """Where each site that an order names is in a fleet. One that is not there is refused."""
        names = [site.name for site in fleet.sites]
        known = {folded(name): i for i, name in enumerate(names)} | {name: i for i, name in enumerate(names)}
        found = {}
        for site in self.sites:
            position = known.get(site, known.get(folded(site)))
            if position is None:
                raise InputError(f'The limits name "{site}", which is not a site of {whose}.{suggest(site, names)}')
            found[site] = position
        return found

    def max_mw(self, fleet: Fleet, hours: Sequence[datetime]) -> Floats:
        """The most that each site may draw in the hours that start at these times, (hours, sites)."""
        position = self.site_positions(fleet)
        seconds = np.array([hour.timestamp() for hour in hours])
        most = np.full((len(hours), len(fleet.sites)), np.inf)
        starts, ends = self._periods.T
        for index in np.flatnonzero((ends > seconds.min()) & (starts < seconds.max() + _HOUR_SECONDS)):
            order = self.orders[index]
            cells = order.touches(seconds), position[order.site]
            most[cells] = np.minimum(most[cells], order.max_mw)
        return most

    def extends(self, earlier: "Limits") -> bool:
        """Whether every order of the `earlier` limits is among these."""
        return set(earlier.orders) <= set(self.orders)
