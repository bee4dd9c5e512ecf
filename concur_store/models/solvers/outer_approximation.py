"""Mixed-integer programs with quadratic costs and lazy constraints, on solvers that take neither.

Outer approximation replaces each square by tangents below it, and lazy constraints are left out until one is
violated, so the solver's bound holds for the true problem. Each point found is solved again exactly with its
discrete choices fixed. Tangents and constraints are added until that true cost is within the gap of the bound.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np
from scipy import sparse

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InfeasibleError, SolveError
from . import highs, registry
from .mixed import Incumbent, MixedProgram, Start
from .program import selection
from .run import Run

SOLVERS = ("highs", "scip", "gurobi")
_FIRST_TANGENTS = 24
_MOST_ROUNDS = 60
_SMALLEST_GAP = 1e-7


class Point(Protocol):
    @property
    def x(self) -> Floats: ...

    @property
    def cost(self) -> float: ...


Result = TypeVar("Result")
Exact = TypeVar("Exact", bound=Point)
_Exact_co = TypeVar("_Exact_co", bound=Point, covariant=True)


class Problem(Protocol[_Exact_co]):
    """A problem whose program grows. Its integer and quadratic columns must keep their places."""

    @property
    def is_lazy(self) -> bool:
        """Whether `program` may lack some constraints."""

    @property
    def last_resorts(self) -> Ints:
        """Columns of `program` that good solutions seldom use, and that heuristics may hold at zero."""

    def program(self) -> MixedProgram:
        """The program with the constraints known so far. It is the same object until they change."""

    def add_violated(self, x: Floats) -> bool:
        """Add the lazy constraints that a point of `program` violates. False if there are none."""

    def polish(self, x: Floats) -> _Exact_co | None:
        """The best solution with the same discrete choices as `x`, or None if there is none."""


@dataclass(frozen=True)
class Found(Generic[Exact]):
    """`optimal` is False if time ran out before `bound` came within the gap of the cost of `best`."""

    best: Exact
    bound: float
    optimal: bool


def solve(problem: Problem[Exact], run: Run, start: Start | None = None) -> Found[Exact]:
    """Solve to the run's gap. `start` gives values for some integer columns, to try first."""
    return _Search(problem, run, start).finish()


class _Search(Generic[Exact]):
    def __init__(self, problem: Problem[Exact], run: Run, start: Start | None) -> None:
        program = problem.program()
        self._problem, self._run, self._start = problem, run, start
        self._name = run.solver or ("scip" if len(program.exclusive) else "highs")
        self._solver = registry.module(self._name)
        run.note_use(self._name)
        self._integer = np.flatnonzero(program.integer)
        self._curved = _curved(program)
        self._points = _first_points(program, self._curved, run.gap)
        self._gap = max(run.gap, _SMALLEST_GAP)
        self._solver_gap = self._gap * (0.8 if len(self._curved) else 1)
        self._best: Exact | None = None
        self._bound = _trivial_bound(program)
        self._logged = math.inf

    @property
    def _cost(self) -> float:
        return math.inf if self._best is None else self._best.cost

    @property
    def _closed(self) -> bool:
        return self._best is not None and self._cost - self._bound <= self._gap * max(abs(self._cost), 1)

    def finish(self) -> Found[Exact]:
        if self._name == "highs" or self._problem.is_lazy:
            self._dive(self._relax())
        for _ in range(_MOST_ROUNDS):
            if self._closed or self._run.seconds_left == 0:
                return self._found(self._closed)
            program = self._problem.program()
            found = self._timed(
                self._solver.search, self._linear(), self._run, self._solver_gap, self._start, self._report
            )
            self._learn(found)
            if found.x is not None:
                self._try(found.x)
            self._run.log(
                f"{self._name}: {found.status}; the true cost is {self._cost:,.2f} and the bound {self._bound:,.2f}."
            )
            exact = self._best is not None and not len(self._curved) and self._problem.program() is program
            if not found.finished or exact:
                return self._found(self._closed or (found.finished and exact))
        raise SolveError(
            f"The gap was still open after {_MOST_ROUNDS} rounds of tangents. Try a larger {Argument('gap')}."
        )

    def _found(self, optimal: bool) -> Found[Exact]:
        if self._best is None:
            raise self._run.out_of_time()
        return Found(self._best, min(self._bound, self._cost), optimal)

    def _linear(self) -> MixedProgram:
        return _below(self._problem.program(), self._curved, self._points)

    def _timed(self, work: Callable[..., Result], *arguments: object) -> Result:
        started = time.perf_counter()
        try:
            return work(*arguments)
        finally:
            self._run.seconds += time.perf_counter() - started

    def _report(self, cost: float, bound: float) -> None:
        if cost < self._logged - 0.01:
            self._run.log(f"Found {cost:,.2f}.")
            self._logged = cost
        self._run.report(min(cost, self._cost), max(bound, self._bound))

    def _learn(self, found: Incumbent) -> None:
        """Take a solver's bound, or raise if it stopped for any reason but time."""
        if found.infeasible:
            raise InfeasibleError(f"{self._name} proved that no solution exists.")
        if not found.finished and (self._run.time_limit is None or "time" not in found.status.lower()):
            raise SolveError(
                f"{self._name} stopped as {found.status}, short of the gap. Try another {Argument('solver')}."
            )
        self._bound = max(self._bound, found.bound)
        self._report(self._cost, self._bound)

    def _relax(self) -> Floats | None:
        """Solve the linear relaxation, which finds most of the lazy constraints far more cheaply than a search."""
        self._run.note_use("highs")
        while True:
            relaxed = self._timed(highs.relax, self._linear(), self._run)
            self._learn(relaxed)
            if not relaxed.finished or relaxed.x is None:
                return None
            if not self._problem.add_violated(relaxed.x):
                return relaxed.x

    def _dive(self, relaxed: Floats | None) -> None:
        """Search only where the relaxation is fractional. A tight model's is nearly whole, so this often closes
        the gap at once, and otherwise gives the full search a good point to begin from."""
        if relaxed is None or self._name != "highs":
            return
        lean = not relaxed[self._problem.last_resorts].any()
        settled = self._integer[abs(relaxed[self._integer] - relaxed[self._integer].round()) < 1e-6]
        fixings = [(settled, relaxed[settled].round()), *([self._start] if self._start else [])]

        def report_cost(cost: float, bound: float) -> None:
            self._report(cost, -math.inf)  # With columns fixed, the solver's bound is none on the whole problem.

        while not self._closed and self._run.seconds_left:
            program = self._problem.program()
            unused = self._problem.last_resorts if lean else np.zeros(0, dtype=np.int64)
            restricted = self._linear().within(unused, np.zeros(len(unused)), np.zeros(len(unused)))
            x = self._timed(highs.dive, restricted, self._run, self._solver_gap, fixings, report_cost)
            if x is not None:
                self._try(x)
            if self._problem.program() is program:
                if x is not None or not lean:
                    return
                lean = False

    def _try(self, rough: Floats) -> None:
        """Polish a solver's point, keep it if it is the best, and tighten the approximation around it."""
        self._problem.add_violated(rough)
        exact = self._problem.polish(rough)
        if exact is None:
            return
        touching = zip(self._points, rough[self._curved], exact.x[self._curved], strict=True)
        self._points = [np.r_[known, first, second] for known, first, second in touching]
        if exact.cost < self._cost:
            self._best = exact
            self._start = (self._integer, exact.x[self._integer].round())
            self._report(self._cost, self._bound)


def linearised(program: MixedProgram, gap: float) -> MixedProgram:
    """The program with tangents in place of its squares, close enough for this gap."""
    curved = _curved(program)
    return _below(program, curved, _first_points(program, curved, gap))


def _curved(program: MixedProgram) -> Ints:
    return np.flatnonzero((program.quadratic > 0) & (program.lower < program.upper))


def _trivial_bound(program: MixedProgram) -> float:
    """For when time runs out before the solver has a bound of its own."""
    priced = program.linear != 0
    cheapest = np.where(program.linear > 0, program.lower, program.upper)[priced]
    return max(float(program.constant + program.linear[priced] @ cheapest), -1e30)


def _first_points(program: MixedProgram, curved: Ints, gap: float) -> list[Floats]:
    """Evenly spaced, and close enough that all the tangents' errors together are a small part of the gap."""
    lower, upper, weight = program.lower[curved], program.upper[curved], program.quadratic[curved]
    typical_cost = float(abs(program.linear[curved]) @ (upper - lower) + weight @ (upper - lower) ** 2) / 4
    allowed = max(gap, _SMALLEST_GAP) * max(typical_cost, 1) / max(len(curved), 1)
    counts = np.ceil((upper - lower) * np.sqrt(weight / allowed) / 2).clip(1, _FIRST_TANGENTS).astype(int) + 1
    return [np.linspace(*ends) for ends in zip(lower, upper, counts, strict=True)]


def _below(program: MixedProgram, curved: Ints, points: list[Floats]) -> MixedProgram:
    """The linear program in which each curved column is a sum of pieces, one along each tangent."""
    fixed_squares = np.where(program.lower == program.upper, program.lower, 0) ** 2
    linear = replace(
        program,
        quadratic=np.zeros_like(program.quadratic),
        constant=program.constant + float(program.quadratic @ fixed_squares),
    )
    if not len(curved):
        return linear
    owners, slopes, widths = [], [], []
    for index, (column, touching) in enumerate(zip(curved, points, strict=True)):
        low, high = program.lower[column], program.upper[column]
        at = np.unique(np.r_[low, touching.round(6).clip(low, high)])
        owners += [index] * len(at)
        slopes.append(2 * program.quadratic[column] * at)
        widths.append(np.diff(np.r_[low, (at[:-1] + at[1:]) / 2, high]))  # Neighbouring tangents cross halfway.
    count = len(owners)
    floor = program.lower[curved]
    linear = replace(linear, constant=linear.constant + float(program.quadratic[curved] @ floor**2)).extended(
        sparse.csc_array((program.matrix.shape[0], count)),
        np.concatenate(slopes),
        np.zeros(count),
        np.concatenate(widths),
    )
    sums = sparse.hstack([selection(curved, len(program.linear)).T, -selection(owners, len(curved))])
    return linear.with_rows(sums, floor, floor)
