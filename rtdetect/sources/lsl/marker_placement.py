"""Placing markers among the samples by their time stamps."""

import heapq
from bisect import bisect_left
from collections import deque
from itertools import count
from operator import itemgetter

from rtdetect.base.signal import Annotation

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
