"""The follower's own problem over several hours, the paper's (6): its allocation for given site loads."""

import math

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import SolveError
from ...domain.study.case import Case
from ...domain.study.fleet_state import deferrable
from ..solvers import convex
from ..solvers.program import Builder, identity
from ..solvers.run import Run
from .allocation import shaped, totals
from .latency import Follower, latency_scale, only_allowed

SCHEDULE_WEIGHT = 1e-5
"""ϱ: how little the fleet minds moving work to another hour, beside a rise in latency."""


def reallocate(case: Case, feasible: Floats, nominal_latency: Floats, run: Run) -> Floats:
    """The W that the fleet would choose over one span, among those with the same site loads as `feasible`.

    Site loads at the latency bound can leave a single feasible point, and then the solvers need more room.
    """
    fleet = case.fleet
    assert fleet is not None
    if case.may_leave_unserved or fleet.has_deadlines or math.isinf(case.scenario.latency_loss):
        # The paper's follower knows none of these. The plan then says when work runs, and the fleet only where.
        return only_allowed(fleet, Follower(fleet, run).allocate(feasible.sum(axis=1), feasible.sum(axis=2)))
    try:
        return _closest(case, feasible, nominal_latency, run, give=1e-9)
    except SolveError:
        return _closest(case, feasible, nominal_latency, run, give=4e-8)


def _closest(case: Case, feasible: Floats, nominal_latency: Floats, run: Run, give: float) -> Floats:
    fleet = case.fleet
    builder = Builder()
    assert fleet is not None
    by_user, by_site = totals(fleet)
    scale = latency_scale(fleet)
    users = len(fleet.users)
    distances = fleet.distances.reshape(1, -1) / scale
    may_move = deferrable(case)
    # The limits give way to the leader's rounding, so that its allocation is always a feasible one.
    slack = give * (1 + case.demand.sum(axis=1).max())
    allocations, changes = [], []
    for t, nominal in enumerate(nominal_latency / scale):
        allocation = builder.variables(fleet.distances.size)
        allowed = max(case.scenario.latency_loss * nominal, (distances @ feasible[t].ravel()).item() - nominal)
        loss = builder.variables(1, -np.inf, allowed + slack, quadratic=0.5)
        least = np.minimum(-may_move[t], feasible[t].sum(axis=0) - case.demand[t]) - slack
        change = builder.variables(users, least, quadratic=SCHEDULE_WEIGHT / scale**2 / 2)
        builder.equations(1, [(allocation, distances), (loss, -identity(1))], nominal)
        builder.equations(users, [(allocation, by_user), (change, -identity(users))], case.demand[t])
        builder.equations(len(fleet.sites), [(allocation, by_site)], feasible[t].sum(axis=1))
        allocations.append(allocation)
        changes.append((change, identity(users)))
    builder.equations(users, changes, feasible.sum(axis=(0, 1)) - case.demand.sum(axis=0))
    optimum = convex.solve(builder.program(), run.unrestricted())
    if not optimum.feasible[0]:
        raise SolveError("The fleet found no allocation for the site loads that were chosen.")
    return shaped(np.array([optimum.x[0, block] for block in allocations]), fleet)
