"""What happened in a run, gathered as it goes: states, decisions, notices and the running confidence."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import CursorEvent, Event, StateEvent, StatusEvent
from rtdetect.engine.pipeline import Readings

_BINS = 1100
_FINEST_BIN_S = 0.25
_NOTICES = 200

Span = tuple[float, float]


class StateSpan(NamedTuple):
    """The time that one state event stands for."""

    start: float
    end: float
    event: StateEvent


class RunLog:
    def __init__(self, duration: float) -> None:
        self.duration = duration
        self._peaks = np.full(min(max(int(duration / _FINEST_BIN_S), 1), _BINS), np.nan)
        self.decisions: list[CursorEvent] = []
        self.notices: list[StatusEvent] = []
        self.statuses: Counter[str] = Counter()
        self._states: list[StateEvent] = []
        self._latest = -np.inf
        self._step = np.inf

    def event(self, event: Event) -> None:
        if isinstance(event, StateEvent):
            self._states.append(event)
        elif isinstance(event, CursorEvent):
            self.decisions.append(event)
        elif event.status != "burden":  # a report works that out anew, as verdicts change it
            self.statuses[event.status] += 1
            if len(self.notices) < _NOTICES:
                self.notices.append(event)

    def readings(self, readings: Readings) -> None:
        bins = np.ceil(readings.times / max(self.duration, 1e-9) * len(self._peaks) - 1e-6).astype(int) - 1
        np.fmax.at(self._peaks, bins.clip(0, len(self._peaks) - 1), readings.confidence)
        self._step = min(self._step, np.diff(readings.times, prepend=self._latest).min(initial=np.inf))
        self._latest = readings.times.max(initial=self._latest)

    def peaks(self) -> Floats:
        """The highest confidence in each of equal parts of the recording, and NaN where there was none.

        A reading stands for the time since the one before, which may cover several parts.
        """
        peaks = self._peaks.copy()
        if self._step < self.duration:
            for _ in range(int(self._step / self.duration * len(peaks) + 1e-6)):
                peaks[:-1] = np.where(np.isnan(peaks[:-1]), peaks[1:], peaks[:-1])
        return peaks

    def stretches(self, reached: float) -> list[StateSpan]:
        return stretches_of(self._states, reached, self.duration)


def stretches_of(states: Iterable[StateEvent], reached: float, duration: float) -> list[StateSpan]:
    """The whole recording, end to end. What lies before the first state or after `reached` is unknown."""
    events = [_unknown(0.0), *states, _unknown(reached)]
    stretches: list[StateSpan] = []
    end = duration
    for event in reversed(events):  # a later verdict overrules the time that it claims
        start = min(max(event.onset, 0.0), end)
        if stretches and event.state == stretches[-1].event.state == "unknown":
            stretches[-1] = stretches[-1]._replace(start=start)
        elif end - start > 1e-6 or event.state == "ictal":
            stretches.append(StateSpan(start, end, event))
        end = start
    return stretches[::-1]


def _unknown(time: float) -> StateEvent:
    return StateEvent(time, "unknown", time, 0.0)


def spans_of(stretches: Iterable[StateSpan], state: str) -> list[Span]:
    return [(start, end) for start, end, event in stretches if event.state == state]


def coarse(spans: Iterable[Span], duration: float, parts: int) -> list[tuple[int, int]]:
    """Runs (first, past the last) of the equal parts of a recording that any span touches."""
    touched = np.zeros(parts, bool)
    for start, end in spans:
        if duration > 0 and end >= 0 and start <= duration:
            first = min(int(max(start, 0) / duration * parts), parts - 1)
            touched[first : max(round(min(end, duration) / duration * parts), first + 1)] = True
    edges = np.flatnonzero(np.diff(touched, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
