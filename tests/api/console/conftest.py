import pytest
from playwright.sync_api import expect

from tests.support.browser import CHROMIUM, chromium

expect.set_options(timeout=45_000)


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is absent; install it, or name it in SEEDSTREAM_TEST_CHROMIUM")
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser, service, tmp_path):
    """The console. A script error, a broken content policy or an outside request fails the test."""
    page = browser.new_page(viewport={"width": 1440, "height": 860})
    page.set_default_timeout(45_000)
    faults = []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda said: "Security Policy" in said.text and faults.append(said))
    page.on("request", lambda sent: sent.url.startswith(service.url) or faults.append(sent))
    page.goto(service.url)
    yield page
    page.screenshot(path=tmp_path / "console.png")
    page.close()
    assert not faults
