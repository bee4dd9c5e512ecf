"""`day-ahead`: unit commitment together with shifts between sites and hours, the paper's bilevel problem."""

from dataclasses import dataclass, replace

from ...db import results
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError
from ..kind import Need, Plan, Request
from ..solver_options import BilevelOptions
from ..task import Task
from .uc import CommitmentOptions, DayKind


@dataclass(frozen=True, kw_only=True)
class DayAheadOptions(CommitmentOptions, BilevelOptions):
    pass


class DayAhead(DayKind[DayAheadOptions]):
    """Commit units for each day, shifting load between sites and hours."""

    name = "day-ahead"
    method = "day-ahead"
    options = DayAheadOptions
    coordinated = True

    def plan(self, request: Request[DayAheadOptions]) -> Plan[DayAheadOptions]:
        if request.loaded.case.fleet is None:
            raise InputError(f"day-ahead needs a scenario with a {Argument('fleet')}. Without one, submit uc.")
        plan = super().plan(request)
        # A day that has no uncoordinated schedule may still have a coordinated one.
        baseline = Need("uc", plan.options.as_options(CommitmentOptions), required=False)
        return replace(plan, needs=[baseline])

    def first_guess(self, task: Task[DayAheadOptions]) -> Floats | None:
        """The uncoordinated commitment, if there is one: not shifting is always allowed."""
        baseline = task.needs.uc
        if baseline is None or not results.headers(task.connection, baseline, task.records):
            return None
        return task.result(baseline).committed


KIND = DayAhead()
