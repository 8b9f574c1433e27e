from contextlib import ExitStack

import pytest

from rtdetect.outputs.view.live import ViewSink
from tests.outputs.view.browser import chromium, new_page, why_no_browser
from tests.outputs.view.signals import described, header_of


@pytest.fixture(scope="module")
def browser():
    """For one module at a time, because Playwright keeps an event loop running in the tests' thread."""
    if reason := why_no_browser():
        pytest.skip(reason)
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A page that fails the test on a script error, a breach of its policy, or a request to another server."""
    page, faults, servers = new_page(browser), [], set()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: faults.append(line.text) if "Content Security" in line.text else None)
    page.on("request", lambda request: servers.add(request.url.split("/")[2]))
    yield page
    page.context.close()
    assert not faults
    assert len(servers) <= 1


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Start views, which are closed after the test."""
    monkeypatch.setattr("rtdetect.outputs.view.live._CLOSING_S", 90.0)  # so that a slow machine shows the end too
    with ExitStack() as closing:

        def start(header=None, task="seizure", at=None):
            sink = ViewSink(header or header_of(), described(task), 0.7, at=at, verdicts=tmp_path / "run.verdicts.tsv")
            closing.callback(sink.close, 0.0)
            return sink

        yield start
