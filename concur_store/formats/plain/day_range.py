"""Leaving out the rows beyond some days before they are read, so that their faults do not matter."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from ..reading import dates
from ..reading.table import Table
from ..reading.time_columns import TimeColumns, holds_tight_ranges, read_cell, whole


def within(
    tables: Iterator[Table], clock: TimeColumns, zones: tuple[tzinfo, tzinfo], first: date | None, last: date | None
) -> Iterator[Table]:
    """The rows from the midnight before `first` to the one after `last`, both included, since either may end a period.

    A row whose time cannot be read is left out if the rows beside it are both on one side.

    Args:
        tables: The pieces of a table.
        clock: Its columns of time.
        zones: The table's own, and that of the days.
        first: The first day, if there is one.
        last: The last.
    """
    start = datetime.combine(first, time(), zones[1]).timestamp() if first else -np.inf
    stop = datetime.combine(last + timedelta(days=1), time(), zones[1]).timestamp() if last else np.inf
    for table in tables:
        seconds = np.array(_seconds(table, clock, clock.clock or zones[0]))
        known = np.flatnonzero(~np.isnan(seconds))
        if len(known):
            after = np.searchsorted(known, np.arange(len(table)))
            beside = seconds[known[[(after - 1).clip(0), after.clip(max=len(known) - 1)]]]
            lies_outside = (beside.max(axis=0) <= start) | (beside.min(axis=0) >= stop)
            is_outside = np.where(np.isnan(seconds), lies_outside, (seconds < start) | (seconds > stop))
            table.keep(np.flatnonzero(~is_outside).tolist())
        if len(table):
            yield table


def _seconds(table: Table, clock: TimeColumns, zone: tzinfo) -> list[float]:
    """Each row's time, or NaN. The order of day and month is settled here, while all rows still show it."""
    parts = zip(*(table.text(position, required=False) for position in clock.stamp), strict=True)
    days = [own[0] if len(own) == 1 else "-".join(whole(part).zfill(2) for part in own) for own in parts]
    hours = [None] * len(table) if clock.hour is None else table.text(clock.hour, required=False)
    tight = holds_tight_ranges([hour or day for day, hour in zip(days, hours, strict=True)])
    texts = [read_cell(day, hour, "", tight).start for day, hour in zip(days, hours, strict=True)]
    reading = table.reading
    reading.date_order = reading.date_order or dates.date_order(texts) or ("mdy" if table.is_american else None)
    found = {}
    for text in set(texts):
        try:
            moment = dates.parse(text, reading.date_order)
            found[text] = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
        except (ValueError, OverflowError, dates.AmbiguousDateError):
            found[text] = np.nan
    return [found[text] for text in texts]
