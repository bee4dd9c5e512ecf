"""`dispatch`: each record at least cost, with every user served from its nearest site."""

from typing import TYPE_CHECKING

from ..kind import Kind, Outcome, Plan, Request
from ..options import REDISPATCH, SOLVING, blocks, real_time_case, settle_solver

if TYPE_CHECKING:
    from ..task import Task


class Dispatch(Kind):
    name = "dispatch"
    options = SOLVING | REDISPATCH

    def plan(self, request: Request) -> Plan:
        settle_solver(request.parameters)
        if "after" not in request.inputs:
            request.parameters["redispatch_limit"] = 1.0  # The limit is around this very dispatch.
        return Plan(blocks(real_time_case(request)))

    def run(self, task: "Task") -> Outcome:
        from ...models.check import check_hours
        from ...models.dispatch import uncoordinated

        case = task.real_time_case()
        solution = uncoordinated(case, task.run)
        check_hours(case, solution)
        return Outcome(case, solution)


KIND = Dispatch()
