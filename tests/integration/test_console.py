"""The console over HTTP: every link, its tables, and who may look."""

import csv
import html
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

import concur_store
from concur_store.domain.data.grid import Bus, Grid, Line
from concur_store.domain.data.unit import Unit
from concur_store.service.app import create_console
from concur_store.service.console import tables
from concur_store.service.console.drawing import Choice, Layer, drawn

from ..support.cases import series_of
from ..support.crawling import crawl
from ..support.markets import save
from ..support.stores import execute, features_of, put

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
        queue = crawl(browser(auditor))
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


def text_of(store, address):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", browser(store).get(f"/ui/{address}").text)).split())


@pytest.mark.parametrize("most_counted", [10_000, 30])
def test_numbers_in_text_sort_as_numbers_and_rows_are_counted(store, monkeypatch, most_counted):
    monkeypatch.setattr(tables, "_MOST_COUNTED", most_counted)
    names = [f"b{number}" for number in range(120, 0, -1)]
    sites = pd.DataFrame({"name": names, "bus": "A", "capacity": [None] * 119 + [5]})
    users = pd.DataFrame({"name": ["u"], "demand": 1})
    store.data.import_fleet(
        {"sites": sites.assign(latitude=1, longitude=1), "users": users.assign(latitude=1, longitude=1)}, "f"
    )
    assert re.findall(r"\bb\d+\b", text_of(store, "data/fleet/f?sites.page=2")) == names[::-1][25:50]
    assert re.findall(r"\bb\d+\b", text_of(store, "data/fleet/f?sites.sort=-1")) == names[:25]
    count = "Rows 26 to 50 of 120. Page 2 of 5." if most_counted > 120 else "Rows 26 to 50 of over 50. Page 2."
    assert count in text_of(store, "data/fleet/f?sites.page=2")
    assert "Capacity" in text_of(store, "data/fleet/f?sites.page=2")
    assert re.findall(r"\bb\d+\b", text_of(store, "data/fleet/f?sites.find=B120")) == ["b120"]
    assert len(browser(store).get("/ui/data/fleet/f?csv=sites").text.splitlines()) == 121


def test_a_series_shows_any_one_location_and_adds_up_only_power(store):
    places = {f"p{number}": np.full(3, float(number)) for number in range(9)}
    others = {f"extra{number}": {"p0": np.zeros(3)} for number in range(6)}
    save(store, "s", series_of(load=places, temperature=places, **others))

    def plots(query):
        found = re.findall(r'data-plot="([^"]*)"', browser(store).get(f"/ui/data/series/s?{query}").text)
        return [{name: line[0] for name, line in json.loads(html.unescape(each))["lines"].items()} for each in found]

    assert plots("quantity=load") == [{"total of 9 locations": 36}]
    assert plots("quantity=temperature") == [{"mean of 9 locations": 4, "lowest": 0, "highest": 8}]
    assert plots("location=p7") == [{"p7": 7}] * 2
    assert "the first 6 of its 8 quantities" in text_of(store, "data/series/s")
    assert 'It has no location "p9"' in text_of(store, "data/series/s?location=p9")


def test_pages_say_what_is_superseded_where_a_policy_is_live_and_what_a_decision_shifted(studied):
    decision = studied.policies.decide("east", features_of(studied))
    save(studied, "toy", series_of(load={"City": [1.0]}))
    assert "superseded data: the series toy@1." in text_of(studied, "target/east")
    assert browser(studied).get("/ui/policies?csv=live").text.splitlines()[1].endswith(",True")
    assert "It is live on east." in text_of(studied, "policy/smart")
    assert "It is not live on any target." in text_of(studied, "policy/steady")
    assert len(browser(studied).get(f"/ui/decision/{decision.id}?csv=shifts").text.splitlines()) == 1 + len(
        decision.shifts
    )


def test_a_job_that_stopped_early_is_marked_and_one_that_failed_is_watched(studied):
    execute(studied, "UPDATE concur_data.job SET optimal = false WHERE id = 4", triggers=False)
    execute(studied, "UPDATE concur_data.result SET optimal = false WHERE job_id = 4", triggers=False)
    for table in ("comparison", "jobs"):
        text = browser(studied).get(f"/ui/scenario/summer?csv={table}").content.decode("utf-8-sig")
        assert "4" in [row["job"] for row in csv.DictReader(io.StringIO(text)) if row["status"] == "NOT OPTIMAL"]
    job = studied.jobs.submit("uc", "summer")
    studied.jobs.cancel(job.id)
    assert "data-refresh" in browser(studied).get(f"/ui/job/{job.id}").text
    assert "data-refresh" not in browser(studied).get("/ui/job/1").text


def test_the_sign_in_page_can_be_reopened(studied):
    client = browser(studied, TOKEN)
    assert "Token" in client.get("/ui/sign-in").text
    client.post("/ui/sign-in", data={"token": TOKEN})
    again = client.get("/ui/sign-in")
    assert ("Overview" in again.text, again.headers["cache-control"]) == (True, "no-store")


@pytest.mark.parametrize("odd_one", [-20.0, 900.0])
def test_a_bus_far_from_all_others_has_a_colour_of_its_own(odd_one):
    grid = Grid(
        tuple(Bus(f"b{number}", latitude=number, longitude=1) for number in range(10)), (), (Unit("u", "b0", 1, 0),)
    )
    prices = dict.fromkeys(grid.bus_index, 30.0) | {"b0": odd_one}
    first, *others = drawn(grid, Layer("", "price_usd", prices), Choice(None, None, str, str)).dots
    assert len({dot.colour for dot in others}) == 1
    assert first.colour != others[0].colour


@pytest.mark.slow
def test_a_grid_with_no_series_has_a_map_that_names_what_binds_after_an_outage(store):
    lines = (Line("one", "A", "B", 0.1, 60), Line("two", "A", "B", 0.1, 70))
    units = (Unit("cheap", "A", 200, cost_usd_per_mwh=10), Unit("dear", "B", 200, cost_usd_per_mwh=50))
    put(store, "s", Grid((Bus("A"), Bus("B", 100)), lines, units), contingencies="all")
    job = store.jobs.submit("dispatch", "s", wait=True)
    assert browser(store).get(f"/ui/job/{job.id}/map?line=one&csv=hours").text.endswith(",True\n")
    crawl(browser(store))
