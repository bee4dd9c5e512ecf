"""A forest's decisions, on a grid whose best shift is known."""

from functools import partial

import numpy as np
import pytest
from pytest import approx

from concur_store.domain.basics import documents
from concur_store.domain.data.fleet import Fleet, LinkLimit, Site, User
from concur_store.domain.data.grid import Bus, Grid
from concur_store.domain.data.unit import Unit
from concur_store.domain.policy.knowledge import Knowledge, Lags
from concur_store.domain.policy.shapes import ForestPolicy
from concur_store.models.fleet.allocation import nominal_for
from concur_store.models.fleet.cheapest_shift import ShiftOptimiser
from concur_store.models.fleet.rough_shift import optimiser_for_probes
from concur_store.models.policies.deciding import Decider
from concur_store.models.policies.forest import Settings, grow
from concur_store.models.policies.method import Training
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, features_of, series_of

# Two islands. The best shift fills the cheap unit at A to its 100 MW, and no further.
UNITS = (("cheap", "A", 100, 10), ("peaker", "A", 500, 90), ("middling", "B", 500, 50))
GRID = Grid((Bus("A"), Bus("B")), (), tuple(Unit(*unit[:3], cost_usd_per_mwh=unit[3]) for unit in UNITS))


def forest(names, **fleet_changes):
    fleet = Fleet((Site("a", "A"), Site("b", "B")), (User("u", 60),), [[2], [1]], **fleet_changes)
    rng = np.random.default_rng(0)
    series = series_of(load={"A": rng.choice([80, 90, 100], 60)}, renewable={"A": rng.choice([0, 10, 20], 60)})
    case = case_of(GRID, series, fleet, latency_loss=1)
    features = features_of(case, names)
    common = Training(case, features, case.demand, Knowledge(Lags()), fleet, None, None).common("forest")
    return grow(case, features, partial(ForestPolicy, **common), Run(), Settings(trees=10))


def moved(policy, **features):
    (decision,) = Decider(policy, "p", False).decide([{f"{name}:A": mw for name, mw in features.items()}])
    return decision.site_loads[0].load_mw


@pytest.mark.parametrize(("load", "renewable"), [(84, 3), (97, 16), (74, 22)])
def test_it_finds_the_best_shift_for_loads_that_no_training_hour_had(load, renewable):
    assert moved(forest(["load:A", "renewable:A"]), load=load, renewable=renewable) == approx(
        100 - load + renewable, abs=1
    )


def test_it_keeps_to_a_links_limit():
    policy = forest(["load:A", "renewable:A"], link_limits=(LinkLimit("a", "b", 12),))
    assert moved(policy, load=80, renewable=20) == approx(12)


def test_one_with_no_loads_among_its_features_is_saved_and_read_whole():
    policy = forest(["time:hour"])
    assert policy.drivers.shape == (0, 1)
    assert documents.decode(ForestPolicy, documents.encode(policy)).sha256 == policy.sha256


@pytest.mark.parametrize("seed", range(3))
def test_probes_of_a_large_fleet_gain_about_as_much_as_its_exact_shifts(seed):
    rng = np.random.default_rng(seed)
    sites = tuple(Site(name, "A", capacity=200) for name in "abcd")
    users = tuple(User(f"u{number}", demand) for number, demand in enumerate(rng.uniform(0.5, 1.5, 400)))
    distances = np.linalg.norm(rng.random((4, 1, 2)) - rng.random((400, 2)), axis=2)
    fleet = Fleet(sites, users, distances, never=tuple(("a", user.name) for user in users[::3]))
    nominal, price = nominal_for(fleet, fleet.demand[None], Run()), rng.normal(size=4)
    exact, rough = (
        price @ fleet.incidence @ make(fleet, 0.25).at_prices(nominal, price)
        for make in (ShiftOptimiser, optimiser_for_probes)
    )
    assert rough == pytest.approx(exact, rel=0.03)
    assert exact < -10
