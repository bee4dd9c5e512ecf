"""Ideal coordination and policy training in the paper's KKT form. They cross-check the convex models."""

from dataclasses import dataclass

import numpy as np

from ...domain.arrays import Floats
from ...domain.case import Case
from ...domain.errors import InfeasibleError
from ..allocation import nominal
from ..dispatch import why_infeasible
from ..grid_model import no_load_cost, segment_limits
from ..regression import Design, least_norm
from ..solvers.run import Run
from ..training import felt_outputs
from . import solving
from .kkt import add_follower_optimality
from .model import Model, Terms, dot, total
from .network import add_network
from .virtual_links import Computing, add_virtual_links


@dataclass(frozen=True)
class Searched:
    """`values` are shifts or coefficients. `bound` is on the total cost of the records."""

    values: Floats
    bound: float
    optimal: bool


def ideal_shifts(case: Case, run: Run) -> Searched:
    found = [_ideal_shift(case.take([row]), run) for row in range(len(case))]
    return Searched(np.vstack([f.values for f in found]), sum(f.bound for f in found), all(f.optimal for f in found))


def _ideal_shift(case: Case, run: Run) -> Searched:
    model = Model()
    computing, balance = _add_hours(model, case, run)
    try:
        return _search(model, case, computing, balance, computing.shift, run)
    except InfeasibleError:
        raise why_infeasible(case, nominal(case, run).site_load, run) from None


def coefficients(case: Case, features: Floats, epsilon: float | None, run: Run) -> Searched:
    """The paper's (9), with one copy of the follower's conditions for each record."""
    model, fleet = Model(), case.flexible_fleet()
    computing, balance = _add_hours(model, case, run)
    design = Design.of(features, float(case.demand.sum(axis=1).max()))
    scale = np.where(design.reach > 0, design.reach, 1.0)
    positive, negative = model.variables((2, len(fleet.links), len(scale)), 0, np.where(design.reach > 0, np.inf, 0))
    for shifts, inputs in zip(computing.shift, np.column_stack([np.ones(len(case)), features]) / scale, strict=True):
        for link, shift in enumerate(shifts):
            model.require(shift == dot(inputs, positive[link]) - dot(inputs, negative[link]))
    if epsilon is not None:
        model.require(
            total(dot(scale.max() / scale, row) for row in (*positive, *negative)) <= epsilon * float(scale.max())
        )
    found = _search(model, case, computing, balance, np.stack([positive, negative]), run)
    beta = least_norm((found.values[0] - found.values[1]) / scale, design, felt_outputs(fleet), run)
    return Searched(beta, found.bound, found.optimal)


def _add_hours(model: Model, case: Case, run: Run) -> tuple[Computing, Terms]:
    units, running, lower, upper = segment_limits(case)
    segments = model.variables(lower.shape, lower, upper)
    output = (running * units.floor_mw).astype(object)
    for (t, index), segment in np.ndenumerate(segments):
        output[t, units.unit[index]] += segment
        model.pay(float(units.slope[index]) * segment + float(units.curvature[index]) * segment**2)
    model.pay(float((running @ units.floor_usd + no_load_cost(case, running)).sum()))
    computing = add_virtual_links(model, case, nominal(case, run), [np.array([t]) for t in range(len(case))])
    return computing, add_network(model, case, output, computing.site_load).balance


def _search(model: Model, case: Case, computing: Computing, balance: Terms, wanted: Terms, run: Run) -> Searched:
    leader_rows = model.row_count
    add_follower_optimality(model, case, nominal(case, run).latency(case.fleet), computing)
    compiled = model.compile()
    solved = solving.solve(compiled, balance, computing, run, leader_rows)
    assert solved.bound is not None
    return Searched(compiled.read(solved.x, wanted)[0], solved.bound, solved.optimal)
