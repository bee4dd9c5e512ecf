"""`ideal`: the best shift for each record, which bounds what any policy can save."""

from ..kind import Plan, Request
from ..options import (
    FORMULATION,
    REDISPATCH,
    SOLVING,
    blocks,
    hourly_cautions,
    inherited,
    real_time_case,
    settle_solver,
)
from ..solved import Solved, SolvedKind
from ..task import Task


class Ideal(SolvedKind):
    """Find the best shift between sites for each hour."""

    name, version, method, inputs = "ideal", 2, "ideal", ("after",)
    options = FORMULATION | REDISPATCH | SOLVING

    def plan(self, request: Request) -> Plan:
        settle_solver(parameters := request.parameters)
        case = real_time_case(request)
        case.flexible_fleet()
        return Plan(blocks(case), {"dispatch": inherited(parameters)}, cautions=hourly_cautions(request))

    def run(self, task: Task) -> Solved:
        from ...models.check import check_hours
        from ...models.problems.ideal import apply_shifts, ideal

        case = task.real_time_case()
        if task.parameters["formulation"] == "kkt":
            from ...models.problems.bilevel import ideal_shifts

            found = ideal_shifts(case, task.run)
            solved = Solved(case, apply_shifts(case, found.values, task.run), found.bound, found.optimal)
        else:
            solved = Solved(case, ideal(case, task.run))
        check_hours(case, solved.solution)
        return solved


KIND = Ideal()
