"""Policies in operation: lags, forests, backtests, decisions from stored series, settlement, status and redo."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import concur_store
from concur_store import ConcurWarning, InputError, RefusedError
from concur_store.formats import synthetic

from ..support.cases import random_data
from ..support.stores import new_store, value

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")]
HONEST = {"lag": 1, "features": "load,renewable,time"}


@cache
def hours():
    """The first twelve days of July."""
    series = synthetic.generate().data_sets[1].content
    frame = pd.DataFrame(series.values, pd.DatetimeIndex(series.times), [":".join(column) for column in series.columns])
    return frame.loc["2025-07-01":"2025-07-12"]


def scenario(store, name, frame, **settings):
    store.data.import_synthetic("toy")
    store.data.import_series(frame, name)
    store.scenarios.create(name, grid="toy", series=name, fleet="toy", penetration=0.2, **settings)


@pytest.fixture(scope="module")
def operated(live):
    """A forest, trained up to 9 July, evaluated, and live on `ops`."""
    scenario(live, "july", hours())
    live.jobs.submit("train", "july", name="trees", method="forest", train_until="2025-07-09", **HONEST)
    live.jobs.submit("evaluate", "trees", guard="fleet", wait=True)
    live.policies.deploy("trees", "ops")
    return live


def shifts(store, job):
    query = "SELECT starts_at, from_site, to_site, computing FROM shifts WHERE job_id = %s"
    return store.sql(query, [job.id]).pivot_table("computing", "starts_at", ["from_site", "to_site"])


@pytest.mark.parametrize(
    "options",
    [
        {"method": "forest", **HONEST},
        {"method": "follow-price", "lag": 2},
        {"features": "load,price", "train_size": 40},
    ],
)
def test_no_backtest_decision_sees_the_future(live, options):
    cut, changed = hours().index[-30], hours().copy()
    changed.loc[cut:] *= 0.7
    decided = []
    for name, frame in (("true", hours()), ("changed", changed)):
        scenario(live, name, frame[-24 * 7 :])
        job = live.jobs.submit(
            "backtest", name, test_from="2025-07-10", retrain_every=2, guard="fleet", wait=True, **options
        )
        decided.append(shifts(live, job))
    same = (decided[0] - decided[1]).abs().max(axis=1) < 1e-6
    assert same[: cut + timedelta(hours=options.get("lag", 0) - 1)].all()
    assert not same.all()


def test_in_a_backtest_a_policy_sees_the_prices_that_it_made(operated):
    job = operated.jobs.submit(
        "backtest",
        "july",
        method="follow-price",
        lag=1,
        test_from="2025-07-10",
        retrain_every=1,
        guard="fleet",
        wait=True,
    )
    assert job.policy == "july-follow-price@3"
    prices = operated.sql(
        "SELECT starts_at, 'price:' || bus AS bus, price_usd_per_mwh AS p FROM prices WHERE job_id = %s", [job.id]
    )
    policy = operated.policies.load(job.policy)
    seen = prices.pivot_table("p", "starts_at", "bus")[policy.inputs]
    again = [sum(abs(shift.computing) for shift in each.shifts) for each in policy.decide_many(seen[:-1])]
    assert again == approx(shifts(operated, job).abs().sum(axis=1)[1:].tolist(), abs=1e-4)
    assert max(again) > 1
    assert operated.audit("july-follow-price@1")["training_records"][-1].day == 9


def test_a_backtest_is_evidence_for_the_same_way_of_training(operated, tmp_path):
    operated.jobs.submit("train", "july", name="steady", method="constant", train_until="2025-07-12", wait=True)
    with pytest.raises(RefusedError, match="no held-out evaluation"):
        operated.policies.deploy("steady", "other")
    job = operated.jobs.submit("backtest", "july", method="constant", test_from="2025-07-10", wait=True)
    saved = operated.sql("SELECT saving_usd FROM hourly_savings WHERE job_id = %s", [job.id]).saving_usd
    assert (job.summary["saving_usd"], job.summary["worse_share"]) == (
        approx(saved.sum()),
        approx((saved < -0.1).mean()),
    )
    assert not operated.policies.deploy("steady", "other")["forced"]
    assert "accumulated-saving" in operated.report("july", tmp_path / "r.html", kind="scenario").read_text()


def test_a_forest_exports_archives_verifies_and_replays(operated, server_url, empty_template, tmp_path):
    logged = operated.policies.decide("ops", at="2025-07-11T17:00")
    exported = concur_store.Policy.load(operated.policies.export("trees", tmp_path / "p.json"))
    assert exported.to_dict()["format_version"] == 2
    alone = exported.decide(
        {"starts_at": "2025-07-11 17:00"}
        | hours().loc["2025-07-11 16:00", [n for n in exported.inputs if "time" not in n]].to_dict()
    )
    assert replace(alone, id=logged.id, target="ops", label=logged.label) == logged
    assert all(each.starts_at.day <= 10 for each in logged.relied_on)
    assert value(operated, f"SELECT count(*) FROM decision_precedents WHERE decision_id = {logged.id}") == 5
    assert operated.audit("ops", replay=True)["replay"]["same_hash"]
    operated.archives.export("trees", tmp_path / "p.zip")
    with new_store(server_url, empty_template) as other:
        other.archives.import_(tmp_path / "p.zip")
        assert other.verify()["ok"]
        assert other.policies.load("trees").sha256 == exported.sha256


def test_settling_the_logged_decisions_equals_evaluating(operated, concur, tmp_path):
    operated.policies.deploy("trees", "settled")
    inputs = operated.policies.decide("settled", at="2025-07-10T17:00").inputs
    operated.policies.decide("settled", inputs | {"starts_at": "2025-07-10T03:00"})  # A later one replaces it.
    operated.policies.decide("settled", inputs)
    for hour in hours().loc["2025-07-10":].index:
        operated.policies.decide("settled", at=hour)
    settled = operated.jobs.submit("settle", "settled", scenario="july", wait=True).summary
    evaluated = operated.jobs.submit("evaluate", "trees", guard="fleet").summary
    for name in ("saving_usd", "captured_share", "worse_share", "records"):
        assert settled[name] == approx(evaluated[name], rel=1e-6)
    assert (settled["hours_without_decision"], settled["decisions_without_time"]) == (9 * 24, 1)
    assert operated.policies.status("settled")["settled_saving_usd"] == settled["saving_usd"] > 0
    assert "not as metered" in operated.report("settled", tmp_path / "t.html").read_text()
    assert operated.verify()["ok"]


def test_a_settlement_on_other_terms_is_flagged_and_neither_displaces_nor_outlasts_the_real_one(store):
    scenario(store, "real", hours()[:72], latency_loss=1)
    store.jobs.submit(
        "train", "real", name="p", method="constant", train_until="2025-07-02", redispatch_limit=0.9, wait=True
    )
    store.policies.deploy("p", "ops", force=True)
    for hour in hours()[48:72].index:
        store.policies.decide("ops", at=hour)
    real = store.jobs.submit("settle", "ops", scenario="real", wait=True)
    assert (real.parameters["redispatch_limit"], real.summary["hours_altered_to_fit"]) == (0.9, 0)
    scenario(store, "strict", hours()[:72], latency_loss=0.01)
    with pytest.warns(ConcurWarning, match="latency loss of 100%. This scenario has .* and 1%"):
        strict = store.jobs.submit("settle", "ops", scenario="strict", wait=True)
    assert (strict.summary["hours_altered_to_fit"], strict.summary["hours_over_latency_bound"]) == (0, 24)
    assert strict.id in store.prune(dry_run=False).id.tolist()
    status = store.policies.status("ops")
    assert (status["settle_job_id"], status["settled_scenario"]) == (real.id, "real@1")
    scenario(store, "early", hours()[:24])
    with pytest.raises(InputError, match="after appending hours, create it again"):
        store.jobs.submit("settle", "ops", scenario="early")


def test_a_retry_survives_a_correction_and_a_late_grid_check_says_so(store):
    scenario(store, "loads", hours()[:48])
    store.jobs.submit("train", "loads", name="p", method="base", lag=1, features="load:City", wait=True)
    store.policies.deploy("p", "ops", force=True)
    asked = {"at": "2025-07-02T17:00", "idempotency_key": "k", "grid_check": True}
    first = store.policies.decide("ops", **asked)
    assert "the grid was checked as it was 1 hour earlier" in first.warnings[0]
    store.data.import_series(hours()[:48] * 1.01, "loads")
    assert store.policies.decide("ops", **asked) == first
    with pytest.raises(RefusedError, match="another guard"):
        store.policies.decide("ops", guard="paper", **asked)


def test_stale_hours_far_inputs_and_retries(operated, concur):
    operated.policies.deploy("trees", "careful")
    assert operated.policies.decide("careful", at="2025-07-13T00:00").starts_at == hours().index[-1] + timedelta(
        hours=1
    )
    with pytest.raises(InputError, match=r"july@1 has no .* for 2025-07-13 00:00"):
        operated.policies.decide("careful", at="2025-07-13T01:00")
    first, again = (operated.policies.decide("careful", at="2025-07-11T17:00", idempotency_key="k") for _ in range(2))
    assert first == again
    with pytest.raises(RefusedError, match="used for other inputs"):
        operated.policies.decide("careful", at="2025-07-11T18:00", idempotency_key="k")
    assert concur(operated, "policy", "status", "careful", "--format", "json").json["recent_decisions"] == 2
    far = {name: x if "time" in name else 10 * x for name, x in first.inputs.items()}
    assert "far outside its training range" in operated.policies.decide("careful", far, refuse_outside=0.5).reason
    alarmed = concur(operated, "policy", "status", "careful")
    assert (alarmed.status, alarmed.err.count("Attention")) == (3, 2)


@pytest.mark.parametrize("method", ["concur", "forest", "follow-price"])
def test_every_allocation_meets_demand_capacities_and_the_latency_bound(live, method):
    for seed in (1, 2):
        grid, series, fleet = random_data(seed, hours=30, users=3, quadratic=False)
        live.data._save(
            "random", synthetic.Imported("tables", [synthetic.DataSet(each, ()) for each in (grid, series, fleet)])
        )
        live.scenarios.create("random", grid="random", series="random", fleet="random", latency_loss=0.3)
        live.jobs.submit("train", "random", name="r", method=method, wait=True)
        policy, rng = live.policies.load("r"), np.random.default_rng(seed)
        for _ in range(25):
            demand = {f"demand:{user.name}": rng.uniform(1, 30) for user in fleet.users}
            decision = policy.decide({name: rng.uniform(-50, 300) for name in policy.inputs} | demand)
            rows = pd.DataFrame(map(vars, decision.allocation))
            assert rows.groupby("user").computing.sum().tolist() == approx(list(demand.values()))
            assert rows.groupby("user").share.sum().tolist() == approx([1] * 3)
            assert rows.query("site == 'site 0'").computing.sum() <= fleet.sites[0].capacity + 1e-6
            assert decision.latency_loss <= 0.3 + 1e-6
            assert (rows.computing > 0).all()


def test_training_warns_of_inputs_that_nobody_has_in_time(operated):
    with pytest.warns(ConcurWarning) as caught:
        operated.jobs.submit("train", "july", name="hindsight", train_size=5)
    assert ["lag=1" in str(each.message) for each in caught] == [True, False]


def test_redo_recreates_what_rests_on_old_data_and_deploys_nothing(store):
    scenario(store, "loads", hours()[:72])
    store.jobs.submit("train", "loads", name="p", method="constant")
    store.jobs.submit("evaluate", "p", wait=True)
    store.policies.deploy("p", "ops")
    store.data.import_series(hours()[:72] * 1.02, "loads")
    assert store.policies.status("ops")["superseded_data"] == ["loads@1"]
    assert store.redo("loads", dry_run=True).what.tolist() == [
        "scenario",
        "dispatch",
        "train",
        "ideal",
        "evaluate",
        "policy",
    ]
    assert len(store.scenarios.list()) == 1
    done = store.redo("loads", wait=True).set_index("what")
    assert done.loc["policy", ["old", "new"]].tolist() == ["p@1", "p@2"]
    assert done.new_cost_usd["evaluate"] > done.old_cost_usd["evaluate"]
    assert store.policies.live("ops")["policy"] == "p@1"
    assert store.redo("loads").new.tolist() == done.new.tolist()
    store.policies.deploy("p", "ops")
    assert store.policies.status("ops")["ok"]


def test_redo_keeps_a_backtests_folds_in_order_of_time(live):
    scenario(live, "growing", hours()[:96])
    walk = {"method": "forest", "test_from": "2025-07-03", "retrain_every": 1, "guard": "fleet"}
    live.jobs.submit("backtest", "growing", name="walk", wait=True, **walk, **HONEST)
    assert live.jobs.submit("train", "growing", name="mine", method="forest", train_until="2025-07-02", **HONEST).reused
    live.data.import_series(hours()[:120], "growing")
    with pytest.warns(ConcurWarning, match="Old and new cover different hours"):
        done = live.redo("growing", wait=True).query("what == 'policy'")
    assert done[["old", "new", "new_records"]].to_numpy().tolist() == [
        ["walk@2", "walk@5", 95],
        ["mine@1", "mine@2", 47],
    ]
    listed = live.sql("SELECT * FROM policies WHERE policy = 'walk' ORDER BY version")
    assert listed.training_records.tolist() == [47, 71, 47, 71, 95]
    assert listed.features_used.isna().all()
