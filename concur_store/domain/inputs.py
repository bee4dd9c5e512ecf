"""The inputs of decisions: names matched, and values checked."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from .errors import InputError, listing, some, suggest
from .names import folded

LABELS = ("starts_at", "timestamp", "time", "label")

_LARGEST_DEMAND = 1e15
_PLAIN_NUMBER = re.compile(r"\s*[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)


class Inputs(NamedTuple):
    values: dict[str, float]
    label: str | None


def _loose(name: str) -> str:
    group, colon, place = name.partition(":")
    return folded(group).replace(" ", "_").replace("-", "_") + colon + folded(place)


class Vocabulary:
    """A name is `required`, `optional`, or begins with one of the `open_groups`. Any other is a mistake."""

    def __init__(self, required: Sequence[str], optional: Iterable[str], open_groups: tuple[str, ...] = ()) -> None:
        self._required, self._open_groups = required, open_groups
        names = [*optional, *required]
        self._spelling = {_loose(name): name for name in names} | {name: name for name in names}

    def read(self, rows: Sequence[Any]) -> list[Inputs]:
        """Refuses all the rows if any is wrong."""
        if not rows:
            raise InputError("There is no row of features to decide on.")
        problems: list[str] = []
        inputs = []
        for number, row in enumerate(rows, start=1):
            faults: list[str] = []
            if isinstance(row, Mapping):
                inputs.append(self._row(row, faults))
            else:
                faults.append('Features must be names with numbers, such as {"load:West": 1500}.')
            problems += [f"Row {number}: {fault}" if len(rows) > 1 else fault for fault in faults]
            if len(problems) > 20:
                break
        if problems:
            raise InputError(listing(problems))
        return inputs

    def _row(self, row: Mapping[Any, Any], faults: list[str]) -> Inputs:
        values: dict[str, float] = {}
        label = None
        for given, value in row.items():
            word = str(given)
            name = self._spelling.get(word) or self._spelling.get(_loose(word))
            if name is None and _loose(word) in LABELS:
                if isinstance(value, Mapping | list):
                    faults.append(f"{word} must be text, a time or a number.")
                label = None if value is None else "".join(filter(str.isprintable, str(value)))[:200]
            elif name is None and not word.startswith(self._open_groups):
                hint = suggest(word[:100], self._spelling.values()) if len(faults) < 20 else ""
                faults.append(f"{word[:100]!r} is not an input of this policy.{hint}")
            elif name in values:
                faults.append(f"{name} is given twice.")
            else:
                values[name or word] = _number(name or word, value, faults)
        if missing := [name for name in self._required if name not in values]:
            faults.append(f"The policy needs {some(missing)}.")
        return Inputs(values, label)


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
