"""The cheapest change of site loads that the fleet can serve, for a cost that is known by cuts. It needs no grid."""

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.data.fleet import Fleet
from ..solvers.minimax import Minimax, Oracle
from ..solvers.program import Builder
from ..solvers.run import Run
from .allocation import Placement, add_allocation, nominal_for
from .latency import add_latency_bound, latency_budget, latency_scale
from .virtual_links import add_links, least_shift, without_loops

_LATENCY_COST = 1e-5
_TOLERANCE, _MOST_ROUNDS = 0.01, 8


class ShiftOptimiser:
    """Minimises f(θ − θ̇) over the site loads θ that the fleet can serve, for a convex f.

    Of equally cheap choices it takes the one of least latency, so nothing moves for nothing.

    Args:
        fleet: The sites and users.
        latency_loss: α, the allowed rise in latency.
    """

    def __init__(self, fleet: Fleet, latency_loss: float) -> None:
        self._fleet = fleet
        self._latency_loss = latency_loss
        builder = Builder()
        # The program counts in hundredths of the fleet's usual demand, or in MW where it has none.
        self._unit = float(fleet.demand.sum()) / 100 or 1 / float(fleet.mw_per_unit.mean())
        self._blocks = add_allocation(builder, fleet, fleet.demand, fleet.capacity)
        _, self._latency_row = add_latency_bound(builder, fleet, self._blocks, np.zeros(1))
        self._shift = self._link_rows = slice(0, 0)
        if fleet.link_limits:  # Without any, every change of site loads has a shift.
            self._shift, self._link_rows = add_links(builder, fleet, self._blocks, np.zeros((1, len(fleet.sites))))
        program = builder.program()
        program.linear[:, self._blocks.allocation] = _LATENCY_COST * fleet.distances.ravel() / latency_scale(fleet)
        program.lower[:] /= self._unit
        program.upper[:] /= self._unit
        self._rows, self._columns = program.matrix.shape
        program.rhs[0] = self._rhs(nominal_for(fleet, fleet.demand[None], Run()))
        self._minimax = Minimax(program, self._blocks.site_load)

    def _rhs(self, nominal: Placement) -> Floats:
        rhs = np.zeros(self._rows)
        rhs[self._blocks.demand_rows] = nominal.allocation[0].sum(axis=0)
        rhs[self._latency_row] = latency_budget(self._fleet, self._latency_loss, nominal) / latency_scale(self._fleet)
        rhs[self._link_rows] = nominal.site_load[0, : self._link_rows.stop - self._link_rows.start]
        return rhs / self._unit

    def shift(self, nominal: Placement, cost: Oracle) -> Floats:
        """φ for one record, whose placement with no shift is `nominal`. `cost` is of the change of site loads."""
        fleet = self._fleet
        load = nominal.site_load[0]
        changes = np.zeros((1, len(load)))
        slopes = cost(changes)[1]
        if np.ptp(slopes) < 1e-9:
            return np.zeros(len(fleet.links))
        size = self._unit * float(np.ptp(slopes))

        def scaled(points: Floats) -> tuple[Floats, Floats]:
            values, slopes = cost(points * self._unit - load)
            return values / size, slopes * (self._unit / size)

        start = np.zeros(self._columns)  # Only its site loads and its shift are looked at.
        start[self._blocks.site_load] = load / self._unit
        self._minimax.bound_above(nominal.capacity[0] / self._unit)
        x = self._minimax.minimise(self._rhs(nominal), scaled, start, _TOLERANCE, _MOST_ROUNDS)
        if x is None:
            return np.zeros(len(fleet.links))
        if fleet.link_limits:
            return without_loops(fleet, x[self._shift] * self._unit, Run())
        return least_shift(fleet, x[self._blocks.site_load] * self._unit - load)

    def at_prices(self, nominal: Placement, price: Floats) -> Floats:
        """The same where each unit of computing costs a fixed `price` at each site."""
        slope = price - price.mean()
        return self.shift(nominal, lambda changes: (changes @ slope, np.tile(slope, (len(changes), 1))))
