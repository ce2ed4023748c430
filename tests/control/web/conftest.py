import pytest
from playwright.sync_api import expect

from tests.control.web.browsing import DESKTOP, chromium

PATIENCE_MS = 60_000


def is_offence(message):
    """Chromium also logs each refusal by the daemon as an error."""
    return message.type == "error" and not message.text.startswith("Failed to load resource")


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright's event loop would be in the way of async tests."""
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """Opens a daemon's page. No page may throw, break its policy or ask another server."""
    pages, offences = [], []

    def open_page(daemon, url=None, **options):
        url = url or daemon.call("ui.url")["url"]
        home = url.partition("#")[0]
        page = browser.new_page(**{"viewport": DESKTOP, **options})
        pages.append(page)
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", offences.append)
        page.on("dialog", offences.append)
        page.on("request", lambda sent: sent.url.startswith(home) or offences.append(sent.url))
        page.on("console", lambda said: is_offence(said) and offences.append(said.text))
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert offences == []
