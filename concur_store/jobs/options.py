"""Options and planning that several kinds of job share."""

import numpy as np
from sqlalchemy import func, select

from ..db import catalogue
from ..db import tables as t
from ..domain import settings
from ..domain.arrays import Ints
from ..domain.case import Case
from ..domain.errors import InputError
from .kind import Option, Parameters, Request

SOLVERS = ("piqp", "clarabel", "highs", "scip", "gurobi")
_VALUES_PER_PART = 60_000

SOLVING = {
    "solver": Option(lambda value: settings.choice(value, "solver", SOLVERS)),
    "time_limit": Option(lambda value: settings.positive(value, "The time limit")),
    "threads": Option(lambda value: settings.whole(value, "The number of threads", 1, 1024)),
}
REDISPATCH = {"redispatch_limit": Option(lambda value: settings.share(value, "A re-dispatch limit"), 1.0)}


GAP = {"gap": Option(lambda value: settings.share(value, "A gap"))}
FORMULATION = GAP | {
    "formulation": Option(lambda value: settings.choice(value, "formulation", ("convex", "kkt")), "convex")
}


def settle_solver(parameters: Parameters, integer: bool = False, selecting: bool = False) -> None:
    """Refuse a solver that cannot take the problem. A gap applies only to a search, or to selecting features."""
    able: tuple[str, ...]
    gap: float | None
    if parameters.get("formulation") == "kkt":
        able, problem, gap = ("scip", "gurobi"), "the SOS1 sets of --formulation kkt", 1e-4 if integer else 1e-6
    elif integer:
        able, problem, gap = ("highs", "scip", "gurobi"), "unit commitment", 1e-4
    else:
        able, problem = ("piqp", "clarabel", "highs", "gurobi"), "this job, which needs duals"
        gap = 1e-4 if selecting else None
    if parameters.get("solver", able[0]) not in able:
        raise InputError(
            f"{parameters['solver']} cannot solve {problem}. Use {' or '.join(able)}, or leave out --solver."
        )
    if gap:
        parameters.setdefault("gap", gap)
    else:
        parameters.pop("gap", None)


def blocks(case: Case) -> list[Ints]:
    """Parts of about equal work, each a second or so."""
    size = len(case.grid.buses) + len(case.grid.lines) + len(case.grid.units)
    size += case.fleet.distances.size if case.fleet else 0
    return np.array_split(case.records, -(-len(case) // max(8, _VALUES_PER_PART // size)))


def real_time_case(request: Request) -> Case:
    """The records of a one-hour job, once any day-ahead job that it starts from is known to cover them."""
    case = request.loaded.case.studied()
    if after := request.inputs.get("after"):
        if after.kind not in ("uc", "day-ahead"):
            raise InputError(f"--after takes a uc or day-ahead job, and job {after.id} is a {after.kind} job.")
        if after.parameters.get("relax"):
            raise InputError(f"Job {after.id} ran with --relax, so it has no commitments to fix.")
        earlier = catalogue.scenario_by_id(request.connection, after.scenario_id)
        pinned = dict(catalogue.scenario_data(request.connection, earlier))
        for role, own in (("grid", case.scenario.grid), ("series", case.scenario.series)):
            if (pinned[role].sha256 if role in pinned else None) != own:
                raise InputError(f"Job {after.id} ran on another {role}, so this job cannot start from it.")
        planned = select(func.unnest(t.part.c.records)).where(t.part.c.job_id == after.id)
        covered = np.isin(case.records, request.connection.scalars(planned).all())
        if not covered.all():
            raise InputError(
                f"Job {after.id} has no schedule for {case.when(int(covered.argmin()))}. "
                "Use a scenario within its dates."
            )
    return case


def inherited(parameters: Parameters) -> Parameters:
    """What a job passes on to the dispatch and ideal jobs that it needs."""
    names = ("solver", "redispatch_limit") if parameters.get("formulation") != "kkt" else ("redispatch_limit",)
    return {name: parameters[name] for name in names if name in parameters}
