"""What earlier releases stored must open whole, with its hashes still valid, and what they offered must stay."""

import json
from importlib.metadata import version

import pytest
from pytest import approx

from concur_store import Policy
from concur_store.db import schema

from ..support.release import FEATURES, FOREST_INPUTS, MARKET_INPUTS, RELEASED, offer
from ..support.stores import new_store
from ..support.surface import surface

INPUTS = {"forest": FOREST_INPUTS, "market": MARKET_INPUTS}
FURTHER_POLICIES = sorted(path for name in INPUTS for path in RELEASED.glob(f"*/{name}.json"))
each_release = pytest.mark.parametrize("folder", sorted(RELEASED.glob("[0-9]*")), ids=lambda folder: folder.name)


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


def decides_as_it_did(decision, folder):
    assert decision.policy == expected(folder)["policy"]
    assert [load.load_mw for load in decision.site_loads] == approx(expected(folder)["site_loads_mw"], abs=1e-4)


def test_the_revision_of_this_release_has_been_saved():
    """Between releases the package's version ends in .devN."""
    saved = (RELEASED / schema.HEAD / "store.dump").exists()
    assert saved != (".dev" in version("concur-store")), "For a release, run python -m tests.support.release"


@pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
@each_release
def test_a_saved_store_upgrades_whole_and_keeps_its_views(server_url, folder):
    with new_store(server_url) as store:
        store.db.restore(folder / "store.dump")
        assert store.db.status()["revision"] == schema.HEAD
        found, saved = store.verify(), expected(folder)["verify"]
        assert (found["problems"], found["head"]) == ([], saved["head"])
        assert found["checked"].items() >= saved["checked"].items()
        decides_as_it_did(store.policies.decide("coast", FEATURES), folder)
        if "offer" in expected(folder):
            assert offer(store) == approx(expected(folder)["offer"])
        columns = store.views().groupby("view")["column"].agg(list)
        for view, names in expected(folder)["views"].items():
            assert columns[view][: len(names)] == names


@each_release
def test_an_archive_and_an_exported_policy_still_open(store, folder):
    exported = Policy.load(folder / "policy.json")
    decides_as_it_did(exported.decide(FEATURES), folder)
    store.archives.import_(folder / "archive.zip")
    assert store.policies.show(exported.name)["sha256"] == exported.sha256
    assert store.verify()["ok"]


@pytest.mark.parametrize("path", FURTHER_POLICIES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_further_exported_policy_and_its_archive_still_open(store, path):
    policy = Policy.load(path)
    loads = [load.load_mw for load in policy.decide(INPUTS[path.stem]).site_loads]
    assert loads == approx(expected(path.parent)[f"{path.stem}_loads_mw"], abs=1e-4)
    store.archives.import_(path.with_suffix(".zip"))
    assert store.policies.show(policy.name)["sha256"] == policy.sha256
    assert store.verify()["ok"]


@each_release
def test_every_command_flag_method_and_route_is_still_there(store, folder):
    assert set((folder / "surface.txt").read_text().splitlines()) - surface(store) == set()
