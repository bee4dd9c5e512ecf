"""Gurobi, where it is installed and licensed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import SolveError
from .backend import Answer
from .mixed import Incumbent, MixedProgram, Report, Start
from .program import Program
from .run import Run

_INFEASIBLE = (GRB.INFEASIBLE, GRB.INF_OR_UNBD)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except gurobipy.GurobiError as error:
        way_out = f"or leave out {Argument('solver')} to use the open solvers"
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise SolveError(
                "This model is too big for Gurobi's free licence (2,000 variables and constraints, or 200 "
                f"variables with quadratic costs). Point GRB_LICENSE_FILE at a full licence, {way_out}."
            ) from None
        if error.errno == GRB.Error.NO_LICENSE:
            raise SolveError(
                f"Gurobi has no valid licence: {error}. Point GRB_LICENSE_FILE at one on the worker, {way_out}."
            ) from None
        raise SolveError(f"Gurobi failed: {error}.") from None


@cache
def _environment() -> Any:
    return gurobipy.Env(params={"OutputFlag": 0})


def _model(run: Run) -> Any:
    model = gurobipy.Model(env=_environment())
    model.Params.Threads = run.threads
    return model


def _optimise(model: Any, run: Run, *callback: Any) -> str:
    if math.isfinite(run.seconds_left):
        model.Params.TimeLimit = run.seconds_left
    model.optimize(*callback)
    return next(name for name in dir(GRB.Status) if getattr(GRB.Status, name) == model.Status)


class Convex:
    @_explained()
    def __init__(self, program: Program, run: Run) -> None:
        self._run = run
        self._model = _model(run)
        self._model.Params.BarConvTol = 1e-11
        self._x = self._model.addMVar(len(program.quadratic))
        self._rows = self._model.addMConstr(program.matrix, self._x, "=", program.rhs[0])
        if program.quadratic.any():
            self._model.setMObjective(sparse.diags_array(program.quadratic, format="csr"), None, 0.0)

    @_explained()
    def solve(self, linear: Floats, lower: Floats, upper: Floats, rhs: Floats, member: int | None) -> Answer:
        self._x.Obj = linear
        self._x.LB = lower
        self._x.UB = upper
        self._rows.RHS = rhs
        status = _optimise(self._model, self._run)
        if self._model.Status not in (GRB.OPTIMAL, GRB.SUBOPTIMAL):
            return Answer(np.zeros(0), np.zeros(0), status, self._model.Status in _INFEASIBLE)
        return Answer(self._x.X, self._rows.Pi, status)


@_explained()
def search(program: MixedProgram, run: Run, gap: float, start: Start | None, report: Report) -> Incumbent:
    """Branch and bound until the relative `gap` is proven."""
    model = _model(run)
    model.Params.MIPGap = gap
    model.Params.IntFeasTol = 1e-9  # Commitments are rounded afterwards, and must still be feasible.
    kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x = model.addMVar(len(kinds), program.lower, program.upper, program.linear, kinds)
    matrix = sparse.csr_array(program.matrix)
    equal = program.row_lower == program.row_upper
    for sense, rhs, rows in (
        ("=", program.row_lower, equal),
        (">", program.row_lower, ~equal),
        ("<", program.row_upper, ~equal),
    ):
        chosen = np.flatnonzero(rows & np.isfinite(rhs))
        model.addMConstr(matrix[chosen], x, sense, rhs[chosen])
    for pair in program.exclusive:
        model.addSOS(GRB.SOS_TYPE1, x[pair].tolist())
    model.ObjCon = program.constant
    if start is not None:
        x[start[0]].Start = start[1]

    def on_progress(model: Any, where: int) -> None:
        if where == GRB.Callback.MIP:
            cost, bound = (model.cbGet(what) for what in (GRB.Callback.MIP_OBJBST, GRB.Callback.MIP_OBJBND))
            report(cost if cost < GRB.INFINITY else math.inf, bound if bound > -GRB.INFINITY else -math.inf)

    status = _optimise(model, run, on_progress)
    bound = model.ObjBound if model.IsMIP else model.ObjVal if model.Status == GRB.OPTIMAL else -math.inf
    return Incumbent(
        x.X if model.SolCount else None, bound, status, model.Status == GRB.OPTIMAL, model.Status in _INFEASIBLE
    )
