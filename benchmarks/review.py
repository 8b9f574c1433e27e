"""`rtdetect review` on a day's recording, in headless Chromium: `python -m benchmarks.review [HOURS]`.

The recording repeats one generated hour with its seizures. It needs 1 GB of disk.
"""

import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil

from benchmarks.speed.common import Row, brief, edf, measure
from rtdetect.app.console import print_table
from tests.outputs.view.browser import chromium, new_page

_PAGES = 100
_MNE = "import mne, sys; mne.io.read_raw_edf(sys.argv[1], verbose='error').get_data(tmax=10)"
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
    """The most MB that a process has held in memory: alone, and together with those that it started."""

    def __init__(self, pid: int) -> None:
        super().__init__(daemon=True)
        self._process = psutil.Process(pid)
        self.alone = self.together = 0.0
        self.start()

    def run(self) -> None:
        while self._process.is_running():
            with suppress(psutil.Error):
                sizes = [one.memory_info().rss / 1e6 for one in (self._process, *self._process.children())]
                self.alone, self.together = max(self.alone, sizes[0]), max(self.together, sum(sizes))
            time.sleep(0.2)


def turn_pages(page: Any, when: str) -> Row:
    seconds = [page.evaluate(_CLICK, (0.3 + 0.618034 * i) % 1) for i in range(_PAGES)]
    return Row(f"a page anywhere, {when}", f"median {brief(np.median(seconds))}, slowest {brief(max(seconds))}")


def review(path: Path) -> Iterator[Row]:
    measure("-m", "rtdetect", "info", path)  # so that no first import is timed
    peer = measure("-c", _MNE, path)[0]
    with chromium() as browser:
        page = new_page(browser)
        page.set_default_timeout(0)
        began = time.perf_counter()
        command = [sys.executable, "-m", "rtdetect", "review", str(path)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
            try:
                memory = PeakMemory(server.pid)
                page.goto(server.stdout.readline().strip(), wait_until="commit")
                page.wait_for_function("() => document.getElementById('traces')?.dataset.start")
                first = time.perf_counter() - began
                yield Row(
                    "command to first page", brief(first), f"MNE reads 10 s: {brief(peer)}", f"{first / peer:.2f}x"
                )
                page.wait_for_function("() => /detecting, [1-9]/.test(summary.textContent)", polling=100)
                yield turn_pages(page, "while detecting")
                page.wait_for_function("() => !/detecting/.test(summary.textContent)", polling=500)
                yield Row("detection is through", brief(time.perf_counter() - began), page.inner_text("#summary"))
                yield turn_pages(page, "afterwards")
                yield Row("peak memory", f"{memory.alone:.0f} MB, with the detector's process {memory.together:.0f} MB")
            finally:
                server.terminate()


def main(hours: int = 24) -> None:
    with TemporaryDirectory(prefix="rtdetect-bench-") as folder:
        print_table(["work", "rtdetect", "beside it", "ratio"], list(review(edf(Path(folder), hours))))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
