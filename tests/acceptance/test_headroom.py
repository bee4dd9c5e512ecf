"""Headroom on RTS-GMLC and on demand alone, against the reference values."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from concur_store import ConcurWarning, InputError
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.solvers.run import Run

from ..support.public import rts_data, with_sites
from ..support.shared import shared
from ..support.stores import execute, new_store, value

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")


@pytest.mark.parametrize("contingencies", ["none", "all"])
def test_every_reference_value_of_rts_gmlc(live, contingencies):
    live.data.import_rts_gmlc(shared("data/rts-gmlc"), "rts")
    live.scenarios.create(contingencies, grid="rts", series="rts", contingencies=contingencies)
    reference = pd.read_csv(shared("reference/headroom.csv"), dtype={"sites": str}).query(
        "contingencies == @contingencies"
    )
    alone = live.jobs.submit(
        "headroom", contingencies, buses=[name for name in reference.sites if "+" not in name], wait=True
    )
    for row in reference.to_dict("records"):
        sites = row["sites"].replace("+", ",")
        job = (
            live.jobs.submit("headroom", contingencies, sites=sites, movable=row["movable"], wait=True)
            if "," in sites
            else alone
        )
        found = live.sql(
            "SELECT * FROM headroom WHERE (job_id, location) = (%s, %s) ORDER BY curtailment", [job.id, sites]
        )
        assert found.headroom_mw.tolist() == approx(
            [row[c] for c in ("firm_mw", "mw_at_0.25%", "mw_at_0.5%", "mw_at_1%")], abs=0.05
        )
        counts = found.loc[2, ["hours", "events", "longest_event_hours"]].tolist()
        assert counts == approx([row[f"{name}_at_0.5%"] for name in ("hours", "events", "longest")], abs=2)
        stored = live.headroom(job.id, battery_mw=100, battery_mwh=400).set_index("location")
        if "," not in sites:  # The reference has a battery for single buses only.
            assert stored.headroom_mw[sites] == approx(row["firm_with_battery_mw"], abs=0.05)
    with pytest.warns(ConcurWarning, match="207 on B11"):
        live.headroom(alone.id)


@pytest.mark.parametrize(
    ("column", "expected"),
    [("NYIS", [3169.8, 3966.9, 4820.8, 7403.3]), ("ERCO", [6487.0, 10_000.7, 14_728.0, 28_904.1])],
)
def test_dukes_figures_from_demand_alone(live, column, expected):
    live.data.import_series(next(shared("data/eia930").glob("*.csv")), column, value_column=column, quantity="load")
    live.scenarios.create(column, series=column)
    job = live.jobs.submit("headroom", column, cap="seasonal-peak", curtailment="0.25%,0.5%,1%,5%", wait=True)
    found = live.headroom(job.id)
    assert found.headroom_mw.tolist() == approx(expected, abs=1)
    assert set(found.limited_by) == {"the seasonal peak"}


def test_headroom_is_a_job_like_any_other(store, concur, server_url, empty_template, tmp_path):
    store.data.import_synthetic("toy")
    store.scenarios.create("week", grid="toy", series="toy", fleet="toy", first_day="2025-07-01", last_day="2025-07-07")
    with pytest.raises(InputError, match='`buses` names "nowhere", which is not a bus'):
        store.jobs.submit("headroom", "week", buses="nowhere")
    with pytest.warns(ConcurWarning, match="only 168 hours"):
        job = store.jobs.submit("headroom", "week", wait=True)
    assert store.jobs.submit("headroom", "week", curtailment=[0.01, 0, 0.005, 0.0025]).reused
    best = store.headroom(job.id, curtailment="2%").iloc[0]
    project = store.headroom(job.id, load=best.headroom_mw).set_index("location").loc[best.location]
    assert (project.curtailment, project.hours) == (approx(0.02), best.hours)
    firm = store.headroom(job.id, battery_mw=project.battery_mw, battery_mwh=project.battery_mwh).set_index("location")
    assert firm.headroom_mw[best.location] == approx(best.headroom_mw)
    assert (
        value(
            store,
            f"SELECT count(*) FROM hourly_room WHERE location = '{best.location}' AND room_mw < {best.headroom_mw}",
        )
        == best.hours
    )
    assert "less than a year" in concur(store, "headroom", job.id).err
    page = store.report(job.id, tmp_path / "r.html").read_text()
    assert all(
        words in page
        for words in ("not an interconnection study", "less than a year", "headroom-map", "headroom-calendar")
    )

    (tmp_path / "s.toml").write_text(
        '[data]\ngrid = "toy"\n[scenario]\ncontingencies = ["none", "all"]\n[headroom]\ncurtailment = "0"\n'
    )
    assert store.studies.run(tmp_path / "s.toml", wait=True)["failed_jobs"] == 0
    for point in store.studies.results("s").itertuples():
        assert point.headroom_mw == store.headroom(point.job_id, curtailment=point.curtailment).headroom_mw.max()
    with pytest.raises(InputError, match=r"movable share must be between 0 and 1, not 1\.5"):
        store.jobs.submit("headroom", "week", sites="City,Mills", movable="150%")
    assert "Job 3, on" in store.report("s", tmp_path / "s.html").read_text()
    store.archives.export("week", tmp_path / "w.zip")
    with new_store(server_url, empty_template) as other:
        other.archives.import_(tmp_path / "w.zip")
        assert other.headroom(1).equals(store.headroom(job.id))
        execute(
            other, "SET session_replication_role = replica; UPDATE concur_data.result_headroom SET hours = hours + 1"
        )
        assert other.verify()["problems"] == ["job 1 (headroom): the result of part 1 was changed."]
    store.jobs.delete(job.id)
    assert value(store, "SELECT count(*) FROM concur_data.result_room") == 12


def test_a_battery_is_not_sized_on_one_hour_a_day(store):
    store.data.import_synthetic("toy")
    store.scenarios.create("peaks", grid="toy", series="toy", hour=17, last_day="2025-01-09")
    job = store.jobs.submit("headroom", "peaks", buses="City", wait=True)
    assert store.headroom(job.id, load=5000).battery_mwh.isna().all()
    with pytest.raises(InputError, match="needs every hour in which to charge"):
        store.headroom(job.id, battery_mw=10, battery_mwh=40)


@pytest.mark.parametrize(("contingencies", "firm_mw"), [("none", 477.28), ("all", 125.84)])
def test_dispatch_serves_the_firm_headroom_of_a_bus_and_not_a_megawatt_more(contingencies, firm_mw):
    case = with_sites(rts_data(), None, contingencies=contingencies, units_may_idle=True, shed_cost=1e6)
    at_303 = np.array([bus.name == "303" for bus in case.grid.buses])
    shed = [
        uncoordinated(replace(case, load=case.load + mw * at_303), Run()).shed.sum()
        for mw in (firm_mw - 0.01, firm_mw + 1)
    ]
    assert (shed[0], shed[1] > 0.01) == (0, True)
