"""The state of one import: its options, and the problems and warnings found so far."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import AmbiguousInputError, InputError, listing
from ...domain.basics.settings import choice, whole
from ...domain.data.series import time_zone

_ENOUGH_PROBLEMS = 200
LONGEST_GAP = 168


@dataclass
class Reading:
    """Each option resolves something that a file can leave ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    fill_gaps: bool = False
    longest_gap: int = LONGEST_GAP
    on_conflict: str | None = None
    ignore_columns: Sequence[str] = ()
    currencies: dict[str, str] = field(default_factory=dict, init=False)
    """Those that the table being read names, each with where it does so."""
    stored_until: int | None = field(default=None, init=False)
    """In an append: the start of the last hour that is stored, in seconds since 1970."""
    stored_step: int | None = field(default=None, init=False)
    """In an append: the seconds between the readings that came last, if they were parts of an hour."""
    conflicts: int = field(default=0, init=False)
    problems: list[str] = field(default_factory=list, init=False)
    _answers: tuple[Argument, ...] = field(default=(), init=False)
    warnings: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            self.decimal = choice(self.decimal, "decimal mark", ("point", "comma"))
        if self.date_order is not None:
            self.date_order = choice(self.date_order, "date order", ("dmy", "mdy"))
        if self.on_conflict is not None:
            self.on_conflict = choice(self.on_conflict, "rule for conflicts", ("first", "last"))
        if isinstance(self.ignore_columns, str):
            self.ignore_columns = [self.ignore_columns]
        self.longest_gap = whole(self.longest_gap, Argument("longest_gap"))
        if self.timezone is not None:
            time_zone(self.timezone)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(f'Unknown encoding "{self.encoding}". Try cp1252, cp1251 or utf-8.') from None

    def problem(self, message: str, *answers: Argument) -> None:
        """Note a problem. Each of the `answers` is an argument that would resolve it."""
        self.problems.append(message)
        self._answers = self._answers or answers
        if len(self.problems) >= _ENOUGH_PROBLEMS:
            raise AmbiguousInputError(
                listing(self.problems).replace("problems:", "problems or more:", 1), *self._answers
            )

    def conflict(self, message: str, advice: str = "") -> None:
        """Two values for one time and place: a problem, unless the user has said which wins."""
        self.conflicts += 1
        if self.on_conflict is None:
            choose = advice or f"Correct it, or give {Argument('on_conflict', 'first')} or last."
            self.problem(f"{message} {choose}" if self.conflicts == 1 else message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def stop_on_problems(self) -> None:
        if self.problems:
            raise self.refusal()

    def refusal(self) -> InputError:
        """The problems, with the warnings so far: a column that was left out is often their cause."""
        lines = [listing(self.problems), *(f"Also: {warning}" for warning in self.warnings[:5])]
        return AmbiguousInputError("\n".join(lines), *self._answers)
