"""Four US markets and the made-up fleet M: whole commands, policies, and the same problem in PyPSA."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from concur_store import Store
from concur_store.db import catalogue, scenarios
from concur_store.models.problems.ideal import ideal
from concur_store.models.solvers.run import Run

from .harness import DATA, Row, agree, scratch_store, timed
from .nodal import command
from .policies import METHODS

ZONES = {"CISO": "US-CAL-CISO", "ERCO": "US-TEX-ERCO", "PJM": "US-MIDA-PJM", "NYIS": "US-NY-NYIS"}
FEEDS = ["demand", *(f"{kind}-{location}" for location in ZONES for kind in ("price", "co2"))]
YEAR: dict[str, Any] = {"first_day": "2024-01-02", "last_day": "2024-12-30", "latency_loss": "none"}
KNOWN: dict[str, list[int | str]] = {"an hour old": [1], "two hours old": [2], "day-ahead": [0, "price:PJM=1"]}
TARGETS = {"an hour old": 0.875, "day-ahead": 0.895}
WALK = ("--test-from", "2024-01-02", "--retrain-every", 366, "--features", "price,time", "--lag", "demand=0")


@contextmanager
def market_store() -> Iterator[Store]:
    """A store with the scenarios `year`, `charged` and `both`, which has 2023 too."""
    data, reference = DATA / "markets", DATA.parent / "reference"
    with scratch_store() as (store, _):
        for location, zone in ZONES.items():
            prices, carbon = (sorted((data / folder).glob(f"{zone}_*")) for folder in ("prices", "carbon"))
            store.data.import_series(prices, f"price-{location}", location=location, timezone="UTC", fill_gaps=True)
            store.data.import_series(carbon, f"co2-{location}", location=location, value_column="direct")
        store.data.import_series(data / "demand.csv", "demand", timezone="UTC")
        store.data.import_limits(reference / "limits-m.csv", "orders")
        for name, fleet in (("year", "fleet-m"), ("charged", "fleet-m-charged")):
            store.data.import_fleet(reference / fleet, fleet)
            store.scenarios.create(name, fleet=fleet, series=FEEDS, **YEAR)
        store.scenarios.create("both", fleet="fleet-m", series=FEEDS, last_day="2024-12-30", latency_loss="none")
        yield store


def market_year() -> Iterator[Row]:
    with market_store() as store:
        yield command("Fleet M, `ideal` for the year", 6, "ideal", "year")
        yield command(
            "A year's `backtest` of `forest`", 120, "backtest", "both", "--method", "forest", "--lag", 1, *WALK
        )
        yield command("A year of daily plans", 30, "day-ahead", "year")
        yield command("Twelve monthly plans, with demand charges", 30, "day-ahead", "charged", "--horizon", "month")
        seconds, daily = timed(lambda: store.jobs.submit("day-ahead", "charged", carry_state=True, wait=True))
        monthly = store.jobs.submit("day-ahead", "charged", horizon="month")
        share = (daily.summary or {})["saving_usd"] / (monthly.summary or {})["saving_usd"]
        measured = f"{seconds:.0f} s; {share:.1%} of the monthly plans' saving"
        yield Row("A year of daily plans that carry the peaks", measured, "75%", share >= 0.75)


def market_pypsa() -> Iterator[Row]:
    from .peers import shifts_in_pypsa

    with market_store() as store, store._database.snapshot() as connection:
        case = scenarios.load(connection, catalogue.scenario(connection, "year")).case
    ours, solution = timed(lambda: ideal(case, Run()), 3)
    theirs, cost = timed(lambda: shifts_in_pypsa(case))
    agree(float(solution.cost.sum()), cost, 1e-7)
    measured = f"{ours:.2f} s; PyPSA {theirs:.1f} s: {theirs / ours:.1f}×"
    yield Row("Fleet M, the ideal shifts of a year", measured, "10× PyPSA", theirs >= 10 * ours)


def market_policies() -> Iterator[Row]:
    with market_store() as store:
        walk: Any = {"test_from": "2024-01-02", "retrain_every": 366, "features": "price,time", "wait": True}
        for method in METHODS:
            size = None if method in ("follow-price", "forest") else 1000
            for known, lag in KNOWN.items():
                own: Any = {"method": method, "lag": [*lag, "demand=0"], "train_size": size}
                found = store.jobs.submit("backtest", "both", **own, **walk).summary or {}
                measured = (
                    f"{found['captured_share']:.1%} of the ideal saving; {found['worse_share']:.1%} of hours worse"
                )
                target = TARGETS.get(known) if method == "forest" else None
                met = None if target is None else found["captured_share"] >= target
                yield Row(f"Fleet M: `{method}`, prices {known}", measured, f"{target:.1%}" if target else "", met)


def large_market() -> Iterator[Row]:
    """Fifty sites with made-up prices, and 200 users of hourly demand, each within reach of about half the sites."""
    rng = np.random.default_rng(0)
    sites, users = [f"site {i}" for i in range(50)], [f"user {i}" for i in range(200)]
    hours = pd.date_range("2025-01-01", periods=8760, freq="h", tz="UTC")
    day = 2 * np.pi * np.arange(len(hours))[:, None] / 24
    prices = 40 + 20 * np.sin(day + rng.uniform(0, 2, 50)) + rng.normal(0, 8, (len(hours), 50))
    demand = 100 + 30 * np.sin(day + rng.uniform(0, 2, 200)) + rng.uniform(0, 5, (len(hours), 200))
    distances = np.linalg.norm(rng.uniform(0, 100, (50, 1, 2)) - rng.uniform(0, 100, (200, 2)), axis=2)
    tables = {
        "sites": pd.DataFrame(
            {"name": sites, "bus": sites, "capacity": 700, "mw_per_unit": rng.uniform(0.07, 0.1, 50)}
        ),
        "users": pd.DataFrame({"name": users, "demand": 100, "max_distance": 50}),
        "distances": pd.DataFrame(distances.round(1), sites, users),
    }
    columns = [*(f"price:{site}" for site in sites), *(f"demand:{user}" for user in users)]
    with scratch_store() as (store, _):
        store.data.import_fleet(tables, "large")
        store.data.import_series(pd.DataFrame(np.hstack([prices, demand]).round(2), hours, columns), "large")
        store.scenarios.create("large", fleet="large", series="large", latency_loss="none")
        yield command("A year of `ideal`, with 50 sites and 200 users", 300, "ideal", "large")


def limited_decisions() -> Iterator[Row]:
    """Logged decisions for the hours of an order, on two targets in turn: one obeys it, and one has no limits."""
    with market_store() as store:
        store.jobs.submit("train", "both", name="p", method="forest", lag=1, train_until="2023-12-31", wait=True)
        store.policies.deploy("p", "free", force=True)
        store.policies.deploy("p", "limited", force=True, limits="orders")
        first = datetime(2024, 8, 20, 21, tzinfo=UTC)
        asked = [store.policies.decide("free", at=first + timedelta(hours=hour)) for hour in range(5)]
        rows = [decision.inputs | {"starts_at": decision.starts_at} for decision in asked] * 100
        pairs = [[timed(partial(store.policies.decide, to, row))[0] for to in ("free", "limited")] for row in rows]
    free, limited = (1000 * median(each) for each in zip(*pairs, strict=True))
    measured = f"{limited:.1f} ms, against {free:.1f} ms with no limits: {limited / free - 1:+.0%}"
    yield Row("A logged `forest` decision under an order", measured, "At most 20% more", limited <= 1.2 * free)
