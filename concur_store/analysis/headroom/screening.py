"""A finished headroom job, with its rooms in hand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from ...db import catalogue, rooms, scenarios
from ...db.needs import needs_of
from ...db.rows import JobRow, ScenarioRow
from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError, counted, some
from ...domain.data.descriptions import NO_RATINGS
from ...domain.data.grid import Grid
from ...domain.data.profiles import is_copper_plate
from ...domain.study.assembly import positions
from ...domain.study.case import Case
from ...domain.study.connection.caveats import caveats, on_histories
from ...domain.study.connection.outlook import Outlook
from ...domain.study.connection.room import Room, limit_name
from ...domain.study.connection.terms import Span
from ...jobs.headroom_options import HeadroomOptions

if TYPE_CHECKING:
    from ...models.problems.headroom.cuts import Sampler

_ROUGH_SHARE = 0.05


@dataclass(frozen=True)
class Screening:
    """A job's rooms.

    Attributes:
        rooms: Those that are asked about.
        every_room: All of the job's.
        fixed: The room of the same sites with no load that can move.
    """

    job: JobRow
    scenario: ScenarioRow
    case: Case
    grid: Grid
    rooms: Sequence[Room]
    every_room: Sequence[Room]
    fixed: Room | None

    @classmethod
    def of(cls, connection: Connection, job: JobRow) -> "Screening":
        if job.kind != "headroom":
            raise InputError(
                f"Job {job.id} is a {job.kind} job, and this needs a headroom job. Other kinds show in the comparison "
                "and the report of their scenario."
            )
        if job.status != "succeeded":
            raise InputError(f"Job {job.id} has no results: its status is {job.status}.")
        scenario = catalogue.scenario_by_id(connection, job.scenario_id)
        loaded = scenarios.load(connection, scenario)
        case = loaded.case.studied()
        baseline = needs_of(connection, job.id).headroom
        fixed = rooms.load(connection, baseline, case.records.tolist())[0] if baseline else None
        own = rooms.load(connection, job.id, case.records.tolist())
        return cls(job, scenario, case, loaded.grid, own, own, fixed)

    def at(self, location: str | None) -> "Screening":
        """The same for one bus or project."""
        if location is None:
            return self
        names = [room.location for room in self.every_room]
        claim = f"{Argument('location')} names"
        (place,) = positions({str(location).strip(): None}, names, claim, f"location of job {self.job.id}").values()
        return replace(self, rooms=[self.every_room[place]])

    @cached_property
    def options(self) -> HeadroomOptions:
        return HeadroomOptions.stored(self.job.parameters)

    @cached_property
    def span(self) -> Span:
        return Span.of(self.case)

    @cached_property
    def _sampler(self) -> "Sampler":
        from ...models.problems.headroom.cuts import Sampler
        from ...models.problems.headroom.supply import Supply

        sample = self.rooms[0].sample
        assert sample is not None
        supply = Supply(self.case, self.grid, self.options.cap is not None, self.options.run())
        return Sampler(supply, self.options.histories(self.case), sample.shedding)

    def outlooks(self) -> Iterator[Outlook]:
        """Each room in every hour of every history. Random ones are large, so they are made one at a time."""
        if self.options.projects and self.options.years:
            wanted = {room.location for room in self.rooms}
            yield from (each for each in self._sampler.outlooks(self.every_room) if each.room.location in wanted)
        else:
            yield from map(self.outlook, self.rooms)

    def outlook(self, room: Room) -> Outlook:
        """The same for a room that stands alone."""
        return next(self._sampler.outlooks([room])) if room.sample else Outlook.certain(room, self.span)

    def buses_of(self, room: Room) -> Sequence[str]:
        return [room.project.bus] if room.project else self.options.sites or [room.location]

    def description(self, room: Room) -> str | None:
        """What the grid calls a room's buses."""
        buses = [self.grid.buses[self.grid.bus_index[name]] for name in self.buses_of(room)]
        return "; ".join(filter(None, (bus.description for bus in buses))) or None

    def limit(self, line: int, outage: int) -> str:
        return limit_name(self.grid, line, outage)

    def cautions(self) -> list[str]:
        first = self.rooms[0]
        found = caveats(len(self.case), first.shed_hours)
        if first.broken:
            broken = [f"{self.limit(line, outage)} in {counted(hours, 'hour')}" for line, outage, hours in first.broken]
            found.append(f"The grid already breaks these limits, unless it sheds: {some(broken)}.")
        if self.grid.lines and not self.grid.has_ratings and not is_copper_plate(self.grid):
            found.append(NO_RATINGS)
        hanging = [f"{room.location} on {room.hangs_on}" for room in self.rooms if room.hangs_on]
        if hanging:
            found.append(f"These hang on one line, whose loss would cut them off and is not covered: {some(hanging)}.")
        if self.options.years:
            found += on_histories(self.span, self.options.years)
        rough = [
            room.location
            for room in self.rooms
            if room.project and room.sample and room.sample.error.in_99_percent_mw > _ROUGH_SHARE * room.project.mw
        ]
        if rough:
            found.append(
                f"Single hours are rough for {some(rough)}: behind a project that is cut, room can turn on a "
                "thousandth of a MW. The offer gives the measured error."
            )
        return found
