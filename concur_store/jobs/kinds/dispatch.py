"""`dispatch`: each record at least cost, with every user served from its nearest site."""

from dataclasses import replace

from ..hourly import HourlyOptions, blocks, case_to_plan, case_to_solve, hourly_cautions
from ..kind import Plan, Request
from ..solved import Solved, SolvedKind
from ..task import Task


class Dispatch(SolvedKind[HourlyOptions]):
    """Dispatch each hour with no coordination."""

    name = "dispatch"
    version = 3
    method = "uncoordinated"
    options = HourlyOptions
    inputs = ("after",)

    def plan(self, request: Request[HourlyOptions]) -> Plan[HourlyOptions]:
        request.options.require_duals()
        case = case_to_plan(request)
        if request.after is None:  # The limit would be around this very dispatch.
            request = replace(request, options=replace(request.options, redispatch_limit=1.0))
        return Plan(request.options, blocks(case), cautions=hourly_cautions(request))

    def run(self, task: Task[HourlyOptions]) -> Solved:
        from ...models.check import check_hours
        from ...models.problems.dispatch import uncoordinated

        case = case_to_solve(task)
        solution = uncoordinated(case, task.run)
        check_hours(case, solution)
        return Solved(case, solution)


KIND = Dispatch()
