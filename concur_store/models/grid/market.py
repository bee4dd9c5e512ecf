"""A market's dispatch, which needs no solver: each location supplies whatever is drawn there, at the hour's cost."""

from typing import Any, Protocol

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from ...domain.study.case import Case
from ..solvers.mixed import MixedBuilder, Start
from ..solvers.program import Affine
from .flow_limits import Power


def purchases(case: Case, site_load: Floats, battery_mw: Floats | None = None) -> Power:
    """The state of a market's grid.

    Args:
        case: The records.
        site_load: θ, (records, sites).
        battery_mw: What each battery gives out, (records, batteries). By default, they follow any schedule.
    """
    assert case.unit_cost is not None
    if battery_mw is None and case.battery_schedule is not None:
        battery_mw = case.battery_schedule[:, 1] - case.battery_schedule[:, 0]
    bought = case.load + site_load @ case.coupling.T
    if battery_mw is not None:
        bought -= battery_mw @ case.battery_buses.T
    no_limits = np.empty(len(case), dtype=object)
    no_limits.fill(())
    return Power(
        feasible=np.ones(len(case), dtype=bool),
        output=bought,
        renewable=np.zeros_like(bought),
        shed=np.zeros_like(bought),
        flow=np.zeros((len(case), 0)),
        price=case.unit_cost.copy(),
        site_load=np.array(site_load),
        binding=no_limits,
    )


class Units(Protocol):
    """The units' side of a horizon: a `Commitment`, or a `MarketSupply`."""

    reserve_shortfall: tuple[Ints, Ints]

    @property
    def needs_search(self) -> bool: ...

    def capacity(self) -> list[Affine]: ...

    def add_to(self, builder: MixedBuilder) -> list[Affine]: ...

    def as_start(self, committed: Floats) -> Start: ...

    def read(self, x: Floats) -> dict[str, Any]: ...


class MarketSupply:
    """A market's units are always on, and have nothing to decide. So they add nothing to a program."""

    needs_search = False

    def __init__(self, case: Case) -> None:
        self._shape = len(case), len(case.grid.units)
        self.reserve_shortfall = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)

    def capacity(self) -> list[Affine]:
        return []

    def add_to(self, builder: MixedBuilder) -> list[Affine]:
        return []

    def as_start(self, committed: Floats) -> Start:
        return np.zeros(0, dtype=np.int64), np.zeros(0)

    def read(self, x: Floats) -> dict[str, Any]:
        costs = {name: np.zeros(self._shape[0]) for name in ("cost", "startup_cost", "no_load_cost")}
        return costs | {"committed": np.ones(self._shape)}
