"""`dispatch`: each record at least cost, with every user served from its nearest site."""

from ..kind import Plan, Request
from ..options import REDISPATCH, SOLVING, blocks, hourly_cautions, real_time_case, settle_solver
from ..solved import Solved, SolvedKind
from ..task import Task


class Dispatch(SolvedKind):
    """Dispatch each hour with no coordination."""

    name, version, method, inputs = "dispatch", 2, "uncoordinated", ("after",)
    options = REDISPATCH | SOLVING

    def plan(self, request: Request) -> Plan:
        settle_solver(request.parameters)
        if "after" not in request.inputs:
            request.parameters["redispatch_limit"] = 1.0  # The limit is around this very dispatch.
        return Plan(blocks(real_time_case(request)), cautions=hourly_cautions(request))

    def run(self, task: Task) -> Solved:
        from ...models.check import check_hours
        from ...models.problems.dispatch import uncoordinated

        case = task.real_time_case()
        solution = uncoordinated(case, task.run)
        check_hours(case, solution)
        return Solved(case, solution)


KIND = Dispatch()
