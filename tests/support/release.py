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
    return decision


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
            views = {view: rows["column"].tolist() for view, rows in scratch.views().groupby("view")}
            expected = {"verify": scratch.verify(), "policy": decision.policy, "views": views}
            expected["site_loads_mw"] = [load.load_mw for load in decision.site_loads]
            expected["forest_loads_mw"] = [load.load_mw for load in forest.decide(FOREST_INPUTS).site_loads]
            (target / "expected.json").write_text(json.dumps(expected) + "\n")
            (target / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(surface(scratch))))
        except BaseException:
            shutil.rmtree(target)
            raise
        finally:
            scratch.db.stop()
