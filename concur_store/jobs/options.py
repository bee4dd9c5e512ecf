"""Options and planning that several kinds of job share."""

import numpy as np
from sqlalchemy import func, select

from ..db import catalogue, scenarios
from ..db import tables as t
from ..domain.basics import settings
from ..domain.basics.arrays import Ints
from ..domain.basics.errors import InputError
from ..domain.study.case import Case
from .kind import Option, Request
from .task import Parameters

SOLVERS = ("piqp", "clarabel", "highs", "scip", "gurobi")
_VALUES_PER_PART, _FEWEST_RECORDS, _MOST_RECORDS = 500_000, 8, 512

SOLVING = {
    "solver": Option(
        "piqp, clarabel, highs, scip or gurobi. Default: open solvers.",
        lambda value: settings.choice(value, "solver", SOLVERS),
        metavar="NAME",
    ),
    "time_limit": Option(
        "For each part of the job.",
        lambda value: settings.positive(value, "The time limit"),
        metavar="SECONDS",
        number=float,
    ),
    "threads": Option(
        "For each part, up to its share of the worker's cores. Default: 1.",
        lambda value: settings.whole(value, "The number of threads", 1, 1024),
        number=int,
    ),
}
REDISPATCH = {
    "redispatch_limit": Option(
        "How far a unit may move, as a share of its capacity. Default: 1.",
        lambda value: min(settings.share(value, "A re-dispatch limit"), 1.0),
        1.0,
        "SHARE",
    )
}
GAP = {
    "gap": Option(
        "Stop the search this close to the bound. Default: 1e-4; 1e-6 for one-hour kkt.",
        lambda value: min(settings.share(value, "A gap"), 1.0),
        metavar="SHARE",
    )
}
FORMULATION = GAP | {
    "formulation": Option.choice(
        "formulation", ("convex", "kkt"), "kkt is the paper's own, and far slower. It is there to cross-check."
    )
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
    """Parts of about equal work, each well under a second, and long enough for warm starts to pay."""
    size = len(case.grid.buses) + len(case.grid.lines) + len(case.grid.units)
    size += case.fleet.distances.size if case.fleet else 0
    records = min(max(_VALUES_PER_PART // size, _FEWEST_RECORDS), _MOST_RECORDS)
    return np.array_split(case.records, -(-len(case) // records))


def real_time_case(request: Request) -> Case:
    """The records of a one-hour job, once any day-ahead job that it starts from is known to cover them."""
    case = request.loaded.case.studied()
    if after := request.inputs.get("after"):
        if "commitment" not in after.parameters:
            raise InputError(f"--after takes a uc or day-ahead job, and job {after.id} is a {after.kind} job.")
        if after.parameters.get("relax"):
            raise InputError(f"Job {after.id} ran with --relax, so it has no commitments to fix.")
        earlier = catalogue.scenario_by_id(request.connection, after.scenario_id)
        pinned = dict(catalogue.scenario_data(request.connection, earlier))
        for role, own in (("grid", case.scenario.grid), ("series", case.scenario.series)):
            if (pinned[role].sha256 if role in pinned else None) != own:
                raise InputError(f"Job {after.id} ran on another {role}, so this job cannot start from it.")
        if scenarios.load(request.connection, earlier).case.batteries != case.batteries:
            raise InputError(f"Job {after.id} ran with other batteries, so this job cannot follow its schedule.")
        planned = select(func.unnest(t.part.c.records)).where(t.part.c.job_id == after.id)
        covered = np.isin(case.records, request.connection.scalars(planned).all())
        if not covered.all():
            raise InputError(
                f"Job {after.id} has no schedule for {case.when(int(covered.argmin()))}. "
                "Use a scenario within its dates."
            )
    return case


def hourly_cautions(request: Request) -> tuple[str, ...]:
    """What may surprise the user in the results of a one-hour job."""
    cautions = []
    if request.parameters["redispatch_limit"] == 0:
        cautions.append("With no re-dispatch no unit sets the price, so this job's prices and bills mean nothing.")
    if request.loaded.case.batteries:
        after = request.inputs.get("after")
        idle = "Batteries are idle in one-hour jobs. To follow the schedule of a uc job, give --after."
        cautions.append(f"Batteries follow the schedule of job {after.id}." if after else idle)
    return tuple(cautions)


def inherited(parameters: Parameters) -> Parameters:
    """What a job passes on to the dispatch and ideal jobs that it needs."""
    names = ("solver", "redispatch_limit") if parameters.get("formulation") != "kkt" else ("redispatch_limit",)
    return {name: parameters[name] for name in names if name in parameters}
