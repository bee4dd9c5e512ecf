import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from pytest import approx

from concur_store import ConcurWarning, InputError, RefusedError
from concur_store.analysis import study_file
from concur_store.analysis.report import sweep_charts

from ..support.cases import random_data, series_of, two_towns
from ..support.shared import ROOT
from ..support.stores import execute, put, value

pytestmark = pytest.mark.slow

DONE = {"status": "succeeded", "optimal": True, "commitment": None, "saving_within_gap": False}
STUDY = """
name = "sweep"
[data]
grid = "d"
series = "d"
fleet = "d"
[scenario]
penetration = ["10%", 0.2]
[train]
method = ["concur", "constant"]
epsilon = [0.1, 10]
features = "load,price"
[evaluate]
guard = ["project", "paper"]
[day-ahead]
commitment = "basic"
"""


@pytest.fixture
def study(store, tmp_path):
    put(store, "d", *random_data(3, hours=24), latency_loss=9 / 10)

    def write(old="", new=""):
        assert old in STUDY
        (tmp_path / "s.toml").write_text(STUDY.replace(old, new, 1), encoding="utf-8-sig")
        return tmp_path / "s.toml"

    return write


def test_a_study_resumes_reuses_and_holds_tidy_results(store, study, tmp_path):
    planned = store.studies.run(study(), dry_run=True)
    assert (planned["points"], store.jobs.list().empty, store.studies.list().empty) == (18, True, True)
    assert store.studies.run(study(), wait=False) == planned
    assert store.studies.results("sweep").cost_usd.isna().all()
    assert "18 queued" in store.report("sweep", tmp_path / "early.html").read_text()

    assert store.studies.run(study()) == planned | {"new_jobs": 0, "reused_jobs": planned["jobs"], "failed_jobs": 0}
    attempts = value(store, "SELECT count(*) FROM attempts")
    store.studies.run(study())
    assert value(store, "SELECT count(*) FROM attempts") == attempts == planned["jobs"]
    assert store.studies.file("sweep") == study().read_bytes()

    results = store.studies.results("sweep").set_index("job_id")
    assert results.settings.iloc[0] == {"penetration": 0.1, "method": "concur", "epsilon": 0.1, "guard": "project"}
    with pytest.warns(ConcurWarning, match="different records"):
        ledger = store.compare("sweep/penetration=0.2").set_index("job_id")
    shared = results[results.penetration == 0.2].index
    for column in ("cost_usd", "saving_usd", "captured_share", "fleet_bill_usd", "fallback_rate"):
        assert results.loc[shared.unique(), column].groupby("job_id").first().tolist() == approx(
            ledger.loc[sorted(shared.unique()), column].tolist(), nan_ok=True
        )
    assert store.prune().empty
    with pytest.raises(RefusedError, match="study sweep@1"):
        store.jobs.delete(int(shared[-1]))
    assert store.verify()["ok"]

    store.report("sweep", tmp_path / "r.html", figures=tmp_path / "figures", figure_format="svg")
    figures = {path.stem: ElementTree.parse(path) for path in (tmp_path / "figures").iterdir()}
    assert figures.keys() == {
        "penetration",
        "epsilon",
        "day-ahead-cost",
        "site-loading",
        "network",
        "accumulated-saving-1",
    }


def test_a_figure_of_policies_holds_no_mean_over_other_records():
    def point(kind, method, penetration, cost, before, ideal):
        settings = {"penetration": penetration}
        costs = {"cost_usd": cost, "uncoordinated_cost_usd": before, "ideal_cost_usd": ideal}
        return costs | {"kind": kind, "method": method, "settings": settings} | DONE

    points = [point("ideal", "ideal", share, 900, 1000, None) for share in (0.1, 0.2)]
    points += [point("evaluate", "concur", share, 95, 100, 90) for share in (0.1, 0.2)]
    (chart,) = sweep_charts.penetration_charts(points)
    lines = {line.get_label(): list(line.get_ydata()) for line in chart.figure.axes[0].lines}
    assert lines == {"uncoordinated": [100, 100], "ideal": [90, 90], "concur": [95, 95]}


def test_a_failed_job_shows_as_failed_and_never_as_zero(store, study, concur, tmp_path):
    ran = concur(store, "study", "run", study('features = "load,price"', "time_limit = [1e-6, 60]"))
    assert (ran.status, ran.out.count("failed")) == (1, 16)
    assert store.studies.results("sweep").query("status == 'failed'").cost_usd.isna().all()
    page = store.report("sweep", tmp_path / "r.html", figures=tmp_path, figure_format="svg").read_text()
    assert "16 failed" in page
    assert "ran out" in page
    assert "failed, unfinished or not optimal" in (tmp_path / "penetration.svg").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "penetration",
            "penetraton",
            'line 8, penetraton in [scenario]: there is no such setting here. Did you mean "penetration"?',
        ),
        ("penetration", "epsilon", "It belongs under [backtest] or [train]"),
        ('"10%"', "10", "line 8, penetration in [scenario]: A penetration of 10 would mean 1,000%"),
        ('"constant"', '"konstant"', 'line 10, method in [train]: Unknown method "konstant". Did you mean "constant"?'),
        ("[day-ahead]", "[dayahead]", 'line 15: there is no table or key "dayahead". Did you mean "day-ahead"?'),
        ("[0.1, 10]", "[]", "the list is empty"),
        ("[0.1, 10]", "[0.1 10]", "not valid TOML"),
        ('fleet = "d"', 'fleet = "e"', '[data]: There is no fleet "e"'),
        (
            "epsilon = [0.1, 10]",
            "train_size = [5, 99]",
            "[train] at penetration=0.1,method=concur,train_size=99: The training size is 99",
        ),
        ("epsilon = [0.1, 10]", f"seed = {list(range(70))}", "sweeps 562 points. More than 500 need confirming"),
    ],
)
def test_a_mistake_is_refused_with_its_place_before_anything_is_stored(store, study, old, new, message):
    with pytest.raises((InputError, RefusedError), match=re.escape(message)):
        store.studies.run(study(old, new))
    assert execute(store, "SELECT (SELECT count(*) FROM job), (SELECT count(*) FROM scenario)") == [(0, 1)]


def test_the_example_studies_are_valid():
    sizes = {path.stem: study_file.read(path).size for path in (ROOT / "examples").rglob("*.toml")}
    assert sizes == {
        "synthetic": 18,
        "carbon-prices": 5,
        "penetration": 216,
        "day-ahead": 12,
        "training-size": 240,
        "feature-selection": 16,
        "relaxation": 4,
    }


def test_the_ledger_agrees_with_a_hand_calculation(live):
    grid, fleet = two_towns()
    grid = replace(grid, shed_cost=1000, units=(replace(grid.units[0], fuel="Natural gas"), grid.units[1]))
    live.jobs.submit("ideal", put(live, "hand", grid, series_of(load={"B": [216]}), fleet, latency_loss=0.5), wait=True)
    before, after = live.compare("hand").to_dict("records")
    expected = {
        "cost_usd": 16_500, "shed_mwh": 6, "fleet_bill_usd": 1000 * 40 * 250 / 256, "congestion_rent_usd": 50 * 990,
        "other_payments_usd": 1000 * 216 * 250 / 256, "co2_t": 50 * 0.44, "unknown_fuel_mwh": 200,
    }  # fmt: skip
    assert {name: before[name] for name in expected} == approx(expected)
    assert (after["shedding_saving_usd"], after["fuel_saving_usd"]) == approx((6000, 4 * 50 - 10 * 10))
    replaced = live.compare("hand", co2={"gas": 0.5, "dear": 1}).iloc[0]
    assert (replaced.co2_t, replaced.unknown_fuel_mwh) == approx((225, 0))
    with pytest.raises(InputError, match='Did you mean "gas"'):
        live.compare("hand", co2={"gass": 1})


def test_a_days_latency_loss_is_that_of_its_window(live):
    grid, fleet = two_towns()
    put(live, "window", grid, series_of(load={"B": [100] * 24}), fleet, latency_loss=0.5, window="3-3")
    live.jobs.submit("day-ahead", "window", wait=True)
    assert live.compare("window").latency_loss.tolist() == approx([0, 0.5], abs=1e-6)


@pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
@pytest.mark.parametrize("seed", range(4))
def test_payments_by_loads_less_payments_to_generation_are_the_congestion_rent(live, seed):
    name = put(live, f"balance {seed}", *random_data(seed, hours=48), window="3-6")
    live.jobs.submit("train", name, name=name + " policy")
    live.jobs.wait_for_all([live.jobs.submit("evaluate", name + " policy").id, live.jobs.submit("day-ahead", name).id])
    ledger = live.compare(name)
    surplus = ledger.fleet_bill_usd + ledger.other_payments_usd - ledger.generation_revenue_usd
    assert surplus.tolist() == approx(ledger.congestion_rent_usd.tolist(), abs=1e-3)
    assert (len(ledger), ledger.congestion_rent_usd.min() > 0) == (5, True)


def test_means_over_different_records_are_set_apart_and_said_to_be(studied):
    policy = studied.compare("summer").query("method == 'concur'").iloc[0]
    assert policy.captured_low < policy.captured_share < policy.captured_high
    studied.jobs.submit("train", "summer", name="other", train_size=60, seed=1)
    studied.jobs.submit("evaluate", "other")
    with pytest.warns(ConcurWarning, match="different records"):
        ledger = studied.compare("summer")
    assert ledger.groupby("sample").size().to_dict() == {"30 held-out hours": 4, "30 held-out hours, draw 2": 3}
    assert (ledger.status.iloc[-1], ledger.cost_usd.isna().iloc[-1]) == ("queued", True)


@pytest.mark.parametrize("subject", ["summer", "smart"])
def test_a_report_leads_with_the_finding_and_saves_its_figures(studied, tmp_path, subject):
    page = studied.report(subject, tmp_path / "r.html", figures=tmp_path / "f").read_text()
    ideal = studied.compare("summer").query("method == 'ideal'").saving_share.iloc[0]
    assert f"<h1>Shifting computing between sites can cut dispatch cost by {ideal:.1%}.</h1>" in page
    assert "Synthetic data" in page
    assert not re.search("(src|href)=.(?!data:)", page)
    assert {path.name: path.read_bytes()[:4] for path in (tmp_path / "f").iterdir()} == dict.fromkeys(
        ("savings.png", "network.png", "accumulated-saving-1.png"), b"\x89PNG"
    )
