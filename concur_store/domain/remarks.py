"""What users are told about a data set: its size, and anything odd in it."""

from collections.abc import Sequence

from .errors import some
from .fleet import Fleet
from .grid import Grid
from .series import Series
from .unit import STORING_FUELS


def size_of(data: Grid | Series | Fleet) -> str:
    """What it holds, such as "73 buses, 121 lines, 73 units"."""
    if isinstance(data, Grid):
        batteries = f", {len(data.batteries):,} batteries" * bool(data.batteries)
        return f"{len(data.buses):,} buses, {len(data.lines):,} lines, {len(data.units):,} units{batteries}"
    if isinstance(data, Fleet):
        return f"{len(data.sites):,} sites, {len(data.users):,} users"
    span = f"{data.times[0]:%Y-%m-%d} to {data.times[-1]:%Y-%m-%d}, {data.timezone}"
    return f"{len(data):,} hours ({span}), {len(data.columns):,} columns"


def oddities(data: Grid | Series | Fleet) -> Sequence[str]:
    """Warnings about data that is valid, but probably not what was meant."""
    if not isinstance(data, Grid):
        return []
    supplied = {data.bus_index[unit.bus] for unit in data.units}
    cut_off = [data.buses[i] for island in data.islands if supplied.isdisjoint(island) for i in island]
    stranded = [f"bus {bus.name}" for bus in cut_off if bus.load_mw > 0]
    found = [f"No unit can reach the load at {some(stranded)}, so it will be shed."] if stranded else []
    if data.without_costs:
        found.append("This grid has no costs. `submit headroom` needs none; other jobs will refuse it.")
    if storing := [unit.name for unit in data.units if unit.fuel in STORING_FUELS and unit.max_mw > 0]:
        found.append(
            f"{some(storing)} will run as a generator, with no limit on its energy. It belongs among batteries."
        )
    for verb, ramp in (("start", "startup_ramp_mw"), ("stop", "shutdown_ramp_mw")):
        if stuck := [u.name for u in data.units if getattr(u, ramp) is not None and getattr(u, ramp) < u.min_mw]:
            found.append(f"{some(stuck)} can never {verb}: {ramp} is below min_mw.")
    return found
