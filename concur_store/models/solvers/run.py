"""What every solver is told, and the record that all of them add to."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from ...domain.errors import SolveError


@dataclass
class Run:
    """One attempt's solver settings and clock. `time_limit` covers all its solves together."""

    solver: str | None = None
    time_limit: float | None = None
    threads: int = 1
    gap: float = 1e-4
    seconds: float = 0.0
    used: list[str] = field(default_factory=list)
    log: Callable[[str], None] = lambda line: None
    _started: float = field(default_factory=time.monotonic)

    @property
    def seconds_left(self) -> float:
        if self.time_limit is None:
            return math.inf
        return max(0.0, self.time_limit - (time.monotonic() - self._started))

    def out_of_time(self) -> SolveError:
        return SolveError(
            f"The time limit of {self.time_limit:g} s ran out before a solution was found. Raise --time-limit."
        )

    def note_use(self, solver: str) -> None:
        if solver not in self.used:
            self.used.append(solver)

    def tidying(self) -> "Run":
        """For the short solves that finish a result, which the choice of solver and the limit do not bind."""
        return Run(threads=self.threads, used=self.used, log=self.log)
