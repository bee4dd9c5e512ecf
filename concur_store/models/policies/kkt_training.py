"""The paper's training problem (9) in its KKT form, to cross-check the convex one."""

from collections.abc import Sequence

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.study.case import Case
from ..fleet.span import FleetHour
from ..problems.bilevel import Searched, kkt_hours
from ..solvers.mixed import MixedBuilder
from ..solvers.program import identity, kron
from ..solvers.run import Run
from .regression import Coefficients, Design, add_coefficients, least_norm, shift_effects


def train(case: Case, features: Floats, epsilon: float | None, run: Run) -> Searched:
    """Search for β, with one copy of the follower's conditions for each record."""
    fleet = case.flexible_fleet()
    design = Design.of(features, case)
    links = len(fleet.links)
    added = list[Coefficients]()

    def add_policy(builder: MixedBuilder, hours: Sequence[FleetHour]) -> None:
        mix = builder.variables(links * design.basis.shape[1], lower=-np.inf)
        added.append(add_coefficients(builder, design, np.eye(links), mix, epsilon))
        for hour, basis in zip(hours, design.basis, strict=True):
            builder.equations(links, [(hour.shift, identity(links)), (mix, -kron(identity(links), basis[None]))])

    found = kkt_hours(case, run, add_policy).solve()
    beta = least_norm(added[-1].read(found.best.x), design, shift_effects(fleet), run)
    return Searched(beta, found.bound, found.optimal)
