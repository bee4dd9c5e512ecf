"""Every test that needs a database gets its own, on an embedded PostgreSQL started for the session."""

import json
import os
import sys
from dataclasses import dataclass

import psycopg
import pytest
from concur_store.cli import main
from hypothesis import settings

import concur_store

from .support.processes import worker
from .support.stores import new_store

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for setting in ("CONCUR_DATABASE_URL", "CONCUR_BROKER_URL", "CONCUR_HOME", "CONCUR_TOKEN"):
    os.environ.pop(setting, None)


def pytest_itemcollected(item):
    if item.path.parent.name == "acceptance":
        item.add_marker("slow")


@pytest.fixture(scope="session")
def server_url(tmp_path_factory):
    with concur_store.connect(home=tmp_path_factory.mktemp("a home")) as embedded:
        try:
            # Flushing hundreds of throwaway databases to disk would take minutes.
            with psycopg.connect(embedded.db.url(), autocommit=True) as connection:
                connection.execute("ALTER SYSTEM SET fsync = off")
                connection.execute("SELECT pg_reload_conf()")
            yield embedded.db.url()
        finally:
            embedded.db.stop()


@pytest.fixture(scope="session")
def empty_template(server_url):
    with new_store(server_url) as store:
        store.db.upgrade()
    return store.database_name


@pytest.fixture
def store(server_url, empty_template):
    """An empty store with no worker."""
    with new_store(server_url, empty_template) as store:
        yield store


@pytest.fixture(scope="module")
def live(server_url, empty_template, tmp_path_factory):
    """A store with a worker, shared by the tests of one module."""
    with new_store(server_url, empty_template) as store, worker(store, tmp_path_factory.mktemp("worker")):
        yield store


@pytest.fixture(scope="session")
def studied_template(server_url, empty_template):
    with new_store(server_url, empty_template) as store:
        store.data.import_synthetic("toy")
        data = dict.fromkeys(("grid", "series", "fleet"), "toy")
        store.scenarios.create("summer", **data, hour=17, first_day="2025-06-01", last_day="2025-08-29")
        jobs = []
        for name, method in (("smart", "concur"), ("steady", "constant")):
            store.jobs.submit("train", "summer", name=name, method=method, features="load", train_size=60)
            jobs.append(store.jobs.submit("evaluate", name).id)
        store.jobs.wait_for_all(jobs)
        store.policies.deploy("smart", "east", reason="first")
    return store.database_name


@pytest.fixture
def studied(server_url, studied_template):
    """The data `toy`, the scenario `summer`, evaluated policies `smart` and `steady`, and `smart` live on `east`."""
    with new_store(server_url, studied_template) as store:
        yield store


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def concur(monkeypatch, capsys):
    """Run the command line against a store, or a URL. An exception that would print a traceback fails the test."""

    def run(store, *arguments):
        monkeypatch.setenv("CONCUR_DATABASE_URL", store if isinstance(store, str) else store.db.url(password=True))
        monkeypatch.setattr(sys, "argv", ["concur", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Ran(stop.value.code, *capsys.readouterr())

    return run
