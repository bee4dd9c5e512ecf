"""`uc`: unit commitment for each day, with the fleet at its nominal allocation."""

from collections.abc import Mapping
from dataclasses import replace

from ...db import results
from ...db.catalogue import Record
from ...domain.basics import settings
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError
from ...domain.study import initial_state
from ...domain.study.case import Case
from .. import memory
from ..kind import Option, Plan, Request
from ..options import GAP, SOLVING, settle_solver
from ..solved import Solved, SolvedKind
from ..task import Task

_BYTES_PER_ELEMENT_HOUR = 2000


class UnitCommitment(SolvedKind):
    """Commit units for each day, with no coordination."""

    name, version, method, by_day = "uc", 2, "uncoordinated", True
    coordinated = False
    options = (
        {
            "commitment": Option.choice(
                "commitment", ("full", "basic"), "basic is the paper's: start-up costs, output limits and ramps."
            ),
            "relax": Option.flag("relax", "Let commitments be fractions, for a lower bound."),
            "carry_state": Option.flag("carry_state", "Start each day from the end of the one before."),
            "look_ahead": Option(
                "With --carry-state: hours of the next day that steer each day. Default: 24 with batteries, else 0.",
                lambda value: settings.whole(value, "The look-ahead", 0, 168),
                metavar="HOURS",
                number=int,
            ),
        }
        | GAP
        | SOLVING
    )

    def describe_sample(self, job: Record, needs: Mapping[str, int], records: int) -> str:
        extras = [
            word for word, name in (("relaxed", "relax"), ("state carried", "carry_state")) if job.parameters[name]
        ]
        extras += [f"{job.parameters['look_ahead']} h ahead"] if "look_ahead" in job.parameters else []
        return ", ".join([f"day-ahead, {job.parameters['commitment']} commitment", *extras])

    def plan(self, request: Request) -> Plan:
        parameters = request.parameters
        settle_solver(parameters, integer=True)
        if parameters["relax"] and parameters["carry_state"]:
            raise InputError("--carry-state needs whole commitments, so it cannot go with --relax.")
        if parameters.get("look_ahead") and not parameters["carry_state"]:
            raise InputError("--look-ahead needs --carry-state: each day must take over what the one before left it.")
        if hours := parameters.pop(
            "look_ahead", 24 * bool(parameters["carry_state"] and request.loaded.case.batteries)
        ):
            parameters["look_ahead"] = hours
        return Plan(request.loaded.case.days(), chained=parameters["carry_state"])

    def run(self, task: Task) -> Solved:
        from ...models.check import check_day
        from ...models.problems.day_ahead import solve_day

        case, parameters = _with_state(task), task.parameters
        full, relax, kkt = (
            parameters["commitment"] == "full",
            parameters["relax"],
            parameters.get("formulation") == "kkt",
        )
        elements = len(case.grid.units) + len(case.grid.buses) + len(case.grid.lines) / 2
        memory.require(_BYTES_PER_ELEMENT_HOUR * len(case) * elements, "Shorten the horizon, or reduce the grid.")
        start = self.first_guess(task)
        look_ahead = len(case) - len(task.records)
        day = solve_day(case, task.run, full, relax, self.coordinated, kkt, start, look_ahead)
        if look_ahead:  # The level that a battery must end at is that of the whole horizon's end.
            case = replace(case.at(task.records), batteries=tuple(replace(b, final_mwh=0.0) for b in case.batteries))
        check_day(case, day.solution, full, relax)
        return Solved(case, day.solution, day.bound, day.optimal)

    def first_guess(self, task: Task) -> Floats | None:
        return None


def _with_state(task: Task) -> Case:
    """The day and its look-ahead, from the state that the day before left."""
    whole = task.loaded.case
    ahead = whole.records[whole.records > task.records[-1]][: task.parameters.get("look_ahead", 0)]
    case = whole.at([*task.records, *ahead])
    earlier = whole.records[whole.records < task.records[0]][-initial_state.memory_hours(whole.grid) :]
    if task.parameters["carry_state"] and len(earlier):
        past = results.load(task.connection, task.job.id, whole.at(earlier))
        first = results.load(task.connection, task.job.id, whole.take([0])) if whole.batteries else past
        case = replace(
            case,
            grid=initial_state.after(whole.grid, past),
            batteries=initial_state.batteries_after(whole.batteries, first, past),
        )
    return initial_state.yielding_to_outages(case)


KIND = UnitCommitment()
