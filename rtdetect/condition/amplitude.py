"""Noticing a wrong unit from the size of the signal."""

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import Event, StatusEvent
from rtdetect.base.units import amplitude_problem

_SPAN_S = 2.0
_MOST_COLUMNS = 32
_STD_PER_MAD = 1.4826


class AmplitudeCheck:
    """Looks once, at the first two seconds in which most EEG columns move."""

    def __init__(self, rate: float, columns: list[int], scale: Floats) -> None:
        self._rate = rate
        self._columns = columns[:_MOST_COLUMNS]
        self._scale = scale[self._columns]
        self._seen = np.empty((round(_SPAN_S * rate), len(self._columns)))
        self._filled = 0
        self._done = not columns

    def restart(self) -> None:
        self._filled = 0

    def push(self, samples: Floats, start: int) -> list[Event]:
        """Take µV samples, of which the first has index `start`."""
        taken = 0
        while not self._done and taken < len(samples):
            part = samples[taken : taken + len(self._seen) - self._filled, self._columns]
            self._seen[self._filled : self._filled + len(part)] = part
            self._filled += len(part)
            taken += len(part)
            if self._filled == len(self._seen):
                self._filled = 0
                if problem := self._judge():
                    return [StatusEvent((start + taken) / self._rate, "amplitude", problem)]
        return []

    def _judge(self) -> str | None:
        with np.errstate(all="ignore"):
            spread = _STD_PER_MAD * np.median(np.abs(self._seen - np.median(self._seen, axis=0)), axis=0)
        moving = spread[np.isfinite(spread) & (spread > 0)]
        self._done = 2 * len(moving) >= len(spread)
        return amplitude_problem(float(np.median(moving)), float(np.median(self._scale))) if self._done else None
