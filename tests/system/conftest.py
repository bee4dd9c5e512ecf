"""These tests need PostgreSQL, Redis, RabbitMQ and Chromium installed. A missing one is a failure."""

from contextlib import ExitStack
from dataclasses import dataclass

import pytest

import concur_store

from ..support.processes import worker
from ..support.services import Postgres, RabbitMQ, Redis, running
from ..support.stores import execute, new_store


@pytest.fixture(scope="session")
def postgres():
    with running(Postgres) as server:
        yield server


@pytest.fixture(scope="session")
def redis():
    with running(Redis) as server:
        yield server


@pytest.fixture(scope="session")
def rabbitmq():
    with running(RabbitMQ) as server:
        yield server


@pytest.fixture
def external(postgres):
    with new_store(postgres.url) as store:
        store.db.upgrade()
        yield store


@dataclass
class Cluster:
    store: concur_store.Store
    postgres: Postgres | None
    broker: Redis | RabbitMQ | None
    start_worker: object

    def restart_database(self):
        if self.postgres:
            self.postgres.stop()
            self.postgres.start()
        else:
            self.store.db.stop()
            self.store.db.url()

    def stop_broker(self):
        if self.broker:
            self.broker.stop()
        else:
            execute(self.store, "DELETE FROM concur_broker.kombu_message")

    def start_broker(self):
        if self.broker:
            self.broker.start()


@pytest.fixture(params=["embedded", "postgres", "redis", "rabbitmq"])
def cluster(request, tmp_path):
    """The embedded store as its own broker, or an external one with itself, Redis or RabbitMQ."""
    server = None if request.param == "embedded" else request.getfixturevalue("postgres")
    broker = request.getfixturevalue(request.param) if request.param in ("redis", "rabbitmq") else None
    with ExitStack() as stack:
        if server:
            store = stack.enter_context(new_store(server.url, broker_url=broker and broker.url))
        else:
            store = stack.enter_context(concur_store.connect(home=tmp_path / "home"))
            stack.callback(store.db.stop)
        store.db.upgrade()

        def start_worker(concurrency=1):
            arguments = ("--concurrency", str(concurrency), "--patience", "3")
            return stack.enter_context(
                worker(store, tmp_path, *arguments, CONCUR_BROKER_URL=broker.url if broker else "")
            )

        yield Cluster(store, server, broker, start_worker)
