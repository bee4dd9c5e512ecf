"""Numbered hours on the days on which the clocks change: counted from 1 to 23, or to 25."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Ints
from ...domain.basics.errors import AmbiguousInputError, InputError
from .clock import HOUR
from .time_columns import Cell

Hours = dict[int, list[int]]
"""The codes of a day's cells, by the hour that they end."""


def by_day(
    cells: Sequence[Cell], moments: Sequence[datetime], filled: Ints, ending: bool, clock: tzinfo
) -> dict[datetime, Hours]:
    """The `filled` cells that are on the hour and have no offset, by the midnight that begins their day."""
    days: dict[datetime, Hours] = {}
    for code in filled.tolist():
        cell, moment = cells[code], moments[code]
        if not moment.tzinfo and moment.minute == 0:
            number = cell.number or moment.hour or 24 * ("24:00" in cell.start or ending)
            midnight = (moment - timedelta(hours=min(number, 24))).replace(tzinfo=clock)
            days.setdefault(midnight, {}).setdefault(number + (not ending), []).append(code)
    return days


def place_hours(
    days: dict[datetime, Hours], cells: Sequence[Cell], passes: tuple[Ints, Ints], ending: bool, codes: Ints, label: str
) -> None:
    """Correct each cell's instants, on both `passes` of the clock, where its day's hours are counted."""
    early, late = passes
    for midnight, hours in days.items():
        start = int(midnight.timestamp())
        clock = midnight.tzinfo or UTC
        length = (int((midnight + timedelta(days=1)).timestamp()) - start) // HOUR
        if length == 23 and len(hours) == 24 and ending:
            message = (
                f"{label} has 24 hours on {midnight:%Y-%m-%d}, which has 23 in {clock}. {standard_time_advice(clock)}"
            )
            raise AmbiguousInputError(
                message, *([Argument("timezone", zone)] if (zone := _standard_zone(clock)) else [])
            )
        if 25 in hours and length != 25:
            raise InputError(f"{label}: {midnight:%Y-%m-%d} has {length} hours in {clock}, not 25.")
        own = [code for each in hours.values() for code in each]
        if 25 in hours and _listed_as_the_repeat(hours, codes):
            repeated = [code for code in own if late[code] > early[code]]
            early[hours[25]] = late[hours[25]] = late[repeated].max()
            late[repeated] = early[repeated]
        elif 25 in hours or (length == 23 and ending and cells[own[0]].number and _are_counted(hours)):
            for number, each in hours.items():
                early[each] = late[each] = start + (number - 1) * HOUR


def days_of_24_rows(days: dict[datetime, Hours], passes: tuple[Ints, Ints], codes: Ints) -> tuple[list[int], list[int]]:
    """The cells of a table that lists 24 hours on the days that the clocks change.

    Returns:
        Those of the hour that spring skips, and those that stand for both passes of the hour that autumn repeats.
    """
    early, late = passes
    rows = np.bincount(codes, minlength=len(early))
    skipped, repeated = [], []
    for hours in days.values():
        if len(hours) != 24:
            continue
        counts = {int(rows[own].sum()) for own in hours.values()}
        for code in (code for own in hours.values() for code in own):
            if late[code] < early[code]:
                skipped.append(code)
            elif late[code] > early[code] and len(counts) == 1:
                repeated.append(code)
    return skipped, repeated


def standard_time_advice(clock: tzinfo) -> str:
    zone = _standard_zone(clock)
    return (
        f"If the table keeps standard time all year, give {Argument('timezone', zone)}."
        if zone
        else "Is the zone right?"
    )


def _standard_zone(clock: tzinfo) -> str | None:
    offsets = (datetime(2024, month, 15, tzinfo=UTC).astimezone(clock).utcoffset() for month in (1, 7))
    hours = min(offset or timedelta() for offset in offsets) / timedelta(hours=1)
    return f"Etc/GMT{-hours:+g}" if hours.is_integer() else None


def _are_counted(hours: Hours) -> bool:
    """Numbers by the wall clock leave one out on the short day, and go on to 24."""
    return sorted(hours) == list(range(1, len(hours) + 1)) and len(hours) < 24


def _listed_as_the_repeat(hours: Hours, codes: Ints) -> bool:
    """Some operators call the repeated hour 25, and list it in its place, between two early hours."""
    if not {1, 24} <= hours.keys():
        return False
    first, extra, last = (int(np.argmax(codes == hours[number][0])) for number in (1, 25, 24))
    return min(first, last) < extra < max(first, last)
