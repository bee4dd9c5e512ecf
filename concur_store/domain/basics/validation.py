"""Collects the faults of a grid or fleet, so that all are reported at once."""

import dataclasses
import math
from collections.abc import Collection, Sequence
from typing import Any

from .errors import Fault, InvalidError, suggest

_UNLIMITED = (("max_mw", math.inf), ("emergency_limit_mw", math.inf))


class Validation:
    def __init__(self) -> None:
        self._faults: list[Fault] = []

    def each(self, table: str, noun: str, elements: Sequence[Any]) -> list["Subject"]:
        """One subject per element, with names already checked as unique and numbers as finite."""
        subjects = []
        seen = set()
        for index, element in enumerate(elements):
            subject = Subject(self._faults, table, index, noun, element)
            subject.require(element.name not in seen, "name", "appears twice")
            subject.require(bool(element.name) and element.name.isprintable(), "name", "needs a printable name")
            seen.add(element.name)
            for field in dataclasses.fields(element):
                value = getattr(element, field.name)
                if isinstance(value, float) and not math.isfinite(value) and (field.name, value) not in _UNLIMITED:
                    subject.require(False, field.name, f"has {field.name} {value}, which is not a finite number")
            subjects.append(subject)
        return subjects

    def require(self, holds: bool, table: str, message: str) -> None:
        if not holds:
            self._faults.append(Fault(table, -1, "", message))

    def enforce(self) -> None:
        if self._faults:
            raise InvalidError(self._faults)


@dataclasses.dataclass(frozen=True)
class Subject:
    """One element under test."""

    faults: list[Fault]
    table: str
    index: int
    noun: str
    element: Any

    def require(self, holds: bool, field: str, complaint: str, hint: str = "") -> None:
        if not holds:
            message = f'{self.noun} "{self.element.name}" {complaint}.{hint}'
            self.faults.append(Fault(self.table, self.index, field, message))

    def not_negative(self, *fields: str) -> None:
        for field in fields:
            value = getattr(self.element, field)
            self.require(value is None or not value < 0, field, f"has a negative {field} ({value})")

    def positive(self, field: str) -> None:
        value = getattr(self.element, field)
        self.require(not value <= 0, field, f"has {field} {value:g}, which must be above zero")

    def refers(self, field: str, noun: str, known: Collection[str]) -> None:
        value = getattr(self.element, field)
        if value not in known:
            self.require(False, field, f'names the unknown {noun} "{value}"', suggest(value, known))

    def on_earth(self) -> None:
        for field, most in (("latitude", 90), ("longitude", 180)):
            value = getattr(self.element, field)
            self.require(value is None or abs(value) <= most, field, f"has {field} {value}, beyond ±{most}")
