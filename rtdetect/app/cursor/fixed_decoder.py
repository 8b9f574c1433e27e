"""The closed loop with a decoder that cannot learn as it goes: it is given, or trained once after the calibration."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np

from rtdetect.app.cursor.live_decoder import LiveDecoder, Verdict
from rtdetect.app.cursor.task import PAUSED, READY_S
from rtdetect.base.arrays import Floats
from rtdetect.base.events import CursorEvent, Event
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.condition.intake import Intake
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Readings
from rtdetect.pipelines.cursor.band_power import never_resting
from rtdetect.pipelines.cursor.directions import NEUTRAL_CUES, TARGET, UPDATES_A_SECOND, VECTORS
from rtdetect.sources.recording import Recording


class FixedDecoder(LiveDecoder):
    """A band-power model runs continuously. The epoch decoder decides once a target, and its direction is held.

    It is told when a trial begins, never which way. Its verdict is where it steered most, among the run's
    `directions`. It may join a run at any sample.
    """

    def __init__(self, model: Model, header: Header, sensitivity: str, directions: Sequence[str] = ()) -> None:
        super().__init__()
        signal, continuous = (header.rate, header.labels, header.units), model.meta["pipeline"] == "imagery"
        self._detector = Detector(model, *signal, sensitivity=sensitivity, continuous=continuous)
        self._eager = Detector(never_resting(model), *signal, continuous=True) if continuous else None
        self.model, self.threshold = model, self._detector.threshold
        self._rate = header.rate
        self._first: int | None = None
        self._held = (0.0, 0.0)
        self._trying_from = self._onset = math.inf
        self._classes, self._heading = directions or model.classes, np.zeros(2)

    def push(self, samples: Floats, start: int) -> list[Event]:
        self._first = start if self._first is None else self._first
        self.time = (start + len(samples)) / self._rate
        trying, held = self.time > self._trying_from, self._held
        events = self._on_the_runs_clock(self._detector.push(samples, start - self._first))
        if self._eager is None:
            self.readings = _steady(start / self._rate, self.time, held if trying else (0.0, 0.0))
        else:
            self._eager.push(samples, start - self._first)
            times, confidence, velocity = self._detector.readings
            self.readings = Readings(times + self._origin, confidence, self._eager.readings[2] if trying else velocity)
        if trying and self.readings.velocity is not None:
            self._heading += self.readings.velocity.sum(axis=0)
        return events

    def mark(self, time: float, text: str) -> list[Event]:
        if self._trying_from < math.inf and text != PAUSED:
            best = max(self._classes, key=lambda direction: float(self._heading @ VECTORS[direction]))
            self.verdicts[self._onset] = Verdict(best if self._heading.any() else None)
        self._held, self._trying_from, self._heading = (0.0, 0.0), math.inf, np.zeros(2)
        if text.removeprefix(f"{TARGET} ") not in VECTORS:
            return []
        self._onset, self._trying_from = time, time + READY_S
        return self._on_the_runs_clock(self._detector.mark(time - self._origin, NEUTRAL_CUES[0]))

    def interrupt(self) -> list[Event]:
        if self._eager is not None:
            self._eager.interrupt()
        return self._on_the_runs_clock(self._detector.interrupt())

    @property
    def _origin(self) -> float:
        return (self._first or 0) / self._rate

    def _on_the_runs_clock(self, events: Sequence[Event]) -> list[Event]:
        shifted = [replace(event, time=event.time + self._origin) for event in events]
        for i, event in enumerate(shifted):
            if isinstance(event, CursorEvent) and event.cue is not None:
                self._held, shifted[i] = VECTORS[event.direction], replace(event, cue=event.cue + self._origin)
        return self._changes(shifted)


class CalibratingDecoder(LiveDecoder):
    """Keeps the calibration, with the cursor still, and then hands over to the model that `train` makes of it.

    `train` runs on a thread of its own while samples go on being taken, so that the targets do not begin
    with a backlog.
    """

    def __init__(self, header: Header, sensitivity: str, train: Callable[[Recording], Model]) -> None:
        super().__init__()
        self._header, self._sensitivity, self._train = header, sensitivity, train
        self._intake = Intake(header.rate, header.labels, header.units)
        self._chunks: list[Chunk] = []
        self._cues: list[Annotation] = []
        self._training: Future[FixedDecoder] | None = None
        self._trained: FixedDecoder | None = None

    def push(self, samples: Floats, start: int) -> list[Event]:
        self.time = (start + len(samples)) / self._header.rate
        if self._trained is not None:
            events, self.readings = self._trained.push(samples, start), self._trained.readings
            return events
        self.readings = _steady(start / self._header.rate, self.time, (0.0, 0.0))
        if self._cues and self._training is None:
            self._chunks.append(Chunk(start, samples))
        taken = self._intake.take(samples, start)
        return [*filter(None, [taken.gap]), *taken.warnings] if taken else []

    def mark(self, time: float, text: str) -> list[Event]:
        if self._trained is not None:
            return self._trained.mark(time, text)
        self._cues.append(Annotation(time, 0.0, text))
        return []

    def interrupt(self) -> list[Event]:
        return self._trained.interrupt() if self._trained else []

    def calibrated(self) -> Model | None:
        if self._training is None:
            self._start_training()
        elif self._training.done():
            self._trained = self._training.result()
            self.model, self.verdicts = self._trained.model, self._trained.verdicts
        return self.model

    def scores(self) -> Mapping[str, Any] | None:
        return self.model.meta["scores"] if self.model else None

    def _start_training(self) -> None:
        recording, self._chunks = _in_memory(self._header, self._chunks, self._cues), []
        self._training = future = Future[FixedDecoder]()

        def work() -> None:
            try:
                future.set_result(FixedDecoder(self._train(recording), self._header, self._sensitivity))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=work, name="training", daemon=True).start()  # an executor would hold up Ctrl-C


def _steady(start: float, end: float, velocity: Sequence[float]) -> Readings:
    """One velocity for each update after `start` and up to `end` seconds."""
    first, last = (int(time * UPDATES_A_SECOND + 1e-6) + 1 for time in (start, end))
    times = np.arange(first, last) / UPDATES_A_SECOND
    return Readings(times, np.full(len(times), np.nan), np.tile(velocity, (len(times), 1)))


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
