"""Arrays to and from typed rows, in PostgreSQL's binary format and without a Python loop."""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import psycopg
from psycopg import sql
from sqlalchemy import BigInteger, Boolean, Connection, Double, Table

from ..domain.basics.arrays import Floats

_HEADER = b"PGCOPY\n\xff\r\n\0" + struct.pack(">ii", 0, 0)
_TRAILER = struct.pack(">h", -1)
_ROWS_PER_WRITE = 200_000
_FLOAT8 = 701
_SENDERS = {">f8": "float8send", ">i8": "int8send", ">i4": "int4send"}


def driver(connection: Connection) -> psycopg.Connection[Any]:
    raw = connection.connection.driver_connection
    assert isinstance(raw, psycopg.Connection)
    return raw


def _wire_type(table: Table, column: str) -> str:
    kind = table.c[column].type
    if isinstance(kind, Boolean):
        return "?"
    return ">f8" if isinstance(kind, Double) else ">i8" if isinstance(kind, BigInteger) else ">i4"


def _copy_statement(table: Table, columns: Iterable[str], options: str = "") -> sql.Composed:
    return sql.SQL("COPY {} ({}) FROM STDIN" + options).format(
        sql.Identifier(str(table.schema), table.name), sql.SQL(", ").join(map(sql.Identifier, columns))
    )


def copy_arrays(connection: Connection, table: Table, columns: Mapping[str, Any]) -> None:
    """One row for each element of the arrays, which are broadcast together."""
    arrays = np.broadcast_arrays(*columns.values())
    if not arrays[0].size:
        return
    layout = [("fields", ">i2")]
    for name in columns:
        layout += [(f"{name} length", ">i4"), (name, _wire_type(table, name))]
    statement = _copy_statement(table, columns, " (FORMAT BINARY)")
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.write(_HEADER)
        for start in range(0, arrays[0].size, _ROWS_PER_WRITE):
            rows = np.empty(min(_ROWS_PER_WRITE, arrays[0].size - start), dtype=layout)
            rows["fields"] = len(columns)
            for name, values in zip(columns, arrays, strict=True):
                rows[f"{name} length"] = rows.dtype[name].itemsize
                rows[name] = values.flat[start : start + len(rows)]
            copy.write(rows.tobytes())
        copy.write(_TRAILER)


def copy_rows(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """For rows with text, times or nulls."""
    if rows:
        with driver(connection).cursor() as cursor, cursor.copy(_copy_statement(table, rows[0])) as copy:
            for row in rows:
                copy.write_row(tuple(row.values()))


def read_arrays(connection: Connection, table: Table, owners: Sequence[int], columns: Sequence[str]) -> Any:
    """A structured array of the rows whose first key column is in `owners`, in no particular order."""
    types = [(name, _wire_type(table, name)) for name in columns]
    packed = sql.SQL(" || ").join(
        sql.SQL("{}({})").format(sql.Identifier(_SENDERS[kind]), sql.Identifier(name)) for name, kind in types
    )
    query = sql.SQL("SELECT string_agg({0}, '') FROM {1} WHERE {2} = ANY(%s::bigint[]) GROUP BY {2}").format(
        packed, sql.Identifier(str(table.schema), table.name), sql.Identifier(table.c[0].name)
    )
    with driver(connection).cursor(binary=True) as cursor:
        pieces = cursor.execute(query, [list(owners)], prepare=False).fetchall()
    return np.frombuffer(b"".join(piece or b"" for (piece,) in pieces), dtype=types)


def _array_layout(shape: tuple[int, ...]) -> list[Any]:
    """A float8 array in PostgreSQL's binary format: a header, and then each element after its length."""
    return [("header", ">i4", 3 + 2 * len(shape)), ("items", [("length", ">i4"), ("value", ">f8")], shape)]


def pack_arrays(values: Floats) -> Any:
    """Each of `values` along its first axis as one PostgreSQL array."""
    shape = values.shape[1:]
    packed = np.empty(len(values), dtype=_array_layout(shape))
    packed["header"] = [len(shape), 0, _FLOAT8, *(number for size in shape for number in (size, 1))]
    packed["items"]["length"], packed["items"]["value"] = 8, values
    return packed


def unpack_array(sent: bytes | None, shape: tuple[int, ...]) -> Floats:
    """From what array_send gives. One that is missing, or of another shape, reads as NaN."""
    if sent is None or len(sent) != 12 + 8 * len(shape) + 12 * math.prod(shape):
        return np.full(shape, np.nan)
    return np.ndarray(math.prod(shape), ">f8", sent, 16 + 8 * len(shape), (12,)).reshape(shape)


def copy_vectors(connection: Connection, table: Table, keys: Mapping[str, Any], vectors: Mapping[str, Floats]) -> None:
    """A row for each row of the `vectors`, which become arrays. The `keys` are numbers, and are broadcast."""
    packed = {name: pack_arrays(values) for name, values in vectors.items()}
    layout: list[Any] = [("fields", ">i2")]
    for name in (*keys, *packed):
        layout += [(f"{name} length", ">i4"), (name, packed[name].dtype if name in packed else _wire_type(table, name))]
    rows = np.empty(len(next(iter(packed.values()))), dtype=layout)
    rows["fields"] = len(keys) + len(packed)
    for name, values in (*keys.items(), *packed.items()):
        rows[f"{name} length"], rows[name] = rows.dtype[name].itemsize, values
    statement = _copy_statement(table, (*keys, *packed), " (FORMAT BINARY)")
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.write(_HEADER + rows.tobytes() + _TRAILER)


def read_vectors(connection: Connection, table: Table, owner: int, names: Sequence[str]) -> list[tuple[Any, ...]]:
    """The rows whose first column is `owner`, in order of the second, with the named arrays for `unpack_array`."""
    query = sql.SQL("SELECT {} FROM {} WHERE {} = %s ORDER BY {}").format(
        sql.SQL(", ").join(sql.SQL("array_send({})").format(sql.Identifier(name)) for name in names),
        sql.Identifier(str(table.schema), table.name),
        *(sql.Identifier(column.name) for column in table.c[:2]),
    )
    with driver(connection).cursor(binary=True) as cursor:
        return cursor.execute(query, [owner], prepare=False).fetchall()
