"""Users' own files, from import to audit."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from pytest import approx

import concur_store
from concur_store import ConcurError, ConcurWarning, InputError
from concur_store.db import files
from concur_store.service.app import create_app

from ..support.shared import ROOT, shared
from ..support.stores import execute, value

GRIDS = ROOT / "tests" / "faults" / "grids"
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")]
HOURS = pd.DataFrame(
    {"load:A": np.arange(96.0), "load:B": 7.5}, pd.date_range("2024-11-01", periods=96, freq="h", tz="America/Chicago")
)
BUSES = pd.DataFrame({"Bus": ["A", "B"], "Demand (MW)": [10, 40]})
LINES = pd.DataFrame({"From": ["A"], "To": ["B"], "X (pu)": [0.1], "Rating (MW)": ["unlimited"]})
UNITS = pd.DataFrame({"Generator": ["g"], "Bus": ["A"], "Pmax (MW)": [np.inf], "Marginal cost": [20]})


def cost(store, kind="dispatch", **data):
    store.scenarios.create("s", **data)
    return store.jobs.submit(kind, "s", wait=True).summary["cost_usd"]


@pytest.mark.parametrize(("name", "expected"), [("rounded_curve", 1068.60), ("pmax_inf", 1000)])
def test_cases_that_were_refused(store, name, expected, tmp_path):
    store.data.import_matpower(GRIDS / f"{name}.m", "g")
    assert cost(store, grid="g") == approx(expected, abs=0.005)
    assert cost(store, "uc", grid="g") == approx(expected, abs=0.005)
    store.data.export("g", tmp_path / "g.xlsx")
    assert not store.data.import_grid(tmp_path / "g.xlsx", "g").new[0]


def test_a_unit_that_can_never_start_is_warned_of_and_solved(store):
    with pytest.warns(ConcurWarning, match="base can never start"):
        store.data.import_grid(GRIDS / "startup_ramp", "g")
    store.data.import_series(GRIDS / "startup_ramp_hours.csv", "h", timezone="UTC")
    assert cost(store, "uc", grid="g", series="h") == approx(240_000)


def test_engineers_headers_in_data_frames(store):
    store.data.import_grid({"buses": BUSES, "lines": LINES, "units": UNITS}, "g")
    assert cost(store, grid="g") == approx(1000)
    assert store.data.show("g").format[0] == "dataframe"


def test_a_grid_with_no_costs_is_refused_only_by_jobs_that_need_them(store, tmp_path):
    (tmp_path / "c.m").write_text((GRIDS / "pmax_inf.m").read_text().partition("mpc.gencost")[0])
    store.data.import_matpower(tmp_path / "c.m", "g")
    with pytest.raises(InputError, match="has no costs"):
        cost(store, grid="g")


def test_a_column_that_looks_like_a_limit_is_never_dropped_in_silence(store):
    with pytest.raises(InputError, match=r'(?s)free generator.*batteries.*"Energy \(MWh\)" looks like'):
        store.data.import_grid(GRIDS / "battery_as_unit", "g")
    tables = {"buses": BUSES, "lines": LINES.assign(**{"Winter limit": 5, "Length (km)": 3}), "units": UNITS}
    with pytest.raises(InputError, match='ignore_columns="Winter limit"'):
        store.data.import_grid(tables, "g")
    assert store.data.import_grid(tables, "g", ignore_columns=["winter limit"]).new[0]


def test_a_fleet_in_mw_with_a_pue_is_the_fleet_in_units(store):
    in_mw, in_units = (
        store.data.import_fleet(GRIDS / name, name) for name in ("fleet_in_mw_with_pue", "fleet_with_remarks")
    )
    assert in_mw.sha256[0] == in_units.sha256[0]
    assert value(store, "SELECT capacity * mw_per_unit FROM sites WHERE site = 'DC City' LIMIT 1") == approx(208)


def test_appending_day_by_day_equals_importing_whole_and_stores_it_once(store, tmp_path):
    whole = store.data.import_series(HOURS, "whole")
    for day in range(4):
        last = store.data.import_series(HOURS[24 * day : 24 * day + 30], "daily", append=True)
    assert (last.sha256[0], last.version[0]) == (whole.sha256[0], 4)
    assert value(store, "SELECT count(*) FROM source_files WHERE name = 'daily' AND version = 4") == 4
    assert value(store, "SELECT count(*) FROM concur_data.dataset_file") == 5
    assert value(store, "SELECT count(*) FROM concur_data.series_block") == 4 + 3
    assert value(store, "SELECT count(superseded_by) FROM data_sets") == 0

    corrected = HOURS[-2:] + 1
    with pytest.raises(InputError, match='on_conflict="first" to keep what is stored'):
        store.data.import_series(corrected, "daily", append=True)
    assert not store.data.import_series(corrected, "daily", append=True, on_conflict="first").new[0]
    store.data.import_series(corrected, "daily", append=True, on_conflict="last")
    assert value(store, "SELECT max(value) FROM series_values WHERE version = 5") == 96
    assert store.sql("SELECT version FROM data_sets WHERE superseded_by IS NOT NULL").version.tolist() == [4]
    with pytest.raises(ConcurError, match="daily@3"):
        store.data.delete("daily@2")
    assert store.verify()["ok"]


def test_the_command_says_how_it_read_or_what_would_work(store, concur):
    path = shared("data/operators/ieso_PUB_Demand_2023.csv")
    refused = concur(store, "import", "series", path, "--name", "on", "--timezone", "America/Toronto")
    advised = shlex.split(refused.err.splitlines()[-1])[1:]
    shown = concur(store, *advised, "--dry-run", "--format", "json")
    assert [row["load:Ontario Demand"] for row in shown.json][::9] == [13514, 14942]
    assert store.data.list().empty
    assert '"Date" and "Hour", the end of each hour, on the clock of Etc/GMT+5' in concur(store, *advised).err


def test_a_corrected_file_leads_to_the_live_policy_that_rests_on_the_old_one(store, tmp_path):
    store.data.import_synthetic("toy")
    times = pd.read_csv(store.data.export("toy", tmp_path / "all.csv", kind="series")[0]).starts_at[:48]
    seen = pd.DataFrame({"starts_at": times, "price:Hub": np.arange(48.0)})
    seen.to_csv(tmp_path / "seen.csv", index=False)
    store.data.import_series(tmp_path / "seen.csv", "seen", timezone="UTC")
    store.scenarios.create("s", grid="toy", series="toy", fleet="toy", observed="seen", last_day=times[0][:10])
    store.jobs.submit("train", "s", name="p", train_size=12, method="CONCUR", wait=True)
    store.policies.deploy("p", "prod", force=True, reason="test")
    assert value(store, "SELECT data_set FROM policy_data WHERE role = 'observed'") == "seen"

    seen.assign(**{"price:Hub": 1}).to_csv(tmp_path / "seen.csv", index=False)
    with pytest.warns(ConcurWarning, match="p@1, live at prod, rests on seen@1, which is superseded by seen@2"):
        store.data.import_series(tmp_path / "seen.csv", "seen", timezone="UTC")
    for subject in ("seen", tmp_path / "seen.csv", "seen.csv", "seen@1"):
        assert store.impact(subject).query("live").name.tolist() == ["p@1", "prod"]
    assert not store.impact("seen@2").live.any()
    with warnings.catch_warnings(action="ignore"):
        assert "superseded by seen@2" in store.audit("prod")["warnings"][0]


def test_a_query_streams(store, concur):
    batches = store.sql_batches("SELECT generate_series(1, 10 ^ 12 ::numeric) AS n")
    assert next(batches).n.tolist()[:3] == [1, 2, 3]
    batches.close()
    assert store.sql("SELECT 1 AS one WHERE false").columns.tolist() == ["one"]
    printed = concur(store, "sql", "SELECT generate_series(1, 4500) AS n", "--format", "json").json
    assert [row["n"] for row in printed] == list(range(1, 4501))


def test_a_servers_own_defaults_change_nothing(studied):
    defaults = {"extra_float_digits": 0, "DateStyle": "'German'", "TimeZone": "'Asia/Kathmandu'"}
    defaults |= {"client_encoding": "'LATIN1'", "search_path": "concur_data, concur"}
    for name, setting in defaults.items():
        execute(studied, f'ALTER DATABASE "{studied.database_name}" SET {name} = {setting}')
    with concur_store.connect(studied.db.url(password=True)) as odd:
        odd.data.import_series(HOURS.rename(columns={"load:A": "load:東京"}) / 3, "thirds")
        assert odd.verify()["ok"]
        assert value(odd, "SELECT min(value) FROM series_values WHERE location = '東京' AND value > 0") == 1 / 3


def test_an_exported_series_and_numbers_as_text_are_inputs_of_a_decision(studied, tmp_path):
    (path,) = studied.data.export("toy", tmp_path / "all.csv", kind="series")
    client, lines = TestClient(create_app(studied, None), base_url="http://127.0.0.1"), path.read_text().splitlines()
    sent = client.post("/v1/targets/east/decide", content="\n".join(lines[:2]), headers={"content-type": "text/csv"})
    as_text = {name: text for name, text in zip(*(line.split(",") for line in lines[:2]), strict=True) if ":" in name}
    assert sent.json()[0]["shifts"] == client.post("/v1/targets/east/decide", json=as_text).json()["shifts"]
    assert "//" not in "".join(re.findall(r'(?:src|href)="([^"]*)"', client.get("/docs").text))


def test_a_large_source_file_is_kept_compressed_and_still_checked(store, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_LARGE_BYTES", 100)
    source = ROOT / "examples" / "spreadsheets" / "hours.csv"
    store.data.import_series(source, "hours", timezone="America/New_York")
    assert store.data.export("hours", tmp_path, sources=True)[0].read_bytes() == source.read_bytes()
    assert value(store, "SELECT size_bytes FROM source_files") == source.stat().st_size
    assert store.verify()["ok"]
    execute(
        store, "SET session_replication_role = replica; UPDATE file SET content = overlay(content PLACING 'xx' FROM 50)"
    )
    assert store.verify()["problems"] == ["file hours.csv: its bytes were changed."]
