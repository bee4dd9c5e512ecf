"""The imports of `store.data`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict, Unpack

from ..db import catalogue, datasets, locks, scenarios
from ..db.catalogue import label
from ..db.rows import DataRow
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError
from ..domain.basics.names import checked_name
from ..domain.data.descriptions import oddities, size_of
from ..domain.data.grid import Grid
from ..domain.data.imported import DataSet, Imported
from ..domain.data.series import Series
from ..formats.reading.context import Reading
from ..formats.reading.files import Source
from ..provenance import impact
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


class _OvertakenError(Exception):
    """Someone else stored a version while these hours were being appended to the one before."""


def _paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]


def _from_tables(given: Tables, lone_name: str | None, read: Callable[[Sequence[Source]], Imported]) -> Imported:
    """Read files, or DataFrames as the CSV files that stand for them."""
    from ..formats.reading import frames

    if frames.is_frame(given):
        if lone_name is None:
            raise InputError('This needs several tables. Give them by name, as in {"buses": ..., "units": ...}.')
        given = {lone_name: given}
    if not isinstance(given, Mapping):
        return read(_paths(given))
    imported = read([frames.as_file(str(name), frame) for name, frame in given.items()])
    data_sets = [replace(data, note=f"{frames.NOTE} {data.note}".strip()) for data in imported.data_sets]
    return replace(imported, format="dataframe", data_sets=data_sets)


def _optional(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def _filters(where: Mapping[str, object] | str | Sequence[str] | None) -> dict[str, str]:
    if isinstance(where, Mapping):
        return {str(column): str(value) for column, value in where.items()}
    pairs = [text.partition("=") for text in ([where] if isinstance(where, str) else where or ())]
    if not all(equals for _, equals, _ in pairs) or len({column for column, _, _ in pairs}) < len(pairs):
        raise InputError(f"{Argument('where')} takes COLUMN=VALUE, once for each column.")
    return {column.strip(): value.strip() for column, _, value in pairs}


class Importing(Section):
    """Reading grids, series and fleets from files, and storing them."""

    def import_nyiso_study(
        self, folder: PathLike, name: str, *, line_weights: str = "reactance", **options: Unpack[ReadOptions]
    ) -> "DataFrame":
        """Import the paper's data: a grid, a series and a fleet.

        Args:
            folder: The folder of its CSV files.
            name: What to call it. Changed content becomes the next version.
            line_weights: "reactance" is DC power flow. "published" is as in the paper's script.
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats.nyiso import study

        return self._save(name, study.read(Path(folder), line_weights, Reading(**options)))

    def import_nyiso(
        self,
        paths: Paths,
        name: str,
        *,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        forecast_as_load: bool = False,
        **options: Unpack[ReadOptions],
    ) -> "DataFrame":
        """Import a series from NYISO's public reports.

        Args:
            paths: Files, folders or monthly zips.
            name: What to call it. Changed content becomes the next version.
            first_day: The first day to keep.
            last_day: The last day to keep.
            forecast_as_load: Store the load forecast as the load, for planning a day ahead.
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats.nyiso import reports
        from ..formats.reading.files import open_all

        files = open_all(_paths(paths), ".csv", ".zip", ".xlsx")
        return self._save(name, reports.read(files, Reading(**options), *_days(first_day, last_day), forecast_as_load))

    def download_nyiso(
        self,
        name: str,
        *,
        first_day: date | str,
        last_day: date | str,
        reports: Sequence[str] = ("palIntegrated", "damlbmp"),
        site: str | None = None,
        cache: PathLike | None = None,
        forecast_as_load: bool = False,
        **options: Unpack[ReadOptions],
    ) -> "DataFrame":
        """Download NYISO's public reports, and import them as a series.

        Args:
            name: What to call it. Changed content becomes the next version.
            first_day: The first day to keep.
            last_day: The last day to keep.
            reports: NYISO's names for them.
            site: The address of a mirror.
            cache: A folder to keep the downloads in.
            forecast_as_load: Store the load forecast as the load, for planning a day ahead.
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats.nyiso.download import fetch
        from ..formats.nyiso.reports import read

        checked_name(name, "data set")
        (first, last), reading = _days(first_day, last_day), Reading(**options)
        if first is None or last is None:
            raise InputError(f"A download needs both {Argument('first_day')} and {Argument('last_day')}.")
        files = fetch(reports, first, last, site, Path(cache) if cache else None)
        return self._save(name, read(files, reading, first, last, forecast_as_load))

    def import_matpower(
        self,
        path: PathLike,
        name: str,
        *,
        dc_model: str = "matpower",
        loads: PathLike | None = None,
        start: date | str | None = None,
        contingencies: PathLike | None = None,
        encoding: str | None = None,
    ) -> "DataFrame":
        """Import a grid from a MATPOWER case.

        Args:
            path: The .m file.
            name: What to call it.
            dc_model: "matpower" is 1/(x·tap), with phase shifts. "powermodels" is x/(r²+x²), without.
            loads: A change table of loads, which becomes a series of the same name.
            start: The day on which that table's first label is 00:00 UTC.
            contingencies: A change table of outages, which becomes the grid's list.
            encoding: For text that is not UTF-8, UTF-16 or Windows-1252.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats import matpower

        table = _optional(loads)
        day = None if start is None else settings.day(start, Argument("start"))
        return self._save(
            name, matpower.read(Path(path), dc_model, Reading(encoding), table, day, _optional(contingencies))
        )

    def import_psse(
        self,
        path: PathLike,
        name: str,
        *,
        contingencies: PathLike | None = None,
        costs: PathLike | None = None,
        **options: Unpack[ReadOptions],
    ) -> "DataFrame":
        """Import a grid from a PSS/E RAW file of version 30 to 35.

        Args:
            path: The .raw file.
            name: What to call it.
            contingencies: A .con file, which becomes the grid's list of outages.
            costs: A table with each unit's cost_usd_per_mwh. Without one, only `headroom` can run on the grid.
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats import psse

        return self._save(name, psse.read(Path(path), Reading(**options), _optional(contingencies), _optional(costs)))

    def import_pypsa(self, path: PathLike, name: str, **options: Unpack[ReadOptions]) -> "DataFrame":
        """Import a grid and a series from a PyPSA network.

        Args:
            path: A netCDF file, or a folder of CSV files.
            name: What to call it. Changed content becomes the next version.
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats import pypsa

        return self._save(name, pypsa.read(Path(path), Reading(**options)))

    def import_rts_gmlc(self, folder: PathLike, name: str, **options: Unpack[ReadOptions]) -> "DataFrame":
        """Import the RTS-GMLC grid and its day-ahead series.

        Args:
            folder: The folder RTS_Data.
            name: What to call it. Changed content becomes the next version.
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats import rts_gmlc

        return self._save(name, rts_gmlc.read(Path(folder), Reading(**options)))

    def import_pglib_uc(self, path: PathLike, name: str, *, encoding: str | None = None) -> "DataFrame":
        """Import a one-bus grid and its series from a PGLib-UC instance.

        Args:
            path: The JSON file.
            name: What to call it. Changed content becomes the next version.
            encoding: For text that is not UTF-8, UTF-16 or Windows-1252.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats import pglib_uc

        return self._save(name, pglib_uc.read(Path(path), Reading(encoding)))

    def import_synthetic(self, name: str = "synthetic", *, seed: int = 0) -> "DataFrame":
        """Generate an example: a grid, a year of hourly data and a fleet, all marked as synthetic.

        Args:
            name: What to call it. Changed content becomes the next version.
            seed: For the random numbers.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats import synthetic

        return self._save(name, synthetic.generate(settings.whole(seed, "The seed")))

    def import_grid(self, paths: Tables, name: str, **options: Unpack[ReadOptions]) -> "DataFrame":
        """Import a grid from plain tables.

        Args:
            paths: CSV files, a folder of them, a workbook, or DataFrames by table: {"buses": ..., "units": ...}.
            name: What to call it. Changed content becomes the next version.
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats.plain import grid

        return self._save(name, _from_tables(paths, None, lambda sources: grid.read(sources, Reading(**options))))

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
        **options: Unpack[ReadOptions],
    ) -> "DataFrame":
        """Import an hourly series from wide or long tables, in any operator's layout.

        The result's `note` says how the tables were read. Where they leave something open, the error says which
        argument resolves it.

        Args:
            paths: CSV, xlsx or Parquet files, folders of them, a DataFrame, or DataFrames by quantity.
            name: What to call it. Changed content becomes the next version.
            timezone: The series' own clock, such as America/New_York. Its days and hours are counted on it.
            quantity: What columns hold when they do not say, such as load.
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
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats.plain import series
        from ..formats.plain.layout import Choices
        from ..formats.reading import frames

        checked_name(name, "data set")
        columns = [value_column] if isinstance(value_column, str) else list(value_column or ())
        choices = Choices(
            quantity, time_column, stamps, location_column, columns, _filters(where), *_days(first_day, last_day)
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
            row, stored = self._stored_series(name) if append else (None, None)
            zone = timezone or (frames.zone_of(paths) if frames.is_frame(paths) and not stored else None)
            read = partial(series.read, reading=Reading(timezone=zone, **options), choices=choices, stored=stored)
            imported = _from_tables(paths, "series", read)
            if scale_grid:
                imported = self._spread(imported, scale_grid, profile)
            if row:
                data = imported.data_sets[0]
                imported.data_sets = [replace(data, note=f"Appended to {label(row)}. {data.note}", appended_to=row.id)]
            if dry_run:
                return self._preview(imported)
            with suppress(_OvertakenError):
                return self._save(name, imported)

    def _spread(self, imported: Imported, grid: str, profile: str) -> Imported:
        from ..domain.data.profiles import scaled_loads

        (data,) = imported.data_sets
        assert isinstance(data.content, Series)
        with self._database.snapshot() as connection:
            row = catalogue.data(connection, "grid", grid)
            series = scaled_loads(scenarios.load_data(connection, row, Grid), data.content, profile)
        note = f"{data.note} The load, as {profile}, scales those of the grid {label(row)} ({row.sha256})."
        return replace(imported, data_sets=[replace(data, content=series, note=note)])

    def _stored_series(self, name: str) -> tuple[DataRow | None, Series | None]:
        with self._database.snapshot() as connection:
            row = datasets.newest(connection, "series", name)
            if row is None:
                warn(f'There is no series "{name}" to append to yet, so this is its first version.')
            return row, scenarios.load_data(connection, row, Series) if row else None

    def _preview(self, imported: Imported) -> "DataFrame":
        (data,) = imported.data_sets
        series = data.content
        assert isinstance(series, Series)
        for message in (*imported.warnings, f"Nothing was stored. It would be {size_of(series)}. {data.note}"):
            warn(message)
        shown = sorted({*range(min(5, len(series))), *range(max(0, len(series) - 5), len(series))})
        header = ("starts_at", *(":".join(column) for column in series.columns))
        return self._context.table(header, [(series.times[hour], *series.values[hour].tolist()) for hour in shown])

    def import_fleet(self, paths: Tables, name: str, **options: Unpack[ReadOptions]) -> "DataFrame":
        """Import a fleet from plain tables.

        Args:
            paths: CSV files, a folder of them, a workbook, or DataFrames by table: {"sites": ..., "users": ...}.
            name: What to call it. Changed content becomes the next version.
            **options: For files that leave something open. See `ReadOptions`.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats.plain import fleet

        return self._save(name, _from_tables(paths, None, lambda sources: fleet.read(sources, Reading(**options))))

    def place_fleet(self, grid: str, buses: Sequence[str], name: str) -> "DataFrame":
        """Make a fleet with a site at each of some buses, and users in proportion to the grid's loads.

        Args:
            grid: The grid.
            buses: The buses that get a site.
            name: What to call it. Changed content becomes the next version.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..domain.data.siting import place_fleet

        with self._database.begin() as connection:
            row = catalogue.data(connection, "grid", grid)
            fleet = place_fleet(scenarios.load_data(connection, row, Grid), [str(bus) for bus in buses])
        note = f"Placed on the grid {label(row)} ({row.sha256})."
        return self._save(name, Imported("placed", [DataSet(fleet, (), note)], synthetic=row.synthetic))

    def _save(self, name: str, imported: Imported) -> "DataFrame":
        checked_name(name, "data set")
        actor = self._database.actor
        with self._database.begin() as connection:
            locks.hold(connection, locks.CATALOGUE)
            base = imported.data_sets[0].appended_to
            newest = datasets.newest(connection, "series", name)
            if base and base != (newest and newest.id):
                raise _OvertakenError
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


def _days(first_day: date | str | None, last_day: date | str | None) -> tuple[date | None, date | None]:
    first = None if first_day is None else settings.day(first_day, Argument("first_day"))
    last = None if last_day is None else settings.day(last_day, Argument("last_day"))
    if first and last and first > last:
        raise InputError(f"The date range is empty: {first} is after {last}.")
    return first, last
