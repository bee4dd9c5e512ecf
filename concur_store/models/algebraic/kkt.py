"""The paper's appendix: the follower's optimality conditions, with complementarity as SOS1 sets."""

import numpy as np

from ...domain.arrays import Floats
from ...domain.case import Case
from ..allocation import SCHEDULE_WEIGHT, latency_scale
from .model import Model, dot
from .virtual_links import Computing


def add_follower_optimality(model: Model, case: Case, nominal_latency: Floats, computing: Computing) -> None:
    """Stationarity in W and δ̃, and complementary slackness. The follower's constraints are already there.

    Latency is in units of the mean distance here, as in those constraints, and ϱ is scaled to match.
    """
    fleet = case.fleet
    assert fleet is not None
    scale = latency_scale(fleet)
    distances, weight = fleet.distances / scale, SCHEDULE_WEIGHT / scale**2
    may_move = case.demand * [user.deferrable_share for user in fleet.users]
    for span in computing.spans:
        conservation_dual = model.variables(len(fleet.users), lower=-np.inf)
        for t in span:
            user_dual = model.variables(len(fleet.users), lower=-np.inf)
            site_dual = model.variables(len(fleet.sites), lower=-np.inf)
            latency_dual, loss = model.variable(), model.variable(lower=-np.inf)
            model.require(loss == dot(distances.flat, computing.allocation[t].flat) - float(nominal_latency[t]) / scale)
            model.exclusive(latency_dual, computing.spare_latency[t])
            for (site, user), distance in np.ndenumerate(distances):
                sign_dual = model.variable()
                model.require(float(distance) * (loss + latency_dual) == user_dual[user] + site_dual[site] + sign_dual)
                model.exclusive(sign_dual, computing.allocation[t, site, user])
            for user in range(len(fleet.users)) if len(span) > 1 else ():
                floor_dual, change = model.variable(), computing.movable[t, user] - float(may_move[t, user])
                model.require(weight * change + user_dual[user] == conservation_dual[user] + floor_dual)
                model.exclusive(floor_dual, computing.movable[t, user])
