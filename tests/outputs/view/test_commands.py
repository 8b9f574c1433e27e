"""Simulator, LSL, detector and browser, each in a process of its own."""

import re
import subprocess
import sys
from contextlib import ExitStack, suppress
from secrets import token_hex

import pytest

from tests.outputs.view.signals import MARKUP
from tests.outputs.view.test_live import wait_until

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect


def stop(process):
    """Gently at first, so that a demo takes its simulator along."""
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(30)
    process.kill()


@pytest.fixture
def start(tmp_path):
    """Start `python -m ...`. With `--view`, wait for the address that it prints, and keep that as `url`."""
    with ExitStack() as closing:

        def launch(*arguments):
            log = tmp_path / f"{token_hex(4)}.log"
            with log.open("wb") as file:
                process = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], stdout=file, stderr=file)
            closing.enter_context(process)
            closing.callback(stop, process)

            def address():
                assert process.poll() is None, log.read_bytes()
                return re.search(rb"(http://127\.0\.0\.1:\d+/)\s", log.read_bytes())

            if "--view" in arguments:
                wait_until(address)
                process.url = address()[1].decode()
            return process

        yield launch


def test_a_replayed_seizure_turns_the_state_and_a_killed_sender_shows_as_lost(page, start, tmp_path):
    name, file = f"{MARKUP} {token_hex(4)}", tmp_path / "seizure.edf"
    assert start("rtdetect.simulator", "generate", "seizure", "--duration", 60, "--out", file).wait() == 0
    sender = start("rtdetect.simulator", "replay", file, "--stream", name, "--speed", 10, "--loop", "--wait")
    monitor = start("rtdetect", "monitor", "--stream", name, "--view")
    page.goto(monitor.url)
    expect(page.locator("#source")).to_have_text(name)
    for state in ("interictal", "ictal"):  # in the list, which a page that opens late also gets
        expect(page.locator(f"#events [data-tone={state}]").first).to_be_attached()
    expect(page).to_have_title(re.compile(r"⚠ \d+ seizure"))
    page.wait_for_function("() => document.getElementById('state').textContent === 'ictal'")  # each loop has one
    expect(page.locator("#latency")).to_contain_text("ms")
    sender.kill()
    expect(page.locator("#state")).to_have_text("stream lost")
    expect(page.locator("#not-live")).to_be_visible()
    page.locator("#events [data-tone=ictal]").first.click()
    expect(page.locator("#reviewing")).to_contain_text("ictal at")
    monitor.kill()
    expect(page.locator("#state")).to_have_text("disconnected")


def test_the_cursor_hits_a_target(page, start):
    page.goto(start("rtdetect", "demo", "cursor", "--view", "--speed", 20).url)
    expect(page.locator("#task")).to_be_visible()
    expect(page.locator("#score")).to_have_text(re.compile("Hits [1-9]"))
