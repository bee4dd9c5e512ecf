"""The policy's coefficients as variables: what the affine training methods share."""

from dataclasses import dataclass

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import SolveError
from ...domain.data.fleet import Fleet
from ...domain.study.case import Case
from ..solvers import convex
from ..solvers.program import Builder, identity, kron
from ..solvers.run import Run

_NEGLIGIBLE = 1e-6
_DROPPED = 2e-9  # HiGHS ignores smaller matrix entries, and would then be solving another program.


@dataclass(frozen=True)
class Design:
    """The intercept and features, [1 x] = `basis`·`weights`, with orthogonal basis columns of size one.

    Records meet the policy only through the basis, which is well scaled and no wider than the features' rank.
    """

    basis: Floats  # (records, rank)
    weights: Floats  # (rank, 1 + features)
    reach: Floats  # the largest size of each column of [1 x]
    size: float  # the fleet's total demand, which no sensible shift exceeds

    @classmethod
    def of(cls, features: Floats, case: Case) -> "Design":
        matrix = np.column_stack([np.ones(len(features)), features])
        left, sizes, right = np.linalg.svd(matrix / np.sqrt(len(matrix)), full_matrices=False)
        kept = sizes > max(_NEGLIGIBLE, sizes[0] * 1e-12)
        reach = abs(matrix).max(axis=0)
        weights = sizes[kept, None] * right[kept] * (reach > 0)
        weights[abs(weights) < _DROPPED * np.maximum(reach, 1)] = 0
        return cls(left[:, kept] * np.sqrt(len(matrix)), weights, reach, float(case.demand.sum(axis=1).max()) or 1.0)


@dataclass(frozen=True)
class Coefficients:
    """β = β⁺ − β⁻, of shape (links, 1 + features), each column multiplied by its `scale`."""

    positive: slice
    negative: slice
    scale: Floats

    def read(self, x: Floats) -> Floats:
        return (x[self.positive] - x[self.negative]).reshape(-1, len(self.scale)) / self.scale


def add_coefficients(
    builder: Builder, design: Design, outputs: Floats, mix: slice, epsilon: float | None, priced: bool = False
) -> Coefficients:
    """Tie `mix` to outputs·β·weightsᵀ, under ‖β‖₁ ≤ ε. If `priced`, ‖β‖₁ is the cost.

    `outputs` (rows, links) says which combinations of link shifts matter; `mix` holds them by basis column.
    """
    # Scaled so that neither a coefficient's effect on a shift nor its share of ε is larger than it is.
    links = outputs.shape[1]
    scale = np.maximum(design.reach, design.size / epsilon if epsilon else 1.0)
    norm = np.tile(1 / scale, links)
    most = np.tile(np.where(design.reach > 0, np.inf, 0.0), links)
    positive, negative = (builder.variables(len(norm), 0, most, norm * scale.max() * priced) for _ in "+-")
    # A variable for outputs·β keeps the dense weights from being repeated for every link.
    combined = builder.variables(len(outputs) * len(scale), lower=-np.inf)
    spread = kron(outputs, identity(len(scale)))
    count = spread.shape[0]
    builder.equations(count, [(positive, spread), (negative, -spread), (combined, -identity(count))])
    weigh = kron(identity(len(outputs)), design.weights / scale)
    builder.equations(weigh.shape[0], [(combined, weigh), (mix, -identity(weigh.shape[0]))])
    if epsilon is not None:
        row = norm[None, :] * design.size / epsilon
        terms = [(positive, row), (negative, row), (builder.variables(1), identity(1))]
        builder.equations(1, terms, design.size)
    return Coefficients(positive, negative, scale)


def least_norm(beta: Floats, design: Design, outputs: Floats, run: Run) -> Floats:
    """The β of least L1 norm with the same training outputs, and with noise set to exact zeros."""
    mixed = (outputs @ beta @ design.weights.T).ravel()
    builder = Builder()
    slack = 1e-9 * design.size
    mix = builder.variables(len(mixed), mixed - slack, mixed + slack)
    coefficients = add_coefficients(builder, design, outputs, mix, None, priced=True)
    try:
        with run.auxiliary() as auxiliary:
            optimum = convex.solve(builder.program(), auxiliary, vertex=True)
        least = coefficients.read(optimum.x[0]) if optimum.feasible[0] else beta
    except SolveError as error:
        run.log(f"The policy is optimal, but may use more features than it needs. {error}")
        least = beta
    return np.where(abs(least) * design.reach > 1e-8 * design.size, least, 0.0)


def shift_effects(fleet: Fleet) -> Floats:
    """The combinations of link shifts that matter: each site's load but the last's, and each limited link's use."""
    return np.vstack([fleet.incidence[:-1], np.eye(len(fleet.links))[np.isfinite(fleet.link_limit)]])
