"""On, start and stop: u_t − u_{t−1} = v_t − w_t."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...solvers.algebraic import Model, Term
from .parameters import UnitParameters


@dataclass(frozen=True)
class Status:
    """u, v and w by hour."""

    on: list[Term]
    start: list[Term]
    stop: list[Term]


def add_status(model: Model, unit: UnitParameters, out_of_service: Sequence[bool], whole_hours: int) -> Status:
    """Add the binaries u (on), v (start) and w (stop). One that the unit's rules already decide is a constant.

    Args:
        model: The unit's program.
        unit: Its parameters.
        out_of_service: Whether it cannot run, by hour.
        whole_hours: After so many hours, the binaries may be fractions.
    """
    initial = unit.initial_hours
    on: list[Term] = []
    for t, is_out in enumerate(out_of_service):
        if is_out:
            on.append(0)
        elif unit.always_on or (initial is not None and 0 < initial < unit.up_hours - t):
            on.append(1)
        elif initial is not None and 0 < -initial < unit.down_hours - t:
            on.append(0)
        elif unit.at_start < 0 and initial is not None and initial < 0:
            on.append(0)  # Its start-up ramp does not reach its minimum output.
        elif t == 0 and (unit.initial_above or 0) > unit.at_stop + 1e-6 and unit.initial_above is not None:
            on.append(1)  # Its output is too high to stop from.
        else:
            on.append(model.variable(0, 1, integer=t < whole_hours))

    start: list[Term] = []
    stop: list[Term] = []
    for t, (before, now) in enumerate(zip([on[0] if initial is None else int(initial > 0), *on], on, strict=False)):
        if before is now or unit.is_memoryless:
            start.append(0)
            stop.append(0)
        elif isinstance(before, int):
            start.append(0 if before else now)
            stop.append(1 - now if before else 0)
        else:
            start.append(model.variable(0, 1, integer=t < whole_hours))
            stop.append(model.variable(0, 1, integer=t < whole_hours))
            model.require(now - before == start[-1] - stop[-1])
    return Status(on, start, stop)
