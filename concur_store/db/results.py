"""Saving and loading solutions."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, cast, insert, select

from ..domain.basics.arrays import Floats
from ..domain.study.case import Case
from ..domain.study.meters import is_billed, meters, unserved_mw
from ..domain.study.payments import payments
from ..domain.study.solution import Solution
from . import tables as t
from .bulk import copy_rows, copy_vectors, read_vectors, unpack_array
from .content import altered, rows_of
from .rows import ResultRow

_BY_RECORD = ("cost", "startup_cost", "no_load_cost", "shed_cost", "latency", "nominal_latency")
_BY_RECORD_IF_SET = ("overflow_mw",)
_BY_ELEMENT = (
    t.result_unit,
    t.result_bus,
    t.result_line,
    t.result_site,
    t.result_link,
    t.result_allocation,
    t.result_battery,
)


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
    for name in _BY_RECORD_IF_SET:
        if getattr(solution, name) is not None:
            hourly[name] = getattr(solution, name).tolist()
    if solution.outcome is not None:
        hourly |= {"outcome": solution.outcome, "reason": solution.reason}
    copy_rows(
        connection, t.result_hour, [dict(zip(hourly, row, strict=True)) for row in zip(*hourly.values(), strict=True)]
    )
    if case.fleet and (is_billed(case) or solution.shed.any()):
        own = case.at(solution.records)
        keys = {"result_id": result_id, "record": solution.records, "month": own.months}
        copy_vectors(connection, t.result_meter, keys, vars(meters(own, solution)))
    for table in (*_BY_ELEMENT, t.result_user):
        present = {
            c.name: array for c in table.c[2:] if (array := getattr(solution, c.name)) is not None and array.size
        }
        if present:
            vectors = {name: array.reshape(len(solution), -1) for name, array in present.items()}
            copy_vectors(connection, table, {"result_id": result_id, "record": solution.records}, vectors)
    names = [column.name for column in t.result_limit.c]
    hours = zip(solution.records.tolist(), solution.binding or (), strict=False)
    limits = [dict(zip(names, (result_id, record, *each), strict=True)) for record, own in hours for each in own]
    copy_rows(connection, t.result_limit, limits)


def derived(case: Case, solution: Solution) -> dict[str, Floats]:
    """Sums that are stored with each hour, so that SQL need not add up the buses."""
    sums = {"shed_mw": solution.shed.sum(axis=1), "fleet_bill": payments(case, solution)[0]}
    if solution.unserved is not None:
        sums["unserved_mw"] = unserved_mw(case, solution.unserved)
    return sums


def meters_agree(connection: Connection, header: ResultRow, case: Case, solution: Solution) -> bool:
    """Whether the meter readings that are stored beside a solution still follow from it."""
    stored = rows_of(connection, t.result_meter, header.id)
    if not stored:
        return not is_billed(case)
    true = vars(meters(case, solution)) | {"month": case.months}
    return len(stored) == len(case) and all(
        np.allclose([getattr(hour, name) for hour in stored], values, 1e-9, 1e-6, equal_nan=True)
        for name, values in true.items()
    )


def headers(connection: Connection, job_id: int, records: Sequence[int] | None = None) -> Sequence[ResultRow]:
    """The results of a job in order, or just those that hold any of `records`."""
    query = select(t.result, t.part.c.number).join(t.part).where(t.result.c.job_id == job_id)
    if records is not None:
        query = query.where(t.part.c.records.op("&&")(cast(list(records), t.part.c.records.type)))
    return connection.execute(query.order_by(t.part.c.number)).all()


def load(connection: Connection, job_id: int, case: Case) -> Solution:
    """A job's solution for the case's records, checked against its hashes."""
    pieces = []
    for header in headers(connection, job_id, case.records.tolist()):
        piece = read(connection, header, case)
        if piece.sha256 != header.sha256:
            raise altered(f"The result of job {job_id}")
        pieces.append(piece.take(np.isin(piece.records, case.records)))
    if sum(map(len, pieces)) != len(case):
        raise altered(f"The result of job {job_id}")
    return Solution.join(pieces)


def read(connection: Connection, header: ResultRow, case: Case) -> Solution:
    """One result as it is stored. The case gives only the numbers of elements."""
    hours = connection.execute(
        select(t.result_hour).where(t.result_hour.c.result_id == header.id).order_by(t.result_hour.c.record)
    ).all()
    records = np.array([hour.record for hour in hours], dtype=np.int64)
    values: dict[str, Any] = {name: np.array([getattr(hour, name) for hour in hours]) for name in _BY_RECORD}
    for name in _BY_RECORD_IF_SET:
        if any(getattr(hour, name) is not None for hour in hours):
            values[name] = np.array([getattr(hour, name) for hour in hours], dtype=float)
    if any(hour.outcome for hour in hours):
        values |= {name: tuple(getattr(hour, name) for hour in hours) for name in ("outcome", "reason")}
    absent = {"committed": not header.has_commitments, "reserve": not header.has_reserves}
    # Batteries run only in a day's commitment, and in the one-hour jobs that follow one.
    absent |= dict.fromkeys(("charge", "discharge", "level"), not (header.has_commitments and case.batteries))
    if case.scenario.contingencies != "none":
        limits: dict[int, list[Any]] = defaultdict(list)
        for row in rows_of(connection, t.result_limit, header.id):
            limits[row.record].append(tuple(row[2:]))
        values["binding"] = tuple(tuple(limits[record]) for record in records.tolist())
    grid, fleet = case.grid, case.fleet
    sites, users, links = (len(fleet.sites), len(fleet.users), len(fleet.links)) if fleet else (0, 0, 0)
    shapes = (
        (len(grid.units),),
        (len(grid.buses),),
        (len(grid.lines),),
        (sites,),
        (links,),
        (sites, users),
        (len(case.batteries),),
    )
    for table, shape in zip(_BY_ELEMENT, shapes, strict=True):
        names = [column.name for column in table.c[2:] if not absent.get(column.name)]
        width = math.prod(shape)
        rows = read_vectors(connection, table, header.id, names) if width and names else []
        for index, name in enumerate(names):
            whole = len(rows) == len(records) > 0
            matrix = (
                [unpack_array(row[index], (width,)) for row in rows]
                if whole
                else np.full((len(records), width), np.nan)
            )
            values[name] = np.array(matrix, dtype=float).reshape(len(records), *shape)
    if fleet and (case.may_leave_unserved or fleet.has_deadlines):
        values |= _by_user(connection, header, (len(records), users))
    return Solution(records=records, **values)


def _by_user(connection: Connection, header: ResultRow, shape: tuple[int, int]) -> dict[str, Floats]:
    """A solution's unserved work and backlog, if it has them."""
    names = [column.name for column in t.result_user.c[2:]]
    rows = read_vectors(connection, t.result_user, header.id, names)
    found = {}
    for index, name in enumerate(names):
        if any(row[index] is not None for row in rows):
            found[name] = np.array([unpack_array(row[index], shape[1:]) for row in rows])
    return found
