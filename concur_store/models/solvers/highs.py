"""HiGHS: simplex, branch and bound, and an active-set method for small quadratic programs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from ...domain.basics.arrays import Floats, Ints
from .backend import Answer
from .mixed import Incumbent, MixedProgram, Report, Start
from .program import Matrix, Program
from .run import Run

_Status = highspy.HighsModelStatus
_SMALL_SEARCH, _QUICK_NODES, _MOST_PARTS = 2500, 200, 200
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
# In a month's plan, presolve's search for dependent equations takes ten times as long as the solve.
_MANY_ROWS, _DEPENDENT_EQUATIONS = 5000, 1 << 10
_threads: int | None = None


def load(run: Run, matrix: Matrix, linear: Floats, bounds: tuple[Floats, Floats], rows: tuple[Floats, Floats]) -> Any:
    """A HiGHS model of this linear program."""
    global _threads
    if _threads not in (None, run.threads):
        highspy.Highs.resetGlobalScheduler(True)  # HiGHS fixes a process's thread count at its first solve.
    _threads = run.threads
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", run.threads)
    solver.setOptionValue("small_matrix_value", 1e-12)
    no_entries = np.zeros(matrix.shape[0], dtype=np.int32)
    solver.addRows(matrix.shape[0], *rows, 0, no_entries, no_entries[:0], np.zeros(0))
    solver.addCols(len(linear), linear, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return solver


class Convex:
    """Keeps one model, and starts each member from the last one's basis."""

    def __init__(self, program: Program, run: Run) -> None:
        self._run = run
        self._rows, self._columns = (np.arange(size, dtype=np.int32) for size in program.matrix.shape)
        self._bases: dict[int | None, Any] = {}
        curved = np.flatnonzero(program.quadratic)
        self._tie_break = program.tie_break if program.tie_break.any() and not len(curved) else None
        self._linear = program.linear[0].copy()
        rhs = program.rhs[0]
        bounds = program.lower[0], program.upper[0]
        self._solver = load(run, program.matrix, self._costs(self._linear), bounds, (rhs, rhs))
        if len(curved):
            starts = np.searchsorted(curved, np.arange(len(self._columns) + 1))
            self._solver.passHessian(len(self._columns), len(curved), 1, starts, curved, 2 * program.quadratic[curved])
            self._solver.setOptionValue("qp_regularization_value", 1e-12)
            self._solver.setOptionValue("qp_iteration_limit", 1000 + 20 * len(self._columns))
        elif len(program) > 1:
            self._solver.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Steepest edge is slow to restart.
        if len(self._rows) > _MANY_ROWS:
            self._solver.setOptionValue("presolve_rule_off", _DEPENDENT_EQUATIONS)
        if self._tie_break is not None:
            self._solver.setOptionValue("presolve", "off")
            self._solver.setOptionValue("dual_feasibility_tolerance", 1e-10)

    def _costs(self, linear: Floats) -> Floats:
        return linear if self._tie_break is None else linear + self._tie_break

    def solve(self, linear: Floats, lower: Floats, upper: Floats, rhs: Floats, member: int | None) -> Answer:
        solver = self._solver
        if (linear != self._linear).any():
            self._linear = linear.copy()
            solver.changeColsCost(len(linear), self._columns, self._costs(linear))
        solver.changeColsBounds(len(linear), self._columns, lower, upper)
        solver.changeRowsBounds(len(rhs), self._rows, rhs, rhs)
        if member in self._bases:
            solver.setBasis(self._bases[member])
        status = run_warm(solver, self._run)
        if member is not None and status == _Status.kOptimal:
            self._bases[member] = solver.getBasis()
        solution = solver.getSolution()
        duals = solution.row_dual
        if self._tie_break is not None and status == _Status.kOptimal and solver.getNumNz():
            # The same basis at the true costs gives prices with no trace of the tie-breaking.
            basic = solver.getBasicVariables()[1]
            duals = solver.getBasisTransposeSolve(np.where(basic >= 0, linear[basic.clip(0)], 0.0))[1]
        x = np.array(solution.col_value)
        return Answer(x, np.asarray(duals), solver.modelStatusToString(status), status == _Status.kInfeasible)


def run_warm(solver: Any, run: Run) -> Any:
    """Solve from the last basis, and again from cold if that ends in doubt. Returns the status."""
    solver.setOptionValue("time_limit", solver.getRunTime() + run.seconds_left)
    solver.run()
    if solver.getModelStatus() not in (_Status.kOptimal, _Status.kTimeLimit):
        solver.clearSolver()
        solver.run()
    return solver.getModelStatus()


def relax(program: MixedProgram, run: Run) -> Incumbent:
    """Solve the linear relaxation."""
    return _branch(replace(program, integer=np.zeros_like(program.integer)), run, {})


def dive(
    program: MixedProgram, run: Run, gap: float, fixings: Sequence[Start], report: Report | None = None
) -> Floats | None:
    """The best point that a short search finds with some columns fixed, trying each of `fixings`."""
    quick = _LEAN | {"mip_rel_gap": gap / 3, "mip_max_nodes": _QUICK_NODES}
    points = (
        _by_parts(program.within(columns, values, values), run, quick, None, report).x for columns, values in fixings
    )
    return min((x for x in points if x is not None), key=program.objective, default=None)


def search(program: MixedProgram, run: Run, gap: float, start: Start | None, report: Report) -> Incumbent:
    """Branch and bound until the relative `gap` is proven."""
    return _by_parts(program, run, {"mip_rel_gap": gap}, start, report)


def _by_parts(
    program: MixedProgram, run: Run, options: dict[str, Any], start: Start | None, report: Report | None
) -> Incumbent:
    """Search each independent part alone, as the hours of a day are when no rule of any unit ties them together.

    One tree for all of them would be the product of theirs. They share the gap, and each passes on what it leaves.
    """
    parts = program.independent_parts()
    if len(parts) < 3 or len(parts) > _MOST_PARTS:
        return _branch(program, run, _for_size(program) | options, start, report)
    parts = [columns for columns in parts if len(columns)]
    pieces = [program.part(columns, with_empty_rows=not place) for place, columns in enumerate(parts)]
    x = np.where(program.lower < program.upper, 0.0, program.lower)
    relaxed = [relax(piece, run) for piece in pieces]
    unsolved = next((each for each in relaxed if not each.finished), None)
    if unsolved:
        return unsolved._replace(x=None, bound=-np.inf)

    bounds = [each.bound for each in relaxed]
    constant = program.objective(x)
    spare = options["mip_rel_gap"] * abs(constant + sum(bounds))
    ending = relaxed[0]
    for place, (columns, piece) in enumerate(zip(parts, pieces, strict=True)):
        left = len(parts) - place
        own = {
            "mip_rel_gap": 0.0,
            "mip_abs_gap": max(spare / left, 1e-6),
            "time_limit": run.seconds_left / min(left, 2),
        }
        found = _branch(piece, run, _for_size(piece) | options | own, start and _start_in(start, columns))
        bounds[place] = max(bounds[place], found.bound)
        if found.x is None:
            return found._replace(bound=constant + sum(bounds))
        x[columns] = found.x
        spare -= min(piece.objective(found.x) - bounds[place], own["mip_abs_gap"])
        ending = ending if found.finished else found
    return ending._replace(x=x, bound=constant + sum(bounds))


def _for_size(program: MixedProgram) -> dict[str, Any]:
    return _LEAN if program.integer.sum() <= _SMALL_SEARCH else {}


def _start_in(start: Start, columns: Ints) -> Start:
    own = np.isin(start[0], columns)
    return np.searchsorted(columns, start[0][own]), start[1][own]


def _branch(
    program: MixedProgram,
    run: Run,
    options: Mapping[str, Any],
    start: Start | None = None,
    report: Report | None = None,
) -> Incumbent:
    bounds, rows = (program.lower, program.upper), (program.row_lower, program.row_upper)
    solver = load(run, program.matrix, program.linear, bounds, rows)
    whole = np.flatnonzero(program.integer).astype(np.int32)
    solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    solver.changeObjectiveOffset(program.constant)
    for option, value in {"time_limit": run.seconds_left, **options}.items():
        solver.setOptionValue(option, value)
    if start is not None:
        solver.setSolution(len(start[0]), start[0].astype(np.int32), start[1])
    if report is not None:
        for callback in (solver.cbMipImprovingSolution, solver.cbMipInterrupt):
            callback.subscribe(lambda event: report(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))
    solver.run()
    if solver.getModelStatus() in (_Status.kUnknown, _Status.kSolveError, _Status.kPostsolveError):
        solver.clearSolver()
        solver.setOptionValue("presolve", "off")
        solver.run()
    status = solver.getModelStatus()
    info = solver.getInfo()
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
