"""Source files, each kept once under the hash of its bytes."""

import hashlib
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, func, select

from ..domain.basics.source import SourceFile
from . import tables as t
from .bulk import driver

_LARGE_BYTES = 4_000_000  # PostgreSQL's own compression takes a minute a gigabyte, so larger files come compressed.
SIZE = func.coalesce(t.file.c.unpacked_bytes, func.octet_length(t.file.c.content))
HASHED = select(
    t.file.c.sha256, t.file.c.unpacked_bytes, func.encode(func.sha256(t.file.c.content), "hex").label("as_stored")
)


def save_files(connection: Connection, files: Sequence[SourceFile]) -> None:
    fresh = {file.sha256: file.content for file in files}
    for stored in connection.scalars(select(t.file.c.sha256).where(t.file.c.sha256 == func.any(list(fresh)))):
        del fresh[stored]
    statement = "INSERT INTO concur_data.file (sha256, content, unpacked_bytes) VALUES (%s, %b, %s)"
    with driver(connection).cursor() as cursor:
        cursor.executemany(statement, ((digest, *_packed(content)) for digest, content in fresh.items()))


def _packed(content: bytes) -> tuple[bytes, int | None]:
    if len(content) <= _LARGE_BYTES:
        return content, None
    import pyarrow

    return pyarrow.compress(content, "zstd", asbytes=True), len(content)


def read_file(connection: Connection, file_sha256: str) -> bytes:
    """Its bytes, or none if it is missing or damaged."""
    query = "SELECT content, unpacked_bytes FROM concur_data.file WHERE sha256 = %s"
    with driver(connection).cursor(binary=True) as cursor:
        content, size = cursor.execute(query, [file_sha256]).fetchone() or (b"", None)
    if size is None:
        return bytes(content)
    import pyarrow

    try:
        return bytes(pyarrow.decompress(content, size, "zstd", asbytes=True))
    except (OSError, ValueError):
        return b""


def is_intact(connection: Connection, row: Row[Any]) -> bool:
    """Whether the file in a row of `HASHED` still has its hash."""
    if row.unpacked_bytes is None:
        return bool(row.as_stored == row.sha256)
    return bool(hashlib.sha256(read_file(connection, row.sha256)).hexdigest() == row.sha256)
