"""Importing, storing, querying and starting up."""

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from sqlalchemy import Connection, insert, text

from concur_store import Store
from concur_store.db import catalogue, results, scenarios
from concur_store.db import tables as t
from concur_store.db.bulk import driver
from concur_store.domain.study.case import Case
from concur_store.domain.study.solution import Solution

from .harness import CONCUR, DATA, Row, concur, peak_memory, scratch_store, timed

_RESULT_TABLES = [table.name for table in t.metadata.sorted_tables if "result_id" in table.c]


def _year(path: Path, buses: int, long: bool) -> Path:
    hours = pd.date_range("2025-01-01", periods=8760, freq="h").strftime("%Y-%m-%d %H:%M")
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("starts_at," + ("bus,load" if long else ",".join(f"load:{bus}" for bus in range(buses))) + "\n")
        for hour in hours:
            values = rng.uniform(10, 500, buses).round(2).tolist()
            cells = (f"{hour},{bus},{value}\n" for bus, value in enumerate(values))
            file.write("".join(cells) if long else f"{hour},{','.join(map(str, values))}\n")
    return path


def _pandas_and_copy(store: Store, path: Path) -> None:
    """The least that an import must do: parse the file, and send a row for each value in binary."""
    table = pd.read_csv(path, parse_dates=["starts_at"])
    table = table.rename(columns={"load": "value"}) if "bus" in table else table.melt("starts_at", var_name="bus")
    rows = np.zeros(
        len(table),
        [("n", ">i2"), ("a", ">i4"), ("at", ">i8"), ("b", ">i4"), ("bus", ">i4"), ("c", ">i4"), ("value", ">f8")],
    )
    rows["n"] = 3
    rows["a"] = 8
    rows["b"] = 4
    rows["c"] = 8
    rows["at"] = table.starts_at.astype("int64")
    rows["bus"] = table.bus.factorize()[0]
    rows["value"] = table.value
    with store._database.begin() as connection, driver(connection).cursor() as cursor:
        cursor.execute("CREATE TABLE bare (at bigint, bus integer, value float8)")
        with cursor.copy("COPY bare FROM STDIN (FORMAT BINARY)") as copy:
            copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8) + rows.tobytes() + b"\xff\xff")


def large_import() -> Iterator[Row]:
    for long in (False, True):
        with scratch_store() as (store, folder):
            store.data.list()
            path = _year(folder / "year.csv", 1000, long)
            with peak_memory(own=False) as peak:
                ours, _ = timed(partial(concur, "import", "series", path, "--name", "year", "--timezone", "UTC"))
            bare, _ = timed(partial(_pandas_and_copy, store, path))
        measured = f"{ours:.1f} s, {peak.gb:.2f} GB; pandas and `COPY` {bare:.1f} s: {ours / bare:.1f}×"
        work = f"Importing a year for 1,000 buses, {'long' if long else 'wide'} CSV"
        yield Row(work, measured, "At most 3×, 2 GB", ours <= 3 * bare and peak.gb < 2)


def refusals() -> Iterator[Row]:
    """Each command runs until it ends or prints its first thousand rows."""
    with scratch_store() as (store, folder):
        store.data.list()
        with (folder / "big.csv").open("w") as file:
            file.write("starts_at," + ",".join(f"load:{bus}" for bus in range(1000)) + "\n")
            file.writelines(f"{hour}{',1' * 1000}\n" for hour in pd.date_range("2020-01-01", periods=51_000, freq="h"))
        (folder / "key.toml").write_text(".".join("a" * 40_000) + " = 1")
        endless = "SELECT * FROM generate_series(1, 100000) a, generate_series(1, 100000) b"
        for work, arguments, expected in (
            (
                "Refusing a CSV of 51 million values",
                ["import", "series", "big.csv", "--name", "b", "--timezone", "UTC"],
                "Error",
            ),
            ("Refusing a study file with a key of 80 kB", ["study", "run", "key.toml"], "Error"),
            ("The first rows of a query of 10 billion", ["sql", endless, "--format", "csv"], "a,b"),
        ):
            with peak_memory(own=False) as peak:
                seconds, lines = timed(partial(_first_lines, folder, arguments))
            assert lines[0].startswith(expected), lines[0]
            yield Row(work, f"{seconds:.1f} s; {peak.gb:.2f} GB", "5 s, 2 GB", seconds <= 5 and peak.gb < 2)


def _first_lines(folder: Path, arguments: list[str]) -> list[str]:
    with subprocess.Popen(
        [CONCUR, *arguments], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as run:
        lines = list(islice(run.stdout or (), 1000))
        run.terminate()
    return lines


def _studied(store: Store, folder: Path) -> tuple[Case, Solution]:
    concur("demo", "--data", DATA.resolve() / "nyiso-study", cwd=folder)
    with store._database.begin() as connection:
        case = scenarios.load(connection, catalogue.scenario(connection, "nyiso-peak")).case.studied()
        return case, results.load(connection, store.jobs.submit("ideal", "nyiso-peak").id, case)


def _new_part(connection: Connection, records: list[int]) -> tuple[int, int]:
    """A job and part to hang a result on, in a scenario that is not the one compared."""
    job_id = connection.execute(
        text("""
        INSERT INTO concur_data.job (kind, scenario_id, parameters, formulation_version, key, reusable, status,
                                     submitted_by, finished_at, records)
        SELECT 'ideal', max(id), '{}', 1, repeat('0', 64), false, 'succeeded', '', now(), 1 FROM concur_data.scenario
        RETURNING id
    """)
    ).scalar_one()
    part = {"job_id": job_id, "number": 1, "records": records, "chained": False, "priority": 0, "losses": 0}
    return job_id, connection.execute(
        insert(t.part).values(status="succeeded", **part).returning(t.part.c.id)
    ).scalar_one()


def _save(store: Store, case: Case, solution: Solution) -> None:
    with store._database.begin() as connection:
        results.save(connection, *_new_part(connection, case.records.tolist()), case, replace(solution), optimal=True)


def storing() -> Iterator[Row]:
    """The bare side is binary COPY of ready-made bytes into tables with the same key, and no trigger or check."""
    with scratch_store() as (store, folder):
        case, solution = _studied(store, folder)
        ours, _ = timed(partial(_save, store, case, solution), 9)
        payloads, count = {}, 0
        with store._database.begin() as connection, driver(connection).cursor() as cursor:
            for name in _RESULT_TABLES:
                rows = f"SELECT * FROM concur_data.{name} WHERE result_id = (SELECT max(id) FROM concur_data.result)"
                with cursor.copy(f"COPY ({rows}) TO STDOUT (FORMAT BINARY)") as copy:
                    payloads[name] = b"".join(copy)
                count += cursor.rowcount
                for copy_number in range(9):
                    cursor.execute(f"CREATE TABLE {name}_{copy_number} (LIKE concur_data.{name} INCLUDING INDEXES)")
        numbers = iter(range(9))

        def bare_copy() -> None:
            number = next(numbers)
            with store._database.begin() as connection, driver(connection).cursor() as cursor:
                for name, payload in payloads.items():
                    with cursor.copy(f"COPY {name}_{number} FROM STDIN (FORMAT BINARY)") as copy:
                        copy.write(payload)

        bare, _ = timed(bare_copy, 9)
    measured = f"{1000 * ours:.0f} ms; bare `COPY` {1000 * bare:.0f} ms: {ours / bare:.2f}×"
    yield Row(f"Storing a result of 546 hours, in {count:,} rows", measured, "At most 2×", ours <= 2 * bare)


def full_store() -> Iterator[Row]:
    with scratch_store() as (store, folder):
        case, solution = _studied(store, folder)

        def queries() -> list[float]:
            return [
                timed(work, 7)[0] for work in (partial(store.compare, "nyiso-peak"), partial(store.audit, "nyiso-demo"))
            ]

        fresh = queries()
        store.scenarios.create("filler", grid="nyiso", series="nyiso", fleet="nyiso", hour=17, latency_loss=1)
        for _ in range(205):
            _save(store, case, solution)
        views = ("costs", "dispatch", "prices", "flows", "site_loads", "shifts", "allocations")
        counts = " + ".join(f"(SELECT count(*) FROM {view})" for view in views)
        count = int(store.sql(f"SELECT {counts}").iloc[0, 0])
        assert count >= 10_000_000
        for name, before, after in zip(("compare", "audit"), fresh, queries(), strict=True):
            measured = f"{1000 * after:.0f} ms; {1000 * before:.0f} ms when fresh: {after / before:.2f}×"
            yield Row(
                f"`{name}` with {count / 1e6:.1f} million result rows stored",
                measured,
                "At most 2×",
                after <= 2 * before,
            )


def start_up() -> Iterator[Row]:
    def seconds(*command: str) -> float:
        return timed(partial(subprocess.run, command, capture_output=True, check=True), 11)[0]

    with scratch_store() as (_, folder):
        concur("demo", cwd=folder)
        for arguments, script, against, most in (
            (["--help"], "pass", "bare Python", 0.15),
            (["job", "list"], "import sqlalchemy, psycopg", "importing SQLAlchemy and psycopg", 0.3),
        ):
            ours = seconds(CONCUR, *arguments)
            floor = seconds(sys.executable, "-c", script)
            measured = f"{ours:.2f} s: {ours - floor:.2f} s more than {against}"
            yield Row(f"`concur {' '.join(arguments)}`", measured, f"{most:g} s more", ours - floor <= most)
