"""What a model returns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..basics.arrays import Floats, Ints
from ..basics.hashing import Content

OUTCOMES = ("applied", "projected", "refused", "fallback")
Binding = tuple[int, int, float, float]
"""A line, the line that is out or else -1, the flow then, and what a MW more of its limit would save."""


@dataclass(frozen=True, eq=False)
class Solution(Content):
    """Every array has one row per record; the comment gives its columns. Costs are $ in that hour."""

    records: Ints
    cost: Floats
    startup_cost: Floats
    no_load_cost: Floats
    shed_cost: Floats
    output: Floats  # units, MW (p)
    load: Floats  # buses, MW (d)
    renewable: Floats  # buses, MW (ω)
    shed: Floats  # buses, MW (ℓ)
    price: Floats  # buses, $/MWh
    flow: Floats  # lines, MW
    site_load: Floats  # sites, computing (θ̃)
    nominal_site_load: Floats  # sites, computing (θ̇)
    allocation: Floats  # sites by users, computing (W)
    shift: Floats  # links, computing (φ)
    deferral: Floats  # sites, computing passed on to the next hour
    latency: Floats
    nominal_latency: Floats
    committed: Floats | None = None  # units, 0 to 1 (u)
    reserve: Floats | None = None  # units, MW
    outcome: tuple[str, ...] | None = None  # what the guard did: one of OUTCOMES
    reason: tuple[str, ...] | None = None  # why, or empty
    charge: Floats | None = None  # batteries, MW
    discharge: Floats | None = None  # batteries, MW
    level: Floats | None = None  # batteries, MWh at the end of the hour
    binding: tuple[tuple[Binding, ...], ...] | None = None  # under contingencies, the limits that bind
    overflow_mw: Floats | None = None  # under a policy: what its shares sent to sites that were full
    unserved: Floats | None = None  # users, computing that no allowed site could take; None if there is none
    backlog: Floats | None = None  # users, computing with a deadline that still waits at the end of the hour

    def __len__(self) -> int:
        return len(self.records)

    @property
    def unserved_or_zero(self) -> Floats:
        return np.zeros((len(self), self.allocation.shape[2])) if self.unserved is None else self.unserved

    def _present(self) -> dict[str, Any]:
        return {f.name: value for f in fields(self) if (value := getattr(self, f.name)) is not None}

    def take(self, rows: ArrayLike) -> "Solution":
        chosen = np.arange(len(self))[np.asarray(rows)]
        taken: dict[str, Any] = {
            name: tuple(value[row] for row in chosen) if isinstance(value, tuple) else value[chosen]
            for name, value in self._present().items()
        }
        return replace(self, **taken)

    def at(self, records: ArrayLike) -> "Solution":
        return self.take(np.searchsorted(self.records, records))

    @staticmethod
    def join(solutions: Sequence["Solution"]) -> "Solution":
        """All the records of several solutions, in order of time."""
        if any(each.unserved is not None for each in solutions):
            solutions = [replace(each, unserved=each.unserved_or_zero) for each in solutions]
        joined: dict[str, Any] = {}
        for name, first in solutions[0]._present().items():
            pieces = [getattr(solution, name) for solution in solutions]
            joined[name] = tuple(chain.from_iterable(pieces)) if isinstance(first, tuple) else np.concatenate(pieces)
        in_order = (np.diff(joined["records"]) > 0).all()
        return Solution(**joined) if in_order else Solution(**joined).take(np.argsort(joined["records"]))
