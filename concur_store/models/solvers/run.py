"""What every solver is told, and the record that all of them add to."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import OutOfTimeError


@dataclass
class Run:
    """One attempt's solver settings and clock. `time_limit` covers all its solves together.

    A search calls `report` with its best cost and its lower bound, each infinite until it has one.
    """

    solver: str | None = None
    time_limit: float | None = None
    threads: int = 1
    gap: float = 1e-4
    seconds: float = 0.0
    used: list[str] = field(default_factory=list)
    log: Callable[[str], None] = lambda line: None
    report: Callable[[float, float], None] = lambda cost, bound: None
    _started: float = field(default_factory=time.monotonic)

    @property
    def seconds_left(self) -> float:
        if self.time_limit is None:
            return math.inf
        return max(0.0, self.time_limit - (time.monotonic() - self._started))

    def out_of_time(self) -> OutOfTimeError:
        return OutOfTimeError(
            f"The time limit of {self.time_limit:g} s ran out before a solution was found. "
            f"Raise {Argument('time_limit')}."
        )

    def note_use(self, solver: str) -> None:
        if solver not in self.used:
            self.used.append(solver)

    @contextmanager
    def timed(self, solver: str) -> Iterator[None]:
        """Count some work as a solver's."""
        started = time.perf_counter()
        self.note_use(solver)
        yield
        self.seconds += time.perf_counter() - started

    def unrestricted(self) -> "Run":
        """The settings for short solves beside the main one: the default solvers, and no time limit."""
        return Run(threads=self.threads, gap=self.gap, used=self.used, log=self.log)

    @contextmanager
    def auxiliary(self) -> Iterator["Run"]:
        """An unrestricted run, whose time is added to this one's."""
        other = self.unrestricted()
        try:
            yield other
        finally:
            self.seconds += other.seconds
