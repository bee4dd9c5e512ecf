"""Connections over TLS, to servers of the tests' own, with a right and a wrong certificate."""

import os
import subprocess
from contextlib import closing

import pytest

import concur_store
from concur_store.jobs.broker import Broker, BrokerError

from ..support.services import Postgres, RabbitMQ, Redis, running
from ..support.stores import new_store


@pytest.mark.parametrize("kind", [Redis, RabbitMQ])
def test_a_brokers_certificate_must_be_trusted_and_for_its_name(store, kind):
    def send(url):
        with closing(Broker(store._database, url)) as broker:
            broker.send([1])

    with running(lambda: kind(tls=True)) as server:
        named, trusted = server.url.replace("127.0.0.1", "localhost"), f"?ssl_ca_certs={server.folder / 'cert.pem'}"
        send(named + trusted)
        for url, reason in ((server.url + trusted, "mismatch"), (named, "self.signed")):
            with pytest.raises(BrokerError, match=f"(?i)certificate verify failed.*{reason}"):
                send(url)
        send(server.url + "?ssl_cert_reqs=none")


def test_a_backup_is_never_less_secure_than_the_stores_own_connection(tmp_path, monkeypatch):
    with running(lambda: Postgres(tls=True)) as server, new_store(server.url) as store:
        store.db.upgrade()
        store.data.import_synthetic("toy")
        store.db.backup(tmp_path / "a.dump")
        with new_store(server.url) as copy:
            copy.db.restore(tmp_path / "a.dump")
            assert copy.verify()["checked"] == store.verify()["checked"]
        log = (server.folder / "output.log").read_text().splitlines()
        for program in ("pg_dump", "psql"):
            (line,) = [line for line in log if f"application_name={program}" in line]
            assert "SSL enabled" in line

        url = store.db.url(password=True) + f"?sslmode=verify-full&sslrootcert={server.folder / 'cert.pem'}"
        with concur_store.connect(url) as wrong, pytest.raises(concur_store.DatabaseError, match="does not match"):
            wrong.db.backup(tmp_path / "b.dump")
        with concur_store.connect(url.replace("127.0.0.1", "localhost")) as right:
            right.db.backup(tmp_path / "b.dump")
            monkeypatch.setenv("PATH", str(tmp_path))
            with pytest.raises(concur_store.DatabaseError, match="cannot speak TLS"):
                right.db.backup(tmp_path / "c.dump")


def test_a_psql_that_does_not_know_restrict_still_restores(tmp_path, monkeypatch):
    """The stand-in says that it is old, and fails on that command as an old one does."""
    real = subprocess.run(["which", "psql"], capture_output=True, text=True, check=True).stdout.strip()
    script = """#!/bin/sh\n[ "$1" = --version ] && exec echo "psql (PostgreSQL) 15.3"\n"""
    (tmp_path / "psql").write_text(script + rf"""sed 's/^\\\(un\)\?restrict/\\invalid/' | {real} "$@" """)
    (tmp_path / "psql").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with running(lambda: Postgres(tls=True)) as server, new_store(server.url) as store, new_store(server.url) as copy:
        store.db.upgrade()
        store.data.import_synthetic("toy")
        store.db.backup(tmp_path / "a.dump")
        copy.db.restore(tmp_path / "a.dump")
        assert len(copy.data.list()) == 3
