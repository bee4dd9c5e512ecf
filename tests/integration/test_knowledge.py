"""What a decision knows: a study and live operation agree, and neither sees what an operator cannot."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from pytest import approx

from concur_store import ConcurWarning, InputError, Policy
from concur_store.domain.data.fleet import Site, User
from concur_store.domain.data.grid import Bus
from concur_store.service.app import create_app

from ..support.cases import START, random_data, series_of, two_towns
from ..support.stores import execute, put, value

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
METHODS = ["follow-price", "constant", "base", "concur", "forest"]


def hour(number):
    return START + timedelta(hours=number)


def swinging(store, name, **settings):
    """Three days on a congested mesh, with demand that swings around a small site, ties in latency, and prices."""
    grid, series, fleet = random_data(3, hours=72, users=3, quadratic=False)
    rng = np.random.default_rng(3)
    fleet = replace(fleet, distances=[[1, 1, 2], [2, 2, 3], [3, 4, 1]])
    hourly = {user.name: rng.uniform(5, 30, 72) for user in fleet.users[:2]}
    prices = {bus.name: rng.uniform(10, 90, 72) for bus in grid.buses}
    store.data.import_series(
        pd.DataFrame({f"price:{bus}": each for bus, each in prices.items()}, pd.DatetimeIndex(series.times)),
        "published",
    )
    series = series_of(load=series.quantity("load"), renewable=series.quantity("renewable"), demand=hourly)
    return put(store, name, grid, series, fleet, observed="published", latency_loss=0.6, **settings)


def shares(table):
    computing = table.pivot_table("computing", ["starts_at", "fleet_user"], "site", fill_value=0)
    return computing.div(computing.sum(axis=1), axis=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "options",
    [
        {"lag": 1},
        pytest.param({"lag": [2, "price=0", "demand:user 0=1"], "margin": "10%"}, marks=pytest.mark.slow),
        pytest.param({"margin": "10%"}, marks=pytest.mark.slow),
    ],
    ids=["lag", "mixed lags and a margin", "a margin alone"],
)
def test_a_backtest_equals_the_same_hours_decided_live_and_settled(live, method, options):
    name = swinging(live, "swing", penetration=0.3)
    target = f"{method} {options}"
    walk = {"method": method, "features": "load,price,time", "test_from": "2024-01-03"}
    backtest = live.jobs.submit("backtest", name, name=method, wait=True, **walk, **options)
    live.policies.deploy(backtest.policy, target, force=True)
    decisions = [live.policies.decide(target, at=hour(number)) for number in range(48, 72)]
    settled = live.jobs.submit("settle", target, scenario=name, wait=True)

    for figure in ("records", "saving_usd", "overflow_hours", "overflow_mwh", "fallbacks", "caused_shed_mwh"):
        assert settled.summary[figure] == approx(backtest.summary[figure], rel=1e-6, abs=1e-4), figure
    query = "SELECT starts_at, site, fleet_user, computing FROM allocations WHERE job_id = %s AND computing > 1e-6"
    studied, operated = (shares(live.sql(query, [job.id])) for job in (backtest, settled))
    assert operated.to_numpy() == approx(studied.to_numpy(), abs=1e-6)

    # Where nothing overflowed, the shares that ran are the ones that were handed to the load balancer.
    overflowed = set(
        live.sql("SELECT starts_at FROM costs WHERE job_id = %s AND overflow_mw > 0", [backtest.id]).starts_at
    )
    for decision in decisions:
        for each in () if decision.starts_at in overflowed else decision.allocation:
            ran = studied.loc[(decision.starts_at, each.user)].get(each.site, 0)
            assert ran == approx(each.share, abs=1e-6)
    moved = max(abs(shift.computing) for decision in decisions for shift in decision.shifts)
    assert moved > 0.1 or method == "constant"  # Here no one shift pays in every hour.
    assert bool(overflowed) or "margin" in options


def trap(store, name):
    """Work is cheaper at A, until A's own load jumps in one hour and the grid can take no more there."""
    grid, fleet = two_towns(limit_mw=10)
    grid = replace(grid, buses=(Bus("A", 1), Bus("B", 100)))
    loads = np.full(48, 100.0)
    loads[40] = 505
    return put(store, name, grid, series_of(load={"A": loads, "B": np.full(48, 100.0)}), fleet, latency_loss=1)


def test_a_lagged_policys_guard_does_not_see_the_hours_true_grid(live):
    name = trap(live, "trap")
    found = {}
    for lag in (0, 1):
        live.jobs.submit("train", name, name=f"lag {lag}", method="constant", train_until="2024-01-01", lag=lag)
        found[lag] = live.jobs.submit("evaluate", f"lag {lag}", wait=True).summary
    # It moves 20 MW to A, where 500 MW of units and a 10 MW line then meet 525 MW.
    assert (found[0]["fallbacks"], found[0]["caused_shed_mwh"]) == (1, 0)
    assert (found[1]["fallbacks"], found[1]["caused_shed_mwh"]) == (0, approx(15))
    with pytest.warns(ConcurWarning, match="the guard saw each hour's true grid"):
        live.policies.deploy("lag 0", "sighted")


def test_evidence_from_a_guard_that_saw_too_much_gets_a_warning(store):
    store.jobs.submit("train", trap(store, "trap"), name="p", features="load", train_until="2024-01-01", lag=1)
    job = store.jobs.submit("evaluate", "p", wait=True)
    execute(store, f"UPDATE job SET formulation_version = 2 WHERE id = {job.id}", triggers=False)
    with pytest.warns(ConcurWarning, match=f"Job {job.id} ran on an earlier release"):
        store.policies.deploy("p", "ops", force=True)


def capped(store, name, capacity, demand=(40,) * 48, start=START):
    """All the work is cheaper at a, as far as that can hold it."""
    grid, fleet = two_towns(limit_mw=10, sites=(Site("a", "A", capacity), Site("b", "B")))
    series = series_of(start, load={"B": np.full(len(demand), 100.0)}, demand={"u": demand})
    return put(store, name, grid, series, fleet, latency_loss=5)


@pytest.mark.parametrize(("margin", "overflow"), [(None, 7.5), ("10%", 50 * 30 / 44 - 30), ("25%", 0)])
def test_demand_that_rises_overflows_unless_the_margin_covers_it(live, margin, overflow):
    name = capped(live, "rising", 30, [40] * 47 + [50])
    live.jobs.submit("train", name, name="p", method="constant", train_until="2024-01-01", lag=1, margin=margin)
    summary = live.jobs.submit("evaluate", "p", wait=True).summary
    assert (summary["overflow_hours"], summary["overflow_mwh"]) == (int(overflow > 0), approx(overflow, abs=1e-4))
    exported = live.policies.load("p")
    assert (exported.to_dict()["format_version"], exported.lags) == (3, {"demand:u": 1})
    assert Policy(json.loads(json.dumps(exported.to_dict()))).sha256 == exported.sha256


def test_a_policy_that_uses_nothing_new_keeps_its_format(live):
    name = capped(live, "level", 30)
    for lag, version in ((0, 1), ([1, "demand=0"], 2)):
        live.jobs.submit("train", name, name="old", features="load", lag=lag, wait=True)
        assert live.policies.load("old").to_dict()["format_version"] == version


def test_a_settlement_shows_a_breach_and_only_the_live_policys_own_hours(live):
    capped(live, "roomy", 80, [80] * 48)
    capped(live, "tight", 60, [80] * 48)
    live.jobs.submit("train", "roomy", name="first", method="constant", train_until="2024-01-01", wait=True)
    live.policies.deploy("first", "ops", force=True)
    for number in (24, 25, 26):
        assert live.policies.decide("ops", at=hour(number)).site_loads[0].load_mw == approx(80)
    real = live.jobs.submit("settle", "ops", scenario="roomy", wait=True)
    live.policies.decide("ops", at=hour(27))
    with pytest.warns(ConcurWarning, match="this is a what-if"):
        what_if = live.jobs.submit("settle", "ops", scenario="tight", wait=True).summary
    assert (what_if["overflow_hours"], what_if["overflow_mwh"], what_if["hours_altered_to_fit"]) == (4, approx(80), 4)
    status = live.policies.status("ops")
    # Each of the 80 MW costs 10 $/MWh in place of 50.
    assert (status["settle_job_id"], status["settled_saving_usd"]) == (real.id, approx(3 * 80 * 40))

    live.jobs.submit("train", "roomy", name="second", method="constant", train_size=5, wait=True)
    live.policies.deploy("second", "ops", force=True)
    assert live.policies.status("ops")["settled_saving_usd"] is None
    live.policies.decide("ops", at=hour(27))
    assert live.jobs.submit("settle", "ops", scenario="roomy", wait=True).summary["records"] == 4
    status = live.policies.status("ops")
    assert (status["settled_hours"], status["settled_saving_usd"]) == (1, approx(80 * 40))
    assert status["settled_captured_share"] == approx(1)


def test_the_hourly_loop_decides_on_the_real_clock(live, concur):
    """The series ends with the last whole hour, as a feed does."""
    running = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    name = capped(live, "feed", 30, start=running - timedelta(hours=48))
    for lag in (1, 2):
        live.jobs.submit("train", name, name=f"feed-{lag}", features="load,time", lag=lag, wait=True)
        live.policies.deploy(f"feed-{lag}", f"loop-{lag}", force=True)
    decided = concur(live, "policy", "decide", "loop-2", "--at", "next", "--fallback", "--format", "json").json
    refusal = concur(live, "policy", "decide", "loop-1", "--at", "next")
    if datetime.now(UTC).hour != running.hour:
        pytest.skip("the hour turned while the test ran")
    assert (decided["outcome"], decided["starts_at"]) == ("applied", (running + timedelta(hours=1)).isoformat())
    assert refusal.status == 1
    assert "at its lag of 1 hour" in refusal.err
    assert "train with --lag 2" in refusal.err


def test_missing_inputs_fall_back_in_every_interface(live, concur, tmp_path):
    live.jobs.submit("train", capped(live, "gappy", 30), name="gappy", method="constant", lag=1, wait=True)
    live.policies.deploy("gappy", "gaps", force=True)
    with pytest.raises(InputError, match="needs demand:u"):
        live.policies.decide("gaps", {})

    stale = live.policies.decide("gaps", at=hour(60), fallback=True, idempotency_key="k")
    assert (stale.outcome, [load.load_mw for load in stale.site_loads]) == ("fallback", [0, 40])
    assert "gappy@1 has no demand:u for 2024-01-03 11:00" in stale.reason
    assert live.policies.decide("gaps", at=hour(60), fallback=True, idempotency_key="k") == stale

    (tmp_path / "rows.csv").write_text("starts_at,demand:u\n2024-01-05T00:00Z,\n2024-01-05T01:00Z,40\n")
    rows = concur(live, "policy", "decide", "gaps", tmp_path / "rows.csv", "--fallback", "--format", "json").json
    assert [row["outcome"] for row in rows] == ["fallback", "applied"]
    client = TestClient(create_app(live, None), base_url="http://localhost")
    assert client.post("/v1/targets/gaps/decide?fallback=true", json={"demand:u": None}).json()["outcome"] == "fallback"
    assert client.post("/v1/targets/gaps/decide?fallback=true", json={"demand:x": 1}).status_code == 422
    (share,) = live.policies.load("gappy").decide({}, fallback=True).allocation
    assert (share.site, share.share) == ("b", 1)

    status = live.policies.status("gaps")
    assert (status["recent_without_inputs"], status["recent_fallbacks"], status["ok"]) == (3, 0, False)
    assert value(live, "SELECT count(*) FROM decisions WHERE target = 'gaps' AND outcome = 'fallback'") == 3
    live.policies.decide("gaps", at=hour(0), fallback=True)
    assert live.jobs.submit("settle", "gaps", scenario="gappy", wait=True).summary["saving_usd"] == approx(0, abs=1e-6)
    assert live.verify()["ok"]


def test_a_user_with_no_demand_still_gets_shares(live):
    grid, fleet = two_towns(users=(User("u", 40), User("v", 0)), distances=[[3, 1], [1, 2]])
    live.jobs.submit("train", put(live, "idle", grid, None, fleet), name="idle", method="constant", wait=True)
    live.policies.deploy("idle", "idle", force=True)
    decision = live.policies.decide("idle", {})
    assert [(each.site, each.share) for each in decision.allocation if each.user == "v"] == [("a", 1)]
    assert value(live, "SELECT sum(share) FROM decision_allocations WHERE decision_id = %s", decision.id) == approx(1)


def test_the_bare_name_means_a_backtests_last_fold(live):
    name = capped(live, "folds", 30, [40] * 24 * 8)
    for first_day in ("2024-01-06", "2024-01-03"):
        job = live.jobs.submit("backtest", name, name="walk", method="constant", retrain_every=3, test_from=first_day)
    live.jobs.wait(job.id)
    assert live.policies.deploy("walk", "walk")["policy"] == job.policy
    assert live.policies.show("walk")["training_records"] == 24 * 5


def test_no_input_is_passed_over_in_silence(live):
    name = trap(live, "quiet")
    with pytest.warns(ConcurWarning) as caught:
        live.jobs.submit("train", name, name="q", method="forest", epsilon=1, features="load", lag=[1, "price=0"])
    assert [str(each.message) for each in caught] == [
        "The method forest takes no `epsilon`, so that is left out.",
        "The policy has no input price, so that lag is left out.",
    ]
    live.jobs.submit("train", name, name="late", method="constant", lag=1, wait=True)
    live.policies.deploy("late", "late", force=True)
    decision = live.policies.decide("late", {"availability:cheap": 0})
    assert decision.warnings == ("the grid was not checked, so availability:cheap made no difference",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lag": "prise=0"}, 'Did you mean "price"'),
        ({"lag": {"time": 1}}, "always known"),
        ({"lag": [1, 2]}, "both 1 and 2 hours"),
        ({"lag": "demand:x=1"}, "no user's demand"),
        ({"lag": "load=-1"}, "The lag of load must be between 0"),
        ({"lag": "load=48"}, "With a lag of 48 hours, no record"),
        ({"margin": 5}, "Write 0.05 or 5%"),
    ],
)
def test_bad_lags_and_margins_are_refused(live, options, message):
    with pytest.raises(InputError, match=message):
        live.jobs.submit("train", trap(live, "quiet"), name="bad", **options)


def test_follow_price_is_refused_on_a_fleet_whose_site_has_moved(live):
    live.jobs.submit("train", trap(live, "quiet"), name="follower", method="follow-price", train_size=5)
    grid, fleet = two_towns(sites=(Site("a", "B"), Site("b", "B")))
    put(live, "moved", grid, series_of(hour(100), load={"B": [100]}), fleet)
    with pytest.raises(InputError, match="The site a is at B here, and was at A"):
        live.jobs.submit("evaluate", "follower", scenario="moved")
