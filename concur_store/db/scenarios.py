"""Saving scenarios, and loading them with their data."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

from sqlalchemy import Connection, insert, select

from ..domain.basics.arrays import Ints
from ..domain.basics.errors import DatabaseError
from ..domain.basics.names import folded
from ..domain.data.fleet import Fleet
from ..domain.data.grid import Grid
from ..domain.data.outages import outages
from ..domain.data.series import Series
from ..domain.policy.features import feature_names, observed_rows
from ..domain.study.case import Case, build_case
from ..domain.study.scenario import Scenario
from . import catalogue, content, locks
from . import tables as t
from .recent import Recent
from .rows import DataRow, ScenarioRow

SETTINGS = tuple(field.name for field in fields(Scenario) if field.name in t.scenario.c)
Pinned = Sequence[tuple[str, DataRow]]
Data = TypeVar("Data", Grid, Series, Fleet)


@dataclass(frozen=True)
class Loaded:
    """A scenario ready to solve. `fleet` is as imported; the case has it scaled to the penetration."""

    case: Case
    series: Series | None
    fleet: Fleet | None
    observed: tuple[Series, ...]
    grid: Grid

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
        return build_case(scenario, self.grid, self.series, self.fleet).at(records)


def _bytes(loaded: Loaded) -> int:
    return 3 * loaded.case.load.nbytes + (loaded.series.values.nbytes if loaded.series else 0)


# Content never changes, so what was checked against its hash once can be kept by that hash.
_data_sets: Recent[content.Data] = Recent(lambda data: data.values.nbytes if isinstance(data, Series) else 0)
_scenarios: Recent[Loaded] = Recent(_bytes)


def define(pinned: Pinned, settings: dict[str, Any]) -> Scenario:
    hashes: dict[str, Any] = {role: row.sha256 for role, row in pinned if role != "observed"}
    return Scenario(**hashes, observed=tuple(row.sha256 for role, row in pinned if role == "observed"), **settings)


def settings_of(row: ScenarioRow) -> dict[str, Any]:
    return {name: getattr(row, name) for name in SETTINGS}


def save(connection: Connection, pinned: Pinned, scenario: Scenario, **columns: Any) -> ScenarioRow:
    columns.setdefault("version", catalogue.next_version(connection, t.scenario, columns["name"]))
    columns |= {f"{role}_id": row.id for role, row in pinned if role != "observed"}
    columns |= {name: getattr(scenario, name) for name in SETTINGS}
    row = connection.execute(insert(t.scenario).values(sha256=scenario.sha256, **columns).returning(t.scenario)).one()
    for position, series in enumerate(series for role, series in pinned if role == "observed"):
        connection.execute(
            insert(t.scenario_observed).values(scenario_id=row.id, position=position, series_id=series.id)
        )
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
        series = load_data(connection, rows["series"], Series) if "series" in rows else None
        fleet = load_data(connection, rows["fleet"], Fleet) if "fleet" in rows else None
        grid = load_data(connection, rows["grid"], Grid)
        case = build_case(scenario, grid, series, fleet)
        observed = tuple(load_data(connection, row, Series) for role, row in pinned if role == "observed")
        return Loaded(case, series, fleet, observed, grid)

    return _scenarios.get(scenario.sha256, build)


def load_data(connection: Connection, row: DataRow, expected: type[Data]) -> Data:
    data = load_any(connection, row)
    assert isinstance(data, expected)
    return data


def load_any(connection: Connection, row: DataRow) -> content.Data:
    def read() -> content.Data:
        data = content.load(connection, row.kind, row.dataset_id)
        if data.sha256 != row.sha256:
            raise altered(f"The {row.kind} {catalogue.label(row)}")
        return data

    return _data_sets.get(row.sha256, read)


def altered(what: str) -> DatabaseError:
    return DatabaseError(f"{what} no longer matches its hash: the database was altered. Run `concur verify`.")


def pin(connection: Connection, grid: str, series: str | None, fleet: str | None, observed: Sequence[str]) -> Pinned:
    named = [("grid", grid), ("series", series), ("fleet", fleet), *(("observed", name) for name in observed)]
    return [
        (role, catalogue.data(connection, "series" if role == "observed" else role, name))
        for role, name in named
        if name is not None
    ]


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
