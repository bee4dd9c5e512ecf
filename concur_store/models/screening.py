"""A large grid reduced to the few lines that bind, and the few buses that shed.

Training holds a copy of the grid for every record, which for thousands of buses would not fit. So it watches
only some lines, by their power transfer distribution factors, and widens the watch until the answer holds
for the whole grid.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..domain.arrays import Bools, Floats
from ..domain.case import Case
from ..domain.solution import Solution
from .network import Network, network
from .solvers.program import identity, selection

_SMALL_GRID_LINES = 60
_NEARLY_FULL = 0.9
_OVERLOAD_MW = 1e-6


class Screen:
    """A small grid is left whole, and so is one with a loop of no reactance, whose flows are not determined."""

    def __init__(self, case: Case, uncoordinated: Solution | None) -> None:
        grid, self._case, self._whole = case.grid, case, network(case.grid)
        self._direct = np.array([line.dc for line in grid.lines], dtype=bool)
        self._islands = grid.joined_by([line for line in grid.lines if not line.dc])
        self._others = np.setdiff1d(np.arange(len(grid.buses)), [island[0] for island in self._islands])
        self._factor = None
        if uncoordinated is None or len(grid.lines) <= _SMALL_GRID_LINES:
            return
        laws = sparse.vstack([self._whole.inflow[self._others], self._whole.loops], format="csc")
        try:
            self._factor = splu(laws[:, np.flatnonzero(~self._direct)])
        except RuntimeError:
            return
        self._watched = self._loaded(uncoordinated.flow, _NEARLY_FULL) & ~self._direct
        self._sheddable = uncoordinated.shed.sum(axis=0) + case.coupling.sum(axis=1) > 0

    def _loaded(self, flow: Floats, share: float, margin: float = 0.0) -> Bools:
        beyond = (flow > share * self._whole.upper + margin) | (flow < share * self._whole.lower - margin)
        return np.asarray(beyond.any(axis=0))

    def view(self) -> Network:
        """A balance for each island and a row for each watched line, over the watched and the DC lines."""
        if self._factor is None:
            return self._whole
        whole, buses, count = self._whole, len(self._case.grid.buses), int(self._watched.sum())
        wanted = selection(np.flatnonzero(self._watched[~self._direct]), self._factor.shape[0]).toarray()
        response = self._factor.solve(wanted, trans="T").T
        factors = np.zeros((count, buses))
        factors[:, self._others] = response[:, : len(self._others)]
        factors[abs(factors) < 1e-12] = 0
        members = [np.isin(np.arange(buses), island) for island in self._islands]
        gather = sparse.csr_array(np.vstack([members, factors]))
        own_flow = sparse.vstack([sparse.csr_array((len(members), count)), identity(count)])
        lines = np.r_[np.flatnonzero(self._watched), np.flatnonzero(self._direct)]
        return Network(
            inflow=sparse.hstack([own_flow, gather @ whole.inflow[:, np.flatnonzero(self._direct)]]),
            loops=sparse.csr_array((0, len(lines))),
            loop_rhs=np.zeros(0),
            lower=whole.lower[lines],
            upper=whole.upper[lines],
            gather=gather,
            offset=np.r_[np.zeros(len(members)), response[:, len(self._others) :] @ whole.loop_rhs],
            sheddable=self._sheddable.copy(),
        )

    def widen(self, view: Network, injection: Floats, view_flow: Floats, duals: Floats) -> bool:
        """Watch whatever a solution on `view` got wrong. False if there is nothing, and so it is optimal."""
        if self._factor is None:
            return False
        flow = np.zeros((len(injection), len(self._direct)))
        flow[:, self._direct] = view_flow[:, self._watched.sum() :]
        net = injection + flow @ self._whole.inflow.T
        loop_rhs = np.tile(self._whole.loop_rhs[:, None], len(net))
        flow[:, ~self._direct] = self._factor.solve(np.vstack([-net[:, self._others].T, loop_rhs])).T
        unwatched = ~self._watched & ~self._direct
        worth_shedding = (duals @ view.gather > self._case.shed_cost * (1 + 1e-7)) & (self._case.load > 0)
        worth_shedding = worth_shedding.any(axis=0) & ~self._sheddable
        if not (self._loaded(flow, 1, _OVERLOAD_MW) & unwatched).any() and not worth_shedding.any():
            return False
        self._watched |= self._loaded(flow, _NEARLY_FULL) & unwatched
        self._sheddable |= worth_shedding
        return True
