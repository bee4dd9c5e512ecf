"""A policy deciding on inputs as they arrive, with or without a grid to check against."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ...domain.basics import settings
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError, SolveError, counted, some
from ...domain.data.limits import Limits
from ...domain.data.series import time_zone
from ...domain.policy.decision import Decision, Precedent, describe_placement
from ...domain.policy.inputs import Inputs, Vocabulary
from ...domain.policy.shapes import GUARDS, TrainedPolicy
from ...domain.study.case import Case
from ..fleet.allocation import Placement
from ..solvers.run import Run
from .controller import Controller
from .guard import Verdict, check_grid
from .stated_hours import GROUPS, StatedHours

_UNTIMED = "it has no starts_at, so it obeys the limits of the hour from now"
_BLOCK_ROWS = 32  # Enough to share the cost of building models, and few enough that other callers soon get a turn.


@dataclass(frozen=True)
class _Hour:
    """One row of inputs.

    Attributes:
        demand: Each user's, as far as it is known.
        limit_mw: The most that each site may draw.
        check_grid: Whether the guard checks the grid.
        no_shift: The verdict, if it is already clear that the policy is not to be asked.
    """

    inputs: Inputs
    demand: Floats
    limit_mw: Floats
    check_grid: bool
    no_shift: Verdict | None


class Decider:
    """`case` is the scenario that trained the policy. Without it the grid is never checked."""

    def __init__(self, policy: TrainedPolicy, name: str, synthetic: bool, case: Case | None = None) -> None:
        self.fleet = policy.fleet
        self.synthetic = synthetic
        self._policy = policy
        self._name = name
        self._case = case
        self._may_leave_unserved = case.may_leave_unserved if case else policy.fleet.is_restricted
        self._controller = Controller(policy, Run())
        self._lock = threading.Lock()
        self._used = [policy.features[index] for index in policy.used]
        self._demands = [f"demand:{user.name}" for user in policy.fleet.users]
        self._own_names = {*(feature.name for feature in policy.features), *self._demands}
        self._stated = StatedHours(case) if case and not case.is_market else None
        # Shares that fit the busiest hour fit any other, so that hour stands in for a demand that is missing.
        self._usual_demand = case.demand[case.demand.sum(axis=1).argmax()] if case else policy.fleet.demand

        optional = [*(feature.name for feature in policy.features), *self._demands]
        if self._stated:
            optional += self._stated.known
        zone = time_zone(policy.timezone) if policy.timezone else case and case.times[0] and case.times[0].tzinfo
        self._vocabulary = Vocabulary(policy.inputs, optional, () if case else GROUPS, zone or None)

    def read(self, rows: Sequence[Any], fallback: bool = False) -> list[Inputs]:
        return self._vocabulary.read(rows, may_lack=fallback)

    def decide(
        self,
        rows: Sequence[Any],
        guard: str = "project",
        grid_check: bool | None = None,
        ac_check: bool = False,
        refuse_outside: float | str | None = None,
        fallback: bool = False,
        limits: Limits | Floats | None = None,
    ) -> list[Decision]:
        """Decide for each row of inputs.

        Args:
            rows: Mappings from the inputs' names to their values.
            guard: One of GUARDS.
            grid_check: With None, the grid is checked if the guard may see it and the row describes it.
            ac_check: Whether to check the AC power flow too.
            refuse_outside: Refuse a row with a feature outside its training range by more than this times the range.
            fallback: Give a row that lacks inputs the nominal allocation. Otherwise it is an error.
            limits: Orders to obey, or the most MW for each site in every row.
        """
        guard = settings.choice(guard, "guard", GUARDS)
        farthest = None if refuse_outside is None else settings.share(refuse_outside, Argument("refuse_outside"), 5)
        grid_check = self._grid_check(guard, grid_check, ac_check)
        hours = [self._hour(row, grid_check, farthest, limits) for row in self.read(rows, fallback)]
        decisions = []
        for first in range(0, len(hours), _BLOCK_ROWS):
            decisions += self._decide_or_refuse(hours[first : first + _BLOCK_ROWS], guard, ac_check)
        if isinstance(limits, Limits):
            return [
                each if each.starts_at else replace(each, warnings=(*each.warnings, _UNTIMED)) for each in decisions
            ]
        return decisions

    def _grid_check(self, guard: str, asked: bool | None, ac_check: bool) -> bool | None:
        """True if the grid must be checked, False if it is not to be, and None if that depends on the row."""
        if guard == "fleet" and (asked or ac_check):
            raise InputError("The guard fleet does not look at the grid. For a check of it, use the guard project.")
        if asked and self._case and self._case.is_market:
            raise InputError(f"A market scenario has no grid, so {Argument('grid_check', True)} does not apply.")
        if ac_check and self._case:
            if asked is False:
                raise InputError(
                    f"{Argument('ac_check', True)} starts from the grid check, "
                    f"so it cannot go with {Argument('grid_check', False)}."
                )
            self._case.grid.require_ac_data()
            return True
        if asked is None and not self._policy.knowledge.guard_sees_grid(guard):
            return False
        return asked

    def _hour(
        self, row: Inputs, grid_check: bool | None, farthest: float | None, limits: Limits | Floats | None
    ) -> _Hour:
        demand = self._demand(row, limits is not None)
        limit_mw = self._limit_mw(row, limits)
        if row.lacking:
            return _Hour(row, demand, limit_mw, False, Verdict("fallback", row.lacking))
        undescribed = [name for name in self._stated.needed if name not in row.values] if self._stated else []
        if undescribed and grid_check:
            raise InputError(f"Checking the grid also needs {some(undescribed)}.")
        objection = "" if farthest is None else self._far_outside(row.values, farthest)
        if objection:
            return _Hour(row, demand, limit_mw, False, Verdict("refused", objection, ()))
        checks_grid = self._stated is not None and grid_check is not False and not undescribed
        return _Hour(row, demand, limit_mw, checks_grid, None)

    def _demand(self, row: Inputs, has_limits: bool) -> Floats:
        given = zip(self._demands, self._usual_demand if row.lacking else self.fleet.demand, strict=True)
        demand = np.array([row.values.get(name, usual) for name, usual in given])
        capacity = self.fleet.capacity.sum()
        if demand.sum() > capacity and not (has_limits or self._may_leave_unserved):
            raise InputError(f"The demand, {demand.sum():g}, is more than the sites can hold, {capacity:g}.")
        return demand

    def _limit_mw(self, row: Inputs, limits: Limits | Floats | None) -> Floats:
        """A row that says nothing of its time is taken to be for the hour from now."""
        if limits is None:
            return np.full(len(self.fleet.sites), np.inf)
        if isinstance(limits, Limits):
            return np.asarray(limits.max_mw(self.fleet, [row.starts_at or datetime.now(UTC)])[0])
        return limits

    def _far_outside(self, values: dict[str, float], farthest: float) -> str:
        for feature in self._used:
            value = values[feature.name]
            beyond = max(feature.lowest - value, value - feature.highest)
            if beyond > farthest * (feature.highest - feature.lowest) and not feature.name.startswith("time:"):
                return (
                    f"{feature.name} is {value:g}, far outside its training range of "
                    f"{feature.lowest:g} to {feature.highest:g}"
                )
        return ""

    def _decide_or_refuse(self, hours: Sequence[_Hour], guard: str, ac_check: bool) -> list[Decision]:
        """A row that no solver can check is refused, and does not take the others with it."""
        try:
            asked = [hour for hour in hours if hour.no_shift is None]
            decided = iter(self._decide(asked, guard, ac_check) if asked else ())
        except SolveError as error:
            if len(hours) > 1:
                return [self._decide_or_refuse([hour], guard, ac_check)[0] for hour in hours]
            return [self._unshifted(hours[0], Verdict("refused", f"it could not be checked: {error}"), guard)]
        return [self._unshifted(hour, hour.no_shift, guard) if hour.no_shift else next(decided) for hour in hours]

    def _decide(self, hours: Sequence[_Hour], guard: str, ac_check: bool) -> list[Decision]:
        features = np.array([[hour.inputs.values[feature.name] for feature in self._used] for hour in hours])
        capacity = self.fleet.capacity_under(np.array([hour.limit_mw for hour in hours]))
        with self._lock:
            orders = self._controller.order(features, np.array([hour.demand for hour in hours]), capacity, guard)

        verdicts = list(orders.verdicts)
        rows = [row for row, hour in enumerate(hours) if hour.check_grid and not verdicts[row].is_refusal]
        if self._stated and rows:
            seen = self._stated.case([hours[row].inputs.values for row in rows], orders.demand[rows])
            own = [verdicts[row] for row in rows]
            checked = check_grid(seen, orders.placement.take(rows), orders.unshifted.take(rows), own, guard, ac_check)
            for row, verdict in zip(rows, checked, strict=True):
                verdicts[row] = verdict

        decisions = []
        for row, (hour, verdict) in enumerate(zip(hours, verdicts, strict=True)):
            unshifted = orders.unshifted.take([row])
            if verdict.is_refusal:
                decisions.append(self._decision(hour, unshifted, unshifted, verdict, guard))
            else:
                placement = orders.placement.take([row])
                relied_on, unlooped = orders.precedents[row], orders.unlooped[row]
                decisions.append(self._decision(hour, placement, unshifted, verdict, guard, relied_on, unlooped))
        return decisions

    def _unshifted(self, hour: _Hour, verdict: Verdict, guard: str) -> Decision:
        demand = self._controller.planned_demand(hour.demand[None])
        with self._lock:
            placement = self._controller.nominal(demand, self.fleet.capacity_under(hour.limit_mw[None]))
        return self._decision(hour, placement, placement, verdict, guard)

    def _decision(
        self,
        hour: _Hour,
        placement: Placement,
        unshifted: Placement,
        verdict: Verdict,
        guard: str,
        relied_on: tuple[Precedent, ...] = (),
        unlooped: bool = False,
    ) -> Decision:
        warnings = self._shortfalls(hour, placement) + self._warnings(hour, verdict)
        if unlooped:
            warnings.append("a link would have carried more than the whole fleet runs, so loops were taken out")
        before = unshifted.latency(self.fleet).item()
        shift = placement.shift[0].tolist()
        site_load = placement.site_load[0].tolist()
        limit_mw = [None if most == np.inf else most for most in hour.limit_mw.tolist()]
        return Decision(
            policy=self._name,
            label=hour.inputs.label,
            guard=guard,
            outcome=verdict.outcome,
            reason=verdict.reason or None,
            checks=verdict.checks,
            warnings=tuple(warnings),
            latency_loss=placement.latency(self.fleet).item() / before - 1 if before else None,
            **describe_placement(
                self.fleet, shift, site_load, placement.allocation[0], placement.unserved[0], limit_mw
            ),
            starts_at=hour.inputs.starts_at,
            relied_on=relied_on,
            inputs=hour.inputs.values,
            synthetic=self.synthetic,
        )

    def _shortfalls(self, hour: _Hour, placement: Placement) -> list[str]:
        """A warning for each limit that idle power breaks, and for work that has no site."""
        warnings = [
            f"{site.name} breaches its limit of {most:g} MW: it draws {site.idle_mw:g} MW with no computing"
            for site, most in zip(self.fleet.sites, hour.limit_mw.tolist(), strict=True)
            if site.idle_mw > most
        ]
        left_out = zip(self.fleet.users, placement.unserved[0].tolist(), strict=True)
        unserved = [f"{work:,.6g} of {user.name}" for user, work in left_out if work]
        if unserved:
            warnings.append(f"some work fits at no site that may serve it, and is unserved: {some(unserved)}")
        return warnings

    def _warnings(self, hour: _Hour, verdict: Verdict) -> list[str]:
        values = hour.inputs.values
        knowledge = self._policy.knowledge
        warnings = []
        if "grid" in verdict.checks and knowledge.grid_lag:
            age = counted(knowledge.grid_lag, "hour")
            warnings.append(f"the grid was checked as it was {age} earlier, like the features")
        if not hour.check_grid and not hour.no_shift:
            unused = [name for name in values if name not in self._own_names and name.startswith(GROUPS)]
            if unused:
                warnings.append(f"the grid was not checked, so {some(unused, 3)} made no difference")
        if knowledge.margin and hour.demand.sum() * (1 + knowledge.margin) > self.fleet.capacity.sum():
            warnings.append("the sites cannot hold the whole margin")
        for feature in self._used:
            value = values.get(feature.name)
            if value is not None and not feature.lowest <= value <= feature.highest:
                warnings.append(
                    f"{feature.name} is {value:g}, outside its training range of "
                    f"{feature.lowest:g} to {feature.highest:g}"
                )
        return warnings
