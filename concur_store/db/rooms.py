"""Saving and loading the results of headroom."""

import json
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, insert

from ..domain.basics import documents
from ..domain.basics.hashing import sha256, stated_fields
from ..domain.study.connection.figures import job_headroom, project_figures, sampling
from ..domain.study.connection.room import Room
from . import results
from . import tables as t
from .bulk import copy_rows, driver
from .content import altered, rows_of
from .rows import PartRow, ResultRow

_COLUMNS = ("location", "mw", "line", "outage", "shed_hours", "hangs_on")
_DETAILS = {field.name: field.type for field in fields(Room) if field.name not in (*_COLUMNS, "records")}


def save(connection: Connection, part: PartRow, rooms: Sequence[Room], budgets: Sequence[float]) -> None:
    header = {"job_id": part.job_id, "part_id": part.id, "sha256": sha256(list(rooms)), "optimal": True}
    statement = insert(t.result).values(has_commitments=False, has_reserves=False, **header).returning(t.result.c.id)
    result_id = connection.execute(statement).scalar_one()
    rows = []
    for place, room in enumerate(rooms):
        hourly = (room.mw.tolist(), room.line.tolist(), room.outage.tolist())
        details = documents.encode({name: value for name, value in stated_fields(room).items() if name in _DETAILS})
        as_text = json.dumps(details, separators=(",", ":"))
        rows.append((result_id, place, room.location, *hourly, room.shed_hours, room.hangs_on, as_text))
    with driver(connection).cursor() as cursor:
        values = "%s, %s, %s, %b::float8[], %b::integer[], %b::integer[], %s, %s, %s"
        columns = ", ".join(("result_id", "record", *_COLUMNS, "details"))
        cursor.executemany(f"INSERT INTO concur_data.result_room ({columns}) VALUES ({values})", rows)
    for table, figures in _figures(rooms, budgets).items():
        copy_rows(connection, table, [{"result_id": result_id} | row for row in figures])


def _figures(rooms: Sequence[Room], budgets: Sequence[float]) -> dict[Table, list[dict[str, Any]]]:
    """The rows that are stored beside the rooms, for SQL."""
    headroom, projects = [], []
    for place, room in enumerate(rooms):
        for budget, found in zip(budgets, job_headroom(room, budgets), strict=True):
            cut = found.cut
            row = {"record": place, "curtailment": budget, "headroom_mw": cut.load_mw}
            row |= {"hours": round(cut.hours), "events": round(cut.events)}
            row |= {name: getattr(cut, name) for name in ("longest_event_hours", "deepest_cut_mw", "line", "outage")}
            means = {
                f"{name}_a_year": getattr(cut, name) if room.sample else None for name in ("days", "hours", "events")
            }
            headroom.append(row | {"low_mw": found.low_mw, "high_mw": found.high_mw} | means | sampling(room))
        if room.project:
            firm, cut = project_figures(room)
            own = {"record": place, "bus": room.project.bus, "mw": room.project.mw}
            own |= {"firm_mw": firm.cut.load_mw, "curtailed_mwh": cut.mwh}
            counted = ("hours", "events", "longest_event_hours", "line", "outage")
            projects.append(own | {name: getattr(cut, name) for name in counted})
    return {t.result_headroom: headroom, t.result_project: projects}


def read(connection: Connection, header: ResultRow, records: Sequence[int]) -> list[Room]:
    """One part's rooms as they are stored."""
    query = f"SELECT {', '.join(_COLUMNS)}, details FROM concur_data.result_room WHERE result_id = %s ORDER BY record"
    with driver(connection).cursor(binary=True) as cursor:
        rows = cursor.execute(query, [header.id]).fetchall()
    return [
        Room(name, np.array(records), np.array(mw), np.array(line), np.array(outage), *rest, **_decoded(details))
        for name, mw, line, outage, *rest, details in rows
    ]


def _decoded(details: str | None) -> dict[str, Any]:
    """Details that were damaged give a room that fails its hash."""
    try:
        return {name: documents.decode(_DETAILS[name], value) for name, value in json.loads(details or "{}").items()}
    except (TypeError, ValueError, KeyError, AttributeError):
        return {"broken": ((0, 0, 0),)}


def is_intact(connection: Connection, header: ResultRow, rooms: Sequence[Room], budgets: Sequence[float]) -> bool:
    """Whether the rooms have their hash, and the figures that are stored beside them still follow from them."""
    if sha256(list(rooms)) != header.sha256:
        return False
    for table, figures in _figures(rooms, budgets).items():
        stored = rows_of(connection, table, header.id)
        if len(stored) != len(figures):
            return False
        for row, true in zip(stored, figures, strict=True):
            if not all(_agree(getattr(row, name), value) for name, value in true.items()):
                return False
    return True


def _agree(stored: Any, true: Any) -> bool:
    return bool(stored == true or (isinstance(stored, float) and true is not None and np.isclose(stored, true, 1e-9)))


def load(connection: Connection, job_id: int, records: Sequence[int]) -> list[Room]:
    """All of a job's rooms, checked against their hashes."""
    found = []
    for header in results.headers(connection, job_id):
        rooms = read(connection, header, records)
        if sha256(rooms) != header.sha256:
            raise altered(f"The result of job {job_id}")
        found += rooms
    return found
