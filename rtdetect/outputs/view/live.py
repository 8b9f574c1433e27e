"""The detector's side of the live view. It only queues; the work is done in another process."""

import json
import re
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.base.text import printable
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Readings
from rtdetect.engine.run_loop import RecorderState, Sink
from rtdetect.engine.tasks import CURSOR, TASKS
from rtdetect.outputs.view.access import Access, parse_address, require_server
from rtdetect.outputs.view.montages import LIVE_BANKS, Leads, OwnMontage
from rtdetect.outputs.view.pipe_messages import Delivery, Health, RunDescription, send
from rtdetect.outputs.view.process import helper_options
from rtdetect.sources.labels.verdicts import verdicts_path

QUEUE_BYTES = 16 << 20
_CHUNK_OVERHEAD_BYTES = 256
_QUEUE_ITEMS = 4096
_BATCH_S = 0.08
_TASK_BATCH_S = 0.03  # a person steers by what the cursor does
_IDLE_S = 0.3
_CLOSING_S = 3.0


class ViewSink(Sink):
    """Serves the run at `url`: on a free loopback port, or `at` a `HOST:PORT`.

    Nothing that a run calls ever waits, except `close`. If the server falls behind, the oldest samples are
    dropped and the page says so. The server ends with this process, however that ends.

    What is judged in the page goes to the table `verdicts`, by default one named after the stream and the time, in
    the working directory. `recording` is the file that those verdicts are about. What the cursor's page posts comes
    to `task_reports`, unchecked.
    """

    def __init__(
        self,
        header: Header,
        model: Model | None,
        threshold: float | None,
        *,
        at: str | None = None,
        verdicts: Path | None = None,
        recording: Path | None = None,
        montages: Sequence[OwnMontage] = (),
    ) -> None:
        require_server("the live view")
        for warning in Leads(header.labels, LIVE_BANKS, montages).warnings if montages else ():
            print(f"warning: {printable(warning)}", file=sys.stderr, flush=True)
        task = TASKS[model.task] if model else CURSOR
        self.verdicts = (verdicts or _named_table(header.name)) if task.finds_seizures else None
        self._header = header  # a live one learns its start from the first sample
        host, port = parse_address(at)
        access = Access.at(host)
        self._server, port = _start_server(host, port)
        self.url = access.url(port)
        self._lock = threading.Lock()
        self._news: deque[Event | Annotation] = deque(maxlen=_QUEUE_ITEMS)
        self._marks: deque[Event | Annotation] = deque(maxlen=_QUEUE_ITEMS)  # apart, so a flood costs no event
        self._readings: deque[tuple[Floats, Floats, tuple[str, ...]]] = deque(maxlen=_QUEUE_ITEMS)
        self._chunks: deque[Chunk] = deque()
        self._bytes = self._next = self._received = self._gaps = self._missing = self._skipped = 0
        self._heard: float | None = None
        self._latency: float | None = None
        self._task: dict[str, Any] | None = None
        self._recorder = RecorderState(recording) if recording else None
        self._ended = False
        self._due = 0.0
        self._wake = threading.Event()
        name = model.name if model else None
        run = RunDescription(header, name, task.name, threshold, self.verdicts, recording, tuple(montages))
        self._courier = threading.Thread(target=self._deliver, args=(access, run), name="view", daemon=True)
        self._courier.start()
        self._watched = threading.Event()
        self.task_reports: deque[Any] = deque(maxlen=_QUEUE_ITEMS)
        self._listener = threading.Thread(target=self._listen, name="view news", daemon=True)
        self._listener.start()

    def event(self, event: Event) -> None:
        self._news.append(event)

    def annotation(self, annotation: Annotation) -> None:
        self._marks.append(annotation)

    def readings(self, readings: Readings) -> None:
        self._readings.append((readings.times.copy(), readings.confidence.copy(), readings.channels))

    def samples(self, chunk: Chunk) -> None:
        if not len(chunk.samples):
            return
        now = time.monotonic()
        with self._lock:
            if chunk.start > self._next:
                self._gaps += 1
                self._missing += chunk.start - self._next
            self._heard, self._next = now, chunk.start + len(chunk.samples)
            self._received += len(chunk.samples)
            self._chunks.append(Chunk(chunk.start, chunk.samples.copy()))
            self._bytes += chunk.samples.nbytes + _CHUNK_OVERHEAD_BYTES
            while self._bytes > QUEUE_BYTES and len(self._chunks) > 1:
                oldest = self._chunks.popleft().samples
                self._bytes -= oldest.nbytes + _CHUNK_OVERHEAD_BYTES
                self._skipped += len(oldest)
        # This chunk's events are out and the next is furthest away, so the courier is in nobody's way now.
        if now >= self._due:
            self._due = now + (_TASK_BATCH_S if self._task else _BATCH_S)
            self._wake.set()

    def recorder(self, state: RecorderState) -> None:
        self._recorder = state

    def wait_for_browser(self, seconds: float) -> bool:
        """Before a run that someone must see from its start: wait that long at most for the page to be opened."""
        return self._watched.wait(seconds)

    def latency(self, seconds: float) -> None:
        """Show this as the time from a sample's arrival to its verdict."""
        self._latency = seconds

    def task(self, state: Mapping[str, Any]) -> None:
        """Show the cursor task.

        The keys are `phase`, `cue`, `target`, `cursor` (x and y in -1..1, y up), `hits`, `misses`, `trial`,
        `trials`, `outcome` and `message`.
        """
        before, self._task = self._task or {}, {**state, "cursor": [float(x) for x in state.get("cursor", (0, 0))]}
        if any(before.get(key) != state.get(key) for key in ("phase", "cue", "target", "outcome", "serial")):
            self._wake.set()

    def close(self, duration: float) -> None:
        """Let the pages show the end, for a few seconds at most, then stop the server."""
        self._ended = True
        self._wake.set()
        try:
            with suppress(subprocess.TimeoutExpired):
                self._server.wait(_CLOSING_S)
        finally:
            self._server.kill()
            self._server.wait()
            self._courier.join(_CLOSING_S)
            self._listener.join(_CLOSING_S)

    def _listen(self) -> None:
        with cast(IO[bytes], self._server.stdout) as pipe:
            for line in pipe:
                if line.strip() == b"watched":
                    self._watched.set()
                else:
                    with suppress(ValueError, RecursionError):
                        self.task_reports.append(json.loads(line))

    def _deliver(self, access: Access, run: RunDescription) -> None:
        try:
            with cast(IO[bytes], self._server.stdin) as pipe:
                send(pipe, (access, run))
                ended = False
                while not ended:
                    self._wake.wait(_IDLE_S)
                    self._wake.clear()
                    ended = self._ended
                    send(pipe, self._batch(ended))
        except OSError:
            if not self._ended:
                print("warning: the live view has stopped; detection goes on", file=sys.stderr, flush=True)

    def _batch(self, ended: bool) -> Delivery:
        news = _drain(self._news) + _drain(self._marks)  # first, so that no event overtakes the samples before it
        with self._lock:
            chunks, self._chunks, self._bytes = self._chunks, deque(), 0
            health = Health(self._heard, self._received, self._gaps, self._missing, self._skipped, self._latency)
        readings, start = _drain(self._readings), self._header.start
        return Delivery(news, _joined(chunks), readings, health, self._task, ended, start, self._recorder)


def _named_table(stream: str) -> Path:
    name = re.sub(r"\W+", "-", stream, flags=re.ASCII)[:60].strip("-") or "stream"
    return verdicts_path(Path(f"{name}-{datetime.now():%Y%m%d-%H%M%S}"))


def _drain(queue: deque[Any]) -> list[Any]:
    return [queue.popleft() for _ in range(len(queue))]


def _joined(chunks: deque[Chunk]) -> list[Chunk]:
    runs: list[tuple[int, list[Floats]]] = []
    end = None
    for start, samples in chunks:
        if start != end:
            runs.append((start, []))
        runs[-1][1].append(samples)
        end = start + len(samples)
    return [Chunk(start, np.concatenate(parts)) for start, parts in runs]


def _start_server(host: str, port: int) -> tuple["subprocess.Popen[bytes]", int]:
    """Start the server, and wait only until it has its port."""
    server = subprocess.Popen(
        [sys.executable, "-P", "-m", "rtdetect.outputs.view.process", host, str(port)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        **helper_options(),
    )
    answer = cast(IO[bytes], server.stdout).readline().decode(errors="replace").strip()
    if answer.isdigit():
        return server, int(answer)
    with server:
        raise InputError(answer or "the view's server did not start")
