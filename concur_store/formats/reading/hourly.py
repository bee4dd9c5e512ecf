"""From stamped values to a series, with no gap and no conflict."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ...domain.arrays import Bools, Floats, Ints
from ...domain.errors import InputError, some
from ...domain.series import MOST_VALUES, Series, column_order, time_zone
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

    def only(self, wanted: Bools) -> "Block":
        """The values for which `wanted`, of the shape of `instants`, is true."""
        mask = np.broadcast_to(wanted, self.values.shape)
        arrays = (np.broadcast_to(a, mask.shape)[mask] for a in (self.rows, self.instants, self.codes))
        rows, instants, codes = arrays
        return Block(self.label, self.columns, rows, instants, codes, self.values[mask])


def assemble(blocks: Sequence[Block], timezone: str, reading: Reading) -> tuple[Series, str]:
    """The series, and a note of the gaps that were filled."""
    reading.stop_on_problems()
    filled = [block for block in blocks if block.values.size]
    if not filled:
        raise InputError(f"{some(block.label for block in blocks)} has no values.")
    columns = sorted({column for block in filled for column in block.columns}, key=column_order)
    position = {column: index for index, column in enumerate(columns)}
    first = min(int(block.instants.min()) for block in filled)
    hours = (max(int(block.instants.max()) for block in filled) - first) // 3600 + 1
    zone = time_zone(timezone)

    def when(instant: int) -> str:
        return f"{datetime.fromtimestamp(instant, zone):%Y-%m-%d %H:%M %Z}"

    if hours * len(columns) > MOST_VALUES:
        raise InputError(
            f"The data runs from {when(first)} to {when(first + 3600 * (hours - 1))} in {len(columns):,} columns, "
            f"over the limit of {MOST_VALUES:,} values in a series. Is a year mistyped?"
        )
    matrix = np.full((hours, len(columns)), np.nan)
    for block in filled:
        hour, seconds = np.divmod(block.instants - first, 3600)
        if seconds.any() or datetime.fromtimestamp(first, zone).minute:
            index = int(np.argmax(seconds.ravel() != 0))
            raise InputError(
                f"{block.label}, row {block.rows.ravel()[index]}: {when(block.instants.ravel()[index])} is not "
                f"the start of an hour in {timezone}. A series is hourly."
            )
        place = hour * len(columns) + np.array([position[column] for column in block.columns])[block.codes]
        for index, other in _write(matrix.reshape(-1), place.ravel(), block.values.ravel()):
            hour_index, column = divmod(int(place.ravel()[index]), len(columns))
            reading.problem(
                f"{block.label}, row {np.broadcast_to(block.rows, place.shape).flat[index]}: "
                f"{' at '.join(columns[column])} for {when(first + 3600 * hour_index)} is "
                f"{block.values.flat[index]:g} here, but {other:g} in another row."
            )
    reading.stop_on_problems()

    missing = np.isnan(matrix)
    for (start, stop), affected in _gaps(missing).items():
        if not reading.fill_gaps or missing[:, affected].all(axis=0).any():
            what = "anything" if len(affected) == len(columns) else some((" at ".join(columns[c]) for c in affected), 3)
            span = when(first + 3600 * start) + (f" to {when(first + 3600 * (stop - 1))}" if stop > start + 1 else "")
            where = _near(filled, columns[affected[0]], first + 3600 * start)
            reading.problem(f"{where}: a gap: no value of {what} for {span}. Add the data, or give --fill-gaps.")
    reading.stop_on_problems()
    note = ""
    if missing.any():
        for column in np.flatnonzero(missing.any(axis=0)).tolist():
            gap = missing[:, column]
            matrix[gap, column] = np.interp(np.flatnonzero(gap), np.flatnonzero(~gap), matrix[~gap, column])
        spans = some(f"{when(first + 3600 * start)} ({stop - start} h)" for start, stop in _gaps(missing))
        note = f"{missing.sum():,} missing values were filled by linear interpolation, from {spans}."
        reading.warn(note)
    return Series(timezone, datetime.fromtimestamp(first, UTC), tuple(columns), matrix), note


def _near(blocks: Sequence[Block], column: Column, instant: int) -> str:
    """The table in which, or after which, a column's value for this instant should have been."""
    having = sorted((block for block in blocks if column in block.columns), key=lambda block: block.instants.min())
    block = next((block for block in reversed(having) if block.instants.min() <= instant), having[0])
    return f"After {block.label}" if block.instants.max() < instant and len(having) > 1 else block.label


def _write(cells: Floats, place: Ints, values: Floats) -> list[tuple[int, float]]:
    """Fill the cells; return the index of each value that disagrees with another, and that other."""
    given = ~np.isnan(values)
    fresh = given & np.isnan(cells[place])
    cells[place[fresh][::-1]] = values[fresh][::-1]
    return [(int(i), float(cells[place[i]])) for i in np.flatnonzero(given & (cells[place] != values))[:500]]


def _gaps(missing: Bools) -> dict[tuple[int, int], list[int]]:
    """The columns that lack each run of hours."""
    runs: dict[tuple[int, int], list[int]] = {}
    for column in np.flatnonzero(missing.any(axis=0)):
        edges = np.flatnonzero(np.diff(missing[:, column], prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            runs.setdefault((start, stop), []).append(int(column))
    return dict(sorted(runs.items()))
