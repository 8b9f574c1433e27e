"""`rtdetect review` in headless Chromium, on a day's recording or on a week in hourly files.

Both repeat one generated hour with its seizures.
"""

import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from rtdetect.simulator.generate import generate
from rtdetect.simulator.saving import save
from tests.outputs.view.browser import chromium, new_page, why_no_browser

from .common import DETECT, Row, brief, edf, measure

_PAGES = 100
_MNE = "import mne, sys; mne.io.read_raw_edf(sys.argv[1], verbose='error').get_data(tmax=10)"
_THROUGH = "() => /long/.test(summary.textContent) && !/detecting/.test(summary.textContent)"
# Seconds from a click on the strip until the page that it asks for is drawn.
_CLICK = """(share) => new Promise((done) => {
    const [traces, strip] = ["traces", "trend"].map((id) => document.getElementById(id));
    const [before, began] = [traces.dataset.start, performance.now()];
    const watcher = new MutationObserver(() => {
        if (traces.dataset.start === before) return;
        watcher.disconnect();
        done((performance.now() - began) / 1000);
    });
    watcher.observe(traces, { attributeFilter: ["data-start"] });
    const { left, width } = strip.getBoundingClientRect();
    strip.dispatchEvent(new PointerEvent("pointerdown", { buttons: 1, clientX: left + 70 + share * (width - 128) }));
})"""


class PeakMemory(threading.Thread):
    """The most MB that a process has held in memory: alone, and together with those that it started.

    `cpu` is the most seconds that one of those has used.
    """

    def __init__(self, pid: int) -> None:
        super().__init__(daemon=True)
        self._process = psutil.Process(pid)
        self.alone = self.together = self.cpu = 0.0
        self.start()

    def run(self) -> None:
        while self._process.is_running():
            with suppress(psutil.Error):
                sizes = [one.memory_info().rss / 1e6 for one in (self._process, *self._process.children())]
                self.alone, self.together = max(self.alone, sizes[0]), max(self.together, sum(sizes))
                self.cpu = max([self.cpu, *(sum(one.cpu_times()[:2]) for one in self._process.children())])
            time.sleep(0.2)


def turn_pages(page: Any, when: str) -> Row:
    seconds = [page.evaluate(_CLICK, (0.3 + 0.618034 * i) % 1) for i in range(_PAGES)]
    return Row(f"a page anywhere, {when}", f"median {brief(seconds)}, slowest {brief(max(seconds))}")


def hourly_files(folder: Path, hours: int) -> Path:
    """Copies of one generated hour, each with its own start."""
    hour, first, start = generate("seizure", 3600, 0), folder / "ann" / "h0.edf", datetime(2026, 3, 9)
    save(replace(hour, header=replace(hour.header, start=start), annotations=()), first)
    for number in range(1, hours):
        begins = start + timedelta(hours=number)
        with shutil.copyfile(first, first.with_stem(f"h{number}")).open("r+b") as file:
            file.seek(98)  # the day within `Startdate 09-MAR-2026`, and below the header's own date and time
            file.write(f"{begins:%d}".encode())
            file.seek(168)
            file.write(f"{begins:%d.%m.%y%H.%M.%S}".encode())
    return first.parent


@contextmanager
def reviewing(page: Any, path: Path) -> Iterator[PeakMemory]:
    """Yields once the first page is drawn."""
    command = [sys.executable, "-m", "rtdetect", "review", str(path), *["--join"] * path.is_dir()]
    environment = {**os.environ, "RTDETECT_CACHE": str(path.parent)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment
    ) as server:
        try:
            memory = PeakMemory(server.pid)
            page.goto(server.stdout.readline().strip(), wait_until="commit")
            page.wait_for_function("() => document.getElementById('traces')?.dataset.start")
            yield memory
        finally:
            server.terminate()


def _review(path: Path) -> Iterator[Row]:
    if reason := why_no_browser():
        yield Row("review", f"skipped: {reason}")
        return
    one = next(path.iterdir()) if path.is_dir() else path
    measure("-m", "rtdetect", "analyze", "trends", edf(path.parent, 0.1), "--json")  # so that no compiling is timed
    measure(*DETECT, edf(path.parent, 0.1))
    peer = measure("-c", _MNE, one)[0]
    detect = measure(*DETECT, path, *["--join"] * path.is_dir())[0]
    with chromium() as browser:
        page = new_page(browser)
        page.set_default_timeout(0)
        began = time.perf_counter()
        with reviewing(page, path) as memory:
            first = time.perf_counter() - began
            yield Row(
                "review, from the command to the first page",
                brief(first),
                f"MNE reads 10 s: {brief(peer)}",
                f"{first / peer:.2f}x",
            )
            page.wait_for_function(_THROUGH, polling=200)
            took = time.perf_counter() - began
            said = f"{brief(took)}, {brief(memory.cpu)} of CPU"
            yield Row(
                "until detection and trends are through", said, f"detect: {brief(detect)}", f"{took / detect:.2f}x"
            )
            yield turn_pages(page, "afterwards")
            yield Row("peak memory", f"{memory.alone:.0f} MB, with the detector's process {memory.together:.0f} MB")
        began = time.perf_counter()
        with reviewing(page, path):
            page.wait_for_function(_THROUGH)
            yield Row(
                "the second time, to every alarm", brief(time.perf_counter() - began), page.inner_text("#summary")
            )
        shutil.rmtree(path.parent / "review")
        with reviewing(page, path):
            page.wait_for_function("() => /detecting, [1-9]/.test(summary.textContent)", polling=100)
            yield turn_pages(page, "while detecting")


def review(folder: Path) -> Iterator[Row]:
    return _review(edf(folder, 24))


def review_week(folder: Path) -> Iterator[Row]:
    with TemporaryDirectory(dir=folder) as name:
        yield from _review(hourly_files(Path(name), 168))
