"""MATPOWER case files, and the change tables that go with them."""

from datetime import date
from pathlib import Path

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError
from ...domain.basics.settings import choice
from ...domain.data.imported import DataSet, Imported
from ..contingencies import listed
from ..reading.context import Reading
from ..reading.files import open_file
from ..reading.text import open_text
from . import changes, syntax
from .case import CaseFile


def read(
    path: Path,
    dc_model: str,
    reading: Reading,
    loads: Path | None = None,
    start: date | None = None,
    contingencies: Path | None = None,
    areas_are_zones: bool = False,
) -> Imported:
    """A grid and, from a change table of `loads`, a series whose first hour is 00:00 UTC on `start`."""
    dc_model = choice(dc_model, "DC model", ("matpower", "powermodels"))
    if (loads is None) != (start is None):
        raise InputError(
            f"{Argument('loads')} and {Argument('start')} go together: "
            "a change table numbers its hours, and gives no date."
        )
    if areas_are_zones and loads is None:
        raise InputError(
            f"{Argument('areas_are_zones', True)} is about a change table, so it needs {Argument('loads')}."
        )
    file = open_file(path)
    case = CaseFile(file.name, syntax.parse(open_text(file, reading).read(), file.name), reading)
    grid = case.grid(dc_model)
    data_sets = [DataSet(grid, (file,), f"DC model: {dc_model}.")]
    if contingencies:
        table = open_file(contingencies)
        said = len(reading.warnings)
        lost = changes.outages(changes.read(table, reading), case.branch_rows, case.unit_rows, reading)
        grid = listed(grid, lost, table.name, reading)
        data_sets = [DataSet(grid, (file, table), " ".join([data_sets[0].note, *reading.warnings[said:]]))]
    if loads and start:
        table = open_file(loads)
        areas = case.zone_rows if areas_are_zones else case.bus_rows
        series = changes.hourly_loads(changes.read(table, reading), grid, areas, start, reading)
        note = f"Each label is an hour, from {start} 00:00 UTC. An area's load is shared as the case's own loads are."
        note += " Its areas were taken for the case's zones." if areas_are_zones else ""
        data_sets.append(DataSet(series, (file, table), note))
    return Imported("matpower", data_sets, reading.warnings)
