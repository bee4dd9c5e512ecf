"""Programs with integer variables or complementarity."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Bools, Floats, Ints
from .program import Builder, Matrix, Program, identity, selection


@dataclass(frozen=True)
class MixedProgram:
    """Minimise constant + linear·x + quadratic·x², with bounds on x and on the rows of matrix·x.

    Of each pair of columns in `exclusive`, an SOS1 set, at most one is not zero.
    """

    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    linear: Floats
    quadratic: Floats
    lower: Floats
    upper: Floats
    constant: float
    integer: Bools
    exclusive: Ints

    @property
    def is_convex(self) -> bool:
        return not (self.integer & (self.lower < self.upper)).any() and not len(self.exclusive)

    def objective(self, x: Floats) -> float:
        return float(self.constant + (self.linear + self.quadratic * x) @ x)

    def within(self, columns: Bools | Ints, lower: Floats, upper: Floats) -> "MixedProgram":
        low = self.lower.copy()
        high = self.upper.copy()
        low[columns] = np.maximum(low[columns], lower)
        high[columns] = np.minimum(high[columns], upper)
        return replace(self, lower=low, upper=high)

    def extended(self, columns: Matrix, linear: Floats, lower: Floats, upper: Floats) -> "MixedProgram":
        """With more continuous columns."""
        return replace(
            self,
            matrix=sparse.hstack([self.matrix, columns], format="csc"),
            linear=np.r_[self.linear, linear],
            quadratic=np.r_[self.quadratic, np.zeros(len(linear))],
            lower=np.r_[self.lower, lower],
            upper=np.r_[self.upper, upper],
            integer=np.r_[self.integer, np.zeros(len(linear), dtype=bool)],
        )

    def with_rows(self, rows: Matrix, lower: Floats, upper: Floats) -> "MixedProgram":
        matrix = sparse.vstack([self.matrix, rows], format="csc")
        return replace(
            self, matrix=matrix, row_lower=np.r_[self.row_lower, lower], row_upper=np.r_[self.row_upper, upper]
        )

    def independent_parts(self) -> list[Ints]:
        """The free columns, in groups that share no row. All that have no integer are one group, which comes first."""
        from scipy.sparse.csgraph import connected_components

        free = np.flatnonzero(self.lower < self.upper)
        links = sparse.csc_array(self.matrix)[:, free]
        _, group = connected_components(sparse.block_array([[None, links.T], [links, None]]), directed=False)
        group = group[: len(free)]
        searched = np.unique(group[self.integer[free]])
        return [free[~np.isin(group, searched)], *(free[group == each] for each in searched)]

    def part(self, columns: Ints, with_empty_rows: bool) -> "MixedProgram":
        """The program of one of the `independent_parts`, with no constant. Empty rows are those of fixed columns."""
        free = self.lower < self.upper
        pattern = abs(sparse.csc_array(self.matrix))
        is_own = pattern[:, columns].sum(axis=1) > 0
        rows = np.flatnonzero(is_own | (with_empty_rows & (pattern @ free == 0)))
        held = (self.matrix @ np.where(free, 0, self.lower))[rows]
        return MixedProgram(
            sparse.csc_array(self.matrix[:, columns][rows]),
            self.row_lower[rows] - held,
            self.row_upper[rows] - held,
            self.linear[columns],
            self.quadratic[columns],
            self.lower[columns],
            self.upper[columns],
            constant=0.0,
            integer=self.integer[columns],
            exclusive=self.exclusive[:0],
        )

    def continuous(self, priced: Ints) -> Program:
        """The convex program in standard form, whose first rows are the `priced` equations.

        Fixing commitments leaves many rows that are mere bounds or cannot bind. Those are taken out, since
        an interior-point method needs room.
        """
        matrix = sparse.csr_array(self.matrix)
        lower = self.lower.copy()
        upper = self.upper.copy()
        kept = np.ones(matrix.shape[0], dtype=bool)
        kept[priced] = False
        for _ in range(3):
            free = lower < upper
            held = matrix @ np.where(free, 0, lower)
            rest = sparse.csr_array(matrix.multiply(free))
            rest.eliminate_zeros()
            single = np.flatnonzero(kept & (np.diff(rest.indptr) == 1))
            column, weight = rest.indices[rest.indptr[single]], rest.data[rest.indptr[single]]
            ends = np.sort([(self.row_lower - held)[single] / weight, (self.row_upper - held)[single] / weight], axis=0)
            np.maximum.at(lower, column, ends[0])
            np.minimum.at(upper, column, ends[1])
            upper = np.where(abs(upper - lower) < 1e-9, lower, upper)
            kept[single] = False
        positive = matrix.maximum(0)
        negative = matrix.minimum(0)
        least = positive @ lower + negative @ upper
        most = positive @ upper + negative @ lower
        kept &= (least < self.row_lower - 1e-9) | (most > self.row_upper + 1e-9)
        rows = np.r_[priced, np.flatnonzero(kept)]
        builder = Builder()
        x = builder.variables(len(lower), lower, upper, self.linear, self.quadratic)
        activity = builder.variables(len(rows), self.row_lower[rows], self.row_upper[rows])
        builder.equations(len(rows), [(x, matrix[rows]), (activity, -identity(len(rows)))])
        builder.constant += self.constant
        return builder.program()


class MixedBuilder(Builder):
    """Builds one program, into which mixed programs can be set whole."""

    def __init__(self) -> None:
        super().__init__()
        self._included: list[tuple[slice, MixedProgram]] = []
        self._whole: list[Ints] = []

    def binaries(self, whole: Bools) -> slice:
        """Columns from 0 to 1. Those that are not `whole` may take any value between."""
        block = self.variables(len(whole), 0, 1)
        self._whole.append(block.start + np.flatnonzero(whole))
        return block

    def include(self, program: MixedProgram) -> slice:
        """Add a program's columns, rows and costs. Returns its columns."""
        block = self.variables(len(program.linear), program.lower, program.upper, program.linear, program.quadratic)
        self.constant += program.constant
        self._included.append((block, program))
        return block

    def mixed_program(self) -> MixedProgram:
        own = self.program()
        width = len(own.quadratic)
        integer = np.zeros(width, dtype=bool)
        exclusive = [np.zeros((0, 2), dtype=np.int64)]
        for columns in self._whole:
            integer[columns] = True
        matrices, row_lower, row_upper = [own.matrix], [own.rhs[0]], [own.rhs[0]]
        for block, program in self._included:
            matrices.append(program.matrix @ selection(np.arange(width)[block], width).T)
            row_lower.append(program.row_lower)
            row_upper.append(program.row_upper)
            integer[block] = program.integer
            exclusive.append(program.exclusive + block.start)
        return MixedProgram(
            matrix=sparse.vstack(matrices, format="csc"),
            row_lower=np.concatenate(row_lower),
            row_upper=np.concatenate(row_upper),
            linear=own.linear[0],
            quadratic=own.quadratic,
            lower=own.lower[0],
            upper=own.upper[0],
            constant=float(own.constant[0]),
            integer=integer,
            exclusive=np.concatenate(exclusive),
        )


class Incumbent(NamedTuple):
    """The best point that a search found, if any, and its proven lower bound."""

    x: Floats | None
    bound: float
    status: str
    finished: bool
    infeasible: bool = False


Start = tuple[Ints, Floats]
"""Some columns, and values for them from which a feasible point can probably be completed."""
Report = Callable[[float, float], None]
"""Told a search's best cost and its lower bound, as they change."""
