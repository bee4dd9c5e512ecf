"""`uc`: unit commitment for each day, with the fleet at its nominal allocation."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ...db import results
from ...domain import carrying, settings
from ...domain.arrays import Floats
from ...domain.case import Case
from ...domain.errors import InputError
from .. import memory
from ..kind import Kind, Option, Outcome, Plan, Request
from ..options import GAP, SOLVING, settle_solver

if TYPE_CHECKING:
    from ..task import Task

_BYTES_PER_ELEMENT_HOUR = 2000


class UnitCommitment(Kind):
    name = "uc"
    inputs = ()
    by_day = True
    coordinated = False
    options = (
        SOLVING
        | GAP
        | {
            "commitment": Option(lambda value: settings.choice(value, "commitment", ("full", "basic")), "full"),
            "relax": Option(lambda value: settings.flag(value, "relax"), False),
            "carry_state": Option(lambda value: settings.flag(value, "carry_state"), False),
        }
    )

    def plan(self, request: Request) -> Plan:
        parameters = request.parameters
        settle_solver(parameters, integer=True)
        if parameters["relax"] and parameters["carry_state"]:
            raise InputError("--carry-state needs whole commitments, so it cannot go with --relax.")
        return Plan(request.loaded.case.days(), chained=parameters["carry_state"])

    def run(self, task: "Task") -> Outcome:
        from ...models.check import check_day
        from ...models.day_ahead import plan_day

        case, parameters = _with_state(task), task.parameters
        full, relax, kkt = (
            parameters["commitment"] == "full",
            parameters["relax"],
            parameters.get("formulation") == "kkt",
        )
        elements = len(case.grid.units) + len(case.grid.buses) + len(case.grid.lines) / 2
        memory.require(_BYTES_PER_ELEMENT_HOUR * len(case) * elements, "Shorten the horizon, or reduce the grid.")
        start = self.first_guess(task)
        day = plan_day(case, task.run, full, relax, self.coordinated, kkt, start)
        check_day(case, day.solution, full, relax)
        return Outcome(case, day.solution, lower_bound=day.bound, optimal=day.optimal)

    def first_guess(self, task: "Task") -> Floats | None:
        return None


def _with_state(task: "Task") -> Case:
    whole = task.loaded.case
    earlier = whole.records[whole.records < task.records[0]][-carrying.memory_hours(whole.grid) :]
    if not task.parameters["carry_state"] or not len(earlier):
        return task.case
    past = results.load(task.connection, task.job.id, whole.at(earlier))
    return replace(task.case, grid=carrying.after(whole.grid, past))


KIND = UnitCommitment()
