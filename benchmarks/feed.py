"""A year of hourly operation, and the sizes and days on which speed must hold."""

import time
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd

from .commitment import day_cost
from .harness import Row, concur, scratch_store, timed
from .nodal import texas

_HOURS, _WINDOW, _BUSES = 8760, 200, ("Falls", "Prairie", "Junction", "Mills", "Suburbs", "City")
_START = datetime(2025, 1, 1, tzinfo=UTC)


def hourly_feed() -> Iterator[Row]:
    """Each hour is appended from a file and then decided. Steps are compared by their medians over 200 hours."""
    rng = np.random.default_rng(0)
    header = ",".join(["starts_at", *(f"load:{bus}" for bus in _BUSES)])

    def loads(hour: int) -> str:
        return ",".join([(_START + timedelta(hours=hour)).isoformat(), *map(str, rng.integers(300, 900, len(_BUSES)))])

    with scratch_store() as (store, folder):
        store.data.import_synthetic("toy")
        file = folder / "latest.csv"
        file.write_text("\n".join([header, *map(loads, range(-72, 0))]))
        store.data.import_series(file, "feed", timezone="UTC")
        store.scenarios.create("past", grid="toy", series="feed", fleet="toy")
        store.jobs.submit("train", "past", name="p", lag=1, features="load", wait=True)
        store.policies.deploy("p", "live", force=True)

        seconds: dict[str, list[float]] = {"An append": [], "A decision": [], "`policy status`": []}
        for hour in range(_HOURS):
            file.write_text(f"{header}\n{loads(hour)}")
            at = _START + timedelta(hours=hour + 1)
            seconds["An append"].append(timed(partial(store.data.import_series, file, "feed", append=True))[0])
            seconds["A decision"].append(timed(partial(store.policies.decide, "live", at=at))[0])
            if not 2 * _WINDOW <= hour < _HOURS - _WINDOW:
                seconds["`policy status`"].append(timed(partial(store.policies.status, "live"))[0])
        for step, own in seconds.items():
            first, last = np.median(own[_WINDOW : 2 * _WINDOW]), np.median(own[-_WINDOW:])
            measured = f"{1000 * first:.0f} ms at first, {1000 * last:.0f} ms at the end: {last / first:.2f}×"
            yield Row(f"{step}, over a year of them", measured, "At most 2×", bool(last <= 2 * first))
        checked, _ = timed(partial(concur, "verify"))
        measured = f"{checked:.0f} s; a store of {store.db.status()['size_mb']:.0f} MB"
        yield Row(f"`verify` after {_HOURS:,} appends and decisions", measured, "60 s", checked <= 60)


def texas_days() -> Iterator[Row]:
    days = [date(2016, month, {4: 12, 8: 11}.get(month, 15)) for month in range(1, 13)]
    seconds = [timed(partial(day_cost, texas(first_day=day, last_day=day), 0.01))[0] for day in days]
    measured = f"Median {np.median(seconds):.1f} s, slowest {max(seconds):.1f} s"
    yield Row("Texas, commitment of one day of each month, gap 1%", measured, "90 s", max(seconds) <= 90)


def forest_users() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    seconds = []
    with scratch_store() as (store, _):
        store.data.import_synthetic("toy")
        for count in (10, 100, 300, 1000):  # The first only loads the libraries.
            sites = pd.DataFrame({"name": list("abcdefgh"), "bus": [*_BUSES, *_BUSES[:2]], "capacity": 200})
            users = pd.DataFrame({"name": [f"u{n}" for n in range(count)], "demand": 800 / count})
            for table in (sites, users):
                table["latitude"], table["longitude"] = rng.uniform(30, 40, (2, len(table)))
            store.data.import_fleet({"sites": sites, "users": users}, "many")
            store.scenarios.create(
                "days", grid="toy", series="toy", fleet="many", first_day="2025-07-01", last_day="2025-07-02"
            )
            started = time.perf_counter()
            store.jobs.submit("train", "days", name="f", method="forest", features="load", wait=True)
            seconds.append(time.perf_counter() - started)
    del seconds[0]
    measured = ", ".join(f"{each:.1f}" for each in seconds) + " s"
    is_linear = seconds[1] <= 3 * seconds[0] and seconds[2] <= seconds[1] * 10 / 3
    yield Row(
        "`forest` on 48 hours and 8 sites, for 100, 300 and 1,000 users",
        measured,
        "No faster than the users",
        is_linear,
    )
