import hashlib
import json
import random
import re
import zipfile

import pytest

from concur_store import ConcurError, InputError

from ..support.cases import random_data
from ..support.fuzz import ROUNDS, mutated
from ..support.stores import execute, features_of, put

pytestmark = pytest.mark.slow


@pytest.fixture
def archive(studied, tmp_path):
    studied.archives.export("smart", tmp_path / "smart.zip")
    return tmp_path / "smart.zip"


def portable(trail):
    """Job numbers belong to a store; everything else in a trail must travel."""
    jobs = [
        {name: value for name, value in job.items() if name != "id"} for job in (trail["job"], *trail["needed_jobs"])
    ]
    return trail | {"job": jobs, "needed_jobs": None, "history": None}


def test_an_archived_policy_keeps_its_hashes_trail_and_decisions(studied, store, archive):
    assert store.archives.import_(archive).new.all()
    assert portable(store.audit("smart")) == portable(studied.audit("smart"))
    assert store.policies.targets().empty
    store.policies.deploy("smart", "east")
    row = features_of(studied)
    assert store.policies.decide("east", row) == studied.policies.decide("east", row)
    assert store.verify()["ok"]
    assert store.audit("smart", replay=True)["replay"]["same_policy"]
    assert store.jobs.submit("ideal", "summer").reused


def test_importing_again_or_into_its_own_store_changes_nothing(studied, store, archive):
    store.archives.import_(archive)
    for target in (store, studied):
        assert not target.archives.import_(archive).new.any()


def test_a_name_that_is_taken_gets_the_next_version(store, archive):
    put(store, "toy", *random_data(0))
    report = store.archives.import_(archive)
    assert report[report.what == "grid"].in_store.tolist() == ["toy@2"]
    assert store.scenarios.show("summer")["grid"] == "toy@2"
    assert not store.archives.import_(archive).new.any()
    assert store.verify()["ok"]


def test_a_scenarios_results_travel_too(live, store, tmp_path):
    put(live, "days", *random_data(1, hours=30))
    live.scenarios.create("days", grid="days", series="days", fleet="days", last_day="2024-01-02")
    live.jobs.submit("day-ahead", "days", wait=True)
    live.archives.export("days", tmp_path / "days.zip")
    store.archives.import_(tmp_path / "days.zip")
    assert store.compare("days").drop(columns="job_id").equals(live.compare("days").drop(columns="job_id"))


def rewrite(path, change):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in members.items():
            new.writestr(name, content)


def resealed(change):
    def apply(members):
        manifest = json.loads(members["manifest.json"])
        change(manifest)
        members["manifest.json"] = json.dumps(manifest).encode()
        members["manifest.sha256"] = hashlib.sha256(members["manifest.json"]).hexdigest().encode()

    return apply


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda members: members.update({max(members): b"x"}), "altered or damaged: objects/"),
        (lambda members: members.pop(max(members)), "is incomplete"),
        (lambda members: members.update({"manifest.json": members["manifest.json"] + b" "}), "its manifest"),
        (lambda members: members.update({"../outside": b""}), "has no place in an archive"),
        (lambda members: members.update({"/outside": b""}), "has no place in an archive"),
        (resealed(lambda manifest: manifest.update(format_version=2)), "Upgrade concur-store"),
        (resealed(lambda manifest: manifest["scenarios"][0]["settings"].update(hour=3)), "the scenario summer@1"),
        (resealed(lambda manifest: manifest["jobs"][-1].update(captured_share=1)), "the evaluate job"),
        (resealed(lambda manifest: manifest["data"][0]["files"].pop()), "the list of sources"),
        (resealed(lambda manifest: manifest["jobs"][-1].pop("parts")), "malformed"),
    ],
)
def test_an_altered_archive_is_refused_and_the_store_is_unchanged(store, archive, change, message):
    rewrite(archive, change)
    with pytest.raises(InputError, match=message):
        store.archives.import_(archive)
    assert execute(store, "SELECT (SELECT count(*) FROM file) + (SELECT count(*) FROM dataset)") == [(0,)]


def test_a_truncated_or_oversized_archive_is_refused(store, archive):
    with pytest.raises(InputError, match=r"The limit is 0\.0001 GB"):
        store.archives.import_(archive, max_gb=0.0001)
    archive.write_bytes(archive.read_bytes()[:-200])
    with pytest.raises(InputError, match="truncated"):
        store.archives.import_(archive)


def test_a_damaged_archive_is_read_or_refused_even_with_its_manifest_hash_put_right(store, archive, tmp_path):
    rng, refused = random.Random(0), 0
    with zipfile.ZipFile(archive) as whole:
        members = {name: whole.read(name) for name in whole.namelist()}
    for _ in range(ROUNDS):
        manifest = members["manifest.json"]
        found = rng.choice(list(re.finditer(rb'(?<=": )("[^"]*"|[\w.-]+)', manifest)))
        odd = rng.choice([b"null", b"-1", b"1e99", b'"x"', b'""', b"[]", b"{}", b"true", b"[null]"])
        manifest = (
            manifest[: found.start()] + odd + manifest[found.end() :] if rng.random() < 0.8 else mutated(manifest, rng)
        )
        changed = {"manifest.json": manifest, "manifest.sha256": hashlib.sha256(manifest).hexdigest()}
        with zipfile.ZipFile(tmp_path / "damaged.zip", "w") as damaged:
            for name, content in (members | changed).items():
                damaged.writestr(name, content)
        try:
            store.archives.import_(tmp_path / "damaged.zip")
        except ConcurError:
            refused += 1
    assert refused > ROUNDS / 6  # What the store already has is not read again.
    assert store.verify()["problems"] == []
