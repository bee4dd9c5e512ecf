"""Solving convex programs. An answer counts only if it proves its own optimality, whatever its status."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.basics.errors import SolveError
from . import registry
from .backend import Backend
from .program import Optimum, Program
from .run import Run

_RESIDUAL = 1e-8
_GAP = 2e-7
_BINDING = 1e-6
_SMALL_QUADRATIC = 3000  # columns; HiGHS's active-set method takes too long on more


@dataclass
class _Answers:
    """The best answer so far for each member. One is `pending` until it is proven optimal or infeasible."""

    x: Floats
    duals: Floats
    feasible: Bools
    pending: Bools
    statuses: dict[int, list[str]] = field(default_factory=dict)


class Prepared:
    """The solvers for one matrix, set up once and used for any number of programs that share it.

    With `vertex`, simplex goes first, warm-started from one member to the next. A member on which one solver fails
    goes on alone to the next. If `recurring`, each member is much like itself in the last program, and simplex starts
    from its basis there.
    """

    def __init__(self, run: Run, vertex: bool = False, recurring: bool = False) -> None:
        self._run, self._vertex, self._recurring = run, vertex, recurring
        self._backends: dict[tuple[str, bytes], Backend] = {}

    def solve(self, program: Program, wanted: Bools | bool = True) -> Optimum:
        """Solve every member that is `wanted`, or prove that it is infeasible. The others' numbers mean nothing."""
        answers = self._answer(program, wanted)
        if answers.pending.any():
            if self._run.seconds_left == 0:
                raise self._run.out_of_time()
            statuses = answers.statuses[int(answers.pending.argmax())]
            raise SolveError(
                f"No solver's answer passed the test of optimality: {'; '.join(statuses)}. "
                f"Try another {Argument('solver')}, or look for numbers of very different size in the data."
            )
        return Optimum(answers.x, answers.duals, program.objective(answers.x), answers.feasible)

    def improve(self, program: Program, otherwise: Floats) -> Floats:
        """Each member's optimum, or its row of `otherwise` where no solver finds one."""
        answers = self._answer(program)
        return np.where((answers.feasible & ~answers.pending)[:, None], answers.x, otherwise)

    def _order(self, program: Program) -> tuple[str, ...]:
        if self._run.solver:
            return (self._run.solver,)
        if self._vertex:
            return "highs", "piqp", "clarabel"
        too_large = program.quadratic.any() and len(program.quadratic) > _SMALL_QUADRATIC
        return ("piqp", "clarabel") if too_large else ("piqp", "clarabel", "highs")

    def _answer(self, program: Program, wanted: Bools | bool = True) -> _Answers:
        started = time.perf_counter()
        feasible = np.all(program.lower <= program.upper, axis=1)
        answers = _Answers(program.lower.copy(), np.zeros(program.rhs.shape), feasible, feasible & wanted)
        for name in self._order(program):
            if not answers.pending.any():
                break
            simplex = name == "highs" and not program.quadratic.any()
            for members, free in _groups(program, np.flatnonzero(answers.pending), together=simplex):
                self._ask(name, program, members, free, answers)
            if name == "piqp" and answers.pending.any() and (len(program) > 1 or self._run.solver):
                self._rule_out_infeasible(program, answers)
        self._run.seconds += time.perf_counter() - started
        return answers

    def _ask(self, name: str, whole: Program, members: Ints, free: Bools, answers: _Answers) -> None:
        family = whole if len(members) == len(whole) else whole.take(members)
        if not free.any():
            answers.feasible[members] = is_optimal(family, family.lower, answers.duals[members])
            answers.pending[members] = False
            return
        program = family.only(free)
        key = (name, free.tobytes())
        if key not in self._backends:
            self._backends = {known: backend for known, backend in self._backends.items() if known[0] != name}
            self._backends[key] = registry.module(name).Convex(program, self._run)
            self._run.note_use(name)
        x = np.zeros(program.lower.shape)
        duals = np.zeros(program.rhs.shape)
        said = []
        for row, given in enumerate(zip(program.linear, program.lower, program.upper, program.rhs, strict=True)):
            if self._run.seconds_left == 0:
                raise self._run.out_of_time()
            answer = self._backends[key].solve(*given, int(members[row]) if self._recurring else None)
            said.append(answer)
            if answer.x.size and answer.duals.size:
                x[row], duals[row] = answer.x, answer.duals
        x = x.clip(program.lower, program.upper)
        answers.x[np.ix_(members, free)], answers.duals[members] = x, duals
        answers.feasible[members] = [not answer.infeasible for answer in said]
        answers.pending[members] = answers.feasible[members] & ~is_optimal(program, x, duals)
        for row in np.flatnonzero(answers.pending[members]).tolist():
            answers.statuses.setdefault(int(members[row]), []).append(f"{name} reported {said[row].status}")

    def _rule_out_infeasible(self, program: Program, answers: _Answers) -> None:
        """Ask simplex whether the pending members have any solution. PIQP cannot tell."""
        members = np.flatnonzero(answers.pending)
        costless = program.take(members).minimising(slice(0))
        checked = Prepared(replace(self._run, solver="highs"))._answer(costless)
        answers.feasible[members] = answers.pending[members] = checked.feasible


def _groups(program: Program, members: Ints, together: bool) -> Iterator[tuple[Ints, Bools]]:
    """Members, and the columns that are not fixed in them. Interior-point methods need room between bounds."""
    free = program.lower[members] != program.upper[members]
    if together or len(members) == 1:
        yield members, free.any(axis=0)
        return
    alike: dict[bytes, list[int]] = {}
    for row, columns in enumerate(free):
        alike.setdefault(columns.tobytes(), []).append(row)
    for rows in alike.values():
        yield members[rows], free[rows[0]]


def is_optimal(program: Program, x: Floats, duals: Floats) -> Bools:
    """Whether each member's equations hold and its duality gap is closed."""
    with np.errstate(all="ignore"):
        size = 1 + np.maximum(abs(x).max(axis=1), abs(program.rhs).max(axis=1, initial=0))
        residual = abs((program.matrix @ x.T).T - program.rhs).max(axis=1, initial=0)
        reduced = program.reduced_costs(x, duals)
        room = np.where(reduced > 0, x - program.lower, program.upper - x)
        gap = (abs(reduced) * np.minimum(room, size[:, None])).sum(axis=1)
        proven: Bools = (residual <= _RESIDUAL * size) & (gap <= _GAP * (size + abs(program.objective(x))))
        return proven


def solve(program: Program, run: Run, vertex: bool = False) -> Optimum:
    """Solve every member. With `vertex`, simplex goes first, so that zeros are exact."""
    return Prepared(run, vertex).solve(program)


def solve_repeatably(program: Program, run: Run) -> Optimum:
    """Solve every member so that its answer does not depend on the members that came before it.

    Simplex breaks ties by the program's `tie_break` costs, which are too small for an interior-point method.
    There the tied columns share evenly instead.
    """
    linear = not program.quadratic.any()
    optimum = solve(program, run, vertex=linear)
    if linear and run.solver in (None, "highs"):
        return optimum
    marked = program.tie_break > 0
    undecided = ~_decided(program, optimum) & (program.lower < program.upper) & marked
    tied = np.flatnonzero(optimum.feasible & (undecided.sum(axis=1) > 1))
    if len(tied):
        optimum.x[tied] = smallest(program.take(tied), optimum.take(tied), np.flatnonzero(marked), run)
    return optimum


def _decided(program: Program, optimum: Optimum) -> Bools:
    """The columns in which all optima agree: those with a curved cost, or a reduced cost other than zero."""
    return (program.quadratic > 0) | (abs(program.reduced_costs(optimum.x, optimum.duals)) > _BINDING)


def smallest(program: Program, optimum: Optimum, block: slice | Ints, run: Run) -> Floats:
    """Of all optimal solutions, the one in which `block` has the least Euclidean norm.

    Holding the decided columns keeps the second program well posed, where a bound on cost would leave it no interior.
    """
    held = _decided(program, optimum)
    norm = np.zeros_like(program.quadratic)
    norm[block] = 1 / (1 + abs(optimum.x[:, block]).max(initial=0))
    face = replace(
        program,
        quadratic=norm,
        linear=np.zeros_like(program.linear),
        lower=np.where(held, optimum.x, program.lower),
        upper=np.where(held, optimum.x, program.upper),
        rhs=(program.matrix @ optimum.x.T).T,
        constant=np.zeros(len(program)),
    )
    with run.auxiliary() as auxiliary:
        return Prepared(auxiliary).improve(face, optimum.x)


def undecided(program: Program, optimum: Optimum) -> Bools:
    """The columns in which optima may differ."""
    return ~_decided(program, optimum) & (program.lower < program.upper)


def snapped(x: Floats, program: Program, noise: Floats | float = 1e-7) -> Floats:
    """Move values that lie within `noise` of a bound onto it, so that a unit that is off reads zero."""
    return np.where(x - program.lower < noise, program.lower, np.where(program.upper - x < noise, program.upper, x))
