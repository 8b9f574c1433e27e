"""Recording a live signal, its markers and its events, without ever holding up detection."""

import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rtdetect.base.atomic import check_target
from rtdetect.base.events import CursorEvent, Event, StateEvent
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.engine.run_loop import Sink
from rtdetect.outputs.edf.writer import EdfWriter

_TURN_S = 0.1
_FLUSH_S = 0.5
_MOST_WAITING_BYTES = 256 << 20


class RecorderSink(Sink):
    """Writes EDF+ or BDF+, by the suffix, on a thread of its own. The file is valid all along.

    `report(status, detail)` hears when samples are lost to a full or slow disk, when writing resumes, and of
    clipping. `warn(message)` hears at the close if the file is incomplete.
    """

    def __init__(
        self,
        path: Path,
        header: Header,
        overwrite: bool,
        report: Callable[[str, str], None],
        warn: Callable[[str], None],
    ) -> None:
        check_target(path, overwrite)
        self._path = path
        self._report = report
        self._warn = warn
        self._writer = EdfWriter(path, header, overwrite, lambda detail: self._report("recording", detail))
        self._waiting: deque[Chunk | Annotation] = deque()
        self._bytes_in = self._bytes_out = 0
        self._overrun = self._failing = False
        self._problem: str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def samples(self, chunk: Chunk) -> None:
        backlog = self._bytes_in - self._bytes_out
        if backlog < _MOST_WAITING_BYTES / (2 if self._overrun else 1):
            self._overrun = False
            self._bytes_in += chunk.samples.nbytes
            self._waiting.append(chunk)
        elif not self._overrun:
            self._overrun = True
            self._report("recording", f"the disk is too slow, so {self._path} has a gap here; detection goes on")

    def annotation(self, annotation: Annotation) -> None:
        self._waiting.append(annotation)

    def event(self, event: Event) -> None:
        if isinstance(event, StateEvent):
            onset, text = event.onset, f"{event.state} {' '.join(event.channels)}"
        elif isinstance(event, CursorEvent):
            onset, text = event.time, event.direction
        else:
            onset, text = event.time, f"{event.status}: {event.detail}"
        self._waiting.append(Annotation(onset, 0.0, f"rtdetect: {text.strip()}"))

    def close(self, duration: float) -> None:
        self._closing.set()
        self._thread.join()
        if self._problem:
            self._warn(f"{self._path} is incomplete: {self._problem}")

    def _work(self) -> None:
        flushed, unflushed = time.monotonic(), False
        while not self._closing.wait(_TURN_S):
            unflushed |= bool(self._waiting)
            self._drain()
            if unflushed and time.monotonic() - flushed > _FLUSH_S:
                self._attempt(self._writer.flush)
                flushed, unflushed = time.monotonic(), False
        self._drain()
        self._attempt(self._writer.close)

    def _drain(self) -> None:
        for _ in range(len(self._waiting)):
            item = self._waiting.popleft()
            if isinstance(item, Annotation):
                self._writer.annotation(item)
            else:
                self._attempt(partial(self._writer.samples, item))
                self._bytes_out += item.samples.nbytes

    def _attempt(self, write: Callable[[], None]) -> None:
        """Report the first failure of a run of them, and the first record that is written after it."""
        records = self._writer.records
        try:
            write()
        except OSError as error:
            self._problem = error.strerror or str(error)
            if not self._failing:
                self._report("recording", f"cannot write {self._path}: {self._problem}; detection goes on")
            self._failing = True
        else:
            if self._failing and self._writer.records > records:
                self._failing = False
                self._report("recording", f"{self._path} is being written again, after a gap")
