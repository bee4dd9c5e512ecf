"""The paper's appendix: the follower's optimality conditions, with complementarity as SOS1 sets."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...domain.basics.arrays import Floats, Ints
from ...domain.study.case import Case
from ...domain.study.fleet_state import deferrable
from ..fleet.latency import latency_scale
from ..fleet.rescheduling import SCHEDULE_WEIGHT
from ..fleet.span import FleetHour
from ..solvers.algebraic import Model, Terms, dot
from ..solvers.mixed import MixedBuilder
from ..solvers.program import identity


def add_follower_optimality(
    builder: MixedBuilder, case: Case, nominal_latency: Floats, spans: Sequence[Ints], hours: Mapping[int, FleetHour]
) -> None:
    """Require the allocation to be the fleet's own choice. The follower's constraints are already in `hours`.

    The follower minimises Σₜ ½(L(Wₜ) − L(Ẇₜ))² + ½ϱ‖δ̃ₜ − δₜ‖². So for each site s, user u and hour:

        G[s, u]·(L − L̇ + μ) = a[u] + b[s] + ν[s, u],   ν ⊥ W,   μ ⊥ the latency to spare,
        ϱ·(δ̃[u] − δ[u]) + a[u] = c[u] + κ[u],           κ ⊥ the work that could still leave the hour.

    a, b and c are the duals of the user's demand, the site's load, and the user's total over the span. Latency is in
    units of the mean distance here, as in those constraints, and ϱ is scaled to match.

    Args:
        builder: The program.
        case: Its hours.
        nominal_latency: L̇ for each hour.
        spans: The runs of hours within which work may move.
        hours: Where each of those hours' fleet lies in the program.
    """
    fleet = case.fleet
    model = Model()
    assert fleet is not None
    scale = latency_scale(fleet)
    may_move = deferrable(case)
    distances = fleet.distances / scale
    weight = SCHEDULE_WEIGHT / scale**2
    twins: list[tuple[slice, Terms]] = []

    def twin(block: slice) -> Terms:
        """Pyomo variables that will be tied to a block of the builder's."""
        twins.append((block, model.variables(block.stop - block.start)))
        return twins[-1][1]

    for span in spans:
        conservation_dual = model.variables(len(fleet.users), lower=-np.inf)
        for t in span.tolist():
            allocation = twin(hours[t].allocation).reshape(distances.shape)
            movable = twin(hours[t].movable)
            user_dual = model.variables(len(fleet.users), lower=-np.inf)
            site_dual = model.variables(len(fleet.sites), lower=-np.inf)
            latency_dual = model.variable()
            loss = model.variable(lower=-np.inf)
            model.require(loss == dot(distances.flat, allocation.flat) - float(nominal_latency[t]) / scale)
            model.exclusive(latency_dual, twin(hours[t].spare_latency)[0])
            for site, user in np.argwhere(fleet.allowed).tolist():
                distance = distances[site, user]
                sign_dual = model.variable()
                model.require(float(distance) * (loss + latency_dual) == user_dual[user] + site_dual[site] + sign_dual)
                model.exclusive(sign_dual, allocation[site, user])
            for user in range(len(fleet.users)) if len(span) > 1 else ():
                floor_dual = model.variable()
                change = movable[user] - float(may_move[t, user])
                model.require(weight * change + user_dual[user] == conservation_dual[user] + floor_dual)
                model.exclusive(floor_dual, movable[user])
    compiled = model.compile()
    columns = builder.include(compiled.program)
    for block, variables in twins:
        builder.equations(
            len(variables), [(block, identity(len(variables))), (columns, -compiled.affine(variables, columns).matrix)]
        )
