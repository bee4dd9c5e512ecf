"""From a model to its best point, with prices and the smallest shifts."""

from dataclasses import dataclass, replace

import numpy as np

from ...domain.arrays import Floats, Ints
from ...domain.errors import InfeasibleError, SolveError
from ..dispatch import snapped
from ..solvers import branching, convex
from ..solvers.mixed import MixedProgram, Start
from ..solvers.program import Optimum, Program
from ..solvers.run import Run
from .model import Compiled, Terms
from .virtual_links import Computing

_SEARCH_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Solved:
    """`bound` is None where the problem was convex, and so solved exactly."""

    x: Floats
    prices: Floats
    bound: float | None
    optimal: bool


def solve(
    compiled: Compiled,
    balance: Terms,
    computing: Computing,
    run: Run,
    leader_rows: int | None = None,
    start: Start | None = None,
) -> Solved:
    """Prices come from a re-solve with the integers fixed. Rows past `leader_rows` are KKT conditions."""
    program, priced = compiled.program, compiled.rows(balance)
    loads = compiled.columns(computing.site_load)
    loads = loads[loads >= 0]
    searching = not program.is_convex or run.solver in branching.SOLVERS
    exact_run = run.tidying() if searching else run
    solutions: dict[bytes, tuple[Program, Optimum]] = {}

    def exactly(fixed: MixedProgram) -> Floats:
        continuous = fixed.continuous(priced)
        optimum = convex.solve(continuous, exact_run, vertex=not continuous.quadratic.any())
        if not optimum.feasible[0]:
            error = SolveError if searching else InfeasibleError
            raise error("No dispatch fits the commitments.")
        x: Floats = optimum.x[0, : len(program.linear)]
        solutions[x.tobytes()] = continuous, optimum
        return x

    def polish(x: Floats) -> Floats:
        whole = x[program.integer].round()
        fixed = program.within(program.integer, whole, whole)
        if leader_rows is not None:
            # The site loads stay where the KKT search put them, give or take its own tolerance.
            room = _SEARCH_TOLERANCE * (1 + abs(x[loads]).max(initial=0))
            fixed = _first_rows(fixed.within(loads, x[loads] - room, x[loads] + room), leader_rows)
        return exactly(fixed)

    found = branching.solve(program, run, polish, start) if searching else None
    continuous, optimum = solutions[(found.x if found else exactly(program)).tobytes()]
    shifts: Ints = np.r_[compiled.columns(computing.shift), compiled.columns(computing.deferral)]
    x = convex.smallest(continuous, optimum, shifts[shifts >= 0], run.tidying()) if (shifts >= 0).any() else optimum.x
    if searching:
        run.seconds += exact_run.seconds
    # A fleet may be tiny beside its grid, and is checked against its own size.
    finer = np.full(x.shape[1], np.inf)
    for block in (computing.allocation, computing.site_load, computing.shift, computing.movable):
        columns = compiled.columns(block)
        finer[columns[columns >= 0]] = 1e-10 * x[0, loads].max(initial=0)
    return Solved(
        snapped(x, continuous.lower, continuous.upper, finer)[0],
        optimum.duals[0, : len(priced)].reshape(balance.shape),
        found.bound if found else None,
        found.optimal if found else True,
    )


def _first_rows(program: MixedProgram, count: int) -> MixedProgram:
    """Without the later rows, and with the columns that only they use held at zero."""
    matrix = program.matrix[:count]
    unused = (np.diff(matrix.indptr) == 0) & (program.linear == 0) & np.isinf(program.upper) & (program.lower <= 0)
    cut = replace(program, matrix=matrix, row_lower=program.row_lower[:count], row_upper=program.row_upper[:count])
    return cut.within(unused, np.zeros(unused.sum()), np.zeros(unused.sum()))
