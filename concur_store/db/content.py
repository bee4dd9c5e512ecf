"""Saving and loading the content of grids, series, fleets and limits."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from typing import Any, TypeVar

import numpy as np
from sqlalchemy import Connection, Row, Table, insert, select

from ..domain.basics.arrays import Floats
from ..domain.basics.errors import DatabaseError
from ..domain.basics.hashing import sha256
from ..domain.data.battery import Battery
from ..domain.data.fleet import Fleet, LinkLimit, Site, User
from ..domain.data.grid import Bus, Grid, Interface, Line
from ..domain.data.imported import Data
from ..domain.data.limits import Limits, Order
from ..domain.data.series import Series
from ..domain.data.unit import Unit
from . import tables as t
from .bulk import copy_arrays, copy_rows, read_arrays
from .recent import Recent
from .rows import DataRow
from .series import read_values, save_values

Element = TypeVar("Element", Bus, Line, Interface, Unit, Battery, Site, User, LinkLimit, Order)
_CURVES = {"cost_curve": t.unit_cost_point, "startup_costs": t.unit_startup_cost, "co2_curve": t.unit_co2_point}
# Content never changes, so what was checked against its hash once can be kept by that hash.
_checked: Recent[Data] = Recent(lambda data: data.values.nbytes if isinstance(data, Series) else 0)


def kind_of(content: Data) -> str:
    return type(content).__name__.lower()


def save(connection: Connection, content: Data) -> int:
    """The id of the data set, which is stored only if no equal one is."""
    found = connection.scalar(select(t.dataset.c.id).where(t.dataset.c.sha256 == content.sha256))
    if found is not None:
        return int(found)
    dataset_id: int = connection.execute(
        insert(t.dataset).values(kind=kind_of(content), sha256=content.sha256).returning(t.dataset.c.id)
    ).scalar_one()
    if isinstance(content, Grid):
        _save_grid(connection, dataset_id, content)
    elif isinstance(content, Series):
        _save_series(connection, dataset_id, content)
    elif isinstance(content, Limits):
        _save_elements(connection, t.limit_order, dataset_id, content.orders)
    else:
        _save_fleet(connection, dataset_id, content)
    return dataset_id


def load(connection: Connection, kind: str, dataset_id: int) -> Data:
    if kind == "grid":
        return _load_grid(connection, dataset_id)
    if kind == "limits":
        return Limits(_load_elements(connection, t.limit_order, dataset_id, Order))
    return _load_series(connection, dataset_id) if kind == "series" else _load_fleet(connection, dataset_id)


def load_checked(connection: Connection, row: DataRow) -> Data:
    """A version's content, which must match its hash."""

    def read() -> Data:
        data = load(connection, row.kind, row.dataset_id)
        if data.sha256 != row.sha256:
            raise altered(f"The {row.kind} {row.name}@{row.version}")
        return data

    return _checked.get(row.sha256, read)


def altered(what: str) -> DatabaseError:
    return DatabaseError(f"{what} no longer matches its hash: the database was altered. Run `concur verify`.")


def _stored_fields(table: Table, shape: Any) -> list[str]:
    return [field.name for field in fields(shape) if field.name in table.c]


def _save_rows(connection: Connection, table: Table, dataset_id: int, rows: Sequence[dict[str, Any]]) -> None:
    copy_rows(connection, table, [{"dataset_id": dataset_id, "position": i} | row for i, row in enumerate(rows)])


def _save_elements(connection: Connection, table: Table, dataset_id: int, elements: Sequence[Element]) -> None:
    names = _stored_fields(table, elements[0]) if elements else []
    _save_rows(connection, table, dataset_id, [{name: getattr(e, name) for name in names} for e in elements])


def rows_of(connection: Connection, table: Table, owner_id: int) -> Sequence[Row[Any]]:
    """The rows whose first column is `owner_id`, in key order."""
    return connection.execute(select(table).where(table.c[0] == owner_id).order_by(*table.primary_key)).all()


def _load_elements(connection: Connection, table: Table, dataset_id: int, shape: type[Element]) -> tuple[Element, ...]:
    names = _stored_fields(table, shape)
    query = select(*table.c[tuple(names)]).where(table.c.dataset_id == dataset_id).order_by(table.c.position)
    return tuple(shape(**dict(zip(names, row, strict=True))) for row in connection.execute(query))


def _save_grid(connection: Connection, dataset_id: int, grid: Grid) -> None:
    settings = {name: getattr(grid, name) for name in _stored_fields(t.grid, grid)}
    connection.execute(insert(t.grid).values(dataset_id=dataset_id, **settings))
    _save_elements(connection, t.bus, dataset_id, grid.buses)
    _save_elements(connection, t.line, dataset_id, grid.lines)
    _save_elements(connection, t.unit, dataset_id, grid.units)
    _save_elements(connection, t.battery, dataset_id, grid.batteries)
    for position, interface in enumerate(grid.interfaces):
        connection.execute(insert(t.interface).values(dataset_id=dataset_id, position=position, **asdict(interface)))
    for name, table in _CURVES.items():
        columns = [column.name for column in table.c[2:]]
        points = [(unit.name, *point) for unit in grid.units for point in getattr(unit, name)]
        _save_rows(connection, table, dataset_id, [dict(zip(columns, point, strict=True)) for point in points])


def _load_grid(connection: Connection, dataset_id: int) -> Grid:
    (settings,) = rows_of(connection, t.grid, dataset_id)
    points: dict[tuple[str, str], list[tuple[Any, ...]]] = defaultdict(list)
    for name, table in _CURVES.items():
        for row in rows_of(connection, table, dataset_id):
            points[name, row.unit].append(tuple(row[3:]))
    return Grid(
        buses=_load_elements(connection, t.bus, dataset_id, Bus),
        lines=_load_elements(connection, t.line, dataset_id, Line),
        units=tuple(
            replace(unit, **{name: tuple(points[name, unit.name]) for name in _CURVES})  # type: ignore[arg-type]
            for unit in _load_elements(connection, t.unit, dataset_id, Unit)
        ),
        batteries=_load_elements(connection, t.battery, dataset_id, Battery),
        interfaces=_load_elements(connection, t.interface, dataset_id, Interface),
        **{name: getattr(settings, name) for name in _stored_fields(t.grid, Grid)},
    )


def _save_series(connection: Connection, dataset_id: int, series: Series) -> None:
    header = {"timezone": series.timezone, "starts_at": series.starts_at, "hours": len(series)}
    header["currency"] = series.currency
    blocks = save_values(connection, series.values)
    connection.execute(insert(t.series).values(dataset_id=dataset_id, blocks=blocks, **header))
    columns = [
        {"quantity": quantity, "location": location, "sha256": sha256(values)}
        for (quantity, location), values in zip(series.columns, series.values.T, strict=True)
    ]
    _save_rows(connection, t.series_column, dataset_id, columns)


def load_matrix(connection: Connection, table: Table, owner_id: int, shape: tuple[int, int]) -> Floats:
    """From a table of (owner, row, column, value). A row that is missing reads as NaN."""
    row, column, value = (c.name for c in table.c[1:4])
    cells = read_arrays(connection, table, [owner_id], [row, column, value])
    matrix = np.full(shape, np.nan)
    matrix[cells[row], cells[column]] = cells[value]
    return matrix


def _load_series(connection: Connection, dataset_id: int) -> Series:
    (header,) = rows_of(connection, t.series, dataset_id)
    columns = tuple((row.quantity, row.location) for row in rows_of(connection, t.series_column, dataset_id))
    values = read_values(connection, header, len(columns))
    return Series(header.timezone, header.starts_at, columns, values, header.currency)


def _save_fleet(connection: Connection, dataset_id: int, fleet: Fleet) -> None:
    _save_elements(connection, t.site, dataset_id, fleet.sites)
    _save_elements(connection, t.fleet_user, dataset_id, fleet.users)
    _save_elements(connection, t.link_limit, dataset_id, fleet.link_limits)
    site, user = np.indices(fleet.distances.shape)
    rows = {"dataset_id": dataset_id, "site": site, "fleet_user": user, "distance": fleet.distances}
    never = set(fleet.never)
    rows["never"] = np.array([[(s.name, u.name) in never for u in fleet.users] for s in fleet.sites])
    copy_arrays(connection, t.distance, rows)


def _load_fleet(connection: Connection, dataset_id: int) -> Fleet:
    sites = _load_elements(connection, t.site, dataset_id, Site)
    users = _load_elements(connection, t.fleet_user, dataset_id, User)
    distances = load_matrix(connection, t.distance, dataset_id, (len(sites), len(users)))
    barred = select(t.distance).where(t.distance.c.dataset_id == dataset_id, t.distance.c.never)
    pairs = connection.execute(barred.order_by(*t.distance.primary_key))
    never = tuple((sites[pair.site].name, users[pair.fleet_user].name) for pair in pairs)
    return Fleet(sites, users, distances, _load_elements(connection, t.link_limit, dataset_id, LinkLimit), never)
