"""The terms of a flexible connection, and the span of hours that they are applied to."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basics.arrays import Ints
from ..case import Case

YEAR_HOURS = 8766
FIRM_DAYS = 0.1
"""Under random outages, a load is firm if it is cut on so many days a year: one day in ten years."""
LONG_EVENTS = 0.1
"""Under random outages, so many events a year may last longer than the terms allow."""


@dataclass(frozen=True)
class Terms:
    """How far a load may be cut. All that are given must hold.

    Attributes:
        curtailment: The share of its energy. Zero means firm.
        max_days: The days a year with a cut.
        max_hours: The hours a year.
        max_event: The hours in a row.
    """

    curtailment: float | None = None
    max_days: float | None = None
    max_hours: float | None = None
    max_event: int | None = None

    def __str__(self) -> str:
        if self.curtailment == 0:
            return "firm"
        words = {
            f"{(self.curtailment or 0) * 100:g}% of its energy": self.curtailment,
            f"{self.max_days or 0:g} day{'' if (self.max_days or 0) <= 1 else 's'} a year": self.max_days,
            f"{self.max_hours or 0:g} hours a year": self.max_hours,
            f"{self.max_event} hours at a time": self.max_event,
        }
        return " and ".join(text for text, value in words.items() if value is not None)


FIRM = Terms(0.0)


@dataclass(frozen=True)
class Span:
    """The hours of a study: their positions in the series, and the day of each, counted from 0."""

    records: Ints
    day: Ints

    @classmethod
    def of(cls, case: Case) -> "Span":
        dates = [time.toordinal() if time else 0 for time in case.times]
        return cls(case.records, np.unique(dates, return_inverse=True)[1])

    @cached_property
    def has_every_hour(self) -> bool:
        return int(self.records[-1] - self.records[0]) == len(self.records) - 1

    @cached_property
    def first_of_day(self) -> Ints:
        return np.flatnonzero(np.diff(self.day, prepend=-1))

    @property
    def years(self) -> float:
        """A study of one hour a day spans its days."""
        return len(self.records) * (1 if self.has_every_hour else 24) / YEAR_HOURS

    def histories_for(self, times_a_year: float) -> float:
        """How many histories it takes to expect, once, what happens so often."""
        return math.ceil(1 / (times_a_year * self.years) - 1e-9) if times_a_year else math.inf
