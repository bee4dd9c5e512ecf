"""The check of a room: the grid can serve that much more load, within every limit."""

from dataclasses import fields, replace

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.data.grid import Grid
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from .findings import Findings
from .power import check_network
from .security import check_security


def check_room(case: Case, grid: Grid, room: Floats, new_load: Floats, most_shed: Floats, **state: Floats) -> None:
    """`case` has the fleet's load among the buses' own, and `state` the output, renewable, shed and flow."""
    scenario = replace(case.scenario, shed_cost=1.0)
    served = replace(
        case, load=case.load + new_load, fleet=None, scenario=scenario, batteries=(), demand=case.demand[:, :0]
    )
    nothing = {field.name: np.zeros((len(case), 0)) for field in fields(Solution) if field.default is not None}
    findings = Findings(served, Solution(**nothing | state | {"records": case.records, "load": served.load}))  # type: ignore[arg-type]
    output, units = state["output"], grid.units
    findings.at_most([min(unit.min_mw, 0) for unit in units], output, findings.mw, "the minimum output", units)
    findings.at_most(output, [unit.max_mw for unit in units], findings.mw, "the maximum output", units)
    if case.available is not None:
        findings.at_most(output, case.available, findings.mw, "the available output", units)
    findings.at_most(state["shed"], most_shed, findings.mw, "the shedding that there was before", grid.buses)
    findings.equal(new_load.sum(axis=1), np.where(np.isinf(room), new_load.sum(axis=1), room), findings.mw, "the room")
    check_network(findings)
    check_security(findings)
