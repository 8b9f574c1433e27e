"""Seizure burden: how much of the last hour was ictal, and when that is an alarm.

The limits are those of electrographic status epilepticus in the ACNS critical care EEG terminology of 2021.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from rtdetect.base.arrays import Floats
from rtdetect.base.events import Event, StateEvent, StatusEvent

HOUR_S = 3600.0
LONG_SEIZURE_S = 600.0
HEAVY_HOUR_S = 720.0
_EASED_HOUR_S = 600.0  # a burden that hovers about the limit is one alarm


def burden_at(seizures: Iterable[tuple[float, float]], times: ArrayLike) -> Floats:
    """The share of the hour before each time that lies in `seizures`, which are (onset, end) and may overlap.

    The share is always of a whole hour, also where less has been recorded.
    """
    moments = np.asarray(times, dtype=np.float64)
    edges, totals = [-np.inf], [0.0]
    for onset, end in sorted(seizures):
        if end > (begun := max(onset, edges[-1])):
            edges += [begun, end]
            totals += [totals[-1], totals[-1] + end - begun]
    if len(edges) == 1:
        return np.zeros(moments.shape)
    now, before = (np.interp(at, edges[1:], totals[1:]) for at in (moments, moments - HOUR_S))
    return np.asarray((now - before) / HOUR_S)


class BurdenWatch:
    """Decides the status `burden`, at most once in a seizure.

    Every long seizure raises it. A heavy hour raises it once, and again only after the burden has eased.
    """

    def __init__(self) -> None:
        self.onset: float | None = None
        """That of the seizure that is going on."""
        self._earlier: deque[tuple[float, float]] = deque()
        self._heavy = self._told = False
        self._safe = 0.0  # how long this seizure can last without reaching either limit

    def follow(self, events: list[Event], times: Floats) -> list[Event]:
        """The events of one push with any `burden` among them. `times` are the moments that it judged."""
        followed: list[Event] = []
        for event in events:
            before = int(np.searchsorted(times, event.time))
            followed += [*self._check(times[:before]), event]
            times = times[before:]
            if isinstance(event, StateEvent):
                self._take(event)
        return followed + self._check(times)

    def _take(self, event: StateEvent) -> None:
        if event.state == "ictal" and self.onset is None:
            self.onset, self._told = event.onset, False
            while self._earlier and self._earlier[0][1] < event.onset - HOUR_S:
                self._earlier.popleft()
            filled = float(burden_at(self._earlier, event.onset)) * HOUR_S
            self._heavy &= filled >= _EASED_HOUR_S
            self._safe = (LONG_SEIZURE_S if self._heavy else min(LONG_SEIZURE_S, HEAVY_HOUR_S - filled)) - 1
        elif event.state != "ictal" and self.onset is not None:
            self._earlier.append((self.onset, event.onset))
            self.onset = None

    def _check(self, times: Floats) -> list[Event]:
        if self.onset is None or not len(times) or (self._told and self._heavy):
            return []
        if times[-1] - self.onset < self._safe:
            return []
        lasted = times - self.onset
        filled = burden_at(self._earlier, times) * HOUR_S + np.minimum(lasted, HOUR_S)
        long, heavy = lasted >= LONG_SEIZURE_S, (filled >= HEAVY_HOUR_S - 1e-6) & (not self._heavy)
        self._heavy |= bool(heavy.any())
        if self._told or not (long | heavy).any():
            return []
        self._told, first = True, int((long | heavy).argmax())
        if long[first]:
            detail = f"one seizure has lasted {lasted[first] / 60:.0f} minutes"
        else:
            detail = f"seizures fill {filled[first] / 60:.0f} minutes of the last hour"
        return [StatusEvent(float(times[first]), "burden", detail)]
