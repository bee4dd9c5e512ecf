"""The paper's regression (8): the closest fit to the ideal shifts."""

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.study.case import Case
from ..fleet import rescaling
from ..solvers import convex
from ..solvers.program import Builder, identity
from ..solvers.run import Run
from .regression import Design, add_coefficients, least_norm
from .selection import Fit, fit_all


def least_squares(case: Case, features: Floats, labels: Floats, epsilon: float | None, run: Run) -> Floats:
    """Minimise Σᵢ ‖β₀ + β₁xᵢ − φᵢ‖² subject to ‖β‖₁ ≤ ε. Returns β, of shape (links, 1 + features).

    Args:
        case: The training records.
        features: x, of shape (records, features).
        labels: The ideal shifts φ, (records, links).
        epsilon: ε, or None for no bound.
        run: The solvers' settings.
    """
    factor = rescaling.factor_for(case)
    if factor != 1:
        scaled = rescaling.case_times(case, factor)
        return least_squares(scaled, features, labels * factor, epsilon and epsilon * factor, run) / factor
    each_link = np.eye(labels.shape[1])

    def closest(some: Floats) -> Fit:
        design = Design.of(some, case)
        target = (labels.T @ design.basis).ravel() / len(labels)
        builder = Builder()
        mix = builder.variables(len(target), lower=-np.inf)
        error = builder.variables(len(target), lower=-np.inf, quadratic=1.0)
        builder.equations(len(target), [(mix, identity(len(target))), (error, -identity(len(target)))], target)
        coefficients = add_coefficients(builder, design, each_link, mix, epsilon)
        beta = least_norm(coefficients.read(convex.solve(builder.program(), run).x[0]), design, each_link, run)
        residual = beta[:, :1] + beta[:, 1:] @ some.T - labels.T
        return Fit(beta, float((residual**2).sum() / len(labels)), 2 * residual / len(labels))

    return fit_all(closest, features, epsilon, run).beta
