"""The bounded past that the view keeps: the latest traces, those around events, and the latest entries of a list."""

from collections import deque
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.signal import Chunk

CLIP_S = (15.0, 25.0)  # before and after an event's onset
_CLIPS = 100
_LARGEST_UV = 60_000.0  # within float16, whose error is then 0.05 % of a value at most


class EventTraces(NamedTuple):
    """Traces in µV, shape (samples, traces), from sample `first` on."""

    first: int
    samples: NDArray[np.float16]


class Tape:
    """The latest `length` samples of the traces, with NaN in gaps. `end` is the index after the newest."""

    def __init__(self, length: int, traces: int) -> None:
        self._data = np.full((length, traces), np.nan, np.float16)
        self.end = 0

    @property
    def start(self) -> int:
        return max(self.end - len(self._data), 0)

    def append(self, chunk: Chunk) -> None:
        length, end = len(self._data), chunk.start + len(chunk.samples)
        self._data[np.arange(max(self.end, chunk.start - length), chunk.start) % length] = np.nan
        kept = chunk.samples[-length:].clip(-_LARGEST_UV, _LARGEST_UV)
        self._data[np.arange(end - len(kept), end) % length] = kept
        self.end = end

    def cut(self, first: int, last: int) -> EventTraces:
        """As much of that span as is held."""
        first = min(max(first, self.start), self.end)
        return EventTraces(first, self._data[np.arange(first, min(max(last, first), self.end)) % len(self._data)])


class Clips:
    """The traces around the latest events, saved from a tape of `rate` Hz before it moves past them."""

    def __init__(self, tape: Tape, rate: float) -> None:
        self._tape = tape
        self._rate = rate
        self._wanted: dict[int, float] = {}
        self._saved: dict[int, EventTraces] = {}

    def want(self, key: int, onset: float) -> None:
        self._wanted[key] = onset
        _trim(self._wanted)

    def save_until(self, time: float) -> None:
        """Call it before the samples from `time` on are appended."""
        for key in [key for key, onset in self._wanted.items() if onset + CLIP_S[1] <= time]:
            self._saved[key] = self._around(self._wanted.pop(key))
            _trim(self._saved)

    def get(self, key: int) -> EventTraces | None:
        return self._around(self._wanted[key]) if key in self._wanted else self._saved.get(key)

    def _around(self, onset: float) -> EventTraces:
        return self._tape.cut(round((onset - CLIP_S[0]) * self._rate), round((onset + CLIP_S[1]) * self._rate))


def _trim(latest: dict[int, Any]) -> None:
    if len(latest) > _CLIPS:
        del latest[next(iter(latest))]


class Log:
    """The latest `length` entries. `count` is how many there have ever been."""

    def __init__(self, length: int) -> None:
        self.entries: deque[Any] = deque(maxlen=length)
        self.count = 0

    def append(self, entry: Any) -> None:
        self.entries.append(entry)
        self.count += 1

    def since(self, count: int) -> list[Any]:
        return list(islice(reversed(self.entries), self.count - count))[::-1]
