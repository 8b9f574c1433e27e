"""The closed loop between a source and its sinks: the task, the decoder, and the training in between."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future

import numpy as np

from rtdetect.app.cursor.live_decoder import LiveDecoder, steady
from rtdetect.app.cursor.task import TargetTask
from rtdetect.base.electrodes import is_auxiliary
from rtdetect.base.events import Event, StatusEvent
from rtdetect.base.gaps import BRIDGED_GAP_S
from rtdetect.base.signal import Annotation, Chunk, Header, Item
from rtdetect.base.units import parse_unit
from rtdetect.condition.amplitude import AmplitudeCheck
from rtdetect.engine.pipeline import Readings
from rtdetect.engine.session import Sink
from rtdetect.pipelines.cursor.directions import TARGET, UPDATES_A_SECOND
from rtdetect.sources.recording import Recording


class Loop:
    """Give it a `pilot`, or `train` to make one from the calibration.

    `train` runs on a thread of its own while samples go on being taken, so that the task does not begin
    with a backlog.
    """

    def __init__(
        self,
        header: Header,
        task: TargetTask,
        sinks: Sequence[Sink],
        pilot: LiveDecoder | None,
        train: Callable[[Recording], LiveDecoder],
    ) -> None:
        self.pilot = pilot
        self.time = 0.0
        self._header = header
        self._task = task
        self._sinks = sinks
        self._train = train
        self._training: Future[LiveDecoder] | None = None
        self._chunks: list[Chunk] = []
        self._cues: list[Annotation] = []
        self._scale = np.array([parse_unit(unit) or 1.0 for unit in header.units])
        eeg = [column for column, label in enumerate(header.labels) if not is_auxiliary(label)]
        self._amplitude = AmplitudeCheck(header.rate, eeg, self._scale)

    def take(self, item: Item) -> None:
        """Raises what training raised, if it has failed."""
        if isinstance(item, Chunk):
            self._chunk(item)
        elif isinstance(item, StatusEvent):
            self._publish([item])
            if item.status == "lost":
                self._task.interrupt()
                self._publish(self.pilot.interrupt() if self.pilot else [])
                self._show(steady(self.time, self.time + 1 / UPDATES_A_SECOND))  # a game must not run on

    def _chunk(self, chunk: Chunk) -> None:
        start = chunk.start / self._header.rate
        if start - self.time > BRIDGED_GAP_S:
            self._task.interrupt()
        self.time = (chunk.start + len(chunk.samples)) / self._header.rate
        if self.pilot is not None:
            events, readings = self.pilot.push(chunk, self._task.steering)
            self._publish(events)
        else:
            readings = steady(start, self.time)
        if self._task.phase == "calibration":
            self._chunks.append(chunk)
            with np.errstate(over="ignore"):
                self._publish(self._amplitude.push(chunk.samples * self._scale, chunk.start))
        if len(readings.times) and readings.velocity is not None:
            self._show(readings)
            for time, velocity in zip(readings.times.tolist(), readings.velocity.tolist(), strict=True):
                for marker in self._task.advance(time, velocity):
                    self._mark(marker)
        for sink in self._sinks:
            sink.samples(chunk)
        if self._task.phase == "training":
            if self._training is None:
                self._start_training()
            elif self._training.done():
                self.pilot = self._training.result()
                self._task.begin_targets()

    def _mark(self, marker: Annotation) -> None:
        for sink in self._sinks:
            sink.annotation(marker)
        if self.pilot is None:
            self._cues.append(marker)
        elif marker.text.startswith(TARGET):
            self._publish(self.pilot.begin_trial(marker.onset))

    def _publish(self, events: Sequence[Event]) -> None:
        for event in events:
            for sink in self._sinks:
                sink.event(event)

    def _show(self, readings: Readings) -> None:
        for sink in self._sinks:
            sink.readings(readings)

    def _start_training(self) -> None:
        recording, self._chunks = _in_memory(self._header, self._chunks, self._cues), []
        self._training = future = Future[LiveDecoder]()

        def work() -> None:
            try:
                future.set_result(self._train(recording))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=work, name="training", daemon=True).start()  # an executor would hold up Ctrl-C


def _in_memory(header: Header, chunks: Sequence[Chunk], cues: Sequence[Annotation]) -> Recording:
    """Live chunks are tiny, so neighbours are joined into pieces of a few seconds as they are read."""
    starts = np.array([chunk.start for chunk in chunks])
    ends = starts + [len(chunk.samples) for chunk in chunks]
    breaks = np.flatnonzero((starts[1:] != ends[:-1]) | (np.diff(starts // round(4 * header.rate)) > 0)) + 1
    pieces = list(zip([0, *breaks], [*breaks, len(chunks)], strict=True))

    def reader(first: int, last: int) -> Iterator[Chunk]:
        for a, b in pieces:
            start, end = max(int(starts[a]), first), min(int(ends[b - 1]), last)
            if start < end:
                samples = np.vstack([chunk.samples for chunk in chunks[a:b]])
                yield Chunk(start, samples[start - starts[a] : end - starts[a]])

    return Recording(header, "calibration", int(ends[-1]), reader, tuple(cues))
