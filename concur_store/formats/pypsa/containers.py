"""PyPSA's two containers, as the same tables."""

import io
import math
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError
from ...domain.basics.source import SourceFile
from ...domain.data.series import MOST_VALUES
from ..reading.context import Reading
from ..reading.files import find, open_file
from ..reading.sheets import Sheet
from ..reading.table import NoHeaderError, Table, read_table

COMPONENTS = (
    "snapshots", "buses", "carriers", "lines", "line_types", "transformers", "links", "processes", "loads",
    "generators", "storage_units", "stores", "global_constraints", "investment_periods",
)  # fmt: skip
_RESULTS = re.compile(r"[pq]\d*|p_(dispatch|store)|mu_.*|state_of_charge|spill|status|start_up|shut_down|q_set|e")


@dataclass
class Network:
    """A table for each component, and for each attribute that varies, its values by element."""

    files: tuple[SourceFile, ...] = ()
    tables: dict[str, Table] = field(default_factory=dict)
    varying: dict[tuple[str, str], dict[str, Floats]] = field(default_factory=dict)
    refused: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    """The elements that cannot be read, by table and reason."""
    unbuilt: list[str] = field(default_factory=list)
    """The extendable elements whose solved capacity is zero."""
    version: str = "0"
    """That of the PyPSA that wrote it."""


def _is_input(component: str, attribute: str) -> bool:
    return component in COMPONENTS and component != "buses" and not _RESULTS.fullmatch(attribute)


def from_folder(root: Path, reading: Reading) -> Network:
    network = Network()
    varying = {}
    find(root, "buses.csv")
    for path in sorted(root.glob("*.[cC][sS][vV]")):
        component, _, attribute = path.stem.casefold().partition("-")
        if path.stem.casefold() == "network":
            network.files += (file := open_file(path),)
            with suppress(NoHeaderError):
                network.version = "".join(read_table(file, reading).text("pypsa_version", False)) or "0"
        if component not in COMPONENTS or (attribute and not _is_input(component, attribute)):
            continue
        if attribute.endswith("-pw"):
            raise InputError(f"{path.name} has piecewise data, which is not modelled.")
        network.files += (file := open_file(path),)
        try:
            table = read_table(
                file,
                reading,
                *(["name"] if not attribute and component not in ("snapshots", "investment_periods") else []),
            )
        except NoHeaderError as error:
            if "is empty" in str(error):
                continue
            raise
        if not attribute:
            network.tables[component] = table
        else:
            varying[component, attribute] = table
    for key, table in varying.items():
        rows = _in_snapshots_order(table, network.tables.get("snapshots"))
        blank = math.nan if key[0] != "loads" and key[1].endswith("_set") else None  # No set point in that hour.
        network.varying[key] = {name: table.numbers(i, blank)[rows] for i, name in enumerate(table.header) if i}
    reading.stop_on_problems()
    return network


def _in_snapshots_order(table: Table, snapshots: Table | None) -> list[int]:
    """The table's rows. Its first column has the snapshots' numbers or, from older versions of PyPSA, their times."""
    row_of = {label: row for row, label in enumerate(table.text(0))}
    for labels in (snapshots.text(0), snapshots.cells("snapshot|name")) if snapshots else ():
        if len(labels) == len(table) and sorted(labels) == sorted(row_of):
            return [row_of[label] for label in labels]
    return list(range(len(table)))


def from_netcdf(path: Path, reading: Reading) -> Network:
    import h5py

    file = open_file(path)
    network, columns = Network((file,)), defaultdict(dict)  # type: ignore[var-annotated]
    try:
        with h5py.File(io.BytesIO(file.content)) as root:
            if sum(variable.size for variable in root.values()) > 4 * MOST_VALUES:
                raise InputError(f"{file.name} is over the limit of {4 * MOST_VALUES:,} values.")
            version = root.attrs.get("network_pypsa_version", "0")
            network.version = version.decode() if isinstance(version, bytes) else str(version)
            for name, variable in root.items():
                component = max((each for each in COMPONENTS if f"{name}_".startswith(f"{each}_")), key=len, default="")
                attribute = name[len(component) + 1 :]
                if component and variable.ndim == 1 and not attribute.startswith("t_"):
                    columns[component]["name" if attribute == "i" else attribute or "index"] = _texts(variable)
                elif variable.ndim == 2 and attribute.startswith("t_") and _is_input(component, attribute[2:]):
                    values = variable[()].astype(float).T
                    network.varying[component, attribute[2:]] = dict(
                        zip(_texts(root[f"{name}_i"]), values, strict=True)
                    )
                elif component and variable.ndim > 1 and not attribute.startswith("t_"):
                    raise InputError(f"{file.name} has scenarios or piecewise data in {name}, which are not modelled.")
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError, OverflowError, RuntimeError) as error:
        raise InputError(f"{file.name} is not a readable netCDF-4 file of PyPSA's: {error}.") from None
    for component, own in columns.items():
        sheet = Sheet(component, f"{file.name}, {component}", iter(()))
        rows = len(next(iter(own.values())))
        network.tables[component] = Table(sheet, reading, list(own), list(own.values()), range(1, rows + 1))
    if "buses" not in network.tables:
        raise InputError(f"{file.name} has no buses. Is it a PyPSA network?")
    return network


def _texts(variable: Any) -> list[str]:
    values = variable[()].tolist()
    units = variable.attrs.get("units", b"")
    since = re.fullmatch(r"(\w+) since (.*)", units.decode() if isinstance(units, bytes) else str(units))
    if since:
        return [str(datetime.fromisoformat(since[2]) + timedelta(**{since[1]: value})) for value in values]
    return [value.decode() if isinstance(value, bytes) else "" if value != value else str(value) for value in values]
