"""Distances, and a quick fleet for any grid."""

from collections.abc import Sequence

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError, suggest
from .fleet import Fleet, Site, User
from .grid import Grid

_EARTH_RADIUS_KM = 6371.0
_PENETRATION = 0.2
_MOST_USERS = 100


def great_circle_km(origins: Floats, destinations: Floats) -> Floats:
    """Between rows of (latitude, longitude). Rounded to a metre, so that hashes do not depend on the platform."""
    (lat1, lon1), (lat2, lon2) = np.radians(origins).T[:, :, None], np.radians(destinations).T
    haversine = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    kilometres: Floats = (2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))).round(3)
    return kilometres


def place_fleet(grid: Grid, buses: Sequence[str]) -> Fleet:
    """A site at each named bus, and a user at each loaded bus with demand of 20% of its load.

    Distance is in km where the grid has coordinates, else in lines crossed. On a large grid the buses
    nearest each site are merged into one user, at their load-weighted mean distance.
    """
    for bus in buses:
        if bus not in grid.bus_index:
            raise InputError(f'The grid has no bus "{bus}".{suggest(bus, grid.bus_index)}')
    load = np.array([max(bus.load_mw, 0) for bus in grid.buses])
    if not load.any():
        raise InputError("This grid has no loads of its own to place users by. Import a fleet from tables.")
    places = np.array([(bus.latitude, bus.longitude) for bus in grid.buses], dtype=float)
    hosts = [grid.bus_index[bus] for bus in buses]
    distances = _hops(grid, hosts) if np.isnan(places).any() else great_circle_km(places[hosts], places)
    loaded = np.flatnonzero(load)
    groups = {grid.buses[bus].name: np.array([bus]) for bus in loaded}
    if len(loaded) > _MOST_USERS:
        nearest = distances[:, loaded].argmin(axis=0)
        groups = {f"near {buses[site]}": loaded[nearest == site] for site in np.unique(nearest)}
    means = [np.average(distances[:, group], axis=1, weights=load[group]) for group in groups.values()]
    return Fleet(
        sites=tuple(Site(bus, bus) for bus in buses),
        users=tuple(User(name, round(_PENETRATION * float(load[group].sum()), 6)) for name, group in groups.items()),
        distances=np.array(means).T.round(6),
    )


def _hops(grid: Grid, hosts: Sequence[int]) -> Floats:
    """A bus on another island counts as one line farther than any other."""
    from scipy import sparse
    from scipy.sparse.csgraph import shortest_path

    ends = [[grid.bus_index[getattr(line, end)] for line in grid.lines] for end in ("from_bus", "to_bus")]
    graph = sparse.csr_matrix((np.ones(len(grid.lines)), ends), (len(grid.buses),) * 2)
    hops: Floats = shortest_path(graph, directed=False, unweighted=True, indices=hosts)
    return np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max(initial=0) + 1)
