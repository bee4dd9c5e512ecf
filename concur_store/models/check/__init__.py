"""The independent check. It reads the data and the solution, and shares no code with any model."""

from ...domain.case import Case
from ...domain.solution import Solution
from .computing import check_allocation, check_demand_met
from .findings import Findings
from .power import check_cost, check_network, check_units


def check_hours(case: Case, solution: Solution) -> None:
    """Raise SolveError unless each record keeps every limit and costs what the solution says."""
    findings = Findings(case, solution)
    check_units(findings)
    check_network(findings)
    check_cost(findings)
    check_allocation(findings)
    check_demand_met(findings)
