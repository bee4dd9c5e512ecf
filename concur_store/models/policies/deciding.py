"""A policy deciding on inputs as they arrive, with or without a grid to check against."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...domain.basics import settings
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError, SolveError, counted, some
from ...domain.data.series import time_zone
from ...domain.policy.decision import Decision, Precedent, describe_placement
from ...domain.policy.inputs import Inputs, Vocabulary
from ...domain.policy.shapes import GUARDS, TrainedPolicy
from ...domain.study.case import Case
from ..fleet.allocation import Placement, nominal_for
from ..fleet.projection import FleetGuard
from ..fleet.virtual_links import without_loops
from ..solvers.run import Run
from .decision_rules import rule_for
from .evaluation import Verdict, check_grid
from .stated_hours import GROUPS, StatedHours

_BLOCK_ROWS = 32  # Enough to share the cost of building models, and few enough that other callers soon get a turn.


class _Hour(NamedTuple):
    """One row of inputs, whether to check the grid for it, any reason to refuse it, and its placement with no shift."""

    inputs: Inputs
    check_grid: bool
    objection: str
    demand: Floats
    unshifted: Placement


class Decider:
    """`case` is the scenario that trained the policy. Without it the grid is never checked."""

    def __init__(self, policy: TrainedPolicy, name: str, synthetic: bool, case: Case | None = None) -> None:
        self._policy, self._name, self._case = policy, name, case
        self.fleet, self.synthetic = policy.fleet, synthetic
        self._used = [policy.features[index] for index in policy.used]
        self._rule = rule_for(policy)
        self._demands = [f"demand:{user.name}" for user in policy.fleet.users]
        self._guard, self._lock = FleetGuard(policy.fleet, policy.latency_loss, Run()), threading.Lock()
        self._usual = None if policy.hourly_demand else nominal_for(policy.fleet, policy.fleet.demand[None], Run())
        self._stated = StatedHours(case) if case else None
        optional = [*(feature.name for feature in policy.features), *self._demands]
        optional += self._stated.known if self._stated else []
        zone = time_zone(policy.timezone) if policy.timezone else case and case.times[0] and case.times[0].tzinfo
        self._vocabulary = Vocabulary(policy.inputs, optional, () if case else GROUPS, zone or None)

    def read(self, rows: Sequence[Any]) -> list[Inputs]:
        return self._vocabulary.read(rows)

    def decide(
        self,
        rows: Sequence[Any],
        guard: str = "project",
        grid_check: bool | None = None,
        ac_check: bool = False,
        refuse_outside: float | None = None,
    ) -> list[Decision]:
        """With `grid_check` of None, the grid is checked wherever a row has the inputs of the hour that is decided.

        A row is refused if a feature lies outside its training range by more than `refuse_outside` times that range.
        """
        guard = settings.choice(guard, "guard", GUARDS)
        farthest = None if refuse_outside is None else settings.share(refuse_outside, "--refuse-outside", 1000)
        if guard == "fleet" and (grid_check or ac_check):
            raise InputError("The guard fleet does not look at the grid. For a check of it, use the guard project.")
        if grid_check is None and (guard == "fleet" or (self._policy.lag and not ac_check)):
            grid_check = False
        inputs = self._vocabulary.read(rows)
        if ac_check and self._case:
            if grid_check is False:
                raise InputError("--ac-check starts from the grid check, so it cannot go with --no-grid-check.")
            self._case.grid.require_ac_data()
        hours = []
        for row in inputs:
            missing = [name for name in self._stated.needed if name not in row.values] if self._stated else []
            if missing and (grid_check or ac_check):
                raise InputError(f"Checking the grid also needs {some(missing)}.")
            objection = "" if farthest is None else self._far_outside(row.values, farthest)
            hours.append(_Hour(row, grid_check is not False and not missing, objection, *self._nominal(row.values)))
        blocks = (hours[first : first + _BLOCK_ROWS] for first in range(0, len(hours), _BLOCK_ROWS))
        return [decision for block in blocks for decision in self._decide_or_refuse(block, guard, ac_check)]

    def _far_outside(self, values: dict[str, float], farthest: float) -> str:
        for f in self._used:
            if max(f.lowest - values[f.name], values[f.name] - f.highest) > farthest * (
                f.highest - f.lowest
            ) and not f.name.startswith("time:"):
                return (
                    f"{f.name} is {values[f.name]:g}, far outside its training range of {f.lowest:g} to {f.highest:g}"
                )
        return ""

    def _decide_or_refuse(self, hours: Sequence[_Hour], guard: str, ac_check: bool) -> list[Decision]:
        """A row that no solver can check is refused, and does not take the others with it."""
        try:
            return self._decide(hours, guard, ac_check)
        except SolveError as error:
            if len(hours) > 1:
                return [self._decide_or_refuse([hour], guard, ac_check)[0] for hour in hours]
            verdict = "refused", f"it could not be checked: {error}", ("fleet",)
            return [self._decision(hours[0], hours[0].unshifted, verdict, guard, False)]

    def _decide(self, hours: Sequence[_Hour], guard: str, ac_check: bool) -> list[Decision]:
        demand = np.concatenate([hour.demand for hour in hours])
        with self._lock:
            asked, precedents = self._asked(hours)
            unshifted = Placement(np.concatenate([hour.unshifted.allocation for hour in hours]), np.zeros_like(asked))
            served = self._guard.serve(asked, unshifted)
        # Shifts round a loop of links change no site's load, so the guard does not bound them.
        shift = served.placement.shift
        looped = abs(shift).max(axis=1) > demand.sum(axis=1) * (1 + 1e-6)
        for row in np.flatnonzero(looped).tolist():
            shift[row] = without_loops(self._policy.fleet, shift[row], Run())

        faulted = "refused" if guard == "paper" else "projected"
        verdicts: list[Verdict] = [(faulted if fault else "applied", fault, ("fleet",)) for fault in served.reasons]
        verdicts = [("refused", h.objection, ()) if h.objection else v for h, v in zip(hours, verdicts, strict=True)]
        rows = [row for row, hour in enumerate(hours) if hour.check_grid and verdicts[row][0] != "refused"]
        if self._stated and rows:
            case = self._stated.case([hours[row].inputs.values for row in rows], demand[rows])
            checked = check_grid(case, served.take(rows), unshifted.take(rows), guard, ac_check)
            for row, verdict in zip(rows, checked, strict=True):
                verdicts[row] = verdict
        return [
            self._decision(hour, hour.unshifted, verdict, guard, False)
            if verdict[0] == "refused"
            else self._decision(hour, served.placement.take([row]), verdict, guard, looped[row], precedents[row])
            for row, (hour, verdict) in enumerate(zip(hours, verdicts, strict=True))
        ]

    def _asked(self, hours: Sequence[_Hour]) -> tuple[Floats, Sequence[tuple[Precedent, ...]]]:
        """The raw shifts, a row at a time, so that their last digits do not depend on the other rows."""
        with np.errstate(all="ignore"):
            rows = (np.array([hour.inputs.values[feature.name] for feature in self._used]) for hour in hours)
            shifts, precedents = zip(
                *map(self._rule.decide, rows, (h.unshifted.allocation[0] for h in hours)), strict=True
            )
        asked = np.array(shifts)
        if not np.isfinite(asked).all():
            raise SolveError("the features are so large that the shift overflows")
        return asked, precedents

    def _decision(
        self,
        hour: _Hour,
        placement: Placement,
        verdict: Verdict,
        guard: str,
        unlooped: bool,
        relied_on: tuple[Precedent, ...] = (),
    ) -> Decision:
        fleet, (values, label, starts_at), (outcome, reason, checks) = self._policy.fleet, hour.inputs, verdict
        warnings = [
            f"{f.name} is {values[f.name]:g}, outside its training range of {f.lowest:g} to {f.highest:g}"
            for f in self._used
            if not f.lowest <= values[f.name] <= f.highest
        ]
        if self._policy.lag and "grid" in checks:
            warnings.insert(
                0, f"the grid was checked as it was {counted(self._policy.lag, 'hour')} earlier, like the features"
            )
        if unlooped:
            warnings.append("a link would have carried more than the whole fleet runs, so loops were taken out")
        before = hour.unshifted.latency(fleet).item()
        shift, load = placement.shift[0].tolist(), placement.site_load[0].tolist()
        return Decision(
            policy=self._name,
            label=label,
            guard=guard,
            outcome=outcome,
            reason=reason or None,
            checks=checks,
            warnings=tuple(warnings),
            latency_loss=placement.latency(fleet).item() / before - 1 if before else None,
            **describe_placement(fleet, shift, load, placement.allocation[0]),
            starts_at=starts_at,
            relied_on=relied_on,
            inputs=values,
            synthetic=self.synthetic,
        )

    def _nominal(self, values: dict[str, float]) -> tuple[Floats, Placement]:
        fleet = self._policy.fleet
        if self._usual and values.keys().isdisjoint(self._demands):
            return fleet.demand[None], self._usual
        demand = np.array([[values.get(name, usual) for name, usual in zip(self._demands, fleet.demand, strict=True)]])
        if demand.sum() > fleet.capacity.sum():
            raise InputError(
                f"The demand, {demand.sum():g}, is more than the sites can hold, {fleet.capacity.sum():g}."
            )
        return demand, nominal_for(fleet, demand, Run())
