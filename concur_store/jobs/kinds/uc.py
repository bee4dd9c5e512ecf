"""`uc`: unit commitment for each day, with the fleet at its nominal allocation."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ...db.needs import Needs
from ...db.rows import JobRow
from ...domain.basics import settings
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError, some
from ...domain.study import initial_state
from ...domain.study.case import Case
from ...domain.study.fleet_state import FleetState
from .. import carrying, memory
from ..kind import Plan, Request
from ..options import choice, flag, option
from ..solved import Solved, SolvedKind
from ..solver_options import SearchOptions
from ..task import Task

_BYTES_PER_ELEMENT_HOUR = 2000


@dataclass(frozen=True, kw_only=True)
class CommitmentOptions(SearchOptions):
    commitment: str = choice(
        "basic is the paper's: start-up costs, output limits and ramps.", "commitment", ("full", "basic"), "full"
    )
    relax: bool = flag("Let commitments be fractions, for a lower bound.", "relax")
    carry_state: bool = flag("Start each day from the end of the one before.", "carry_state")
    look_ahead: int | None = option(
        "With --carry-state: hours of the next day that steer each day. Default: 24 with batteries, else 0.",
        lambda value: settings.whole(value, "The look-ahead", 0, 168),
        metavar="HOURS",
        number=int,
    )
    horizon: str | None = choice(
        "Plan a day at a time, the default, or each month with hindsight, demand charges included.",
        "horizon",
        ("day", "month"),
        None,
    )


@dataclass(frozen=True, kw_only=True)
class UnitCommitmentOptions(CommitmentOptions):
    idle_batteries: bool | None = flag("Leave the batteries idle.", "idle_batteries", None)


DayOptions = TypeVar("DayOptions", bound=CommitmentOptions)


class DayKind(SolvedKind[DayOptions]):
    """A kind whose parts each commit units for a day. If `coordinated`, the fleet shifts its load too."""

    version = 3
    by_day = True
    coordinated = False

    def describe_sample(self, job: JobRow, needs: Needs, records: int, is_market: bool) -> str:
        options = self.options.stored(job.parameters)
        words = ["day-ahead" if is_market else f"day-ahead, {options.commitment} commitment"]
        if options.horizon:
            words.append("a month at a time")
        if options.relax:
            words.append("relaxed")
        if options.carry_state:
            words.append("state carried")
        if options.look_ahead:
            words.append(f"{options.look_ahead} h ahead")
        return ", ".join(words)

    def plan(self, request: Request[DayOptions]) -> Plan[DayOptions]:
        options = request.options.for_problem(integer=True)
        case = request.loaded.case
        carry_state = Argument("carry_state", True)
        if options.relax and options.carry_state:
            raise InputError(f"{carry_state} needs whole commitments, so it cannot go with {Argument('relax', True)}.")
        if options.look_ahead and not options.carry_state:
            raise InputError(
                f"{Argument('look_ahead')} needs {carry_state}: each day must take over what the one before left it."
            )
        look_ahead = options.look_ahead
        if look_ahead is None and options.carry_state and case.batteries:
            look_ahead = 24
        by_month = options.horizon == "month"
        if by_month and not (options.relax or case.is_market):
            _require_convex(case, options.commitment == "full")
        options = replace(options, look_ahead=look_ahead or None, horizon="month" if by_month else None)
        return Plan(options, case.calendar_months() if by_month else case.days(), chained=options.carry_state)

    def run(self, task: Task[DayOptions]) -> Solved:
        from ...models.check import check_day
        from ...models.problems.day_ahead import solve_day

        options = task.options
        case = self.case_for(task)
        state = self._fleet_state(task)
        elements = len(case.grid.units) + len(case.grid.buses) + len(case.grid.lines) / 2
        memory.require(_BYTES_PER_ELEMENT_HOUR * len(case) * elements, "Shorten the horizon, or reduce the grid.")
        full = options.commitment == "full"
        look_ahead = len(case) - len(task.records)
        start = self.first_guess(task)
        day = solve_day(case, task.run, full, options.relax, self.coordinated, options.is_kkt, start, look_ahead, state)
        if look_ahead:  # The level that a battery must end at is that of the whole horizon's end.
            batteries = tuple(replace(battery, final_mwh=0.0) for battery in case.batteries)
            case = replace(case.at(task.records), batteries=batteries)
        check_day(case, day.solution, full, options.relax, state.waiting, open_ended=look_ahead > 0)
        return Solved(case, day.solution, day.bound, day.optimal)

    def case_for(self, task: Task[DayOptions]) -> Case:
        """The day and its look-ahead, from the state that the day before left."""
        whole = task.loaded.case
        later = whole.records[whole.records > task.records[-1]]
        case = whole.at([*task.records, *later[: task.options.look_ahead or 0]])
        if task.options.carry_state:
            case = carrying.grid_after_earlier_days(task, case)
        return initial_state.yielding_to_outages(case)

    def _fleet_state(self, task: Task[DayOptions]) -> FleetState:
        """Demand charges are weighed by a plan for a month, and by daily plans that carry their state."""
        case, options = task.case, task.options
        waiting = carrying.waiting_work(task) if options.carry_state and self.coordinated else None
        can_act = self.coordinated or case.site_batteries.any()
        if case.fleet is None or not case.fleet.demand_charge.any() or not can_act:
            return FleetState(waiting)
        if options.horizon:
            return FleetState(waiting, np.zeros(len(case.fleet.sites)))
        if options.carry_state:
            return FleetState(waiting, carrying.free_peaks(task, learns=self.coordinated and case.is_market))
        return FleetState(waiting)

    def first_guess(self, task: Task[DayOptions]) -> Floats | None:
        """Commitments for the search to try first."""
        return None


class UnitCommitment(DayKind[UnitCommitmentOptions]):
    """Commit units for each day (SCUC), with no coordination."""

    name = "uc"
    method = "uncoordinated"
    options = UnitCommitmentOptions

    def plan(self, request: Request[UnitCommitmentOptions]) -> Plan[UnitCommitmentOptions]:
        is_idle = request.options.idle_batteries and request.loaded.case.batteries
        return super().plan(
            replace(request, options=replace(request.options, idle_batteries=True if is_idle else None))
        )

    def case_for(self, task: Task[UnitCommitmentOptions]) -> Case:
        case = super().case_for(task)
        if not task.options.idle_batteries:
            return case
        idle = tuple(replace(battery, power_mw=0.0, charge_mw=0.0, final_mwh=None) for battery in case.batteries)
        return replace(case, batteries=idle)


def _require_convex(case: Case, full: bool) -> None:
    from ...models.grid.commitment.parameters import parameters_of

    undecided = [unit.name for unit in case.grid.units if not parameters_of(unit, full).always_on]
    if undecided:
        raise InputError(
            f"{Argument('horizon', 'month')} is for convex problems, and this one would have to commit "
            f"{some(undecided, 3)} for a whole month. Add {Argument('relax', True)} for a bound, or plan by the day "
            f"with {Argument('carry_state', True)}."
        )


KIND = UnitCommitment()
