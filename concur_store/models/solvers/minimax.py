"""Kelley's method: minimising a convex function, known only by cuts, over a small polytope."""

from collections.abc import Callable

import highspy
import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import SolveError
from . import highs
from .program import Program
from .run import Run

Oracle = Callable[[Floats], tuple[Floats, Floats]]
"""For some points, a row each: the function's values, and its slopes."""
_STEPS = np.array([0.06, 0.12, 0.25, 0.4, 0.6, 0.8, 1])


class Minimax:
    """The function is of the columns `block` of a linear program, and is added to the program's own cost.

    Each call starts from the same basis, so that no answer depends on the calls before it.
    """

    def __init__(self, program: Program, block: slice) -> None:
        matrix = sparse.hstack([program.matrix, sparse.csc_array((len(program.rhs[0]), 1))], format="csc")
        self._linear, self._block, self._rhs = program.linear[0], block, program.rhs[0]
        self._lower = program.lower[0, block]
        self._upper = program.upper[0, block]
        bounds = np.r_[program.lower[0], 0], np.r_[program.upper[0], 0]
        self._solver = highs.load(Run(), matrix, np.r_[self._linear, 1], bounds, (self._rhs, self._rhs))
        for option, value in {
            "presolve": "off",
            "simplex_scale_strategy": 0,
            "simplex_dual_edge_weight_strategy": 1,
        }.items():
            self._solver.setOptionValue(option, value)
        self._solver.run()
        self._basis = self._solver.getBasis()
        self._solver.changeColBounds(len(self._linear), -np.inf, np.inf)
        self._columns = np.r_[block, len(self._linear)].astype(np.int32)

    def bound_above(self, upper: Floats) -> None:
        """Set the upper bounds of the function's columns."""
        if (upper != self._upper).any():
            self._solver.changeColsBounds(len(upper), self._columns[:-1], self._lower, upper)
            self._upper = upper

    def minimise(self, rhs: Floats, oracle: Oracle, start: Floats, tolerance: float, rounds: int) -> Floats | None:
        """The best solution found, or None if none beats the feasible `start`.

        It stops once the gain is within `tolerance` of the best possible, as a share. Each round cuts at several points
        between the best so far and the program's answer, since a cut costs far less than a solve.
        """
        self._restart(rhs)
        points = start[None, self._block]
        values, slopes = oracle(points)
        best = start
        least = float(values[0])
        first = float(values[0])
        for _ in range(rounds):
            self._add_cuts(points, values, slopes)
            x = self._solve()
            tried = best + _STEPS[:, None] * (x[:-1] - best)
            points = tried[:, self._block]
            values, slopes = oracle(points)
            lowest = int(np.argmax(values <= values.min() + 1e-9))
            if values[lowest] < least - 1e-9:
                best = tried[lowest]
                least = float(values[lowest])
            if least - x[-1] <= tolerance * (first - x[-1]) + 1e-9:
                break
        return None if best is start else best

    def _solve(self) -> Floats:
        if self._solver.run() != highspy.HighsStatus.kOk or not self._is_optimal():
            self._solver.clearSolver()
            self._solver.run()
            if not self._is_optimal():
                raise SolveError(f"highs stopped as {self._solver.modelStatusToString(self._solver.getModelStatus())}.")
        return np.array(self._solver.getSolution().col_value)

    def _is_optimal(self) -> bool:
        return bool(self._solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _restart(self, rhs: Floats) -> None:
        solver = self._solver
        count = len(rhs)
        cuts = np.arange(count, solver.getNumRow(), dtype=np.int32)
        solver.deleteRows(len(cuts), cuts)
        if (rhs != self._rhs).any():
            solver.changeRowsBounds(count, np.arange(count, dtype=np.int32), rhs, rhs)
            self._rhs = rhs
        solver.clearSolver()
        if self._basis.valid:
            solver.setBasis(self._basis)

    def _add_cuts(self, points: Floats, values: Floats, slopes: Floats) -> None:
        count = len(points)
        width = len(self._columns)
        entries = np.column_stack([slopes, -np.ones(count)]).ravel()
        most = (slopes * points).sum(axis=1) - values
        starts = np.arange(0, count * width, width, dtype=np.int32)
        self._solver.addRows(
            count, np.full(count, -np.inf), most, len(entries), starts, np.tile(self._columns, count), entries
        )
