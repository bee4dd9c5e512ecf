"""The console's pages, over a store with 2,000 jobs, a million decisions and a year of Texas results."""

from collections.abc import Iterator
from functools import partial

from sqlalchemy import text

from concur_store import Store
from concur_store.service.app import create_console

from .harness import Row, timed


def _fill(store: Store) -> None:
    """Real jobs and one real decision, and then copies of their rows."""
    store.data.import_synthetic("toy")
    store.scenarios.create("peak", grid="toy", series="toy", fleet="toy", hour=17)
    store.jobs.submit("train", "peak", name="p", features="load:City")
    job = store.jobs.submit("evaluate", "p", wait=True)
    store.policies.deploy("p", "east")
    store.policies.decide("east", {"load:City": 1900})
    with store._database.begin() as connection:
        for table, source, copies in (("job", job.needs["dispatch"], 2000), ("decision", 1, 1_000_000)):
            columns = list(connection.execute(text(f"SELECT * FROM concur_data.{table} LIMIT 0")).keys())
            names = ", ".join(f'"{name}"' for name in columns if name not in ("id", "uid"))
            values = names.replace('"reusable"', "false")
            connection.execute(
                text(f"""INSERT INTO concur_data.{table} ({names})
                SELECT {values} FROM concur_data.{table}, generate_series(1, {copies}) WHERE id = {source}""")
            )
        connection.execute(text("ANALYZE"))


def pages(store: Store, texas_job: int) -> Iterator[Row]:
    from fastapi.testclient import TestClient

    _fill(store)
    paths = ["", "jobs", f"job/{texas_job}", f"job/{texas_job}/map", f"job/{texas_job}/map?bus=7229", "data"]
    paths += ["data/grid/texas", "data/series/texas", "scenarios", "scenario/year", "scenario/peak", "studies"]
    paths += ["policies", "policy/p", "target/east", "decision/500000"]
    with TestClient(create_console(store, None), base_url="http://127.0.0.1") as browser:
        first, again = (
            {
                path: timed(partial(lambda p: browser.get(f"/ui/{p}").raise_for_status(), path), repeats)[0]
                for path in paths
            }
            for repeats in (1, 3)
        )
    print(first, again, flush=True)
    slowest = max(paths, key=again.__getitem__)
    coldest = max(paths, key=first.__getitem__)
    measured = f"Slowest of {len(paths)}: {1000 * again[slowest]:.0f} ms, `/ui/{slowest}`. "
    measured += f"On a first visit {1000 * first[coldest]:.0f} ms, `/ui/{coldest}`"
    yield Row(
        "Console pages, with 2,000 jobs and a million decisions besides", measured, "300 ms", again[slowest] <= 0.3
    )
