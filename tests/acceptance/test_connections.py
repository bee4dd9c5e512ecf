"""Connection studies on RTS-GMLC against the reference values, and from an offer to operation."""

import json
from dataclasses import replace
from itertools import combinations

import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from pytest import approx

from concur_store import InputError, RefusedError
from concur_store.domain.study.connection.terms import FIRM, Terms

from ..support.cases import case_of
from ..support.public import rts_data
from ..support.rooms import sampled
from ..support.shared import shared
from ..support.stores import execute, new_store

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")


@pytest.fixture(scope="module")
def rts(live):
    live.data.import_rts_gmlc(shared("data/rts-gmlc"), "rts")
    live.scenarios.create("secure", grid="rts", series="rts", contingencies="all")
    return live


def mw(store, job, **asked):
    return store.headroom(job.id, **asked).set_index("location").headroom_mw.to_dict()


def test_random_outages_under_n_1(rts):
    job = rts.jobs.submit("headroom", "secure", buses="118,204,313", outages="random", wait=True)
    assert mw(rts, job, curtailment=0) == approx({"118": 474, "204": 134.0, "313": 450}, rel=0.07)
    assert mw(rts, job, max_hours=2.4) == approx({"118": 719, "204": 135.0, "313": 588}, rel=0.04)
    assert mw(rts, job, curtailment="0.5%") == approx({"118": 1188, "204": 155.1, "313": 1041}, rel=0.01)
    firm = rts.headroom(job.id, curtailment=0, location="313").iloc[0]
    again = rts.headroom(job.id, max_days=0.1, location="313").iloc[0]
    assert (again.headroom_mw, again.low_mw, again.high_mw) == (firm.headroom_mw, firm.low_mw, firm.high_mw)
    assert firm.cut_error_mw < 2


def test_random_outages_with_no_line_limits():
    grid, series = rts_data()
    case = case_of(replace(grid, lines=tuple(replace(line, monitored=line.dc) for line in grid.lines)), series)
    (outlook,), _ = sampled(case, buses="118")
    found = [outlook.headroom(terms).cut.load_mw for terms in (FIRM, Terms(max_hours=2.4), Terms(0.005))]
    assert found == [approx(686, rel=0.07), approx(1107.7, rel=0.04), approx(2541.1, rel=0.01)]


def test_terms_and_each_outage(rts):
    year = rts.jobs.submit("headroom", "secure", buses="118,313", wait=True)
    assert mw(rts, year, curtailment=0) == approx({"118": 1120.12, "313": 747.66}, abs=0.05)
    assert mw(rts, year, max_hours=50) == approx({"118": 1178.80, "313": 938.20}, abs=0.05)
    assert mw(rts, year, max_event=4) == approx({"118": 1173.07, "313": 990.25}, abs=0.05)
    rts.scenarios.create(
        "week", grid="rts", series="rts", contingencies="all", first_day="2020-07-20", last_day="2020-07-26"
    )
    week = rts.jobs.submit("headroom", "week", buses="118,313", wait=True)
    assert mw(rts, week, curtailment=0) == approx({"118": 1125.33, "313": 835.81}, abs=0.05)
    each = rts.jobs.submit("headroom", "week", buses="118,313", outages="each", wait=True)
    assert mw(rts, each, curtailment=0) == approx({"118": 770.33, "313": 480.81}, rel=0.005)
    assert mw(rts, each, curtailment="0.5%") == approx({"118": 831.95, "313": 608.98}, rel=0.005)

    for axes in rts.figures(year.id)["headroom-map"].axes[:2]:
        FigureCanvasAgg(axes.figure).draw()
        boxes = [Text.get_window_extent(label) for label in axes.texts]
        assert len(boxes) >= 3
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_queue(rts, tmp_path):
    reference = pd.read_csv(shared("reference/queue.csv"))
    job = rts.jobs.submit("headroom", "secure", projects=reference[["name", "bus", "mw"]], wait=True)
    found = rts.headroom(job.id)
    assert found.location.tolist() == reference.name.tolist()
    assert found.firm_mw.tolist() == approx(reference.firm_mw.tolist(), abs=0.05)
    assert found.curtailed_mwh.tolist() == approx(reference.curtailed_mwh.tolist(), rel=1e-3)
    for count in ("hours", "events", "longest_event_hours"):
        assert found[count].tolist() == approx(reference[count].tolist(), abs=2)
    assert rts.sql("SELECT firm_mw FROM projects ORDER BY place").firm_mw.tolist() == found.firm_mw.tolist()
    offer = " ".join(rts.report(job.id, tmp_path / "o.html", location="alder").read_text().split())
    for words in ("can take 387 MW firm", "Abel, 138 kV", "each of 118 line outages", "Another 3 were skipped"):
        assert words in offer
    assert "All units were taken as available" in offer


def test_a_random_study_repeats_is_archived_and_leads_to_limits(store, concur, server_url, empty_template, tmp_path):
    store.data.import_synthetic("toy")
    july = {"grid": "toy", "series": "toy", "first_day": "2025-07-01", "last_day": "2025-07-14"}
    store.scenarios.create("july", **july)
    study = {"outages": "random", "years": 300, "seed": 3, "outage_rate": "4%", "repair_hours": 20, "wait": True}
    both = store.jobs.submit("headroom", "july", buses="City,Mills", **study)
    alone = store.jobs.submit("headroom", "july", buses="City", **study)
    other = store.jobs.submit("headroom", "july", buses="City", **study | {"seed": 4})
    rows = [store.headroom(job.id, location="City").drop(columns="job_id") for job in (both, alone, other)]
    assert (rows[0].equals(rows[1]), rows[0].equals(rows[2])) == (True, False)
    with pytest.raises(InputError, match="Too few years"):
        store.headroom(alone.id, max_days=0.01)
    with pytest.raises(InputError, match='names "Nowhere"'):
        store.headroom(alone.id, location="Nowhere")
    with pytest.raises(InputError, match="`years` needs outages="):
        store.jobs.submit("headroom", "july", years=10)
    assert "95% interval" in store.report(alone.id, tmp_path / "o.html", location="City").read_text()
    assert "Units fail at random" in store.report(both.id, tmp_path / "r.html").read_text()

    queue = tmp_path / "queue.csv"
    queue.write_text("Project;Bus;MW\nFirst;city;1500\nSecond;Mills;900\n")
    queued = store.jobs.submit("headroom", "july", projects=queue, outages="each", wait=True)
    first = json.loads(concur(store, "headroom", queued.id, "--as-limits", "cuts", "--format", "json").out)[0]
    orders = store.sql(
        "SELECT *, extract(epoch FROM ends_at - starts_at) / 3600 AS hours FROM limits WHERE site = 'First'"
    )
    assert ((1500 - orders.max_mw) * orders.hours.astype(float)).sum() == approx(first["curtailed_mwh"])
    assert first["curtailed_mwh"] > 0
    assert "cuts@1" in store.impact("toy").name.tolist()
    with pytest.raises(RefusedError, match="limits cuts@1"):
        store.jobs.delete(queued.id)
    assert "Second" in store.report(queued.id, tmp_path / "q.html").read_text()

    store.scenarios.create("upgraded", **july, rating={store.sql("SELECT line FROM lines").line[0]: 5000})
    with pytest.raises(InputError, match='"X", which is not a line or interface'):
        store.scenarios.create("wrong", **july, rating="X=1")
    store.archives.export("july", tmp_path / "a.zip")
    store.archives.export("upgraded", tmp_path / "b.zip")
    with new_store(server_url, empty_template) as copy:
        copy.archives.import_(tmp_path / "a.zip")
        copy.archives.import_(tmp_path / "b.zip")
        assert copy.headroom(2, max_hours=100).equals(store.headroom(alone.id, max_hours=100))
        assert copy.verify()["ok"]
        execute(copy, "SET session_replication_role = replica; UPDATE concur_data.result_project SET firm_mw = 7")
        assert len(copy.verify()["problems"]) == 1
