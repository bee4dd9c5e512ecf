"""PyPSA networks, from netCDF or a folder of CSV files, without PyPSA itself."""

from pathlib import Path

from ...domain.data.imported import DataSet, Imported
from ..reading.context import Reading
from . import containers
from .network import NetworkReader


def read(path: Path, reading: Reading) -> Imported:
    network = containers.from_folder(path, reading) if path.is_dir() else containers.from_netcdf(path, reading)
    grid, series = NetworkReader(network, reading).read()
    note = " ".join(["Snapshots are taken as UTC. Shedding is forbidden, as in PyPSA.", *reading.warnings])
    return Imported("pypsa", [DataSet(each, network.files, note) for each in (grid, series)], reading.warnings)
