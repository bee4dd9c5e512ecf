"""What users are told about a data set: its size, and anything odd in it."""

from collections.abc import Sequence

import numpy as np

from ..basics.arguments import Argument
from ..basics.errors import counted, some
from .fleet import Fleet
from .grid import Grid
from .imported import Data
from .limits import Limits
from .series import Series
from .unit import stores_energy

NO_RATINGS = "No line has a rating that is monitored, so the network limits nothing."


def size_of(data: Data) -> str:
    """What it holds, such as "73 buses, 121 lines, 73 units"."""
    if isinstance(data, Grid):
        buses = counted(len(data.buses), "bus", "buses")
        batteries = f", {counted(len(data.batteries), 'battery', 'batteries')}" if data.batteries else ""
        return f"{buses}, {counted(len(data.lines), 'line')}, {counted(len(data.units), 'unit')}{batteries}"
    if isinstance(data, Fleet):
        return f"{counted(len(data.sites), 'site')}, {counted(len(data.users), 'user')}"
    if isinstance(data, Limits):
        return f"{counted(len(data.orders), 'order')} for {counted(len(data.sites), 'site')}"
    span = f"{data.span[0]:%Y-%m-%d} to {data.span[1]:%Y-%m-%d}, {data.timezone}"
    return f"{counted(len(data), 'hour')} ({span}), {counted(len(data.columns), 'column')}"


def oddities(data: Data) -> Sequence[str]:
    """Warnings about data that is valid, but probably not what was meant."""
    if not isinstance(data, Grid):
        return []
    supplied = {data.bus_index[unit.bus] for unit in data.units}
    cut_off = [data.buses[i] for island in data.islands if supplied.isdisjoint(island) for i in island]
    stranded = [f"bus {bus.name}" for bus in cut_off if bus.load_mw > 0]
    found = [f"No unit can reach the load at {some(stranded)}, so it will be shed."] if stranded else []
    if data.without_costs:
        found.append("This grid has no costs. `submit headroom` needs none; other jobs will refuse it.")
    storing = [unit.name for unit in data.units if stores_energy(unit.fuel) and unit.max_mw > 0]
    if storing:
        found.append(
            f"{some(storing)} will run as a generator, with no limit on its energy. It belongs among batteries."
        )
    free = [b.name for b in data.batteries if b.initial_mwh is None and b.final_mwh is not None]
    if free:
        found.append(
            f"{some(free)} has a final_mwh and no initial_mwh, so it may start each horizon full, at no cost. "
            "Give both, or neither."
        )
    if data.lines and not data.has_ratings:
        found.append(NO_RATINGS)
    closed = [line.name for line in data.lines if line.bounds_mw[1] == 0 and not line.dc]
    if closed:
        found.append(f"A limit of 0 MW lets nothing flow: {some(closed)}. For no limit, leave it blank.")
    for verb, ramp in (("start", "startup_ramp_mw"), ("stop", "shutdown_ramp_mw")):
        stuck = [u.name for u in data.units if getattr(u, ramp) is not None and getattr(u, ramp) < u.min_mw]
        if stuck:
            found.append(f"{some(stuck)} can never {verb}: {ramp} is below min_mw.")
    return found


def sum_of_loads(series: Series) -> list[str]:
    """Warnings for a series whose loads are about to be added up, as those of one system."""
    loads = series.quantity("load")
    if len(loads) < 2:
        return []
    total = sum(loads.values(), np.zeros(len(series)))
    largest = max(loads, key=lambda place: loads[place].sum())
    doubt = "If one includes another,"
    if len(loads) > 2 and np.allclose(total, 2 * loads[largest], rtol=0.02):
        doubt = f"{largest} is about the total of the others, so the load seems to be counted twice. If so,"
    return [
        f"The loads of {some(loads)} are added up, to a peak of {total.max():,.0f} MW. {doubt} import the series "
        f"again with {Argument('value_column')} or {Argument('where')}."
    ]
