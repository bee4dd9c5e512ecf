"""A fleet of data centers: the paper's NetDC."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ..basics.arrays import Floats, frozen
from ..basics.hashing import Content
from ..basics.validation import Validation
from .battery import Battery, require_efficiency


@dataclass(frozen=True)
class Site:
    """One data center. `capacity` is in units of computing, each of which draws `mw_per_unit`.

    It may have a battery behind its meter, with the same efficiency each way.
    """

    name: str
    bus: str
    capacity: float | None = None
    mw_per_unit: float = 1.0
    battery_mw: float = 0.0
    battery_mwh: float = 0.0
    battery_efficiency: float = 1.0


@dataclass(frozen=True)
class User:
    """`demand` (δ) serves where a series gives none. The `deferrable_share` may change hour."""

    name: str
    demand: float = 0.0
    deferrable_share: float = 1.0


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
    """`distances` is G, of shape (sites, users). Every pair of sites has a virtual link."""

    sites: tuple[Site, ...]
    users: tuple[User, ...]
    distances: Floats
    link_limits: tuple[LinkLimit, ...] = ()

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
            site.not_negative("capacity", "battery_mw", "battery_mwh")
            require_efficiency(site, "battery_efficiency")
            whole = bool(site.element.battery_mw) == bool(site.element.battery_mwh)
            site.require(whole, "battery_mwh", "needs both battery_mw and battery_mwh for its battery")
            site.positive("mw_per_unit")
        for user in validation.each("users", "user", self.users):
            user.not_negative("demand")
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
    def demand(self) -> Floats:
        return frozen([user.demand for user in self.users])

    @cached_property
    def nearest(self) -> Floats:
        """Each user's shares by site, (sites, users): all to the nearest, ties split evenly."""
        closest = np.isclose(self.distances, self.distances.min(axis=0), rtol=1e-12, atol=0)
        return frozen(closest / closest.sum(axis=0))

    @cached_property
    def batteries(self) -> tuple[Battery, ...]:
        """The sites' own."""
        return tuple(
            Battery(f"{s.name} (site)", s.bus, s.battery_mw, s.battery_mwh, s.battery_efficiency, s.battery_efficiency)
            for s in self.sites
            if s.battery_mw
        )

    def shares_of(self, allocation: Floats) -> Floats:
        """Each user's shares by site, for allocations of shape (..., sites, users). One with none gets its nearest."""
        total = allocation.sum(axis=-2, keepdims=True)
        return np.where(total > 0, allocation / np.where(total > 0, total, 1), self.nearest)

    def scaled(self, factor: float) -> "Fleet":
        """The same sites and limits with every user's demand multiplied."""
        return replace(self, users=tuple(replace(user, demand=user.demand * factor) for user in self.users))
