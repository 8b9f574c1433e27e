"""Headless Chromium, for the tests and for the latency benchmark."""

import os
import shutil
from contextlib import contextmanager
from importlib.util import find_spec

PATIENCE_MS = 90_000
LAPTOP = (1366, 768)
_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.*",
)


def _program():
    return os.environ.get("RTDETECT_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), None)


def why_no_browser():
    """None if a browser can be started."""
    if find_spec("playwright") is None:
        return "playwright is not installed"
    return None if _program() else "no Chromium on PATH, and RTDETECT_BROWSER names none"


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=_program(), args=_OFFLINE, timeout=PATIENCE_MS)
        try:
            yield browser
        finally:
            browser.close()


def new_page(browser, size=LAPTOP):
    page = browser.new_page(viewport={"width": size[0], "height": size[1]})
    page.set_default_timeout(PATIENCE_MS)
    return page


@contextmanager
def attached(url):
    """Watch the live view at `url` in a new browser. Yields the page, once it has heard from the server."""
    with chromium() as browser:
        page = new_page(browser)
        page.goto(url)
        page.locator("#source:not(:empty)").wait_for()
        yield page
