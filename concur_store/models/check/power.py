"""Checks of the grid: unit limits, Kirchhoff's laws, line limits and cost."""

from itertools import pairwise

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.data.grid import Grid
from ...domain.data.unit import Unit
from ...domain.study.case import Case
from .findings import Excused, Findings, nothing_excused


def check_units(findings: Findings) -> None:
    case, solution, units = findings.case, findings.solution, findings.case.grid.units
    least = np.array([u.min_mw for u in units])
    most = np.array([u.max_mw for u in units])
    if solution.committed is None:
        on = 1.0 - case.out_of_service
        least = np.where([_idles(case, u) for u in units], least.clip(max=0), least)
    else:
        on = solution.committed
    findings.at_most(on * least, solution.output, findings.mw, "the minimum output", units)
    findings.at_most(solution.output, on * most, findings.mw, "the maximum output", units)
    if case.available is not None:
        held = solution.output + (0 if solution.reserve is None else solution.reserve)
        findings.at_most(held, case.available, findings.mw, "the available output", units)
        findings.at_most(on * case.out_of_service, 0, 0, "the outage", units)
    if case.committed is not None:
        findings.equal(on, case.committed, 0, "the day-ahead commitment", units)
    if case.planned is not None:
        room = case.redispatch_limit * abs(most)
        findings.at_most(abs(solution.output - case.planned), room, findings.mw, "the re-dispatch limit", units)


def check_network(findings: Findings, excused: Excused = nothing_excused) -> None:
    case = findings.case
    solution = findings.solution
    grid = findings.case.grid
    mw = findings.mw
    sites_mw = np.zeros_like(case.load)
    for site, load in zip(case.fleet.sites if case.fleet else (), solution.site_load.T, strict=True):
        sites_mw[:, grid.bus_index[site.bus]] += site.mw_per_unit * load
    findings.equal(solution.load, case.load, 0, "the load", grid.buses)
    findings.at_most(case.renewable_min, solution.renewable, mw, "must-take renewable output", grid.buses)
    findings.at_most(solution.renewable, case.renewable_max, mw, "available renewable output", grid.buses)
    findings.at_most(0, solution.shed, mw, "the sign of shedding", grid.buses)
    findings.at_most(solution.shed, (case.load.clip(0) + sites_mw) * case.may_shed, mw, "shedding", grid.buses)

    net = solution.renewable + solution.shed - case.load - sites_mw
    for unit, output in zip(grid.units, solution.output.T, strict=True):
        net[:, grid.bus_index[unit.bus]] += output
    if solution.charge is not None and solution.discharge is not None:
        for battery, given in zip(case.batteries, (solution.discharge - solution.charge).T, strict=True):
            net[:, grid.bus_index[battery.bus]] += given
    for line, flow in zip(grid.lines, solution.flow.T, strict=True):
        net[:, grid.bus_index[line.from_bus]] -= flow
        net[:, grid.bus_index[line.to_bus]] += flow
    findings.equal(net, 0, mw, "the power balance", grid.buses)
    flow = _with_interfaces(grid, solution.flow)
    least, most = np.array([each.bounds_mw for each in grid.limited]).reshape(-1, 2).T
    slack = mw + excused(lambda flows: _with_interfaces(grid, flows))
    findings.at_most(np.maximum(least - flow, flow - most), 0, slack, "the flow limit", grid.limited)
    _check_angles(findings)


def _with_interfaces(grid: Grid, flow: Floats) -> Floats:
    sums = [flow[:, [grid.line_index[name] for name in each.lines]] @ each.weights for each in grid.interfaces]
    return np.column_stack([flow, *sums]) if sums else flow


def _check_angles(findings: Findings) -> None:
    """Flows obey the voltage law if one angle per bus explains them all. Walk the grid to find the angles."""
    grid, flow = findings.case.grid, findings.solution.flow
    steps: dict[str, list[tuple[str, Floats, float]]] = {bus.name: [] for bus in grid.buses}
    drops = {}
    for index, line in enumerate(grid.lines):
        if not line.dc:
            per_mw, shift = grid.dc_law(line)
            drops[index] = per_mw * flow[:, index] + shift
            steps[line.from_bus].append((line.to_bus, -drops[index], abs(per_mw)))
            steps[line.to_bus].append((line.from_bus, drops[index], abs(per_mw)))
    angle: dict[str, Floats] = {}
    path: dict[str, float] = {}
    for root in steps:
        if root not in angle:
            angle[root] = np.zeros(len(flow))
            path[root] = 0.0
            reached = [root]
            for bus in reached:
                for neighbour, change, per_mw in steps[bus]:
                    if neighbour not in angle:
                        angle[neighbour] = angle[bus] + change
                        path[neighbour] = path[bus] + per_mw
                        reached.append(neighbour)
    mismatch = np.zeros_like(flow)
    slack = np.zeros(len(grid.lines))
    for index, drop in drops.items():
        line = grid.lines[index]
        mismatch[:, index] = angle[line.from_bus] - angle[line.to_bus] - drop
        slack[index] = findings.mw * (path[line.from_bus] + path[line.to_bus] + abs(grid.dc_law(line)[0]))
    findings.equal(mismatch, 0, slack + 1e-12, "the voltage law", grid.lines)


def check_cost(findings: Findings, no_load: Floats | None = None, startup: Floats | None = None) -> None:
    """A day passes in the costs of its commitments. An hour pays only for the units that it holds on."""
    case, solution, units = findings.case, findings.solution, findings.case.grid.units
    on = 1.0 - case.out_of_service if solution.committed is None else solution.committed
    if no_load is None:
        no_load = on @ np.array([0.0 if _idles(case, unit) else unit.no_load_usd for unit in units])
    startup = np.zeros(len(case)) if startup is None else startup
    shed = solution.shed.sum(axis=1) * (case.shed_cost if case.may_shed else 0)
    if case.fleet and solution.unserved is not None:
        shed += case.shed_cost * solution.unserved @ (case.fleet.nearest.T @ case.fleet.mw_per_unit)
    total = no_load + startup + shed
    if case.unit_cost is not None:
        total += (case.unit_cost * solution.output).sum(axis=1)
    if case.market_price is not None:
        findings.equal(solution.price, case.market_price, 0, "the price", case.grid.buses)
    if solution.discharge is not None:
        total += solution.discharge @ [battery.cost_usd_per_mwh for battery in case.batteries]
    for unit, share, output in zip(units, on.T, solution.output.T, strict=True):
        free = solution.committed is None and _idles(case, unit)
        total += share * _idling_cost(unit, output) if free else _running_cost(unit, share, output)
    slack = 1e-3 + 1e-7 * abs(total)
    findings.equal(solution.shed_cost, shed, slack, "the cost of shedding")
    findings.equal(solution.no_load_cost, no_load, slack, "the no-load cost")
    findings.equal(solution.startup_cost, startup, slack, "the start-up cost")
    findings.equal(solution.cost, total, slack, "the cost")


def _idles(case: Case, unit: Unit) -> bool:
    return case.scenario.units_may_idle or (unit.may_idle and not unit.must_run)


def _cost_at(unit: Unit, output: Floats) -> Floats:
    if not unit.cost_curve:
        return unit.cost_usd_per_mwh * output + unit.quadratic_usd_per_mw2h * output**2
    cost = np.full_like(output, np.nan)
    for (x0, y0), (x1, y1) in pairwise(unit.cost_curve):
        cost = np.where(np.isnan(cost) | (output > x0), y0 + (output - x0) * (y1 - y0) / (x1 - x0), cost)
    return cost


def _running_cost(unit: Unit, share: Floats, output: Floats) -> Floats:
    """`share` is the commitment: 0 or 1, or between them in a relaxation."""
    if unit.cost_curve:
        return share * _cost_at(unit, np.divide(output, share, out=np.zeros_like(output), where=share > 0))
    spread = unit.quadratic_usd_per_mw2h * unit.min_mw * (1 - share) * (2 * output - unit.min_mw * share)
    return _cost_at(unit, output) + spread


def _idling_cost(unit: Unit, output: Floats) -> Floats:
    """The cheapest way to make `output`: by running all hour, or for part of it at a higher output."""
    if (unit.may_idle and not unit.cost_curve) or unit.min_mw < 0 or unit.max_mw <= 0:
        return _cost_at(unit, output)
    no_load = 0.0 if unit.may_idle else unit.no_load_usd if unit.cost_curve else max(unit.no_load_usd, 0)
    levels = {unit.min_mw, unit.max_mw, *(mw for mw, _ in unit.cost_curve)}
    if unit.quadratic_usd_per_mw2h:
        levels.add((no_load / unit.quadratic_usd_per_mw2h) ** 0.5)
    cost = np.where(output >= unit.min_mw, _cost_at(unit, output) + no_load, np.inf)
    for level in levels:
        if level > 0 and unit.min_mw <= level <= unit.max_mw:
            part_time = output / level * (_cost_at(unit, np.array([level], dtype=float)) + no_load)
            cost = np.where(output <= level, np.minimum(cost, part_time), cost)
    return np.where(np.isinf(cost), _cost_at(unit, output), cost)
