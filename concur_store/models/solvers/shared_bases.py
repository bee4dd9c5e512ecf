"""Small linear programs with one matrix, solved many at a time: a basis that is optimal for one often is for many."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy.linalg import null_space

from ...domain.basics.arrays import Bools, Floats, Ints
from . import convex, highs
from .program import Optimum, Program
from .run import Run

_LARGEST_MATRIX = 20_000
_MOST_BASES, _MOST_KEPT = 400, 24
_PRIMAL_NOISE, _DUAL_NOISE = 1e-12, 1e-10


class _Basis(NamedTuple):
    """The basic columns, the inverse of their matrix, and every column as a combination of them."""

    columns: Ints
    inverse: Floats
    tableau: Floats


class SharedBases:
    """The members may differ in their costs, bounds and right-hand sides. Ties are broken by their `tie_break`.

    Given a basis B, the duals are y = c_B·B⁻¹. Each other column sits at the bound that its reduced cost c − y·A calls
    for, and the basic ones follow from the equations. Where those are within their bounds, that is an optimum.
    """

    def __init__(self, template: Program, run: Run) -> None:
        rows, columns = template.matrix.shape
        self._run = run
        self._fallback = convex.Prepared(run, vertex=True)
        self._is_worthwhile = rows * columns <= _LARGEST_MATRIX
        self._known: list[_Basis] = []
        self._projections: dict[bytes, Floats] = {}
        if self._is_worthwhile:
            # Each equation has a column of its own, fixed at zero, since simplex may keep one in its basis.
            self._matrix = np.hstack([template.matrix.toarray(), np.eye(rows)])
            bounds = template.lower[0], template.upper[0]
            self._solver = highs.load(run, template.matrix, template.linear[0], bounds, (template.rhs[0],) * 2)
            self._solver.setOptionValue("presolve", "off")
            self._solver.setOptionValue("dual_feasibility_tolerance", _DUAL_NOISE)

    def solve(self, program: Program) -> Optimum:
        """Solve every member. Those that no basis answers go to the solvers one by one."""
        if not self._is_worthwhile:
            return self._fallback.solve(program)
        x = np.zeros(program.lower.shape)
        duals = np.zeros(program.rhs.shape)
        feasible = np.ones(len(program), dtype=bool)
        with self._run.timed("highs"):
            unanswered = self._answer(program, x, duals)
        if len(unanswered):
            rest = self._fallback.solve(program.take(unanswered))
            x[unanswered], duals[unanswered], feasible[unanswered] = rest.x, rest.duals, rest.feasible
        return Optimum(x, duals, program.objective(x), feasible)

    def smallest(self, program: Program, vertex: Optimum, block: slice) -> Floats:
        """Of each member's optima, the one in which `block` has the least Euclidean norm.

        Optima differ only if a column can leave its bound at no cost. The least norm along those columns then follows
        from linear equations, unless it lies beyond a bound. Only such members go to a solver.
        """
        x = vertex.x.copy()
        free = convex.undecided(program, vertex)
        at_bound = (x <= program.lower) | (x >= program.upper)
        unanswered = []
        for member in np.flatnonzero((free & at_bound).any(axis=1)):
            if self._is_worthwhile:
                moved = x[member].copy()
                moved[free[member]] = self._projection(free[member], block) @ moved[free[member]]
                within = moved.clip(program.lower[member], program.upper[member])
                if abs(within - moved).max() <= _PRIMAL_NOISE * abs(program.rhs[member]).sum():
                    x[member] = within
                    continue
            unanswered.append(member)
        if unanswered:
            rest = np.array(unanswered)
            x[rest] = convex.smallest(program.take(rest), vertex.take(rest), block, self._run)
        return x

    def _projection(self, free: Bools, block: slice) -> Floats:
        """The matrix that takes the free columns' values to those of least norm in `block` with the same A·x."""
        key = free.tobytes()
        if key not in self._projections:
            counts = np.zeros(len(free))
            counts[block] = 1
            directions = null_space(self._matrix[:, : len(free)][:, free])
            step = directions @ np.linalg.pinv(counts[free, None] * directions, rcond=1e-9)
            if len(self._projections) >= _MOST_BASES:
                self._projections.clear()
            self._projections[key] = np.eye(free.sum()) - step * counts[free]
        return self._projections[key]

    def _answer(self, program: Program, x: Floats, duals: Floats) -> Ints:
        """Fill in `x` and `duals` from known bases, and then from new ones. Returns the members that are left."""
        zeros = np.zeros(program.rhs.shape)
        cost = program.linear + program.tie_break
        data = [*(np.hstack([each, zeros]) for each in (cost, program.lower, program.upper)), program.rhs]
        members = np.arange(len(program))
        untried = list(self._known)
        useful = []
        for _ in range(_MOST_BASES):
            is_new = not untried
            basis = self._basis_for(*(each[0] for each in data)) if is_new else untried.pop(0)
            if basis is None:
                break
            found, prices, optimal = self._try(basis, *data)
            if optimal.any():
                x[members[optimal]] = found[optimal, : x.shape[1]]
                duals[members[optimal]] = prices[optimal]
                members = members[~optimal]
                data = [each[~optimal] for each in data]
                useful.append(basis)
            if not len(members) or (is_new and not optimal[0]):
                break
        others = [basis for basis in self._known if not any(basis is each for each in useful)]
        self._known = (useful + others)[:_MOST_KEPT]
        return members

    def _try(
        self, basis: _Basis, cost: Floats, lower: Floats, upper: Floats, rhs: Floats
    ) -> tuple[Floats, Floats, Bools]:
        """Each member's solution and duals under a basis, and whether that is its optimum."""
        basic_cost = cost[:, basis.columns]
        x = np.where(cost - basic_cost @ basis.tableau < -_DUAL_NOISE, upper, lower)
        x[:, basis.columns] = 0
        is_bounded = np.isfinite(x).all(axis=1)
        x[~is_bounded] = 0
        x[:, basis.columns] = (rhs - x @ self._matrix.T) @ basis.inverse.T
        within = x.clip(lower, upper)
        is_within = abs(within - x).max(axis=1) <= _PRIMAL_NOISE * abs(rhs).sum(axis=1)
        return within, basic_cost @ basis.inverse, is_bounded & is_within

    def _basis_for(self, cost: Floats, lower: Floats, upper: Floats, rhs: Floats) -> _Basis | None:
        """One member's optimal basis, by simplex."""
        solver = self._solver
        count = len(cost) - len(rhs)
        columns = np.arange(count, dtype=np.int32)
        solver.changeColsCost(count, columns, cost[:count])
        solver.changeColsBounds(count, columns, lower[:count], upper[:count])
        solver.changeRowsBounds(len(rhs), np.arange(len(rhs), dtype=np.int32), rhs, rhs)
        if highs.run_warm(solver, self._run) != highspy.HighsModelStatus.kOptimal:
            return None
        basic = solver.getBasicVariables()[1]
        basic = np.where(basic >= 0, basic, count - 1 - basic)  # HiGHS numbers an equation's own column −1 − row.
        inverse = np.linalg.inv(self._matrix[:, basic])
        return _Basis(basic, inverse, inverse @ self._matrix)
