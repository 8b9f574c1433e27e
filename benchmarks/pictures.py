"""Renew the pages' pictures in docs/ from generated signal: `python -m benchmarks.pictures`."""

import os
import re
import subprocess
import sys
import time
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from rtdetect import Detector, load_model, open_recording
from rtdetect.base.events import StateEvent
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.engine.run_loop import RecorderState
from rtdetect.outputs.view.live import ViewSink
from rtdetect.simulator.generate import generate
from rtdetect.simulator.saving import save
from rtdetect.sources.recording import Recording
from tests.outputs.view.browser import chromium, new_page

DOCS = Path(__file__).parents[1] / "docs"
_SEED, _PART_S, _PARTS = 3, 600, 4
_START = datetime(2026, 3, 9, 2, 14)


def night() -> Recording:
    """One generated person's seizure, several times over."""
    once = generate("seizure", _PART_S, _SEED)
    whole = open_recording(np.tile(once.read(), (_PARTS, 1)), rate=once.header.rate, channels=once.header.labels)
    seizures = [mark for mark in once.annotations if mark.text == "seizure"]
    marks = tuple(Annotation(a.onset + part * _PART_S, a.duration, a.text) for part in range(2) for a in seizures)
    return replace(whole, header=replace(whole.header, name="Generated EEG", start=_START), annotations=marks)


def take(page: Any, name: str, folder: Path) -> None:
    page.wait_for_timeout(1500)
    page.screenshot(path=folder / name)
    print(folder / name)


def review(browser: Any, path: Path, folder: Path) -> None:
    command = [sys.executable, "-m", "rtdetect", "review", str(path)]
    environment = {**os.environ, "RTDETECT_CACHE": str(path.parent)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            page = new_page(browser)
            page.goto(server.stdout.readline().strip())
            page.locator("#summary", has_text=re.compile("labelled caught")).wait_for(timeout=0)
            page.select_option("#span", "15")
            page.select_option("#gain", "200")
            for key in ("w", "A", "B", "Enter", "n", "s", "n", "s", "n", "u", "p", "p"):
                page.keyboard.press(key)
                page.wait_for_timeout(200)
            take(page, "review.png", folder)
            page.keyboard.press("g")
            take(page, "review-trends.png", folder)
        finally:
            server.terminate()


def view(browser: Any, recording: Recording, scratch: Path, folder: Path) -> None:
    """Quickly up to the second alarm, and from there at the pace of an amplifier."""
    header, model = recording.header, load_model("seizure")
    detector = Detector(model, header.rate, header.labels)
    sink = ViewSink(header, model, detector.threshold, verdicts=scratch / "live.verdicts.tsv")
    samples, step, alarms = recording.read(), round(header.rate / 4), []
    due = time.perf_counter()
    try:
        page = new_page(browser)
        page.goto(sink.url)
        page.select_option("#span", "15")
        page.select_option("#gain", "200")
        page.check("#sound")
        sink.recorder(RecorderState(Path("night.edf"), "", 40 * 86400.0))
        for start in range(0, len(samples), step):
            chunk, began = Chunk(start, samples[start : start + step]), time.perf_counter()
            for event in detector.push(chunk.samples):
                sink.event(event)
                alarms += [event.time] if isinstance(event, StateEvent) and event.state == "ictal" else []
            sink.latency(time.perf_counter() - began)
            if len(detector.readings.times):
                sink.readings(detector.readings)
            sink.samples(chunk)
            if detector.time == 30:
                page.locator("#icpc-note", has_text="Global").wait_for(timeout=0)  # the kernels are compiled
            if len(alarms) > 1 and detector.time > alarms[1] + 8:
                break
            due = due + 0.25 if detector.time > _PART_S + recording.annotations[0].onset else time.perf_counter()
            time.sleep(max(due - time.perf_counter(), 0.002))
        page.screenshot(path=folder / "view.png")
        print(folder / "view.png")
    finally:
        sink.close(detector.time)


def main(folder: Path = DOCS) -> None:
    recording = night()
    with TemporaryDirectory(prefix="rtdetect-pictures-") as scratch, chromium() as browser:
        save(recording, Path(scratch) / "night.edf")
        review(browser, Path(scratch) / "night.edf", folder)
        view(browser, recording, Path(scratch), folder)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
