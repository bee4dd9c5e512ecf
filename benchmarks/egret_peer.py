"""The same commitments in Egret's tight formulation, on HiGHS with one thread. Each returns its cost."""

from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyomo
from egret.data.model_data import ModelData
from egret.models.unit_commitment import _solve_unit_commitment, create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData

from concur_store.domain.basics.arrays import Floats
from concur_store.domain.data.outages import outages
from concur_store.domain.data.unit import Unit
from concur_store.domain.study.case import Case

from .peers import net_load, reactances

NETWORK_FORMS = {"lazy PTDF": "ptdf_power_flow", "angles": "btheta_power_flow"}


def _solve(data: Any, network: str, gap: float) -> float:
    model = create_tight_unit_commitment_model(data, network_constraints=network)
    options = {"mip_rel_gap": gap, "threads": 1}
    solver = type(pyomo.SolverFactory("appsi_highs"))  # This interface takes Egret's warm starts.
    solver.name, solver.reset = "highs", lambda self: None  # Egret expects both.
    _solve_unit_commitment(model, "appsi_highs", None, None, False, False, options, None, False)
    return float(pyomo.value(model.TotalCostObjective))


def pglib_in_egret(path: Path, gap: float) -> float:
    return _solve(create_ModelData(str(path)), "copperplate_power_flow", gap)


def _hourly(values: Floats) -> dict[str, Any]:
    return {"data_type": "time_series", "values": values.tolist()}


def _generator(unit: Unit) -> dict[str, Any]:
    outputs = np.unique(np.linspace(unit.min_mw, unit.max_mw, 4 if unit.quadratic_usd_per_mw2h else 2)).tolist()
    curve = unit.cost_curve or [(mw, (unit.cost_usd_per_mwh + unit.quadratic_usd_per_mw2h * mw) * mw) for mw in outputs]
    down = max(unit.min_down_hours, 1)
    tiers = [(hours if tier else down, usd) for tier, (hours, usd) in enumerate(unit.startup_costs or [(0, 0)])]
    ramps = {
        "ramp_up_60min": unit.ramp_up_mw,
        "ramp_down_60min": unit.ramp_down_mw,
        "startup_capacity": unit.startup_ramp_mw,
        "shutdown_capacity": unit.shutdown_ramp_mw,
    }
    return {
        "generator_type": "thermal", "in_service": True, "bus": unit.bus, "p_min": unit.min_mw, "p_max": unit.max_mw,
        "initial_status": unit.initial_hours, "initial_p_output": unit.initial_mw or 0.0,
        "min_up_time": max(unit.min_up_hours, 1), "min_down_time": down, "shutdown_cost": unit.shutdown_usd,
        "startup_cost": tiers,
        "p_cost": {
            "data_type": "cost_curve", "cost_curve_type": "piecewise",
            "values": [(mw, unit.no_load_usd + usd) for mw, usd in curve],
        },
    } | {name: min(limit or np.inf, unit.max_mw) for name, limit in ramps.items()}  # fmt: skip


def day_in_egret(case: Case, gap: float, form: str) -> float:
    """`form` is one of NETWORK_FORMS. The units need an initial state."""
    grid = case.grid
    generators = {unit.name: _generator(unit) for unit in case.grid.units}
    for bus, spare in zip(grid.buses, (case.renewable_max - case.renewable_min).T, strict=True):
        if spare.any():
            renewable = {"generator_type": "renewable", "in_service": True, "p_min": 0.0, "p_max": _hourly(spare)}
            generators[f"renewable {bus.name}"] = renewable | {"bus": bus.name}
    branches: dict[bool, dict[str, Any]] = {False: {}, True: {}}
    for line, x in zip(grid.lines, reactances(case).tolist(), strict=True):
        branches[line.dc][line.name] = {
            "from_bus": line.from_bus, "to_bus": line.to_bus, "reactance": x / 10, "resistance": 0.0,
            "in_service": True, "branch_type": "line", "charging_susceptance": 0.0,
            "rating_long_term": line.limit_mw, "rating_short_term": line.limit_mw,
            "rating_emergency": line.emergency_limit_mw or line.limit_mw,
            "angle_diff_min": -90, "angle_diff_max": 90,
        }  # fmt: skip
    loads = {
        bus.name: {"bus": bus.name, "in_service": True, "p_load": _hourly(load)}
        for bus, load in zip(grid.buses, net_load(case).T, strict=True)
    }
    system = {"time_keys": list(map(str, range(len(case)))), "time_period_length_minutes": 60, "baseMVA": 100.0}
    system |= {"reference_bus": grid.buses[0].name, "reference_bus_angle": 0.0, "load_mismatch_cost": case.shed_cost}
    if case.reserve.any():
        system |= {"reserve_requirement": _hourly(case.reserve), "reserve_shortfall_cost": case.shed_cost}
    elements = {"bus": {bus.name: {} for bus in grid.buses}, "load": loads, "generator": generators}
    elements |= {"branch": branches[False], "dc_branch": branches[True]}
    lost = [grid.lines[index].name for index in outages(grid, case.scenario.contingencies).lines]
    if lost:
        elements["contingency"] = {name: {"branch_contingency": name} for name in lost}
    return _solve(ModelData({"system": system, "elements": elements}), NETWORK_FORMS[form], gap)
