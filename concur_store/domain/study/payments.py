"""What loads pay at the prices of their buses."""

import numpy as np

from ..basics.arrays import Floats
from .case import Case
from .solution import Solution


def payments(case: Case, solution: Solution) -> tuple[Floats, Floats]:
    """The fleet's bill, with its own batteries, and other customers', by record.

    Shedding at a bus falls on each in proportion to its load.
    """
    fleet_mw = solution.site_load @ case.coupling.T + case.idle_mw
    fleet_shed = fleet_mw * shed_share(case, solution)
    fleet = fleet_mw - fleet_shed
    others = solution.load - case.idle_mw - solution.shed + fleet_shed
    own_batteries = battery_earnings(case, solution)[:, len(case.grid.batteries) :].sum(axis=1)
    return (solution.price * fleet).sum(axis=1) - own_batteries, (solution.price * others).sum(axis=1)


def shed_share(case: Case, solution: Solution) -> Floats:
    """The share of each bus's load that is shed, (records, buses)."""
    sheddable = solution.site_load @ case.coupling.T + solution.load.clip(0)
    return np.asarray(np.divide(solution.shed, sheddable, out=np.zeros_like(sheddable), where=sheddable > 0))


def battery_earnings(case: Case, solution: Solution) -> Floats:
    """(records, batteries): what each is paid for giving out power, less what it pays for taking it in."""
    if solution.charge is None or solution.discharge is None:
        return np.zeros((len(solution), len(case.batteries)))
    return np.asarray(solution.price @ case.battery_buses * (solution.discharge - solution.charge))
