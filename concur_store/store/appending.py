"""The imports of `store.data` that can add to what is stored: series and limits."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from typing import TYPE_CHECKING, Literal, TypeVar, Unpack

from ..db import catalogue, datasets, scenarios
from ..db.catalogue import label
from ..db.rows import DataRow
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, some
from ..domain.basics.names import checked_name
from ..domain.data.descriptions import size_of
from ..domain.data.grid import Grid
from ..domain.data.imported import Imported
from ..domain.data.limits import Limits
from ..domain.data.series import Series
from ..formats.reading.context import Reading
from ..provenance.deployments import NO_LIMITS
from .arguments import warn
from .saving import OvertakenError, ReadOptions, Saving, Tables, day_range, from_tables

if TYPE_CHECKING:
    from pandas import DataFrame

Stored = TypeVar("Stored", Series, Limits)
_CONVERTED, _FOREIGN = "converted at an exchange rate", "It is stored as it is, and shown as $/MWh"
_STEPS = re.compile(r"steps of ([\d.]+) minutes became hourly means")


def _appended(imported: Imported, earlier: DataRow | None) -> Imported:
    if earlier is None:
        return imported
    (data,) = imported.data_sets
    note = f"Appended to {label(earlier)}. {data.note}".strip()
    return replace(imported, data_sets=[replace(data, note=note, appended_to=earlier.id)])


def _filters(where: Mapping[str, object] | str | Sequence[str] | None) -> dict[str, str]:
    if isinstance(where, Mapping):
        return {str(column): str(value) for column, value in where.items()}
    pairs = [text.partition("=") for text in ([where] if isinstance(where, str) else where or ())]
    if not all(equals for _, equals, _ in pairs) or len({column for column, _, _ in pairs}) < len(pairs):
        raise InputError(f"{Argument('where')} takes COLUMN=VALUE, once for each column.")
    return {column.strip(): value.strip() for column, _, value in pairs}


class Appending(Saving):
    """Reading series and limits from files, and storing them."""

    def import_series(
        self,
        paths: Tables,
        name: str,
        *,
        timezone: str | None = None,
        quantity: str | None = None,
        time_column: str | None = None,
        stamps: Literal["start", "end"] | None = None,
        location_column: str | None = None,
        value_column: str | Sequence[str] | None = None,
        where: Mapping[str, object] | str | Sequence[str] | None = None,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        scale_grid: str | None = None,
        profile: Literal["mw", "peak", "factor"] = "mw",
        append: bool = False,
        dry_run: bool = False,
        location: str | None = None,
        exchange_rate: float | None = None,
        **options: Unpack[ReadOptions],
    ) -> "DataFrame":
        """Import an hourly series from wide or long tables, in any operator's layout.

        The result's `note` says how the tables were read. Where they leave something open, the error says which
        argument resolves it.

        Args:
            paths: CSV, xlsx or Parquet files, folders of them, a DataFrame, or DataFrames by quantity.
            name: What to call it. Changed content becomes the next version.
            timezone: The series' own clock, such as America/New_York. Its days and hours are counted on it.
            quantity: What columns hold when they do not say, such as load, price or co2_t_per_mwh.
            time_column: The column of times.
            stamps: Whether a time is the start or the end of its period.
            location_column: In a table with a row for each location, the column that names it.
            value_column: The columns to store. Each may say what it holds, as in "Ontario Demand=load:Toronto".
            where: Keep only the rows that have these values, by column.
            first_day: The first day to keep.
            last_day: The last day to keep.
            scale_grid: A grid. The load, of the whole system or of each area, is shared among its buses.
            profile: With `scale_grid`: the load is in "mw", a shape whose "peak" is the grid's load, or a "factor".
            append: Add the hours to the newest version of `name`, as a new version.
            dry_run: Store nothing, and return the first and last rows as they would be stored.
            location: The name to give a file's single location, such as the one that a site's `bus` has.
            exchange_rate: Dollars for a unit of the prices' currency. It is recorded in the note.
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats.plain import series
        from ..formats.plain.layout import Choices
        from ..formats.reading import frames

        checked_name(name, "data set")
        columns = [value_column] if isinstance(value_column, str) else list(value_column or ())
        rate = None if exchange_rate is None else settings.positive(exchange_rate, "The exchange rate")
        days = day_range(first_day, last_day)
        choices = Choices(
            quantity, time_column, stamps, location_column, columns, _filters(where), *days, location, rate
        )
        if profile != "mw" and not scale_grid:
            raise InputError(
                f"{Argument('profile')} says how to scale a grid's loads, so it needs {Argument('scale_grid')}."
            )
        if scale_grid and append:
            raise InputError(
                f"{Argument('scale_grid')} cannot go with {Argument('append', True)}. Import the whole profile again: "
                "equal days are stored once."
            )
        while True:
            row, stored = self._stored(name, "series", Series) if append else (None, None)
            zone = timezone or (frames.zone_of(paths) if frames.is_frame(paths) and not stored else None)
            reading = Reading(timezone=zone, **options)
            steps = _STEPS.search(row.note) if row else None
            reading.stored_step = round(60 * float(steps[1])) if steps else None
            read = partial(series.read, reading=reading, choices=choices, stored=stored)
            imported = from_tables(paths, "series", read)
            if scale_grid:
                imported = self._spread(imported, scale_grid, profile)
            if row and rate is None and _CONVERTED in row.note and any(_FOREIGN in each for each in imported.warnings):
                raise InputError(
                    f"The prices of {label(row)} were converted to dollars. Give {Argument('exchange_rate')}."
                )
            imported = _appended(imported, row)
            if dry_run:
                return self._preview(imported)
            with suppress(OvertakenError):
                return self._save(name, imported, append)

    def _spread(self, imported: Imported, grid: str, profile: str) -> Imported:
        from ..domain.data.profiles import scaled_loads

        (data,) = imported.data_sets
        assert isinstance(data.content, Series)
        with self._database.snapshot() as connection:
            row = catalogue.data(connection, "grid", grid)
            series = scaled_loads(scenarios.load_data(connection, row, Grid), data.content, profile)
        note = f"{data.note} The load, as {profile}, scales those of the grid {label(row)} ({row.sha256})."
        return replace(imported, data_sets=[replace(data, content=series, note=note)])

    def _stored(self, name: str, kind: str, shape: type[Stored]) -> tuple[DataRow | None, Stored | None]:
        with self._database.snapshot() as connection:
            row = datasets.newest(connection, kind, name)
            if row is None:
                noun = "set of limits" if kind == "limits" else kind
                warn(f'There is no {noun} "{name}" to append to yet, so this is its first version.')
            return row, scenarios.load_data(connection, row, shape) if row else None

    def _preview(self, imported: Imported) -> "DataFrame":
        (data,) = imported.data_sets
        series = data.content
        assert isinstance(series, Series)
        for message in (*imported.warnings, f"Nothing was stored. It would be {size_of(series)}. {data.note}"):
            warn(message)
        shown = sorted({*range(min(5, len(series))), *range(max(0, len(series) - 5), len(series))})
        header = ("starts_at", *(":".join(column) for column in series.columns))
        return self._context.table(header, [(series.times[hour], *series.values[hour].tolist()) for hour in shown])

    def import_limits(
        self,
        paths: "Tables | None" = None,
        name: str = "",
        *,
        site: str | None = None,
        max_mw: float | None = None,
        starts_at: datetime | str | None = None,
        ends_at: datetime | str | None = None,
        reason: str = "",
        timezone: str | None = None,
        append: bool = False,
        **options: Unpack[ReadOptions],
    ) -> "DataFrame":
        """Import limits on what sites may draw, from a table of orders or as one order.

        With neither, a new name gets no orders, so that a deployment can obey it before the first one comes.

        Args:
            paths: Files or a DataFrame, with the columns site, starts_at, ends_at, max_mw and, optionally, reason.
            name: What to call it. Changed content becomes the next version.
            site: For one order: the site.
            max_mw: For one order: the most that the site may draw.
            starts_at: For one order: its start, or "now".
            ends_at: For one order: its end, which is not part of it.
            reason: For one order: why.
            timezone: The clock of times that have no offset. Without it they are refused.
            append: Add the orders to the newest version of `name`, as a new version.
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for the data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats.plain import limits

        if checked_name(name, "data set").casefold() == NO_LIMITS:
            raise InputError(f'To a deployment, "{NO_LIMITS}" means no limits. Choose another name.')
        start = datetime.now(UTC).replace(microsecond=0) if starts_at == "now" else starts_at
        order: dict[str, object] = {"site": site, "starts_at": start, "ends_at": ends_at, "max_mw": max_mw}
        typed = self._typed_orders(name, order, reason, has_table=paths is not None)
        while True:
            row, stored = self._stored(name, "limits", Limits) if append else (None, None)
            read = partial(limits.read, reading=Reading(timezone=timezone, **options), stored=stored)
            if paths is None:
                imported = replace(read([limits.as_file("typed order.csv", typed)]), format="typed")
            else:
                imported = from_tables(paths, "limits", read)
            with suppress(OvertakenError):
                return self._save(name, _appended(imported, row), append)

    def _typed_orders(
        self, name: str, order: dict[str, object], reason: str, has_table: bool
    ) -> list[dict[str, object]]:
        lacking = [Argument(field) for field, value in order.items() if value is None]
        is_typed = len(lacking) < len(order) or bool(reason)
        if has_table and is_typed:
            raise InputError("Give either a table of orders or one order, and not both.")
        if is_typed and lacking:
            raise InputError(f"An order also needs {some(lacking)}.")
        if is_typed:
            return [order | {"reason": reason}]
        with self._database.snapshot() as connection:
            if not has_table and datasets.newest(connection, "limits", name):
                raise InputError(f'The limits "{name}" exist. Give a table of orders, or one order.')
        return []
