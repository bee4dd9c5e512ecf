"""Solving convex programs. An answer counts only if it proves its own optimality, whatever its status."""

import time
from dataclasses import replace

import numpy as np

from ...domain.arrays import Bools, Floats, Ints
from ...domain.errors import SolveError
from . import registry
from .backend import Answer, Backend
from .program import Optimum, Program
from .run import Run

_RESIDUAL = 1e-8
_GAP = 2e-7
_BINDING = 1e-6


class Prepared:
    """The solvers for one matrix, set up once and used for any number of programs that share it."""

    def __init__(self, run: Run, vertex: bool = False) -> None:
        self._run = run
        self._backends: dict[str, Backend] = {}
        default = ("highs", "piqp", "clarabel") if vertex else ("piqp", "clarabel")
        self._order = (run.solver,) if run.solver else default

    def solve(self, program: Program) -> Optimum:
        started = time.perf_counter()
        x, duals = np.zeros(program.lower.shape), np.zeros(program.rhs.shape)
        feasible = np.all(program.lower <= program.upper, axis=1)
        unsettled = np.flatnonzero(feasible)
        statuses: dict[int, list[str]] = {}
        for name in self._order:
            if not unsettled.size:
                break
            for member in unsettled.tolist():
                answer = self._ask(name, program, member)
                statuses.setdefault(member, []).append(f"{name} reported {answer.status}")
                feasible[member] = not answer.infeasible
                if answer.x.size and answer.duals.size:
                    x[member], duals[member] = answer.x, answer.duals
            x = x.clip(program.lower, program.upper)
            unsettled = np.flatnonzero(feasible & ~is_optimal(program, x, duals))
        self._run.seconds += time.perf_counter() - started
        if unsettled.size:
            if self._run.seconds_left == 0:
                raise self._run.out_of_time()
            raise SolveError(
                f"No solver's answer passed the test of optimality: {'; '.join(statuses[int(unsettled[0])])}. "
                "Try another --solver, or look for numbers of very different size in the data."
            )
        return Optimum(x, duals, program.objective(x), feasible)

    def _ask(self, name: str, program: Program, member: int) -> Answer:
        if self._run.seconds_left == 0:
            raise self._run.out_of_time()
        if name not in self._backends:
            self._backends[name] = registry.module(name).Convex(program, self._run)
            self._run.note_use(name)
        rows = (program.linear, program.lower, program.upper, program.rhs)
        return self._backends[name].solve(*(values[member] for values in rows))


def is_optimal(program: Program, x: Floats, duals: Floats) -> Bools:
    """Whether each member's equations hold and its duality gap is closed."""
    with np.errstate(all="ignore"):
        size = 1 + np.maximum(abs(x).max(axis=1), abs(program.rhs).max(axis=1))
        residual = abs((program.matrix @ x.T).T - program.rhs).max(axis=1)
        reduced = program.reduced_costs(x, duals)
        room = np.where(reduced > 0, x - program.lower, program.upper - x)
        gap = (abs(reduced) * np.minimum(room, size[:, None])).sum(axis=1)
        proven: Bools = (residual <= _RESIDUAL * size) & (gap <= _GAP * (size + abs(program.objective(x))))
        return proven


def solve(program: Program, run: Run, vertex: bool = False) -> Optimum:
    """Solve every member. With `vertex`, simplex goes first, so that zeros are exact."""
    x, duals = program.lower.copy(), np.zeros(program.rhs.shape)
    feasible = np.ones(len(program), dtype=bool)
    # Interior-point methods need room between bounds, so members are grouped by the columns that have it.
    free = program.lower != program.upper
    groups: dict[bytes, list[int]] = {}
    for member, columns in enumerate(free):
        groups.setdefault(columns.tobytes(), []).append(member)
    for members in groups.values():
        columns = free[members[0]]
        if columns.any():
            optimum = Prepared(run, vertex).solve(program.take(members).only(columns))
            x[np.ix_(members, columns)], duals[members] = optimum.x, optimum.duals
            feasible[members] = optimum.feasible
        else:
            feasible[members] = is_optimal(program.take(members), x[members], duals[members])
    return Optimum(x, duals, program.objective(x), feasible)


def smallest(program: Program, optimum: Optimum, block: slice | Ints, run: Run) -> Floats:
    """Of all optimal solutions, the one in which `block` has the least Euclidean norm.

    The optima are those that agree with this one in every variable with a curved or non-zero reduced cost.
    Holding those keeps the second program well posed, where a bound on cost would leave it no interior.
    """
    held = (program.quadratic > 0) | (abs(program.reduced_costs(optimum.x, optimum.duals)) > _BINDING)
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
    least = solve(face, run)
    return np.where(least.feasible[:, None], least.x, optimum.x)
