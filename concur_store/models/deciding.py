"""A policy deciding on inputs as they arrive, with or without a grid to check against."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..domain import settings
from ..domain.arrays import Floats
from ..domain.case import Case
from ..domain.decision import Decision, LinkShift, SiteLoad
from ..domain.errors import InputError, SolveError, some
from ..domain.fleet import Fleet
from ..domain.inputs import Inputs, Vocabulary
from ..domain.policy import GUARDS, AffinePolicy
from .allocation import Placement, nominal_for, without_loops
from .evaluation import Verdict, check_grid
from .guard import FleetGuard, Served
from .solvers.run import Run

_GRID_GROUPS = ("load:", "renewable:", "renewable_min:")
_BLOCK_ROWS = 32  # Enough to share the guard's fixed cost, and few enough that other callers soon get a turn.


class _Hour(NamedTuple):
    """One row of inputs, the checks to run on it, and where its computing would run with no shift."""

    inputs: Inputs
    checks: tuple[str, ...]
    demand: Floats
    unshifted: Placement


class Decider:
    """`case` is the scenario that trained the policy. It gives the grid, and says which of its inputs vary."""

    def __init__(self, policy: AffinePolicy, name: str, synthetic: bool, case: Case | None = None) -> None:
        self._policy, self._name, self._synthetic, self._case = policy, name, synthetic, case
        self._used = [policy.features[index] for index in policy.used]
        self._weights = policy.coefficients[:, policy.used]
        self._demands = [f"demand:{user.name}" for user in policy.fleet.users]
        self._guard, self._lock = FleetGuard(policy.fleet, policy.latency_loss, Run()), threading.Lock()
        self._usual = None if policy.hourly_demand else nominal_for(policy.fleet, policy.fleet.demand[None], Run())
        self._grid_inputs = _grid_inputs(case) if case else []
        optional = [*(feature.name for feature in policy.features), *self._demands]
        optional += [group + bus.name for group in _GRID_GROUPS for bus in case.grid.buses] if case else []
        self._vocabulary = Vocabulary(policy.inputs, optional, () if case else _GRID_GROUPS)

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
        wanted = ["fleet", "grid", "ac"][: 3 if ac_check else 1 if grid_check is False else 2]
        checks = []
        for row in inputs:
            missing = [name for name in self._grid_inputs if name not in row.values]
            if missing and (grid_check or ac_check):
                raise InputError(f"Checking the grid also needs {some(missing)}.")
            checks.append(tuple(wanted) if self._case and not missing else ("fleet",))
        hours = [_Hour(row, ran, *self._nominal(row.values)) for row, ran in zip(inputs, checks, strict=True)]
        return [
            self._decision(hour, served, guard)
            for block in (hours[first : first + _BLOCK_ROWS] for first in range(0, len(hours), _BLOCK_ROWS))
            for hour, served in zip(block, self._serve(block), strict=True)
        ]

    def _serve(self, hours: Sequence[_Hour]) -> list[Served | SolveError]:
        """The fleet's answer to the policy's shift for each hour, or why there is none."""
        with np.errstate(all="ignore"):
            asked = self._policy.intercept + [
                self._weights @ [hour.inputs.values[feature.name] for feature in self._used] for hour in hours
            ]
        unshifted = Placement(np.concatenate([hour.unshifted.allocation for hour in hours]), np.zeros_like(asked))
        try:
            if not np.isfinite(asked).all():
                raise SolveError("the features are so large that the shift overflows")
            with self._lock:
                served = self._guard.serve(asked, unshifted)
        except SolveError as error:
            return [error] if len(hours) == 1 else [self._serve([hour])[0] for hour in hours]
        return [served.row(index) for index in range(len(hours))]

    def _judge(self, hour: _Hour, served: Served | SolveError, guard: str) -> Verdict:
        if isinstance(served, SolveError):
            return "refused", f"it could not be checked: {served}", hour.checks[:1]
        if (fault := served.reasons[0]) and guard == "paper":
            return "refused", fault, hour.checks[:1]
        if self._case is None or "grid" not in hour.checks:
            return "projected" if fault else "applied", fault, hour.checks
        try:
            record = _record(self._case, hour.inputs.values, hour.demand)
            return check_grid(record, served, hour.unshifted, guard, "ac" in hour.checks)
        except SolveError as error:
            return "refused", f"it could not be checked: {error}", hour.checks[:2]

    def _decision(self, hour: _Hour, served: Served | SolveError, guard: str) -> Decision:
        fleet, (values, label), unshifted = self._policy.fleet, hour.inputs, hour.unshifted
        looped = isinstance(served, Served) and abs(served.placement.shift).max() > hour.demand.sum() * (1 + 1e-6)
        if isinstance(served, Served) and looped:
            served = _unlooped(fleet, served)
        outcome, reason, checks = self._judge(hour, served, guard)
        placement = served.placement if isinstance(served, Served) and outcome != "refused" else unshifted
        warnings = [
            f"{f.name} is {values[f.name]:g}, outside its training range of {f.lowest:g} to {f.highest:g}"
            for f in self._used
            if not f.lowest <= values[f.name] <= f.highest
        ]
        if looped and outcome != "refused":
            warnings.append("a link would have carried more than the whole fleet runs, so loops were taken out")
        before, shift, load = (
            unshifted.latency(fleet).item(),
            placement.shift[0].tolist(),
            placement.site_load[0].tolist(),
        )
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


def _unlooped(fleet: Fleet, served: Served) -> Served | SolveError:
    """Shifts round a loop of links change no site's load, so the guard does not bound them."""
    try:
        shift = without_loops(fleet, served.placement.shift, Run())
    except SolveError as error:
        return error
    return replace(served, placement=replace(served.placement, shift=shift))


def _grid_inputs(case: Case) -> list[str]:
    """The load of every bus that ever has one, and likewise the renewable output."""
    loaded = (case.load != [bus.shunt_mw for bus in case.grid.buses]).any(axis=0)
    varying = {"load:": loaded, "renewable:": case.renewable_max.any(axis=0)}
    return [
        group + bus.name for group, at in varying.items() for bus, does in zip(case.grid.buses, at, strict=True) if does
    ]


def _record(case: Case, values: dict[str, float], demand: Floats) -> Case:
    """One record from the inputs. Renewables are must-take at a bus where they always were."""

    def column(group: str, default: Any = 0.0) -> Floats:
        given = np.array([values.get(group + bus.name, np.nan) for bus in case.grid.buses])
        return np.where(np.isnan(given), default, given)[None]

    available = column("renewable:")
    must_take = (case.renewable_min == case.renewable_max).all(axis=0) & case.renewable_max.any(axis=0)
    return replace(
        case.take([0]),
        times=(None,),
        load=column("load:") + [bus.shunt_mw for bus in case.grid.buses],
        renewable_max=available,
        renewable_min=np.minimum(column("renewable_min:", available[0] * must_take), available),
        demand=demand,
    )
