"""`headroom`: the room for new load in every hour, at each bus or for a fleet of sites."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import Connection, func, select, text

from ...db import results, rooms
from ...db import tables as t
from ...db.recent import Recent
from ...db.rows import JobRow, PartRow
from ...db.scenarios import altered
from ...domain.basics import settings
from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError
from ...domain.basics.hashing import sha256
from ...domain.data.outages import hangs_on
from ...domain.data.profiles import is_copper_plate
from ...domain.study.assembly import positions
from ...domain.study.case import Case
from ...domain.study.headroom import SCREENING, Room, caveats
from ...formats.container import Reader, Writer
from ..kind import Entry, Kind, Need, Plan, Request
from ..options import Options, choice, flag, option
from ..task import Task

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
    budgets: Sequence[float]
    optimal: bool = True
    gap: float | None = None


@dataclass(frozen=True, kw_only=True)
class HeadroomOptions(Options):
    buses: tuple[str, ...] | None = option(
        "The buses to try, one at a time. Default: all.",
        lambda value: tuple(settings.words(value, Argument("buses"))),
        metavar="A,B",
    )
    sites: tuple[str, ...] | None = option(
        "Instead: buses that share one load evenly.",
        lambda value: tuple(settings.words(value, Argument("sites"))),
        metavar="A,B,C",
    )
    movable: float | None = option(
        "With --sites: how far each may run above or below its share.",
        lambda value: settings.number(settings.share(value, "The movable share"), "The movable share", highest=1),
        metavar="SHARE",
    )
    curtailment: tuple[float, ...] = option(
        "The shares of its energy that the load may lose. Default: 0,0.25%,0.5%,1%.",
        lambda value: tuple(settings.budgets(value)),
        (0.0, 0.0025, 0.005, 0.01),
        metavar="SHARES",
    )
    cap: str | None = choice("Also keep total load under its highest of the season.", "cap", ("seasonal-peak",), None)
    yes: bool | None = flag("Go ahead even if it would take over an hour of solving.", "yes", None)


class Headroom(Kind[HeadroomOptions, Found]):
    """Find the hosting capacity of each bus: how much new load fits, firm or with some curtailment.

    It needs no costs. `concur headroom JOB` then ranks the buses, and answers further questions.
    """

    name = "headroom"
    options = HeadroomOptions
    needs_costs = False

    def plan(self, request: Request[HeadroomOptions]) -> Plan[HeadroomOptions]:
        asked = request.options
        case = request.loaded.case.studied()
        if asked.sites and asked.buses:
            raise InputError(
                f"Give either {Argument('buses')}, to try each alone, or {Argument('sites')}, to share one load."
            )
        if asked.movable and not asked.sites:
            raise InputError(f"{Argument('movable')} needs {Argument('sites')}, between which the load can move.")
        options = replace(
            asked,
            buses=_in_grid_order(case, asked.buses, "buses"),
            sites=_in_grid_order(case, asked.sites, "sites"),
            movable=asked.movable or None,
            yes=None,
        )
        groups = _groups(case, options)
        if not asked.yes:
            _refuse_if_long(case, sum(map(len, groups)))
        needs = [Need("headroom", replace(options, movable=None, yes=asked.yes))] if options.movable else []
        return Plan(options, [case.records] * len(groups), needs, cautions=caveats(len(case)))

    def run(self, task: Task[HeadroomOptions]) -> Found:
        from ...models.problems.headroom import Hosting

        case = task.case
        capped = task.options.cap is not None
        key = f"{case.scenario.sha256} {capped}"
        hosting = _hosting.get(key, lambda: Hosting(case, task.loaded.grid, capped, task.run))
        locations = _groups(case, task.options)[task.number - 1]
        return Found([_room(task, hosting, buses) for buses in locations], task.options.curtailment)

    def save(self, connection: Connection, part: PartRow, result: Found) -> None:
        rooms.save(connection, part, result.rooms, result.budgets)

    def summarise(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        hours = select(func.cardinality(t.part.c.records)).where(t.part.c.job_id == job.id, t.part.c.number == 1)
        return {"records": connection.scalar(hours), "optimal": True}

    def details(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        best = [row._asdict() for row in connection.execute(_BEST, {"job": job.id})]
        return {"most_headroom": best, "note": " ".join([*caveats(job.records or 0), SCREENING])}

    def verify(self, connection: Connection, job: JobRow, parts: Sequence[PartRow]) -> Iterator[str]:
        headers = {header.part_id: header for header in results.headers(connection, job.id)}
        budgets = self.options.stored(job.parameters).curtailment
        for part in parts:
            if part.id not in headers:
                yield f"the result of part {part.number} was removed"
                continue
            found = rooms.read(connection, headers[part.id], part.records)
            if not rooms.is_intact(connection, headers[part.id], found, budgets):
                yield f"the result of part {part.number} was changed"

    def export(
        self, connection: Connection, job: JobRow, parts: Sequence[PartRow], writer: Writer, entry: Entry
    ) -> None:
        for header, part, listed in zip(results.headers(connection, job.id), parts, entry["parts"], strict=True):
            found = rooms.read(connection, header, part.records)
            if sha256(found) != header.sha256:
                raise altered(f"The result of job {job.id}")
            listed["rooms"] = [{"sha256": room.sha256, "object": writer.put_object(room)} for room in found]

    def restore(
        self, connection: Connection, job: JobRow, parts: Sequence[PartRow], reader: Reader, entry: Entry
    ) -> None:
        for part, listed in zip(parts, entry["parts"], strict=True):
            found = [reader.get_object(Room, each, f"the headroom job {job.uid}") for each in listed["rooms"]]
            rooms.save(connection, part, found, self.options.stored(job.parameters).curtailment)


def _in_grid_order(case: Case, buses: tuple[str, ...] | None, argument: str) -> tuple[str, ...] | None:
    """The buses as the grid spells and orders them."""
    if buses is None:
        return None
    names = [bus.name for bus in case.grid.buses]
    found = positions(dict.fromkeys(buses), names, f"{Argument(argument)} names", "bus")
    return tuple(names[index] for index in sorted(found.values()))


def _refuse_if_long(case: Case, locations: int) -> None:
    size = float(len(case.grid.buses))
    if case.scenario.contingencies != "none":
        size *= 1 + len(case.grid.lines) / 200
    seconds = locations * (2e-4 * size + len(case) * (1.5e-4 + 1.5e-6 * size))
    if seconds > _LONG_SECONDS:
        raise InputError(
            f"That is {locations:,} locations for {len(case):,} hours: roughly {seconds / 3600:,.0f} hours of solving, "
            f"shared among the workers' cores. Narrow it with {Argument('buses')}, or add {Argument('yes', True)}."
        )


def _groups(case: Case, options: HeadroomOptions) -> list[list[tuple[str, ...]]]:
    """For each part, its locations, each of which is one bus or several."""
    if options.sites:
        return [[options.sites]]
    buses = options.buses or [bus.name for bus in case.grid.buses]
    locations: list[tuple[str, ...]] = [(name,) for name in buses]
    size = min(max(_RECORDS_PER_PART // len(case), 1), _MOST_LOCATIONS_PER_PART)
    return [locations[first : first + size] for first in range(0, len(locations), size)]


def _room(task: Task[HeadroomOptions], hosting: "Hosting", names: tuple[str, ...]) -> Room:
    """Solve and check one location in every record."""
    from ...models.check.room import check_room

    grid = task.loaded.grid
    case = replace(task.case, load=hosting.load)
    buses = [grid.bus_index[name] for name in names]
    mw = np.zeros(len(case))
    limit = np.zeros((len(case), 2), dtype=int)
    for found in hosting.rooms(buses, task.options.movable or 0, task.run):
        mw[found.rows] = found.mw
        limit[found.rows] = found.limit
        served = found.power.feasible
        if served.any():
            state = {name: getattr(found.power, name)[served] for name in ("output", "renewable", "shed", "flow")}
            rows = found.rows[served]
            check_room(case.take(rows), grid, found.mw[served], found.new_load[served], hosting.shed[rows], **state)
    only_lines = [] if is_copper_plate(grid) else [hangs_on(grid, bus) for bus in buses]
    alone = ", ".join(dict.fromkeys(filter(None, only_lines)))
    shed_hours = int((hosting.shed.sum(axis=1) > 1e-6).sum())
    return Room(",".join(names), case.records, mw, limit[:, 0].copy(), limit[:, 1].copy(), shed_hours, alone or None)


KIND = Headroom()
