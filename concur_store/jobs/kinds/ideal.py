"""`ideal`: the best shift for each record, which bounds what any policy can save."""

from typing import TYPE_CHECKING

from ..kind import Kind, Outcome, Plan, Request
from ..options import FORMULATION, REDISPATCH, SOLVING, blocks, inherited, real_time_case, settle_solver

if TYPE_CHECKING:
    from ..task import Task


class Ideal(Kind):
    name = "ideal"
    options = SOLVING | REDISPATCH | FORMULATION

    def plan(self, request: Request) -> Plan:
        settle_solver(request.parameters)
        case = real_time_case(request)
        case.flexible_fleet()
        return Plan(blocks(case), {"dispatch": inherited(request.parameters)})

    def run(self, task: "Task") -> Outcome:
        from ...models.check import check_hours
        from ...models.ideal import ideal, realise

        case = task.real_time_case()
        if task.parameters["formulation"] == "kkt":
            from ...models.algebraic.bilevel import ideal_shifts

            found = ideal_shifts(case, task.run)
            outcome = Outcome(case, realise(case, found.values, None, task.run), None, found.bound, found.optimal)
        else:
            outcome = Outcome(case, ideal(case, task.run))
        check_hours(case, outcome.solution)
        return outcome


KIND = Ideal()
