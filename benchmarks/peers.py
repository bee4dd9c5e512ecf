"""The same problems in PyPSA, on HiGHS with one thread. Each builds, solves and returns its cost."""

import logging
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from concur_store.domain.basics.arrays import Floats
from concur_store.domain.data.outages import outages
from concur_store.domain.study.case import Case
from concur_store.models.grid.units import at_bus, supply

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")
PYPSA_OPTIONS: dict[str, Any] = {
    "solver_name": "highs",
    "io_api": "direct",
    "solver_options": {"threads": 1, "output_flag": False},
}


def net_load(case: Case) -> Floats:
    """Loads with the fleet at its nearest sites, less must-take renewables."""
    sites = case.demand @ case.fleet.nearest.T @ case.coupling.T if case.fleet else 0
    return np.asarray(case.load + sites - case.renewable_min)


def reactances(case: Case) -> Floats:
    values = np.array([case.grid.dc_law(line)[0] for line in case.grid.lines])
    return np.asarray(0.01 * values / np.median(values))


def in_pypsa(case: Case, gap: float | None = None) -> float:
    """A dispatch or, with a `gap`, a unit commitment."""
    grid = case.grid
    network = pypsa.Network()
    buses = [bus.name for bus in case.grid.buses]
    network.set_snapshots(range(len(case)))
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=pd.DataFrame(net_load(case), columns=buses))

    def of(elements: Any, name: str) -> Any:
        return np.array([getattr(element, name) for element in elements])

    lines, units = grid.lines, grid.units
    ends = {"bus0": of(lines, "from_bus"), "bus1": of(lines, "to_bus")}
    network.add("Line", of(lines, "name"), x=reactances(case), s_nom=of(lines, "limit_mw"), **ends)
    size = of(units, "max_mw").clip(1e-9)
    columns = {"bus": of(units, "bus"), "p_nom": size, "p_min_pu": of(units, "min_mw") / size}
    columns |= {
        "marginal_cost": of(units, "cost_usd_per_mwh"),
        "marginal_cost_quadratic": of(units, "quadratic_usd_per_mw2h"),
    }
    if gap is not None:
        ramp = (of(units, "ramp_up_mw").astype(float) / size).clip(max=1)
        hours = of(units, "initial_hours")
        columns |= {
            "committable": True,
            "stand_by_cost": of(units, "no_load_usd"),
            "start_up_cost": [unit.startup_costs[0][1] if unit.startup_costs else 0 for unit in units],
            "min_up_time": of(units, "min_up_hours"),
            "min_down_time": of(units, "min_down_hours"),
            "up_time_before": hours.clip(0),
            "down_time_before": (-hours).clip(0),
            "p_init": [unit.initial_mw or 0 for unit in units],
            **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), ramp),
            **dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), np.nan_to_num(ramp, nan=1)),
        }
    network.add("Generator", of(units, "name"), **columns)
    if case.may_shed:
        most = pd.DataFrame(net_load(case) + case.renewable_min, columns=[f"shed {bus}" for bus in buses])
        network.add("Generator", most.columns, bus=buses, p_nom=1, p_max_pu=most, marginal_cost=case.shed_cost)
    options = {"threads": 1, "output_flag": False} | ({} if gap is None else {"mip_rel_gap": gap})
    status, condition = network.optimize(
        solver_name="highs", io_api="direct", solver_options=options, include_objective_constant=False
    )
    assert (status, condition) == ("ok", "optimal"), condition
    return float(network.objective)


def pypsa_network(case: Case) -> Any:
    """A dispatch on any grid: each segment of a unit's cost, and each bus's renewables and shedding, is a generator."""
    grid = case.grid
    network = pypsa.Network()
    units = supply(case.grid, False)
    buses = np.array([bus.name for bus in grid.buses])
    load = net_load(case) + case.renewable_min
    network.set_snapshots(range(len(case)))
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=pd.DataFrame(load - at_bus(grid) @ units.floor_mw, columns=buses))
    ac = [(line, x) for line, x in zip(grid.lines, reactances(case), strict=True) if not line.dc]
    names, sources, sinks, limits, x = zip(*((a.name, a.from_bus, a.to_bus, a.limit_mw, x) for a, x in ac), strict=True)
    network.add("Line", list(names), bus0=sources, bus1=sinks, s_nom=limits, x=x)
    for line in (line for line in grid.lines if line.dc):
        network.add("Link", line.name, bus0=line.from_bus, bus1=line.to_bus, p_nom=line.limit_mw, p_min_pu=-1)
    segments = [f"segment {number}" for number in range(len(units.unit))]
    network.add(
        "Generator", segments, bus=[grid.units[i].bus for i in units.unit], p_nom=units.width, marginal_cost=units.slope
    )
    for kind, least, most, cost in (
        ("renewable", case.renewable_min, case.renewable_max, 0),
        ("shed", 0 * load, load, case.shed_cost),
    ):
        used = most.any(axis=0)
        low, high = (
            pd.DataFrame(side[:, used], columns=[f"{kind} {bus}" for bus in buses[used]]) for side in (least, most)
        )
        network.add(
            "Generator", high.columns, bus=buses[used], p_nom=1, p_min_pu=low, p_max_pu=high, marginal_cost=cost
        )
    return network


def nodal_in_pypsa(case: Case) -> float:
    network = pypsa_network(case)
    assert network.optimize(**PYPSA_OPTIONS) == ("ok", "optimal")
    return float(network.objective + len(case) * supply(case.grid, False).floor_usd.sum())


def secure_in_pypsa(case: Case) -> float:
    """PyPSA holds lines to their normal limits after an outage, so the case must have no emergency ratings."""
    network = pypsa_network(case)
    lost = [case.grid.lines[index].name for index in outages(case.grid, "all").lines]
    solved = network.optimize.optimize_security_constrained(branch_outages=pd.Index(lost), **PYPSA_OPTIONS)
    assert solved == ("ok", "optimal")
    return float(network.objective + len(case) * supply(case.grid, False).floor_usd.sum())


def room_in_pypsa(case: Case, bus: str) -> Floats:
    """The most new load at a bus in each hour, under N-1. The units must be free to idle."""
    network = pypsa_network(case)
    lost = [case.grid.lines[index].name for index in outages(case.grid, "all").lines]
    network.remove("Generator", [name for name in network.generators.index if name.startswith("shed ")])
    network.generators["marginal_cost"] = 0.0
    network.add("Generator", "new load", bus=bus, p_nom=1e5, p_min_pu=-1, p_max_pu=0, marginal_cost=1)
    solved = network.optimize.optimize_security_constrained(branch_outages=pd.Index(lost), **PYPSA_OPTIONS)
    assert solved == ("ok", "optimal")
    return np.asarray(-network.generators_t.p["new load"])


def file_in_pypsa(path: Path) -> Callable[[], float]:
    """Read a network, and return the work of solving it."""
    network = pypsa.Network(path)

    def solve() -> float:
        assert network.optimize(**PYPSA_OPTIONS) == ("ok", "optimal")
        return float(network.objective)

    return solve


def shifts_in_pypsa(case: Case) -> float:
    """A market's ideal shifts with no latency bound. Links turn the sites' power into users' computing."""
    fleet = case.flexible_fleet()
    assert case.unit_cost is not None
    sites = [f"site {site.name}" for site in fleet.sites]
    users = [f"user {user.name}" for user in fleet.users]
    price = case.unit_cost[:, case.site_buses]
    network = pypsa.Network()
    network.set_snapshots(range(len(case)))
    network.add("Bus", sites + users)
    most_mw = fleet.capacity * fleet.mw_per_unit
    network.add("Generator", sites, bus=sites, p_nom=most_mw, marginal_cost=pd.DataFrame(price, columns=sites))
    network.add("Load", users, bus=users, p_set=pd.DataFrame(case.demand, columns=users))
    site, user = np.nonzero(fleet.allowed)
    network.add(
        "Link",
        [f"route {number}" for number in range(len(site))],
        bus0=np.array(sites)[site],
        bus1=np.array(users)[user],
        efficiency=1 / fleet.mw_per_unit[site],
        p_nom=most_mw[site],
    )
    network.optimize(**PYPSA_OPTIONS)
    return float(network.objective + (price @ fleet.idle_mw).sum())
