"""The options of a headroom job, and whether they fit together."""

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import ConcurWarning, InputError
from ..domain.data.grid import Grid
from ..domain.study.assembly import positions
from ..domain.study.case import Case
from ..domain.study.connection.outlook import require_histories
from ..domain.study.connection.reliability import OutageRates, Reliability, parse_rates
from ..domain.study.connection.room import Project
from ..domain.study.connection.terms import FIRM_DAYS, Span
from .options import Options, choice, flag, option

if TYPE_CHECKING:
    from ..models.problems.headroom.histories import Histories

_BUDGETS = (0.0, 0.0025, 0.005, 0.01)
_YEARS, _MOST_STATES = 1000, 20_000_000
_OF_RANDOM_OUTAGES = ("years", "seed", "outage_rate", "repair_hours")


def _projects(given: Any) -> tuple[Project, ...]:
    from ..formats.plain.projects import given_projects
    from ..formats.reading.context import Reading

    reading = Reading()
    projects = given_projects(given, reading)
    for message in reading.warnings:
        warnings.warn(message, ConcurWarning, stacklevel=2)
    return projects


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
    projects: tuple[Project, ...] | None = option(
        "Instead: a queue, as a table of name, bus and mw. Each is served in turn.", _projects, metavar="FILE"
    )
    curtailment: tuple[float, ...] = option(
        "The shares of its energy that the load may lose. Default: 0,0.25%,0.5%,1%.",
        lambda value: tuple(settings.budgets(value)),
        _BUDGETS,
        metavar="SHARES",
    )
    outages: str | None = choice(
        "Take each unit out in turn, or let units fail at random. Default: all are available.",
        "kind of outages",
        ("each", "random"),
        None,
    )
    years: int | None = option(
        "How many random histories of the scenario's hours. Default: 1000.",
        lambda value: settings.whole(value, Argument("years"), 2),
        number=int,
    )
    seed: int | None = option(
        "For the random histories. Default: 0.", lambda value: settings.whole(value, "The seed"), number=int
    )
    outage_rate: OutageRates | None = option(
        "The share of hours that units are down, in place of the grid's own: 5%, or coal=8%. Repeatable.",
        parse_rates,
        metavar="[FUEL=]SHARE",
        repeatable=True,
    )
    repair_hours: float | None = option(
        "How long an outage lasts on average, in place of the grid's own.",
        lambda value: settings.number(value, Argument("repair_hours"), 1),
        metavar="HOURS",
        number=float,
    )
    min_impact: float | None = option(
        "The load does not answer for a limit that carries less than this share of it, such as 3%.",
        lambda value: settings.number(settings.share(value, "A minimum impact"), "A minimum impact", highest=1),
        metavar="SHARE",
    )
    cap: str | None = choice("Also keep total load under its highest of the season.", "cap", ("seasonal-peak",), None)
    yes: bool | None = flag("Go ahead even if it would take over an hour of solving.", "yes", None)

    def resolved(self, case: Case) -> Self:
        """Refuse what cannot work, spell buses as the grid does, and fill in defaults."""
        given = [Argument(name) for name in ("buses", "sites", "projects") if getattr(self, name)]
        if len(given) > 1:
            raise InputError(
                f"Give either {given[0]} or {given[1]}: buses are tried alone, sites share one load, and projects are "
                "served in turn."
            )
        if self.movable and not self.sites:
            raise InputError(f"{Argument('movable')} needs {Argument('sites')}, between which the load can move.")
        if self.cap and self.projects:
            raise InputError(f"{Argument('cap')} stands in for a network, and does not go with {Argument('projects')}.")
        for name in _OF_RANDOM_OUTAGES:
            if getattr(self, name) is not None and self.outages != "random":
                raise InputError(f"{Argument(name)} needs {Argument('outages', 'random')}.")
        if self.outages and not case.grid.units:
            raise InputError(f"The grid has no units, so {Argument('outages')} has none to take out.")
        options = replace(
            self,
            buses=_in_grid_order(case.grid, self.buses, "buses"),
            sites=_in_grid_order(case.grid, self.sites, "sites"),
            projects=self.projects and tuple(_at_its_bus(case.grid, project) for project in self.projects),
            movable=self.movable or None,
            min_impact=self.min_impact or None,
            yes=None,
        )
        return options._for_histories(case) if self.outages == "random" else options

    def _for_histories(self, case: Case) -> Self:
        """Of the default budgets, firm is left out if there are too few years for it."""
        years = self.years or _YEARS
        most = int(_MOST_STATES / max(len(self.projects or ()) / 3, 1) / len(case))
        if years > most:
            raise InputError(
                f"{years:,} histories of {len(case):,} hours do not fit in memory. "
                f"Give {Argument('years', most)} at most, and try several seeds."
            )
        span, budgets = Span.of(case), self.curtailment
        if budgets == _BUDGETS and not self.projects and years < span.histories_for(FIRM_DAYS):
            budgets = budgets[1:]
        if 0 in budgets or self.projects:
            require_histories(span, years, FIRM_DAYS, "day")
        return replace(self, years=years, seed=self.seed or 0, curtailment=budgets)

    def reliability(self, grid: Grid) -> Reliability:
        return Reliability.of(grid, self.outage_rate, self.repair_hours)

    def histories(self, case: Case) -> "Histories":
        from ..models.problems.headroom.histories import Histories

        assert self.years is not None
        return Histories(case.grid, self.reliability(case.grid), case.records, self.years, self.seed or 0)


def _in_grid_order(grid: Grid, buses: tuple[str, ...] | None, argument: str) -> tuple[str, ...] | None:
    """The buses as the grid spells and orders them."""
    if buses is None:
        return None
    names = list(grid.bus_index)
    found = positions(dict.fromkeys(buses), names, f"{Argument(argument)} names", "bus")
    return tuple(names[index] for index in sorted(found.values()))


def _at_its_bus(grid: Grid, project: Project) -> Project:
    """A spreadsheet may have saved bus 101 as 101.0."""
    name = project.bus if project.bus in grid.bus_index else project.bus.removesuffix(".0")
    found = positions({name: None}, list(grid.bus_index), f"The project {project.name} is at", "bus")
    return replace(project, bus=grid.buses[found[name]].name)
