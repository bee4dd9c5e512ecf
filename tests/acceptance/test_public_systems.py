import pandas as pd
import pytest
from pytest import approx

from concur_store import ConcurWarning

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


def test_the_whole_study_runs_on_rts_gmlc_with_eight_sites(live):
    folder = shared("data/rts-gmlc")
    with pytest.warns(ConcurWarning, match="313_STORAGE_1"):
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
