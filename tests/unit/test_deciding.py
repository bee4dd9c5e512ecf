from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from concur_store import InputError
from concur_store.domain.data.fleet import Site
from concur_store.domain.data.grid import Bus, Line
from concur_store.domain.policy.shapes import AffinePolicy, Feature
from concur_store.models.fleet.latency import Follower
from concur_store.models.policies.deciding import Decider
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, random_data, two_towns


def policy_for(fleet, coefficients, latency_loss=0.5, names=("price:A",)):
    features = tuple(Feature(name, -20, 20) for name in names)
    return AffinePolicy(
        method="concur",
        scenario="",
        fleet=fleet,
        latency_loss=latency_loss,
        features=features,
        intercept=np.zeros(len(fleet.links)),
        coefficients=coefficients,
        training_times=(),
    )


def towns(grid=None, **changes):
    """A policy whose shift from a to b is whatever price:A says."""
    usual, fleet = two_towns(**changes)
    return Decider(policy_for(fleet, [[1]]), "p@1", False, case_of(grid or usual, None, fleet, latency_loss=0.5))


@cache
def random_decider(seed):
    fleet = random_data(seed, sites=3 + seed % 3, users=1 + seed % 4)[2]
    coefficients = np.random.default_rng(seed).normal(size=(len(fleet.links), 2))
    policy = policy_for(fleet, coefficients, (0, 0.05, 0.5, 3)[seed // 2 % 4], ("price:x", "flow:y"))
    return policy, Decider(policy, "p@1", False)


def least_latency(fleet, site_loads=None):
    sites, users = fleet.distances.shape
    most = fleet.capacity.clip(max=1e9) if site_loads is None else site_loads + 1e-7
    by_site, by_user = np.kron(np.eye(sites), np.ones(users)), np.kron(np.ones(sites), np.eye(users))
    return linprog(fleet.distances.ravel(), by_site, most, by_user, fleet.demand).fun


finite = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-30, 30)


@settings(max_examples=400)
@given(st.integers(0, 11), finite, finite, st.sampled_from(["project", "paper"]))
def test_any_finite_features_give_a_shift_that_the_fleet_can_serve(seed, x, y, guard):
    policy, decider = random_decider(seed)
    (decision,) = decider.decide([{"price:x": x, "flow:y": y}], guard)
    fleet, loads = policy.fleet, np.array([load.computing for load in decision.site_loads])
    assert loads.sum() == approx(fleet.demand.sum(), rel=1e-9)
    assert np.all((loads >= 0) & (loads <= fleet.capacity + 1e-7))
    shifts = np.array([shift.computing for shift in decision.shifts])
    assert np.all(abs(shifts) <= np.minimum(fleet.link_limit + 1e-7, fleet.demand.sum() * (1 + 1e-6)))
    (still,) = decider.decide([{"price:x": 0, "flow:y": 0}])
    assert loads - [load.computing for load in still.site_loads] == approx(fleet.incidence @ shifts, abs=1e-5)
    assert least_latency(fleet, loads) <= (1 + policy.latency_loss) * least_latency(fleet) * (1 + 1e-8)
    assert guard == "paper" or decision.outcome != "refused" or "overflows" in decision.reason


@settings(max_examples=40)
@given(st.integers(0, 11), st.lists(st.tuples(finite, finite), min_size=2, max_size=40))
def test_a_row_gets_the_same_decision_whatever_rows_come_with_it(seed, pairs):
    _, decider = random_decider(seed)
    rows = [{"price:x": x, "flow:y": y} for x, y in pairs]
    for row, together in zip(rows, decider.decide(rows), strict=True):
        (alone,) = decider.decide([row])
        assert (together.outcome, together.reason, together.inputs) == (alone.outcome, alone.reason, row)
        assert [s.computing for s in together.shifts] == approx([s.computing for s in alone.shifts], abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_fleet_answers_with_the_least_latency_whatever_it_was_asked_before(seed):
    rng, fleet = np.random.default_rng(seed), random_data(seed, sites=4, users=3)[2]
    fleet = replace(fleet, distances=rng.integers(4, size=(4, 3)) if seed % 2 else fleet.distances)
    follower, shares = Follower(fleet, Run()), rng.dirichlet([0.5] * 4, 60).round(seed % 3 + 1) + np.eye(4)[0] / 10
    for loads in shares / shares.sum(axis=1, keepdims=True) * fleet.demand.sum():
        (allocation,) = follower.allocate(fleet.demand[None], loads[None])
        assert (allocation.sum(axis=0), allocation.sum(axis=1)) == (approx(fleet.demand), approx(loads, abs=1e-8))
        assert (allocation * fleet.distances).sum() == approx(least_latency(fleet, loads), abs=1e-5)


def test_a_decision_says_what_it_did_and_which_checks_ran():
    applied, projected = towns(sites=(Site("a", "A", None, 2), Site("b", "B"))).decide(
        [{"price:A": -4, "load:B": 100}, {" Price : a": -25, "starts_at": "noon"}]
    )
    assert (applied.outcome, applied.checks, applied.warnings) == ("applied", ("fleet", "grid"), ())
    assert [load.load_mw for load in applied.site_loads] == approx([8, 36])
    assert applied.latency_loss == approx(0.2)
    assert (projected.outcome, projected.checks, projected.label) == ("projected", ("fleet",), "noon")
    assert projected.warnings == ("price:A is -25, outside its training range of -20 to 20",)


def test_the_grid_check_refuses_a_shift_that_would_shed():
    decider, row = towns(distances=[[1], [2]]), {"price:A": 8, "load:B": 245}
    assert decider.decide([row], grid_check=False)[0].outcome == "applied"
    (refused,) = decider.decide([row])
    assert (refused.outcome, refused.shifts[0].computing) == ("refused", 0)
    assert "shed 3 MW more" in refused.reason


def test_rows_that_are_checked_together_each_get_their_own_verdict():
    rows = [
        {"price:A": 8, "load:B": 245},
        {"price:A": 8},
        {"price:A": 1, "load:B": -500},
        {"price:A": 8, "load:B": 100},
        {"price:A": 99, "load:B": 100},
    ]
    decider = towns(distances=[[1], [2]])
    for decided in (decider.decide(rows), decider.decide([*rows, {"price:A": 8, "load:B": 1e300}])):
        assert [(d.outcome, len(d.checks), d.shifts[0].computing) for d in decided[:5]] == [
            ("refused", 2, 0),
            ("applied", 1, 8),
            ("refused", 2, 0),
            ("applied", 2, 8),
            ("projected", 2, approx(20)),
        ]
    assert "no feasible dispatch for these inputs" in decided[2].reason


def test_demand_can_be_given_with_the_features():
    (decision,) = towns().decide([{"price:A": -20, "demand:u": 8}])
    assert decision.shifts[0].computing == approx(-2)
    asked, still = towns().decide([{"price:A": shift, "demand:u": 0} for shift in (-20, 0)])
    assert (asked.outcome, asked.reason, asked.shifts[0].computing) == (
        "projected",
        "the fleet has no demand to shift",
        0,
    )
    assert still.outcome == "applied"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({}, "needs price:A"),
        ({"price:A": float("nan")}, "must be a finite number"),
        ({"price:A": 10**400}, "must be a finite number"),
        ({"price:A": True}, "must be a finite number"),
        ({"price:A": "3 MW"}, "must be a finite number"),
        ({"price:A": 1, "lod:B": 1}, 'Did you mean "load:B"'),
        ({"price:A": 1, "PRICE:a": 2}, "given twice"),
        ({"price:A": 1, "demand:u": -1}, "cannot be negative"),
        ({"price:A": 1, "label": {"a": 1}}, "label must be text"),
        ([1], "names with numbers"),
    ],
)
def test_bad_features_are_refused(row, message):
    with pytest.raises(InputError, match=f"(?s)Row 2: .*{message}"):
        towns().decide([{"price:A": 0}, row])


def with_ac_data(reactance, limit_mw=None, mvar=0):
    """A cheap unit holds 1 pu at A, and one line feeds B."""
    grid, _ = two_towns()
    buses = tuple(Bus(b.name, b.load_mw, 0, mvar * bool(b.load_mw), 0, 0.95, 1.05) for b in grid.buses)
    units = (replace(grid.units[0], voltage_pu=1.0),)
    return replace(grid, buses=buses, units=units, lines=(Line("A-B", "A", "B", reactance, limit_mw),))


@pytest.mark.parametrize(
    ("grid", "load", "shift", "reason"),
    [
        # With no losses or reactive load, V = cos(asin(2PX) / 2): 0.95 pu at 148 MW for X = 0.2.
        (with_ac_data(0.2), 130, 15, None),
        (with_ac_data(0.2), 135, 15, "voltage at bus B 0.0013 pu beyond"),
        (with_ac_data(0.2), 160, 5, "voltage at bus B"),
        (with_ac_data(0.2), 240, 15, "does not converge"),
        (with_ac_data(0.01, 120, mvar=50), 100, 4, None),
        (with_ac_data(0.01, 120, mvar=50), 100, 15, "loads line A-B to 10"),
    ],
)
def test_the_ac_check_refuses_a_new_or_worse_violation(grid, load, shift, reason):
    decider, row = towns(grid, distances=[[1], [2]]), {"price:A": shift, "load:B": load}
    assert decider.decide([row])[0].outcome == "applied"
    (decision,) = decider.decide([row], ac_check=True)
    assert (decision.checks, decision.outcome) == (("fleet", "grid", "ac"), "refused" if reason else "applied")
    assert (reason or "") in (decision.reason or "")


def test_the_ac_check_allows_a_shift_that_eases_a_violation():
    assert towns(with_ac_data(0.2)).decide([{"price:A": -5, "load:B": 130}], ac_check=True)[0].outcome == "applied"


def test_a_shift_on_an_island_where_no_unit_holds_the_voltage_does_not_pass_the_ac_check():
    grid = with_ac_data(0.01)
    far = replace(grid.units[0], name="far", bus="C")
    buses = (*grid.buses, replace(grid.buses[0], name="C", load_mw=0))
    grid = replace(grid, buses=buses, units=(replace(grid.units[0], voltage_pu=None), far))
    moved, still = towns(grid, distances=[[1], [2]]).decide(
        [{"price:A": shift, "load:B": 100} for shift in (5, 0)], ac_check=True
    )
    assert (moved.outcome, still.outcome) == ("refused", "applied")
    assert "no running unit holds the voltage around line A-B" in moved.reason


def test_a_check_that_cannot_run_is_an_error_and_not_a_pass():
    with pytest.raises(InputError, match="lacks voltage limits at A, B"):
        towns().decide([{"price:A": 0, "load:B": 1}], ac_check=True)
    with pytest.raises(InputError, match="also needs load:B"):
        towns().decide([{"price:A": 0}], grid_check=True)
