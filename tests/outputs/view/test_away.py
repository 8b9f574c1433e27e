"""The live page for someone who comes back to it: alarms that stay, verdicts, and ways to read the EEG."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy import signal

from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.events import StateEvent, StatusEvent
from rtdetect.base.signal import Chunk
from rtdetect.engine.pipeline import Readings
from rtdetect.sources.labels.verdicts import Verdict, read_verdicts
from tests.outputs.view.signals import MARKUP, RATE, header_of, noise
from tests.outputs.view.test_live import wait_until
from tests.outputs.view.test_page import RED, extent, painted, streaming

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect

LISTEN = "window.beeps = []; OscillatorNode.prototype.stop = function () { beeps.push(this.frequency.value) }"


def test_an_alarm_stays_through_a_lost_stream_and_a_reload_and_is_judged_live(page, serve):
    sink = serve(replace(header_of(name="bed 4"), start=datetime(2026, 3, 9, 23, 59, 50)))
    for event in (StateEvent(8, "ictal", 5, 0.9), StateEvent(20, "postictal", 17, 0.9)):
        sink.event(event)
    sink.samples(Chunk(0, noise(25)))
    page.add_init_script(LISTEN)
    page.goto(sink.url)
    expect(page.locator("#alarm-list button")).to_have_text(["Seizure 23:59:55 · 12 s"])
    for event in (StateEvent(24, "ictal", 21, 0.9), StatusEvent(25, "lost", ""), StateEvent(25, "unknown", 25, 0)):
        sink.event(event)
    expect(page.locator("#state")).to_have_text("stream lost")
    page.reload()
    listed = ["Stream lost 00:00:15 · still", "Seizure 00:00:11 · 4 s", "Seizure 23:59:55 · 12 s"]
    expect(page.locator("#alarm-list button.new")).to_have_text(listed)
    expect(page).to_have_title("⚠ 2 seizures · STREAM LOST · bed 4 · rtdetect")

    page.locator("#alarm-list button").last.click()
    expect(page.locator("#selected")).to_contain_text("23:59:55 alarm")
    for key in "ft":
        page.keyboard.press(key)
    page.keyboard.insert_text(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#events")).to_contain_text(MARKUP)
    assert read_verdicts(sink.verdicts) == [Verdict(5, 17, "false_alarm", MARKUP)]
    assert "2026-03-09T23:59:55" in sink.verdicts.read_text()

    page.keyboard.press("a")
    expect(page.locator("#acknowledge")).to_be_hidden()
    page.reload()
    expect(page.locator("#events mark:not(:empty)")).to_have_text("false alarm")
    expect(page).to_have_title("STREAM LOST · bed 4 · rtdetect")
    expect(page.locator("#alarm-count")).to_have_text("1 seizure, 1 false alarm")
    assert page.locator("img").count() == 0

    page.check("#sound")
    sink.event(StatusEvent(30, "connected", ""))
    sink.samples(Chunk(30 * RATE, np.zeros((40 * RATE, 19))))
    expect(page.locator("#alarm-list button.new")).to_have_text(re.compile("Not judged 00:00:15 · 45 s so far"))
    with streaming(sink, start=70 * RATE):
        expect(page.locator("#state")).to_have_text("unknown")
        page.evaluate("beeps.length = 0")
        page.wait_for_function("() => beeps.includes(440)")


def test_red_follows_the_seizure_and_settings_survive_a_reload(page, serve):
    sink = serve(header_of([*TEN_TWENTY, "ECG"]))
    sink.event(StateEvent(8, "ictal", 5, 0.9, ("Fp1-F7",)))
    sink.samples(Chunk(0, noise(12, 20)))
    page.goto(sink.url)
    expect(page.locator("#traces")).to_have_attribute("aria-label", re.compile("Fp1-F7, .*, Cz-Pz, ECG$"))
    assert extent(page, RED, 0, 0.04)[1] < 60
    spread = Readings(np.array([12.0]), np.array([0.9]))
    spread.channels = ("Cz-Pz",)
    sink.readings(spread)
    wait_until(lambda: extent(page, RED, 0, 0.04)[0] > 300)

    chosen = {"montage": "average", "gain": "70", "span": "20", "highpass": "1.6", "lowpass": "35", "notch": "60"}
    for name, value in chosen.items():
        page.select_option(f"#{name}", value)
    page.reload()
    expect(page.locator("#filters")).to_contain_text("Average of 19 · 1.6–35 Hz")
    painted(page)
    assert {name: page.input_value(f"#{name}") for name in chosen} == chosen

    samples = noise(4, 1)[:, 0] + 300
    ours = page.evaluate(
        """async (samples) => {
            const { design, filter } = await import("./filters.js"), values = Float64Array.from(samples);
            filter(values, design({ highpass: 1.6, lowpass: 35, notch: 60 }, 256));
            return [...values];
        }""",
        samples.tolist(),
    )
    sections = [signal.butter(1, 1.6, "highpass", fs=RATE, output="sos"), signal.butter(4, 35, fs=RATE, output="sos")]
    sections.append(np.concatenate(signal.iirnotch(60, 15, RATE)))
    np.testing.assert_allclose(ours, signal.sosfilt(np.vstack(sections), samples - samples[0]), atol=1e-3)
