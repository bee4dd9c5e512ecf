"""Convex programs in one standard form, and a builder that assembles them from named blocks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...domain.basics.arrays import Bools, Floats, Ints

Matrix = Any
"""A SciPy sparse array or, where one is accepted, a dense one."""


@dataclass(frozen=True)
class Program:
    """Minimise constant + linear·x + quadratic·x² subject to matrix·x = rhs and lower ≤ x ≤ upper.

    It is a family: `matrix`, `quadratic` and `tie_break` are shared, and the other arrays have a row for each member.
    `tie_break` is a cost too small to matter, on the columns whose values should not be left to the solver's whim.
    """

    matrix: Matrix
    quadratic: Floats
    tie_break: Floats
    linear: Floats
    lower: Floats
    upper: Floats
    rhs: Floats
    constant: Floats

    def __len__(self) -> int:
        return len(self.rhs)

    @property
    def unit(self) -> float:
        """A unit for x that brings its larger entries near ten, where interior-point methods work best."""
        return float(2 ** np.round(np.log2(max(abs(self.rhs).max(initial=0), 10) / 10)))

    def objective(self, x: Floats) -> Floats:
        value: Floats = self.constant + ((self.linear + self.quadratic * x) * x).sum(axis=1)
        return value

    def reduced_costs(self, x: Floats, duals: Floats) -> Floats:
        costs: Floats = self.linear + 2 * self.quadratic * x - duals @ self.matrix
        return costs

    def take(self, members: ArrayLike) -> "Program":
        rows = np.asarray(members)
        return replace(
            self,
            linear=self.linear[rows],
            lower=self.lower[rows],
            upper=self.upper[rows],
            rhs=self.rhs[rows],
            constant=self.constant[rows],
        )

    def minimising(self, columns: slice | Ints) -> "Program":
        """The same constraints, with the sum of these columns as the whole cost."""
        linear = np.zeros_like(self.linear)
        nothing = np.zeros_like(self.quadratic)
        linear[:, columns] = 1
        return replace(self, linear=linear, quadratic=nothing, tie_break=nothing, constant=np.zeros(len(self)))

    def only(self, free: Bools) -> "Program":
        """The program over the `free` columns, with the others held at their lower bound."""
        if free.all():
            return self
        held = np.where(free, 0.0, self.lower)
        return Program(
            matrix=self.matrix[:, np.flatnonzero(free)],
            quadratic=self.quadratic[free],
            tie_break=self.tie_break[free],
            linear=self.linear[:, free],
            lower=self.lower[:, free],
            upper=self.upper[:, free],
            rhs=self.rhs - (self.matrix @ held.T).T,
            constant=self.objective(held),
        )


@dataclass(frozen=True)
class Optimum:
    """A row for each member of a program. Where a member is not `feasible`, its numbers mean nothing."""

    x: Floats
    duals: Floats
    objective: Floats
    feasible: Bools

    def take(self, members: Ints) -> "Optimum":
        return Optimum(self.x[members], self.duals[members], self.objective[members], self.feasible[members])


@dataclass(frozen=True)
class Affine:
    """The values matrix·x[block] + constant."""

    block: slice
    matrix: Matrix
    constant: Floats

    def rows(self, first: int, count: int) -> "Affine":
        return Affine(self.block, self.matrix[first : first + count], self.constant[..., first : first + count])

    def read(self, x: Floats) -> Floats:
        values: Floats = (self.matrix @ x[..., self.block].T).T + self.constant
        return values


class Builder:
    """Blocks of variables and of equations are named by the slices that these methods return."""

    def __init__(self, members: int = 1) -> None:
        self.members = members
        self.constant = np.zeros(members)
        self._columns: list[tuple[Floats, ...]] = []
        self._entries: list[tuple[Any, Any, Any]] = []
        self._rhs: list[Floats] = []
        self._width = self._height = 0

    def variables(
        self,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        linear: ArrayLike = 0.0,
        quadratic: ArrayLike = 0.0,
        tie_break: ArrayLike = 0.0,
    ) -> slice:
        low, high, cost = (self._spread(values, count) for values in (lower, upper, linear))
        self._columns.append((low, high, cost, *(np.zeros(count) + np.asarray(v) for v in (quadratic, tie_break))))
        self._width += count
        return slice(self._width - count, self._width)

    def equations(self, count: int, terms: Iterable[tuple[slice, Matrix]], rhs: ArrayLike = 0.0) -> slice:
        """Σ matrix·block = rhs."""
        self._rhs.append(self._spread(rhs, count))
        self._height += count
        rows = slice(self._height - count, self._height)
        for block, matrix in terms:
            self.add_term(rows, block, matrix)
        return rows

    def add_term(self, rows: slice, block: slice, matrix: Matrix) -> None:
        if isinstance(matrix, sparse.csr_array):  # SciPy's conversion spends longer on checks than on small matrices.
            row = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
            column = matrix.indices
            values = matrix.data
        else:
            entries = sparse.coo_array(matrix)
            row, column, values = entries.row, entries.col, entries.data
        self._entries.append((row + rows.start, column + block.start, values))

    def include_all(self, family: Program, weight: float = 1.0) -> tuple[slice, slice]:
        """Add every member of a family side by side, each at `weight` times its cost. Returns the columns and rows."""
        count = len(family)
        block = self.variables(
            family.linear.size,
            family.lower.ravel(),
            family.upper.ravel(),
            family.linear.ravel() * weight,
            np.tile(family.quadratic, count) * weight,
        )
        self.constant += family.constant.sum() * weight
        diagonal = sparse.kron(sparse.eye_array(count), family.matrix, format="coo")
        return block, self.equations(family.rhs.size, [(block, diagonal)], family.rhs.ravel())

    @property
    def everything(self) -> slice:
        """All the columns so far."""
        return slice(0, self._width)

    def program(self) -> Program:
        lower, upper, linear, *shared = (np.concatenate(part, axis=-1) for part in zip(*self._columns, strict=True))
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csc_array(
            (values.astype(float), (rows.astype(np.int32), columns.astype(np.int32))), (self._height, self._width)
        )
        return Program(matrix, shared[0], shared[1], linear, lower, upper, np.hstack(self._rhs), self.constant)

    def _spread(self, values: ArrayLike, count: int) -> Floats:
        return np.broadcast_to(np.asarray(values, dtype=float), (self.members, count))


def identity(size: int) -> Matrix:
    return sparse.eye_array(size, format="csr")


def selection(positions: ArrayLike, size: int) -> Matrix:
    """The matrix whose column j has a one in row positions[j]."""
    rows = np.asarray(positions, dtype=int)
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows)))


def kron(left: Matrix, right: Matrix) -> Matrix:
    return sparse.kron(sparse.coo_array(left), sparse.coo_array(right), format="csr")


def tie_breaks(count: int, seed: int) -> Floats:
    """Costs of under a thousandth of a cent, all different, and the same for an element in every program."""
    return np.random.default_rng(seed).uniform(1e-6, 1e-5, count)
