"""The console in a real browser, by clicking."""

import pytest
from playwright.sync_api import expect, sync_playwright

from ..support.processes import service
from ..support.services import program
from ..support.stores import features_of

TOKEN = "a token of some length"
QUIET = ["--disable-gpu", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
@pytest.mark.parametrize("width", [1280, 390])
def test_from_signing_in_to_a_source_file_and_a_bus_on_the_map(studied, width):
    studied.policies.decide("east", features_of(studied))
    with service(studied, CONCUR_TOKEN=TOKEN) as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        page, errors = browser.new_page(viewport={"width": width, "height": 800}), []
        expect.set_options(timeout=60_000)
        page.goto(url)
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: errors.append(str(error)))

        def click(target, heading):
            # A heading shows before the style sheet and the plots are in, so the width is read once all has loaded.
            with page.expect_event("load"):
                target.first.click()
            expect(page.locator("h1")).to_contain_text(heading)
            assert page.evaluate("() => document.documentElement.scrollWidth") <= width

        page.get_by_label("Token").fill(TOKEN)
        click(page.get_by_role("button"), "Overview")
        click(page.get_by_role("link", name="east"), "Target east")
        click(page.locator("#lineage a[href*='data/series']"), "toy@1")
        expect(page.locator(".plot canvas").first).to_be_visible()
        expect(page.get_by_text("synthetic/").first).to_be_visible()

        click(page.get_by_role("link", name="Jobs", exact=True), "Jobs")
        page.get_by_label("Filter").fill("evaluate")
        with page.expect_event("load"):
            page.keyboard.press("Enter")
        expect(page.locator("tbody tr")).to_have_count(2)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").click()
        assert len(download.value.path().read_text().splitlines()) == 3
        click(page.locator("tbody a"), "evaluate")
        click(page.locator("a[href*='/map']"), "Job")
        page.locator(".map a circle").first.click()
        expect(page.get_by_role("heading", name="The price at bus").first).to_be_visible()
        browser.close()
    assert errors == []
