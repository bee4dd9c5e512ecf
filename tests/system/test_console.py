"""The console in a real browser, by clicking."""

import pytest
from playwright.sync_api import expect

from ..integration.test_limits import add_order, deployed
from ..support.browsing import browsing, facts, fits, follow, printed, shown, submit
from ..support.cases import series_of
from ..support.markets import hour, save
from ..support.processes import service
from ..support.shared import ROOT, shared
from ..support.stores import execute, features_of

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
TOKEN = "a token of some length"


@pytest.mark.parametrize("width", [1280, 390])
def test_from_signing_in_to_a_source_file_and_a_bus_on_the_map_and_out(studied, width):
    studied.policies.decide("east", features_of(studied))
    with service(studied, CONCUR_TOKEN=TOKEN) as url, browsing(url, width) as page:

        def click(target, heading):
            follow(page, target)
            expect(page.locator("h1")).to_contain_text(heading)
            assert page.evaluate("() => document.documentElement.scrollWidth") <= width

        page.goto(url)
        page.get_by_label("Token").fill(TOKEN)
        click(page.get_by_role("button"), "Overview")
        click(page.get_by_role("link", name="east"), "Target east")
        click(page.locator("#lineage a[href*='data/series']"), "toy@1")
        expect(page.locator(".plot canvas").first).to_be_visible()
        expect(page.get_by_text("synthetic/").first).to_be_visible()

        click(page.get_by_role("link", name="Jobs", exact=True), "Jobs")
        submit(page, page.get_by_label("Filter"), "evaluate")
        expect(page.locator("tbody tr")).to_have_count(2)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").click()
        assert len(download.value.path().read_text().splitlines()) == 3
        click(page.locator("tbody a"), "evaluate")
        click(page.locator("a[href*='/map']"), "Job")
        click(page.locator(".map a circle"), "Job")
        expect(page.get_by_role("heading", name="The price at bus").first).to_be_visible()

        click(page.get_by_role("button", name="Sign out"), "Sign in")
        page.go_back()
        expect(page.locator("h1")).to_have_text("Sign in")


@pytest.mark.parametrize("name", ["grid", "market"])
def test_the_comparison_and_the_target_have_the_figures_of_the_command_line(store, concur, name):
    deployed(store, name, on_grid=name == "grid")
    add_order(store, name, "a", 25, 30, 32)
    for number in (30, 31):
        store.policies.decide(name, at=hour(number))
    save(store, "meter", series_of(hour(30), site_load={"a": [26.5, 24]}))
    store.jobs.submit("settle", name, scenario=name, metered="meter", wait=True)
    compared = printed(concur(store, "compare", name).out)
    status = concur(store, "policy", "status", name).out
    stated = dict(line.split(None, 1) for line in status.split("\n\n")[0].splitlines())

    with service(store) as url, browsing(url) as page:
        page.goto(f"scenario/{name}")
        assert len(compared) == 4
        assert [shown(page, key) for key in ("comparison", "ledger", "comparison2", "ledger2")] == compared
        assert fits(page)
        page.goto(f"target/{name}")
        titles = {
            "policy": "Policy",
            "recent_decisions": "Recent decisions",
            "recent_fallbacks": "Recent fallbacks",
            "recent_without_inputs": "Recent without inputs",
            "drifted_features": "Drifted features",
            "settled_hours": "Settled hours",
            "settled_saving_usd": "Settled saving, $",
            "settled_captured_share": "Settled captured share",
            "settled_overflow_mwh": "Settled overflow, MWh",
            "breach_hours": "Breach hours",
            "breach_mwh": "Breach, MWh",
        }
        assert {key: facts(page).get(title) for key, title in titles.items()} == {
            key: stated.get(key) for key in titles
        }
        assert facts(page)["Breach, MWh"] == "1.50"
        (order,) = shown(page, "orders")
        assert order[3:] == [text for text in printed(status)[1][0][3:] if text]
        assert fits(page)


@pytest.mark.parametrize("question", ["buses", "sites", "random", "queue"])
def test_headroom_has_the_figures_of_the_command_line(studied, concur, question, tmp_path):
    queue = tmp_path / "queue.csv"
    queue.write_text("name,bus,mw\nAlder,City,900\nBirch,Mills,700\n")
    options = {
        "buses": {},
        "sites": {"sites": "City,Mills", "movable": "25%"},
        "random": {"buses": "City", "outages": "random", "outage_rate": "gas=5%", "years": 200},
        "queue": {"projects": queue},
    }[question]
    studied.scenarios.create("july", grid="toy", series="toy", first_day="2025-07-01", last_day="2025-07-31")
    job = studied.jobs.submit("headroom", "july", wait=True, **options)
    (table,) = printed(concur(studied, "headroom", job.id).out)
    with service(studied) as url, browsing(url) as page:
        for address, key in ((f"job/{job.id}", "headroom"), ("scenario/july", f"headroom{job.id}")):
            page.goto(address)
            assert shown(page, key) == table[:25]
            assert fits(page)
        page.goto(f"job/{job.id}/map")
        assert all(row in table for row in shown(page, "values"))
        follow(page, page.locator("#values tbody a"))
        assert page.locator("#hours .count").text_content().startswith("Rows 1 to 25 of 744.")


def test_the_map_says_where_a_week_is_congested_and_dear(store):
    store.data.import_rts_gmlc(shared("data/rts-gmlc"), name="rts")
    store.scenarios.create("week", grid="rts", series="rts", first_day="2020-07-13", last_day="2020-07-19")
    job = store.jobs.submit("dispatch", "week", wait=True)
    with service(store) as url, browsing(url) as page:
        page.goto(f"job/{job.id}/map")
        assert [(row[0], row[3]) for row in shown(page, "lines")[:4]] == [
            ("C6", "19"),
            ("DC1", "18"),
            ("A27", "2"),
            ("C2", "0"),
        ]
        dearest = shown(page, "buses")[0]
        assert (dearest[0], dearest[3]) == ("309", "42.21")
        assert page.locator(".map .of-line").all_text_contents() == ["C6", "DC1", "A27"]
        on_top = """dots => dots.filter(dot => {
            const box = dot.getBoundingClientRect();
            return document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2) === dot;
        }).length"""
        page.locator(".map").scroll_into_view_if_needed()
        assert page.locator(".map circle").evaluate_all(on_top) == 73

        page.get_by_label("Zoom in").click()
        assert page.locator(".map").evaluate("map => map.viewBox.baseVal.width") == 500
        submit(page, page.locator("#buses").get_by_label("Filter"), "309")
        assert [row[0] for row in shown(page, "buses")] == ["309"]
        follow(page, page.locator("#buses tbody a"))
        expect(page.locator(".map circle.chosen")).to_be_in_viewport()
        assert page.locator("#hours .count").text_content() == "Rows 1 to 25 of 168. Page 1 of 7."
        assert page.locator(".plot").evaluate("plot => JSON.parse(plot.dataset.plot).times.length") == 168
        with page.expect_download() as download:
            page.locator("#hours").get_by_role("link", name="Download CSV").click()
        assert len(download.value.path().read_text().splitlines()) == 169

        follow(page, page.locator("#lines").get_by_role("link", name="C6", exact=True))
        submit(page, page.locator("#hours").get_by_label("Filter"), "yes")
        assert page.locator("#hours .count").text_content() == "19 rows."
        follow(page, page.locator("#hours tbody a"))
        assert ["C6", "1"] in [[row[0], row[3]] for row in shown(page, "lines")]
        submit(page, page.get_by_label("One hour"), "2020-07-25 12:00")
        expect(page.locator(".mistake")).to_contain_text("has no hour at 2020-07-25 12:00 UTC")
        expect(page.get_by_label("One hour")).to_have_value("2020-07-25 12:00")


def test_the_filter_finds_what_is_shown_and_a_study_fits(studied):
    studied.studies.run(ROOT / "examples" / "synthetic.toml")
    cancelled = studied.jobs.submit("uc", "summer").id
    studied.jobs.cancel(cancelled)
    failure = f"status = 'failed', error = '{'a long story ' * 40}'"
    execute(studied, f"UPDATE concur_data.job SET {failure} WHERE id = {cancelled}", triggers=False)
    with service(studied) as url, browsing(url) as page:
        page.goto("scenario/summer")
        *_, last = shown(page, "comparison")
        for text in filter(None, last[1:-2]):
            submit(page, page.locator("#comparison").get_by_label("Filter"), f"{text} ")
            assert last in shown(page, "comparison")
            assert all(text in " ".join(row) for row in shown(page, "comparison"))
        page.goto("studies")
        follow(page, page.locator("tbody a"))
        assert "succeeded" in shown(page, "points")[0]
        assert fits(page)
        page.goto("")
        assert "a long story" in shown(page, "failed")[0][3]
        assert fits(page)


def test_a_live_page_keeps_up_and_leaves_the_reader_alone(studied):
    with browsing("http://127.0.0.1", 390) as page:
        with service(studied, CONCUR_TOKEN=TOKEN) as url:
            page.goto(f"{url}/ui/jobs")
            submit(page, page.get_by_label("Token"), TOKEN)
            page.get_by_text("SQL", exact=True).click()
            page.locator(".scroll").evaluate("table => table.scrollLeft = 120")
            page.get_by_label("Filter").fill("half a wo")
            studied.jobs.submit("uc", "summer")
            expect(page.locator("tbody tr")).to_have_count(7)
            assert page.locator(".scroll").evaluate("table => table.scrollLeft") == 120
            expect(page.locator("details pre")).to_be_visible()
            page.keyboard.type("rd")
            expect(page.get_by_label("Filter")).to_have_value("half a word")

            cookies = page.context.cookies()
            page.context.clear_cookies()
            expect(page.locator("h1")).to_have_text("Sign in")
            page.context.add_cookies(cookies)
            page.goto(f"{url}/ui/")
            expect(page.locator("#stale")).to_be_hidden()
        expect(page.locator("#stale")).to_contain_text("The server does not answer.")


def test_what_was_deciding_is_said_first_and_on_the_clock_that_is_shown(studied):
    studied.policies.deploy("steady", "east", reason="second")
    studied.scenarios.create("tight", grid="toy", series="toy", fleet="toy", hour=17, latency_loss="5%")
    with service(studied, TZ="Asia/Tokyo") as url, browsing(url) as page:
        page.goto("target/east")
        (second, *_), (first, *_) = shown(page, "deployments")
        for typed, policy in ((second, "steady"), (first, "smart"), (second.removesuffix(" UTC"), "steady")):
            submit(page, page.get_by_label("What was deciding at"), typed)
            answer = page.locator("h1 + .answer")
            expect(answer).to_be_in_viewport()
            assert answer.text_content().startswith(f"At {typed[:16]}")
            assert answer.text_content().endswith(f" UTC, {policy}@1 was deciding.")
        submit(page, page.get_by_label("What was deciding at"), "soon")
        expect(page.locator(".mistake")).to_contain_text('not "soon"')
        assert len(shown(page, "deployments")) == 2

        page.goto("scenario/summer")
        submit(page, page.get_by_label("What differs from"), "tihgt")
        expect(page.locator(".mistake")).to_contain_text("tight")
        submit(page, page.get_by_label("What differs from"), "tight")
        expect(page.locator("#diff table")).to_be_in_viewport()
        assert page.locator("#diff th").all_text_contents() == ["Setting", "summer@1", "tight@1"]
