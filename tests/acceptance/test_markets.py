"""Four US markets from their raw files, against the reference values."""

import pandas as pd
import pytest
from pytest import approx

from concur_store import ConcurWarning, InputError

from ..support.shared import shared

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
ZONES = {"CISO": "US-CAL-CISO", "ERCO": "US-TEX-ERCO", "PJM": "US-MIDA-PJM", "NYIS": "US-NY-NYIS"}
FEEDS = ["demand", *(f"{kind}-{location}" for location in ZONES for kind in ("price", "co2"))]
YEAR = {"series": FEEDS, "first_day": "2024-01-02", "last_day": "2024-12-30"}


@pytest.fixture(scope="module")
def us(live):
    data, reference = shared("data/markets"), shared("reference")
    for location, zone in ZONES.items():
        prices, carbon = (sorted((data / folder).glob(f"{zone}_*")) for folder in ("prices", "carbon"))
        live.data.import_series(prices, f"price-{location}", location=location, timezone="UTC", fill_gaps=True)
        live.data.import_series(carbon, f"co2-{location}", location=location, value_column="direct")
    live.data.import_series(data / "demand.csv", "demand", timezone="UTC")
    for fleet in ("fleet-m", "fleet-m-charged"):
        live.data.import_fleet(reference / fleet, fleet)
    live.data.import_limits(reference / "limits-m.csv", "limits-m")
    live.scenarios.create("both years", fleet="fleet-m", series=FEEDS, last_day="2024-12-30", latency_loss="none")
    return live


@pytest.mark.parametrize("number", range(11))
def test_each_reference_row(us, number):
    rows = pd.read_csv(shared("reference/market.csv"), keep_default_na=False)
    assert len(rows) == 11
    row = rows.iloc[number]
    settings = {"latency_loss": row.latency_loss, "carbon_price": row.carbon_price, "limits": row.limits or None}
    us.scenarios.create(f"row {number}", fleet=row.fleet, **YEAR, **settings)
    job = us.jobs.submit(row.job, f"row {number}", wait=True, **({"horizon": row.horizon} if row.horizon else {}))
    bills = us.sql("SELECT * FROM site_bills WHERE job_id = %s", [job.id])
    rates = pd.read_csv(shared("reference/fleet-m-charged/sites.csv")).set_index("name").demand_charge_usd_per_mw
    found = job.summary["energy_bill_usd"], (bills.peak_mw * bills.site.map(rates)).sum(), job.summary["co2_t"]
    expected = row.energy_usd, row.demand_charges_usd, row.co2_t
    assert found == approx(expected, rel=1e-3)

    def minimised(energy, charges, co2):
        return energy + charges * (row.fleet == "fleet-m-charged") + row.carbon_price * co2

    assert minimised(*found) == approx(minimised(*expected), rel=1e-6)


def captured(store, method, lag, **options):
    walk = {"test_from": "2024-01-02", "retrain_every": 366, "lag": [*lag, "demand=0"]}
    return store.jobs.submit("backtest", "both years", method=method, wait=True, **walk, **options).summary[
        "captured_share"
    ]


@pytest.mark.parametrize(("lag", "share"), [([1], 0.8481), ([2], 0.6928), ([0, "price:PJM=1"], 0.8873)])
def test_following_prices(us, lag, share):
    assert captured(us, "follow-price", lag) == approx(share, abs=5e-4)


@pytest.mark.parametrize(("lag", "least"), [([1], 0.875), ([0, "price:PJM=1"], 0.895)])
def test_the_forest_beats_following_prices(us, lag, least):
    assert least <= captured(us, "forest", lag, features="price,time") < 1


def test_daily_plans_capture_three_quarters_of_what_hindsight_saves(us):
    us.scenarios.create("charged", fleet="fleet-m-charged", latency_loss="none", **YEAR)
    daily, monthly = (
        us.jobs.submit("day-ahead", "charged", wait=True, **options).summary["saving_usd"]
        for options in ({"carry_state": True}, {"horizon": "month"})
    )
    assert 0.75 <= daily / monthly < 1


def test_the_german_files(us):
    data = shared("data/markets")
    prices = data / "prices" / "DE-LU_electricity_prices_2024.csv"
    given = {"timezone": "Europe/Berlin", "location": "DE", "exchange_rate": 1.1}
    with pytest.raises(InputError, match=r"a gap: .*2024-01-31"):
        us.data.import_series(prices, "de", **given)
    with pytest.warns(ConcurWarning, match="24 rows"):
        us.data.import_series(prices, "de", fill_gaps=True, **given)
    stored = us.sql("SELECT starts_at, value FROM series_values WHERE series = 'de'").set_index("starts_at").value
    published = pd.read_csv(prices, index_col=0).iloc[:, 0]
    assert len(stored) == 8784
    for utc, local in (
        ("10-27 00", "10-27 02"),
        ("10-27 01", "10-27 02"),
        ("03-31 01", "03-31 03"),
        ("07-01 10", "07-01 12"),
    ):
        assert stored[pd.Timestamp(f"2024-{utc}:00Z")] == approx(1.1 * published[f"2024-{local}:00:00"])
    imported = us.data.import_series(
        data / "carbon" / "DE-LU_2024_hourly.csv", "de-co2", location="DE", value_column="LCA"
    )
    assert imported["size"][0].startswith("8,784 hours")


def test_a_folder_of_several_markets_is_not_taken_for_one(us):
    with pytest.raises(InputError, match="would collide on one location"):
        us.data.import_series(sorted(shared("data/markets/prices").glob("US-*2024*")), "all", timezone="UTC")
