"""The fleet's constraints: shifts between sites and hours, conservation, and the latency bound."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...domain.arrays import Ints
from ...domain.case import Case
from ..allocation import Placement, latency_scale
from .model import Model, Terms, dot, total


@dataclass(frozen=True)
class Computing:
    """Each has a row per hour. Outside the `spans` of flexible hours, entries are the nominal numbers."""

    spans: Sequence[Ints]
    allocation: Terms  # W
    site_load: Terms  # θ̃
    shift: Terms  # φ between sites
    deferral: Terms  # φ to the next hour
    movable: Terms  # δ̃ less the share of δ that must stay in its hour
    spare_latency: Terms


def add_virtual_links(model: Model, case: Case, unshifted: Placement, spans: Sequence[Ints]) -> Computing:
    """Within a span, load moves freely between sites and hours. A span of one hour is the real-time problem."""
    computing = Computing(
        spans,
        *(array.astype(object) for array in (unshifted.allocation, unshifted.site_load, unshifted.shift)),
        *(np.zeros(shape).astype(object) for shape in (unshifted.site_load.shape, case.demand.shape, len(case))),
    )
    for span in spans:
        _add_span(model, case, unshifted, span, computing)
    return computing


def _add_span(model: Model, case: Case, unshifted: Placement, span: Ints, computing: Computing) -> None:
    fleet = case.fleet
    assert fleet is not None
    may_move = case.demand * [user.deferrable_share for user in fleet.users]
    distances = fleet.distances.ravel() / latency_scale(fleet)
    budget = (1 + case.scenario.latency_loss) * unshifted.latency(fleet) / latency_scale(fleet)
    most = np.minimum(fleet.link_limit, case.demand[span].sum())
    for t in span:
        allocation = computing.allocation[t] = model.variables(fleet.distances.shape)
        site_load = computing.site_load[t] = model.variables(len(fleet.sites), 0, fleet.capacity)
        shift = computing.shift[t] = model.variables(len(fleet.links), -most, most)
        computing.movable[t] = model.variables(len(fleet.users))
        if t != span[-1]:
            computing.deferral[t] = model.variables(len(fleet.sites), lower=-np.inf)
        for site, nominal in enumerate(unshifted.site_load[t].tolist()):
            arriving = computing.deferral[t - 1, site] if t != span[0] else 0
            moved = dot(fleet.incidence[site], shift) + arriving - computing.deferral[t, site]
            model.require(site_load[site] == nominal + moved)
            model.require(total(allocation[site]) == site_load[site])
        for user, staying in enumerate((case.demand[t] - may_move[t]).tolist()):
            model.require(total(allocation[:, user]) == staying + computing.movable[t, user])
        computing.spare_latency[t] = model.variable()
        model.require(dot(distances, allocation.flat) + computing.spare_latency[t] == float(budget[t]))
    for user, amount in enumerate(may_move[span].sum(axis=0).tolist()):
        model.require(total(computing.movable[span, user]) == amount)
