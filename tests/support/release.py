"""Saves a small store, archive and policy as this release writes them, and its interface, for later ones to keep."""

import json
import os
import shutil
import tempfile
from pathlib import Path

import concur_store
from concur_store.db import schema

from .shared import ROOT
from .surface import surface

RELEASED = ROOT / "tests" / "released"
FEATURES = {"load:Highland": 105, "load:Midvale": 230, "load:Harbor": 560, "renewable:Midvale": 40}
FOREST_INPUTS = {name: mw for name, mw in FEATURES.items() if "load" in name} | {"starts_at": "2025-07-08T17:00"}
MARKET_INPUTS = {"price:Desert": 20, "price:Plains": 35, "price:Coast": 60}
STUDY = """
data = {grid = "coast", series = "coast", fleet = "coast"}
scenario = {to = 2025-07-07}
train = {features = "load,renewable", epsilon = [0.1, 10]}
day-ahead = {}
"""


def fill(store, folder):
    sheets = ROOT / "examples" / "spreadsheets"
    store.data.import_grid(sheets / "grid", "coast")
    store.data.import_fleet(sheets / "fleet", "coast")
    store.data.import_series(sheets / "hours.csv", "coast", timezone="America/New_York")
    (folder / "s.toml").write_text(STUDY)
    store.studies.run(folder / "s.toml")
    store.policies.deploy("s/epsilon=0.1", "coast")
    store.policies.deploy("s/epsilon=10", "coast", reason="Better on held-out hours.")
    decision = store.policies.decide("coast", FEATURES)

    store.data.import_grid([sheets / "grid", sheets / "batteries.csv"], "storing")
    secure = {"series": "coast", "fleet": "coast", "contingencies": "all", "carbon_price": 20, "last_day": "2025-07-08"}
    store.scenarios.create("secure", grid="storing", **secure)
    walk = {"method": "forest", "lag": 1, "features": "load,time", "test_from": "2025-07-08", "guard": "fleet"}
    for kind, options in (("uc", {"carry_state": True}), ("headroom", {}), ("backtest", {"name": "trees", **walk})):
        store.jobs.submit(kind, "secure", wait=True, **options)
    store.policies.deploy("trees", "trees")
    store.policies.decide("trees", at="2025-07-08T17:00", idempotency_key="first")
    store.jobs.submit("settle", "trees", scenario="secure", wait=True)
    fill_with_obligations(store)
    return decision


def fill_with_obligations(store):
    """A queue under random outages, its offer as limits, and a market policy with lagged demand that obeys orders."""
    examples = ROOT / "examples"
    store.scenarios.create("week", grid="coast", series="coast", last_day="2025-07-13")
    queue = [{"name": "Prairie", "bus": "Harbor", "mw": 400}]
    outages = {"outages": "random", "outage_rate": "2%", "repair_hours": 20, "years": 1000}
    study = store.jobs.submit("headroom", "week", projects=queue, wait=True, **outages)
    store.headroom(study.id, as_limits="orders")

    store.data.import_fleet(examples / "market" / "fleet", "campus")
    for name in ("desert", "plains", "coast"):
        store.data.import_series(examples / "market" / f"{name}.csv", f"{name}-price", location=name.capitalize())
    prices = [f"{name}-price" for name in ("desert", "plains", "coast")]
    days = {"first_day": "2025-07-09", "last_day": "2025-07-12"}
    store.scenarios.create("market", fleet="campus", series=prices, limits="orders", latency_loss="none", **days)
    walk = {"method": "follow-price", "lag": 2, "margin": "5%", "test_from": "2025-07-11"}
    store.jobs.submit("backtest", "market", name="cheapest", wait=True, **walk)
    store.jobs.submit("day-ahead", "market", horizon="month", wait=True)
    store.policies.deploy("cheapest", "router", limits="orders", force=True)
    order = {"site": "Prairie", "max_mw": 30, "starts_at": "2025-07-12T21:00Z", "ends_at": "2025-07-12T23:00Z"}
    store.data.import_limits(name="orders", append=True, **order)
    store.policies.decide("router", at="2025-07-12T21:00Z")


def offer(store):
    """Figures of the random study that are not stored, and so need its seed to give the same histories."""
    (job,) = store.sql("SELECT DISTINCT job_id FROM headroom WHERE outages = 'random'").job_id
    return store.headroom(job, load=390)[["curtailment", "hours", "days"]].iloc[0].tolist()


if __name__ == "__main__":
    target = RELEASED / schema.HEAD
    target.mkdir(parents=True)
    os.environ["LOGNAME"] = "release"
    with tempfile.TemporaryDirectory() as home, concur_store.connect(home=home) as scratch:
        try:
            decision = fill(scratch, Path(home))
            scratch.db.backup(target / "store.dump")
            scratch.archives.export(decision.policy, target / "archive.zip")
            scratch.policies.export(decision.policy, target / "policy.json")
            scratch.archives.export("trees", target / "forest.zip")
            forest = scratch.policies.load("trees")
            (target / "forest.json").write_text(json.dumps(forest.to_dict()) + "\n")
            scratch.archives.export("cheapest", target / "market.zip")
            market = scratch.policies.load("cheapest")
            (target / "market.json").write_text(json.dumps(market.to_dict()) + "\n")
            views = {view: rows["column"].tolist() for view, rows in scratch.views().groupby("view")}
            expected = {"verify": scratch.verify(), "policy": decision.policy, "views": views}
            expected["site_loads_mw"] = [load.load_mw for load in decision.site_loads]
            expected["forest_loads_mw"] = [load.load_mw for load in forest.decide(FOREST_INPUTS).site_loads]
            expected["market_loads_mw"] = [load.load_mw for load in market.decide(MARKET_INPUTS).site_loads]
            expected["offer"] = offer(scratch)
            (target / "expected.json").write_text(json.dumps(expected) + "\n")
            (target / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(surface(scratch))))
        except BaseException:
            shutil.rmtree(target)
            raise
        finally:
            scratch.db.stop()
