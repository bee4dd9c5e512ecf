"""Cases on the public grids, built with no database."""

from datetime import date
from functools import cache

import numpy as np

from concur_store.domain.data.siting import place_fleet
from concur_store.formats import matpower, rts_gmlc
from concur_store.formats.nyiso import study
from concur_store.formats.reading.context import Reading

from .cases import case_of, series_of
from .shared import shared

FLEETS = {
    "A": ("101", "113", "118", "204", "215", "303", "313", "322"),
    "B": ("115", "118", "122", "216", "223", "303", "309", "317"),
    "T": ("1064", "2065", "3051", "4071", "5449", "5385", "6199", "6035", "7229", "7049", "8140", "8095"),
}


def _contents(imported):
    return [data.content for data in imported.data_sets]


@cache
def rts_data():
    return _contents(rts_gmlc.read(shared("data/rts-gmlc"), Reading()))


@cache
def nyiso_data(weights):
    return _contents(study.read(shared("data/nyiso-study"), weights, Reading()))


@cache
def texas_data():
    case, loads = (shared(f"data/texas/{name}_ACTIVSg2000.m") for name in ("case", "scenarios"))
    return _contents(matpower.read(case, "matpower", Reading(), loads, date(2016, 1, 1)))


@cache
def pglib_data(name, hours=24):
    """Each load is 70% to 100% of the case's own, by a seeded draw."""
    grid = _contents(matpower.read(shared(f"data/pglib-opf/pglib_opf_{name}.m"), "matpower", Reading()))[0]
    rng = np.random.default_rng(0)
    level = rng.uniform(0.75, 0.95, hours)
    loads = {bus.name: bus.load_mw * level * rng.uniform(0.95, 1.05, hours) for bus in grid.buses if bus.load_mw}
    return grid, series_of(load=loads)


def with_sites(data, sites, **settings):
    """`sites` is a fleet's letter, or its buses."""
    grid, series = data
    return case_of(grid, series, sites and place_fleet(grid, FLEETS.get(sites, sites)), **settings)


def largest_loads(grid, count):
    return tuple(bus.name for bus in sorted(grid.buses, key=lambda bus: -bus.load_mw)[:count])
