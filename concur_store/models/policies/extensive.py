"""Cost-aware training as one program, with a copy of grid and fleet for each record: the extensive form."""

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InfeasibleError
from ...domain.study.case import Case
from ..fleet.allocation import add_allocation, nominal
from ..fleet.latency import add_latency_bound, latency_budget
from ..grid.flow_limits import FlowLimits
from ..grid.power_balance import add_power_balance
from ..grid.units import add_units
from ..solvers import convex
from ..solvers.program import Builder, Matrix, identity, kron, selection
from ..solvers.run import Run
from .regression import Design, add_coefficients, least_norm, shift_effects
from .selection import Fit, Trained, fit_all

_BLOCK_RECORDS = 600  # Much smaller blocks make the program harder to solve accurately.


def train(case: Case, features: Floats, epsilon: float | None, run: Run) -> Trained:
    """Solve the paper's (9) by an interior-point method. It states every line, and takes no contingencies."""
    return fit_all(lambda some: _cheapest(case, Design.of(some, case), epsilon, run), features, epsilon, run)


def _cheapest(case: Case, design: Design, epsilon: float | None, run: Run) -> Fit:
    fleet = case.flexible_fleet()
    unshifted = nominal(case, run)
    effects = shift_effects(fleet)
    limits = fleet.link_limit[np.isfinite(fleet.link_limit)]

    each = Builder(len(case))
    sites = add_allocation(each, fleet, case.demand - unshifted.unserved, unshifted.capacity)
    add_latency_bound(each, fleet, sites, latency_budget(fleet, case.scenario.latency_loss, unshifted))
    add_power_balance(each, case, FlowLimits(case).state_all(), add_units(each, case), sites.site_load)
    limited = each.variables(len(limits), -limits, limits)
    family = each.program()
    tied = np.r_[sites.site_load.start : sites.site_load.stop - 1, limited]
    free = (family.lower != family.upper).any(axis=0)
    free[tied] = True
    records = family.only(free)

    builder = Builder()
    everything, _ = builder.include_all(records, 1 / len(records))
    mix = builder.variables(len(effects) * design.basis.shape[1], lower=-np.inf)
    coefficients = add_coefficients(builder, design, effects, mix, epsilon)
    # One row for each effect and record: the record's variable is its unshifted value plus the policy's shift.
    columns = ((free.cumsum() - 1)[tied, None] + np.arange(len(case)) * free.sum()).ravel()
    copies, policy = _policy_by_block(builder, mix, design.basis, len(effects))
    policy_rows = builder.equations(
        len(columns),
        [(everything, selection(columns, records.linear.size).T), (copies, -policy)],
        np.r_[unshifted.site_load[:, :-1].T.ravel(), np.zeros(len(limits) * len(case))],
    )
    optimum = convex.solve(builder.program(), run)
    if not optimum.feasible[0]:
        raise InfeasibleError("No policy is feasible on every training record.")
    return Fit(
        least_norm(coefficients.read(optimum.x[0]), design, effects, run),
        float(optimum.objective[0]),
        effects.T @ optimum.duals[0, policy_rows].reshape(len(effects), -1),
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
