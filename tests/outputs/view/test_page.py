"""The page in a real browser, on signals and events that the tests make."""

import re
import signal
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.events import CursorEvent, StateEvent, StatusEvent
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.engine.pipeline import Readings
from tests.outputs.view.signals import MARKUP, RATE, header_of, noise, sine

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect

# The highest and the lowest pixel of a colour between two shares of a canvas's width, above its time axis.
EXTENT = """([id, colour, from, to]) => {
    const canvas = document.getElementById(id), left = Math.round(from * canvas.width);
    const pen = canvas.getContext("2d");
    const { data, width } = pen.getImageData(left, 0, (to - from) * canvas.width, canvas.height - 18);
    const rows = [];
    for (let i = 0; i < data.length; i += 4) {
        if (colour.every((c, k) => Math.abs(data[i + k] - c) < 60)) rows.push(Math.floor(i / 4 / width));
    }
    return rows.length ? [rows[0], rows.at(-1)] : null;
}"""
SCALE_BAR = """(canvas) => {
    const { data } = canvas.getContext("2d").getImageData(canvas.width - 50, 0, 1, canvas.height);
    const column = data.filter((_, i) => i % 4 === 0).reduce((text, red) => text + (red < 128 ? "#" : " "), "");
    return Math.max(...column.split(" ").map((run) => run.length));
}"""
INK, RED = (27, 35, 48), (192, 21, 37)


def extent(page, colour, left, right, canvas="traces"):
    return page.wait_for_function(EXTENT, arg=[canvas, colour, left, right]).json_value()


def painted(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


@contextmanager
def streaming(sink, start=0, channels=19):
    """Keep samples coming."""
    stop = threading.Event()

    def send():
        index = start
        while not stop.wait(0.125):
            sink.samples(Chunk(index, noise(0.125, channels, seed=index)))
            index += RATE // 8

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield
    finally:
        stop.set()
        sender.join()


def test_the_state_the_panels_and_the_sound(page, serve):
    sink, samples = serve(), noise(20)
    samples[:, [TEN_TWENTY.index("O1"), TEN_TWENTY.index("O2")]] += sine(6, 20)[:, None]
    samples[:, TEN_TWENTY.index("Fz")] = 0
    sink.event(StateEvent(4, "interictal", 2, 0.9))
    sink.readings(Readings(np.arange(4, 20, 0.25), np.full(64, 0.35)))
    sink.samples(Chunk(0, samples))
    sink.latency(0.0012)
    page.add_init_script("window.beeps = []; OscillatorNode.prototype.stop = function () { beeps.push(this) }")
    page.goto(sink.url)
    expect(page.locator("[data-region=occipital]")).to_have_text(re.compile(r"0\.9|1\.0"))
    expect(page.locator("#faults")).to_have_text("Fz (flat)")
    expect(page.locator("#qpc span").nth(7)).to_contain_text("0.")
    threshold, confidence = extent(page, RED, 0.5, 0.6, "trend")[0], extent(page, INK, 0.2, 0.3, "trend")[0]
    assert threshold < confidence

    with streaming(sink, start=21 * RATE):
        expect(page.locator("#state")).to_have_text("interictal")
        expect(page.locator("#gaps")).to_have_text("1, 1.0 s in all")
        expect(page.locator("#latency")).to_have_text("1.2 ms")
        expect(page.locator("#rate")).to_contain_text("Hz (256 Hz stated)")
        page.check("#sound")
        sink.event(StateEvent(21, "ictal", 18, 0.9, ("F7-T7",)))
        expect(page.locator("#state")).to_have_text("ictal")
        expect(page.locator("#state-detail")).to_have_text("since 0:18 · F7-T7")
        page.wait_for_function("() => beeps.some((beep) => beep.frequency.value === 880)")
        expect(page.locator("#faults")).to_have_text("none")  # a faulty name's brown would pass for red
        painted(page)
        top, bottom = extent(page, RED, 0, 0.04)
        assert 30 < top < bottom < 80  # the second trace's name, and no other
    expect(page.locator("#state")).to_have_text("no signal")
    expect(page.locator("#not-live")).to_be_visible()
    sink.close(30.0)
    expect(page.locator("#state")).to_have_text("ended")
    page.get_by_role("button", name="0:18 ictal").click()
    expect(page.locator("#reviewing")).to_have_text("Not live: ictal at 0:18")


def test_an_old_event_is_drawn_negative_up_and_to_scale(page, serve):
    sink, samples = serve(header_of(["x"])), np.zeros((400 * RATE, 1))
    samples[52 * RATE : 52 * RATE + 13, 0] = -20 * np.hanning(13)
    samples[54 * RATE : 55 * RATE, 0] = sine(50, 1, 10) * np.hanning(RATE)
    sink.event(StateEvent(51, "postictal", 50, 0.9))
    sink.samples(Chunk(0, samples))
    page.goto(sink.url)
    page.get_by_role("button", name="0:50 postictal").click()
    expect(page.locator("#reviewing")).to_have_text("Not live: postictal at 0:50")
    page.select_option("#gain", "100")
    painted(page)
    grey = (85, 90, 100)  # a thin line shares its ink between pixels
    level = np.mean(extent(page, grey, 0.4, 0.45))
    height = level - extent(page, grey, 0.48, 0.55)[0]
    assert height == pytest.approx(page.locator("#traces").evaluate(SCALE_BAR), rel=0.1)  # the bar is 20 µV here
    page.select_option("#gain", "200")
    painted(page)
    assert level - extent(page, grey, 0.48, 0.55)[0] == pytest.approx(height / 2, abs=3)
    hum = np.ptp(extent(page, grey, 0.68, 0.76))
    page.select_option("#notch", "50")
    painted(page)
    assert np.ptp(extent(page, grey, 0.68, 0.76)) < hum / 4


def test_pause_holds_the_traces_but_not_the_state(page, serve):
    sink = serve()
    sink.samples(Chunk(0, noise(30)))
    page.goto(sink.url)

    def picture():
        painted(page)
        return page.locator("#traces").evaluate("(canvas) => canvas.toDataURL()")

    with streaming(sink, start=30 * RATE):
        expect(page.locator("#state")).to_have_text("unknown")
        page.wait_for_function("() => document.getElementById('traces').dataset.start >= 20")
        page.keyboard.press("Space")
        held = picture()
        sink.event(StateEvent(900, "ictal", 900, 0.9))
        expect(page.locator("#state")).to_have_text("ictal")
        assert picture() == held
        page.keyboard.press("ArrowLeft")
        assert picture() != held
        page.keyboard.press("ArrowRight")
        assert picture() == held
        page.select_option("#span", "30")
        assert picture() != held
        page.get_by_role("button", name="Back to live").click()
        expect(page.locator("#reviewing")).to_be_hidden()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_frozen_or_dead_server_is_unmistakable_and_the_next_run_is_joined(page, serve):
    sink = serve()
    sink.event(StateEvent(4, "interictal", 2, 0.9))
    page.goto(sink.url)
    with streaming(sink):
        for act, word in ((None, "interictal"), (signal.SIGSTOP, "disconnected"), (signal.SIGCONT, "interictal")):
            if act:
                sink._server.send_signal(act)
            expect(page.locator("#state")).to_have_text(word)
        sink._server.kill()
        expect(page.locator("#not-live")).to_contain_text("DISCONNECTED")
    expect(page).to_have_title("DISCONNECTED · amplifier · rtdetect")
    serve(header_of(name="second"), at=sink.url.split("/")[2])
    expect(page.locator("#source")).to_have_text("second")
    expect(page.locator("#state")).to_have_text("waiting")
    expect(page.locator("#events li")).to_have_count(0)


def test_names_with_html_show_as_text(page, serve):
    at = None if sys.platform == "darwin" else "127.0.0.2:0"  # also shows that the page works behind a token
    sink = serve(header_of([MARKUP, "b"], name=MARKUP), at=at)
    sink.annotation(Annotation(0, 0, MARKUP))
    sink.event(StatusEvent(0, "bad_channel", f"{MARKUP}: flat", (MARKUP,)))
    sink.event(StateEvent(1, "ictal", 0, 0.9, (MARKUP,)))
    page.goto(sink.url)
    with streaming(sink, channels=2):
        for place in ("#source", "#state-detail", "#faults", "#events"):
            expect(page.locator(place)).to_contain_text(MARKUP)
        sink.event(CursorEvent(2, MARKUP, 0.9))
        sink.task({"phase": "calibration", "cue": MARKUP, "target": MARKUP, "message": MARKUP})
        for place in ("#state", "#cue", "#message"):
            expect(page.locator(place)).to_have_text(MARKUP)
    assert page.locator("img").count() == 0
    assert page.evaluate("window.ran") is None


def test_the_cursor_reaches_the_wall_of_each_target_and_a_lost_stream_covers_the_task(page, serve):
    sink = serve(task="cursor")
    assert not sink.wait_for_browser(0.05)
    page.goto(sink.url)
    assert sink.wait_for_browser(90)
    places = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}
    with streaming(sink):
        for hits, (side, place) in enumerate(places.items(), 1):
            sink.task({"phase": "task", "target": side, "cursor": np.array(place), "hits": hits, "outcome": "hit"})
            expect(page.locator("#score")).to_have_text(f"Hits {hits} · Misses 0")
            cursor, target = (page.locator(name).bounding_box() for name in ("#cursor", "#target"))
            for start, size in (("x", "width"), ("y", "height")):
                assert target[start] - cursor[size] < cursor[start] < target[start] + target[size]
        assert page.locator("#task").bounding_box() == {"x": 0, "y": 0, **page.viewport_size}
    sink.event(StatusEvent(9, "lost", "no samples"))
    expect(page.locator("#task-trouble")).to_have_text("stream lost")


def test_nothing_overflows_at_laptop_tablet_and_phone_widths(page, serve):
    sink = serve(header_of(name="a very long name " * 20))
    sink.event(StateEvent(1, "ictal", 0, 0.9, ("Fp1-F7", "F7-T7", "T7-P7", "P7-O1")))
    page.goto(sink.url)
    with streaming(sink):
        expect(page.locator("#state")).to_have_text("ictal")
        for width, height in ((1366, 660), (1024, 700), (768, 950), (390, 800)):
            page.set_viewport_size({"width": width, "height": height})
            assert page.evaluate("document.documentElement.scrollWidth") == width
            assert page.locator("#traces").bounding_box()["height"] > 18 * 20
