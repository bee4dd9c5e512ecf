"""What a solver of convex programs must offer."""

from typing import NamedTuple, Protocol

from ...domain.basics.arrays import Floats
from .program import Program
from .run import Run


class Answer(NamedTuple):
    """`duals` are the objective's derivatives by the right-hand sides. `status` is the solver's own word."""

    x: Floats
    duals: Floats
    status: str
    infeasible: bool = False


class Backend(Protocol):
    """Takes the shared matrices of a program once, then solves any member.

    A solver that can warm-start does so from its last answer for the same `member`, if one is named.
    """

    def __init__(self, program: Program, run: Run) -> None: ...

    def solve(self, linear: Floats, lower: Floats, upper: Floats, rhs: Floats, member: int | None) -> Answer: ...
