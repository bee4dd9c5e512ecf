"""HiGHS: simplex, branch and bound, and an active-set method for small quadratic programs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from ...domain.arrays import Floats
from .backend import Answer
from .mixed import Incumbent, MixedProgram, Start
from .program import Matrix, Program
from .run import Run

_Status = highspy.HighsModelStatus
_SMALL_SEARCH, _QUICK_NODES = 2500, 200
# With few binaries the tree is small, and these cost several times what they save.
_LEAN: dict[str, Any] = dict.fromkeys(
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
    """A tight model's relaxation is nearly whole. Searching only its fractional part often closes the gap at
    once, and otherwise gives the full search a good point to begin from."""
    relaxed = _branch(replace(program, integer=np.zeros_like(program.integer)), run, {})
    if not program.integer.any():
        return relaxed
    if relaxed.x is None or not relaxed.finished:
        return relaxed._replace(x=None)
    settled = np.flatnonzero(program.integer & (abs(relaxed.x - relaxed.x.round()) < 1e-6))
    guesses = [(settled, relaxed.x[settled].round()), *([start] if start else [])]
    quick = _LEAN | {"mip_rel_gap": gap / 3, "mip_max_nodes": _QUICK_NODES}
    points = (_branch(program.within(columns, values, values), run, quick).x for columns, values in guesses)
    best = min((x for x in points if x is not None), key=program.objective, default=None)
    if best is not None and program.objective(best) - relaxed.bound <= gap * abs(program.objective(best)):
        return relaxed._replace(x=best)
    options = _LEAN if program.integer.sum() <= _SMALL_SEARCH else {}
    found = _branch(program, run, options | {"mip_rel_gap": gap}, best, logged=True)
    return found._replace(x=best if found.x is None else found.x, bound=max(found.bound, relaxed.bound))


def _branch(
    program: MixedProgram, run: Run, options: Mapping[str, Any], start: Floats | None = None, logged: bool = False
) -> Incumbent:
    bounds, rows = (program.lower, program.upper), (program.row_lower, program.row_upper)
    solver = _load(run, program.matrix, program.linear, bounds, rows)
    whole = np.flatnonzero(program.integer).astype(np.int32)
    solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    solver.changeObjectiveOffset(program.constant)
    for option, value in {"time_limit": run.seconds_left, **options}.items():
        solver.setOptionValue(option, value)
    if start is not None:
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if logged:
        solver.cbMipImprovingSolution.subscribe(
            lambda event: run.log(f"Found {event.data_out.objective_function_value:,.2f}.")
        )
    solver.run()
    status, info = solver.getModelStatus(), solver.getInfo()
    finished = status == _Status.kOptimal
    return Incumbent(
        np.array(solver.getSolution().col_value)
        if info.primal_solution_status == highspy.kSolutionStatusFeasible
        else None,
        info.mip_dual_bound if len(whole) else info.objective_function_value if finished else -np.inf,
        solver.modelStatusToString(status),
        finished,
        status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible),
    )
