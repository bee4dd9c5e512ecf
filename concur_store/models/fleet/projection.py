"""The fleet's side of a guard: whether it can serve a shift, and the nearest one that it can."""

from dataclasses import dataclass, replace

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import SolveError
from ...domain.data.fleet import Fleet
from ..solvers import convex
from ..solvers.program import Builder
from ..solvers.run import Run
from .allocation import Placement
from .latency import Follower, latency_budget, latency_scale, only_allowed
from .virtual_links import add_fleet

_ROUNDING = 1e-9
_BARRED_ROUNDING = 2e-8
_SAME_SHIFT = 1e-6
_FARTHEST = 100.0


@dataclass(frozen=True)
class Served:
    """`placement` is one that the fleet can serve. Where it differs from the request, `reasons` names the limit."""

    placement: Placement
    reasons: list[str]


class FleetGuard:
    """Projects raw shifts onto the fleet's limits. Its solvers stay set up, so a decision takes under a millisecond.

    If `repeatable`, a tie between allocations of equal latency is broken the same way whatever was asked before.
    """

    def __init__(self, fleet: Fleet, latency_loss: float, run: Run, repeatable: bool = False) -> None:
        self._fleet = fleet
        self._latency_loss = latency_loss
        self._follower = Follower(fleet, run, repeatable=repeatable)
        self._solver = convex.Prepared(run.unrestricted())
        builder = Builder()
        self._blocks = add_fleet(
            builder, fleet, fleet.demand, np.zeros(1), np.zeros((1, len(fleet.sites))), fleet.capacity
        )
        self._template = builder.program()
        self._template.quadratic[self._blocks.shift] = 0.5

    def serve(self, shift: Floats, unshifted: Placement) -> Served:
        """Project each shift onto what the fleet can serve. `shift` is a finite φ, of shape (records, links)."""
        demand = unshifted.allocation.sum(axis=1)
        size = demand.sum(axis=1, keepdims=True).clip(1e-300)
        # From far enough away every point on a ray has all but the same projection.
        reach = abs(shift).max(axis=1, keepdims=True, initial=0)
        request = shift / np.maximum(reach, 1e-300) * np.minimum(reach, _FARTHEST * size)
        request = np.where(reach > _FARTHEST * size, request, shift)
        idle = ~demand.any(axis=1)
        request[idle] = 0

        allocation, reasons = self._answer(request, unshifted)
        served = request.copy()
        rows = np.flatnonzero([bool(reason) for reason in reasons])
        if rows.size:
            served[rows] = self._project(request[rows], unshifted.take(rows))
            allocation[rows], left = self._answer(served[rows], unshifted.take(rows))
            if any(left):
                raise SolveError(f"The nearest shift that was found still fails: {next(filter(None, left))}.")
        for row in np.flatnonzero(idle):
            reasons[row] = "the fleet has no demand to shift"

        moved = np.any(abs(served - shift) > _SAME_SHIFT * size, axis=1)
        placement = replace(unshifted, allocation=only_allowed(self._fleet, allocation), shift=served)
        return Served(
            placement, [reason if was_moved else "" for reason, was_moved in zip(reasons, moved, strict=True)]
        )

    def _answer(self, shift: Floats, unshifted: Placement) -> tuple[Floats, list[str]]:
        """The fleet's allocation for each shift, and why it cannot be served, or nothing."""
        fleet = self._fleet
        demand = unshifted.allocation.sum(axis=1)
        total = demand.sum(axis=1, keepdims=True)
        slack = _ROUNDING * total
        site_load = unshifted.site_load + shift @ fleet.incidence.T
        reasons = [""] * len(shift)
        for row, link in np.argwhere(abs(shift) > fleet.link_limit + slack):
            reasons[row] = f"it exceeds the limit of the link {' → '.join(fleet.links[link])}"
        for row, site in np.argwhere(site_load > unshifted.capacity + slack):
            is_limited = unshifted.capacity[row, site] < fleet.capacity[site]
            reasons[row] = f"it exceeds the {'limit' if is_limited else 'capacity'} of {fleet.sites[site].name}"
        for row, site in np.argwhere(site_load < -slack):
            reasons[row] = f"it takes more from {fleet.sites[site].name} than runs there"

        allocation = unshifted.allocation.copy()
        rows = np.flatnonzero(np.array([not reason for reason in reasons]) & shift.any(axis=1))
        if not rows.size:
            return allocation, reasons
        allocation[rows] = self._follower.allocate(demand[rows], site_load[rows])
        latency = (allocation * fleet.distances).sum(axis=(1, 2))
        budget = latency_budget(fleet, self._latency_loss, unshifted)
        for row in rows[(latency > budget + slack[:, 0] * latency_scale(fleet))[rows]]:
            reasons[row] = f"it exceeds the latency loss of {self._latency_loss * 100:g}%"
        for row, site, user in np.argwhere(allocation * ~fleet.allowed > _BARRED_ROUNDING * total[:, :, None]):
            reasons[row] = (
                f"it would take work of {fleet.users[user].name} to {fleet.sites[site].name}, which is barred"
            )
        return allocation, reasons

    def _project(self, shift: Floats, unshifted: Placement) -> Floats:
        """Minimise ‖φ − shift‖² over what the fleet can serve, in hundredths of its total demand."""
        blocks = self._blocks
        demand = unshifted.allocation.sum(axis=1)
        unit = demand.sum(axis=1, keepdims=True) / 100
        budget = latency_budget(self._fleet, self._latency_loss, unshifted)
        program = self._template.take(np.zeros(len(shift), dtype=int))
        program.linear[:, blocks.shift] = -shift / unit
        program.upper[:, blocks.site_load] = unshifted.capacity
        program.rhs[:, blocks.demand_rows] = demand
        program.rhs[:, blocks.latency_row] = budget[:, None] / latency_scale(self._fleet)
        program.rhs[:, blocks.link_rows] = unshifted.site_load[:, :-1]
        program = replace(program, lower=program.lower / unit, upper=program.upper / unit, rhs=program.rhs / unit)
        return np.asarray(self._solver.solve(program).x[:, blocks.shift] * unit)
