"""A real browser for the tests of pages."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def chromium():
    """The system's Chromium under Playwright. Skips the test where there is none."""
    executable = shutil.which("chromium")
    if executable is None:
        pytest.skip("chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with (
        api.sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable) as browser,
    ):
        yield browser


@contextmanager
def opened(browser, url, width=1400):
    """The page at `url`. Fails if it logs an error or asks for anything else, which is never fetched."""
    problems = []

    def only_itself(route):
        if route.request.url == url:
            route.continue_()
        else:
            problems.append(f"request for {route.request.url}")
            route.abort()

    with browser.new_page(viewport={"width": width, "height": 1000}) as page:
        page.set_default_timeout(180_000)  # it only ends a test that has failed
        page.route("**/*", only_itself)
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.goto(url)
        yield page
    assert not problems, problems
