"""Real headless Chromium. Without it these tests skip, unless REQUIRE_BROWSER is set."""

import os
import shutil

import pytest

from tests.browser.proxy import proxying

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PATIENCE_MS = 90_000


def missing(what):
    (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)(f"the browser tests need {what}")


# Not for the session: Playwright's event loop would stay running under tests that start their own.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        missing("Chromium on PATH (apt-get install chromium)")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """A script error, a breach of the content policy or an alert box fails the test."""
    faults = []

    def logged(message):
        # Chromium logs each refused request, and some tests are about those.
        refused = message.text.startswith("Failed to load resource") and "/v1/" in message.location["url"]
        if message.type == "error" and not refused:
            faults.append(message.text)

    with browser.new_context(locale="en-US") as context:
        context.set_default_timeout(PATIENCE_MS)
        opened = context.new_page()
        opened.on("pageerror", lambda error: faults.append(error.stack))
        opened.on("console", logged)
        opened.on("dialog", lambda dialog: (faults.append(f"an alert: {dialog.message}"), dialog.dismiss()))
        yield opened
    assert faults == []


@pytest.fixture
def proxy(url):
    with proxying(url) as found:
        yield found
