"""`headroom`: the room for new load in every hour, at each bus or for a fleet of sites."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Connection, func, select, text

from ...db import results, rooms
from ...db import tables as t
from ...db.content import altered
from ...db.rows import JobRow, PartRow
from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError
from ...domain.basics.hashing import sha256
from ...domain.data.descriptions import NO_RATINGS
from ...domain.data.profiles import is_copper_plate
from ...domain.study.case import Case
from ...domain.study.connection.caveats import SCREENING, caveats, on_histories, on_units
from ...domain.study.connection.room import Room
from ...domain.study.connection.terms import Span
from ...formats.container import Reader, Writer
from ..headroom_options import HeadroomOptions
from ..kind import Entry, Kind, Need, Plan, Request
from ..task import Task

_RECORDS_PER_PART, _MOST_LOCATIONS_PER_PART = 4000, 32
_LONG_SECONDS = 3600
_BEST = text("""
    SELECT DISTINCT ON (curtailment) curtailment, location, headroom_mw, hours FROM concur.headroom
    WHERE job_id = :job ORDER BY curtailment, headroom_mw DESC, location
""")
_SAMPLING = text("""
    SELECT max(cut_error_mw) AS cut_error_mw, max(worst_cut_error_mw) AS worst_cut_error_mw,
        max(grid_lole_days) AS grid_lole_days
    FROM concur.headroom WHERE job_id = :job
""")
_PROJECTS = text("SELECT project, mw, firm_mw, curtailed_mwh FROM concur.projects WHERE job_id = :job ORDER BY place")


@dataclass(frozen=True)
class Found:
    rooms: list[Room]
    budgets: Sequence[float]
    optimal: bool = True
    gap: float | None = None


class Headroom(Kind[HeadroomOptions, Found]):
    """Find how much new load fits, firm or with some curtailment: at each bus, or for a queue of projects.

    It needs no costs. `concur headroom JOB` then ranks the buses, and answers further questions.
    """

    name = "headroom"
    version = 2
    options = HeadroomOptions
    needs_costs = False

    def plan(self, request: Request[HeadroomOptions]) -> Plan[HeadroomOptions]:
        case = request.loaded.case.studied()
        options = request.options.resolved(case)
        cautions = caveats(len(case))
        if options.years:
            cautions += options.reliability(case.grid).remarks
            cautions += on_histories(Span.of(case), options.years)
        if case.grid.lines and not case.grid.has_ratings and not is_copper_plate(request.loaded.grid):
            cautions.append(NO_RATINGS)
        groups = _groups(case, options)
        if not request.options.yes:
            _refuse_if_long(case, options, sum(map(len, groups)))
        needs = [Need("headroom", replace(options, movable=None, yes=request.options.yes))] if options.movable else []
        return Plan(options, [case.records] * len(groups), needs, cautions=cautions)

    def run(self, task: Task[HeadroomOptions]) -> Found:
        from ..hosting import rooms_at

        return Found(rooms_at(task, _groups(task.case, task.options)[task.number - 1]), task.options.curtailment)

    def save(self, connection: Connection, part: PartRow, result: Found) -> None:
        rooms.save(connection, part, result.rooms, result.budgets)

    def summarise(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        hours = select(func.cardinality(t.part.c.records)).where(t.part.c.job_id == job.id, t.part.c.number == 1)
        return {"records": connection.scalar(hours), "optimal": True}

    def details(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        title, query = ("projects", _PROJECTS) if "projects" in job.parameters else ("most_headroom", _BEST)
        note = [*caveats(job.records or 0), on_units(job.parameters.get("outages")), SCREENING]
        found: dict[str, Any] = {title: [row._asdict() for row in connection.execute(query, {"job": job.id})]}
        if "years" in job.parameters:
            found |= connection.execute(_SAMPLING, {"job": job.id}).one()._asdict()
        return found | {"note": " ".join(note)}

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


def _refuse_if_long(case: Case, options: HeadroomOptions, locations: int) -> None:
    size = float(len(case.grid.buses))
    if case.scenario.contingencies != "none":
        size *= 1 + len(case.grid.lines) / 200
    states = len(case) * (len(case.grid.units) if options.outages == "each" else 1)
    states += 15_000 * len(options.projects or [None]) if options.years else 0
    seconds = 2e-4 * size + states * (5e-5 + 1.5e-6 * size)
    seconds = locations * (seconds + (options.years or 0) * len(case) * (6e-7 + 2e-8 * size))
    if seconds > _LONG_SECONDS:
        fewer = f"{Argument('buses')} or {Argument('years')}" if options.years else Argument("buses")
        raise InputError(
            f"That is {locations:,} locations for {len(case):,} hours: roughly {seconds / 3600:,.0f} hours of solving, "
            f"shared among the workers' cores. Narrow it with {fewer}, or add {Argument('yes', True)}."
        )


def _groups(case: Case, options: HeadroomOptions) -> list[list[tuple[str, ...]]]:
    """For each part, its locations, each of which is one bus or several. A queue is one part."""
    if options.projects:
        return [[(project.bus,) for project in options.projects]]
    if options.sites:
        return [[options.sites]]
    buses = options.buses or [bus.name for bus in case.grid.buses]
    locations: list[tuple[str, ...]] = [(name,) for name in buses]
    size = 1 if options.outages else min(max(_RECORDS_PER_PART // len(case), 1), _MOST_LOCATIONS_PER_PART)
    return [locations[first : first + size] for first in range(0, len(locations), size)]


KIND = Headroom()
