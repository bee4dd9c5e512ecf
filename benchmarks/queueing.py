"""The queue, on the default database broker."""

import os
import random
import signal
import time
from collections.abc import Iterator
from contextlib import suppress

import psutil

from concur_store import Store

from .harness import DATA, Row, scratch_store, start_worker, timed, workers

_LONGEST_SECONDS = 900


def _small_jobs(store: Store, count: int) -> list[int]:
    store.data.import_synthetic("s")
    store.scenarios.create("s", grid="s", series="s", fleet="s", hour=17, last_day="2025-01-01")
    return [store.jobs.submit("dispatch", "s", force=True).id for _ in range(count)]


def _unfinished(store: Store) -> int:
    return int(store.db.status()["unfinished_jobs"])


def overhead() -> Iterator[Row]:
    """All but the solver's time: claiming, loading, building, checking and storing a one-hour dispatch."""
    with scratch_store() as (store, _):
        submitting, _jobs = timed(lambda: _small_jobs(store, 300))
        with workers(store, 1):
            while _unfinished(store):
                time.sleep(0.5)
            for _ in range(20):
                store.jobs.submit("dispatch", "s", force=True, wait=True)
        span, solving = store.sql("""
            SELECT extract(epoch FROM max(finished_at) - min(finished_at))::float8, sum(solve_seconds)
            FROM jobs WHERE id <= 300
        """).iloc[0]
        delay = store.sql(
            "SELECT avg(extract(epoch FROM started_at - submitted_at))::float8 FROM jobs WHERE id > 300"
        ).iloc[0, 0]
    each = 1000 * (span - solving) / 299
    measured = f"{each:.0f} ms a job on one slot; {submitting / 0.3:.0f} ms to submit; "
    measured += f"an idle worker starts in {1000 * delay:.0f} ms"
    yield Row("Queue overhead", measured, "50 ms a job", each <= 50)


def kills() -> Iterator[Row]:
    """Every second a solver process is killed with SIGKILL; every fourth time, a whole worker."""
    count = 2000
    rng = random.Random(0)
    killed = 0
    with scratch_store() as (store, _):
        _small_jobs(store, count)
        running = [start_worker(1), start_worker(1)]
        deadline = time.monotonic() + _LONGEST_SECONDS
        try:
            while _unfinished(store) and time.monotonic() < deadline:
                time.sleep(1)
                victim = rng.randrange(2)
                if killed % 4 == 3:
                    os.killpg(running[victim].pid, signal.SIGKILL)
                    running[victim].wait()
                    running[victim] = start_worker(1)
                    killed += 1
                for child in psutil.Process(running[victim].pid).children():
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
                        killed += 1
        finally:
            for worker in running:
                os.killpg(worker.pid, signal.SIGKILL)
                worker.wait()
        done, rows, lost = store.sql("""
            SELECT (SELECT count(*) FROM jobs WHERE status = 'succeeded'), (SELECT count(*) FROM costs),
                   (SELECT count(*) FROM attempts WHERE status = 'lost')
        """).iloc[0]
    measured = f"{done:,} succeeded with {rows:,} results, through {killed} kills that cut {lost} attempts short"
    yield Row(f"{count:,} small jobs under repeated kills", measured, "None lost", done == rows == count)


def scaling() -> Iterator[Row]:
    with scratch_store() as (store, _):
        store.data.import_nyiso_study(DATA / "nyiso-study", "ny", line_weights="published")
        store.scenarios.create("ny", grid="ny", series="ny", fleet="ny", first_day="2018-03-01", last_day="2018-03-24")
        seconds = []
        for count in (2, 1):
            with workers(store, count):
                store.jobs.submit("uc", "ny", wait=True)
                seconds.append(timed(lambda: store.jobs.submit("day-ahead", "ny", force=True, wait=True))[0])
    two, one = seconds
    yield Row(
        "24 days of `full` `day-ahead` on two workers",
        f"{two:.1f} s; one worker {one:.1f} s: {one / two:.2f}×",
        "1.7× one",
        one / two >= 1.7,
    )
