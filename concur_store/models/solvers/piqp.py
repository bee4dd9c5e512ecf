"""PIQP: the quickest interior-point method here, and the first one tried."""

import math
import time

import numpy as np
import piqp
from scipy import sparse

from ...domain.basics.arrays import Floats
from .backend import Answer
from .program import Program
from .run import Run

_MOST_ITERATIONS = 120
_LARGE = 1000
_LARGEST_INDEX_SUM = 2**31


class Convex:
    def __init__(self, program: Program, run: Run) -> None:
        self._run = run
        self._alone = len(program) == 1
        self._fits = _can_be_ordered(program)
        if not self._fits:
            return
        self._solver = piqp.SparseSolver()
        settings = self._solver.settings
        settings.max_iter, settings.num_threads = _MOST_ITERATIONS, run.threads
        size = len(program.quadratic)
        self._unit = program.unit
        large = size > _LARGE
        settings.eps_abs = 1e-8 / self._unit
        settings.eps_rel = 1e-10 if large else 1e-11
        settings.eps_duality_gap_abs = 1e-8 / self._unit
        settings.eps_duality_gap_rel = 1e-9 if large else 1e-12
        settings.iterative_refinement_always_enabled = large
        # Its tests of infeasibility misfire on sound programs, so that verdict is left to the next solver.
        settings.eps_primal_inf = settings.eps_dual_inf = 1e-30
        curvature = 2 * program.quadratic * self._unit
        self._solver.setup(
            sparse.csc_matrix((curvature, np.arange(size), np.arange(size + 1)), (size, size)),
            program.linear[0],
            sparse.csc_matrix(program.matrix),
            program.rhs[0] / self._unit,
            x_l=program.lower[0] / self._unit,
            x_u=program.upper[0] / self._unit,
        )

    def solve(self, linear: Floats, lower: Floats, upper: Floats, rhs: Floats, member: int | None) -> Answer:
        if not self._fits:
            return Answer(np.zeros(0), np.zeros(0), "that it cannot take so large a program")
        self._solver.update(c=linear, b=rhs / self._unit, x_l=lower / self._unit, x_u=upper / self._unit)
        if self._alone and math.isfinite(self._run.seconds_left):
            self._limit_iterations()
        status = self._solver.solve()
        return Answer(self._solver.result.x * self._unit, -self._solver.result.y, status.name)

    def _limit_iterations(self) -> None:
        """PIQP has no time limit: time one iteration, and allow as many as there is time for."""
        self._solver.settings.max_iter = 1
        started = time.perf_counter()
        self._solver.solve()
        affordable = 2 * self._run.seconds_left / (time.perf_counter() - started)
        self._solver.settings.max_iter = max(1, min(_MOST_ITERATIONS, int(affordable)))


def _can_be_ordered(program: Program) -> bool:
    """PIQP 0.7 crashes in set-up about where the indices in one row or column would add up to more than 32 bits."""
    matrix = program.matrix
    size = sum(program.matrix.shape)
    if matrix.nnz * size < _LARGEST_INDEX_SUM:
        return True
    entries = np.r_[np.diff(matrix.indptr), np.bincount(matrix.indices)]
    # Its minimum degree ordering sets aside those that are denser than this.
    return int(entries[entries <= 10 * math.sqrt(size)].max(initial=0)) * size < _LARGEST_INDEX_SUM
