"""A unit's rules as the model needs them: every limit a number, and only those that the level includes."""

from dataclasses import dataclass, replace

from ....domain.basics.errors import InfeasibleError
from ....domain.data.unit import Unit


@dataclass(frozen=True)
class UnitParameters:
    """Outputs and ramps are in MW above `min_mw`. With no `initial_hours`, the first hour is free."""

    min_mw: float
    span_mw: float
    ramp_up: float
    ramp_down: float
    at_start: float
    at_stop: float
    up_hours: int
    down_hours: int
    startup_costs: tuple[tuple[int, float], ...]
    shutdown_usd: float
    no_load_usd: float
    always_on: bool
    initial_hours: int | None
    initial_above: float | None

    @property
    def is_memoryless(self) -> bool:
        """Whether nothing ties its hours together, so that its starts and stops need no variables."""
        unhindered = min(self.ramp_up, self.ramp_down, self.at_start, self.at_stop) >= self.span_mw
        free = not self.shutdown_usd and not any(usd for _, usd in self.startup_costs)
        return unhindered and free and self.up_hours == self.down_hours == 1


def parameters_of(unit: Unit, full: bool) -> UnitParameters:
    span = float(unit.max_mw - unit.min_mw)

    def capped(limit: float | None, floor: float = 0.0) -> float:
        return span if limit is None else min(limit - floor, span)

    rules = UnitParameters(
        min_mw=float(unit.min_mw),
        span_mw=span,
        ramp_up=capped(unit.ramp_up_mw),
        ramp_down=capped(unit.ramp_down_mw),
        at_start=capped(unit.startup_ramp_mw, unit.min_mw),
        at_stop=capped(unit.shutdown_ramp_mw, unit.min_mw),
        up_hours=max(unit.min_up_hours * full, 1),
        down_hours=max(unit.min_down_hours * full, 1),
        startup_costs=unit.startup_costs if full else unit.startup_costs[:1],
        shutdown_usd=unit.shutdown_usd * full,
        no_load_usd=unit.no_load_usd * full,
        always_on=unit.must_run and full,
        initial_hours=unit.initial_hours,
        initial_above=None
        if unit.initial_mw is None or (unit.initial_hours or 0) < 0
        else unit.initial_mw - unit.min_mw,
    )
    locked_off = -rules.down_hours < (unit.initial_hours or 0) < 0
    if rules.always_on and locked_off:
        raise InfeasibleError(f'unit "{unit.name}" must run, but its minimum down time keeps it off in the first hour')
    if _loses_nothing_by_running(unit, rules) and not locked_off:
        return replace(rules, always_on=True)
    return rules


def _loses_nothing_by_running(unit: Unit, rules: UnitParameters) -> bool:
    """Then some optimum has it on throughout, and it needs no binaries."""
    free_to_be_on = unit.min_mw == 0 and rules.no_load_usd <= 0 and unit.cost_curve[:1] in ((), ((0, 0),))
    free_to_start = (unit.initial_hours or 1) > 0 or not any(usd for _, usd in rules.startup_costs)
    return free_to_be_on and free_to_start and rules.at_start <= rules.ramp_up and rules.at_stop <= rules.ramp_down
