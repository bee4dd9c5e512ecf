"""Batteries from a table, which may give a round trip's efficiency, and states of charge as shares."""

import math
from collections.abc import Sequence
from typing import Any

from ...domain.data.battery import Battery
from ..reading.table import Table
from .elements import read_elements, references
from .headers import names

_ROUND_TRIP = "round_trip_efficiency|rte"
_LEVELS = {"initial_mwh": "initial_soc|initial_state_of_charge", "final_mwh": "final_soc|final_state_of_charge"}


def read(table: Table, buses: Sequence[str]) -> tuple[Battery, ...]:
    given: dict[str, Sequence[Any]] = {"bus": references(table, "bus", buses)}
    if len(table) and table.has("efficiency"):
        table.cells("efficiency")
        table.problem(0, "efficiency", "rename it round_trip_efficiency, or charge_ and discharge_efficiency.")
    if table.has(_ROUND_TRIP) and not table.has("charge_efficiency|discharge_efficiency"):
        each_way = [math.copysign(abs(share) ** 0.5, share) for share in table.shares(_ROUND_TRIP, 1.0).tolist()]
        given |= {"charge_efficiency": each_way, "discharge_efficiency": each_way}
    for field, column in _LEVELS.items():
        if table.has(column) and not table.has(field):
            levels = table.shares(column, math.nan) * table.numbers(names("batteries", "energy_mwh"), 0.0)
            given[field] = [None if math.isnan(level) else level for level in levels.tolist()]
    return read_elements(table, Battery, "batteries", **given)
