"""From stamped values to a series, with no gap and no conflict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, tzinfo

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.basics.errors import InputError, some
from ...domain.data.series import MOST_VALUES, Series, column_order, time_zone
from .context import Reading

Column = tuple[str, str]


@dataclass(frozen=True)
class Block:
    """Values from one table. The arrays broadcast together; `codes` index `columns`; NaN is no value."""

    label: str
    columns: Sequence[Column]
    rows: Ints
    instants: Ints
    codes: Ints
    values: Floats
    advice: str = ""
    """What to do about rows that conflict."""
    is_energy: Bools | bool = False
    """Which values are amounts for their own period, and not rates. It matters only for parts of an hour."""

    @classmethod
    def of(cls, series: Series, label: str) -> "Block":
        hours = np.arange(len(series))[:, None]
        instants = int(series.starts_at.timestamp()) + 3600 * hours
        return cls(label, series.columns, hours + 1, instants, np.arange(len(series.columns)), series.values)

    def flat(self) -> "Block":
        """With an entry in every array for each value."""
        rows, instants, codes = (np.broadcast_to(a, self.values.shape) for a in (self.rows, self.instants, self.codes))
        is_energy = np.broadcast_to(self.is_energy, self.values.shape).ravel()
        return replace(
            self,
            rows=rows.ravel(),
            instants=instants.ravel(),
            codes=codes.ravel(),
            values=self.values.ravel(),
            is_energy=is_energy,
        )

    def only(self, wanted: Bools) -> "Block":
        """The rows for which `wanted`, of the shape of `instants`, is true."""
        if wanted.all():
            return self
        kept = wanted.ravel()
        codes = self.codes if self.values.ndim == 2 else self.codes[kept]
        return replace(self, rows=self.rows[kept], instants=self.instants[kept], codes=codes, values=self.values[kept])

    def between(self, first: date | None, last: date | None, zone: tzinfo) -> "Block":
        """The rows of these days, both included."""
        start = datetime.combine(first, time(), zone).timestamp() if first else -np.inf
        stop = datetime.combine(last, time.max, zone).timestamp() if last else np.inf
        return self.only((self.instants >= start) & (self.instants < stop))

    def filled(self) -> "Block":
        """Without the rows that hold no value."""
        missing = np.isnan(self.values)
        return self.only(~np.asarray(missing.all(axis=1) if missing.ndim == 2 else missing))


def assemble(blocks: Sequence[Block], timezone: str, reading: Reading) -> tuple[Series, str]:
    """The series from its first value to its last, and a note of the conflicts resolved and the gaps filled."""
    reading.stop_on_problems()
    filled = [own for block in blocks if (own := block.filled()).values.size]
    if not filled:
        raise InputError(f"{some(block.label for block in blocks)} has no values.")
    columns = sorted({column for block in filled for column in block.columns}, key=column_order)
    position = {column: index for index, column in enumerate(columns)}
    first = min(int(block.instants.min()) for block in filled)
    hours = (max(int(block.instants.max()) for block in filled) - first) // 3600 + 1
    zone = time_zone(timezone)

    def when(hour: float) -> str:
        return f"{datetime.fromtimestamp(first + round(3600 * hour), zone):%Y-%m-%d %H:%M %Z}"

    if hours * len(columns) > MOST_VALUES:
        raise InputError(
            f"The data runs from {when(0)} to {when(hours - 1)} in {len(columns):,} columns, "
            f"over the limit of {MOST_VALUES:,} values in a series. Is a year mistyped?"
        )
    matrix = np.full((hours, len(columns)), np.nan)
    for block in filled:
        hour, seconds = np.divmod(block.instants - first, 3600)
        if seconds.any() or datetime.fromtimestamp(first, zone).minute:
            index = int(np.argmax(seconds.ravel() != 0))
            raise InputError(
                f"{block.label}, row {block.rows.flat[index]}: {when((block.instants.flat[index] - first) / 3600)} is "
                f"not the start of an hour in {timezone}. A series is hourly, or in even steps of 1 to 30 minutes."
            )
        place = hour * len(columns) + np.array([position[column] for column in block.columns])[block.codes]
        for index, other in _write(matrix.reshape(-1), place.ravel(), block.values.ravel(), reading.on_conflict):
            hour_index, column = divmod(int(place.flat[index]), len(columns))
            reading.conflict(
                f"{block.label}, row {np.broadcast_to(block.rows, place.shape).flat[index]}: "
                f"{' at '.join(columns[column])} for {when(hour_index)} is "
                f"{block.values.flat[index]:.10g} here, but {other:.10g} in an earlier row.",
                block.advice,
            )
    reading.stop_on_problems()

    missing = np.isnan(matrix)
    for (start, stop), affected in _gaps(missing).items():
        advice = _unfillable(start, stop, hours, reading)
        if advice:
            what = "anything" if len(affected) == len(columns) else some((" at ".join(columns[c]) for c in affected), 3)
            span = when(start) + (f" to {when(stop - 1)}" if stop > start + 1 else "")
            where = _near(filled, columns[affected[0]], first + 3600 * start)
            reading.problem(f"{where}: a gap: no value of {what} for {span}. {advice}")
    reading.stop_on_problems()
    notes = [f"Where rows conflict, the {reading.on_conflict} was kept."] if reading.conflicts else []
    if missing.any():
        for column in np.flatnonzero(missing.any(axis=0)).tolist():
            gap = missing[:, column]
            matrix[gap, column] = np.interp(np.flatnonzero(gap), np.flatnonzero(~gap), matrix[~gap, column])
        spans = some(f"{when(start)} ({stop - start} h)" for start, stop in _gaps(missing))
        notes.append(f"{missing.sum():,} missing values were filled by linear interpolation, from {spans}.")
    for note in notes:
        reading.warn(note)
    return Series(timezone, datetime.fromtimestamp(first, UTC), tuple(columns), matrix), " ".join(notes)


def _unfillable(start: int, stop: int, hours: int, reading: Reading) -> str | None:
    """What to do about a gap, unless it may be filled."""
    if start == 0 or stop == hours:
        return "Nothing is filled in past a column's ends. Add the data, or keep to the days that all columns have."
    if stop - start > reading.longest_gap:
        return (
            f"That is {stop - start:,} hours, and {Argument('fill_gaps', True)} fills at most {reading.longest_gap:,}. "
            f"Is a date mistyped? If not, import one side with {Argument('first_day')} or {Argument('last_day')}, or "
            f"give a {Argument('longest_gap')}."
        )
    return None if reading.fill_gaps else f"Add the data, or give {Argument('fill_gaps', True)}."


def _near(blocks: Sequence[Block], column: Column, instant: int) -> str:
    """The table in which, or after which, a column's value for this instant should have been."""
    having = sorted((block for block in blocks if column in block.columns), key=lambda block: block.instants.min())
    block = next((block for block in reversed(having) if block.instants.min() <= instant), having[0])
    return f"After {block.label}" if block.instants.max() < instant and len(having) > 1 else block.label


def _write(cells: Floats, place: Ints, values: Floats, winner: str | None) -> list[tuple[int, float]]:
    """Fill the cells; return the index of each value that disagrees with an earlier one, and that one."""
    given = ~np.isnan(values)
    fresh = given & np.isnan(cells[place])
    cells[place[fresh][::-1]] = values[fresh][::-1]
    conflicts = [(int(i), float(cells[place[i]])) for i in np.flatnonzero(given & (cells[place] != values))[:500]]
    if conflicts and winner == "last":
        cells[place[given]] = values[given]
    return conflicts


def _gaps(missing: Bools) -> dict[tuple[int, int], list[int]]:
    """The columns that lack each run of hours."""
    runs: dict[tuple[int, int], list[int]] = {}
    for column in np.flatnonzero(missing.any(axis=0)):
        edges = np.flatnonzero(np.diff(missing[:, column], prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            runs.setdefault((start, stop), []).append(int(column))
    return dict(sorted(runs.items()))
