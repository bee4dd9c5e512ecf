"""Many linear programs that differ only in bounds and right-hand sides: one optimal basis often answers hundreds."""

from typing import Any

import highspy
import numpy as np

from ...domain.basics.arrays import Floats, Ints
from . import convex, highs
from .program import Optimum, Program
from .run import Run

_LOOK_AHEAD, _FIRST_TRIED, _MOST_SKIPPED = 2000, 128, 32
_ROWS_PER_ANSWER = 25  # A basis must answer a member for every so many of its rows, to repay its inverse.
_NOISE = 1e-8


class _Family:
    """The members' data, and the answers so far. Each equation has a column of its own, fixed at zero."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.x = np.zeros(program.lower.shape)
        self.duals = np.zeros(program.rhs.shape)
        self.is_open = np.ones(len(program), dtype=bool)
        self._matrix = np.hstack([program.matrix.toarray(), np.eye(program.rhs.shape[1])])
        data = np.nan_to_num(np.hstack([program.rhs, program.lower, program.upper]), posinf=0, neginf=0)
        self._lower = np.nan_to_num(program.lower, neginf=0)
        self._varies = (data != data[0]).any(axis=0)
        self._steady = np.where(self._varies, 0, data[0])
        self._data = np.ascontiguousarray(data[:, self._varies])
        self._best_bound = np.full(len(program), -np.inf)

    def share(self, member: int, basic: Ints) -> int:
        """Answer the later members for which this one's basis is optimal too. Returns how many there are.

        All have the same costs, so its duals are feasible for each, and bound each objective from below. It is optimal
        where the solution that it gives is within bounds, which can be so only where no other bound is higher.
        """
        program, duals = self.program, self.duals[member]
        columns = program.lower.shape[1]
        reduced = program.linear[0] - duals @ self._matrix[:, :columns]
        is_tied = abs(reduced) < _NOISE
        at_upper = np.where(is_tied, self.x[member] > program.lower[member], reduced < 0)
        at_upper &= np.isfinite(program.upper[member])
        is_nonbasic = np.ones(self._matrix.shape[1], dtype=bool)
        is_nonbasic[basic] = False
        nonbasic = np.flatnonzero(is_nonbasic[:columns])
        source = len(duals) + nonbasic + columns * at_upper[nonbasic]

        # The basic columns and then the objective, as linear functions of the data.
        inverse = np.linalg.inv(self._matrix[:, basic])
        response = np.zeros((len(self._steady), len(basic) + 1))
        response[: len(duals)] = np.column_stack([inverse.T, duals])
        response[source] = np.column_stack([-(inverse @ self._matrix[:, nonbasic]).T, reduced[nonbasic]])
        constant, response = self._steady @ response, response[self._varies]

        ahead = slice(member, member + _LOOK_AHEAD)
        bound = self._data[ahead] @ response[:, -1] + constant[-1]
        best = self._best_bound[ahead]
        candidates = member + np.flatnonzero(self.is_open[ahead] & (bound >= best - 1e-6))
        np.maximum(best, bound, out=best)

        is_real = basic < columns
        answered, size = 0, _FIRST_TRIED
        while len(candidates):
            tried, candidates = candidates[:size], candidates[size:]
            values = self._data[tried] @ response[:, :-1] + constant[:-1]
            real, cells = values[:, is_real], np.ix_(tried, basic[is_real])
            fits = ((real >= program.lower[cells] - _NOISE) & (real <= program.upper[cells] + _NOISE)).all(axis=1)
            fits &= (abs(values[:, ~is_real]) <= _NOISE).all(axis=1)
            found = tried[fits]
            x = np.where(at_upper, program.upper[found], self._lower[found])
            x[:, basic[is_real]] = real[fits]
            self.x[found], self.duals[found], self.is_open[found] = x, duals, False
            answered += len(found)
            if len(found) < 0.02 * len(tried):
                break
            size *= 4
        return answered


def solve(program: Program, run: Run) -> Optimum:
    """Solve every member at a vertex. All must have the same linear costs. Like members should come together."""
    family = _Family(program)
    with run.timed("highs"):
        _walk(family, run)
    x = family.x.clip(program.lower, program.upper)
    feasible = np.ones(len(program), dtype=bool)
    unproven = np.flatnonzero(family.is_open | ~convex.is_optimal(program, x, family.duals))
    if len(unproven):
        rest = convex.solve(program.take(unproven), run, vertex=True)
        x[unproven], family.duals[unproven], feasible[unproven] = rest.x, rest.duals, rest.feasible
    return Optimum(x, family.duals, program.objective(x), feasible)


def _walk(family: _Family, run: Run) -> None:
    """Solve each member that is still open, from the last one's basis. Sharing pauses while it does not pay."""
    program = family.program
    rows, columns = (np.arange(size, dtype=np.int32) for size in program.matrix.shape)
    bounds = program.lower[0], program.upper[0]
    solver = highs.load(run, program.matrix, program.linear[0], bounds, (program.rhs[0],) * 2)
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Steepest edge is slow to restart.
    solver.setOptionValue("dual_feasibility_tolerance", 1e-9)
    pause = to_skip = 0
    for member in range(len(program)):
        if not family.is_open[member]:
            continue
        if run.seconds_left == 0:
            raise run.out_of_time()
        solver.changeColsBounds(len(columns), columns, program.lower[member], program.upper[member])
        solver.changeRowsBounds(len(rows), rows, program.rhs[member], program.rhs[member])
        if highs.run_warm(solver, run) != highspy.HighsModelStatus.kOptimal:
            continue
        family.x[member], family.duals[member] = _solution(solver)
        family.is_open[member] = False
        if to_skip or not program.matrix.nnz:
            to_skip -= 1
            continue
        basic = solver.getBasicVariables()[1]
        basic = np.where(
            basic >= 0, basic, len(columns) - 1 - basic
        )  # HiGHS numbers an equation's own column −1 − row.
        pays = family.share(member, basic) > 1 + len(rows) / _ROWS_PER_ANSWER
        to_skip = pause = 0 if pays else min(pause + 1, _MOST_SKIPPED)


def _solution(solver: Any) -> tuple[Floats, Floats]:
    solution = solver.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)
