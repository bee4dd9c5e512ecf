"""Linear programs that differ only in their right-hand side, answered from earlier optima."""

import numpy as np

from ...domain.basics.arrays import Bools, Floats
from .program import Optimum, Program

_MOST_KEPT, _MOST_LEARNED_AT_ONCE = 32, 4
_LARGEST_MATRIX = 20_000
_NOISE = 1e-12


class KnownBases:
    """For programs over x ≥ 0 with one matrix and one cost.

    The duals of one optimum are feasible for them all. So a solution that uses only the columns which those duals
    price at cost is optimal too, and trying for one takes a matrix product in place of a solver.
    """

    def __init__(self, program: Program) -> None:
        rows, columns = program.matrix.shape
        self._matrix = program.matrix.toarray() if rows * columns <= _LARGEST_MATRIX else None
        self._inverses = np.zeros((0, columns, rows))

    def solve(self, rhs: Floats) -> tuple[Floats, Bools]:
        """A solution for each row of `rhs`, and whether it is one."""
        if self._matrix is None or not len(self._inverses):
            return np.zeros((len(rhs), self._inverses.shape[1])), np.zeros(len(rhs), dtype=bool)
        tries = self._inverses @ rhs.T
        error = np.maximum(abs(self._matrix @ tries - rhs.T).max(axis=1), -tries.min(axis=1))
        best = error.argmin(axis=0)
        members = np.arange(len(rhs))
        return tries[best, :, members], error[best, members] <= _NOISE * abs(rhs).sum(axis=1)

    def learn(self, program: Program, optimum: Optimum) -> None:
        if self._matrix is None:
            return
        reduced = program.reduced_costs(optimum.x, optimum.duals)
        noise = _NOISE * abs(program.linear).max()
        used = (optimum.x > 0) & (abs(reduced) <= noise)
        for columns in used[optimum.feasible & (reduced.min(axis=1) >= -noise)][:_MOST_LEARNED_AT_ONCE]:
            inverse = np.zeros((1, *self._inverses.shape[1:]))
            inverse[0, columns] = np.linalg.pinv(self._matrix[:, columns])
            self._inverses = np.concatenate([inverse, self._inverses[: _MOST_KEPT - 1]])
