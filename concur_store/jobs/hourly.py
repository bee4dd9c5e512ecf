"""What the jobs that solve one hour at a time share: their options, their parts and their baselines."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import func, select

from ..db import catalogue, scenarios
from ..db import tables as t
from ..db.rows import JobRow
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.arrays import Ints
from ..domain.basics.errors import InputError
from ..domain.study.case import Case
from .kind import Need, Request
from .options import option
from .solver_options import BilevelOptions, SolverOptions
from .task import Task

_VALUES_PER_PART, _FEWEST_RECORDS, _MOST_RECORDS = 500_000, 8, 512
_MOST_MARKET_RECORDS = 2200


@dataclass(frozen=True, kw_only=True)
class HourlyOptions(SolverOptions):
    redispatch_limit: float = option(
        "How far a unit may move, as a share of its capacity. Default: 1.",
        lambda value: min(settings.share(value, "A re-dispatch limit"), 1.0),
        1.0,
        metavar="SHARE",
    )


@dataclass(frozen=True, kw_only=True)
class IdealOptions(BilevelOptions, HourlyOptions):
    pass


def baselines(options: HourlyOptions, with_ideal: bool) -> list[Need]:
    """The dispatch that a job is compared with, and perhaps the ideal shifts, under the job's own conditions."""
    # The baselines are convex, so a solver that was chosen for the KKT form does not carry over.
    is_kkt = isinstance(options, BilevelOptions) and options.is_kkt
    solver = None if is_kkt else options.solver
    needs = [Need("dispatch", HourlyOptions(solver=solver, redispatch_limit=options.redispatch_limit))]
    if with_ideal:
        needs.append(Need("ideal", IdealOptions(solver=solver, redispatch_limit=options.redispatch_limit)))
    return needs


def blocks(case: Case) -> list[Ints]:
    """Parts of about equal work, each well under a second, and long enough for warm starts to pay."""
    size = len(case.grid.buses) + len(case.grid.lines) + len(case.grid.units)
    if case.fleet:
        size += case.fleet.distances.size
    most = _MOST_MARKET_RECORDS if case.is_market else _MOST_RECORDS
    records = min(max(_VALUES_PER_PART // size, _FEWEST_RECORDS), most)
    return np.array_split(case.records, -(-len(case) // records))


def case_to_plan(request: Request[HourlyOptions]) -> Case:
    """The records of a one-hour job, once any day-ahead job that it starts from is known to cover them."""
    case = request.loaded.case.studied()
    if case.is_market and request.options.redispatch_limit < 1:
        raise InputError(f"A market scenario has no units, so {Argument('redispatch_limit')} does not apply.")
    if request.after:
        _require_schedule(request, request.after, case)
    return case


def _require_schedule(request: Request[HourlyOptions], after: JobRow, case: Case) -> None:
    if "commitment" not in after.parameters:
        raise InputError(f"{Argument('after')} takes a uc or day-ahead job, and job {after.id} is a {after.kind} job.")
    if after.parameters.get("relax"):
        raise InputError(f"Job {after.id} ran with {Argument('relax', True)}, so it has no commitments to fix.")
    connection = request.connection
    theirs = scenarios.load(connection, catalogue.scenario_by_id(connection, after.scenario_id)).case
    for role in ("grid", "series", "more_series", "timezone", "limits"):
        if getattr(theirs.scenario, role) != getattr(case.scenario, role):
            raise InputError(
                f"Job {after.id} ran on another {role.removeprefix('more_')}, so this job cannot start from it."
            )
    if theirs.batteries != case.batteries:
        raise InputError(f"Job {after.id} ran with other batteries, so this job cannot follow its schedule.")
    planned = select(func.unnest(t.part.c.records)).where(t.part.c.job_id == after.id)
    covered = np.isin(case.records, connection.scalars(planned).all())
    if not covered.all():
        missing = case.when(int(covered.argmin()))
        raise InputError(f"Job {after.id} has no schedule for {missing}. Use a scenario within its dates.")


def case_to_solve(task: Task[HourlyOptions]) -> Case:
    """A part's case with its re-dispatch limit: around a day-ahead schedule, or else the uncoordinated dispatch."""
    limit = task.options.redispatch_limit
    if task.needs.after:
        return task.case.around(task.result(task.needs.after), limit)
    if limit < 1:
        return task.case.around(task.result(task.needs.dispatch), limit)
    return task.case


def hourly_cautions(request: Request[HourlyOptions]) -> list[str]:
    """What may surprise the user in the results of a one-hour job."""
    cautions = []
    if request.options.redispatch_limit == 0:
        cautions.append("With no re-dispatch no unit sets the price, so this job's prices and bills mean nothing.")
    if request.loaded.case.batteries and request.after:
        cautions.append(f"Batteries follow the schedule of job {request.after.id}.")
    elif request.loaded.case.batteries:
        cautions.append(
            f"Batteries are idle in one-hour jobs. To follow the schedule of a uc job, give {Argument('after')}."
        )
    return cautions
