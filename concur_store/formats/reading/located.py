"""Placing the faults of a grid or fleet in the tables that they came from."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ...domain.basics.errors import InvalidError
from .context import Reading
from .table import Table


@contextmanager
def located(reading: Reading, tables: Mapping[str, Table]) -> Iterator[None]:
    """Report the problems found so far together with those of building the object."""
    unreadable = {name: set(table.faulty_rows) for name, table in tables.items()}
    try:
        yield
    except InvalidError as error:
        for fault in error.faults:
            table = tables.get(fault.table)
            if table is None or fault.index >= len(table):  # Elements past its end came from elsewhere.
                reading.problem(fault.message)
            elif fault.index < 0:
                reading.problem(f"{table.sheet.label}: {fault.message}")
            # A row with an unreadable cell holds a stand-in value, whose faults would only mislead.
            elif table.rows[fault.index] not in unreadable[fault.table]:
                table.problem(fault.index, fault.field, fault.message)
        raise reading.refusal() from None
    reading.stop_on_problems()
