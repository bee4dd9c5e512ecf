"""PSS/E power flow cases (RAW, versions 30 to 35), with their contingency files and a table of costs."""

from pathlib import Path

from ...domain.data.imported import DataSet, Imported
from ..contingencies import listed
from ..plain.costs import with_costs
from ..reading.context import Reading
from ..reading.files import open_file
from ..reading.text import open_text
from . import con, records
from .case import RawCase


def read(path: Path, reading: Reading, contingencies: Path | None = None, costs: Path | None = None) -> Imported:
    files = [open_file(path)]
    case = RawCase(records.parse(open_text(files[0], reading).read(), files[0].name), reading)
    grid = case.grid()
    if contingencies:
        file = open_file(contingencies)
        files.append(file)
        lost = con.outages(open_text(file, reading).read(), file.name, case, reading)
        grid = listed(grid, lost, file.name, reading)
    if costs:
        file = open_file(costs)
        files.append(file)
        grid = with_costs(grid, file, reading)
    note = " ".join([f"RAW version {case.version}.", *reading.warnings])
    return Imported("psse", [DataSet(grid, tuple(files), note)], reading.warnings)
