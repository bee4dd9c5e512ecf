"""A real browser on a console, and the tables of a page or of a command as rows of text."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from .services import program

QUIET = ["--disable-gpu", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@contextmanager
def browsing(url, width=1280, **options):
    """Yields a page on which addresses are relative to the console's. An error in a script fails the test."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": width, "height": 800}, base_url=f"{url}/ui/", **options)
        errors = []
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda said: errors.append(said.text) if "Content Security Policy" in said.text else None)
        expect.set_options(timeout=60_000)
        yield page
        browser.close()
    assert errors == []


def follow(page, target):
    with page.expect_event("load"):
        target.first.click()


def submit(page, field, text):
    field.fill(text)
    with page.expect_event("load"):
        page.keyboard.press("Enter")


def shown(page, key):
    """The rows of a table on the page."""
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return page.locator(f"#{key} tbody tr").evaluate_all(cells)


def facts(page):
    pairs = "items => items.map(item => [item.children[0].textContent, item.children[1].textContent])"
    return dict(page.locator("dl > div").evaluate_all(pairs))


def printed(text):
    """The rows of each table that a command printed."""
    tables = []
    for paragraph in text.split("\n\n"):
        lines = paragraph.splitlines()
        for number, line in enumerate(lines):
            if re.fullmatch(r"-+(  -+)+", line):
                spans = [dashes.span() for dashes in re.finditer("-+", line)]
                tables.append([[row[start:end].strip() for start, end in spans] for row in lines[number + 1 :]])
    return tables


def fits(page):
    """Whether no table needs scrolling sideways."""
    return page.locator(".scroll").evaluate_all("all => all.every(each => each.scrollWidth <= each.clientWidth)")
