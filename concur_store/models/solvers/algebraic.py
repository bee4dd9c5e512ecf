"""A thin frame round a Pyomo model, and its compilation to the matrices that every solver here takes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo import core as pyomo
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from ...domain.basics.arrays import Ints
from ...domain.basics.errors import InfeasibleError
from .mixed import MixedProgram
from .program import Affine

Term = Any
"""A Pyomo expression, or a plain number where nothing is left to decide."""
Terms = Any
"""A NumPy array of terms."""


class Model:
    """Families of constraints add to it through these methods alone."""

    def __init__(self) -> None:
        self.pyomo = pyomo.ConcreteModel()
        self.pyomo.variables = pyomo.VarList()
        self.pyomo.constraints = pyomo.ConstraintList()
        self._costs: list[Term] = []
        self._exclusive: list[tuple[Term, Term]] = []

    def variable(self, lower: float = 0.0, upper: float = np.inf, integer: bool = False) -> Term:
        variable = self.pyomo.variables.add()
        variable.bounds = float(lower), float(upper)
        if integer:
            variable.domain = pyomo.Integers
        return variable

    def variables(self, shape: int | tuple[int, ...], lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> Terms:
        """Where the bounds meet, the entry is just that number."""
        bounds = zip(*(np.broadcast_to(side, shape).ravel().tolist() for side in (lower, upper)), strict=True)
        return terms([low if low == high else self.variable(low, high) for low, high in bounds]).reshape(shape)

    def require(self, relation: Any) -> None:
        """Add a constraint. One between plain numbers must hold already."""
        if not isinstance(relation, bool | np.bool_):
            self.pyomo.constraints.add(relation)
        elif not relation:
            raise InfeasibleError("The data contradicts itself.")

    def exclusive(self, first: Term, second: Term) -> None:
        """An SOS1 set: at most one of the two variables is not zero."""
        self._exclusive.append((first, second))

    def pay(self, cost: Term) -> None:
        """Add a linear term, or a multiple of one variable's square, to the objective."""
        self._costs.append(cost)

    def compile(self) -> "Compiled":
        form = LinearStandardFormCompiler().write(self.pyomo, format=StandardFormFormat.MIXED_STANDARD_FORM)
        variables = list(self.pyomo.variables.values())
        column = {id(variable): index for index, variable in enumerate(variables)}
        entries = form.A.tocoo()
        used = np.array([column[id(variable)] for variable in form.columns], dtype=np.int32)
        sense = np.array([int(row.bound_type) for row in form.rows])
        objective = generate_standard_repn(pyomo.quicksum(self._costs))
        linear, quadratic = np.zeros((2, len(variables)))
        linear[[column[id(variable)] for variable in objective.linear_vars]] = objective.linear_coefs
        quadratic[[column[id(variable)] for variable, _ in objective.quadratic_vars]] = objective.quadratic_coefs
        bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2)
        program = MixedProgram(
            matrix=sparse.csc_array(
                (entries.data.astype(float), (entries.row, used[entries.col])), (len(sense), len(variables))
            ),
            row_lower=np.where(sense <= 0, form.rhs, -np.inf),
            row_upper=np.where(sense >= 0, form.rhs, np.inf),
            linear=linear,
            quadratic=quadratic,
            lower=np.nan_to_num(bounds[:, 0], nan=-np.inf),
            upper=np.nan_to_num(bounds[:, 1], nan=np.inf),
            constant=float(objective.constant),
            integer=np.array([variable.domain is pyomo.Integers for variable in variables], dtype=bool),
            exclusive=np.array([[column[id(v)] for v in pair] for pair in self._exclusive], dtype=int).reshape(-1, 2),
        )
        return Compiled(program, variables, column)


@dataclass(frozen=True)
class Compiled:
    program: MixedProgram
    _variables: Sequence[Term]
    _columns: dict[int, int]

    def columns(self, array: Terms) -> Ints:
        """The column of each entry; -1 for one that is not a variable."""
        return np.array([self._columns.get(id(term), -1) for term in array.flat], dtype=np.int64)

    def affine(self, array: Terms, block: slice) -> Affine:
        """Linear terms, flattened, as a function of the model's columns, which lie at `block` in a larger program."""
        forms = [generate_standard_repn(term, quadratic=False) for term in array.flat]
        columns = [self._columns[id(variable)] for form in forms for variable in form.linear_vars]
        weights = [weight for form in forms for weight in form.linear_coefs]
        starts = np.cumsum([0, *(len(form.linear_vars) for form in forms)])
        matrix = sparse.csr_array((np.array(weights, dtype=float), columns, starts), (len(forms), len(self._variables)))
        return Affine(block, matrix, np.array([form.constant for form in forms], dtype=float))


def terms(items: Iterable[Term]) -> Terms:
    """A one-dimensional array of terms. NumPy's own constructor would try to look inside them."""
    return np.fromiter(items, dtype=object)


def total(items: Iterable[Term]) -> Term:
    return pyomo.quicksum(items)


def dot(weights: Iterable[float], items: Iterable[Term]) -> Term:
    return total(float(weight) * item for weight, item in zip(weights, items, strict=True) if weight)
