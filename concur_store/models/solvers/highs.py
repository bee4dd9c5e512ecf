"""HiGHS: simplex, branch and bound, and an active-set method for small quadratic programs."""

from typing import Any

import highspy
import numpy as np

from ...domain.arrays import Floats
from .backend import Answer
from .mixed import Incumbent, MixedProgram, Start
from .program import Matrix, Program
from .run import Run

_Status = highspy.HighsModelStatus
# On a tight commitment model the tree is small, and these cost several times what they save.
_SEARCH = dict.fromkeys(
    (
        "mip_heuristic_run_rins",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_root_reduced_cost",
        "mip_heuristic_run_feasibility_jump",
        "mip_find_analytic_centre",
        "mip_allow_restart",
        "mip_allow_cut_separation_at_nodes",
    ),
    False,
)
_threads: int | None = None


def _load(run: Run, matrix: Matrix, linear: Floats, bounds: tuple[Floats, Floats], rows: tuple[Floats, Floats]) -> Any:
    global _threads
    if _threads not in (None, run.threads):
        highspy.Highs.resetGlobalScheduler(True)  # HiGHS fixes a process's thread count at its first solve.
    _threads = run.threads
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", run.threads)
    no_entries = np.zeros(matrix.shape[0], dtype=np.int32)
    solver.addRows(matrix.shape[0], *rows, 0, no_entries, no_entries[:0], np.zeros(0))
    solver.addCols(len(linear), linear, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return solver


class Convex:
    def __init__(self, program: Program, run: Run) -> None:
        self._run = run
        self._rows, self._columns = (np.arange(size, dtype=np.int32) for size in program.matrix.shape)
        rhs = program.rhs[0]
        self._solver = _load(run, program.matrix, program.linear[0], (program.lower[0], program.upper[0]), (rhs, rhs))
        if program.quadratic.any():
            curved = np.flatnonzero(program.quadratic)
            starts = np.searchsorted(curved, np.arange(len(self._columns) + 1))
            self._solver.passHessian(len(self._columns), len(curved), 1, starts, curved, 2 * program.quadratic[curved])
            self._solver.setOptionValue("qp_regularization_value", 1e-12)
            self._solver.setOptionValue("qp_iteration_limit", 1000 + 20 * len(self._columns))

    def solve(self, linear: Floats, lower: Floats, upper: Floats, rhs: Floats) -> Answer:
        solver = self._solver
        solver.changeColsCost(len(linear), self._columns, linear)
        solver.changeColsBounds(len(linear), self._columns, lower, upper)
        solver.changeRowsBounds(len(rhs), self._rows, rhs, rhs)
        solver.setOptionValue("time_limit", solver.getRunTime() + self._run.seconds_left)
        solver.run()
        status, solution = solver.getModelStatus(), solver.getSolution()
        x, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return Answer(x, duals, solver.modelStatusToString(status), status == _Status.kInfeasible)


def search(program: MixedProgram, run: Run, gap: float, start: Start | None) -> Incumbent:
    bounds, rows = (program.lower, program.upper), (program.row_lower, program.row_upper)
    solver = _load(run, program.matrix, program.linear, bounds, rows)
    whole = np.flatnonzero(program.integer).astype(np.int32)
    solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    solver.changeObjectiveOffset(program.constant)
    for option, value in {"mip_rel_gap": gap, "time_limit": run.seconds_left, **_SEARCH}.items():
        solver.setOptionValue(option, value)
    if start is not None:
        solver.setSolution(len(start[0]), start[0].astype(np.int32), start[1])
    solver.cbMipImprovingSolution.subscribe(
        lambda event: run.log(
            f"Found {event.data_out.objective_function_value:,.2f}, bound {event.data_out.mip_dual_bound:,.2f}."
        )
    )
    solver.run()
    status, info = solver.getModelStatus(), solver.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    return Incumbent(
        np.array(solver.getSolution().col_value) if found else None,
        info.mip_dual_bound if len(whole) else info.objective_function_value if status == _Status.kOptimal else -np.inf,
        solver.modelStatusToString(status),
        status == _Status.kOptimal,
        status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible),
    )
