"""A generated example: cheap power in the north and west, and a city behind congested lines. None of it is real."""

import random
from datetime import datetime

import numpy as np

from ..domain.basics.arrays import Floats
from ..domain.basics.source import SourceFile
from ..domain.data.fleet import Fleet, Site, User
from ..domain.data.grid import Bus, Grid, Line
from ..domain.data.imported import DataSet, Imported
from ..domain.data.series import Series, local_hours, time_zone
from ..domain.data.siting import great_circle_km
from ..domain.data.unit import Unit
from .plain.export import as_csv, tables

_TIMEZONE = "America/Chicago"
_HOURS = 8760
_BUSES = (
    Bus("Falls", 300, latitude=46.6, longitude=-94.2),
    Bus("Prairie", 450, latitude=44.9, longitude=-97.6),
    Bus("Junction", 700, latitude=44.6, longitude=-94.6),
    Bus("Mills", 800, latitude=44.8, longitude=-91.7),
    Bus("Suburbs", 1100, latitude=42.9, longitude=-93.0),
    Bus("City", 2400, latitude=42.0, longitude=-91.4),
)
_LINES = (
    ("Falls", "Junction", 0.020, 1100),
    ("Falls", "Mills", 0.030, 800),
    ("Prairie", "Junction", 0.025, 1100),
    ("Junction", "Mills", 0.020, 700),
    ("Junction", "Suburbs", 0.022, 1000),
    ("Mills", "City", 0.040, 600),
    ("Suburbs", "City", 0.012, 900),
)
# name, bus, fuel, least and most MW, $/MWh, start-up $, ramp in MW/h, shortest run and stop in hours
_UNITS = (
    ("Falls hydro", "Falls", "hydro", 0, 1000, 4, 0, None, 0),
    ("Junction nuclear", "Junction", "nuclear", 500, 1000, 9, 200_000, 500, 24),
    ("Prairie coal", "Prairie", "coal", 200, 900, 22, 30_000, 300, 8),
    ("Mills gas", "Mills", "gas", 150, 1000, 29, 14_000, 400, 4),
    ("Suburbs gas", "Suburbs", "gas", 120, 750, 38, 11_000, 400, 4),
    ("City gas", "City", "gas", 100, 800, 52, 9_000, 400, 3),
    ("City peaker", "City", "gas", 30, 500, 95, 2_500, None, 1),
    ("City oil", "City", "oil", 20, 700, 190, 1_500, None, 1),
)
_SITES = ("Falls", "Prairie", "Suburbs", "City")


def generate(seed: int = 0) -> Imported:
    """The data sets, each with the plain tables that describe it as its source files."""
    data_sets = [
        DataSet(
            data,
            tuple(SourceFile(f"synthetic/{name}.csv", as_csv(rows)) for name, rows in tables(data).items()),
            f"Generated with seed {seed}. It describes no real grid.",
        )
        for data in (_grid(), _series(random.Random(seed)), _fleet())
    ]
    return Imported("synthetic", data_sets, synthetic=True)


def _grid() -> Grid:
    units = tuple(
        Unit(
            name,
            bus,
            max_mw=most,
            min_mw=least,
            cost_usd_per_mwh=cost,
            quadratic_usd_per_mw2h=round(0.1 * cost / most, 6),
            no_load_usd=most * cost / 25,
            startup_costs=((0, startup),) if startup else (),
            fuel=fuel,
            may_idle=True,
            ramp_up_mw=ramp,
            ramp_down_mw=ramp,
            min_up_hours=hours,
            min_down_hours=hours,
        )
        for name, bus, fuel, least, most, cost, startup, ramp, hours in _UNITS
    )
    return Grid(_BUSES, tuple(Line(f"{a}-{b}", a, b, x, limit) for a, b, x, limit in _LINES), units, shed_cost=2000)


def _fleet() -> Fleet:
    places = np.array([(bus.latitude, bus.longitude) for bus in _BUSES])
    hosts = [index for index, bus in enumerate(_BUSES) if bus.name in _SITES]
    last_mile_km = 60
    return Fleet(
        sites=tuple(Site(name, name) for name in _SITES),
        users=tuple(User(bus.name, bus.load_mw / 5) for bus in _BUSES),
        distances=great_circle_km(places[hosts], places).round() + last_mile_km,
    )


def _drift(rng: random.Random, memory_hours: float) -> Floats:
    """Noise of variance one that wanders as weather does. Python's own generator never changes its draws."""
    keep = 1 - 1 / memory_hours
    level = 0.0
    values = []
    for _ in range(_HOURS):
        level = keep * level + (12 * (1 - keep**2)) ** 0.5 * (rng.random() - 0.5)
        values.append(level)
    return np.array(values)


def _series(rng: random.Random) -> Series:
    start = datetime(2025, 1, 1, tzinfo=time_zone(_TIMEZONE))
    times = local_hours(start, _HOURS, _TIMEZONE)
    hour = np.array([t.hour for t in times])
    weekend = np.array([t.weekday() > 4 for t in times])
    summer = -np.cos(2 * np.pi * (np.arange(_HOURS) / 24 - 20) / 365)
    celsius = 10 + 14 * summer + 4 * _drift(rng, 70) + 4 * np.cos(2 * np.pi * (hour - 16) / 24)
    habit = 0.5 + 0.1 * np.exp(-(((hour - 10) / 4) ** 2)) + 0.22 * np.exp(-(((hour - 18) / 3.5) ** 2)) - 0.05 * weekend
    weather = 0.016 * (celsius - 19).clip(0) + 0.004 * (8 - celsius).clip(0)
    columns = {("load", b.name): b.load_mw * (habit + weather) * (1 + 0.025 * _drift(rng, 12)) for b in _BUSES}
    columns["renewable", "Prairie"] = 900 / (1 + np.exp(0.6 + 0.4 * summer - 1.4 * _drift(rng, 20)))
    sun = (np.cos(2 * np.pi * (hour - 12.5) / 24) + 0.3 * summer).clip(0) / 1.3
    columns["renewable", "Suburbs"] = 450 * sun / (1 + np.exp(-1 - _drift(rng, 30)))
    return Series.of(_TIMEZONE, start, {column: values.round(1) for column, values in columns.items()})
