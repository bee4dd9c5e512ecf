"""What a policy orders for one hour."""

from dataclasses import dataclass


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
class Decision:
    """`outcome` is applied, projected or refused; a refused decision shifts nothing.

    `checks` lists those that ran: fleet, grid and ac. `id` and `target` are set once it has been logged.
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
