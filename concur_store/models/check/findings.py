"""Comparisons that say what failed, where and by how much."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import SolveError
from ...domain.study.case import Case
from ...domain.study.solution import Solution

Excused = Callable[[Callable[[Floats], Floats]], Floats | float]
"""The MW by which some limits may be exceeded, given how their flows follow from those of the intact grid's lines."""


def nothing_excused(flows_on_limits: Callable[[Floats], Floats]) -> float:
    return 0.0


class Findings:
    """`mw` and `computing` are the tolerances: a ten-millionth of the system's size."""

    def __init__(self, case: Case, solution: Solution) -> None:
        self.case, self.solution = case, solution
        self.mw = 1e-5 + 1e-7 * float((abs(case.load).sum(axis=1) + case.renewable_max.sum(axis=1)).max())
        self.computing = 1e-9 + 1e-7 * float(case.demand.sum(axis=1).max())
        self.mw += self.computing * float(case.coupling.max(initial=0))
        if not np.array_equal(case.records, solution.records):
            raise SolveError("The solution failed its independent check: it is for other records.")
        for field in fields(solution):
            values = getattr(solution, field.name)
            if isinstance(values, np.ndarray) and not np.isfinite(values).all():
                raise SolveError(f"The solution failed its independent check: its {field.name} is not finite.")

    def at_most(
        self,
        value: ArrayLike,
        limit: ArrayLike,
        slack: ArrayLike,
        what: str,
        of: Sequence[Any] = (),
        rows: Ints | None = None,
    ) -> None:
        """Arrays have a row per record, or for each of `rows`, and, if `of` is given, a column per element."""
        excess = np.asarray(value, dtype=float) - np.asarray(limit)
        holds = excess <= np.asarray(slack)
        if not holds.all():
            where = tuple(np.argwhere(~holds)[0])
            row = where[0] if rows is None else rows[where[0]]
            element = f" at {getattr(of[where[1]], 'name', of[where[1]])}" if of else ""
            raise SolveError(
                f"The solution failed its independent check: {what} is off by {excess[where]:.6g}{element} "
                f"for {self.case.when(int(row))}."
            )

    def equal(self, value: ArrayLike, other: ArrayLike, slack: ArrayLike, what: str, of: Sequence[Any] = ()) -> None:
        self.at_most(abs(np.asarray(value) - np.asarray(other)), 0, slack, what, of)
