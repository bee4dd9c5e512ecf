"""The independent check. It reads the data and the solution, and shares no code with any model."""

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.study.case import Case
from ...domain.study.solution import Solution
from .batteries import check_batteries, check_schedule_kept
from .commitment import check_commitments
from .computing import check_allocation, check_demand_conserved, check_demand_met
from .findings import Findings
from .power import check_cost, check_network, check_units
from .security import check_security


def check_hours(case: Case, solution: Solution, planned_demand: Floats | float | None = None) -> None:
    """Raise SolveError unless each record keeps every limit and costs what the solution says.

    A policy keeps the link limits and the latency bound for its `planned_demand`. So those two are checked only in the
    records where that was the true demand.
    """
    foreseen = np.ones(len(case), dtype=bool) if planned_demand is None else (case.demand == planned_demand).all(axis=1)
    findings = Findings(case, solution)
    check_units(findings)
    check_network(findings)
    check_security(findings)
    check_schedule_kept(findings)
    check_cost(findings)
    check_allocation(findings, foreseen)
    check_demand_met(findings)


def check_day(
    case: Case, solution: Solution, full: bool, relaxed: bool, waiting: Floats | None = None, open_ended: bool = False
) -> None:
    """The same for one horizon of unit commitment.

    Work with a deadline may be `waiting` from the hours before it and, if it is `open_ended`, may wait beyond it.
    """
    findings = Findings(case, solution)
    check_units(findings)
    check_network(findings)
    check_security(findings)
    check_batteries(findings, relaxed)
    check_cost(findings, *check_commitments(findings, full, relaxed))
    check_allocation(findings, np.ones(len(case), dtype=bool), 0.0 if waiting is None else float(waiting.sum()))
    check_demand_conserved(findings, waiting, open_ended)
