"""One-hour problems in the paper's KKT form. They are there to cross-check the convex ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InfeasibleError
from ...domain.study.case import Case
from ..fleet.allocation import nominal
from ..fleet.span import FleetHour
from ..grid.units import add_units
from ..solvers.mixed import MixedBuilder
from ..solvers.run import Run
from .horizon import Horizon
from .infeasibility import explain_hour


@dataclass(frozen=True)
class Searched:
    """`values` are shifts or coefficients. `bound` is on the total cost of the records."""

    values: Floats
    bound: float
    optimal: bool


def kkt_hours(
    case: Case, run: Run, add_policy: Callable[[MixedBuilder, Sequence[FleetHour]], None] | None = None
) -> Horizon:
    """The case's records in one program, each with its own copy of the follower's conditions."""
    rows = np.arange(len(case))[:, None]
    return Horizon(
        case,
        nominal(case, run),
        list(rows),
        lambda builder: [] if case.is_market else [add_units(builder, case.take(row)) for row in rows],
        run,
        kkt=True,
        add_policy=add_policy,
    )


def ideal_shifts(case: Case, run: Run) -> Searched:
    """Search for the best shift of each record in turn."""
    found = [_ideal_shift(case.take([row]), run) for row in range(len(case))]
    return Searched(np.vstack([f.values for f in found]), sum(f.bound for f in found), all(f.optimal for f in found))


def _ideal_shift(case: Case, run: Run) -> Searched:
    hour = kkt_hours(case, run)
    try:
        found = hour.solve()
    except InfeasibleError:
        raise explain_hour(case, nominal(case, run).site_load, run) from None
    return Searched(hour.fleet_values(found.best.x).placement.shift, found.bound, found.optimal)
