"""Saving scenarios, and loading them with their data."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

from sqlalchemy import Connection, insert, select

from ..domain.basics.arrays import Ints
from ..domain.basics.names import folded
from ..domain.data.fleet import Fleet
from ..domain.data.grid import Grid
from ..domain.data.imported import DataSet, Imported
from ..domain.data.limits import Limits
from ..domain.data.market import is_market_data, market_grid
from ..domain.data.outages import outages
from ..domain.data.series import Series, joined
from ..domain.policy.features import feature_names, market_data, observed_rows
from ..domain.study.assembly import build_case, rerated
from ..domain.study.case import Case
from ..domain.study.scenario import Scenario
from . import catalogue, content, datasets, locks
from . import tables as t
from .content import altered
from .recent import Recent
from .rows import DataRow, ScenarioRow

SETTINGS = tuple(field.name for field in fields(Scenario) if field.name in t.scenario.c)
Pinned = Sequence[tuple[str, DataRow]]
Data = TypeVar("Data", Grid, Series, Fleet, Limits)


@dataclass(frozen=True)
class Loaded:
    """A scenario ready to solve. `fleet` is as imported, and so is `grid` but for the scenario's ratings.

    `series` is all of its series, joined. In a market, their public columns are the first of the `observed`.
    """

    case: Case
    series: Series | None
    fleet: Fleet | None
    observed: tuple[Series, ...]
    grid: Grid
    limits: Limits | None = None

    @property
    def hourly_demand(self) -> tuple[str, ...]:
        """The users whose demand the series gives."""
        if self.series is None or self.fleet is None:
            return ()
        given = set(map(folded, self.series.quantity("demand")))
        return tuple(user.name for user in self.fleet.users if folded(user.name) in given)

    def earlier(self, records: Ints) -> Case:
        """The case of these records, which may lie before the scenario's first day."""
        if records.min() >= self.case.records[0]:
            return self.case.at(records)
        assert self.series is not None
        first = self.series.times[records.min()].date()
        scenario = replace(
            self.case.scenario, first_day=first, last_day=self.series.times[records.max()].date(), hour=None
        )
        return build_case(scenario, self.grid, self.series, self.fleet, self.limits).at(records)


def _bytes(loaded: Loaded) -> int:
    return 3 * loaded.case.load.nbytes + (loaded.series.values.nbytes if loaded.series else 0)


_scenarios: Recent[Loaded] = Recent(_bytes)


def in_role(pinned: Pinned, role: str) -> list[DataRow]:
    return [row for own, row in pinned if own == role]


def define(pinned: Pinned, settings: dict[str, Any]) -> Scenario:
    first: dict[str, Any] = {role: row.sha256 for role, row in reversed(pinned) if role != "observed"}
    more_series = tuple(row.sha256 for row in in_role(pinned, "series")[1:])
    observed = tuple(row.sha256 for row in in_role(pinned, "observed"))
    return Scenario(**first, more_series=more_series, observed=observed, **settings)


def define_new(connection: Connection, pinned: Pinned, settings: dict[str, Any]) -> Scenario:
    """The same, with the defaults that depend on the data: in a market, work may wait in any hour of the day."""
    if is_market(connection, pinned):
        settings = {"window_first": 0, "window_last": 23} | settings
    return define(pinned, settings)


def is_market(connection: Connection, pinned: Pinned) -> bool:
    return load_data(connection, in_role(pinned, "grid")[0], Grid).is_market


def settings_of(row: ScenarioRow) -> dict[str, Any]:
    return {name: getattr(row, name) for name in SETTINGS} | {"rating": tuple(map(tuple, row.rating))}


def save(connection: Connection, pinned: Pinned, scenario: Scenario, **columns: Any) -> ScenarioRow:
    columns.setdefault("version", catalogue.next_version(connection, t.scenario, columns["name"]))
    columns |= {name: getattr(scenario, name) for name in SETTINGS}
    others: list[dict[str, Any]] = []
    for role, data in pinned:
        if role in catalogue.MAIN_ROLES and f"{role}_id" not in columns:
            columns[f"{role}_id"] = data.id
        else:
            others.append({"role": role, "series_id": data.id, "position": len(others)})
    row = connection.execute(insert(t.scenario).values(sha256=scenario.sha256, **columns).returning(t.scenario)).one()
    for other in others:
        connection.execute(insert(t.scenario_observed).values(scenario_id=row.id, **other))
    return row


def load(connection: Connection, row: ScenarioRow) -> Loaded:
    pinned = catalogue.scenario_data(connection, row)
    scenario = define(pinned, settings_of(row))
    if scenario.sha256 != row.sha256:
        raise altered(f"The scenario {catalogue.label(row)}")
    return assemble(connection, pinned, scenario)


def load_for_job(connection: Connection, job_id: int) -> Loaded:
    return load(connection, catalogue.scenario_of_job(connection, job_id))


def assemble(connection: Connection, pinned: Pinned, scenario: Scenario) -> Loaded:
    def build() -> Loaded:
        rows = dict(pinned)
        series = joined_series(connection, pinned, scenario.timezone)
        fleet = load_data(connection, rows["fleet"], Fleet) if "fleet" in rows else None
        grid = rerated(scenario, load_data(connection, rows["grid"], Grid))
        limits = load_data(connection, rows["limits"], Limits) if "limits" in rows else None
        case = build_case(scenario, grid, series, fleet, limits)
        observed = tuple(load_data(connection, row, Series) for row in in_role(pinned, "observed"))
        if grid.is_market and series:
            observed = (market_data(series), *observed)
        return Loaded(case, series, fleet, observed, grid, limits)

    return _scenarios.get(scenario.sha256, build)


def joined_series(connection: Connection, pinned: Pinned, timezone: str | None = None) -> Series | None:
    named = [(catalogue.label(row), load_data(connection, row, Series)) for row in in_role(pinned, "series")]
    return joined(named, timezone) if named else None


def load_data(connection: Connection, row: DataRow, expected: type[Data]) -> Data:
    data = content.load_checked(connection, row)
    assert isinstance(data, expected)
    return data


def pin(
    connection: Connection,
    grid: str | None,
    series: Sequence[str],
    fleet: str | None,
    observed: Sequence[str],
    limits: str | None = None,
) -> Pinned:
    """Find the data sets of these names, in the order in which a stored scenario lists them."""
    named = [("grid", grid), *(("series", name) for name in series[:1]), ("fleet", fleet)]
    named += [*(("series", name) for name in series[1:]), *(("observed", name) for name in observed)]
    return [
        (role, catalogue.data(connection, "series" if role == "observed" else role, name))
        for role, name in (*named, ("limits", limits))
        if name is not None
    ]


def with_market(connection: Connection, pinned: Pinned, actor: str) -> Pinned:
    """Add the grid that stands for a market, if the data sets are a fleet and series with no loads."""
    series = joined_series(connection, pinned)
    fleets = in_role(pinned, "fleet")
    if series is None or not fleets or not is_market_data(series):
        return pinned
    grid = market_grid(load_data(connection, fleets[0], Fleet), series)
    made = DataSet(grid, (), "It stands for a market: unlimited supply at each location of a price.")
    locks.hold(connection, locks.CATALOGUE)
    ((row, _),) = datasets.add_import(connection, f"market-{grid.sha256[:8]}", Imported("made", [made]), actor)
    return [("grid", row), *pinned]


def check(connection: Connection, pinned: Pinned, scenario: Scenario) -> Loaded:
    """Refuse a scenario whose data sets do not fit together."""
    loaded = assemble(connection, pinned, scenario)
    outages(loaded.case.grid, scenario.contingencies)
    feature_names(loaded.case, loaded.observed, None)
    for series in loaded.observed:
        observed_rows(loaded.case.studied(), series)
    return loaded


def create(
    connection: Connection, name: str, pinned: Pinned, scenario: Scenario, actor: str
) -> tuple[ScenarioRow, bool]:
    """The scenario, and whether it is new. It is not if the name's newest version is the same."""
    locks.hold(connection, locks.CATALOGUE)
    query = select(t.scenario).where(t.scenario.c.name == name).order_by(t.scenario.c.version.desc())
    newest = connection.execute(query).first()
    if newest and newest.sha256 == scenario.sha256:
        return newest, False
    return save(connection, pinned, scenario, name=name, created_by=actor), True
