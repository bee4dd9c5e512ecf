"""Ramps between hours, in the two-period form of Damcı-Kurt and others. For whole u they are the paper's (1)."""

from collections.abc import Sequence

from ...solvers.algebraic import Model, Term
from .parameters import UnitParameters
from .status import Status


def add_ramping(
    model: Model, unit: UnitParameters, status: Status, above: Sequence[Term], reserve: Sequence[Term]
) -> None:
    """Limit how far the output above the minimum, p, moves from one hour to the next.

        pₜ + rₜ − pₜ₋₁ ≤ ramp_up·uₜ + (at_start − ramp_up)·vₜ
        pₜ₋₁ − pₜ ≤ ramp_down·uₜ₋₁ + (at_stop − ramp_down)·wₜ

    The arguments are those of `add_output_limits`.
    """
    earlier = [(1, unit.initial_above), *zip(status.on, above, strict=True)]
    for t, (was_on, before) in enumerate(earlier[:-1]):
        if before is None:
            continue
        if unit.ramp_up < unit.span_mw:
            rise = unit.ramp_up * status.on[t] + (unit.at_start - unit.ramp_up) * status.start[t]
            model.require(above[t] + reserve[t] - before <= rise)
        if unit.ramp_down < unit.span_mw:
            fall = unit.ramp_down * was_on + (unit.at_stop - unit.ramp_down) * status.stop[t]
            model.require(before - above[t] <= fall)
