"""The guard's verdict on a shift: whether the fleet can serve it, and whether the grid can."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...domain.basics.arrays import Bools
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from ..fleet.allocation import Placement
from ..grid.ac import ac_fault
from ..problems.dispatch import try_dispatch
from ..solvers.run import Run

NO_DISPATCH = "the grid has no feasible dispatch with it"
_SHED_NOISE_MW = 1e-4


class Verdict(NamedTuple):
    """A decision's outcome, its reason, and the checks that ran."""

    outcome: str
    reason: str = ""
    checks: tuple[str, ...] = ("fleet",)

    @property
    def is_refusal(self) -> bool:
        return self.outcome == "refused"


def fleet_verdict(guard: str, fault: str) -> Verdict:
    """The verdict on a raw shift. `fault` is the limit of the fleet that it breaks, if any."""
    if not fault:
        return Verdict("applied")
    return Verdict("refused" if guard == "paper" else "projected", fault)


def check_grid(
    case: Case, placement: Placement, unshifted: Placement, verdicts: Sequence[Verdict], guard: str, ac_check: bool
) -> list[Verdict]:
    """Dispatch the grid with and without each shift, and judge it.

    Args:
        case: The grid as the guard sees it, with the demand that was decided for.
        placement: Where the decisions put that demand.
        unshifted: Its nominal allocation.
        verdicts: Those of the fleet's check.
        guard: project or paper.
        ac_check: Whether to check the AC power flow too.
    """
    run = Run()
    judged = [Verdict("refused", "the grid has no feasible dispatch for these inputs", ("fleet", "grid"))] * len(case)
    with np.errstate(all="ignore"):
        uncoordinated, feasible = try_dispatch(case, unshifted, unshifted, run)
        rows = np.flatnonzero(feasible)
        if len(rows):
            sound = case.take(rows)
            shifted, served = try_dispatch(sound, placement.take(rows), unshifted.take(rows), run)
            own = [verdicts[row] for row in rows.tolist()]
            found = grid_verdicts(sound, own, shifted, served, uncoordinated.take(rows), guard, ac_check)
            for row, verdict in zip(rows, found, strict=True):
                judged[row] = verdict
    return [before if before.is_refusal else after for before, after in zip(verdicts, judged, strict=True)]


def grid_verdicts(
    case: Case,
    verdicts: Sequence[Verdict],
    shifted: Solution,
    feasible: Bools,
    uncoordinated: Solution,
    guard: str,
    ac_check: bool,
) -> list[Verdict]:
    """The same from dispatches that are at hand. `feasible` marks the records that have a `shifted` one."""
    judged = []
    for row, verdict in enumerate(verdicts):
        if verdict.is_refusal:
            judged.append(verdict)
            continue
        checks: tuple[str, ...] = ("fleet", "grid")
        fault = NO_DISPATCH
        if feasible[row]:
            fault = _shedding_fault(guard, float(shifted.shed[row].sum()), float(uncoordinated.shed[row].sum()))
        if ac_check and not fault:
            checks = ("fleet", "grid", "ac")
            fault = ac_fault(case, row, shifted, uncoordinated) or ""
        judged.append(Verdict("refused", fault, checks) if fault else verdict._replace(checks=checks))
    return judged


def _shedding_fault(guard: str, shed_mw: float, unshifted_shed_mw: float) -> str:
    if guard == "paper" and shed_mw > _SHED_NOISE_MW:
        return f"the grid would shed {shed_mw:,.6g} MW"
    if shed_mw > unshifted_shed_mw + _SHED_NOISE_MW:
        return f"the grid would shed {shed_mw - unshifted_shed_mw:,.6g} MW more than without it"
    return ""
