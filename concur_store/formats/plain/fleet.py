"""A fleet from the tables sites, users and, optionally, distances and links."""

from collections.abc import Sequence

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError, some, suggest
from ...domain.basics.names import folded
from ...domain.data.fleet import Fleet, LinkLimit, Site, User
from ...domain.data.imported import DataSet, Imported
from ...domain.data.siting import great_circle_km
from ..reading.context import Reading
from ..reading.files import Source
from ..reading.located import located
from ..reading.table import Table, key, whole_table
from .elements import FLEET_TABLES, columns_of, named_sheets, read_elements, references, require
from .headers import names

_FROM, _TO = names("links", "from_site"), names("links", "to_site")
_LATITUDE, _LONGITUDE, _DEMAND = (names("users", field) for field in ("latitude", "longitude", "demand"))
_IT_MW, _FACILITY_MW = "it_capacity_mw|it_load_mw|it_mw|capacity_mw", "facility_capacity_mw|facility_mw|connection_mw"
_PER_KW = "demand_charge_usd_per_kw"
_REQUIRED = {
    "sites": (names("sites", "name"), names("sites", "bus")),
    "users": (names("users", "name"), _DEMAND),
    "distances": ("site",),
    "links": (_FROM, _TO, names("links", "limit")),
}


def read(paths: Sequence[Source], reading: Reading) -> Imported:
    found, files = named_sheets(paths, FLEET_TABLES, reading)
    require(found, "fleet", "sites", "users")
    tables = {name: whole_table(sheet, reading, *_REQUIRED[name]) for name, sheet in found.items()}
    sites = read_elements(tables["sites"], Site, "sites", **_in_mw(tables["sites"]), **_charges(tables["sites"]))
    users = read_elements(tables["users"], User, "users")
    if "mw" in key(tables["users"].header[tables["users"].position(_DEMAND) or 0]) and tables["sites"].has(
        "mw_per_unit"
    ):
        reading.warn(
            f"{tables['users'].sheet.label}: demand in MW is taken as computing, which mw_per_unit multiplies."
        )
    blank = [user.name for user, cell in zip(users, tables["users"].cells(_DEMAND), strict=True) if not cell.strip()]
    if blank:
        reading.warn(
            f"{tables['users'].sheet.label} gives no demand for {some(blank)}. It is 0 unless a series gives it."
        )
    site_names = [site.name for site in sites]
    user_names = [user.name for user in users]
    links: tuple[LinkLimit, ...] = ()
    if "links" in tables:
        ends = {"from_site": _FROM, "to_site": _TO}
        named = {field: references(tables["links"], column, site_names) for field, column in ends.items()}
        links = read_elements(tables["links"], LinkLimit, "links", **named)
    if "distances" in tables:
        distances = _distances(tables["distances"], site_names, user_names)
    elif len(sites) == 1 and not tables["sites"].has(_LATITUDE):
        distances = np.zeros((1, len(users)))
    else:
        distances = great_circle_km(_coordinates(tables["sites"]), _coordinates(tables["users"]))
    for table in tables.values():
        table.warn_of_unread([*columns_of(Site), *columns_of(User)])
    with located(reading, tables):
        barred = np.isinf(distances)
        never = tuple((site_names[site], user_names[user]) for site, user in np.argwhere(barred))
        fleet = Fleet(sites, users, np.where(barred, 0.0, distances), links, never)
    return Imported("tables", [DataSet(fleet, files)], reading.warnings)


def _in_mw(table: Table) -> dict[str, list[float | None]]:
    """Sites that are described by their power. A unit of computing is then a MW of IT load, which draws its PUE."""
    stated = [column for column in ("capacity", _IT_MW, _FACILITY_MW) if table.has(column)]
    if len(stated) > 1 or (table.has("mw_per_unit") and (table.has("pue") or table.has(_IT_MW))):
        raise InputError(
            f"{table.sheet.label} leaves in doubt what a site can hold. Give either capacity and mw_per_unit, "
            "or it_capacity_mw and pue, or facility_capacity_mw and pue."
        )
    for column in (_IT_MW, _FACILITY_MW, "pue", _PER_KW):
        position = table.position(column)
        if position is not None:
            table.warn_of_missing(column, table.header[position])
    draws = table.numbers("pue|mw_per_unit", blank=1.0)
    given: dict[str, list[float | None]] = {}
    if table.has("pue"):
        given["mw_per_unit"] = draws.tolist()
        for row in np.flatnonzero(draws < 1).tolist():
            table.problem(row, "pue", f"a PUE is at least 1, not {draws[row]:g}.")
    if stated and stated[0] != "capacity":
        capacity = table.limits(stated[0], blank=np.inf) / (draws.clip(1e-9) if stated[0] == _FACILITY_MW else 1)
        given["capacity"] = [None if value == np.inf else value for value in capacity.tolist()]
        if table.has("capacity_mw") and table.has("pue"):
            table.reading.warn(
                f"{table.sheet.label}: the capacity is taken as IT load, and a full site draws it times its PUE. "
                "If it is the whole site's, head it facility_capacity_mw."
            )
    return given


def _charges(table: Table) -> dict[str, list[float]]:
    """Tariffs state demand charges by the kW."""
    if not table.has(_PER_KW):
        return {}
    if table.has("demand_charge_usd_per_mw"):
        raise InputError(f"{table.sheet.label} gives demand charges both by the MW and by the kW. Keep one.")
    return {"demand_charge_usd_per_mw": (1000 * table.numbers(_PER_KW, blank=0.0)).tolist()}


def _or_never(table: Table, column: str | int) -> list[float]:
    """A column of distances, in which `never` is infinite."""
    cells = [cell.strip() for cell in table.cells(column)]
    if not any(cell.casefold() == "never" for cell in cells):
        return list(table.numbers(column).tolist())
    return [np.inf if cell.casefold() == "never" else table.number(row, column, cell) for row, cell in enumerate(cells)]


def _coordinates(table: Table) -> Floats:
    if not (table.has(_LATITUDE) and table.has(_LONGITUDE)):
        raise InputError(f"{table.sheet.label} needs latitude and longitude, since there is no table of distances.")
    degrees = np.column_stack([table.numbers(_LATITUDE), table.numbers(_LONGITUDE)])
    for row, axis in np.argwhere(abs(degrees) > (90, 180)).tolist():
        table.problem(row, (_LATITUDE, _LONGITUDE)[axis], f"{degrees[row, axis]:g} is beyond ±{(90, 180)[axis]}.")
    return degrees


def _distances(table: Table, sites: Sequence[str], users: Sequence[str]) -> Floats:
    """Either a row per site and a column per user, or the columns site, user and distance. Never is infinite."""
    site_of_row = references(table, "site", sites)
    cells: list[tuple[int, str | int, str, float]] = []
    if table.has("user") and table.has("distance"):
        pairs = zip(references(table, "user", users), _or_never(table, "distance"), strict=True)
        cells += [(row, "distance", user, value) for row, (user, value) in enumerate(pairs)]
    else:
        spelling = {folded(user): user for user in users} | {user: user for user in users}
        for column, name in enumerate(table.header):
            user = spelling.get(name) or spelling.get(folded(name), name)
            remarks = user not in users and (table.holds_remarks(column) or not any(table.columns[column]))
            if name and column != table.position("site") and not remarks:
                cells += [(row, column, user, value) for row, value in enumerate(_or_never(table, column))]
    given: dict[tuple[str, str], float] = {}
    unknown = set()
    for row, place, user, value in cells:
        for noun, name, known in (("site", site_of_row[row], sites), ("user", user, users)):
            if name not in known and name not in unknown:
                unknown.add(name)
                table.problem(row, place, f'"{name}" is not in the table of {noun}s.{suggest(name, known)}')
        if value < 0:
            table.problem(row, place, f"the distance {value:g} is negative.")
        elif given.setdefault((site_of_row[row], user), value) != value:
            table.problem(row, place, f"the distance from {site_of_row[row]} to {user} was given before, differently.")
    absent = [f"{site} to {user}" for site in sites for user in users if (site, user) not in given]
    if absent and not table.faulty_rows:
        table.reading.problem(f"{table.sheet.label} has no distance from {some(absent)}.")
    return np.array([[given.get((site, user), 0.0) for user in users] for site in sites])
