"""The check of a room: the grid can serve that much more load, within every limit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from ...domain.basics.arrays import Bools, Floats
from ...domain.data.grid import Grid
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from .findings import Excused, Findings, nothing_excused
from .power import check_network
from .security import Circuit, check_security


def check_room(
    case: Case,
    *,
    down: Bools,
    most_shed_mw: Floats,
    buses: Sequence[int],
    load_mw: Floats,
    promised_mw: Floats,
    min_impact: float,
    state: Mapping[str, Floats],
) -> None:
    """Verify one state of the grid for each record.

    Args:
        case: The records, with any fleet's load among the buses' own.
        down: The units that are out, (records, units).
        most_shed_mw: What the grid may shed in all.
        buses: Those of the earlier projects, and then those that share the new load.
        load_mw: What is drawn at each of those.
        promised_mw: What each earlier project is served, and last the room.
        min_impact: The least share of a new load that counts on a limit.
        state: The output, renewable, shed and flow.
    """
    grid, units = case.grid, case.grid.units
    load = case.load.copy()
    for bus, mw in zip(buses, load_mw.T, strict=True):
        load[:, bus] += mw
    nothing = {field.name: np.zeros((len(case), 0)) for field in fields(Solution) if field.default is not None}
    solution = Solution(**nothing | dict(state) | {"records": case.records, "load": load})  # type: ignore[arg-type]
    findings = Findings(replace(case, load=load), solution)
    mw, output = findings.mw, solution.output

    findings.at_most([min(unit.min_mw, 0) for unit in units], output, mw, "the minimum output", units)
    findings.at_most(output, [unit.max_mw for unit in units], mw, "the maximum output", units)
    findings.equal(output * down, 0, mw, "the outage", units)
    if case.available is not None:
        findings.at_most(output, case.available, mw, "the available output", units)
    findings.at_most(solution.shed, case.load.clip(0), mw, "the shedding of existing load", grid.buses)
    findings.at_most(solution.shed.sum(axis=1), most_shed_mw, mw, "the shedding that there was before")
    ahead = promised_mw.shape[1] - 1
    findings.equal(np.column_stack([load_mw[:, :ahead], load_mw[:, ahead:].sum(axis=1)]), promised_mw, mw, "the room")

    excused = _excused(grid, buses, load_mw, min_impact)
    check_network(findings, excused)
    check_security(findings, excused)


def _excused(grid: Grid, buses: Sequence[int], load_mw: Floats, min_impact: float) -> Excused:
    """A limit may be exceeded by the flows of the new loads that hardly touch it."""
    if not min_impact or all(line.dc for line in grid.lines):
        return nothing_excused
    islands = grid.joined_by(line for line in grid.lines if not line.dc)
    injection = np.zeros((1 + len(buses), len(grid.buses)))  # The first row stays empty.
    for row, bus in enumerate(buses, start=1):
        own = next(set(island) for island in islands if bus in island)
        for unit in grid.units:
            if grid.bus_index[unit.bus] in own:
                injection[row, grid.bus_index[unit.bus]] += min(max(unit.max_mw, 0), 1e12)
        if injection[row].any():
            injection[row] /= injection[row].sum()
            injection[row, bus] -= 1
    flows = Circuit(grid).flows(injection, len(grid.lines))

    def excused(flows_on_limits: Callable[[Floats], Floats]) -> Floats:
        on_limits = flows_on_limits(flows)
        factors = abs(on_limits[1:] - on_limits[0])
        return load_mw @ np.where(factors < min_impact * (1 + 1e-9), factors, 0)

    return excused
