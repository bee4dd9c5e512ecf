"""Limits in the store: orders that bind jobs and live decisions, and meter readings set beside them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from concur_store import ConcurWarning, InputError, NotFoundError, RefusedError
from concur_store.domain.data.fleet import Site
from concur_store.domain.data.grid import Bus, Grid
from concur_store.domain.data.unit import Unit
from concur_store.service.app import create_app

from ..support.cases import series_of, two_towns
from ..support.markets import hour, save
from ..support.stores import new_store, put, value

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
SITES = (Site("a", "A", 45, idle_mw=5), Site("b", "B", 30, idle_mw=2))
TOKEN = "a token of some length"


def add_order(store, name, site, max_mw, first, last):
    store.data.import_limits(
        name=name, site=site, max_mw=max_mw, starts_at=hour(first), ends_at=hour(last), append=True
    )


def deployed(store, name, on_grid=False):
    """Forty units of work are cheapest at a, where they draw 45 MW. The target obeys limits that have no order yet."""
    grid, fleet = two_towns(limit_mw=10, sites=SITES)
    if on_grid:
        put(store, name, grid, series_of(load={"B": np.full(48, 100.0)}), fleet, latency_loss=5)
    else:
        save(store, name, fleet, series_of(price={"A": np.full(48, 10.0), "B": np.full(48, 50.0)}))
        store.scenarios.create(name, fleet=name, series=name, latency_loss=5)
    store.jobs.submit("backtest", name, name=name, method="constant", lag=1, test_from="2024-01-02", wait=True)
    store.data.import_limits(name=name)
    store.policies.deploy(name, name, limits=name)
    return name


def loads(decision):
    return [load.load_mw for load in decision.site_loads]


@pytest.mark.parametrize("name", ["market", "grid"])
def test_an_order_counts_at_once_whatever_the_guard_says(live, name):
    deployed(live, name, on_grid=name == "grid")
    before = live.policies.decide(name, at=hour(30))
    assert (loads(before), before.limits) == (approx([45, 2]), f"{name}@1")
    add_order(live, name, "a", 25, 30, 32)
    for guard, outcome, expected in (("project", "projected", [25, 22]), ("paper", "refused", [15, 32])):
        decision = live.policies.decide(name, at=hour(31), guard=guard, idempotency_key=guard)
        assert (decision.outcome, loads(decision), decision.limits) == (outcome, approx(expected), f"{name}@2")
        assert live.policies.decide(name, at=hour(31), guard=guard, idempotency_key=guard) == decision
    assert loads(live.policies.decide(name, at=hour(32))) == approx([45, 2])
    assert live.policies.status(name)["recent_decisions"] == 4

    add_order(live, name, "b", 1, 31, 32)
    short = live.policies.decide(name, at=hour(31))
    assert ([each.computing for each in short.unserved], short.site_loads[1].breach_mw) == (approx([20]), 1)
    assert [each.share for each in short.allocation] == approx([0.5])
    assert all(words in " ".join(short.warnings) for words in ("b breaches its limit", "is unserved"))
    assert f"breach a limit: {short.id}" in live.policies.status(name)["problems"][-1]
    logged = live.sql("SELECT load_mw, limit_mw FROM decision_site_loads WHERE decision_id = %s", [short.id])
    assert logged.to_numpy() == approx(np.array([[25, 25], [2, 1]]))

    data = dict.fromkeys(("series", "fleet", "limits", *(["grid"] if name == "grid" else [])), name)
    live.scenarios.create(f"{name} limited", latency_loss=5, **data)
    for job in (
        live.jobs.submit("ideal", f"{name} limited", wait=True),
        live.jobs.submit("evaluate", name, scenario=f"{name} limited", wait=True),
        live.jobs.submit("settle", name, scenario=f"{name} limited", wait=True),
    ):
        figures = [job.summary[figure] for figure in ("unserved_mwh", "limit_hours", "breach_hours", "breach_mwh")]
        assert figures == approx([20, 3, 1, 1])
        assert value(live, "SELECT max(load_mw) FROM site_loads WHERE job_id = %s AND limit_mw = 25", job.id) == approx(
            25
        )
    assert live.verify()["ok"]


def test_an_exported_policy_takes_limits_as_an_argument(live):
    policy = live.policies.load(deployed(live, "exported"))
    orders = [{"site": "a", "starts_at": hour(3), "ends_at": hour(4), "max_mw": 25}]
    assert loads(policy.decide({}, limits={"a": 25})) == approx([25, 22])
    at_three, at_four = policy.decide_many([{"starts_at": hour(3)}, {"starts_at": hour(4)}], limits=orders)
    assert (loads(at_three), loads(at_four)) == (approx([25, 22]), approx([45, 2]))
    with pytest.raises(InputError, match='"z", which is not a site'):
        policy.decide({}, limits={"z": 1})


def test_a_decision_with_no_time_obeys_the_present_order(live):
    name = deployed(live, "present")
    ends_at = datetime.now(UTC) + timedelta(minutes=10)
    live.data.import_limits(name=name, site="a", max_mw=25, starts_at="now", ends_at=ends_at, append=True)
    decision = live.policies.decide(name, {})
    assert (loads(decision), "no starts_at" in decision.warnings[0]) == (approx([25, 22]), True)
    with pytest.warns(ConcurWarning, match="present will no longer obey 25 MW at a"):
        live.data.import_limits(name=name, site="b", max_mw=25, starts_at=hour(0), ends_at=hour(1))


def test_a_target_keeps_its_limits_until_it_is_told_otherwise(live):
    name = deployed(live, "kept")
    live.jobs.submit("train", name, name="other", method="follow-price", wait=True)
    assert live.policies.deploy("other", name, force=True)["limits"] == name
    assert live.policies.rollback(name)["limits"] == name
    with pytest.raises(RefusedError, match="obeys kept"):
        live.data.delete(name, kind="limits")
    assert live.policies.deploy(name, name, limits="none")["limits"] is None
    assert live.policies.decide(name, {}).limits is None


def test_an_unknown_site_is_refused_wherever_it_would_be_passed_over(live):
    name = deployed(live, "strict")
    with pytest.raises(InputError, match='"z", which is not a site of the target "strict"'):
        add_order(live, name, "z", 1, 0, 1)
    assert value(live, "SELECT max(version) FROM data_sets WHERE kind = 'limits' AND name = 'strict'") == 1
    add_order(live, "elsewhere", "z", 1, 0, 1)
    with pytest.raises(InputError, match='"z", which is not a site of the policy'):
        live.policies.deploy(name, name, limits="elsewhere")
    with pytest.raises(InputError, match='"z", which is not a site of the fleet'):
        live.scenarios.create("bad", fleet=name, series=name, limits="elsewhere")
    with pytest.raises(NotFoundError, match='no limits "absent"'):
        live.policies.deploy(name, name, limits="absent")
    with pytest.raises(InputError, match="An order also needs `ends_at`"):
        live.data.import_limits(name=name, site="a", max_mw=1, starts_at=hour(0))


def test_a_month_on_a_grid_is_planned_only_if_that_is_convex(live):
    _, fleet = two_towns(sites=(Site("a", "A", demand_charge_usd_per_mw=500), Site("b", "A")))
    series = series_of(load={"A": [10, 10]})
    convex = Grid((Bus("A"),), (), (Unit("gas", "A", 500, cost_usd_per_mwh=10),))
    put(
        live,
        "convex",
        convex,
        series,
        type(fleet)(fleet.sites, fleet.users, [[1], [2]]),
        latency_loss="none",
        window="0-23",
    )
    assert live.jobs.submit("day-ahead", "convex", horizon="month", wait=True).summary["saving_usd"] == approx(20_000)
    put(live, "lumpy", Grid((Bus("A"),), (), (Unit("coal", "A", 500, 5),)), series, fleet)
    with pytest.raises(InputError, match="would have to commit coal"):
        live.jobs.submit("day-ahead", "lumpy", horizon="month")


@pytest.mark.slow
def test_meter_readings_say_whether_each_order_was_kept(live, concur, server_url, empty_template, tmp_path):
    name = deployed(live, "metered")
    late = live.policies.decide(name, at=hour(30))
    for site, max_mw, first, last in (("a", 25, 30, 32), ("a", 30, 34, 35), ("b", 30, 34, 35), ("a", 30, 35, 38)):
        add_order(live, name, site, max_mw, first, last)
    answers = [live.policies.decide(name, at=hour(number)).id for number in (31, 34)]
    save(live, "meter", series_of(hour(30), site_load={"a": [45, 24, 45, 45, 29.5, 30]}))
    with pytest.warns(ConcurWarning, match="no reading of a for 2 of the 3 hours"):
        job = live.jobs.submit("settle", name, scenario=name, metered="meter", wait=True)
    assert [job.summary[figure] for figure in ("limit_hours", "breach_hours", "breach_mwh")] == [4, 1, 20]
    verdicts = [(each["kept"], each["margin_mw"], each["decisions"]) for each in job.summary["orders"]]
    assert verdicts == [(False, -20, answers[:1]), (True, 0.5, answers[1:]), (None, None, answers[1:]), (None, 0, [])]
    assert late.id not in answers

    status = concur(live, "policy", "status", name)
    assert (status.status, "20 MWh beyond the limits, in 1 hour" in status.err) == (3, True)
    assert "BREACHED" in live.report(name, tmp_path / "target.html", kind="target").read_text()
    console = TestClient(create_app(live, None), base_url="http://127.0.0.1")
    for page in (f"target/{name}", f"job/{job.id}"):
        assert "Each order beside the meter" in console.get(f"/ui/{page}").text
    assert console.get(f"/ui/data/limits/{name}").status_code == 200
    assert console.get(f"/v1/targets/{name}/status").json()["breach_hours"] == 1

    with pytest.raises(RefusedError, match="with meter readings"):
        live.data.delete("meter")
    live.archives.export(name, tmp_path / "all.zip", kind="scenario")
    with new_store(server_url, empty_template) as other:
        other.archives.import_(tmp_path / "all.zip")
        assert other.verify()["ok"]
        assert value(other, "SELECT count(*) FROM limits") == 4


def test_metrics_are_behind_the_token_and_follow_the_decisions(store):
    name = deployed(store, "east")
    add_order(store, name, "a", 25, 30, 32)
    store.jobs.submit("dispatch", name, force=True)
    client = TestClient(create_app(store, TOKEN), base_url="http://127.0.0.1")
    assert client.get("/metrics").status_code == 401
    client.headers["Authorization"] = f"Bearer {TOKEN}"
    for number in (29, 30):
        assert client.post("/v1/targets/east/decide", json={"starts_at": hour(number).isoformat()}).is_success
    families = text_string_to_metric_families(client.get("/metrics").text)
    found = {(each.name, *sorted(each.labels.values())): each.value for family in families for each in family.samples}
    expected = {
        ("concur_site_decided_mw", "a", "east"): 25,
        ("concur_site_decided_mw", "b", "east"): 22,
        ("concur_site_limit_mw", "a", "east"): 25,
        ("concur_decisions_total", "applied", "east"): 1,
        ("concur_decisions_total", "east", "projected"): 1,
        ("concur_decisions_total", "east", "refused"): 0,
        ("concur_decision_duration_seconds_count", "east"): 2,
        ("concur_queue_length",): 1,
    }
    assert {key: found[key] for key in expected} == approx(expected)
    age = value(store, "SELECT extract(epoch FROM now() - max(decided_at))::float8 FROM decisions")
    assert 0 < found["concur_decision_age_seconds", "east"] < age
