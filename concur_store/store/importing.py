"""The imports of `store.data`."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from ..db import catalogue, scenarios
from ..db.catalogue import label
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError
from ..domain.basics.names import checked_name
from ..domain.data.grid import Grid
from ..domain.data.imported import DataSet, Imported
from ..formats.reading.context import Reading
from .appending import Appending
from .saving import PathLike, Paths, ReadOptions, Tables, as_paths, day_range, from_tables

if TYPE_CHECKING:
    from pandas import DataFrame


def _optional(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


class Importing(Appending):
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

        files = open_all(as_paths(paths), ".csv", ".zip", ".xlsx")
        return self._save(
            name, reports.read(files, Reading(**options), *day_range(first_day, last_day), forecast_as_load)
        )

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
        (first, last), reading = day_range(first_day, last_day), Reading(**options)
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
        areas_are_zones: bool = False,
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
            areas_are_zones: Whether the areas of that table are the case's zones.
            contingencies: A change table of outages, which becomes the grid's list.
            encoding: For text that is not UTF-8, UTF-16 or Windows-1252.

        Returns:
            A row for each data set: its kind, name, version, size and hash, and whether it is new.
        """
        from ..formats import matpower

        table = _optional(loads)
        day = None if start is None else settings.day(start, Argument("start"))
        return self._save(
            name,
            matpower.read(
                Path(path), dc_model, Reading(encoding), table, day, _optional(contingencies), areas_are_zones
            ),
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

        return self._save(name, from_tables(paths, None, lambda sources: grid.read(sources, Reading(**options))))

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

        return self._save(name, from_tables(paths, None, lambda sources: fleet.read(sources, Reading(**options))))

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
