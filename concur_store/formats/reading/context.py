"""The state of one import: its options, and the problems and warnings found so far."""

import codecs
from dataclasses import dataclass, field

from ...domain.errors import InputError, listing
from ...domain.series import time_zone
from ...domain.settings import choice

_ENOUGH_PROBLEMS = 200


@dataclass
class Reading:
    """Each option settles something that a file can leave ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    fill_gaps: bool = False
    problems: list[str] = field(default_factory=list, init=False)
    warnings: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice(self.decimal, "decimal mark", ("point", "comma"))
        if self.date_order is not None:
            choice(self.date_order, "date order", ("dmy", "mdy"))
        if self.timezone is not None:
            time_zone(self.timezone)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(f'Unknown encoding "{self.encoding}". Try cp1252, cp1251 or utf-8.') from None

    def problem(self, message: str) -> None:
        self.problems.append(message)
        if len(self.problems) >= _ENOUGH_PROBLEMS:
            raise InputError(listing(self.problems).replace("problems:", "problems or more:", 1))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def stop_on_problems(self) -> None:
        if self.problems:
            raise self.refusal()

    def refusal(self) -> InputError:
        """The problems, with the warnings so far: a column that was left out is often their cause."""
        return InputError("\n".join([listing(self.problems), *(f"Also: {warning}" for warning in self.warnings[:5])]))
