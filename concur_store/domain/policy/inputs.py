"""The inputs of decisions: names matched, and values checked."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from numbers import Real
from typing import Any, NamedTuple

from ..basics.errors import InputError, listing, some, suggest
from ..basics.names import folded
from .features import time_features

LABELS = ("starts_at", "timestamp", "time", "label")

_LARGEST_DEMAND = 1e15
_PLAIN_NUMBER = re.compile(r"\s*[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)


class Inputs(NamedTuple):
    """One row. If it lacks some of the inputs that the policy needs, `lacking` says which, and why."""

    values: dict[str, float]
    label: str | None
    starts_at: datetime | None = None
    lacking: str = ""


class Absent(NamedTuple):
    """In a row, the place of a value that could not be looked up."""

    reason: str


def _loose(name: str) -> str:
    group, colon, place = name.partition(":")
    return folded(group).replace(" ", "_").replace("-", "_") + colon + folded(place)


class Vocabulary:
    """A name is `required`, `optional`, or begins with one of the `open_groups`. Any other is a mistake.

    A time with no offset is on the clock of `zone`. With no zone it is only a label.
    """

    def __init__(
        self,
        required: Sequence[str],
        optional: Iterable[str],
        open_groups: tuple[str, ...] = (),
        zone: tzinfo | None = None,
    ) -> None:
        self._zone = zone
        self._timed = any(name.startswith("time:") for name in required)
        self._required = required
        self._open_groups = open_groups
        names = [*optional, *required]
        self._spelling = {_loose(name): name for name in names} | {name: name for name in names}

    def read(self, rows: Sequence[Any], may_lack: bool = False) -> list[Inputs]:
        """Check some rows, and refuse all if any is wrong. If they `may_lack` inputs, a null counts as lacking."""
        if not rows:
            raise InputError("There is no row of features to decide on.")
        problems: list[str] = []
        inputs = []
        for number, row in enumerate(rows, start=1):
            faults: list[str] = []
            if isinstance(row, Mapping):
                inputs.append(self._row(row, faults, may_lack))
            else:
                faults.append('Features must be names with numbers, such as {"load:West": 1500}.')
            problems += [f"Row {number}: {fault}" if len(rows) > 1 else fault for fault in faults]
            if len(problems) > 20:
                break
        if problems:
            raise InputError(listing(problems))
        return inputs

    def _row(self, row: Mapping[Any, Any], faults: list[str], may_lack: bool) -> Inputs:
        values: dict[str, float] = {}
        label = starts_at = None
        reasons = []
        for given, value in row.items():
            word = str(given)
            name = self._spelling.get(word) or self._spelling.get(_loose(word))
            if name is None and _loose(word) in LABELS:
                if isinstance(value, Mapping | list):
                    faults.append(f"{word} must be text, a time or a number.")
                label = None if value is None else "".join(filter(str.isprintable, str(value)))[:200]
                starts_at = starts_at if _loose(word) == "label" else self._time(label)
            elif name is None and not word.startswith(self._open_groups):
                hint = suggest(word[:100], self._spelling.values()) if len(faults) < 20 else ""
                faults.append(f"{word[:100]!r} is not an input of this policy.{hint}")
            elif name in values:
                faults.append(f"{name} is given twice.")
            elif isinstance(value, Absent):
                reasons.append(value.reason)
            elif not (may_lack and _is_null(value)):
                values[name or word] = _number(name or word, value, faults)
        if self._timed and starts_at:
            values = time_features(starts_at.hour, starts_at.weekday()) | values
        elif self._timed and math.isfinite(values.get("time:hour", math.nan)):
            values = {k: v for k, v in time_features(values["time:hour"], 0).items() if k != "time:weekday"} | values
        missing = [name for name in self._required if name not in values]
        if not missing:
            return Inputs(values, label, starts_at)
        lacking = reasons[0] if reasons else f"The policy needs {some(missing)}."
        if any(name.startswith("time:") for name in missing):
            lacking += " A starts_at gives those of the time."
        if not may_lack:
            faults.append(lacking)
        return Inputs(values, label, starts_at, lacking)

    def _time(self, text: str | None) -> datetime | None:
        try:
            moment = datetime.fromisoformat((text or "").strip())
        except ValueError:
            return None
        if not 1900 <= moment.year <= 2200 or not (moment.tzinfo or self._zone):
            return None
        return moment.astimezone(self._zone or UTC) if moment.tzinfo else moment.replace(tzinfo=self._zone)


def _is_null(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _number(name: str, value: Any, faults: list[str]) -> float:
    try:
        numeric = _PLAIN_NUMBER.fullmatch(value) if isinstance(value, str) else isinstance(value, float | Real)
        number = float(value) if numeric and not isinstance(value, bool) else math.nan
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        faults.append(f"{name} must be a finite number, not {value!r:.40}.")
    elif number < 0 and name.startswith("demand:"):
        faults.append(f"{name} cannot be negative.")
    elif number > _LARGEST_DEMAND and name.startswith("demand:"):
        faults.append(f"{name} is too large to be a demand.")
    return number
