"""`store.data`: grids, series and fleets."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack

from ..db import catalogue, datasets, locks, scenarios
from ..db.catalogue import DATA_KINDS, label
from ..domain import settings
from ..domain.errors import InputError, some
from ..domain.fleet import Fleet
from ..domain.grid import Grid
from ..domain.imported import DataSet, Imported
from ..domain.names import checked_name
from ..domain.series import Series
from ..formats.reading.context import Reading
from .context import Section, warn

if TYPE_CHECKING:
    from pandas import DataFrame

PathLike = str | Path
Paths = PathLike | Sequence[PathLike]


class ReadOptions(TypedDict, total=False):
    """For files that leave something ambiguous. An error says when one is needed."""

    encoding: str | None
    decimal: Literal["point", "comma"] | None
    date_order: Literal["dmy", "mdy"] | None
    fill_gaps: bool


def _paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]


class Data(Section):
    """Each import returns a row for each data set: its kind, name, version, hash, and whether it is new."""

    def import_nyiso_study(
        self, folder: PathLike, name: str, *, line_weights: str = "reactance", **options: Unpack[ReadOptions]
    ) -> "DataFrame":
        """The paper's data: a grid, a series and a fleet."""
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
        """A series from NYISO's public reports: files, folders or monthly zips."""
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
        """The same, fetched from NYISO or from a mirror at `site`."""
        from ..formats.nyiso.download import fetch
        from ..formats.nyiso.reports import read

        checked_name(name, "data set")
        (first, last), reading = _days(first_day, last_day), Reading(**options)
        if first is None or last is None:
            raise InputError("A download needs both --from and --to.")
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
        encoding: str | None = None,
    ) -> "DataFrame":
        """A grid from a MATPOWER case, and a series from a change table of `loads` that begins on the day `start`."""
        from ..formats import matpower

        table, day = None if loads is None else Path(loads), None if start is None else settings.day(start, "--start")
        return self._save(name, matpower.read(Path(path), dc_model, Reading(encoding), table, day))

    def import_rts_gmlc(self, folder: PathLike, name: str, **options: Unpack[ReadOptions]) -> "DataFrame":
        """A grid and its day-ahead series from the folder RTS_Data."""
        from ..formats import rts_gmlc

        return self._save(name, rts_gmlc.read(Path(folder), Reading(**options)))

    def import_pglib_uc(self, path: PathLike, name: str, *, encoding: str | None = None) -> "DataFrame":
        """A one-bus grid and its series from a PGLib-UC instance."""
        from ..formats import pglib_uc

        return self._save(name, pglib_uc.read(Path(path), Reading(encoding)))

    def import_synthetic(self, name: str = "synthetic", *, seed: int = 0) -> "DataFrame":
        """A generated example: a grid, a year of hourly data and a fleet."""
        from ..formats import synthetic

        return self._save(name, synthetic.generate(settings.whole(seed, "The seed")))

    def import_grid(self, paths: Paths, name: str, **options: Unpack[ReadOptions]) -> "DataFrame":
        """A grid from plain tables: CSV files, a folder of them, or a workbook."""
        from ..formats.plain import grid

        return self._save(name, grid.read(_paths(paths), Reading(**options)))

    def import_series(
        self,
        paths: Paths,
        name: str,
        *,
        timezone: str | None = None,
        quantity: str | None = None,
        **options: Unpack[ReadOptions],
    ) -> "DataFrame":
        """A series from wide or long tables, as CSV, xlsx or Parquet."""
        from ..formats.plain import series

        return self._save(name, series.read(_paths(paths), Reading(timezone=timezone, **options), quantity))

    def import_fleet(self, paths: Paths, name: str, **options: Unpack[ReadOptions]) -> "DataFrame":
        """A fleet from plain tables."""
        from ..formats.plain import fleet

        return self._save(name, fleet.read(_paths(paths), Reading(**options)))

    def place_fleet(self, grid: str, buses: Sequence[str], name: str) -> "DataFrame":
        """A fleet with a site at each of these buses, and users in proportion to the grid's loads."""
        from ..domain.placing import place_fleet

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
            saved = datasets.add_import(connection, name, imported, actor)
        rows = [
            (row.kind, name, row.version, new, _size(data.content), row.synthetic, row.sha256)
            for (row, new), data in zip(saved, imported.data_sets, strict=True)
        ]
        for message in (*imported.warnings, *(w for data in imported.data_sets for w in _oddities(data.content))):
            warn(message)
        return self._context.table(("kind", "name", "version", "new", "size", "synthetic", "sha256"), rows)

    def list(self) -> "DataFrame":
        return self._context.query(
            "SELECT kind, name, version, format, synthetic, imported_at, sha256 FROM concur.data_sets "
            "ORDER BY name, kind, version"
        )

    def show(self, name: str, *, kind: str | None = None) -> "DataFrame":
        """A row for each data set of this name: its size, origin and hash."""
        columns = (
            "kind",
            "name",
            "version",
            "size",
            "format",
            "synthetic",
            "note",
            "files",
            "imported_at",
            "imported_by",
            "sha256",
        )
        with self._database.snapshot() as connection:
            rows = [
                row._asdict()
                | {
                    "size": _size(scenarios.load_any(connection, row)),
                    "files": len(datasets.files_of(connection, row.id)),
                }
                | {"imported_at": row.created_at, "imported_by": row.created_by}
                for row in catalogue.data_of_any_kind(connection, name, _kind(kind))
            ]
        return self._context.records(columns, rows)

    def export(
        self, name: str, to: PathLike, *, kind: str | None = None, sources: bool = False, overwrite: bool = False
    ) -> Sequence[Path]:
        """Write plain tables to a folder, an .xlsx workbook or, for a series, a .csv or .parquet file.

        With `sources`, write the files that were imported instead, byte for byte.
        """
        from ..formats import writing
        from ..formats.plain.export import files_for

        with self._database.snapshot() as connection:
            rows = catalogue.data_of_any_kind(connection, name, _kind(kind))
            if sources:
                stored = [file for row in rows for file in datasets.files_of(connection, row.id)]
                files = writing.below(Path(to), [(f.path, datasets.read_file(connection, f.sha256)) for f in stored])
            else:
                files = files_for([scenarios.load_any(connection, row) for row in rows], Path(to))
        if not overwrite and (taken := [path for path in files if path.exists()]):
            raise InputError(f"This would replace {some(taken, 3)}. Choose another place, or add --overwrite.")
        return [writing.write(path, data) for path, data in files.items()]

    def delete(self, name: str, *, kind: str | None = None) -> Sequence[str]:
        """Delete one version of the data sets of this name, if no scenario pins them. Returns which."""
        from ..provenance import deletion

        with self._database.begin() as connection:
            deletion.begin(connection)
            deletion.data(connection, rows := catalogue.data_of_any_kind(connection, name, _kind(kind)))
        return [f"{row.kind} {label(row)}" for row in rows]


def _days(first_day: date | str | None, last_day: date | str | None) -> tuple[date | None, date | None]:
    first = None if first_day is None else settings.day(first_day, "--from")
    last = None if last_day is None else settings.day(last_day, "--to")
    if first and last and first > last:
        raise InputError(f"The date range is empty: {first} is after {last}.")
    return first, last


def _kind(kind: str | None) -> str | None:
    return kind and settings.choice(kind, "kind of data", DATA_KINDS)


def _size(data: Grid | Series | Fleet) -> str:
    if isinstance(data, Grid):
        return f"{len(data.buses):,} buses, {len(data.lines):,} lines, {len(data.units):,} units"
    if isinstance(data, Fleet):
        return f"{len(data.sites):,} sites, {len(data.users):,} users"
    span = f"{data.times[0]:%Y-%m-%d} to {data.times[-1]:%Y-%m-%d}, {data.timezone}"
    return f"{len(data):,} hours ({span}), {len(data.columns):,} columns"


def _oddities(data: Grid | Series | Fleet) -> Sequence[str]:
    if not isinstance(data, Grid):
        return []
    supplied = {data.bus_index[unit.bus] for unit in data.units}
    cut_off = [data.buses[i] for island in data.islands if supplied.isdisjoint(island) for i in island]
    stranded = [f"bus {bus.name}" for bus in cut_off if bus.load_mw > 0]
    found = [f"No unit can reach the load at {some(stranded)}, so it will be shed."] if stranded else []
    for verb, ramp in (("start", "startup_ramp_mw"), ("stop", "shutdown_ramp_mw")):
        if stuck := [u.name for u in data.units if getattr(u, ramp) is not None and getattr(u, ramp) < u.min_mw]:
            found.append(f"{some(stuck)} can never {verb}: {ramp} is below min_mw.")
    return found
