"""Clarabel: slower than PIQP, but it converges more often and proves infeasibility."""

import clarabel
import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats
from .backend import Answer
from .program import Program, identity
from .run import Run


class Convex:
    def __init__(self, program: Program, run: Run) -> None:
        self._program, self._run, self._unit = program, run, program.unit

    def solve(self, linear: Floats, lower: Floats, upper: Floats, rhs: Floats, member: int | None) -> Answer:
        below = np.flatnonzero(np.isfinite(lower))
        above = np.flatnonzero(np.isfinite(upper))
        each = identity(len(linear))
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.time_limit, settings.max_threads = self._run.seconds_left, self._run.threads
        settings.tol_gap_rel = settings.tol_feas = 1e-11
        settings.tol_gap_abs = 1e-9 / self._unit
        solution = clarabel.DefaultSolver(
            sparse.diags_array(2 * self._program.quadratic * self._unit, format="csc"),
            linear,
            sparse.vstack([self._program.matrix, -each[below], each[above]], format="csc"),
            np.concatenate([rhs, -lower[below], upper[above]]) / self._unit,
            [clarabel.ZeroConeT(len(rhs)), clarabel.NonnegativeConeT(len(below) + len(above))],
            settings,
        ).solve()
        status = str(solution.status)
        x = np.array(solution.x) * self._unit
        duals = -np.array(solution.z[: len(rhs)])
        return Answer(x, duals, status, "PrimalInfeasible" in status)
