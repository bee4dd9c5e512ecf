"""A series' values, in blocks of 24 hours that are each stored once, however many series and versions hold them."""

import hashlib
import struct

import numpy as np
from sqlalchemy import Connection, func, select

from ..domain.basics.arrays import Floats
from . import tables as t
from .bulk import driver, pack_arrays, unpack_array
from .rows import SeriesRow

BLOCK_HOURS = 24  # The view series_values has this number too.


def save_values(connection: Connection, values: Floats) -> list[int]:
    """Store the blocks that are new. Returns the ids of all. Call with the catalogue lock held."""
    blocks = [values[first : first + BLOCK_HOURS] + 0.0 for first in range(0, len(values), BLOCK_HOURS)]
    digests = [hashlib.sha256(struct.pack(">i", b.shape[1]) + b.astype(">f8").tobytes()).hexdigest() for b in blocks]
    stored = select(t.series_block.c.sha256, t.series_block.c.id).where(t.series_block.c.sha256 == func.any(digests))
    known = set(connection.scalars(stored))
    statement = "COPY concur_data.series_block (sha256, hourly) FROM STDIN (FORMAT BINARY)"
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types(["text", "bytea"])  # An array's binary form goes through as it is.
        for digest, block in dict(zip(digests, blocks, strict=True)).items():
            if digest not in known:
                copy.write_row((digest, pack_arrays(block[None]).tobytes()))
    ids = {row.sha256: row.id for row in connection.execute(stored)}
    return [ids[digest] for digest in digests]


def read_values(connection: Connection, header: SeriesRow, columns: int, skipped_blocks: int = 0) -> Floats:
    """The values of the series in `header`, (hours, columns), after some blocks. Any that are missing read as NaN."""
    query = """
        SELECT array_send(b.hourly) FROM unnest(%s::bigint[]) WITH ORDINALITY wanted (id, place)
        LEFT JOIN concur_data.series_block b USING (id) ORDER BY place
    """
    values = np.full((header.hours - skipped_blocks * BLOCK_HOURS, columns), np.nan)
    with driver(connection).cursor(binary=True) as cursor:
        rows = cursor.execute(query, [header.blocks[skipped_blocks:]], prepare=False)
        for first, (sent,) in zip(range(0, len(values), BLOCK_HOURS), rows, strict=False):
            block = values[first : first + BLOCK_HOURS]
            block[:] = unpack_array(sent, block.shape)
    return values
