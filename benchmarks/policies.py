"""Policies as an operator would run them: trained on the past, with inputs one or two hours old."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from concur_store import Store

from .harness import DATA, Row, concur, scratch_store, timed
from .nodal import command, rts_store

KNOWN = ("--lag", "1", "--features", "load,renewable,time")
METHODS = ("follow-price", "constant", "base", "concur", "forest")


def _side_by_side(store: Store, where: str, until: str, target: float | None) -> Iterator[Row]:
    """The forest learns from every hour up to the day `until`, and the other methods from 1,000 of them.

    All are tried on every hour after it.
    """
    year = store.scenarios.show("year")
    same: Any = {
        name: year[name] for name in ("grid", "series", "fleet", "penetration", "latency_loss", "contingencies")
    }
    store.scenarios.create("later", first_day=date.fromisoformat(until) + timedelta(days=1), **same)
    for lag, method in product((1, 2), METHODS):
        name = f"{method}-{lag}"
        train: list[object] = [
            "train",
            "year",
            "--name",
            name,
            "--method",
            method,
            "--train-until",
            until,
            "--lag",
            lag,
        ]
        if method not in ("follow-price", "constant"):
            train += ["--features", "load,renewable,time"]
        if method not in ("follow-price", "forest"):
            train += ["--train-size", 1000]
        if name == "forest-1" and "N-1" in where:
            yield command(f"{where}: training `forest` on half a year", 90, *train)
        else:
            concur("submit", *train)
        found = store.jobs.submit("evaluate", name, scenario="later", guard="fleet", wait=True).summary or {}
        measured = f"{found['captured_share']:.1%} of the ideal saving; {found['worse_share']:.1%} of hours worse; "
        measured += f"{found['caused_shed_mwh']:,.0f} MWh shed"
        work = f"{where}: `{method}`, lag {lag}"
        if name == "forest-1" and target:
            yield Row(work, measured, f"{target:.0%}", found["captured_share"] >= target)
        else:
            yield Row(work, measured, "", None)


def fleet_a() -> Iterator[Row]:
    with rts_store("A") as store:
        yield from _side_by_side(store, "RTS-GMLC, fleet A", "2020-06-30", 0.96)


def fleet_b() -> Iterator[Row]:
    with rts_store("B", contingencies="all") as store:
        yield from _side_by_side(store, "RTS-GMLC, fleet B, N-1", "2020-06-30", 0.92)
        policy = store.policies.load("forest-1")
        hours = store.sql("""
            SELECT starts_at + interval '1 hour' AS starts_at, quantity || ':' || location AS name, value
            FROM series_values WHERE starts_at >= '2020-07-01Z' AND starts_at < '2020-07-15Z'
        """).pivot(index="starts_at", columns="name", values="value")
        rows = hours[[name for name in policy.inputs if name in hours]].reset_index().to_dict("records")
        each = 1000 * float(np.median([timed(partial(policy.decide, row))[0] for row in rows]))
        yield Row("A `forest` decision, median of 336, in process", f"{each:.1f} ms", "5 ms", each <= 5)


def new_york() -> Iterator[Row]:
    with scratch_store() as (store, _):
        store.data.import_nyiso_study(DATA / "nyiso-study", "nyiso")
        store.scenarios.create("year", grid="nyiso", series="nyiso", fleet="nyiso", penetration=0.2)
        yield from _side_by_side(store, "New York", "2018-12-31", None)


def backtest() -> Iterator[Row]:
    with rts_store("A") as store:
        walk = (
            "backtest",
            "year",
            "--method",
            "forest",
            "--test-from",
            "2020-07-01",
            "--retrain-every",
            31,
            "--guard",
            "fleet",
        )
        row = command("RTS-GMLC, fleet A: `backtest` of half a year, a `forest` each month", 240, *walk, *KNOWN)
        share = store.sql("SELECT captured_share FROM jobs WHERE kind = 'backtest'").iloc[0, 0]
        yield row._replace(measured=f"{row.measured}; {share:.1%} of the ideal saving")
