"""SCIP: the open solver that takes SOS1 sets."""

import math

import numpy as np
import pyscipopt
from scipy import sparse

from .mixed import Incumbent, MixedProgram, Report, Start
from .run import Run

_MOST_THREADS = 64


def search(program: MixedProgram, run: Run, gap: float, start: Start | None, report: Report) -> Incumbent:
    """Branch and bound until the relative `gap` is proven."""
    model = pyscipopt.Model()
    model.hideOutput()
    threads = min(run.threads, _MOST_THREADS)
    model.setParams({"limits/gap": gap, "lp/threads": threads, "parallel/maxnthreads": threads})

    def finite(bound: float) -> float | None:
        return bound if math.isfinite(bound) else None

    columns = zip(program.lower, program.upper, program.linear, program.integer, strict=True)
    x = [
        model.addVar(vtype="CI"[int(whole)], lb=finite(low), ub=finite(high), obj=cost)
        for low, high, cost, whole in columns
    ]
    matrix = sparse.csr_array(program.matrix)
    for row, (low, high) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        entries = slice(*matrix.indptr[row : row + 2])
        body = pyscipopt.quicksum(a * x[j] for j, a in zip(matrix.indices[entries], matrix.data[entries], strict=True))
        model.addCons(pyscipopt.ExprCons(body, finite(low), finite(high)))
    for first, second in program.exclusive:
        model.addConsSOS1([x[first], x[second]])
    model.addObjoffset(program.constant)
    if start is not None:
        partial = model.createPartialSol()
        for column, value in zip(*start, strict=True):
            model.setSolVal(partial, x[column], value)
        model.addSol(partial)
    if math.isfinite(run.seconds_left):
        model.setParam("limits/time", run.seconds_left)

    def bounds() -> tuple[float, float]:
        cost = model.getPrimalbound()
        bound = model.getDualbound()
        return math.inf if model.isInfinity(cost) else cost, -math.inf if model.isInfinity(-bound) else bound

    events = pyscipopt.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(lambda *_: report(*bounds()), [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED])
    model.optimizeNogil()
    status = model.getStatus()
    best = model.getBestSol() if model.getNSols() else None
    point = None if best is None else np.array([model.getSolVal(best, variable) for variable in x])
    finished = status in ("optimal", "gaplimit")
    infeasible = status in ("infeasible", "inforunbd")
    return Incumbent(point, bounds()[1], status, finished, infeasible)
