"""A policy at work: its raw shifts pass a guard, and the grid is dispatched for what is left."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from ..fleet.allocation import Placement, nominal
from ..fleet.projection import FleetGuard, Served
from ..grid.ac import ac_fault
from ..grid.flow_limits import FlowLimits
from ..problems.dispatch import try_dispatch
from ..solvers.run import Run

_SHED_NOISE_MW = 1e-4
Verdict = tuple[str, str, tuple[str, ...]]
"""The outcome, its reason, and the checks that ran."""


def evaluate(
    case: Case, shift: Floats, uncoordinated: Solution, guard: str, run: Run, ac_check: bool = False
) -> Solution:
    """Guard each raw shift and dispatch for it. A refused shift falls back to the uncoordinated dispatch."""
    unshifted = nominal(case, run)
    served = FleetGuard(case.flexible_fleet(), case.scenario.latency_loss, run).serve(shift, unshifted)
    return _guarded(case, served, unshifted, uncoordinated, guard, ac_check, run, FlowLimits(case))


def _guarded(
    case: Case,
    served: Served,
    unshifted: Placement,
    uncoordinated: Solution,
    guard: str,
    ac_check: bool,
    run: Run,
    limits: FlowLimits,
) -> Solution:
    shifted, feasible = try_dispatch(case, served.placement, unshifted, run, limits)
    verdicts = _judge(case, served, shifted, feasible, uncoordinated, guard, ac_check)
    outcomes, reasons, _ = zip(*verdicts, strict=True)
    refused = np.array(outcomes) == "refused"
    decided = Solution.join([shifted.take(~refused), uncoordinated.take(refused)])
    return replace(decided, outcome=outcomes, reason=reasons)


def check_grid(case: Case, served: Served, unshifted: Placement, guard: str, ac_check: bool) -> list[Verdict]:
    """The same judgement for records whose uncoordinated dispatch is not yet known."""
    run = Run()
    verdicts: list[Verdict] = [("refused", "the grid has no feasible dispatch for these inputs", ("fleet", "grid"))]
    verdicts *= len(case)
    with np.errstate(all="ignore"):
        uncoordinated, feasible = try_dispatch(case, unshifted, unshifted, run)
        if rows := np.flatnonzero(feasible).tolist():
            sound, own = case.take(rows), served.take(rows)
            shifted = try_dispatch(sound, own.placement, unshifted.take(rows), run)
            judged = _judge(sound, own, *shifted, uncoordinated.take(feasible), guard, ac_check)
            for row, verdict in zip(rows, judged, strict=True):
                verdicts[row] = verdict
    return verdicts


def _judge(
    case: Case, served: Served, shifted: Solution, feasible: Bools, uncoordinated: Solution, guard: str, ac_check: bool
) -> list[Verdict]:
    verdicts: list[Verdict] = []
    for row, fleet_fault in enumerate(served.reasons):
        shed = float(shifted.shed[row].sum()) if feasible[row] else None
        outcome, reason = _verdict(guard, fleet_fault, shed, float(uncoordinated.shed[row].sum()))
        if ac_check and outcome != "refused":
            fault = ac_fault(case, row, shifted, uncoordinated)
            verdicts.append(("refused" if fault else outcome, fault or reason, ("fleet", "grid", "ac")))
        else:
            verdicts.append((outcome, reason, ("fleet", "grid")))
    return verdicts


def _verdict(guard: str, fleet_fault: str, shed_mw: float | None, unshifted_shed_mw: float) -> tuple[str, str]:
    """The outcome and its reason. `shed_mw` is None if the grid has no dispatch for the shift."""
    if fleet_fault and guard == "paper":
        return "refused", fleet_fault
    if shed_mw is None:
        return "refused", "the grid has no feasible dispatch with it"
    if guard == "fleet":
        return ("projected", fleet_fault) if fleet_fault else ("applied", "")
    if guard == "paper" and shed_mw > _SHED_NOISE_MW:
        return "refused", f"the grid would shed {shed_mw:,.6g} MW"
    if shed_mw > unshifted_shed_mw + _SHED_NOISE_MW:
        return "refused", f"the grid would shed {shed_mw - unshifted_shed_mw:,.6g} MW more than without it"
    return ("projected", fleet_fault) if fleet_fault else ("applied", "")


def closed_loop(
    case: Case,
    lag: int,
    shifts: Callable[[Ints, Sequence[Solution]], Floats],
    uncoordinated: Solution,
    guard: str,
    run: Run,
) -> Solution:
    """Evaluate in order of time, `lag` hours at a step. `shifts` is given some rows, and the results before them."""
    unshifted, limits = nominal(case, run), FlowLimits(case)
    fleet_guard = FleetGuard(case.flexible_fleet(), case.scenario.latency_loss, run)
    done: list[Solution] = []
    for rows in np.split(np.arange(len(case)), np.flatnonzero(np.diff(case.records // lag)) + 1):
        served = fleet_guard.serve(shifts(rows, done), unshifted.take(rows))
        done.append(
            _guarded(case.take(rows), served, unshifted.take(rows), uncoordinated.take(rows), guard, False, run, limits)
        )
    return Solution.join(done)
