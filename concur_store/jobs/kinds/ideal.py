"""`ideal`: the best shift for each record, which bounds what any policy can save."""

from typing import TYPE_CHECKING

from ..kind import Kind, Outcome, Plan, Request
from ..options import REDISPATCH, SOLVING, blocks, inherited, real_time_case

if TYPE_CHECKING:
    from ..task import Task


class Ideal(Kind):
    name = "ideal"
    options = SOLVING | REDISPATCH

    def plan(self, request: Request) -> Plan:
        case = real_time_case(request)
        case.flexible_fleet()
        return Plan(blocks(case), {"dispatch": inherited(request.parameters)})

    def run(self, task: "Task") -> Outcome:
        from ...models.check import check_hours
        from ...models.ideal import ideal

        case = task.real_time_case()
        solution = ideal(case, task.run)
        check_hours(case, solution)
        return Outcome(case, solution)


KIND = Ideal()
