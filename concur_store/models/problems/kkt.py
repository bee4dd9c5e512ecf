"""The paper's appendix: the follower's optimality conditions, with complementarity as SOS1 sets."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from ...domain.study.case import Case
from ..fleet.latency import latency_scale
from ..fleet.rescheduling import SCHEDULE_WEIGHT
from ..fleet.virtual_links import FleetBlocks, deferrable
from ..solvers.algebraic import Model, Terms, dot
from ..solvers.mixed import MixedBuilder
from ..solvers.program import identity


def add_follower_optimality(
    builder: MixedBuilder, case: Case, nominal_latency: Floats, spans: Sequence[Ints], hours: Mapping[int, FleetBlocks]
) -> None:
    """Stationarity in W and δ̃, and complementary slackness. The follower's constraints are already in `hours`.

    Latency is in units of the mean distance here, as in those constraints, and ϱ is scaled to match.
    """
    fleet, model = case.fleet, Model()
    assert fleet is not None
    scale, may_move = latency_scale(fleet), deferrable(case)
    distances, weight = fleet.distances / scale, SCHEDULE_WEIGHT / scale**2
    twins: list[tuple[slice, Terms]] = []

    def twin(block: slice) -> Terms:
        """Pyomo variables that will be tied to a block of the builder's."""
        twins.append((block, model.variables(block.stop - block.start)))
        return twins[-1][1]

    for span in spans:
        conservation_dual = model.variables(len(fleet.users), lower=-np.inf)
        for t in span.tolist():
            allocation, movable = twin(hours[t].allocation).reshape(distances.shape), twin(hours[t].movable)
            user_dual = model.variables(len(fleet.users), lower=-np.inf)
            site_dual = model.variables(len(fleet.sites), lower=-np.inf)
            latency_dual, loss = model.variable(), model.variable(lower=-np.inf)
            model.require(loss == dot(distances.flat, allocation.flat) - float(nominal_latency[t]) / scale)
            model.exclusive(latency_dual, twin(hours[t].spare_latency)[0])
            for (site, user), distance in np.ndenumerate(distances):
                sign_dual = model.variable()
                model.require(float(distance) * (loss + latency_dual) == user_dual[user] + site_dual[site] + sign_dual)
                model.exclusive(sign_dual, allocation[site, user])
            for user in range(len(fleet.users)) if len(span) > 1 else ():
                floor_dual, change = model.variable(), movable[user] - float(may_move[t, user])
                model.require(weight * change + user_dual[user] == conservation_dual[user] + floor_dual)
                model.exclusive(floor_dual, movable[user])
    compiled = model.compile()
    columns = builder.include(compiled.program)
    for block, variables in twins:
        builder.equations(
            len(variables), [(block, identity(len(variables))), (columns, -compiled.affine(variables, columns).matrix)]
        )
