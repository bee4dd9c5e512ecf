"""Minimum up and down times, as Rajan and Takriti's turn-on and turn-off inequalities."""

from ...solvers.algebraic import Model, total
from .parameters import UnitParameters
from .status import Status


def add_minimum_times(model: Model, unit: UnitParameters, status: Status) -> None:
    """A unit that started within its minimum up time is on, and likewise for stopping."""
    for t in () if unit.is_memoryless else range(1, len(status.on)):
        model.require(total(status.start[max(0, t + 1 - unit.up_hours) : t + 1]) <= status.on[t])
        model.require(total(status.stop[max(0, t + 1 - unit.down_hours) : t + 1]) <= 1 - status.on[t])
