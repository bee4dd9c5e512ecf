"""Training: β, of shape (links, 1 + features), with the intercept first."""

import numpy as np
from scipy import sparse

from ..domain.arrays import Floats
from ..domain.case import Case
from ..domain.errors import InfeasibleError
from ..domain.fleet import Fleet
from .allocation import nominal
from .ideal import add_coordination
from .regression import Design, add_coefficients, least_norm
from .solvers import convex
from .solvers.program import Builder, identity, selection
from .solvers.run import Run


def cost_aware(case: Case, features: Floats, epsilon: float | None, run: Run) -> tuple[Floats, float]:
    """The paper's (9): the policy of least mean dispatch cost that is feasible on every record, and that cost."""
    fleet, design = case.flexible_fleet(), Design.of(features, _size(case))
    unshifted, outputs = nominal(case, run), felt_outputs(fleet)
    limits = fleet.link_limit[np.isfinite(fleet.link_limit)]

    each = Builder(len(case))
    site_load = add_coordination(each, case, unshifted).site_load
    limited = each.variables(len(limits), -limits, limits)
    records = each.program()
    felt = np.r_[site_load.start : site_load.stop - 1, limited]

    builder = Builder()
    everything, _ = builder.include_mean(records)
    mix = builder.variables(len(outputs) * design.basis.shape[1], lower=-np.inf)
    coefficients = add_coefficients(builder, design, outputs, mix, epsilon)
    # One row for each output and record: the record's variable is its unshifted value plus the policy's shift.
    columns = (felt[:, None] + np.arange(len(case)) * records.matrix.shape[1]).ravel()
    policy = sparse.kron(identity(len(outputs)), sparse.coo_array(design.basis), format="coo")
    builder.equations(
        len(columns),
        [(everything, selection(columns, records.linear.size).T), (mix, -policy)],
        np.r_[unshifted.site_load[:, :-1].T.ravel(), np.zeros(len(limits) * len(case))],
    )
    optimum = convex.solve(builder.program(), run)
    if not optimum.feasible[0]:
        raise InfeasibleError("No policy is feasible on every training record.")
    beta = least_norm(coefficients.read(optimum.x[0]), design, outputs, run)
    return beta, float(optimum.objective[0])


def least_squares(case: Case, features: Floats, labels: Floats, epsilon: float | None, run: Run) -> Floats:
    """The paper's (8): the closest fit to the ideal shifts, `labels`, of shape (records, links)."""
    design, outputs = Design.of(features, _size(case)), np.eye(labels.shape[1])
    target = (labels.T @ design.basis).ravel() / len(labels)
    builder = Builder()
    mix = builder.variables(len(target), lower=-np.inf)
    error = builder.variables(len(target), lower=-np.inf, quadratic=1.0)
    builder.equations(len(target), [(mix, identity(len(target))), (error, -identity(len(target)))], target)
    coefficients = add_coefficients(builder, design, outputs, mix, epsilon)
    optimum = convex.solve(builder.program(), run)
    return least_norm(coefficients.read(optimum.x[0]), design, outputs, run)


def felt_outputs(fleet: Fleet) -> Floats:
    """What a shift does that matters: it changes every site's load but the last's, and uses limited links."""
    return np.vstack([fleet.incidence[:-1], np.eye(len(fleet.links))[np.isfinite(fleet.link_limit)]])


def _size(case: Case) -> float:
    return float(case.demand.sum(axis=1).max())
