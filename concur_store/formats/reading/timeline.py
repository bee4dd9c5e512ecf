"""From a table's time columns to the interval that each row covers, whatever the convention."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta, tzinfo

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Bools, Ints
from ...domain.basics.errors import InputError
from . import dates
from .clock import HOUR, Stamps, by_row_order
from .clock_changes import by_day, days_of_24_rows, place_hours, standard_time_advice
from .sides import MOST_COMPARED, Evidence
from .table import Table, clean, key
from .time_columns import Cell, TimeColumns, holds_hhmm, holds_tight_ranges, read_cell, whole

_PERIODS_IN_A_DAY = (48, 96, 144, 288)
_MANY_STEPS = 7
_YES = ("y", "yes", "true", "t", "1", "1.0", "x", "dst", "*")


@dataclass(frozen=True)
class Intervals:
    """Each row's start in seconds since 1970. `lengths` is there if the table states them, and else `step` holds.

    If some of the table's rows are left out or count twice, `rows` has the position of each row that `starts` is for.
    """

    starts: Ints
    lengths: Ints | None
    step: int
    ending: bool
    description: str
    rows: Ints | None = None


def combined(columns: Sequence[tuple[Ints, list[str]]]) -> tuple[Ints, list[tuple[str, ...]], Ints]:
    """For several coded columns: a code for each row, the texts of each code, and the first row that has it."""
    codes = columns[0][0]
    count = len(columns[0][1])
    for more, texts in columns[1:]:
        distinct, codes = np.unique(codes * len(texts) + more, return_inverse=True)
        count = len(distinct)
    first = np.zeros(count, dtype=np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return codes, [tuple(texts[own[row]] for own, texts in columns) for row in first.tolist()], first


class Timeline:
    """Collects the time cells of one table, piece by piece. `side` is what the user said that the stamps mark."""

    def __init__(self, first: Table, columns: TimeColumns, zone: tzinfo, side: str | None) -> None:
        self._columns, self._side, self._label = columns, side, first.sheet.label
        self._reading = first.reading
        self._clock = columns.clock or zone
        self._zone = zone
        used = [*columns.stamp, *([] if columns.hour is None else [columns.hour])]
        self._name = " and ".join(f'"{first.header[position]}"' for position in used)
        self._part_name = "" if columns.part is None else first.header[columns.part]
        self._tight = holds_tight_ranges(first.text(used[-1], required=False))
        self._hhmm = columns.hour is not None and holds_hhmm(first.text(columns.hour, required=False))
        other = columns.header.other_clock
        if other and other not in dates.abbreviations(zone):
            raise InputError(
                f"{self._label}: {self._name} is in {other}, and {zone} is not. "
                f"Give the {Argument('timezone')} that is."
            )
        self._testimony: list[str] = []
        self._flag_header = "" if columns.flag is None else key(first.header[columns.flag])
        order = "mdy" if first.is_american else None
        self._stamps, self._ends = (Stamps(first.reading, self._label, first.header[used[0]], order) for _ in range(2))
        self._stamps.abbreviations = self._ends.abbreviations = dates.abbreviations(zone)
        self._known: dict[tuple[str, ...], int] = {}
        self._cells: list[Cell] = []
        self._flags: list[bool] = []
        self._written: list[tuple[str, str, str]] = []  # Each cell's day, hour and part.
        self._rows: list[int] = []

    def add(self, table: Table) -> Ints:
        """A code for each row, to pass to `intervals`."""
        found = self._columns
        others = {"hour": found.hour, "end": found.end, "zone": found.abbreviation, "flag": found.flag}
        others |= {"part": found.part, "minute": found.minute}
        roles = {role: position for role, position in others.items() if position is not None}
        coded = [table.coded(position) for position in found.stamp]
        coded += [table.coded(position, required=role == "hour") for role, position in roles.items()]
        codes, texts, first_rows = combined(coded)
        for own, row in zip(texts, first_rows.tolist(), strict=True):
            if own not in self._known:
                self._known[own] = len(self._cells)
                said = dict(zip(roles, map(whole, own[len(found.stamp) :]), strict=True))
                day = own[0] if len(found.stamp) == 1 else "-".join(whole(part).zfill(2) for part in own[:3])
                if self._hhmm:
                    said["hour"] = f"{said['hour'].zfill(4)[:2]}:{said['hour'].zfill(4)[2:]}"
                elif "minute" in said:
                    said["hour"] += f":{said['minute'].zfill(2)}"
                cell = read_cell(day, said.get("hour"), said.get("zone", ""), self._tight)
                self._cells.append(Cell(cell.start, cell.end or said.get("end") or None, cell.number, cell.fold))
                self._flags.append(said.get("flag", "").casefold() in _YES)
                self._written.append((day, said.get("hour", ""), said.get("part", "")))
                if found.second_column and len(self._testimony) < MOST_COMPARED:
                    self._testimony.append(clean(table.columns[found.second_column.position][row]))
                self._rows.append(table.rows[row])
        return np.array([self._known[own] for own in texts], dtype=np.int64)[codes]

    def intervals(self, codes: Ints, keys: Ints | None, blank: Bools) -> Intervals:
        """`keys` tell apart the locations of a long table. The `blank` rows hold no value."""
        days, hours, parts = zip(*self._written, strict=True)
        numbers = _whole_numbers(hours)
        if numbers is not None and numbers.max() > 25:
            return self._periods_of_days(days, numbers, codes)
        numbers = _whole_numbers(parts)
        # An hourly table may number its intervals too: with 0, with 1 throughout, or as its hours.
        whole_hours = set(zip(days, hours, strict=True))
        one_of_several = numbers is not None and numbers.min() == numbers.max() >= 1 + (len(whole_hours) > 1)
        if numbers is None or (len(set(self._written)) == len(whole_hours) and not one_of_several):
            return self._by_stamps(codes, keys, blank)
        return self._parts_of_hours(numbers - min(int(numbers.min()), 1), codes, keys, blank)

    def _periods_of_days(self, days: Sequence[str], numbers: Ints, codes: Ints) -> Intervals:
        """Periods that are counted from each midnight, as settlement periods are: 1 to 48, or twice a year 46 or 50."""
        count = next((n for n in _PERIODS_IN_A_DAY if abs(numbers.max() - n) in (0, n // 24)), None)
        if count is None or numbers.min() < 1:
            raise InputError(
                f"{self._label}: {self._name} counts from {numbers.min()} to {numbers.max()} in a day. Hours run to 24 "
                "or 25, and shorter periods from 1 to 48, 96, 144 or 288."
            )
        step = 24 * HOUR // count
        day_of = self._stamps.add(days, self._rows)
        midnight, next_midnight = (self._stamps.readings(self._clock, -n * HOUR)[0][day_of] for n in (0, 24))
        starts = midnight + (numbers - 1) * step
        too_late = starts >= next_midnight
        if too_late.any():
            code = int(too_late.argmax())
            raise InputError(
                f"{self._label}, row {self._rows[code]}: {days[code]} has no period {numbers[code]} in {self._clock}. "
                + standard_time_advice(self._clock)
            )
        description = f"the time is {self._name}, in periods of {step // 60} minutes from midnight in {self._clock}"
        return Intervals(starts[codes], np.full(len(codes), step), step, False, description)

    def _parts_of_hours(self, parts: Ints, codes: Ints, keys: Ints | None, blank: Bools) -> Intervals:
        """`parts` say which interval of its hour each cell is, from 0."""
        count = int(parts.max()) + 1
        if count not in (2, 3, 4, 6, 12) or parts.min() or len({cell.start for cell in self._cells}) < 2:
            raise InputError(
                f'{self._label}: the length of the intervals in "{self._part_name}" cannot be told. It takes two hours '
                "or more, of 2, 3, 4, 6 or 12 intervals each. Join files of one interval into one file."
            )
        hours = self._by_stamps(codes, parts[codes] + (0 if keys is None else count * keys), blank)
        step = HOUR // count
        description = f'{hours.description}, and "{self._part_name}" counts its {count} intervals'
        return Intervals(hours.starts + step * parts[codes], np.full(len(codes), step), step, False, description)

    def _midnights_that_end_days(self, stamp_of: Ints) -> None:
        """Read 00:00 as 24:00 where it always follows 23:00 under the same date, as when a spreadsheet wraps it."""
        moments = self._stamps.moments
        order = [moments[code] for code in dict.fromkeys(stamp_of.tolist())]
        if order[0].date() > order[-1].date() or (len(order) > 2 and order[1].time() > order[2].time() > time()):
            order.reverse()
        ends = [
            before.date() == moment.date() and before.hour == 23 and (after is None or after.date() > moment.date())
            for before, moment, after in zip([order[0], *order], order, [*order[1:], None], strict=False)
            if moment.time() == time()
        ]
        if not ends or not all(ends) or any(cell.end for cell in self._cells):
            return
        for index, code in enumerate(stamp_of.tolist()):
            if moments[code].time() == time():
                cell = self._cells[index]
                number = None if cell.number is None else 24
                self._cells[index] = replace(cell, start=f"{moments[code]:%Y-%m-%d} 24:00", number=number)
        moments[:] = [moment + timedelta(days=moment.time() == time()) for moment in moments]

    def _by_stamps(self, codes: Ints, keys: Ints | None, blank: Bools) -> Intervals:
        stamp_of = self._stamps.add([cell.start for cell in self._cells], self._rows)
        self._midnights_that_end_days(stamp_of)
        moments = [self._stamps.moments[code] for code in stamp_of]
        early, late = (each[stamp_of] for each in self._stamps.readings(self._clock))
        lengths = self._lengths(moments)
        step = _usual_step(early, self._reading.stored_step) if lengths is None else int(lengths.min())
        evidence = Evidence(self._columns, self._cells, moments, self._testimony, step, self._zone)
        ending = lengths is None and (
            self._side == "end" if self._side else evidence.marks_ends(f"{self._label}: {self._name}")
        )
        if ending:
            early, late = self._starts_of_ends(stamp_of, early, late, step, codes, keys)
        days = by_day(self._cells, moments, np.unique(codes[~blank]), ending, self._clock)
        place_hours(days, self._cells, (early, late), ending, codes, self._label)
        self._follow_marks(early, late)
        is_hourly = step == HOUR and lengths is None and not ending and self._columns.part is None
        filler, doubled = days_of_24_rows(days, (early, late), codes) if is_hourly else ([], [])
        skipped = (late < early)[codes] & ~np.isin(codes, filler)
        self._stamps.refuse_skipped(
            np.unique(stamp_of[codes[skipped & ~blank]]), self._clock, standard_time_advice(self._clock)
        )
        own = all(moment.tzinfo for moment in moments)
        period = "hour" if step == HOUR else f"{step / 60:g} minutes" if lengths is None else "interval"
        clock = "with its own offset from UTC" if own else f"on the clock of {self._clock}"
        description = f"the time is {self._name}, the {'end' if ending else 'start'} of each {period}, {clock}"
        starts = self._after_stored(by_row_order(early, late, codes, keys), early[codes], late[codes])
        if not filler and not doubled:
            return Intervals(starts, None if lengths is None else lengths[codes], step, ending, description)

        remark = self._on_24_rows([moments[code] for code in filler], [moments[code] for code in doubled])
        kept = np.flatnonzero(~np.isin(codes, filler))
        again = np.flatnonzero(np.isin(codes, doubled))
        starts = np.r_[starts[kept], late[codes[again]]]
        return Intervals(starts, None, step, ending, f"{description}; {remark}", np.r_[kept, again])

    def _after_stored(self, starts: Ints, early: Ints, late: Ints) -> Ints:
        """An append may begin in the hour that autumn repeats. If the first pass is stored, it is the second."""
        until, first = self._reading.stored_until, int(starts.argmin())
        is_open = late[first] > early[first] and (starts == early).all()
        if until is None or not is_open or until + HOUR <= early[first]:
            return starts
        shown = f"{datetime.fromtimestamp(int(early[first]), self._clock):%Y-%m-%d %H:%M}"
        if until > late[first]:
            raise InputError(f"{self._label}: {self._clock} shows {shown} twice. Give its offset from UTC.")
        self._reading.warn(
            f"{self._label}: {shown} is stored already, so this is taken for the second hour of that name. "
            "To revise the first, give its offset from UTC."
        )
        return late

    def _on_24_rows(self, filler: list[datetime], doubled: list[datetime]) -> str:
        """Warn of what was done on the days that the clocks change, and return it in a phrase."""
        done = [f"{moment:%Y-%m-%d %H:%M} does not exist, and was left out" for moment in sorted(set(filler))]
        done += [f"the one {moment:%Y-%m-%d %H:%M} fills both hours of that name" for moment in sorted(set(doubled))]
        remark = f"it has 24 rows on a day when the clocks of {self._clock} change: {', and '.join(done)}"
        self._reading.warn(f"{self._label}: {remark}. {standard_time_advice(self._clock)}")
        return remark

    def _lengths(self, starts: list[datetime]) -> Ints | None:
        """The seconds that each cell covers, if every cell says where it ends."""
        if not all(cell.end for cell in self._cells):
            return None
        self._ends.add([cell.start for cell in self._cells], self._rows)  # They may show the order of the dates.
        codes = self._ends.add([str(cell.end) for cell in self._cells], self._rows)
        lengths = []
        for start, code, row in zip(starts, codes.tolist(), self._rows, strict=True):
            end = self._ends.moments[code]
            if bool(start.tzinfo) != bool(end.tzinfo):
                start = start.replace(tzinfo=None)
                end = end.replace(tzinfo=None)
            seconds = round((end - start).total_seconds() / 60) * 60
            if seconds < -HOUR:
                seconds += 24 * HOUR  # From 23:00 to 00:00.
            # Across a change of the clocks, the wall clock is an hour out.
            here = start.replace(tzinfo=start.tzinfo or self._clock)
            if (here - timedelta(hours=2)).utcoffset() != (here + timedelta(hours=2)).utcoffset():
                seconds = (seconds - 1) % HOUR + 1
            if not 0 < seconds <= HOUR:
                raise InputError(f"{self._label}, row {row}: it runs from {start} to {end}, and not for up to an hour.")
            lengths.append(HOUR if seconds == HOUR - 60 else seconds)  # From 00:00 to 00:59.
        return np.array(lengths, dtype=np.int64)

    def _starts_of_ends(
        self, stamp_of: Ints, early: Ints, late: Ints, step: int, codes: Ints, keys: Ints | None
    ) -> tuple[Ints, Ints]:
        """Some tables write an end as the clock showed it, and some as the start's wall time plus the step."""
        shown = early - step, late - step
        early_start, late_start = (each[stamp_of] for each in self._stamps.readings(self._clock, before=step))
        skipped = late_start < early_start
        added = np.where(skipped, shown[0], early_start), np.where(skipped, shown[1], late_start)
        rows = np.flatnonzero(((late > early) | (late_start > early_start))[codes])
        own_keys = np.zeros(len(rows), dtype=np.int64) if keys is None else keys[rows]

        def distinct(pair: tuple[Ints, Ints]) -> int:
            return len(set(zip(own_keys.tolist(), by_row_order(*pair, codes[rows], own_keys).tolist(), strict=True)))

        if distinct(shown) > distinct(added):
            return np.where(late < early, added[0], shown[0]), np.where(late < early, added[1], shown[1])
        return added

    def _follow_marks(self, early: Ints, late: Ints) -> None:
        """A flag or a mark says which pass of the repeated hour a row is."""
        repeated = late > early
        flags = np.array(self._flags, dtype=bool)
        second = np.array([cell.fold == 1 for cell in self._cells], dtype=bool)
        if flags.any():
            # A flag that is set on ordinary hours too means daylight time, which is the first pass.
            second |= ~flags if (flags & ~repeated).any() or self._flag_header == "isdst" else flags
        if (second & repeated).any() or flags.any():
            early[repeated] = late[repeated] = np.where(second, late, early)[repeated]


def _whole_numbers(texts: Sequence[str]) -> Ints | None:
    return np.array([int(text) for text in texts]) if all(t.isdecimal() and len(t) < 5 for t in texts) else None


def _usual_step(instants: Ints, otherwise: int | None) -> int:
    """The commonest time between stamps, if that is under an hour. Hours do not count beside many shorter steps."""
    steps, counts = np.unique(np.diff(np.unique(instants)).clip(max=HOUR), return_counts=True)
    if counts[steps < HOUR].max(initial=0) >= _MANY_STEPS:
        counts[steps == HOUR] = 0
    return int(steps[counts == counts.max()].max()) if len(steps) else otherwise or HOUR
