"""What a policy orders for one hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ..basics.arrays import Floats
from ..data.fleet import Fleet


@dataclass(frozen=True, kw_only=True)
class LinkShift:
    """A positive shift moves computing from `from_site` to `to_site`. `shift_mw` is its power at `from_site`."""

    from_site: str
    to_site: str
    computing: float
    shift_mw: float


@dataclass(frozen=True, kw_only=True)
class SiteLoad:
    site: str
    computing: float
    load_mw: float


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
    A forest lists the training hours that it `relied_on` most.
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


def describe_placement(
    fleet: Fleet, shift: Sequence[float], site_load: Sequence[float], allocation: Floats
) -> dict[str, Any]:
    """A decision's shifts, site loads and allocation. Pairs with no share are left out."""
    power = {site.name: site.mw_per_unit for site in fleet.sites}
    shares = fleet.shares_of(allocation)
    users, sites = shares.T.nonzero()
    pairs = zip(
        sites.tolist(), users.tolist(), allocation[sites, users].tolist(), shares[sites, users].tolist(), strict=True
    )
    return {
        "shifts": tuple(
            LinkShift(from_site=source, to_site=sink, computing=moved, shift_mw=moved * power[source])
            for (source, sink), moved in zip(fleet.links, shift, strict=True)
        ),
        "site_loads": tuple(
            SiteLoad(site=site, computing=load, load_mw=load * power[site])
            for site, load in zip(power, site_load, strict=True)
        ),
        "allocation": tuple(
            Assignment(site=fleet.sites[site].name, user=fleet.users[user].name, computing=computing, share=share)
            for site, user, computing, share in pairs
        ),
    }
