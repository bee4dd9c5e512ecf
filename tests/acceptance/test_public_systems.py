import re

import pandas as pd
import pytest
from pytest import approx

from concur_store import ConcurWarning, InputError
from concur_store.formats import rts_gmlc
from concur_store.formats.reading.context import Reading

from ..support.shared import shared
from ..support.stores import value


def test_pglib_uc_lies_within_the_reference_bounds_at_a_gap_of_one_percent(live):
    rows = list(pd.read_csv(shared("reference/pglib_uc.csv")).itertuples())
    jobs = []
    for row in rows:
        live.data.import_pglib_uc(shared(f"data/pglib-uc/{row.instance}"), "uc")
        live.scenarios.create("uc", grid="uc", series="uc")
        jobs.append(live.jobs.submit("uc", "uc", gap="1%").id)
    for row, job in zip(rows, live.jobs.wait_for_all(jobs), strict=True):
        job.raise_for_status()
        cost, gap = job.summary["cost_usd"], job.summary["gap"]
        assert (job.parts, job.summary["records"], job.summary["shed_mwh"]) == (1, 48, 0)
        assert gap <= 0.01
        assert row.lower_bound_usd <= cost <= row.best_cost_usd + gap * cost


def test_rts_gmlc_reads_the_same_once_a_script_has_saved_it_and_names_the_row_of_a_fault(tmp_path):
    original = shared("data/rts-gmlc")
    (tmp_path / "timeseries_data_files").symlink_to((original / "timeseries_data_files").resolve())
    (tmp_path / "SourceData").mkdir()
    for path in (original / "SourceData").glob("*.csv"):
        text = re.sub(r"(?m)(^|(?<=,))(\d+)(?=,|$)", r"\2.0", path.read_text())
        (tmp_path / "SourceData" / path.name).write_text(text)
    clean, saved = ([d.content for d in rts_gmlc.read(folder, Reading()).data_sets] for folder in (original, tmp_path))
    assert saved == clean

    branches = tmp_path / "SourceData" / "branch.csv"
    branches.write_text(branches.read_text().replace("A2,101.0", "A2,999"))
    with pytest.raises(InputError, match=r'branch.csv, row 3.*unknown bus "999"'):
        rts_gmlc.read(tmp_path, Reading())


def test_the_whole_study_runs_on_rts_gmlc_with_eight_sites(live):
    folder = shared("data/rts-gmlc")
    with pytest.warns(ConcurWarning, match="212_CSP_1"):
        live.data.import_rts_gmlc(folder, "rts")
    areas = pd.read_csv(folder / "timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv")[["1", "2", "3"]]
    total = "SELECT sum(value) FROM series_values WHERE series = 'rts' AND quantity = 'load'"
    assert value(live, total) == approx(areas.to_numpy().sum())

    live.data.place_fleet("rts", ["101", "113", "118", "204", "215", "303", "313", "322"], "rts")
    data = dict.fromkeys(("grid", "series", "fleet"), "rts") | {"penetration": 0.1, "latency_loss": 1}
    live.scenarios.create("year", **data, hour=17)
    live.scenarios.create("day", **data, first_day="2020-07-06", last_day="2020-07-06")
    day = live.jobs.submit("day-ahead", "day", gap="1%")
    live.jobs.submit("train", "year", name="rts", train_size=150, features="renewable,load:101,load:201,load:301")
    evaluation = live.jobs.submit("evaluate", "rts", wait=True)
    assert 0 < evaluation.summary["captured_share"] < 1
    assert live.jobs.wait(day.id).summary["gap"] <= 0.01
    for row in pd.concat([live.compare("year"), live.compare("day")]).itertuples():
        assert row.fleet_bill_usd + row.other_payments_usd - row.generation_revenue_usd == approx(
            row.congestion_rent_usd, abs=0.01
        )
        assert row.unknown_fuel_mwh == 0
