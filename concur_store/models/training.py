"""Training: β, of shape (links, 1 + features), with the intercept first."""

import numpy as np
from scipy import sparse

from ..domain.arrays import Floats
from ..domain.case import Case
from ..domain.errors import InfeasibleError
from ..domain.fleet import Fleet
from ..domain.solution import Solution
from . import rescaling
from .allocation import nominal
from .grid_model import injections
from .ideal import add_coordination
from .regression import Design, add_coefficients, kron, least_norm
from .screening import Screen
from .selection import Fit, Trained, fit_all
from .solvers import convex
from .solvers.program import Builder, Matrix, identity, selection
from .solvers.run import Run

_BLOCK_RECORDS = 600  # Much smaller blocks make the program harder to solve accurately.


def cost_aware(
    case: Case, features: Floats, epsilon: float | None, run: Run, uncoordinated: Solution | None = None
) -> Trained:
    """The paper's (9): the policy of least mean dispatch cost that is feasible on every record, and that cost.

    The `uncoordinated` dispatch shows which lines of a large grid to watch first.
    """
    if (factor := rescaling.factor_for(case)) != 1:
        trained = cost_aware(
            rescaling.case_times(case, factor), features, epsilon and epsilon * factor, run, uncoordinated
        )
        return trained._replace(beta=trained.beta / factor)
    screen = Screen(case, uncoordinated)
    return fit_all(
        lambda some: _cheapest(case, screen, Design.of(some, _size(case)), epsilon, run), features, epsilon, run
    )


def _cheapest(case: Case, screen: Screen, design: Design, epsilon: float | None, run: Run) -> Fit:
    fleet, view, unshifted = case.flexible_fleet(), screen.view(), nominal(case, run)
    outputs, limits = felt_outputs(fleet), fleet.link_limit[np.isfinite(fleet.link_limit)]

    each = Builder(len(case))
    computing, power = add_coordination(each, case, unshifted, view)
    limited = each.variables(len(limits), -limits, limits)
    family = each.program()
    felt = np.r_[computing.site_load.start : computing.site_load.stop - 1, limited]
    free = (family.lower != family.upper).any(axis=0)
    free[felt] = True
    records = family.only(free)

    builder = Builder()
    everything, record_rows = builder.include_mean(records)
    mix = builder.variables(len(outputs) * design.basis.shape[1], lower=-np.inf)
    coefficients = add_coefficients(builder, design, outputs, mix, epsilon)
    # One row for each output and record: the record's variable is its unshifted value plus the policy's shift.
    columns = ((free.cumsum() - 1)[felt, None] + np.arange(len(case)) * free.sum()).ravel()
    copies, policy = _policy_by_block(builder, mix, design.basis, len(outputs))
    policy_rows = builder.equations(
        len(columns),
        [(everything, selection(columns, records.linear.size).T), (copies, -policy)],
        np.r_[unshifted.site_load[:, :-1].T.ravel(), np.zeros(len(limits) * len(case))],
    )
    optimum = convex.solve(builder.program(), run)
    if not optimum.feasible[0]:
        raise InfeasibleError("No policy is feasible on every training record.")

    x = family.lower.copy()
    x[:, free] = optimum.x[0, everything].reshape(len(case), -1)
    prices = optimum.duals[0, record_rows].reshape(len(case), -1)[:, power.balance] * len(case)
    injected = injections(case, power, x, x[:, computing.site_load])
    return Fit(
        least_norm(coefficients.read(optimum.x[0]), design, outputs, run),
        float(optimum.objective[0]),
        outputs.T @ optimum.duals[0, policy_rows].reshape(len(outputs), -1),
        settled=not screen.widen(view, injected, x[:, power.flow], prices),
    )


def _policy_by_block(builder: Builder, mix: slice, basis: Floats, outputs: int) -> tuple[slice, Matrix]:
    """Variables, and the matrix that turns them into the policy's outputs, by output and record.

    Each block of records gets its own copy of `mix`, because a solver's ordering step takes time in the square
    of the number of records that one variable touches, and PIQP's cannot take more than a few thousand.
    """
    blocks = np.array_split(basis, -(-len(basis) // _BLOCK_RECORDS))
    by_output = kron(identity(outputs), sparse.block_diag([sparse.coo_array(block) for block in blocks]))
    if len(blocks) == 1:
        return mix, by_output
    repeat = kron(identity(outputs), sparse.vstack([identity(basis.shape[1])] * len(blocks)))
    count = repeat.shape[0]
    copies = builder.variables(count, lower=-np.inf)
    builder.equations(count, [(copies, identity(count)), (mix, -repeat)])
    return copies, by_output


def least_squares(case: Case, features: Floats, labels: Floats, epsilon: float | None, run: Run) -> Floats:
    """The paper's (8): the closest fit to the ideal shifts, `labels`, of shape (records, links)."""
    if (factor := rescaling.factor_for(case)) != 1:
        scaled = rescaling.case_times(case, factor)
        return least_squares(scaled, features, labels * factor, epsilon and epsilon * factor, run) / factor
    outputs = np.eye(labels.shape[1])

    def closest(some: Floats) -> Fit:
        design = Design.of(some, _size(case))
        target = (labels.T @ design.basis).ravel() / len(labels)
        builder = Builder()
        mix = builder.variables(len(target), lower=-np.inf)
        error = builder.variables(len(target), lower=-np.inf, quadratic=1.0)
        builder.equations(len(target), [(mix, identity(len(target))), (error, -identity(len(target)))], target)
        coefficients = add_coefficients(builder, design, outputs, mix, epsilon)
        beta = least_norm(coefficients.read(convex.solve(builder.program(), run).x[0]), design, outputs, run)
        residual = beta[:, :1] + beta[:, 1:] @ some.T - labels.T
        return Fit(beta, float((residual**2).sum() / len(labels)), 2 * residual / len(labels))

    return fit_all(closest, features, epsilon, run).beta


def felt_outputs(fleet: Fleet) -> Floats:
    """What a shift does that matters: it changes every site's load but the last's, and uses limited links."""
    return np.vstack([fleet.incidence[:-1], np.eye(len(fleet.links))[np.isfinite(fleet.link_limit)]])


def _size(case: Case) -> float:
    return float(case.demand.sum(axis=1).max())
