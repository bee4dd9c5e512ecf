"""PGLib-UC instances: one bus, no shedding, and the whole horizon solved as one."""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..domain.basics import settings
from ..domain.basics.arrays import Floats
from ..domain.basics.errors import InputError, some
from ..domain.data.grid import Bus, Grid
from ..domain.data.imported import DataSet, Imported
from ..domain.data.series import Series
from ..domain.data.unit import Unit
from .reading.context import Reading
from .reading.files import open_file
from .reading.structured import read_json

_BUS = "system"
_START = datetime(2000, 1, 1, tzinfo=UTC)


class _Object:
    """A JSON object that knows its place, and which of its keys were read."""

    def __init__(self, value: Any, place: str) -> None:
        if not isinstance(value, dict):
            raise InputError(f"{place} must be an object with names and values.")
        self._value, self._place = value, place
        self.unread = set(value) - {"name"}

    def get(self, name: str, kind: type = object) -> Any:
        if name not in self._value or not isinstance(self._value[name], kind):
            form = ", a list" if kind is list else ", an object" if kind is dict else ""
            raise InputError(f'{self._place} needs "{name}"{form}.')
        self.unread.discard(name)
        return self._value[name]

    def number(self, name: str) -> float:
        return settings.number(self.get(name), f'{self._place}: "{name}"', -math.inf)

    def whole(self, name: str) -> int:
        return settings.whole(self.get(name), f'{self._place}: "{name}"')

    def hourly(self, name: str, hours: int) -> Floats:
        values = self.get(name, list)
        if len(values) != hours:
            raise InputError(f'{self._place}: "{name}" has {len(values)} values for {hours} time periods.')
        return np.array([settings.number(value, f'{self._place}: each of "{name}"', -math.inf) for value in values])

    def each(self, name: str) -> list["_Object"]:
        return [_Object(item, f'{self._place}, "{name}"') for item in self.get(name, list)]

    def members(self, name: str) -> dict[str, "_Object"]:
        return {key: _Object(item, f'{self._place}, generator "{key}"') for key, item in self.get(name, dict).items()}


def read(path: Path, reading: Reading) -> Imported:
    file = open_file(path)
    instance = _Object(read_json(file, reading), file.name)
    hours = instance.whole("time_periods")
    columns = {("load", _BUS): instance.hourly("demand", hours), ("reserve", _BUS): instance.hourly("reserves", hours)}
    thermal = instance.members("thermal_generators")
    renewable = instance.members("renewable_generators")
    for quantity, name in (("renewable", "power_output_maximum"), ("renewable_min", "power_output_minimum")):
        columns[quantity, _BUS] = sum((plant.hourly(name, hours) for plant in renewable.values()), np.zeros(hours))
    units = tuple(_unit(name, generator) for name, generator in thermal.items())
    try:
        series = Series.of("UTC", _START, columns)
        grid = Grid(
            (Bus(_BUS, float(columns["load", _BUS].max())),), (), units, shed_cost=math.inf, horizon_hours=hours
        )
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    unread = sorted(set().union(*(each.unread for each in (instance, *thermal.values(), *renewable.values()))))
    if unread:
        reading.warn(f"{file.name}: left out, as not modelled: {some(unread)}.")
    note = f"The file has no dates, so its first hour is stored as {_START:%Y-%m-%d %H:%M} UTC."
    return Imported("pglib-uc", [DataSet(grid, (file,)), DataSet(series, (file,), note)], reading.warnings)


def _unit(name: str, generator: _Object) -> Unit:
    least, up, down = map(generator.number, ("power_output_minimum", "ramp_up_limit", "ramp_down_limit"))
    on, hours_on, hours_off = map(generator.whole, ("unit_on_t0", "time_up_t0", "time_down_t0"))
    output = generator.number("power_output_t0")
    points = tuple((point.number("mw"), point.number("cost")) for point in generator.each("piecewise_production"))
    if not points:
        raise InputError(f'The generator "{name}" has no point in "piecewise_production".')
    return Unit(
        name,
        _BUS,
        max_mw=generator.number("power_output_maximum"),
        min_mw=least,
        cost_curve=points if len(points) > 1 else (points[0], (points[0][0] + 1, points[0][1])),
        startup_costs=tuple((tier.whole("lag"), tier.number("cost")) for tier in generator.each("startup")),
        may_idle=True,
        must_run=bool(generator.whole("must_run")),
        ramp_up_mw=up,
        ramp_down_mw=down,
        # In PGLib's model the hourly ramps also bind in the hour of a start or a stop.
        startup_ramp_mw=min(generator.number("ramp_startup_limit"), least + up),
        shutdown_ramp_mw=min(generator.number("ramp_shutdown_limit"), least + down),
        min_up_hours=generator.whole("time_up_minimum"),
        min_down_hours=generator.whole("time_down_minimum"),
        initial_hours=max(hours_on, 1) if on else -max(hours_off, 1),
        initial_mw=output if on else None,
    )
