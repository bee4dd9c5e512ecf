"""Solving mixed programs whose costs may be quadratic, with solvers whose costs must be linear.

Each square is replaced by tangents below it, so the solver's bound holds for the true cost. Each point found
is then re-solved exactly with its discrete choices fixed, and tangents are added until the true gap closes.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...domain.arrays import Floats, Ints
from ...domain.errors import InfeasibleError, SolveError
from . import registry
from .mixed import MixedProgram, Start
from .program import selection
from .run import Run

SOLVERS = ("highs", "scip", "gurobi")
_FIRST_TANGENTS = 24
_MOST_ROUNDS = 30
_SMALLEST_GAP = 1e-7


@dataclass(frozen=True)
class Found:
    """`optimal` is False if time ran out before `bound` came within the gap of the cost of `x`."""

    x: Floats
    bound: float
    optimal: bool


def solve(program: MixedProgram, run: Run, polish: Callable[[Floats], Floats], start: Start | None = None) -> Found:
    """`polish` turns a point of the search into the best one with the same discrete choices."""
    name = run.solver or ("scip" if len(program.exclusive) else "highs")
    solver = registry.module(name)
    run.note_use(name)
    curved = np.flatnonzero((program.quadratic > 0) & (program.lower < program.upper))
    points = _first_points(program, curved, run.gap)
    gap, best, bound = max(run.gap, _SMALLEST_GAP), None, -math.inf
    for _ in range(_MOST_ROUNDS):
        started = time.perf_counter()
        found = solver.search(_below(program, curved, points), run, gap * (0.8 if len(curved) else 1), start)
        run.seconds += time.perf_counter() - started
        if found.infeasible:
            raise InfeasibleError(f"{name} proved that no solution exists.")
        if found.x is not None:
            rough = found.x[: len(program.linear)]
            exact = polish(rough)
            best = exact if best is None or program.objective(exact) < program.objective(best) else best
            points = [np.r_[known, rough[column], exact[column]] for known, column in zip(points, curved, strict=True)]
            start = np.flatnonzero(program.integer), best[program.integer]
        if not found.finished and (run.time_limit is None or "time" not in found.status.lower()):
            raise SolveError(f"{name} stopped as {found.status}, short of the gap. Try another --solver.")
        if best is None:
            raise run.out_of_time()
        cost = program.objective(best)
        bound = min(max(bound, found.bound, _trivial_bound(program)), cost)
        run.log(f"{name}: {found.status}; the true cost is {cost:,.2f} and the bound {bound:,.2f}.")
        closed = cost - bound <= gap * max(abs(cost), 1) or (found.finished and not len(curved))
        if closed or not found.finished or run.seconds_left == 0:
            return Found(best, bound, closed)
    raise SolveError(f"The gap was still open after {_MOST_ROUNDS} rounds of tangents. Try a larger --gap.")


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
    count, floor = len(owners), program.lower[curved]
    linear = replace(linear, constant=linear.constant + float(program.quadratic[curved] @ floor**2)).extended(
        sparse.csc_array((program.matrix.shape[0], count)),
        np.concatenate(slopes),
        np.zeros(count),
        np.concatenate(widths),
    )
    sums = sparse.hstack([selection(curved, len(program.linear)).T, -selection(owners, len(curved))])
    return linear.with_rows(sums, floor, floor)
