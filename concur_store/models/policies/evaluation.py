"""What decisions come to: their shares are applied to the true demand, and the grid is dispatched for that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from ..fleet.allocation import Placement, nominal
from ..fleet.shares import apply_shares
from ..grid.flow_limits import FlowLimits
from ..problems.dispatch import try_dispatch
from ..solvers.run import Run
from .controller import Controller
from .guard import NO_DISPATCH, Verdict, check_grid, grid_verdicts


class Trial:
    """A policy on the records of a case, whose dispatch with no shift is `uncoordinated`."""

    def __init__(self, controller: Controller, case: Case, uncoordinated: Solution, run: Run) -> None:
        self._controller = controller
        self._case = case
        self._uncoordinated = uncoordinated
        self._run = run
        self._limits = FlowLimits(case)

    def decide(
        self, rows: Ints, features: Floats, known_demand: Floats, guard: str, ac_check_on: Case | None = None
    ) -> Solution:
        """Decide some of the records as they would be decided live, and dispatch them as they turned out.

        Args:
            rows: Their positions in the case, in rising order.
            features: The features that the policy uses, (rows, used).
            known_demand: The demand that it knows, (rows, users).
            guard: One of GUARDS.
            ac_check_on: For an AC check: the grid as far as it is known.
        """
        case = self._case.take(rows)
        uncoordinated = self._uncoordinated.take(rows)
        knowledge = self._controller.policy.knowledge
        orders = self._controller.order(features, known_demand, case.site_capacity, guard)
        verdicts = orders.verdicts
        ac_check = ac_check_on is not None

        if knowledge.guard_sees_grid(guard) and np.array_equal(orders.demand, case.demand):
            # The guard sees the hour as it turns out, so one dispatch serves both the check and the result.
            shifted, feasible = try_dispatch(case, orders.placement, orders.unshifted, self._run, self._limits)
            verdicts = grid_verdicts(case, verdicts, shifted, feasible, uncoordinated, guard, ac_check)
            refused = np.array([verdict.is_refusal for verdict in verdicts])
            solution = Solution.join([shifted.take(~refused), uncoordinated.take(refused)])
            return _with_verdicts(solution, verdicts, np.zeros(len(case)))

        if knowledge.guard_sees_grid(guard) or ac_check:
            seen = replace(ac_check_on or case, demand=orders.demand)
            verdicts = check_grid(seen, orders.placement, orders.unshifted, verdicts, guard, ac_check)
        return carry_out(case, orders.placement_under(verdicts), verdicts, uncoordinated, self._run, self._limits)


def carry_out(
    case: Case,
    decided: Placement,
    verdicts: Sequence[Verdict],
    uncoordinated: Solution,
    run: Run,
    limits: FlowLimits | None = None,
    misfit: str = "",
) -> Solution:
    """Dispatch each record under a decision's shares. One that then has no dispatch is taken as not shifted.

    Args:
        case: The hours as they turned out, in order of time.
        decided: Where the decisions put the demand that they were made for.
        verdicts: Their outcomes.
        uncoordinated: The dispatch with no shift.
        run: The solvers' settings.
        limits: The flow limits that have been found so far.
        misfit: Words to put before the reason of a record that has no dispatch.
    """
    unshifted = nominal(case, run)
    placement, overflow = apply_shares(case.flexible_fleet(), decided, case.demand, unshifted)
    shifted, feasible = try_dispatch(case, placement, unshifted, run, limits)
    impossible = Verdict("refused", misfit + NO_DISPATCH)
    verdicts = [verdict if served else impossible for verdict, served in zip(verdicts, feasible, strict=True)]
    solution = Solution.join([shifted.take(feasible), uncoordinated.take(~feasible)])
    return _with_verdicts(solution, verdicts, np.where(feasible, overflow, 0.0))


def _with_verdicts(solution: Solution, verdicts: Sequence[Verdict], overflow_mw: Floats) -> Solution:
    outcomes = tuple(verdict.outcome for verdict in verdicts)
    reasons = tuple(verdict.reason for verdict in verdicts)
    return replace(solution, outcome=outcomes, reason=reasons, overflow_mw=overflow_mw)
