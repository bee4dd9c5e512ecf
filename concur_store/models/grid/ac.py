"""The paper's remark on AC feasibility: a power flow by PYPOWER, with and without the shift."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import ConcurError
from ...domain.study.case import Case
from ...domain.study.solution import Solution

_VOLTAGE_NOISE_PU = 1e-4
_RATING_NOISE = 1e-3
_FLOW_NOISE_MW = 1e-4
_COLLAPSED_PU = 0.5  # Newton's method can converge to a low-voltage root, at which no grid runs.
_LOAD_BUS, _VOLTAGE_BUS, _SLACK_BUS, _DEAD_BUS = 1, 2, 3, 4


class _Flow(NamedTuple):
    """A solved AC power flow."""

    state: Floats  # (buses, 2): voltage in pu, and angle in degrees
    voltage_excess: Floats  # how far each voltage is out of bounds, in pu
    overload: Floats  # how far each line is over its rating, as a share of it


def ac_fault(case: Case, row: int, shifted: Solution, unshifted: Solution) -> str:
    """What the shift makes worse in this record, or nothing."""
    held = _held_islands(case, shifted, row)  # Both solutions have the same commitments.
    checkable = {bus for island in held for bus in island}
    for line, change in zip(case.grid.lines, shifted.flow[row] - unshifted.flow[row], strict=True):
        if not line.dc and abs(change) > _FLOW_NOISE_MW and case.grid.bus_index[line.from_bus] not in checkable:
            return f"it cannot be checked in AC: no running unit holds the voltage around line {line.name}"
    if not held:
        return ""
    stated = np.array([(bus.voltage_pu, bus.angle_deg) for bus in case.grid.buses])
    before = _power_flow(case, unshifted, row, held, stated)
    before = before or _power_flow(case, unshifted, row, held, stated, dc_angles=True)
    if before is None:
        return "it cannot be checked in AC: the power flow does not converge even without it"
    after = _power_flow(case, shifted, row, held, before.state)
    if after is None:
        return "the AC power flow does not converge with it"
    voltage = after.voltage_excess - before.voltage_excess
    rating = after.overload - before.overload
    if voltage.max() > _VOLTAGE_NOISE_PU:
        bus = int(voltage.argmax())
        excess = after.voltage_excess[bus]
        return f"it takes the voltage at bus {case.grid.buses[bus].name} {excess:.4f} pu beyond its limit"
    if rating.max(initial=0) > _RATING_NOISE:
        worst = int(rating.argmax())
        return f"it loads line {case.grid.lines[worst].name} to {1 + after.overload[worst]:.1%} of its rating in AC"
    return ""


def _regulating(case: Case, solution: Solution, row: int) -> list[int]:
    """The positions of the units that are on and have a voltage set point."""
    return [
        position
        for position, unit in enumerate(case.grid.units)
        if unit.voltage_pu is not None and (solution.committed is None or solution.committed[row, position])
    ]


def _held_islands(case: Case, solution: Solution, row: int) -> list[list[int]]:
    """The AC islands in which some unit holds the voltage. The others have no power flow to solve."""
    grid = case.grid
    holding = {grid.bus_index[grid.units[position].bus] for position in _regulating(case, solution, row)}
    islands = grid.joined_by(line for line in grid.lines if not line.dc)
    return [list(island) for island in islands if not holding.isdisjoint(island)]


def _power_flow(
    case: Case, solution: Solution, row: int, held: list[list[int]], start: Floats, dc_angles: bool = False
) -> _Flow | None:
    """Solve by Newton's method from the voltages in `start`, and its angles unless those of a DC power flow."""
    try:
        from pypower import idx_brch, idx_bus
        from pypower.ppoption import ppoption
        from pypower.runpf import runpf
    except ImportError:
        raise ConcurError(
            f"{Argument('ac_check', True)} needs PYPOWER, which the extra `ac` installs: `pip install pypower`."
        ) from None

    grid = case.grid
    tables = _power_flow_case(case, solution, row, held)
    options = ppoption(VERBOSE=0, OUT_ALL=0, PF_MAX_IT=30)
    tables["bus"][:, [idx_bus.VM, idx_bus.VA]] = start
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if dc_angles:
            tables["bus"][:, idx_bus.VA] = runpf(tables, ppoption(options, PF_DC=True))[0]["bus"][:, idx_bus.VA]
        found, converged = runpf(tables, options)
    magnitude, flows = found["bus"][:, idx_bus.VM], found["branch"]
    if not converged or not (magnitude > _COLLAPSED_PU).all():
        return None
    low, high = np.array([(bus.min_voltage_pu, bus.max_voltage_pu) for bus in grid.buses], dtype=float).T
    voltage = np.maximum(low - magnitude, magnitude - high).clip(0) * (found["bus"][:, idx_bus.BUS_TYPE] != _DEAD_BUS)
    apparent = np.hypot(flows[:, [idx_brch.PF, idx_brch.PT]], flows[:, [idx_brch.QF, idx_brch.QT]]).max(axis=1)
    overload = (apparent / [line.bounds_mw[1] or np.inf for line in grid.lines] - 1).clip(0)
    return _Flow(found["bus"][:, [idx_bus.VM, idx_bus.VA]], voltage, overload)


def _power_flow_case(case: Case, solution: Solution, row: int, held: list[list[int]]) -> dict[str, Any]:
    """Units keep their DC dispatch and hold their voltage; the slack bus covers the losses.

    Loads keep their power factor. Sites, renewables and DC lines exchange only real power.
    """
    grid, index = case.grid, case.grid.bus_index
    own_mw = solution.load[row] - [bus.shunt_mw for bus in grid.buses]
    real = own_mw + case.coupling @ solution.site_load[row] - solution.shed[row] - solution.renewable[row]
    served = own_mw - np.minimum(solution.shed[row], own_mw.clip(0))
    reactive = [
        bus.load_mvar * (mw / bus.load_mw if bus.load_mw else 1) for bus, mw in zip(grid.buses, served, strict=True)
    ]
    for line, flow in zip(grid.lines, solution.flow[row], strict=True):
        real[index[line.from_bus]] += flow * line.dc
        real[index[line.to_bus]] -= flow * line.dc
    for unit, output in zip(grid.units, solution.output[row], strict=True):
        real[index[unit.bus]] -= output * (unit.voltage_pu is None)

    weight = np.zeros(len(grid.buses))
    generators = []
    for position in _regulating(case, solution, row):
        unit, output = grid.units[position], solution.output[row, position]
        weight[index[unit.bus]] += 1 + abs(unit.max_mw) + 1e9 * grid.buses[index[unit.bus]].reference
        generators.append([index[unit.bus], output, 0, 1e9, -1e9, unit.voltage_pu, grid.base_mva, 1, *[0] * 13])
    kinds = np.full(len(grid.buses), _DEAD_BUS)
    for island in held:
        kinds[island] = np.where(weight[island] > 0, _VOLTAGE_BUS, _LOAD_BUS)
        kinds[island[int(weight[island].argmax())]] = _SLACK_BUS
    buses = [
        [i, kinds[i], real[i], reactive[i], bus.shunt_mw, bus.shunt_mvar, 1, 1, 0, 1, 1, 2, 0]
        for i, bus in enumerate(grid.buses)
    ]
    lines = [
        [index[x.from_bus], index[x.to_bus], x.resistance_pu, x.reactance_pu or 1e-6, x.charging_pu,
         0, 0, 0, x.tap, x.phase_shift_deg, not x.dc, -360, 360]
        for x in grid.lines
    ]  # fmt: skip
    tables = {"bus": buses, "gen": generators, "branch": lines}
    return {"version": "2", "baseMVA": grid.base_mva} | {
        name: np.array(rows, dtype=float) for name, rows in tables.items()
    }
