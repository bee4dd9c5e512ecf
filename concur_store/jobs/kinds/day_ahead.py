"""`day-ahead`: unit commitment together with shifts between sites and hours, the paper's bilevel problem."""

from dataclasses import dataclass, replace

from ...db import results
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError
from ..kind import Need, Plan, Request
from ..solver_options import BilevelOptions
from ..task import Task
from .uc import CommitmentOptions, DayKind, UnitCommitmentOptions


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
        case = request.loaded.case
        if case.fleet is None:
            raise InputError(f"day-ahead needs a scenario with a {Argument('fleet')}. Without one, submit uc.")
        if request.options.is_kkt and case.fleet.has_deadlines:
            raise InputError(f"{Argument('formulation', 'kkt')} is the paper's problem, which has no max_delay_hours.")
        plan = super().plan(request)
        cautions = []
        if case.fleet.demand_charge.any() and not (plan.options.horizon or plan.options.carry_state):
            cautions.append(
                "Days that are planned apart cannot weigh demand charges, though their saving counts them. "
                f"Give {Argument('carry_state', True)}, or {Argument('horizon', 'month')}."
            )
        # In a market the batteries are the operator's own, so what they earn is part of the plan's saving.
        uncoordinated = replace(plan.options.as_options(UnitCommitmentOptions), idle_batteries=case.is_market)
        # A day that has no uncoordinated schedule may still have a coordinated one.
        return replace(plan, needs=[Need("uc", uncoordinated, required=False)], cautions=cautions)

    def first_guess(self, task: Task[DayAheadOptions]) -> Floats | None:
        """The uncoordinated commitment, if there is one: not shifting is always allowed."""
        baseline = task.needs.uc
        if baseline is None or task.case.is_market or not results.headers(task.connection, baseline, task.records):
            return None
        return task.result(baseline).committed


KIND = DayAhead()
