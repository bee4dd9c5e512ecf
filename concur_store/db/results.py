"""Saving and loading solutions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, cast, insert, select

from ..domain.arrays import Floats
from ..domain.case import Case
from ..domain.payments import payments
from ..domain.solution import Solution
from . import tables as t
from .bulk import copy_arrays, copy_rows, read_arrays
from .catalogue import Record
from .scenarios import altered

_BY_RECORD = ("cost", "startup_cost", "no_load_cost", "shed_cost", "latency", "nominal_latency")
_BY_ELEMENT = (t.result_unit, t.result_bus, t.result_line, t.result_site, t.result_link)


def save(connection: Connection, job_id: int, part_id: int, case: Case, solution: Solution, **columns: Any) -> None:
    result_id = connection.execute(
        insert(t.result)
        .values(job_id=job_id, part_id=part_id, sha256=solution.sha256, **columns)
        .values(has_commitments=solution.committed is not None, has_reserves=solution.reserve is not None)
        .returning(t.result.c.id)
    ).scalar_one()
    hourly = {name: getattr(solution, name).tolist() for name in _BY_RECORD} | {
        "result_id": [result_id] * len(solution),
        "record": solution.records.tolist(),
        "starts_at": case.at(solution.records).times,
    }
    hourly |= {name: values.tolist() for name, values in derived(case, solution).items()}
    if solution.outcome is not None:
        hourly |= {"outcome": solution.outcome, "reason": solution.reason}
    copy_rows(
        connection, t.result_hour, [dict(zip(hourly, row, strict=True)) for row in zip(*hourly.values(), strict=True)]
    )
    for table in _BY_ELEMENT:
        values = {c.name: array for c in table.c[3:] if (array := getattr(solution, c.name)) is not None}
        elements = np.arange(next(iter(values.values())).shape[1])
        keys = {"result_id": result_id, "record": solution.records[:, None], "position": elements}
        copy_arrays(connection, table, keys | values)
    row, site, user = np.nonzero(solution.allocation)
    keys = {"result_id": result_id, "record": solution.records[row], "site": site, "fleet_user": user}
    copy_arrays(connection, t.result_allocation, keys | {"allocation": solution.allocation[row, site, user]})


def derived(case: Case, solution: Solution) -> dict[str, Floats]:
    """Sums that are stored with each hour, so that SQL need not add up the buses."""
    return {"shed_mw": solution.shed.sum(axis=1), "fleet_bill": payments(case, solution)[0]}


def headers(connection: Connection, job_id: int, records: Sequence[int] | None = None) -> Sequence[Record]:
    """The results of a job in order, or just those that hold any of `records`."""
    query = select(t.result, t.part.c.number).join(t.part).where(t.result.c.job_id == job_id)
    if records is not None:
        query = query.where(t.part.c.records.op("&&")(cast(list(records), t.part.c.records.type)))
    return connection.execute(query.order_by(t.part.c.number)).all()


def load(connection: Connection, job_id: int, case: Case) -> Solution:
    """A job's solution for the case's records, checked against its hashes."""
    found = headers(connection, job_id, case.records.tolist())
    pieces = [read(connection, header, case) for header in found]
    if any(piece.sha256 != header.sha256 for piece, header in zip(pieces, found, strict=True)) or not pieces:
        raise altered(f"The result of job {job_id}")
    return Solution.join(pieces).at(case.records)


def read(connection: Connection, header: Record, case: Case) -> Solution:
    """One result as it is stored. The case gives only the numbers of elements."""
    hours = connection.execute(
        select(t.result_hour).where(t.result_hour.c.result_id == header.id).order_by(t.result_hour.c.record)
    ).all()
    records = np.array([hour.record for hour in hours], dtype=np.int64)
    values: dict[str, Any] = {name: np.array([getattr(hour, name) for hour in hours]) for name in _BY_RECORD}
    if any(hour.outcome for hour in hours):
        values |= {name: tuple(getattr(hour, name) for hour in hours) for name in ("outcome", "reason")}
    absent = {"committed": not header.has_commitments, "reserve": not header.has_reserves}
    grid, fleet = case.grid, case.fleet
    sites, users, links = (len(fleet.sites), len(fleet.users), len(fleet.links)) if fleet else (0, 0, 0)
    for table, width in zip(
        _BY_ELEMENT, (len(grid.units), len(grid.buses), len(grid.lines), sites, links), strict=True
    ):
        names = [column.name for column in table.c[3:] if not absent.get(column.name)]
        rows = read_arrays(connection, table, [header.id], ["record", "position", *names])
        place = np.searchsorted(records, rows["record"]), rows["position"]
        for name in names:
            values[name] = np.full((len(records), width), np.nan)
            values[name][place] = rows[name]
    rows = read_arrays(connection, t.result_allocation, [header.id], ["record", "site", "fleet_user", "allocation"])
    allocation = np.zeros((len(records), sites, users))
    allocation[np.searchsorted(records, rows["record"]), rows["site"], rows["fleet_user"]] = rows["allocation"]
    return Solution(records=records, allocation=allocation, **values)
