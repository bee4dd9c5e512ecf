"""The console where it is hosted: on an external server as an auditor, without its database, and behind TLS."""

import re
import socket
import ssl
import subprocess
from contextlib import contextmanager

import httpx
import pytest

import concur_store

from ..integration.test_limits import add_order, deployed
from ..support.crawling import crawl
from ..support.markets import hour
from ..support.processes import service
from ..support.services import Postgres, running
from ..support.stores import new_store

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
TOKEN = "a token of some length"
PROXY = """
defaults
    mode http
    timeout connect 10s
    timeout client 60s
    timeout server 60s
listen console
    bind fd@{listener} ssl crt {folder}/both.pem
    http-request set-header X-Forwarded-Proto https
    server concur {address}
"""


def client(url, **options):
    return httpx.Client(base_url=url, trust_env=False, timeout=60, **options)


def test_an_auditor_alone_sees_every_page_on_an_external_server(external):
    for name in ("grid", "market"):
        deployed(external, name, on_grid=name == "grid")
        add_order(external, name, "a", 25, 30, 32)
        external.policies.decide(name, at=hour(30))
        external.jobs.submit("settle", name, scenario=name, wait=True)
    external.jobs.submit("headroom", "grid", wait=True)
    prefix = external.database_name
    external.db.user(f"{prefix}_reader", ["auditor"], "secret", prefix=prefix)
    auditor = re.sub(r"//[^@/]*@", f"//{prefix}_reader:secret@", external.db.url(password=True))
    with service(external, "ui", CONCUR_DATABASE_URL=auditor) as url, client(url) as http:
        visited = crawl(http)
        assert http.get("/ui/scenario/grid?against=market").status_code == 200
        users = external.sql("SELECT usename FROM pg_stat_activity").usename
        assert f"{prefix}_reader" in set(users)
    assert {"/ui/target/market", "/ui/scenario/grid@1", "/ui/decision/2"} <= set(visited)


def test_a_database_that_cannot_be_reached_is_said_so_until_it_is_back():
    with running(Postgres) as server, new_store(server.url) as store:
        store.db.upgrade()
        with service(store, "ui") as url, client(url) as http:
            assert http.get("/ui/jobs").status_code == 200
            server.stop()
            answer = http.get("/ui/jobs")
            assert (answer.status_code, "Cannot reach the database" in answer.text) == (503, True)
            assert f":{httpx.URL(server.url).password}@" not in answer.text
            server.start()
            assert http.get("/ui/jobs").status_code == 200


def test_an_open_page_leaves_a_stopped_database_stopped(tmp_path):
    with concur_store.connect(home=tmp_path / "home") as store:
        try:
            own = {"CONCUR_DATABASE_URL": "", "CONCUR_HOME": str(tmp_path / "home")}
            with service(store, "ui", **own) as url, client(url) as http:
                assert http.get("/ui/").status_code == 200
                assert store.db.stop()
                answer = http.get("/ui/")
                assert (answer.status_code, "The database is stopped" in answer.text) == (503, True)
                assert not store.db.stop()
        finally:
            store.db.stop()


@contextmanager
def tls_proxy(url, folder):
    """HAProxy with a certificate of its own. Yields a client that trusts only that."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    names = ["-subj", "/CN=console", "-addext", "subjectAltName=IP:127.0.0.1"]
    making = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate, *names]
    subprocess.run(making, check=True, capture_output=True)
    (folder / "both.pem").write_text(certificate.read_text() + key.read_text())
    with socket.create_server(("127.0.0.1", 0)) as listener:
        file = folder / "haproxy.cfg"
        file.write_text(PROXY.format(listener=listener.fileno(), folder=folder, address=url.removeprefix("http://")))
        with subprocess.Popen(["haproxy", "-db", "-f", file], pass_fds=[listener.fileno()]) as process:
            try:
                trust = ssl.create_default_context(cafile=certificate)
                with client(
                    f"https://127.0.0.1:{listener.getsockname()[1]}", verify=trust, follow_redirects=True
                ) as https:
                    yield https
            finally:
                process.terminate()


def test_behind_a_tls_proxy_the_cookie_is_secure_and_no_redirect_leaves_https(studied, tmp_path):
    with service(studied, "ui", CONCUR_TOKEN=TOKEN) as url, tls_proxy(url, tmp_path) as https:
        asked = https.get("/ui")
        assert (asked.status_code, asked.url.scheme) == (401, "https")
        signed = https.post("/ui/sign-in?next=/ui/jobs", data={"token": TOKEN})
        assert "Secure" in signed.history[0].headers["set-cookie"]
        assert (signed.url, "evaluate" in signed.text) == (https.base_url.join("/ui/jobs"), True)
        assert https.get("/ui/jobs/").url == signed.url
        assert https.get("/ui/jobs?csv=jobs").text.count("evaluate") == 2
        https.post("/ui/sign-out")
        assert https.get("/ui/jobs").status_code == 401
