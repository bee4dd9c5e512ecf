"""The same problems in PyPSA and Egret, on the same HiGHS with one thread. Each builds, solves and returns its cost."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyomo
import pypsa
from egret.data.model_data import ModelData
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData

from concur_store.domain.arrays import Floats
from concur_store.domain.case import Case

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")


def _net_load(case: Case) -> Floats:
    """Loads with the fleet at its nearest sites. Renewables here are all must-take."""
    sites = case.demand @ case.fleet.nearest.T @ case.coupling.T if case.fleet else 0
    return np.asarray(case.load + sites - case.renewable_min)


def _reactances(case: Case) -> Floats:
    values = np.array([case.grid.dc_law(line)[0] for line in case.grid.lines])
    return np.asarray(0.01 * values / np.median(values))


def in_pypsa(case: Case, gap: float | None = None) -> float:
    """A dispatch or, with a `gap`, a unit commitment."""
    grid, network, buses = case.grid, pypsa.Network(), [bus.name for bus in case.grid.buses]
    network.set_snapshots(range(len(case)))
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=pd.DataFrame(_net_load(case), columns=buses))

    def of(elements: Any, name: str) -> Any:
        return np.array([getattr(element, name) for element in elements])

    lines, units = grid.lines, grid.units
    ends = {"bus0": of(lines, "from_bus"), "bus1": of(lines, "to_bus")}
    network.add("Line", of(lines, "name"), x=_reactances(case), s_nom=of(lines, "limit_mw"), **ends)
    size = of(units, "max_mw").clip(1e-9)
    columns = {"bus": of(units, "bus"), "p_nom": size, "p_min_pu": of(units, "min_mw") / size}
    columns |= {
        "marginal_cost": of(units, "cost_usd_per_mwh"),
        "marginal_cost_quadratic": of(units, "quadratic_usd_per_mw2h"),
    }
    if gap is not None:
        ramp, hours = (of(units, "ramp_up_mw").astype(float) / size).clip(max=1), of(units, "initial_hours")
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
        most = pd.DataFrame(_net_load(case) + case.renewable_min, columns=[f"shed {bus}" for bus in buses])
        network.add("Generator", most.columns, bus=buses, p_nom=1, p_max_pu=most, marginal_cost=case.shed_cost)
    options = {"threads": 1, "output_flag": False} | ({} if gap is None else {"mip_rel_gap": gap})
    status, condition = network.optimize(
        solver_name="highs", io_api="direct", solver_options=options, include_objective_constant=False
    )
    assert (status, condition) == ("ok", "optimal"), condition
    return float(network.objective)


def _solve_egret(data: Any, network: str, gap: float) -> float:
    model = create_tight_unit_commitment_model(data, network_constraints=network)
    result = pyomo.SolverFactory("highs").solve(model, options={"mip_rel_gap": gap, "threads": 1})
    assert pyomo.check_optimal_termination(result)
    return float(pyomo.value(model.TotalCostObjective))


def pglib_in_egret(path: Path, gap: float) -> float:
    return _solve_egret(create_ModelData(str(path)), "copperplate_power_flow", gap)


def day_in_egret(case: Case, gap: float) -> float:
    grid = case.grid

    def hourly(values: Floats) -> dict[str, Any]:
        return {"data_type": "time_series", "values": values.tolist()}

    generators = {
        unit.name: {
            "generator_type": "thermal", "in_service": True, "bus": unit.bus,
            "p_min": unit.min_mw, "p_max": unit.max_mw,
            "initial_status": unit.initial_hours, "initial_p_output": unit.initial_mw or 0.0,
            "min_up_time": max(unit.min_up_hours, 1), "min_down_time": max(unit.min_down_hours, 1),
            "startup_cost": [(max(unit.min_down_hours, 1), unit.startup_costs[0][1] if unit.startup_costs else 0)],
            "p_cost": {
                "data_type": "cost_curve", "cost_curve_type": "piecewise",
                "values": [(mw, unit.no_load_usd + unit.cost_usd_per_mwh * mw) for mw in (unit.min_mw, unit.max_mw)],
            },
            **dict.fromkeys(
                ("ramp_up_60min", "ramp_down_60min", "startup_capacity", "shutdown_capacity"),
                min(unit.ramp_up_mw or np.inf, unit.max_mw),
            ),
        }
        for unit in grid.units
    }  # fmt: skip
    branches = {
        line.name: {
            "from_bus": line.from_bus, "to_bus": line.to_bus, "reactance": x / 10, "resistance": 0.0,
            "in_service": True,
            "branch_type": "line", "rating_long_term": line.limit_mw, "rating_short_term": line.limit_mw,
            "rating_emergency": line.limit_mw, "charging_susceptance": 0.0, "angle_diff_min": -90, "angle_diff_max": 90,
        }
        for line, x in zip(grid.lines, _reactances(case).tolist(), strict=True)
    }  # fmt: skip
    loads = {
        bus.name: {"bus": bus.name, "in_service": True, "p_load": hourly(load)}
        for bus, load in zip(grid.buses, _net_load(case).T, strict=True)
    }
    system = {"time_keys": list(map(str, range(len(case)))), "time_period_length_minutes": 60, "baseMVA": 100.0}
    system |= {"reference_bus": grid.buses[0].name, "reference_bus_angle": 0.0, "load_mismatch_cost": case.shed_cost}
    elements = {"bus": {bus.name: {} for bus in grid.buses}, "load": loads, "generator": generators, "branch": branches}
    return _solve_egret(ModelData({"system": system, "elements": elements}), "btheta_power_flow", gap)
