"""A real HAProxy routes by decisions, and promtool reads the metrics. Everything is on loopback."""

import socket
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import pytest

from ..integration.test_limits import TOKEN, add_order, deployed
from ..support.markets import hour
from ..support.processes import service, until
from ..support.shared import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
CONFIGURATION = """
global
    stats socket {folder}/admin level admin
    nbthread 1
defaults
    mode http
    timeout connect 10s
    timeout client 60s
    timeout server 60s
frontend users
    bind fd@{listener}
    default_backend u
backend u
    balance roundrobin
    server a unix@{folder}/a
    server b unix@{folder}/b
frontend a
    bind unix@{folder}/a
    http-request return status 200 content-type text/plain string a
frontend b
    bind unix@{folder}/b
    http-request return status 200 content-type text/plain string b
"""


@contextmanager
def haproxy():
    """One pool, for the user u, whose servers answer with their sites' names. Yields the port and the admin socket."""
    with TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as listener:
        file = Path(folder) / "haproxy.cfg"
        file.write_text(CONFIGURATION.format(folder=folder, listener=listener.fileno()))
        with subprocess.Popen(["haproxy", "-db", "-f", file], pass_fds=[listener.fileno()]) as process:
            try:
                until(lambda: all((Path(folder) / name).exists() for name in ("admin", "a", "b")))
                yield listener.getsockname()[1], f"{folder}/admin"
            finally:
                process.terminate()


def split(port, requests=1020):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    answers = Counter()
    for _ in range(requests):
        connection.request("GET", "/")
        answers[connection.getresponse().read().decode()] += 1
    connection.close()
    return {site: count / requests for site, count in answers.items()}


def test_haproxy_splits_requests_as_decided_before_and_after_an_order(external):
    name = deployed(external, "east")
    example = [sys.executable, ROOT / "examples" / "load_balancer.py", "--haproxy"]
    with (
        service(external, CONCUR_TOKEN=TOKEN) as url,
        httpx.Client(base_url=url, headers={"Authorization": f"Bearer {TOKEN}"}, trust_env=False, timeout=60) as http,
        haproxy() as (port, admin),
    ):

        def route():
            decision = http.post("/v1/targets/east/decide", json={"starts_at": hour(30).isoformat()})
            subprocess.run([*example, admin], input=decision.content, capture_output=True, check=True)
            return split(port)

        assert split(port) == {"a": 0.5, "b": 0.5}
        assert route() == {"a": 1}
        add_order(external, name, "a", 17, 30, 31)
        after = route()
        assert after == pytest.approx({"a": 0.3, "b": 0.7}, abs=0.005)
        assert 5 + 40 * after["a"] <= 17

        metrics = http.get("/metrics").content
        assert b'concur_site_limit_mw{site="a",target="east"} 17.0' in metrics
        checked = subprocess.run(["promtool", "check", "metrics"], input=metrics, capture_output=True)
        assert (checked.returncode, checked.stderr) == (0, b"")
