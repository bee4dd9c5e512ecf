"""The grid in hours that a caller describes by their loads and renewables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.study.case import Case

GROUPS = ("load:", "renewable:", "renewable_min:", "availability:")


class StatedHours:
    """`case` is a scenario on the grid. It says which buses have a load or renewables, and which are must-take."""

    def __init__(self, case: Case) -> None:
        buses = case.grid.buses
        self._first = case.take([0])
        self._steady_mw = case.steady_mw
        self._names = {group: [group + bus.name for bus in buses] for group in GROUPS}
        self._names["availability:"] = [f"availability:{unit.name}" for unit in case.grid.units]
        loaded = (case.load != self._steady_mw).any(axis=0)
        renewable = case.renewable_max.any(axis=0)
        self._must_take = (case.renewable_min == case.renewable_max).all(axis=0) & renewable
        self.known = [name for names in self._names.values() for name in names]
        self.needed = [self._names["load:"][bus] for bus in np.flatnonzero(loaded)]
        self.needed += [self._names["renewable:"][bus] for bus in np.flatnonzero(renewable)]
        if case.available is not None:
            self.needed += [self._names["availability:"][i] for i in np.flatnonzero(np.isfinite(case.available[0]))]

    def case(self, rows: Sequence[Mapping[str, float]], demand: Floats) -> Case:
        """A record for each row."""

        def table(group: str, default: Any = 0.0) -> Floats:
            given = np.array([[row.get(name, np.nan) for name in self._names[group]] for row in rows])
            return np.where(np.isnan(given), default, given)

        available = table("renewable:")
        return replace(
            self._first.take([0] * len(rows)),
            times=(None,) * len(rows),
            load=table("load:") + self._steady_mw,
            renewable_max=available,
            renewable_min=np.minimum(table("renewable_min:", available * self._must_take), available),
            demand=demand,
            available=table("availability:", np.inf).clip(0),
        )
