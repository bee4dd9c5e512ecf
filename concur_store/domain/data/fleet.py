"""A fleet of data centers: the paper's NetDC."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ..basics.arrays import Bools, Floats, frozen
from ..basics.hashing import Content
from ..basics.validation import Validation
from .battery import Battery, require_efficiency


@dataclass(frozen=True)
class Site:
    """One data center. It draws `idle_mw`, and `mw_per_unit` for each unit of computing up to its `capacity`.

    It may have a battery behind its meter, with the same efficiency each way. It pays `demand_charge_usd_per_mw` on its
    highest hourly draw of each month. In a market scenario, `bus` is the location of its price.
    """

    name: str
    bus: str
    capacity: float | None = None
    mw_per_unit: float = 1.0
    battery_mw: float = 0.0
    battery_mwh: float = 0.0
    battery_efficiency: float = 1.0
    idle_mw: float = 0.0
    demand_charge_usd_per_mw: float = 0.0


@dataclass(frozen=True)
class User:
    """`demand` (δ) serves where a series gives none. No site beyond `max_distance` may serve it.

    The `deferrable_share` may change hour: with `max_delay_hours`, only to a later one, and by at most so many.
    """

    name: str
    demand: float = 0.0
    deferrable_share: float = 1.0
    max_distance: float | None = None
    max_delay_hours: int | None = None


@dataclass(frozen=True)
class LinkLimit:
    """The most computing that may move between two sites in an hour, in either direction."""

    from_site: str
    to_site: str
    limit: float

    @property
    def name(self) -> str:
        return " ↔ ".join(sorted((self.from_site, self.to_site)))


@dataclass(frozen=True, eq=False)
class Fleet(Content):
    """`distances` is G, of shape (sites, users). Every pair of sites has a virtual link.

    `never` lists the pairs (site, user) that may not go together. Their distance means nothing.
    """

    sites: tuple[Site, ...]
    users: tuple[User, ...]
    distances: Floats
    link_limits: tuple[LinkLimit, ...] = ()
    never: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "distances", frozen(self.distances))
        validation = Validation()
        validation.require(bool(self.sites), "sites", "A fleet needs at least one site.")
        validation.require(bool(self.users), "users", "A fleet needs at least one user.")
        validation.require(
            self.distances.shape == (len(self.sites), len(self.users))
            and bool(np.all(np.isfinite(self.distances) & (self.distances >= 0))),
            "distances",
            "A fleet needs a distance of zero or more from every site to every user.",
        )
        for site in validation.each("sites", "site", self.sites):
            site.not_negative("capacity", "battery_mw", "battery_mwh", "idle_mw", "demand_charge_usd_per_mw")
            require_efficiency(site, "battery_efficiency")
            whole = bool(site.element.battery_mw) == bool(site.element.battery_mwh)
            site.require(whole, "battery_mwh", "needs both battery_mw and battery_mwh for its battery")
            site.positive("mw_per_unit")
        users = validation.each("users", "user", self.users)
        for user in users:
            user.not_negative("demand", "max_distance", "max_delay_hours")
            user.require(
                0 <= user.element.deferrable_share <= 1, "deferrable_share", "needs a deferrable share from 0 to 1"
            )
        names = [site.name for site in self.sites]
        for link in validation.each("links", "link", self.link_limits):
            link.refers("from_site", "site", names)
            link.refers("to_site", "site", names)
            link.require(link.element.from_site != link.element.to_site, "to_site", "joins a site to itself")
            link.not_negative("limit")
        validation.enforce()
        for user, sites in zip(users, self.allowed.T, strict=True):
            user.require(bool(sites.any()), "name", "has no allowed site: each is never, or beyond its max_distance")
        validation.enforce()

    @cached_property
    def links(self) -> tuple[tuple[str, str], ...]:
        """(from, to) site names. A positive shift moves computing from the first to the second."""
        return tuple(combinations((site.name for site in self.sites), 2))

    @cached_property
    def incidence(self) -> Floats:
        """A, of shape (sites, links): site loads change by A·φ."""
        matrix = np.zeros((len(self.sites), len(self.links)))
        for link, (source, sink) in enumerate(combinations(range(len(self.sites)), 2)):
            matrix[source, link], matrix[sink, link] = -1, 1
        return frozen(matrix)

    @cached_property
    def link_limit(self) -> Floats:
        limits = {frozenset((link.from_site, link.to_site)): link.limit for link in self.link_limits}
        return frozen([limits.get(frozenset(link), np.inf) for link in self.links])

    @cached_property
    def capacity(self) -> Floats:
        return frozen([np.inf if site.capacity is None else site.capacity for site in self.sites])

    @cached_property
    def mw_per_unit(self) -> Floats:
        return frozen([site.mw_per_unit for site in self.sites])

    @cached_property
    def idle_mw(self) -> Floats:
        return frozen([site.idle_mw for site in self.sites])

    @cached_property
    def demand_charge(self) -> Floats:
        """Each site's rate, in $ for a MW of its monthly peak."""
        return frozen([site.demand_charge_usd_per_mw for site in self.sites])

    @cached_property
    def allowed(self) -> Bools:
        """Whether each site may serve each user, (sites, users)."""
        farthest = np.array([np.inf if user.max_distance is None else user.max_distance for user in self.users])
        never = set(self.never)
        barred = np.array([[(site.name, user.name) in never for user in self.users] for site in self.sites])
        return np.asarray((self.distances <= farthest) & ~barred)

    @property
    def is_restricted(self) -> bool:
        """Whether some site may not serve some user."""
        return not self.allowed.all()

    @property
    def has_deadlines(self) -> bool:
        return any(user.max_delay_hours is not None and user.deferrable_share > 0 for user in self.users)

    @cached_property
    def demand(self) -> Floats:
        return frozen([user.demand for user in self.users])

    @cached_property
    def nearest(self) -> Floats:
        """Each user's shares by site, (sites, users): all to the nearest allowed one, ties split evenly."""
        distances = np.where(self.allowed, self.distances, np.inf)
        closest = np.isclose(distances, distances.min(axis=0), rtol=1e-12, atol=0)
        return frozen(closest / closest.sum(axis=0))

    @cached_property
    def mw_per_demand(self) -> Floats:
        """What a unit of each user's work draws at its nearest site."""
        return frozen(self.mw_per_unit @ self.nearest)

    def capacity_under(self, limit_mw: Floats) -> Floats:
        """The most computing that keeps each site within its capacity, and within a limit on its draw."""
        return np.asarray(np.minimum(self.capacity, (limit_mw - self.idle_mw).clip(0) / self.mw_per_unit))

    @cached_property
    def batteries(self) -> tuple[Battery, ...]:
        """The sites' own."""
        return tuple(
            Battery(f"{s.name} (site)", s.bus, s.battery_mw, s.battery_mwh, s.battery_efficiency, s.battery_efficiency)
            for s in self.sites
            if s.battery_mw
        )

    def shares_of(self, allocation: Floats, unserved: Floats | float = 0.0) -> Floats:
        """Each user's shares by site, for allocations of shape (..., sites, users).

        They add up to less than 1 if some of its work is `unserved`. A user with no work at all gets its nearest site.
        """
        total = (allocation.sum(axis=-2) + unserved)[..., None, :]
        return np.where(total > 0, allocation / np.where(total > 0, total, 1), self.nearest)

    def scaled(self, factor: float) -> "Fleet":
        """The same sites and limits with every user's demand multiplied."""
        return replace(self, users=tuple(replace(user, demand=user.demand * factor) for user in self.users))
