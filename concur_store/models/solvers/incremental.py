"""A linear program that gains rows and columns between solves, each of which starts from the last basis."""

import time
from collections.abc import Mapping

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InfeasibleError, SolveError
from . import highs
from .program import Matrix
from .run import Run

_Status = highspy.HighsModelStatus
_SETTLED = (_Status.kOptimal, _Status.kTimeLimit, _Status.kInfeasible)
_USUAL = {"presolve": "off", "solver": "choose", "simplex_strategy": 1, "run_crossover": "on"}
_FALLBACKS: tuple[dict[str, str], ...] = (
    {},
    {"presolve": "on"},
    {"presolve": "on", "solver": "ipm"},
    {"solver": "ipm", "run_crossover": "off"},
)


class IncrementalProgram:
    """Minimise cost·x, with bounds on x and on the rows."""

    def __init__(self, run: Run) -> None:
        nothing = np.zeros(0)
        self._run = run
        self._solver = highs.load(run, sparse.csc_array((0, 0)), nothing, (nothing,) * 2, (nothing,) * 2)
        self._solver.setOptionValue("presolve", "off")
        self._solver.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Steepest edge is slow to restart.
        run.note_use("highs")

    @property
    def shape(self) -> tuple[int, int]:
        return self._solver.getNumRow(), self._solver.getNumCol()

    def add_columns(self, entries: Matrix, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """`entries` has a column for each, and a row for each row so far or for the first few. Returns their places."""
        matrix = sparse.csc_array(entries)
        first = self.shape[1]
        count = matrix.shape[1]
        given = (np.zeros(count) + np.asarray(values) for values in (cost, lower, upper))
        self._solver.addCols(count, *given, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        return np.arange(first, first + count)

    def add_rows(self, entries: Matrix, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """The same for rows."""
        matrix = sparse.csr_array(entries)
        first = self.shape[0]
        count = matrix.shape[0]
        given = (np.zeros(count) + np.asarray(values) for values in (lower, upper))
        self._solver.addRows(count, *given, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        return np.arange(first, first + count)

    def delete_columns(self, columns: Ints) -> None:
        """Later columns move up. The basis is kept if none of these is in it."""
        self._solver.deleteCols(len(columns), columns.astype(np.int32))

    def solve(self, primal: bool = False) -> tuple[Floats, Floats, float]:
        """x, the rows' duals and the objective. Primal simplex suits new columns, and dual simplex new rows."""
        started = time.perf_counter()
        self._solver.setOptionValue("simplex_strategy", 4 if primal else 1)
        status = highs.run_warm(self._solver, self._run)
        for options in _FALLBACKS:
            if status in _SETTLED:
                break
            status = self._from_cold(options)
        self._run.seconds += time.perf_counter() - started
        if status == _Status.kTimeLimit:
            raise self._run.out_of_time()
        if status == _Status.kInfeasible:
            raise InfeasibleError("highs proved that no solution exists.")
        if status != _Status.kOptimal:
            raise SolveError(f"highs stopped as {self._solver.modelStatusToString(status)}.")
        solution = self._solver.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual), self._solver.getObjectiveValue()

    def _from_cold(self, options: Mapping[str, object]) -> highspy.HighsModelStatus:
        """Solve a fresh copy of the program: after a numerical failure, the model keeps its bad scaling."""
        program = self._solver.getLp()
        self._solver.clearModel()
        self._solver.passModel(program)
        for option, value in {**_USUAL, **options}.items():
            self._solver.setOptionValue(option, value)
        status: highspy.HighsModelStatus = highs.run_warm(self._solver, self._run)
        for option, value in _USUAL.items():
            self._solver.setOptionValue(option, value)
        return status
