"""The paper's data against reference values from a separate implementation."""

import shutil

import pandas as pd
import pytest
from pytest import approx

from concur_store import InputError

from ..support.shared import shared
from ..support.stores import value

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")


@pytest.fixture(scope="module")
def nyiso(live):
    for weights in ("published", "reactance"):
        live.data.import_nyiso_study(shared("data/nyiso-study"), weights, line_weights=weights)
    return live


def scenario(store, weights, latency_loss, **settings):
    name = f"{weights} {latency_loss} {settings}"
    data = dict.fromkeys(("grid", "series", "fleet"), weights)
    store.scenarios.create(name, **data, penetration=0.2, latency_loss=latency_loss, **{"hour": 17} | settings)
    return name


def test_every_hour_is_imported_across_the_clock_changes(nyiso):
    days = (
        nyiso.sql("""
        SELECT (starts_at AT TIME ZONE timezone)::date::text AS day, count(*) AS hours FROM series_values
        WHERE series = 'published' AND quantity = 'load' AND location = 'West' GROUP BY 1
    """)
        .set_index("day")
        .hours
    )
    assert days.sum() == 13_103
    assert days[days != 24].to_dict() == {"2018-03-11": 23, "2018-11-04": 25, "2019-03-10": 23}
    at = """
        SELECT sum(value) FROM series_values
        WHERE series = 'published' AND starts_at = %s AND quantity = %s AND location LIKE %s
    """
    for stamp, load, wind in (("2018-11-04 01:00-04", 1009, 750.295), ("2018-11-04 01:00-05", 1001, 756.201)):
        assert value(nyiso, at, stamp, "load", "Capitl") == load
        assert value(nyiso, at, stamp, "renewable", "%") == approx(0.999 * wind)
    assert value(nyiso, at, "2018-03-11 01:00-05", "renewable", "%") == approx(0.999 * 620.339)


@pytest.mark.parametrize("weights", ["published", "reactance"])
@pytest.mark.parametrize("latency_loss", [25, 100])
def test_every_peak_hour_matches_the_reference(nyiso, weights, latency_loss):
    expected = pd.read_csv(shared("reference/peak_hour.csv")).query("line_weights == @weights")
    job = nyiso.jobs.submit("ideal", scenario(nyiso, weights, f"{latency_loss}%"), wait=True)
    query = """
        SELECT starts_at, cost_usd, c.shed_mw, sum(load_mw) AS load_mw, sum(renewable_mw) AS renewable_mw
        FROM costs c JOIN prices USING (job_id, starts_at) WHERE job_id = %s GROUP BY 1, 2, 3 ORDER BY 1
    """
    before, after = (nyiso.sql(query, [job_id]) for job_id in (job.needs["dispatch"], job.id))
    assert before.starts_at.tolist() == pd.to_datetime(expected.hour_start, utc=True).tolist()
    assert before.cost_usd.tolist() == approx(expected.uncoordinated_usd.tolist(), rel=1e-6)
    assert after.cost_usd.tolist() == approx(expected[f"ideal_{latency_loss}_usd"].tolist(), rel=1e-6)
    assert before.load_mw.tolist() == approx(expected.load_mw.tolist(), rel=1e-6)
    # The reference prints these two columns rounded, to three and two decimals.
    assert before.renewable_mw.tolist() == approx(expected.renewable_mw.tolist(), abs=0.000501)
    assert before.shed_mw.tolist() == approx(expected.uncoordinated_shed_mw.tolist(), abs=0.00501)


def test_every_training_objective_matches_the_reference(nyiso):
    for row in pd.read_csv(shared("reference/training.csv")).itertuples():
        options = {"epsilon": row.epsilon, "features": "load", "train_until": "2018-09-07"}
        job = nyiso.jobs.submit(
            "train", scenario(nyiso, "published", row.latency_loss), name="ref", wait=True, **options
        )
        assert job.summary["records"] == 250
        assert job.summary["cost_usd"] == approx(row.mean_cost_usd, rel=1e-5)


@pytest.mark.parametrize("latency_loss", [0.25, 1])
def test_concur_captures_99_percent_of_the_ideal_saving_within_the_fleets_limits(nyiso, latency_loss):
    nyiso.jobs.submit("train", scenario(nyiso, "published", latency_loss), name="full", train_size=250)
    job = nyiso.jobs.submit("evaluate", "full", wait=True)
    assert job.summary["records"] == 296
    assert job.summary["captured_share"] >= 0.99
    assert value(nyiso, "SELECT max(latency_loss) FROM costs WHERE job_id = %s", job.id) <= latency_loss + 1e-8
    assert value(nyiso, "SELECT min(load_mw) FROM site_loads WHERE job_id = %s", job.id) >= 0
    assert nyiso.policies.show("full")["features"] == 45


def test_a_tight_bound_selects_new_york_citys_load_alone(nyiso):
    nyiso.jobs.submit("train", scenario(nyiso, "published", 1), name="sparse", epsilon=0.1, wait=True)
    assert nyiso.policies.show("sparse")["features_used"] == ["load:N.Y.C."]


@pytest.fixture
def january(tmp_path):
    """A writable copy with one month of loads."""
    ignore = shutil.ignore_patterns("load_forecast", "20180[2-9]*", "20181*", "2019*Load*")
    folder = shutil.copytree(
        shared("data/nyiso-study"), tmp_path / "study", ignore=ignore, copy_function=shutil.copyfile
    )
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o755)
    return folder


def test_other_files_in_the_folder_are_passed_over(store, january):
    for name in ("Load.csv", ".DS_Store", "time_series/renewables/._hourly_wind_gen_2018.csv"):
        (january / name).write_bytes(b"\0\1")
    assert store.data.import_nyiso_study(january, "j")["size"][1].startswith("744 hours")


@pytest.mark.parametrize(
    ("pattern", "old", "new", "message"),
    [
        ("Line.csv", None, None, "has no Line.csv"),
        ("20180110zonal*", None, None, r"After .*20180109.*gap.* 2018-01-10 00:00 EST to 2018-01-10 23:00"),
        (
            "hourly_wind_gen_2018.csv",
            "2018,2-Jan-18,05,",
            "2018,2-Feb-18,05,",
            "gap: no value of wind .* 2018-01-02 04:00",
        ),
        ("Generator.csv", "1472.4", "lots", 'Generator.csv, row 3, column "Pmax": "lots" is not a number'),
        ("Generator.csv", "1472.4,0", "1472.4,2000", 'row 3: unit "gas-2" has a minimum output'),
        ("Line.csv", "\n9,11", "\n9,12", 'row 12, column "from": node 12 is not in Node.csv'),
        ("Node.csv", "Pd", "Demand", 'Node.csv has no column "Pd"'),
        ("20180105zonal*", "CAPITL", "CAPITOL", 'row 2, column "Name": .*Did you mean "Capitl"'),
    ],
)
def test_a_defect_is_named_and_nothing_is_stored(store, january, pattern, old, new, message):
    (path,) = january.rglob(pattern)
    if old:
        path.write_text(path.read_text().replace(old, new, 1))
    else:
        path.unlink()
    with pytest.raises(InputError, match=message):
        store.data.import_nyiso_study(january, "j")
    assert store.data.list().empty


def test_thousands_of_hours_can_train_a_policy(nyiso):
    """In one block, so many records crash PIQP's ordering step."""
    name = scenario(nyiso, "published", 0.25, hour=None, last_day="2018-06-05")
    job = nyiso.jobs.submit("train", name, name="months", train_size=3700, wait=True)
    assert job.summary["cost_usd"] < value(
        nyiso, "SELECT uncoordinated_cost_usd FROM outcomes WHERE job_id = %s", job.id
    )
    assert value(nyiso, "SELECT count(*) FROM attempts WHERE job_id = %s", job.id) == 1
