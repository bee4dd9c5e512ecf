"""Market scenarios through the store: every kind of job, the ledger, reports, archives and the console."""

import re
from dataclasses import replace

import numpy as np
import pytest
from fastapi.testclient import TestClient
from pytest import approx

from concur_store import ConcurWarning, InputError, Policy
from concur_store.domain.data.fleet import Fleet, Site, User
from concur_store.service.app import create_console

from ..support.cases import series_of, two_towns
from ..support.markets import hour, save
from ..support.stores import execute, new_store, put, value

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
HOURS = 96
SITES = (Site("a", "A", 30, 1, idle_mw=2), Site("b", "B", 40, 1.2, idle_mw=1), Site("c", "C", 40, 0.9))
USERS = (User("web", 20, 0, max_distance=5), User("batch", 15, 1, max_delay_hours=4))
FLEET = Fleet(SITES, USERS, [[1, 3], [4, 1], [9, 2]])
CHARGED = replace(FLEET, sites=tuple(replace(site, demand_charge_usd_per_mw=20_000) for site in SITES))
FEEDS = ["prices", "carbon", "work"]


def stock(store):
    """Four days over the end of January, from three feeds that start and end at different hours."""
    rng = np.random.default_rng(0)
    day = 2 * np.pi * np.arange(HOURS + 5) / 24
    prices = {place: 40 + 25 * np.sin(day + 2 * i) + rng.normal(0, 3, len(day)) for i, place in enumerate("ABC")}
    save(store, "prices", series_of(hour(693), price=prices))
    save(store, "carbon", series_of(hour(696), co2_t_per_mwh={p: rng.uniform(0.1, 0.8, HOURS + 9) for p in "ABC"}))
    save(store, "work", series_of(hour(690), "Asia/Tokyo", demand={"web": rng.uniform(15, 28, HOURS + 6)}))
    save(store, "fleet", FLEET)
    save(store, "charged", CHARGED)
    for name, fleet in (("market", "fleet"), ("charged", "charged")):
        store.scenarios.create(name, fleet=fleet, series=FEEDS, latency_loss="none")
    return store


@pytest.fixture(scope="module")
def markets(live):
    return stock(live)


def test_a_scenario_covers_the_hours_that_its_series_share(markets):
    shown = markets.scenarios.show("market")
    assert [shown[name] for name in ("market", "grid", "records", "window")] == [True, None, HOURS, "0-23"]
    assert (shown["series"], shown["more_series"]) == ("prices@1", ["carbon@1", "work@1"])
    tokyo = markets.scenarios.create("tokyo", fleet="fleet", series=FEEDS, timezone="Asia/Tokyo", last_day="2024-01-30")
    assert tokyo["records"] == 15
    job = markets.jobs.submit("dispatch", "tokyo", wait=True)
    assert value(markets, "SELECT starts_at FROM job_parts WHERE job_id = %s", job.id) == hour(696)


@pytest.mark.parametrize(
    ("series", "settings", "message"),
    [
        ({"price": {"A": [1], "B": [1]}}, {"series": "odd"}, 'site "c" has no price'),
        ({"cost": {"A": [1]}}, {"series": "odd"}, "cost is only a feature"),
        ({"wind": {"A": [1]}}, {"series": ["prices", "odd"]}, "no hours in common: prices@1 from .*odd@"),
        (None, {"series": ["prices", "carbon", "carbon"]}, "Both carbon@1 and carbon@1 give co2_t_per_mwh at A"),
        (None, {"series": "prices", "carbon_price": 5}, "No series gives co2_t_per_mwh at A, B, C"),
        (None, {"series": "prices", "penetration": 0.1}, "has no grid"),
        (None, {"series": "prices", "contingencies": "all"}, "no lines or units"),
    ],
)
def test_bad_data_is_refused_by_name_and_nothing_is_stored(markets, series, settings, message):
    if series:
        save(markets, "odd", series_of(**series))
    count = "SELECT (SELECT count(*) FROM data_sets) + (SELECT count(*) FROM scenarios)"
    before = value(markets, count)
    with pytest.raises(InputError, match=message):
        markets.scenarios.create("bad", fleet="fleet", **settings)
    assert value(markets, count) == before


def test_currencies_are_not_mixed(markets):
    save(markets, "euros", replace(series_of(hour(696), price={"D": [1]}), currency="EUR"))
    with pytest.raises(InputError, match="prices@1 in USD, euros@1 in EUR"):
        markets.scenarios.create("bad", fleet="fleet", series=["prices", "euros"])


def test_prices_on_a_grid_are_said_to_be_only_features(store):
    grid, fleet = two_towns()
    with pytest.warns(ConcurWarning, match="price can only be features"):
        put(store, "towns", grid, series_of(load={"B": [90]}, price={"A": [1]}), fleet)


def test_what_needs_a_grid_says_so(markets):
    with pytest.raises(InputError, match="a market scenario has none"):
        markets.jobs.submit("headroom", "market")
    with pytest.raises(InputError, match="has no units"):
        markets.jobs.submit("ideal", "market", redispatch_limit=0.5)


@pytest.mark.parametrize("method", ["follow-price", "constant", "base", "concur", "forest"])
def test_every_method_decides_live_as_it_did_in_its_backtest(markets, method):
    options = {"method": method, "features": "price,time", "lag": [1, "price:A=0"], "test_from": "2024-02-02"}
    backtest = markets.jobs.submit("backtest", "market", name=method, wait=True, **options)
    markets.policies.deploy(method, method, force=True)
    decisions = [markets.policies.decide(method, at=hour(number)) for number in range(768, 792)]
    settled = markets.jobs.submit("settle", method, scenario="market", wait=True)
    for figure in ("records", "saving_usd", "energy_bill_usd", "co2_t", "overflow_mwh"):
        assert settled.summary[figure] == approx(backtest.summary[figure], rel=1e-6, abs=1e-4), figure
    assert backtest.summary["captured_share"] > 0.8 or method not in ("forest", "follow-price")

    exported = Policy(markets.policies.load(method).to_dict())
    for decision in decisions:
        assert not any((each.site, each.user) == ("c", "web") for each in decision.allocation)
        assert exported.decide(decision.inputs).site_loads == decision.site_loads
    assert markets.audit(method, replay=True)["replay"]["same_policy"]


def test_each_feed_has_its_own_newest_hour(markets):
    markets.jobs.submit("train", "market", name="p", method="follow-price", lag=["demand=3"], wait=True)
    markets.policies.deploy("p", "feeds", force=True)
    assert markets.policies.decide("feeds", at=hour(793)).outcome == "applied"
    with pytest.raises(InputError, match="The series prices@1 has no price:A"):
        markets.policies.decide("feeds", at=hour(794))
    assert {data["name"] for data in markets.audit("feeds")["data"]} >= {f"{name}@1" for name in FEEDS}


def test_a_saving_is_net_of_demand_charges_wherever_it_is_shown(markets, concur):
    with pytest.warns(ConcurWarning, match="demand charges rise by"):
        job = markets.jobs.submit("ideal", "charged", wait=True)
    loads = markets.sql("SELECT * FROM site_loads WHERE job_id = %s", [job.id])
    peaks = loads.groupby([loads.starts_at.dt.month, "site"])[["load_mw", "nominal_load_mw"]].max().sum() * 20_000
    energy = markets.jobs.submit("ideal", "market", wait=True).summary["saving_usd"]
    saving = energy + peaks.nominal_load_mw - peaks.load_mw
    assert saving < 0 < energy
    assert (job.summary["saving_usd"], job.summary["demand_charges_usd"]) == approx((saving, peaks.load_mw))

    row = markets.compare("charged").set_index("job_id").loc[job.id]
    outcome = markets.sql("SELECT * FROM outcomes WHERE job_id = %s", [job.id]).iloc[0]
    assert (row.saving_usd, outcome.saving_usd, outcome.saving_share) == approx(
        [saving / HOURS] * 2 + [row.saving_share]
    )
    bills = markets.bills("charged").query("job_id == @job.id")
    in_sql = markets.sql("SELECT * FROM site_bills WHERE job_id = %s ORDER BY month, site", [job.id])
    figures = ["peak_mw", "energy_bill_usd", "demand_charges_usd", "bill_usd", "co2_t"]
    assert bills[figures].to_numpy() == approx(in_sql[figures].to_numpy())
    assert (bills.saving_usd.sum(), list(bills.month.unique())) == (approx(saving), ["2024-01", "2024-02"])

    shown = concur(markets, "compare", "charged")
    assert "whole bill" in shown.out
    assert not re.search("shed|rent,|fuel", shown.out)
    assert all(words in shown.err for words in ("price taker", "demand charges rise"))
    assert "2024-02" in concur(markets, "compare", "charged", "--bills").out


def test_a_policy_whose_peaks_cost_more_than_it_saves_is_not_deployed(markets):
    markets.jobs.submit("backtest", "charged", name="q", method="follow-price", test_from="2024-02-01", wait=True)
    with pytest.raises(Exception, match="counting the change in demand charges"):
        markets.policies.deploy("q", "dear")
    markets.policies.deploy("q", "dear", force=True)
    for number in range(744, 768):
        markets.policies.decide("dear", at=hour(number))
    settled = markets.jobs.submit("settle", "dear", scenario="charged", wait=True).summary
    assert settled["demand_charge_saving_usd"] < 0
    assert markets.policies.status("dear")["settled_saving_usd"] == approx(settled["saving_usd"])


def test_plans_weigh_demand_charges_by_the_month_or_from_day_to_day(markets):
    with pytest.warns(ConcurWarning, match="cannot weigh demand charges"):
        apart = markets.jobs.submit("day-ahead", "charged", wait=True)
    carried = markets.jobs.submit("day-ahead", "charged", carry_state=True, wait=True)
    month = markets.jobs.submit("day-ahead", "charged", horizon="month", wait=True)
    assert month.summary["bill_usd"] < carried.summary["bill_usd"] < apart.summary["bill_usd"]
    assert (month.parts, month.summary["cost_usd"]) == (2, approx(month.summary["energy_bill_usd"] / 4))
    per_day = value(markets, "SELECT saving_usd FROM outcomes WHERE job_id = %s", month.id)
    compared = markets.compare("charged").set_index("job_id").saving_usd[month.id]
    assert (per_day, compared) == approx([month.summary["saving_usd"] / 4] * 2)


def test_work_waits_past_midnight_and_keeps_its_deadline(markets):
    prices = np.full(72, 50.0)
    prices[[25, 48]] = 1
    arrivals = np.zeros(72)
    arrivals[[21, 22, 23]] = 1, 2, 4
    fleet = Fleet((Site("a", "A"),), (User("u", max_delay_hours=3),), [[1]])
    save(markets, "night", fleet, series_of(price={"A": prices}, demand={"u": arrivals}))
    markets.scenarios.create("night", fleet="night", series="night", latency_loss="none")
    job = markets.jobs.submit("day-ahead", "night", carry_state=True, look_ahead=6, wait=True)
    assert job.summary["energy_bill_usd"] == approx(50 + 6)
    assert markets.jobs.submit("day-ahead", "night", carry_state=True, wait=True).summary["energy_bill_usd"] == approx(
        350
    )


def test_what_a_sites_battery_earns_is_part_of_the_plans_saving(markets):
    fleet = Fleet((Site("a", "A", battery_mw=5, battery_mwh=5),), (User("u", 10, 0),), [[0]])
    save(markets, "stored", fleet, series_of(price={"A": [10, 90]}))
    markets.scenarios.create("stored", fleet="stored", series="stored")
    assert markets.jobs.submit("day-ahead", "stored", wait=True).summary["saving_usd"] == approx(400)
    markets.jobs.submit("uc", "stored", wait=True)
    savings = markets.compare("stored").set_index("method").saving_usd.to_dict()
    assert savings == approx({"uncoordinated": 0, "day-ahead": 400, "batteries alone": 400})


@pytest.mark.slow
def test_a_study_sweeps_the_carbon_price_and_its_report_shows_the_trade(markets, tmp_path):
    study = tmp_path / "carbon.toml"
    study.write_text(
        '[data]\nfleet = "charged"\nseries = "prices,carbon,work"\n'
        '[scenario]\nlatency_loss = "none"\ncarbon_price = [0, 50, 500]\n[ideal]\n'
    )
    markets.studies.run(study, wait=True)
    results = markets.studies.results("carbon").sort_values("carbon_price")
    assert results.co2_t.diff().dropna().lt(0).all()
    assert results.energy_bill_usd.diff().dropna().gt(0).all()
    for subject, kind in (("carbon", "study"), ("charged", "scenario")):
        assert {"bill-by-month-1", "load-and-price-1", "cost-and-co2"} <= markets.figures(subject, kind=kind).keys()
    page = markets.report("carbon", tmp_path / "carbon.html").read_text()
    assert "price taker" in page
    assert not re.search("congestion|shedding|fuel", page)


@pytest.mark.slow
def test_results_travel_verify_and_are_redone_and_the_console_shows_them(store, server_url, empty_template, tmp_path):
    stock(store)
    store.jobs.submit("backtest", "charged", name="p", method="forest", lag=1, test_from="2024-02-02", wait=True)
    plan = store.jobs.submit("day-ahead", "charged", carry_state=True, look_ahead=6, wait=True)
    store.archives.export("charged", tmp_path / "all.zip")
    with new_store(server_url, empty_template) as other:
        other.archives.import_(tmp_path / "all.zip")
        assert other.verify()["ok"]
        assert other.compare("charged").saving_usd.tolist() == approx(store.compare("charged").saving_usd.tolist())

    client = TestClient(create_console(store, None), base_url="http://127.0.0.1")
    assert "price taker" in client.get("/ui/scenario/charged").text
    assert "Bills by month and site" in client.get(f"/ui/job/{plan.id}").text
    assert all(client.get(f"/ui/{page}").status_code == 200 for page in ("scenarios", "policy/p"))
    assert "has no grid to draw" in client.get(f"/ui/job/{plan.id}/map").text

    assert "p@1" in set(store.impact("carbon").name)
    save(store, "charged", replace(CHARGED, sites=(*CHARGED.sites[:2], Site("c", "A", 40))))
    redone = store.redo("charged", wait=True).query("what == 'backtest'")
    assert redone.status.tolist() == ["succeeded"]

    execute(store, "UPDATE result_meter SET draw_mw[1] = draw_mw[1] / 2", triggers=False)
    assert f"job {plan.id} (day-ahead): the result of part 1 was changed." in store.verify()["problems"]
