"""A series that is appended to every hour, with a live policy on it."""

import io
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from pytest import approx

import concur_store
from concur_store import ConcurWarning, DatabaseError, InputError, RefusedError
from concur_store.service.app import create_app
from concur_store.store.appending import Appending

from ..support.cases import series_of, two_towns
from ..support.processes import environment
from ..support.stores import execute, new_store, put

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")


def hour(folder, at, mw, name=None):
    path = folder / f"{name or at.replace(':', '')}.csv"
    path.write_text(f"starts_at,load:B\n{at}Z,{mw}\n")
    return path


@pytest.fixture
def fed(store):
    """A live policy that was trained on 1 and 2 January."""
    grid, fleet = two_towns()
    put(store, "feed", grid, series_of(load={"B": np.linspace(5, 60, 48)}), fleet, latency_loss=2)
    store.jobs.submit("train", "feed", name="p", lag=1, features="load", train_until="2024-01-02", wait=True)
    store.policies.deploy("p", "live", force=True)
    return store


def test_two_first_appends_at_once_keep_all_their_hours(store, tmp_path, monkeypatch):
    both_have_looked = threading.Barrier(2)
    look = Appending._stored

    def look_together(*arguments):
        row, stored = look(*arguments)
        if row is None:
            both_have_looked.wait(30)
        return row, stored

    monkeypatch.setattr(Appending, "_stored", look_together)
    files = [hour(tmp_path, f"2024-01-01T0{n}:00", n) for n in (1, 2)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda file: store.data.import_series(file, "new", timezone="UTC", append=True), files))
    assert store.sql("SELECT value FROM series_values WHERE version = 2 ORDER BY starts_at").value.tolist() == [1, 2]


def test_a_policy_is_superseded_only_by_a_change_to_what_it_read(fed, tmp_path, server_url, empty_template):
    later = hour(tmp_path, "2024-01-03T00:00", 30)
    fed.data.import_series(later, "feed", append=True)
    fed.data.import_series(hour(tmp_path, "2024-01-03T00:00", 31, "revised"), "feed", append=True, on_conflict="last")
    assert fed.policies.status("live")["ok"]
    assert fed.impact(later).what.tolist() == ["series", "series"]

    fed.data.import_series(hour(tmp_path, "2024-01-01T05:00", 32), "feed", append=True, on_conflict="last")
    assert fed.policies.status("live")["superseded_data"] == ["feed@1"]
    fed.redo("feed", wait=True)
    fed.policies.deploy("p", "live", force=True)
    assert fed.policies.status("live")["ok"]

    fed.archives.export("p", tmp_path / "p.zip")
    with new_store(server_url, empty_template) as other:
        other.archives.import_(tmp_path / "p.zip")
        assert (other.verify()["ok"], fed.verify()["ok"]) == (True, True)
    execute(fed, "UPDATE dataset_file SET path = 'other.csv' WHERE path = 'revised.csv'", triggers=False)
    assert [problem.split(":")[0] for problem in fed.verify()["problems"][:2]] == ["series feed@3", "series feed@4"]


def test_verify_finds_a_changed_value_in_every_version_that_shares_it(store, tmp_path):
    put(store, "feed", two_towns()[0], series_of(load={"B": np.arange(47.0)}))
    for at in ("2024-01-02T23:00", "2024-01-03T00:00"):
        store.data.import_series(hour(tmp_path, at, 1), "feed", append=True)
    assert store.verify()["ok"]
    execute(store, "UPDATE series_block SET hourly[3][1] = 99 WHERE id = 1", triggers=False)
    assert store.verify()["problems"] == [f"series feed@{n}: a value of load at B was changed." for n in (1, 2, 3)]


def test_a_lone_reading_of_five_minutes_is_not_stored_as_its_hour(store):
    def readings(first, count):
        return pd.DataFrame({"starts_at": pd.date_range(first, periods=count, freq="5min", tz="UTC"), "load:A": 5.0})

    store.data.import_series(readings("2024-01-01", 24), "fast")
    store.data.import_series(readings("2024-01-01 02:00", 12), "fast", append=True)
    with pytest.raises(InputError, match="no whole hour of its 5-minute steps"):
        store.data.import_series(readings("2024-01-01 03:00", 1), "fast", append=True)


def test_shares_and_keys_mean_one_thing(fed):
    with pytest.raises(InputError, match="50 would mean 5,000%"):
        fed.policies.decide("live", {"load:B": 500}, refuse_outside=50)
    first = fed.policies.decide("live", {"load:B": 500}, idempotency_key="k")
    assert fed.policies.decide("live", {"load:B": 500}, idempotency_key="k").id == first.id
    with pytest.raises(RefusedError, match="other checks"):
        fed.policies.decide("live", {"load:B": 500}, idempotency_key="k", refuse_outside="50%")
    with TestClient(create_app(fed, None), base_url="http://localhost") as client:

        def ask(share, key):
            where = "/v1/targets/live/decide"
            return client.post(
                where, json={"load:B": 500}, params={"refuse_outside": share}, headers={"Idempotency-Key": key}
            )

        answers = [ask("50%", "a").json(), ask("0.5", "a").json()]
        assert (answers[0]["outcome"], answers[0]["id"]) == ("refused", answers[1]["id"])
        assert [ask("50", "b").status_code, ask("50%", "k").status_code] == [422, 409]
    assert fed.verify()["ok"]


def test_an_hour_with_no_demand_does_not_hold_a_policy_back(store):
    grid, fleet = two_towns()
    demand = np.where(np.arange(48) == 7, 0, 40.0)
    put(store, "idle", grid, series_of(load={"B": [40] * 48}, demand={"u": demand}), fleet, latency_loss=2)
    with pytest.warns(ConcurWarning, match="no demand to shift for 2024-01-01 07:00"):
        store.jobs.submit("train", "idle", name="c", method="constant", train_until="2024-01-01")
    assert store.jobs.submit("evaluate", "c", wait=True).summary["captured_share"] == approx(1, abs=1e-4)


def test_two_scenarios_differ_by_a_data_center_and_tables_come_as_workbooks(store, tmp_path):
    grid, fleet = two_towns()
    grid = replace(grid, buses=(grid.buses[0], replace(grid.buses[1], load_mw=30)))
    for name, own in (("without", None), ("with", fleet)):
        store.jobs.submit("dispatch", put(store, name, grid, None, own), wait=True)
    found = store.differences("without", "with").set_index("figure").difference
    assert (found["mean price at B, $/MWh"], found["mean price at A, $/MWh"]) == (40, 0)
    assert approx(20 * 10 + 20 * 50) in found.tolist()
    with pytest.raises(InputError, match=r"cannot be saved as \.xlsx"):
        store.report("with", tmp_path / "r.xlsx")
    command = [sys.executable, "-m", "concur_store.cli", "sql", "SELECT '=1+1' AS a, 2.5 AS b", "--format", "xlsx"]
    book = subprocess.run(command, env=environment(store), capture_output=True, check=True).stdout
    cells = openpyxl.load_workbook(io.BytesIO(book)).active[2]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), (2.5, "n")]


def test_a_wait_names_a_full_disk_at_once(tmp_path, monkeypatch):
    with concur_store.connect(home=tmp_path / "home") as embedded:
        try:
            job = embedded.jobs.submit("dispatch", put(embedded, "towns", two_towns()[0]))
            usage = shutil.disk_usage(tmp_path)
            monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=4096))
            with pytest.raises(DatabaseError, match=r"is full\. Free some space"):
                embedded.jobs.wait(job.id)
        finally:
            embedded.db.stop()
