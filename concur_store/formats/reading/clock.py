"""From a column of time stamps to instants, across clock changes."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, tzinfo
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Bools, Ints
from . import dates
from .context import Reading

HOUR, DAY = 3600, 86_400  # in seconds


class Stamps:
    """Collects the stamps of one table. Each distinct text is parsed once."""

    def __init__(self, reading: Reading, label: str, column: str, usual_order: str | None = None) -> None:
        self._reading = reading
        self._label = label
        self._column = column
        self._usual_order = usual_order
        self.abbreviations: Mapping[str, tzinfo] = dates.ZONES
        self._codes: dict[str, int] = {}
        self._first_rows: list[int] = []

    def add(self, texts: Sequence[str], rows: Sequence[int]) -> Ints:
        """A code for each text, to pass to `instants`."""
        codes = self._codes
        for text, row in zip(texts, rows, strict=True):
            if text not in codes:
                codes[text] = len(codes)
                self._first_rows.append(row)
        return np.fromiter(map(codes.__getitem__, texts), np.int64, len(texts))

    @cached_property
    def moments(self) -> list[datetime]:
        """What each code says, once every stamp has been added."""
        order = self._reading.date_order or dates.date_order(self._codes) or self._usual_order
        moments = []
        for code, text in enumerate(self._codes):
            try:
                moments.append(dates.parse(text, order, self.abbreviations))
                if not 1900 <= moments[-1].year <= 2200:
                    raise ValueError(text)
            except dates.AmbiguousDateError:
                either = Argument("date_order", "mdy"), Argument("date_order", "dmy")
                self._problem(
                    code, f'"{text}" could be day or month first. Give {Argument("date_order", "dmy")} or mdy.', *either
                )
                break
            except (ValueError, OverflowError):
                self._problem(code, f'"{text[:60]}" is not a date and time, such as 2018-07-02 17:00.')
        self._reading.stop_on_problems()
        return moments

    def have_offsets(self) -> Bools:
        return np.array([moment.tzinfo is not None for moment in self.moments], dtype=bool)

    def readings(self, zone: tzinfo, before: int = 0) -> tuple[Ints, Ints]:
        """Seconds since 1970 for each code, so many seconds `before` it on the wall clock: its first and second pass.

        The two differ in the hour that is repeated. In the hour that is skipped, the first is the later.
        """
        moments = [moment - timedelta(seconds=before) for moment in self.moments]
        early, late = (
            np.array([(m if m.tzinfo else m.replace(tzinfo=zone, fold=fold)).timestamp() for m in moments], np.int64)
            for fold in (0, 1)
        )
        return early, late

    def instants(self, codes: Ints, zone: tzinfo, keys: Ints | None = None) -> Ints:
        """Seconds since 1970 for each row."""
        early, late = self.readings(zone)
        self.refuse_skipped(np.flatnonzero(late < early), zone)
        return by_row_order(early, late, codes, keys)

    def refuse_skipped(self, codes: Ints, zone: tzinfo, advice: str = "Is the time zone right?") -> None:
        for code in codes.tolist():
            when = f"{self.moments[code]:%Y-%m-%d %H:%M}"
            self._problem(code, f"{when} does not exist in {zone}, where the clocks went forward. {advice}")
        self._reading.stop_on_problems()

    def _problem(self, code: int, message: str, *answers: Argument) -> None:
        self._reading.problem(
            f'{self._label}, row {self._first_rows[code]}, column "{self._column}": {message}', *answers
        )


def by_row_order(early: Ints, late: Ints, codes: Ints, keys: Ints | None) -> Ints:
    """Each row's instant. When clocks go back, a stamp comes twice for each key, and row order tells them apart."""
    result: Ints = early[codes]
    repeated = np.flatnonzero((late > early)[codes])
    newest_first = len(result) > 0 and result[0] > result[-1]
    passes: dict[tuple[int, int], list[int]] = {}
    for row in (repeated[::-1] if newest_first else repeated).tolist():
        instant = int(result[row])
        earlier = passes.setdefault((0 if keys is None else int(keys[row]), instant // DAY), [])
        # The second pass begins when a stamp comes again, or the stamps run backwards.
        if instant in earlier or any(after < before for before, after in pairwise([*earlier, instant])):
            result[row] = late[codes[row]]
        earlier.append(instant)
    return result
