"""Saving and loading the results of headroom."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, insert

from ..domain.basics.hashing import sha256
from ..domain.study.headroom import Room, at_budget
from . import results
from . import tables as t
from .bulk import copy_rows, driver
from .content import rows_of
from .rows import PartRow, ResultRow
from .scenarios import altered

_COLUMNS = "location, mw, line, outage, shed_hours, hangs_on"


def save(connection: Connection, part: PartRow, rooms: Sequence[Room], budgets: Sequence[float]) -> None:
    header = {"job_id": part.job_id, "part_id": part.id, "sha256": sha256(list(rooms)), "optimal": True}
    statement = insert(t.result).values(has_commitments=False, has_reserves=False, **header).returning(t.result.c.id)
    result_id = connection.execute(statement).scalar_one()
    rows = [
        (
            result_id,
            place,
            room.location,
            room.mw.tolist(),
            room.line.tolist(),
            room.outage.tolist(),
            room.shed_hours,
            room.hangs_on,
        )
        for place, room in enumerate(rooms)
    ]
    with driver(connection).cursor() as cursor:
        values = "%s, %s, %s, %b::float8[], %b::integer[], %b::integer[], %s, %s"
        cursor.executemany(
            f"INSERT INTO concur_data.result_room (result_id, record, {_COLUMNS}) VALUES ({values})", rows
        )
    copy_rows(connection, t.result_headroom, [{"result_id": result_id} | row for row in figures(rooms, budgets)])


def figures(rooms: Sequence[Room], budgets: Sequence[float]) -> list[dict[str, float]]:
    return [{"record": place} | at_budget(room, budget) for place, room in enumerate(rooms) for budget in budgets]


def read(connection: Connection, header: ResultRow, records: Sequence[int]) -> list[Room]:
    """One part's rooms as they are stored."""
    query = f"SELECT {_COLUMNS} FROM concur_data.result_room WHERE result_id = %s ORDER BY record"
    with driver(connection).cursor(binary=True) as cursor:
        rows = cursor.execute(query, [header.id]).fetchall()
    return [
        Room(name, np.array(records), np.array(mw), np.array(line), np.array(outage), *rest)
        for name, mw, line, outage, *rest in rows
    ]


def is_intact(connection: Connection, header: ResultRow, rooms: Sequence[Room], budgets: Sequence[float]) -> bool:
    """Whether the rooms have their hash, and the figures that are stored beside them still follow from them."""
    stored = [row._asdict() for row in rows_of(connection, t.result_headroom, header.id)]
    if sha256(list(rooms)) != header.sha256 or len(stored) != len(rooms) * len(budgets):
        return False
    pairs = zip(stored, figures(rooms, budgets), strict=True)
    return all(np.allclose([row[name] for name in true], list(true.values()), 1e-9) for row, true in pairs)


def load(connection: Connection, job_id: int, records: Sequence[int]) -> list[Room]:
    """All of a job's rooms, checked against their hashes."""
    found = []
    for header in results.headers(connection, job_id):
        rooms = read(connection, header, records)
        if sha256(rooms) != header.sha256:
            raise altered(f"The result of job {job_id}")
        found += rooms
    return found
