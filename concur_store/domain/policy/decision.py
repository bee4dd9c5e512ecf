"""What a policy orders for one hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ..basics.arrays import Floats
from ..data.fleet import Fleet, Site


@dataclass(frozen=True, kw_only=True)
class LinkShift:
    """A positive shift moves computing from `from_site` to `to_site`. `shift_mw` is its power at `from_site`."""

    from_site: str
    to_site: str
    computing: float
    shift_mw: float


@dataclass(frozen=True, kw_only=True)
class SiteLoad:
    """`load_mw` includes the site's idle power. `breach_mw` is how far that alone is above its `limit_mw`."""

    site: str
    computing: float
    load_mw: float
    limit_mw: float | None = None
    breach_mw: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Unserved:
    """So much of a user's computing, and this `share` of all of it, fits at no site that may serve it."""

    user: str
    computing: float
    share: float


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """So much of a user's computing, and this `share` of all of it, runs at a site."""

    site: str
    user: str
    computing: float
    share: float


@dataclass(frozen=True, kw_only=True)
class Precedent:
    """A training hour, and its weight in a decision."""

    starts_at: datetime | None
    weight: float


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What a policy orders for one hour: the `shifts` between sites, and the `site_loads` that result.

    `outcome` is applied, projected, refused or fallback. The last two shift nothing: the guard refused, or inputs were
    missing. With a margin, the amounts are for that much more than the known demand.

    `checks` lists those that ran: fleet, grid and ac. `id` and `target` are set once it has been logged.
    `starts_at` is the hour that it is for, if it was told. `allocation` says where each user's computing runs.
    A forest lists the training hours that it `relied_on` most. `limits` is the version of the limits that it obeyed,
    and `unserved` the work that they, or the sites' own capacities, leave no room for.
    """

    id: int | None = None
    target: str | None = None
    policy: str
    label: str | None = None
    guard: str
    outcome: str
    reason: str | None
    checks: tuple[str, ...]
    warnings: tuple[str, ...]
    latency_loss: float | None
    shifts: tuple[LinkShift, ...]
    site_loads: tuple[SiteLoad, ...]
    inputs: dict[str, float]
    synthetic: bool = False
    starts_at: datetime | None = None
    allocation: tuple[Assignment, ...] = ()
    relied_on: tuple[Precedent, ...] = ()
    limits: str | None = None
    unserved: tuple[Unserved, ...] = ()


def describe_placement(
    fleet: Fleet,
    shift: Sequence[float],
    site_load: Sequence[float],
    allocation: Floats,
    unserved: Floats,
    limit_mw: Sequence[float | None],
) -> dict[str, Any]:
    """A decision's shifts, site loads, allocation and unserved work. Pairs with no share are left out."""
    power = {site.name: site.mw_per_unit for site in fleet.sites}
    shares = fleet.shares_of(allocation, unserved)
    users, sites = shares.T.nonzero()
    pairs = zip(
        sites.tolist(), users.tolist(), allocation[sites, users].tolist(), shares[sites, users].tolist(), strict=True
    )
    left_out = zip(fleet.users, unserved.tolist(), shares.sum(axis=0).tolist(), strict=True)
    return {
        "shifts": tuple(
            LinkShift(from_site=source, to_site=sink, computing=moved, shift_mw=moved * power[source])
            for (source, sink), moved in zip(fleet.links, shift, strict=True)
        ),
        "site_loads": tuple(map(_site_load, fleet.sites, site_load, limit_mw)),
        "allocation": tuple(
            Assignment(site=fleet.sites[site].name, user=fleet.users[user].name, computing=computing, share=share)
            for site, user, computing, share in pairs
        ),
        "unserved": tuple(
            Unserved(user=user.name, computing=computing, share=1 - served)
            for user, computing, served in left_out
            if computing
        ),
    }


def _site_load(site: Site, computing: float, limit_mw: float | None) -> SiteLoad:
    breach_mw = 0.0 if limit_mw is None else max(site.idle_mw - limit_mw, 0.0)
    load_mw = site.idle_mw + computing * site.mw_per_unit
    return SiteLoad(site=site.name, computing=computing, load_mw=load_mw, limit_mw=limit_mw, breach_mw=breach_mw)
