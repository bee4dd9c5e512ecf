"""`headroom`: the room for new load in every hour, at each bus or for a fleet of sites."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import Connection, func, select, text

from ...db import results, rooms
from ...db import tables as t
from ...db.catalogue import Record
from ...db.recent import Recent
from ...db.scenarios import altered
from ...domain.basics import settings
from ...domain.basics.errors import InputError
from ...domain.basics.hashing import sha256
from ...domain.data.outages import hangs_on
from ...domain.data.profiles import is_copper_plate
from ...domain.study.case import Case, positions
from ...domain.study.headroom import Room, caveats
from ...formats.container import Reader, Writer
from ..kind import Entry, Kind, Option, Plan, Request
from ..options import SOLVING
from ..task import Parameters, Task

if TYPE_CHECKING:
    from ...models.problems.headroom import Hosting

_RECORDS_PER_PART, _MOST_LOCATIONS_PER_PART = 4000, 32
_LONG_SECONDS = 3600
_BEST = text("""
    SELECT DISTINCT ON (curtailment) curtailment, location, headroom_mw, hours FROM concur.headroom
    WHERE job_id = :job ORDER BY curtailment, headroom_mw DESC, location
""")
# Every part starts from the same grid with no new load.
_hosting: "Recent[Hosting]" = Recent(lambda hosting: 2 * hosting.load.nbytes)


@dataclass(frozen=True)
class Found:
    rooms: list[Room]
    budgets: list[float]
    optimal: bool = True
    gap: float | None = None


class Headroom(Kind[Found]):
    """Find how much new load fits at each bus, firm or with some curtailment.

    It needs no costs. `concur headroom JOB` then ranks the buses, and answers further questions.
    """

    name, needs_costs = "headroom", False
    options = {  # noqa: RUF012
        "buses": Option(
            "The buses to try, one at a time. Default: all.",
            lambda value: settings.words(value, "--buses"),
            metavar="A,B",
        ),
        "sites": Option(
            "Instead: buses that share one load evenly.",
            lambda value: settings.words(value, "--sites"),
            metavar="A,B,C",
        ),
        "movable": Option(
            "With --sites: how far each may run above or below its share.",
            lambda value: settings.number(settings.share(value, "The movable share"), "The movable share", highest=1),
            metavar="SHARE",
        ),
        "curtailment": Option(
            "The shares of its energy that the load may lose. Default: 0,0.25%,0.5%,1%.",
            settings.budgets,
            "0,0.25%,0.5%,1%",
            "SHARES",
        ),
        "cap": replace(
            Option.choice("cap", ("seasonal-peak",), "Also keep total load under its highest of the season."),
            default=None,
        ),
        "yes": Option.flag("yes", "Go ahead even if it would take over an hour of solving."),
        "time_limit": SOLVING["time_limit"],
    }

    def plan(self, request: Request) -> Plan:
        case, parameters = request.loaded.case.studied(), request.parameters
        if "sites" in parameters and "buses" in parameters:
            raise InputError("Give either --buses, to try each alone, or --sites, to share one load.")
        if not parameters.get("movable"):
            parameters.pop("movable", None)
        elif "sites" not in parameters:
            raise InputError("--movable needs --sites, between which the load can move.")
        names = [bus.name for bus in case.grid.buses]
        for option in parameters.keys() & {"buses", "sites"}:
            found = positions(dict.fromkeys(parameters[option]), names, f"--{option} names", "bus")
            parameters[option] = [names[index] for index in sorted(found.values())]
        groups, confirmed = _groups(case, parameters), parameters.pop("yes")
        count = sum(map(len, groups))
        size = len(case.grid.buses) * (1 + (case.scenario.contingencies != "none") * len(case.grid.lines) / 200)
        seconds = count * (2e-4 * size + len(case) * (1.5e-4 + 1.5e-6 * size))
        if seconds > _LONG_SECONDS and not confirmed:
            raise InputError(
                f"That is {count:,} locations for {len(case):,} hours: roughly {seconds / 3600:,.0f} hours of solving, "
                "shared among the workers' cores. Narrow it with --buses, or add --yes."
            )
        fixed = {name: value for name, value in parameters.items() if name != "movable"} | {"yes": confirmed}
        needs = {"headroom": fixed} if "movable" in parameters else {}
        return Plan([case.records] * len(groups), needs, cautions=tuple(caveats(len(case))[:-1]))

    def run(self, task: Task) -> Found:
        from ...models.problems.headroom import Hosting

        case, capped = task.case, "cap" in task.parameters
        hosting = _hosting.get(
            f"{case.scenario.sha256} {capped}", lambda: Hosting(case, task.loaded.grid, capped, task.run)
        )
        found = [_room(task, hosting, buses) for buses in _groups(case, task.parameters)[task.number - 1]]
        return Found(found, task.parameters["curtailment"])

    def save(self, connection: Connection, part: Record, result: Found) -> None:
        rooms.save(connection, part, result.rooms, result.budgets)

    def summarise(self, connection: Connection, job: Record) -> dict[str, Any]:
        hours = select(func.cardinality(t.part.c.records)).where(t.part.c.job_id == job.id, t.part.c.number == 1)
        return {"records": connection.scalar(hours), "optimal": True}

    def details(self, connection: Connection, job: Record) -> dict[str, Any]:
        best = [row._asdict() for row in connection.execute(_BEST, {"job": job.id})]
        return {"most_headroom": best, "note": " ".join(caveats(job.records))}

    def verify(self, connection: Connection, job: Record, parts: Sequence[Record]) -> Iterator[str]:
        headers = {header.part_id: header for header in results.headers(connection, job.id)}
        for part in parts:
            if (header := headers.get(part.id)) is None:
                yield f"the result of part {part.number} was removed"
            elif not rooms.is_intact(
                connection, header, rooms.read(connection, header, part.records), job.parameters["curtailment"]
            ):
                yield f"the result of part {part.number} was changed"

    def export(
        self, connection: Connection, job: Record, parts: Sequence[Record], writer: Writer, entry: Entry
    ) -> None:
        for header, part, listed in zip(results.headers(connection, job.id), parts, entry["parts"], strict=True):
            if sha256(found := rooms.read(connection, header, part.records)) != header.sha256:
                raise altered(f"The result of job {job.id}")
            listed["rooms"] = [{"sha256": room.sha256, "object": writer.put_object(room)} for room in found]

    def restore(
        self, connection: Connection, job: Record, parts: Sequence[Record], reader: Reader, entry: Entry
    ) -> None:
        for part, listed in zip(parts, entry["parts"], strict=True):
            found = [reader.get_object(Room, each, f"the headroom job {job.uid}") for each in listed["rooms"]]
            rooms.save(connection, part, found, job.parameters["curtailment"])


def _groups(case: Case, parameters: Parameters) -> list[list[list[str]]]:
    """For each part, its locations, each of which is one bus or several."""
    single = [[name] for name in parameters.get("buses") or (bus.name for bus in case.grid.buses)]
    locations = [parameters["sites"]] if "sites" in parameters else single
    size = min(max(_RECORDS_PER_PART // len(case), 1), _MOST_LOCATIONS_PER_PART)
    return [locations[first : first + size] for first in range(0, len(locations), size)]


def _room(task: Task, hosting: "Hosting", names: list[str]) -> Room:
    from ...models.check.room import check_room

    case, grid = replace(task.case, load=hosting.load), task.loaded.grid
    buses, mw, limit = (
        [grid.bus_index[name] for name in names],
        np.zeros(len(case)),
        np.zeros((len(case), 2), dtype=int),
    )
    for found in hosting.rooms(buses, task.parameters.get("movable", 0), task.run):
        mw[found.rows], limit[found.rows] = found.mw, found.limit
        if (served := found.power.feasible).any():
            state = {name: getattr(found.power, name)[served] for name in ("output", "renewable", "shed", "flow")}
            rows = found.rows[served]
            check_room(case.take(rows), grid, found.mw[served], found.new_load[served], hosting.shed[rows], **state)
    alone = ", ".join(dict.fromkeys(filter(None, (hangs_on(grid, bus) for bus in buses if not is_copper_plate(grid)))))
    shed_hours = int((hosting.shed.sum(axis=1) > 1e-6).sum())
    return Room(",".join(names), case.records, mw, limit[:, 0].copy(), limit[:, 1].copy(), shed_hours, alone or None)


KIND = Headroom()
