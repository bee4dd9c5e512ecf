"""Solving the locations of one part of a headroom job."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..db.recent import Recent
from ..domain.data.outages import hangs_on
from ..domain.data.profiles import is_copper_plate
from ..domain.study.connection.figures import with_figures
from ..domain.study.connection.room import Room
from ..models.problems.headroom.exact import Location
from ..models.problems.headroom.hourly import Hosting, and_served
from ..models.problems.headroom.sampling import RandomStudy
from ..models.problems.headroom.supply import Supply
from .headroom_options import HeadroomOptions
from .task import Task

# Every part of a job starts from the same grid with no new load.
_starts: Recent[tuple[Hosting, RandomStudy | None]] = Recent(lambda start: 20 * start[0].supply.case.load.nbytes)


def _start(task: Task[HeadroomOptions]) -> tuple[Hosting, RandomStudy | None]:
    options = task.options

    def solve() -> tuple[Hosting, RandomStudy | None]:
        supply = Supply(task.case, task.loaded.grid, options.cap is not None, task.run)
        hosting = Hosting(supply, options.outages == "each", task.run)
        if options.seed is None:
            return hosting, None
        return hosting, RandomStudy(supply, options.histories(task.case), options.seed, task.run)

    shared = replace(options, buses=None, sites=None, movable=None, projects=None, min_impact=None, curtailment=())
    return _starts.get(f"{task.case.scenario.sha256} {shared}", solve)


def rooms_at(task: Task[HeadroomOptions], groups: Sequence[tuple[str, ...]]) -> list[Room]:
    """Solve and check each location, given by its buses. In a queue, each comes after those before it."""
    options, grid = task.options, task.loaded.grid
    hosting, study = _start(task)
    buses = [tuple(grid.bus_index[name] for name in names) for names in groups]
    locations = [Location(own, options.movable or 0.0, options.min_impact or 0.0) for own in buses]
    if options.projects:
        locations = Location.queue([bus for (bus,) in buses], options.min_impact or 0.0)

    rooms = []
    ahead_mw = np.zeros((len(task.case), 0))
    for place, location in enumerate(locations):
        project = options.projects[place] if options.projects else None
        hourly, lost_unit = hosting.rooms(location, ahead_mw, task.run)
        only_lines = [] if is_copper_plate(grid) else [hangs_on(grid, bus) for bus in location.buses]
        room = Room(
            location=project.name if project else ",".join(groups[place]),
            records=task.case.records,
            mw=hourly.mw,
            line=hourly.limit[:, 0].copy(),
            outage=hourly.limit[:, 1].copy(),
            shed_hours=int(np.count_nonzero(hosting.intact.states.shed_mw)),
            hangs_on=", ".join(dict.fromkeys(filter(None, only_lines))) or None,
            duals=hourly.duals(),
            broken=hosting.intact.broken,
            lost_unit=lost_unit,
            project=project,
        )
        rooms.append(room)
        if project:
            ahead_mw = and_served(ahead_mw, project.mw, hourly.mw)
    if study is None:
        return rooms
    return [with_figures(outlook, options.curtailment) for outlook in study.outlooks(rooms, locations, task.run)]
