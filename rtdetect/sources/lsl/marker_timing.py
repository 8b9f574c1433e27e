"""Placing markers among the samples: their stamps are brought onto the signal's clock, and then counted."""

import heapq
from bisect import bisect_left
from collections import deque
from itertools import count
from operator import itemgetter
from typing import NamedTuple

from rtdetect.base.signal import Annotation
from rtdetect.sources.lsl.timeline import Timeline

_NEAR_S = 10.0
_SAME_CLOCK_S = 0.05
_DAY_S = 86_400.0


class Clocks(NamedTuple):
    """What to add to each sender's LSL clock to get ours (None if not measured), and to ours to get Unix time."""

    signal: float | None
    marker: float | None
    same_host: bool
    unix: float


def signal_stamp(stamp: float, arrived: float, clocks: Clocks, timeline: Timeline) -> float:
    """The stamp that a sample would bear, had it been taken at the moment of the marker.

    Both are normally on their senders' LSL clocks. If only one is, or they are on different foreign clocks, the
    marker's moment on our own clock is found first, and the lag of the samples' arrival leads from there.
    """
    ours, theirs = clocks.signal, clocks.marker
    if clocks.same_host and (ours is None or theirs is None or abs(ours - theirs) < _SAME_CLOCK_S):
        ours = theirs = ours or theirs  # one clock, and two measurements of it would only add noise
    ours, theirs = ours or 0.0, theirs or 0.0
    foreign = abs(timeline.first_lag - ours) > _NEAR_S
    present = arrived - timeline.lag
    if foreign and abs(stamp - present) < _NEAR_S:
        return stamp
    if abs(stamp + theirs - arrived) < _NEAR_S:
        moment = stamp + theirs
    elif abs(stamp - present) < _DAY_S:  # far from now, as in a fast replay, but on the same scale
        return stamp if foreign else stamp + theirs - ours
    elif abs(stamp + theirs - arrived) < _DAY_S:
        moment = stamp + theirs
    else:
        moment = stamp - clocks.unix if abs(stamp - clocks.unix - arrived) < _NEAR_S else arrived
    return moment - (timeline.lag if foreign else ours)


_KNOTS = 1 << 14
_MOST_WAITING = 100_000
_SNAP = 0.05


class Placement:
    """Maps stamps to sample indices through recent (stamp, index) knots, so that drift never adds up.

    A marker waits until the samples have caught up with it, as a gap may yet come in between.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._knots: deque[tuple[float, int]] = deque(maxlen=_KNOTS)
        self._waiting: list[tuple[float, int, str, float]] = []
        self._order = count()

    def tie(self, stamp: float, index: int) -> None:
        """Note that the sample `index` was taken at `stamp`."""
        while self._knots and self._knots[-1][0] >= stamp:
            self._knots.pop()
        self._knots.append((stamp, index))

    def forget(self) -> None:
        """The clock has changed, so the knots so far are of no more use."""
        self._knots.clear()

    def add(self, stamp: float, text: str, duration: float = 0.0) -> None:
        if len(self._waiting) < _MOST_WAITING:
            heapq.heappush(self._waiting, (stamp, next(self._order), text, duration))

    def due(self, everything: bool = False) -> list[Annotation]:
        """The markers that the samples have reached. Those from before the first sample are dropped."""
        placed = []
        while self._waiting and self._knots and (everything or self._waiting[0][0] <= self._knots[-1][0] + 1e-6):
            stamp, _, text, duration = heapq.heappop(self._waiting)
            index = self._index(stamp)
            index = round(index) if abs(index - round(index)) < _SNAP else index
            if index >= -1:
                placed.append(Annotation(max(index, 0) / self._rate, duration, text))
        return placed

    def _index(self, stamp: float) -> float:
        after = bisect_left(self._knots, stamp, key=itemgetter(0))
        stamp1, index1 = self._knots[min(after, len(self._knots) - 1)]
        if after in (0, len(self._knots)):
            return index1 + (stamp - stamp1) * self._rate
        stamp0, index0 = self._knots[after - 1]
        return index0 + (stamp - stamp0) / (stamp1 - stamp0) * (index1 - index0)
