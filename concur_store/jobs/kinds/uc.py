"""`uc`: unit commitment for each day, with the fleet at its nominal allocation."""

from dataclasses import dataclass, replace
from typing import TypeVar

from ...db import results
from ...db.needs import Needs
from ...db.rows import JobRow
from ...domain.basics import settings
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError
from ...domain.study import initial_state
from ...domain.study.case import Case
from .. import memory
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


DayOptions = TypeVar("DayOptions", bound=CommitmentOptions)


class DayKind(SolvedKind[DayOptions]):
    """A kind whose parts each commit units for a day. If `coordinated`, the fleet shifts its load too."""

    version = 2
    by_day = True
    coordinated = False

    def describe_sample(self, job: JobRow, needs: Needs, records: int) -> str:
        options = self.options.stored(job.parameters)
        words = [f"day-ahead, {options.commitment} commitment"]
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
        return Plan(replace(options, look_ahead=look_ahead or None), case.days(), chained=options.carry_state)

    def run(self, task: Task[DayOptions]) -> Solved:
        from ...models.check import check_day
        from ...models.problems.day_ahead import solve_day

        options = task.options
        case = _with_state(task)
        elements = len(case.grid.units) + len(case.grid.buses) + len(case.grid.lines) / 2
        memory.require(_BYTES_PER_ELEMENT_HOUR * len(case) * elements, "Shorten the horizon, or reduce the grid.")
        full = options.commitment == "full"
        look_ahead = len(case) - len(task.records)
        start = self.first_guess(task)
        day = solve_day(case, task.run, full, options.relax, self.coordinated, options.is_kkt, start, look_ahead)
        if look_ahead:  # The level that a battery must end at is that of the whole horizon's end.
            batteries = tuple(replace(battery, final_mwh=0.0) for battery in case.batteries)
            case = replace(case.at(task.records), batteries=batteries)
        check_day(case, day.solution, full, options.relax)
        return Solved(case, day.solution, day.bound, day.optimal)

    def first_guess(self, task: Task[DayOptions]) -> Floats | None:
        """Commitments for the search to try first."""
        return None


class UnitCommitment(DayKind[CommitmentOptions]):
    """Commit units for each day (SCUC), with no coordination."""

    name = "uc"
    method = "uncoordinated"
    options = CommitmentOptions


def _with_state(task: Task[CommitmentOptions]) -> Case:
    """The day and its look-ahead, from the state that the day before left."""
    whole = task.loaded.case
    later = whole.records[whole.records > task.records[-1]]
    case = whole.at([*task.records, *later[: task.options.look_ahead or 0]])
    earlier = whole.records[whole.records < task.records[0]]
    if task.options.carry_state and len(earlier):
        remembered = earlier[-initial_state.memory_hours(whole.grid) :]
        past = results.load(task.connection, task.job.id, whole.at(remembered))
        case = replace(case, grid=initial_state.after(whole.grid, past))
        if whole.batteries:
            first = results.load(task.connection, task.job.id, whole.take([0]))
            case = replace(case, batteries=initial_state.batteries_after(whole.batteries, first, past))
    return initial_state.yielding_to_outages(case)


KIND = UnitCommitment()
