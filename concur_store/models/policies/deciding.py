"""A policy deciding on inputs as they arrive, with or without a grid to check against."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...domain import settings
from ...domain.arrays import Floats
from ...domain.case import Case
from ...domain.decision import Decision, LinkShift, SiteLoad
from ...domain.errors import InputError, SolveError, some
from ...domain.inputs import Inputs, Vocabulary
from ...domain.policy import GUARDS, AffinePolicy
from ..fleet.allocation import Placement, nominal_for
from ..fleet.projection import FleetGuard
from ..fleet.virtual_links import without_loops
from ..solvers.run import Run
from .evaluation import Verdict, check_grid
from .stated_hours import GROUPS, StatedHours

_BLOCK_ROWS = 32  # Enough to share the cost of building models, and few enough that other callers soon get a turn.


class _Hour(NamedTuple):
    """One row of inputs, whether to check the grid for it, and where its computing would run with no shift."""

    inputs: Inputs
    check_grid: bool
    demand: Floats
    unshifted: Placement


class Decider:
    """`case` is the scenario that trained the policy. Without it the grid is never checked."""

    def __init__(self, policy: AffinePolicy, name: str, synthetic: bool, case: Case | None = None) -> None:
        self._policy, self._name, self._synthetic, self._case = policy, name, synthetic, case
        self._used = [policy.features[index] for index in policy.used]
        self._weights = policy.coefficients[:, policy.used]
        self._demands = [f"demand:{user.name}" for user in policy.fleet.users]
        self._guard, self._lock = FleetGuard(policy.fleet, policy.latency_loss, Run()), threading.Lock()
        self._usual = None if policy.hourly_demand else nominal_for(policy.fleet, policy.fleet.demand[None], Run())
        self._stated = StatedHours(case) if case else None
        optional = [*(feature.name for feature in policy.features), *self._demands]
        optional += self._stated.known if self._stated else []
        self._vocabulary = Vocabulary(policy.inputs, optional, () if case else GROUPS)

    def decide(
        self, rows: Sequence[Any], guard: str = "project", grid_check: bool | None = None, ac_check: bool = False
    ) -> list[Decision]:
        """With `grid_check` of None, the grid is checked wherever a row has the inputs for it."""
        settings.choice(guard, "guard", GUARDS)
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
            hours.append(_Hour(row, grid_check is not False and not missing, *self._nominal(row.values)))
        blocks = (hours[first : first + _BLOCK_ROWS] for first in range(0, len(hours), _BLOCK_ROWS))
        return [decision for block in blocks for decision in self._decide_or_refuse(block, guard, ac_check)]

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
        asked, demand = self._asked(hours), np.concatenate([hour.demand for hour in hours])
        unshifted = Placement(np.concatenate([hour.unshifted.allocation for hour in hours]), np.zeros_like(asked))
        with self._lock:
            served = self._guard.serve(asked, unshifted)
        # Shifts round a loop of links change no site's load, so the guard does not bound them.
        shift = served.placement.shift
        looped = abs(shift).max(axis=1) > demand.sum(axis=1) * (1 + 1e-6)
        for row in np.flatnonzero(looped).tolist():
            shift[row] = without_loops(self._policy.fleet, shift[row], Run())

        faulted = "refused" if guard == "paper" else "projected"
        verdicts: list[Verdict] = [(faulted if fault else "applied", fault, ("fleet",)) for fault in served.reasons]
        rows = [row for row, hour in enumerate(hours) if hour.check_grid and verdicts[row][0] != "refused"]
        if self._stated and rows:
            case = self._stated.case([hours[row].inputs.values for row in rows], demand[rows])
            checked = check_grid(case, served.take(rows), unshifted.take(rows), guard, ac_check)
            for row, verdict in zip(rows, checked, strict=True):
                verdicts[row] = verdict
        return [
            self._decision(hour, hour.unshifted, verdict, guard, False)
            if verdict[0] == "refused"
            else self._decision(hour, served.placement.take([row]), verdict, guard, looped[row])
            for row, (hour, verdict) in enumerate(zip(hours, verdicts, strict=True))
        ]

    def _asked(self, hours: Sequence[_Hour]) -> Floats:
        """φ = β₀ + β₁x, a row at a time, so that its last digits do not depend on the other rows."""
        with np.errstate(all="ignore"):
            asked: Floats = self._policy.intercept + [
                self._weights @ [hour.inputs.values[feature.name] for feature in self._used] for hour in hours
            ]
        if not np.isfinite(asked).all():
            raise SolveError("the features are so large that the shift overflows")
        return asked

    def _decision(self, hour: _Hour, placement: Placement, verdict: Verdict, guard: str, unlooped: bool) -> Decision:
        fleet, (values, label), (outcome, reason, checks) = self._policy.fleet, hour.inputs, verdict
        warnings = [
            f"{f.name} is {values[f.name]:g}, outside its training range of {f.lowest:g} to {f.highest:g}"
            for f in self._used
            if not f.lowest <= values[f.name] <= f.highest
        ]
        if unlooped:
            warnings.append("a link would have carried more than the whole fleet runs, so loops were taken out")
        before = hour.unshifted.latency(fleet).item()
        shift, load = placement.shift[0].tolist(), placement.site_load[0].tolist()
        power = {site.name: site.mw_per_unit for site in fleet.sites}
        return Decision(
            policy=self._name,
            label=label,
            guard=guard,
            outcome=outcome,
            reason=reason or None,
            checks=checks,
            warnings=tuple(warnings),
            latency_loss=placement.latency(fleet).item() / before - 1 if before else None,
            shifts=tuple(
                LinkShift(from_site=a, to_site=b, computing=x, shift_mw=x * power[a])
                for (a, b), x in zip(fleet.links, shift, strict=True)
            ),
            site_loads=tuple(
                SiteLoad(site=s, computing=x, load_mw=x * power[s]) for s, x in zip(power, load, strict=True)
            ),
            inputs=values,
            synthetic=self._synthetic,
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
