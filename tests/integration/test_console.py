"""The console over HTTP: every link, its tables, and who may look."""

import csv
import html
import io
import re
from urllib.parse import urljoin

import pytest
from fastapi.testclient import TestClient

import concur_store
from concur_store.service.app import create_console

from ..support.stores import features_of

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
TOKEN, MARKUP = "a token of some length", "=<i>'a\" & b?#%"


def browser(store, token=None, host="127.0.0.1"):
    return TestClient(create_console(store, token), base_url=f"http://{host}")


def test_an_empty_store_says_how_to_begin(store):
    assert "concur demo" in browser(store).get("/").text


@pytest.mark.slow
def test_an_auditor_can_follow_every_link_and_users_text_stays_text(studied, server_url):
    studied.policies.deploy("steady", MARKUP, reason=MARKUP)
    studied.policies.decide("east", features_of(studied))
    studied.scenarios.create(MARKUP, grid="toy", series="toy", first_day="2025-07-01", last_day="2025-07-02")
    studied.jobs.submit("headroom", MARKUP, wait=True)
    prefix = studied.database_name
    studied.db.user(f"{prefix}_reader", ["auditor"], "secret", prefix=prefix)
    url = re.sub(r"//[^@/]*@", f"//{prefix}_reader:secret@", studied.db.url(password=True))
    with concur_store.connect(url) as auditor:
        assert auditor.sql("SELECT current_user").iloc[0, 0] == f"{prefix}_reader"
        client, queue, seen = browser(auditor), ["/ui/"], set()
        for address in queue:
            answer = client.get(address)
            assert answer.status_code == 200, (address, answer.text[-600:])
            assert "default-src 'none'" in answer.headers["content-security-policy"]
            if "html" in answer.headers["content-type"]:
                assert "<i>" not in answer.text
                for link in re.findall(r'href="([^"#]+)', answer.text) if "?" not in address else ():
                    link = urljoin(address, html.unescape(link))
                    if (sort := re.sub(r"(?<!csv)=[^&]*", "", link)) not in seen:  # One link of each sort.
                        seen.add(sort)
                        queue.append(link)
    kinds = {address.split("/")[2].partition("?")[0] for address in queue}
    assert kinds >= {"job", "data", "scenario", "policy", "target", "decision", "studies"}
    assert any("/map" in address for address in queue)


def test_a_table_filters_sorts_and_downloads_as_text(studied):
    studied.policies.deploy("steady", "east", reason="=1+1")

    def column(address, name):
        return [
            row[name] for row in csv.DictReader(io.StringIO(browser(studied).get(address).content.decode("utf-8-sig")))
        ]

    assert column("/ui/jobs?csv=jobs&jobs.find=evaluate", "kind") == ["evaluate"] * 2
    assert column("/ui/jobs?csv=jobs&jobs.sort=1", "job") == list("123456")
    assert column("/ui/jobs?csv=jobs&jobs.sort=-1", "job") == list("654321")
    assert column("/ui/target/east?csv=deployments", "reason") == ["'=1+1", "first"]
    for address, status in (("job/99", 404), ("job/x", 404), ("target/east?at=soon", 422), ("jobs?jobs.find=%00", 422)):
        assert browser(studied).get(f"/ui/{address}").status_code == status, address


def test_what_a_page_shows_can_be_typed_back(studied):
    studied.policies.deploy("steady", "east", reason="Лес")
    assert "Лес" in browser(studied).get("/ui/target/east?deployments.find=лЕС&csv=deployments").text
    assert "steady@1" in browser(studied).get("/ui/target/east?at=2199-01-01 00:00 UTC").text
    assert "evaluate" in browser(studied).get("/ui/jobs?jobs.page=9").text


@pytest.mark.slow
def test_the_map_of_several_sites_shares_their_headroom_among_them(studied):
    job = studied.jobs.submit("headroom", "summer", sites="City,Mills", movable="25%", curtailment="0", wait=True)
    (found,) = studied.headroom(job.id).itertuples()
    assert f"City: {found.headroom_mw / 2:,.2f}" in browser(studied).get(f"/ui/job/{job.id}/map").text
    assert f"{found.without_moving_mw:,.2f}" in browser(studied).get(f"/ui/job/{job.id}").text


def test_another_host_needs_the_token(studied):
    assert browser(studied, host="example.test").get("/ui/").status_code == 403
    client = browser(studied, TOKEN, "example.test")
    assert client.get("/ui/jobs").status_code == 401
    assert client.post("/ui/sign-in", data={"token": "wrong"}).status_code == 401
    signed = client.post("/ui/sign-in?next=//elsewhere.test", data={"token": TOKEN}, follow_redirects=False)
    assert (signed.headers["location"], TOKEN in signed.headers["set-cookie"]) == ("/ui/", False)
    assert "evaluate" in client.get("/ui/jobs").text
    assert client.post("/v1/targets/east/decide", json={}).status_code == 404
