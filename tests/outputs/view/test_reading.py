"""The reading tools, and what the live page says of sound, recording and burden, in a real browser."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from rtdetect.base.alarms import RESUMED, STOPPED
from rtdetect.base.burden import burden_at
from rtdetect.base.events import StateEvent, StatusEvent
from rtdetect.base.signal import Chunk
from rtdetect.engine.run_loop import RecorderState
from tests.outputs.view.signals import MARKUP, RATE, header_of, noise, sine
from tests.outputs.view.test_page import extent, painted

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect

MM = 96 / 25.4
CORNER = "(canvas) => canvas.getContext('2d').getImageData(0, canvas.height - 1, 1, 1).data[0]"


def test_paper_units_the_ruler_and_the_dark_theme(page, serve):
    sink = serve(header_of(["slow", "fast"]))
    sink.samples(Chunk(0, np.column_stack([sine(6.5, 30, 35), sine(21, 30, 5)])))
    page.goto(sink.url)
    page.wait_for_function("() => document.getElementById('traces').dataset.start == 20")
    page.keyboard.press("Space")
    page.select_option("#gain", "7 µV/mm")
    page.select_option("#span", "30 mm/s")
    expect(page.locator("#filters")).to_contain_text("7 µV/mm · 30 mm/s")
    box = page.locator("#traces").bounding_box()
    start = float(page.get_attribute("#traces", "data-start"))
    assert (box["width"] - 128) / (30 - start) == pytest.approx(30 * MM, rel=0.01)
    top, _ = extent(page, (85, 90, 100), 0.3, 0.4)
    level = 22 + 0.8 * (box["height"] - 40) / 2.6
    assert level - top == pytest.approx(35 / 7 * MM, abs=2)
    page.keyboard.press("?")
    page.fill("#screen", "25")  # a screen of twice the density
    page.keyboard.press("Enter")
    page.keyboard.press("Escape")
    page.wait_for_function(f"() => Math.abs(document.getElementById('traces').dataset.start - {15 + start / 2}) < 0.01")

    page.mouse.move(box["x"] + 200, box["y"] + level)
    page.mouse.down()
    page.mouse.move(box["x"] + 200 + 30 * MM, box["y"] + level, steps=2)
    page.mouse.up()
    traces = page.locator("#traces")
    expect(traces).to_have_attribute("aria-description", "slow · 0.50 s · 6.5 Hz · 70 µV peak to peak")
    for key in ("d", "ArrowDown", "Shift+ArrowLeft"):
        page.keyboard.press(key)
    expect(traces).to_have_attribute("aria-description", "fast · 0.40 s · 21.0 Hz · 10 µV peak to peak")
    assert page.input_value("#gain") == "7 µV/mm"

    assert traces.evaluate(CORNER) == 255
    page.emulate_media(color_scheme="dark")
    page.wait_for_function(f"() => ({CORNER})(document.getElementById('traces')) < 40")
    expect(page.locator("#eeg")).to_have_css("background-color", "rgb(22, 28, 38)")


def test_sound_recording_and_burden_are_plain_at_any_width(page, serve):
    sink, spans = serve(header_of(["a"], name="a long name " * 5)), [(100, 500), (3000, 3300), (3500, 3920)]
    for onset, end in spans:
        sink.event(StateEvent(onset + 3, "ictal", onset, 0.9, ("Fp1-F7", "F7-T7")))
        sink.event(StateEvent(end + 3, "postictal", end, 0.1))
    sink.samples(Chunk(3990 * RATE, noise(10, 1)))
    page.goto(sink.url)
    expect(page.locator("#sounding")).to_have_text("Sound is off", use_inner_text=True)
    expect(page.locator("#recorder")).to_have_text("Not recording")
    expect(page.locator("#burden")).to_have_text(f"Seizures: {60 * burden_at(spans, 4000):.1f} min in the last hour")
    for key in ("g", "End", "p", "Enter"):
        page.keyboard.press(key)
        painted(page)
    expect(page.locator("#selected")).to_contain_text("58:20 alarm")
    page.keyboard.press("f")
    expect(page.locator("#burden")).to_have_text(
        f"Seizures: {60 * burden_at(spans[:2], 4000):.1f} min in the last hour"
    )
    expect(page.locator("#alarm-count")).to_have_text("2 seizures, 1 false alarm")
    page.keyboard.press("a")

    sink.recorder(RecorderState(Path("night.edf"), "", 5430))
    expect(page.locator("#recorder.alert")).to_have_text("Recording · disk lasts 1 h 30 min")
    sink.recorder(RecorderState(Path("night.edf"), MARKUP, 0))
    sink.event(StatusEvent(4000, "recording", STOPPED + MARKUP))
    sink.event(StatusEvent(4000, "burden", "seizures fill 12 minutes of the last hour"))
    expect(page.locator("#recorder")).to_have_text("RECORDING STOPPED")
    expect(page.locator("#file")).to_contain_text(MARKUP)
    new = page.locator("#alarm-list button.new")
    expect(new).to_have_text([re.compile("^Seizure burden .* 12 minutes"), "Recording stopped 1:06:40 · still"])
    sink.event(StatusEvent(4020, "recording", RESUMED))
    expect(new.last).to_have_text("Recording stopped 1:06:40 · 20 s")

    for width in (1366, 1024, 700, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width
        parts = page.locator(
            "#state, #state-detail, #recorder, #sounding, #show-help, #about, #alarm-count, #acknowledge"
        )
        for a, b in combinations([part.bounding_box() for part in parts.all()], 2):
            shared = [
                min(a[x] + a[size], b[x] + b[size]) - max(a[x], b[x]) for x, size in (("x", "width"), ("y", "height"))
            ]
            assert min(shared) <= 0.5, (width, a, b)
