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
from .latency import Follower, latency_scale
from .virtual_links import add_fleet

_ROUNDING = 1e-9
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
        self._blocks = add_fleet(builder, fleet, fleet.demand, np.zeros(1), np.zeros((1, len(fleet.sites))))
        self._template = builder.program()
        self._template.quadratic[self._blocks.shift] = 0.5

    def serve(self, shift: Floats, unshifted: Placement) -> Served:
        """Project each shift onto what the fleet can serve. `shift` is a finite φ, of shape (records, links)."""
        fleet = self._fleet
        demand = unshifted.allocation.sum(axis=1)
        nominal_load = unshifted.site_load
        size = demand.sum(axis=1, keepdims=True).clip(1e-300)
        budget = (1 + self._latency_loss) * unshifted.latency(fleet)
        # From far enough away every point on a ray has all but the same projection.
        reach = abs(shift).max(axis=1, keepdims=True, initial=0)
        request = shift / np.maximum(reach, 1e-300) * np.minimum(reach, _FARTHEST * size)
        request = np.where(reach > _FARTHEST * size, request, shift)
        idle = ~demand.any(axis=1)
        request[idle] = 0

        allocation = unshifted.allocation.copy()
        reasons = self._faults(request, demand, nominal_load, budget, allocation)
        served = request.copy()
        rows = np.flatnonzero([bool(reason) for reason in reasons])
        if rows.size:
            served[rows] = self._project(request[rows], demand[rows], nominal_load[rows], budget[rows], size[rows])
            repaired = unshifted.allocation[rows]
            left = self._faults(served[rows], demand[rows], nominal_load[rows], budget[rows], repaired)
            if any(left):
                raise SolveError(f"The nearest shift that was found still fails: {next(filter(None, left))}.")
            allocation[rows] = repaired
        for row in np.flatnonzero(idle):
            reasons[row] = "the fleet has no demand to shift"
        moved = np.any(abs(served - shift) > _SAME_SHIFT * size, axis=1)
        return Served(Placement(allocation, served), [r if m else "" for r, m in zip(reasons, moved, strict=True)])

    def _faults(
        self, shift: Floats, demand: Floats, nominal_load: Floats, budget: Floats, allocation: Floats
    ) -> list[str]:
        """Why each shift cannot be served, or nothing. Writes the fleet's answer into `allocation`."""
        fleet = self._fleet
        site_load = nominal_load + shift @ fleet.incidence.T
        slack = _ROUNDING * demand.sum(axis=1, keepdims=True)
        reasons = [""] * len(shift)
        for row, link in np.argwhere(abs(shift) > fleet.link_limit + slack):
            reasons[row] = f"it exceeds the limit of the link {' → '.join(fleet.links[link])}"
        for row, site in np.argwhere(site_load > fleet.capacity + slack):
            reasons[row] = f"it exceeds the capacity of {fleet.sites[site].name}"
        for row, site in np.argwhere(site_load < -slack):
            reasons[row] = f"it takes more from {fleet.sites[site].name} than runs there"
        rows = np.flatnonzero(np.array([not reason for reason in reasons]) & shift.any(axis=1))
        if rows.size:
            allocation[rows] = self._follower.allocate(demand[rows], site_load[rows])
            latency = (allocation[rows] * fleet.distances).sum(axis=(1, 2))
            for row in rows[latency > budget[rows] + slack[rows, 0] * latency_scale(fleet)]:
                reasons[row] = f"it exceeds the latency loss of {self._latency_loss * 100:g}%"
        return reasons

    def _project(self, shift: Floats, demand: Floats, nominal_load: Floats, budget: Floats, size: Floats) -> Floats:
        """Minimise ‖φ − shift‖² over what the fleet can serve, in hundredths of its total demand."""
        unit = size / 100
        program = self._template.take(np.zeros(len(shift), dtype=int))
        program.linear[:, self._blocks.shift] = -shift / unit
        program.rhs[:, self._blocks.demand_rows] = demand
        program.rhs[:, self._blocks.latency_row] = budget[:, None] / latency_scale(self._fleet)
        program.rhs[:, self._blocks.link_rows] = nominal_load[:, :-1]
        program = replace(program, lower=program.lower / unit, upper=program.upper / unit, rhs=program.rhs / unit)
        return self._solver.solve(program).x[:, self._blocks.shift] * unit
