"""The cursor task's page in a real browser: what it draws, and when it says that it did."""

import time

import pytest

from rtdetect.app.cursor.protocol import TaskPlan
from rtdetect.app.cursor.task import TargetTask
from tests.sources.lsl.lab import until

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect

COUNT_BEEPS = """window.beeps = 0; const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function () { beeps++; start.call(this); };
Object.defineProperty(BaseAudioContext.prototype, "state", { get: () => "running" });"""


def test_a_cue_lights_the_patch_beeps_and_is_reported_by_rtdetects_clock(page, serve):
    sink = serve(task="cursor")
    rest = TargetTask(TaskPlan(patch=True, beep=True), calibrate=True).state() | {"phase": "calibration"}
    sink.task(rest)
    page.add_init_script(COUNT_BEEPS)
    page.goto(sink.url)
    expect(page.locator("#patch")).to_have_css("background-color", "rgb(0, 0, 0)")

    asked = time.perf_counter()
    sink.task(rest | {"cue": "left", "feedback": True, "serial": 1})
    expect(page.locator("#patch")).to_have_css("background-color", "rgb(255, 255, 255)")
    until(lambda: any(list(sink.task_reports)))
    (report,) = filter(None, list(sink.task_reports))
    assert report["serial"] == 1 and asked - report["error"] < report["drawn"] < time.perf_counter() + report["error"]
    assert page.evaluate("beeps") == 1
    assert page.locator("#cue").evaluate("(cue) => getComputedStyle(cue, '::before').rotate") == "180deg"
    expect(page.locator("#cursor")).to_be_visible()

    sink.task(rest | {"phase": "task", "target": "right", "target_size": 0.5, "hidden": True, "serial": 2})
    expect(page.locator("#target")).to_be_visible()
    arena, target = (page.locator(name).bounding_box() for name in ("#arena", "#target"))
    assert target["x"] == pytest.approx(arena["x"] + 0.75 * arena["width"], abs=1)
    assert page.locator("#cursor").is_hidden() and page.evaluate("beeps") == 2
