"""A cursor model as the closed loop uses it. It is given samples and the times of trials, never a target."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtdetect.base.events import CursorEvent, Event, StatusEvent
from rtdetect.base.signal import Chunk, Header
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Readings
from rtdetect.pipelines.cursor.directions import NEUTRAL_CUES, UPDATES_A_SECOND, VECTORS
from rtdetect.pipelines.imagery.pipeline import never_resting


def steady(start: float, end: float, velocity: Sequence[float] = (0.0, 0.0)) -> Readings:
    """One velocity for each update after `start` and up to `end` seconds."""
    first, last = (int(time * UPDATES_A_SECOND + 1e-6) + 1 for time in (start, end))
    times = np.arange(first, last) / UPDATES_A_SECOND
    return Readings(times, np.full(len(times), np.nan), np.tile(velocity, (len(times), 1)))


class LiveDecoder:
    """May join a run at any sample, and gives its events and readings on the run's clock.

    A motor-imagery model runs continuously, and only each start and change of direction is an event. While
    the user is known to be trying, the velocity is the decoder's best guess: a weak user's evidence seldom
    passes the threshold for leaving rest, but it adds up. The epoch decoder decides once a trial, and its
    direction is held.
    """

    def __init__(self, model: Model, header: Header, sensitivity: str = "default") -> None:
        signal = header.rate, header.labels, header.units
        continuous = model.meta["pipeline"] == "imagery"
        self.model = model
        self.detector = Detector(model, *signal, sensitivity=sensitivity, continuous=continuous)
        self._eager = Detector(never_resting(model), *signal, continuous=True) if continuous else None
        self._rate = header.rate
        self._first: int | None = None
        self._latest: CursorEvent | None = None
        self._held = (0.0, 0.0)

    def push(self, chunk: Chunk, trying: bool) -> tuple[list[Event], Readings]:
        self._first = chunk.start if self._first is None else self._first
        start, before = chunk.start - self._first, self._held
        events = self._told(self.detector.push(chunk.samples, start))
        if self._eager is None:
            end = (chunk.start + len(chunk.samples)) / self._rate
            return events, steady(chunk.start / self._rate, end, before if trying else (0.0, 0.0))
        self._eager.push(chunk.samples, start)
        times, confidence, velocity = self.detector.readings
        return events, Readings(times + self._origin, confidence, self._eager.readings.velocity if trying else velocity)

    def begin_trial(self, time: float) -> list[Event]:
        self._held = (0.0, 0.0)
        return self._told(self.detector.mark(time - self._origin, NEUTRAL_CUES[0]))

    def interrupt(self) -> list[Event]:
        if self._eager is not None:
            self._eager.interrupt()
        return self._told(self.detector.interrupt())

    @property
    def _origin(self) -> float:
        return (self._first or 0) / self._rate

    def _told(self, events: Sequence[Event]) -> list[Event]:
        told: list[Event] = []
        for event in (replace(event, time=event.time + self._origin) for event in events):
            if isinstance(event, StatusEvent):
                told.append(event)
            elif isinstance(event, CursorEvent) and event.cue is not None:
                self._held = VECTORS[event.direction]
                told.append(replace(event, cue=event.cue + self._origin))
            elif isinstance(event, CursorEvent):
                latest, self._latest = self._latest, event
                going_on = latest and event.time - latest.time < 1.5 / UPDATES_A_SECOND
                if not (latest and going_on and latest.direction == event.direction):
                    told.append(event)
        return told
