"""What each row of a table holds, by its location, kind, market and unit."""

from typing import NamedTuple

import numpy as np

from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.basics.errors import some
from ..reading.hourly import Block, Column
from ..reading.table import Table
from ..reading.timeline import combined
from . import markets, quantities, units
from .layout import Layout, Values, check_unit

LEFT_OUT = -1


class _Kind(NamedTuple):
    location: str = ""
    kind: str = ""
    market: str = ""
    unit: str = ""


class RowKinds:
    """Gives a code to each kind of row. A wide table's rows differ at most in their market and unit.

    Unless the user has `stated` the quantity, prices are stored as those of their market.
    """

    def __init__(self, first: Table, shape: Layout, stated: bool) -> None:
        self._first, self._shape, self._stated = first, shape, stated
        unit = first.position("unit|units|value units|uom")
        if unit is not None and (unit == shape.location or not any(map(units.of_cell, set(first.columns[unit])))):
            unit = None
        positions = zip(_Kind._fields, (shape.location, shape.kind, markets.market_column(first), unit), strict=True)
        self._positions = {role: position for role, position in positions if position is not None}
        self._codes: dict[_Kind, int] = {}
        self._other_kinds: dict[str, None] = {}

    def add(self, table: Table) -> Ints:
        """A code for each row, or `LEFT_OUT`."""
        if not self._positions:
            return np.full(len(table), self._code(_Kind()))
        coded = [table.coded(position, role in ("location", "kind")) for role, position in self._positions.items()]
        codes, texts, _ = combined(coded)
        kinds = (_Kind(**dict(zip(self._positions, each, strict=True))) for each in texts)
        return np.array([self._code(kind) for kind in kinds], dtype=np.int64)[codes]

    def _code(self, row: _Kind) -> int:
        if self._shape.known_only and not quantities.described(row.kind):
            self._other_kinds[row.kind] = None
            return LEFT_OUT
        return self._codes.setdefault(row, len(self._codes))

    def hold_energy(self) -> Bools:
        """For each code, whether its unit, or that in the name of its kind, is one of energy."""
        stated = [units.of_cell(row.unit) or units.of_header(row.kind) for row in self._codes]
        return np.array(list(map(units.is_energy, stated)), dtype=bool)

    def quantities_of(self, values: Values, step: int) -> list[str | None]:
        """For each code, what a column of values holds."""
        found: list[str | None] = []
        for row in self._codes:
            header = self._first.header[values.position]
            stated = self._stated or values.stated
            if self._shape.known_only:
                quantity = quantities.mentioned(row.kind) or quantities.described(row.kind)
                header = row.kind
            elif row.kind:
                quantity = quantities.own_name(row.kind)
                stated = True
            else:
                quantity = values.quantity
            check_unit(self._first, f'the row of "{row.kind}"', quantity, units.of_header(row.kind))
            if row.unit and (len(self._shape.values) == 1 or self._shape.location is None):
                check_unit(self._first, f'the row with the unit "{row.unit}"', quantity, units.of_cell(row.unit))
            found.append(
                markets.price_in(self._first, header, row.market, step)
                if quantity == "price" and not stated
                else quantity
            )
        return found

    def long(self, rows: Ints, instants: Ints, codes: Ints, values: Floats, step: int) -> Block:
        held = zip(*(self.quantities_of(each, step) for each in self._shape.values), strict=True)
        columns: dict[Column, int] = {}
        of_code = np.array(
            [
                [columns.setdefault((str(q), row.location), len(columns)) for q in own]
                for row, own in zip(self._codes, held, strict=True)
            ],
            dtype=np.int64,
        )
        count = len(self._shape.values)
        if count > 1:
            rows = rows.repeat(count)
            instants = instants.repeat(count)
        return Block(self._first.sheet.label, list(columns), rows, instants, of_code[codes].ravel(), values.ravel())

    def account(self) -> list[str]:
        if self._shape.kind is None or not self._other_kinds:
            return []
        return [f"rows whose {self._first.header[self._shape.kind]} is {some(self._other_kinds)} were left out"]
