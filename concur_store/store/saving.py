"""What every import of `store.data` shares: its options, its sources, and storing what was read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict

from ..db import datasets, locks, scenarios
from ..db.content import kind_of
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, some
from ..domain.basics.names import checked_name
from ..domain.data.descriptions import oddities, size_of
from ..domain.data.imported import Imported
from ..domain.data.limits import Limits
from ..formats.reading.files import Source
from ..provenance import deployments, impact
from .arguments import warn
from .context import Section

if TYPE_CHECKING:
    from pandas import DataFrame

PathLike = str | Path
Paths = PathLike | Sequence[PathLike]
Tables: TypeAlias = "Paths | DataFrame | Mapping[str, DataFrame]"


class ReadOptions(TypedDict, total=False):
    """Settings for files that leave something open. An error says when one is needed.

    Attributes:
        encoding: For text that is not UTF-8, UTF-16 or Windows-1252.
        decimal: Whether 1,234 has a decimal comma.
        date_order: Whether 01/02/2018 puts the day or the month first.
        fill_gaps: Interpolate missing hours, instead of refusing them.
        longest_gap: The most hours in a row to fill. By default 168.
        on_conflict: Which value wins where two give the same hour. By default that is refused.
        ignore_columns: Columns to leave out.
    """

    encoding: str | None
    decimal: Literal["point", "comma"] | None
    date_order: Literal["dmy", "mdy"] | None
    fill_gaps: bool
    longest_gap: int
    on_conflict: Literal["first", "last"] | None
    ignore_columns: Sequence[str]


class OvertakenError(Exception):
    """Someone else stored a version while these were being appended to the one before."""


def as_paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]


def from_tables(given: Tables, lone_name: str | None, read: Callable[[Sequence[Source]], Imported]) -> Imported:
    """Read files, or DataFrames as the CSV files that stand for them."""
    from ..formats.reading import frames

    if frames.is_frame(given):
        if lone_name is None:
            raise InputError('This needs several tables. Give them by name, as in {"buses": ..., "units": ...}.')
        given = {lone_name: given}
    if not isinstance(given, Mapping):
        return read(as_paths(given))
    imported = read([frames.as_file(str(name), frame) for name, frame in given.items()])
    data_sets = [replace(data, note=f"{frames.NOTE} {data.note}".strip()) for data in imported.data_sets]
    return replace(imported, format="dataframe", data_sets=data_sets)


def day_range(first_day: date | str | None, last_day: date | str | None) -> tuple[date | None, date | None]:
    first = None if first_day is None else settings.day(first_day, Argument("first_day"))
    last = None if last_day is None else settings.day(last_day, Argument("last_day"))
    if first and last and first > last:
        raise InputError(f"The date range is empty: {first} is after {last}.")
    return first, last


class Saving(Section):
    """Storing what a reader returns."""

    def _save(self, name: str, imported: Imported, appending: bool = False) -> "DataFrame":
        checked_name(name, "data set")
        actor = self._database.actor
        with self._database.begin() as connection:
            locks.hold(connection, locks.CATALOGUE)
            base = imported.data_sets[0].appended_to
            content = imported.data_sets[0].content
            newest = datasets.newest(connection, kind_of(content), name)
            if appending and base != (newest and newest.id):
                raise OvertakenError
            obeying = deployments.require_obeyable(connection, name, content) if isinstance(content, Limits) else []
            if obeying and newest and isinstance(content, Limits):
                imported.warnings += _lifted(scenarios.load_data(connection, newest, Limits), content, obeying)
            saved = datasets.add_import(connection, name, imported, actor)
            outdated = impact.superseded(connection, name=name) if any(new for _, new in saved) else []
        rows = [
            (row.kind, name, row.version, new, size_of(data.content), row.synthetic, row.sha256, data.note)
            for (row, new), data in zip(saved, imported.data_sets, strict=True)
        ]
        for message in (
            *imported.warnings,
            *(w for data in imported.data_sets for w in oddities(data.content)),
            *outdated,
        ):
            warn(message)
        return self._context.table(("kind", "name", "version", "new", "size", "synthetic", "sha256", "note"), rows)


def _lifted(before: Limits, after: Limits, targets: list[str]) -> list[str]:
    """A warning, if new limits drop an order that has not ended."""
    dropped = [order for order in before.orders if order not in after.orders and order.ends_at > datetime.now(UTC)]
    if not dropped:
        return []
    return [
        f"{some(targets)} will no longer obey {some(dropped, 3)}. "
        f"To keep the earlier orders, give {Argument('append', True)}."
    ]
