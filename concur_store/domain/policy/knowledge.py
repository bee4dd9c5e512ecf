"""What a decision knows. Training, evaluation, backtests, live decisions and exported policies all ask here."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..basics import settings
from ..basics.arguments import Argument
from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..data.fleet import Fleet

LONGEST_LAG = 8760
_GRID_GROUPS = ("load", "renewable", "availability")
Exceptions = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Lags:
    """How many hours old each input is when an hour is decided.

    Attributes:
        hours: The lag of every input that is not an exception. The group `time` has none.
        exceptions: The lags of groups, such as `price`, and of single inputs, such as `price:PJM`, sorted by name.
    """

    hours: int = 0
    exceptions: Exceptions = ()

    @classmethod
    def parse(cls, value: object) -> "Lags":
        """Read `1`, `"1,price=0"`, `[1, "price=0"]` or `{"price": 0}`."""
        if isinstance(value, Lags):
            return value
        found: dict[str, int] = {}
        for name, text in _typed_pairs(value):
            hours = settings.whole(text, f"The lag of {name}" if name else "The lag", 0, LONGEST_LAG)
            if found.setdefault(name, hours) != hours:
                raise InputError(
                    f"{Argument('lag')} gives {name or 'the inputs'} both {found[name]} and {hours} hours."
                )
        return cls(found.pop("", 0), tuple(sorted(found.items())))

    @classmethod
    def stored(cls, hours: int, exceptions: Iterable[tuple[str, int]]) -> "Lags":
        """The lags of a stored job or policy. There, demand has no lag unless it is listed, as in release 0.2."""
        listed = {"demand": 0} | dict(exceptions)
        if listed["demand"] == hours:
            del listed["demand"]
        return cls(hours, tuple(sorted(listed.items())))

    @property
    def stored_exceptions(self) -> Exceptions:
        """The inverse of `stored`."""
        listed = {"demand": self.hours} | dict(self.exceptions)
        if listed["demand"] == 0:
            del listed["demand"]
        return tuple(sorted(listed.items()))

    def __str__(self) -> str:
        return ",".join([str(self.hours), *(f"{name}={hours}" for name, hours in self.exceptions)])

    def of(self, name: str) -> int:
        """The lag of an input: its own, or else its group's, or else the common one."""
        group = name.partition(":")[0]
        if group == "time":
            return 0
        listed = dict(self.exceptions)
        return listed.get(name, listed.get(group, self.hours))

    def longest(self, names: Iterable[str]) -> int:
        return max(map(self.of, names), default=0)


def _typed_pairs(value: object) -> list[tuple[str, object]]:
    """(name, hours) for each lag that was typed. The common lag has an empty name."""
    if isinstance(value, Mapping):
        return [(str(name).strip(), hours) for name, hours in value.items()]
    if isinstance(value, list | tuple):
        return [pair for item in value for pair in _typed_pairs(item)]
    if not isinstance(value, str):
        return [("", value)]
    items = [item.rpartition("=") for item in re.split(r"(?<=\d)\s*,", value)]
    return [(name.strip(), hours) for name, _, hours in items]


@dataclass(frozen=True)
class Knowledge:
    """What a policy knows of the hour t that it decides.

    Attributes:
        lags: It knows each feature as it was at t less that feature's lag.
        hourly_demand: The users whose demand it is told, at its lag. It takes the others' to be their usual one.
        margin: It decides for 1 + margin times the demand that it knows.
    """

    lags: Lags
    hourly_demand: tuple[str, ...] = ()
    margin: float = 0.0

    @property
    def demand_inputs(self) -> list[str]:
        return [f"demand:{user}" for user in self.hourly_demand]

    @property
    def is_lagged(self) -> bool:
        return self.lags.hours > 0 or any(hours > 0 for _, hours in self.lags.exceptions)

    def guard_sees_grid(self, guard: str) -> bool:
        """Whether a guard checks the grid unasked. It sees no more than the policy, so with a lag it cannot."""
        return guard != "fleet" and not self.is_lagged

    def grid_input_lag(self, name: str) -> int:
        """How old an input is when a check of the grid sees it. A renewable's minimum is as old as its maximum."""
        return self.lags.of(name.replace("renewable_min:", "renewable:", 1))

    @property
    def grid_lag(self) -> int:
        """How old the oldest input is that a check of the grid sees."""
        single = [name for name, _ in self.lags.exceptions if name.partition(":")[0] in _GRID_GROUPS]
        return self.lags.longest([*_GRID_GROUPS, *single])

    def history_hours(self, features: Iterable[str]) -> int:
        """How far back the data must go for a decision from these features."""
        return self.lags.longest([*features, *self.demand_inputs])

    def planned_demand(self, known_demand: Floats, fleet: Fleet) -> Floats:
        """The demand to decide for, (records, users). The margin goes only as far as the sites can hold."""
        if not self.margin:
            return known_demand
        most = fleet.capacity.sum() / known_demand.sum(axis=1, keepdims=True).clip(1e-300)
        return np.asarray(known_demand * most.clip(1, 1 + self.margin))
