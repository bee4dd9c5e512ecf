"""`day-ahead`: unit commitment together with shifts between sites and hours, the paper's bilevel problem."""

from dataclasses import replace

from ...db import results
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError
from ..kind import Plan, Request
from ..options import FORMULATION
from ..task import Task
from .uc import UnitCommitment


class DayAhead(UnitCommitment):
    """Commit units for each day, shifting load between sites and hours."""

    name, method, coordinated = "day-ahead", "day-ahead", True
    options = UnitCommitment.options | FORMULATION

    def plan(self, request: Request) -> Plan:
        """A day that has no uncoordinated schedule may still have a coordinated one."""
        if request.loaded.case.fleet is None:
            raise InputError("day-ahead needs a scenario with a --fleet. Without one, submit uc.")
        plan = super().plan(request)
        baseline = {name: value for name, value in request.parameters.items() if name != "formulation"}
        return replace(plan, needs={"uc": baseline}, baselines=("uc",))

    def first_guess(self, task: Task) -> Floats | None:
        """The uncoordinated commitment: not shifting is always allowed."""
        return task.result("uc").committed if results.headers(task.connection, task.needs["uc"], task.records) else None


KIND = DayAhead()
