"""Batteries: free to run over the hours of a horizon, or on a schedule that is already fixed."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats
from ...domain.study.case import Case
from ..solvers.mixed import MixedBuilder
from ..solvers.program import Affine, Builder, identity, kron, selection

_IDLE_MW = 1e-6
_WEAR = 1e-5  # $/MWh: too little to matter, and enough that a battery does not cycle for nothing.


def scheduled(builder: Builder, case: Case) -> Affine:
    """What batteries put into each bus in a one-hour job. Their cost is added to the program."""
    nothing = builder.variables(0)
    buses = len(case.grid.buses)
    if case.battery_schedule is None:
        return Affine(nothing, sparse.csr_array((buses, 0)), np.zeros(buses))
    builder.constant += scheduled_cost(case)
    net = case.battery_schedule[:, 1] - case.battery_schedule[:, 0]
    return Affine(nothing, sparse.csr_array((buses, 0)), net @ case.battery_buses.T)


def scheduled_cost(case: Case) -> Floats:
    if case.battery_schedule is None:
        return np.zeros(len(case))
    return np.asarray(case.battery_schedule[:, 1] @ [battery.cost_usd_per_mwh for battery in case.batteries])


class Batteries:
    """Charge c, discharge d and level e in every hour of a horizon.

        eₜ = eₜ₋₁ + η_c·cₜ − dₜ/η_d,  0 ≤ eₜ ≤ energy,  0 ≤ cₜ ≤ charge limit,  0 ≤ dₜ ≤ power.

    Charging and discharging at once burns energy, which pays only at a negative price. A binary forbids it.

    Args:
        case: The hours, with their batteries.
        exclusive: The positions of the batteries that get that binary.
        whole_hours: In how many of the first hours it must be a whole number.
    """

    def __init__(self, case: Case, exclusive: Collection[int], whole_hours: int) -> None:
        self._case = case
        self._exclusive = np.array(sorted(exclusive), dtype=int)
        self._whole_hours = whole_hours

    def _of(self, name: str) -> Floats:
        return np.array([getattr(battery, name) for battery in self._case.batteries], dtype=float)

    def add_to(self, builder: MixedBuilder) -> None:
        """Add their columns and rows to a program."""
        hours = len(self._case)
        count = len(self._case.batteries)
        most_in, most_out, energy = map(self._of, ("most_charge_mw", "power_mw", "energy_mwh"))
        initial = self._of("initial_mwh")
        final = self._of("final_mwh")
        size = hours * count
        self._charge = builder.variables(size, 0, np.tile(most_in, hours), _WEAR)
        self._discharge = builder.variables(
            size, 0, np.tile(most_out, hours), np.tile(self._of("cost_usd_per_mwh"), hours)
        )
        lowest = np.zeros((hours + 1, count))
        highest = np.tile(energy, (hours + 1, 1))
        lowest[0] = np.nan_to_num(initial)
        highest[0] = np.fmin(initial, energy)
        lowest[-1] = np.nan_to_num(final)
        self._level = builder.variables(size + count, lowest.ravel(), highest.ravel())

        change = sparse.eye_array(hours, hours + 1, k=1) - sparse.eye_array(hours, hours + 1)
        stored, drawn = (
            kron(identity(hours), np.diag(each))
            for each in (self._of("charge_efficiency"), 1 / self._of("discharge_efficiency"))
        )
        builder.equations(
            size, [(self._level, kron(change, identity(count))), (self._charge, -stored), (self._discharge, drawn)]
        )
        cyclic = np.flatnonzero(np.isnan(final))
        gain = (selection(size + cyclic, size + count) - selection(cyclic, size + count)).T
        # One that chooses its own start ends exactly there, or energy would vanish between horizons.
        kept = builder.variables(len(cyclic), 0, np.where(np.isnan(initial[cyclic]), 0, np.inf))
        builder.equations(len(cyclic), [(self._level, gain), (kept, -identity(len(cyclic)))])

        chosen = (count * np.arange(hours)[:, None] + self._exclusive).ravel()
        charging = builder.binaries(chosen < count * self._whole_hours)
        pick = selection(chosen, size).T
        each = identity(len(chosen))
        for block, most, sign in ((self._charge, most_in, -1), (self._discharge, most_out, 1)):
            limit = most[chosen % count]
            terms = [(block, pick), (charging, each.multiply(sign * limit)), (builder.variables(len(chosen)), each)]
            builder.equations(len(chosen), terms, limit * (sign > 0))

    @property
    def given(self) -> Affine:
        """What each gives out less what it takes in, by hour and battery."""
        each = identity(self._charge.stop - self._charge.start)
        both = slice(self._charge.start, self._discharge.stop)
        return Affine(both, sparse.hstack([-each, each], format="csr"), np.zeros(each.shape[0]))

    def injections(self) -> list[Affine]:
        """What they put into each bus, hour by hour."""
        hours = len(self._case)
        both = slice(self._charge.start, self._discharge.stop)
        at_bus = sparse.csr_array(self._case.battery_buses)
        by_hour = (kron(selection([t], hours).T, at_bus) for t in range(hours))
        return [Affine(both, sparse.hstack([-own, own], format="csr"), np.zeros(at_bus.shape[0])) for own in by_hour]

    def read(self, x: Floats) -> tuple[dict[str, Any], Floats]:
        """The batteries' fields of a `Solution`, and their cost in each hour."""
        count = len(self._case.batteries)
        charge, discharge, level = (
            x[block].reshape(-1, count) for block in (self._charge, self._discharge, self._level)
        )
        fields = {"charge": charge, "discharge": discharge, "level": level[1:]}
        return fields, discharge @ self._of("cost_usd_per_mwh")

    def burning(self, x: Floats) -> set[int]:
        """The batteries that charge and discharge in one of the whole hours."""
        both = np.minimum(x[self._charge], x[self._discharge]).reshape(len(self._case), -1)[: self._whole_hours]
        return set(np.flatnonzero((both > _IDLE_MW).any(axis=0)).tolist())
