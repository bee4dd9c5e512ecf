"""A policy at work: its raw shifts pass a guard, and the grid is dispatched for what is left."""

from dataclasses import replace

import numpy as np

from ..domain.arrays import Floats
from ..domain.case import Case
from ..domain.solution import Solution
from .allocation import nominal
from .dispatch import try_dispatch
from .guard import FleetGuard
from .solvers.run import Run

_SHED_NOISE_MW = 1e-4


def evaluate(case: Case, shift: Floats, uncoordinated: Solution, guard: str, run: Run) -> Solution:
    """A refused shift falls back to the uncoordinated dispatch."""
    unshifted = nominal(case, run)
    served = FleetGuard(case.flexible_fleet(), case.scenario.latency_loss, run).serve(shift, unshifted)
    shifted, feasible = try_dispatch(case, served.placement, unshifted, run)
    verdicts = [
        verdict(guard, fault, float(with_shift) if possible else None, float(without))
        for fault, possible, with_shift, without in zip(
            served.reasons, feasible, shifted.shed.sum(axis=1), uncoordinated.shed.sum(axis=1), strict=True
        )
    ]
    outcomes, reasons = zip(*verdicts, strict=True)
    refused = np.array(outcomes) == "refused"
    decided = Solution.join([shifted.take(~refused), uncoordinated.take(refused)])
    return replace(decided, outcome=outcomes, reason=reasons)


def verdict(guard: str, fleet_fault: str, shed_mw: float | None, unshifted_shed_mw: float) -> tuple[str, str]:
    """The outcome and its reason. `shed_mw` is None if the grid has no dispatch for the shift."""
    if fleet_fault and guard == "paper":
        return "refused", fleet_fault
    if shed_mw is None:
        return "refused", "the grid has no feasible dispatch with it"
    if guard == "paper" and shed_mw > _SHED_NOISE_MW:
        return "refused", f"the grid would shed {shed_mw:,.6g} MW"
    if shed_mw > unshifted_shed_mw + _SHED_NOISE_MW:
        return "refused", f"the grid would shed {shed_mw - unshifted_shed_mw:,.6g} MW more than without it"
    return ("projected", fleet_fault) if fleet_fault else ("applied", "")
