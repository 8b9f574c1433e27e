"""Recording a live signal, its markers and its events, without ever holding up detection."""

import math
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from rtdetect.base.alarms import RESUMED, STOPPED
from rtdetect.base.atomic import check_target
from rtdetect.base.events import CursorEvent, Event, StateEvent
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.engine.run_loop import RecorderState, Sink
from rtdetect.outputs.edf.file import bytes_a_second
from rtdetect.outputs.edf.splitting import SplitFile, SplitWriter
from rtdetect.outputs.edf.writer import EdfWriter, sample_width

_TURN_S = 0.1
_FLUSH_S = 0.5
_STATE_S = 1.0
_LITTLE_ROOM_S = 3600.0
_MOST_WAITING_BYTES = 256 << 20
_STALL_S = 60.0  # a long file can take half of that to rescale
_STALLED = "the disk does not answer"
_TOO_SLOW = "the disk is too slow"


class RecorderSink(Sink):
    """Writes EDF+ or BDF+, by the suffix, on a thread of its own: one file, or one for every `split` seconds.

    `report(status, detail)` hears when a full or slow disk stops the recording, when it resumes, and of clipping.
    `show` hears the recorder's state every second, and `warn(message)` at the close if the recording is incomplete.
    """

    def __init__(
        self,
        path: Path,
        header: Header,
        overwrite: bool,
        report: Callable[[str, str], None],
        warn: Callable[[str], None],
        split: float | None = None,
        show: Callable[[RecorderState], None] = lambda state: None,
    ) -> None:
        self._header, self._report, self._warn, self._show = header, report, warn, show
        self._writer: EdfWriter | SplitWriter
        if split is None:
            check_target(path, overwrite)
            self._writer = EdfWriter(path, header, overwrite, self._tell)
        else:
            self._writer = SplitWriter(path, header, split, self._tell)
        self._bytes_a_second = bytes_a_second(header, sample_width(path))
        self._waiting: deque[Chunk] = deque()
        self._notes: deque[Annotation] = deque()
        self._bytes_in = self._bytes_out = 0
        self._overrun = self._cramped = self._stalled = False
        self._active = time.monotonic()
        self._failure = self._loss = ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    @property
    def files(self) -> list[SplitFile]:
        """Those of a split recording."""
        return self._writer.files if isinstance(self._writer, SplitWriter) else []

    def samples(self, chunk: Chunk) -> None:
        self._watch()
        backlog = self._bytes_in - self._bytes_out
        if backlog < _MOST_WAITING_BYTES / (2 if self._overrun else 1):
            if self._overrun:
                self._tell(f"{RESUMED}{self._writer.path} is being written again, after a gap")
            self._overrun = False
            self._bytes_in += chunk.samples.nbytes
            self._waiting.append(chunk)
        elif not self._overrun:
            self._overrun, self._loss = True, self._failure or _TOO_SLOW
            self._tell(f"{STOPPED}{self._writer.path} has a gap from here on: {self._loss}; detection goes on")

    def annotation(self, annotation: Annotation) -> None:
        self._notes.append(annotation)

    def event(self, event: Event) -> None:
        if isinstance(event, StateEvent):
            onset, text = event.onset, f"{event.state} {' '.join(event.channels)}"
        elif isinstance(event, CursorEvent):
            onset, text = event.time, event.direction
        else:
            onset, text = event.time, f"{event.status}: {event.detail}"
        self._notes.append(Annotation(onset, 0.0, f"rtdetect: {text.strip()}"))

    def close(self, duration: float) -> None:
        self._closing.set()
        self._thread.join()
        if problem := self._failure or self._loss:
            self._warn(f"{self._writer.path} is incomplete: {problem}")

    def _watch(self) -> None:
        """A write to a network share that has gone may never return, and then the recorder's thread cannot say so."""
        stalled = time.monotonic() - self._active > _STALL_S
        if stalled != self._stalled and not (self._failure or self._overrun):
            path = self._writer.path
            if stalled:
                self._show(RecorderState(path, _STALLED))
                self._tell(f"{STOPPED}cannot write {path}: {_STALLED}; detection goes on, and signal waits in memory")
            else:
                self._tell(f"{RESUMED}{path} is being written again, and no sample was lost")
        self._stalled = stalled

    def _work(self) -> None:
        flushed = shown = -math.inf
        unflushed = False
        while not self._closing.wait(_TURN_S):
            self._active = time.monotonic()
            unflushed |= bool(self._waiting or self._notes)
            self._drain()
            if (unflushed or self._failure) and time.monotonic() - flushed > _FLUSH_S:
                self._attempt(self._writer.flush)
                flushed, unflushed = time.monotonic(), False
            if time.monotonic() - shown > _STATE_S:
                self._show_state()
                shown = time.monotonic()
        if self._failure:
            self._attempt(self._writer.flush)
        self._drain()
        self._attempt(self._writer.close)

    def _drain(self) -> None:
        """While writing fails, the samples stay in the queue, and only `flush` tries again."""
        for _ in range(len(self._notes)):
            self._writer.annotation(self._notes.popleft())
        for _ in range(len(self._waiting)):
            if self._failure:
                return
            chunk = self._waiting.popleft()
            self._attempt(partial(self._writer.samples, chunk))
            self._bytes_out += chunk.samples.nbytes
            self._active = time.monotonic()

    def _attempt(self, write: Callable[[], None]) -> None:
        """Report the first failure of a run of them, and the first success after it."""
        try:
            write()
        except Exception as error:  # whatever it is, the recording has stopped, and somebody must be told
            first, self._failure = not self._failure, getattr(error, "strerror", None) or repr(error)
            if first:
                held = _MOST_WAITING_BYTES / (8 * len(self._header.labels) * self._header.rate)
                self._tell(
                    f"{STOPPED}cannot write {self._writer.path}: {self._failure}; detection goes on, and "
                    f"{_spelt(held)} of signal can wait in memory"
                )
        else:
            if self._failure:
                self._failure = ""
                if not self._overrun:
                    self._tell(f"{RESUMED}{self._writer.path} is being written again, and no sample was lost")

    def _show_state(self) -> None:
        path, left = self._writer.path, None
        with suppress(OSError, StopIteration):
            folder = next(folder for folder in path.resolve().parents if folder.exists())
            left = shutil.disk_usage(folder).free / self._bytes_a_second
        if left is not None and not self._failure:
            if left < _LITTLE_ROOM_S and not self._cramped:
                self._tell(f"the disk has room for only {_spelt(left)} more of {path}")
            self._cramped = left < _LITTLE_ROOM_S * (2 if self._cramped else 1)
        self._show(RecorderState(path, self._failure or _TOO_SLOW * self._overrun, left))

    def _tell(self, detail: str) -> None:
        self._report("recording", detail)


def _spelt(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.0f} s"
