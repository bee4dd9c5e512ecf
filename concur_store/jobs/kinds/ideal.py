"""`ideal`: the best shift for each record, which bounds what any policy can save."""

from ..hourly import IdealOptions, baselines, blocks, case_to_plan, case_to_solve, hourly_cautions
from ..kind import Plan, Request
from ..solved import Solved, SolvedKind
from ..task import Task


class Ideal(SolvedKind[IdealOptions]):
    """Find the best shift between sites for each hour."""

    name = "ideal"
    version = 3
    method = "ideal"
    options = IdealOptions
    inputs = ("after",)

    def plan(self, request: Request[IdealOptions]) -> Plan[IdealOptions]:
        options = request.options.for_problem()
        case = case_to_plan(request)
        case.flexible_fleet()
        return Plan(options, blocks(case), baselines(options, with_ideal=False), cautions=hourly_cautions(request))

    def run(self, task: Task[IdealOptions]) -> Solved:
        from ...models.check import check_hours
        from ...models.problems.ideal import apply_shifts, ideal

        case = case_to_solve(task)
        if task.options.is_kkt:
            from ...models.problems.bilevel import ideal_shifts

            found = ideal_shifts(case, task.run)
            solved = Solved(case, apply_shifts(case, found.values, task.run), found.bound, found.optimal)
        else:
            solved = Solved(case, ideal(case, task.run))
        check_hours(case, solved.solution)
        return solved


KIND = Ideal()
