"""One hour of the grid: the DC optimal power flow that every real-time model contains."""

from dataclasses import dataclass

import numpy as np

from ..domain.arrays import Floats
from ..domain.case import Case
from .network import Network, network
from .solvers.program import Builder, Matrix, identity, selection
from .supply import Supply, idles, supply


@dataclass(frozen=True)
class GridBlocks:
    supply: Supply
    running: Floats
    segments: slice
    renewable: slice
    shed: slice
    flow: slice
    balance: slice


def add_grid(builder: Builder, case: Case, site_load: slice | Floats, view: Network | None = None) -> GridBlocks:
    """Minimise c·p + C·p² + s·ℓ under the bus balances, unit limits and line limits.

    `site_load` is θ̃: a block of variables, or fixed values of shape (records, sites).
    """
    grid, buses = case.grid, len(case.grid.buses)
    lines = view or network(grid)
    units, running, lowest, highest = segment_limits(case)
    segments = builder.variables(len(units.unit), lowest, highest, units.slope, units.curvature)
    builder.constant += running @ units.floor_usd + no_load_cost(case, running)
    renewable = builder.variables(buses, case.renewable_min, case.renewable_max)
    flow = builder.variables(len(lines.lower), lines.lower, lines.upper)
    builder.equations(len(lines.loop_rhs), [(flow, lines.loops)], lines.loop_rhs)

    flexible = isinstance(site_load, slice)
    fleet_mw = 0.0 if isinstance(site_load, slice) else site_load @ case.coupling.T
    hosts = case.coupling.any(axis=1) & flexible
    most_shed = np.where(hosts, np.inf, (case.load.clip(0) + fleet_mw) * lines.sheddable) if case.may_shed else 0.0
    shed = builder.variables(buses, 0, most_shed, case.shed_cost if case.may_shed else 0.0)

    at_bus, gather, each = _at_bus(case), lines.gather, identity(buses)
    net_load = case.load + fleet_mw - (running * units.floor_mw) @ at_bus.T
    balance = builder.equations(
        gather.shape[0],
        [(segments, gather @ at_bus @ units.total), (renewable, gather), (shed, gather), (flow, lines.inflow)],
        net_load @ gather.T + lines.offset,
    )
    if isinstance(site_load, slice):
        builder.add_term(balance, site_load, -gather @ case.coupling)
        # A bus can shed its own load and that of its sites, which is now a variable.
        count = int(hosts.sum())
        served = builder.variables(count)
        terms = [(shed, each[np.flatnonzero(hosts)]), (served, identity(count)), (site_load, -case.coupling[hosts])]
        builder.equations(count, terms, case.load.clip(0)[:, hosts])
    return GridBlocks(units, running, segments, renewable, shed, flow, balance)


def _at_bus(case: Case) -> Matrix:
    return selection([case.grid.bus_index[unit.bus] for unit in case.grid.units], len(case.grid.buses))


def unit_output(blocks: GridBlocks, x: Floats) -> Floats:
    output: Floats = blocks.running * blocks.supply.floor_mw + x[:, blocks.segments] @ blocks.supply.total.T
    return output


def injections(case: Case, blocks: GridBlocks, x: Floats, site_load: Floats) -> Floats:
    """The power that each bus puts into the lines."""
    supplied = unit_output(blocks, x) @ _at_bus(case).T + x[:, blocks.renewable] + x[:, blocks.shed]
    net: Floats = supplied - case.load - site_load @ case.coupling.T
    return net


def no_load_cost(case: Case, running: Floats) -> Floats:
    """What the units that are held on cost for being on. For one that may idle, that is a day-ahead matter."""
    return running @ np.where(idles(case.grid), 0, supply(case.grid, True).no_load_usd)


def segment_limits(case: Case) -> tuple[Supply, Floats, Floats, Floats]:
    """The units, which of them run in each record, and the least and most that each segment may give."""
    units = supply(case.grid, case.committed is not None)
    running = np.ones((len(case), len(case.grid.units))) if case.committed is None else case.committed
    lowest, highest = units.floor_mw[None, :], units.max_mw[None, :]
    if case.planned is not None:
        room = case.redispatch_limit * abs(units.max_mw)
        lowest, highest = case.planned - room, case.planned + room
    on = running[:, units.unit]
    return units, running, on * units.fill(lowest), on * units.fill(highest)
