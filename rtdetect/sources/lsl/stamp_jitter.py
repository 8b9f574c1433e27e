"""What a stream's time stamps have been like of late."""

import math
from collections import deque
from itertools import pairwise
from statistics import median_high

CLEAN_S = 2e-5
"""Stamps that are more regular than this were computed from a sample count, not read from a clock."""

_WARM_UP_S = 4
_SLIDE = 5e-4


class StampJitter:
    """The level and the noise of the residuals, stamp - index / rate, kept for each second of signal.

    A stamp can be late but hardly early, so the level is that of the lowest residuals. It follows slow drift.
    `noise` is the usual size of the largest jump between neighbours. `sliding` says that the residuals keep
    moving one way: the sender is not held to its nominal rate, and its stamps tell little about lost samples.
    """

    def __init__(self, rate: float, level: float) -> None:
        self.level = level
        self.noise = 0.0
        self.sliding = False
        self._rate = rate
        self._lows: deque[float] = deque(maxlen=9)
        self._jumps: deque[float] = deque(maxlen=16)
        self._low, self._jump, self._count = math.inf, 0.0, 0

    @property
    def young(self) -> bool:
        """Too little has been seen to know what is usual."""
        return len(self._jumps) < _WARM_UP_S

    def add(self, count: int, low: float, jump: float) -> None:
        """Take the lowest residual and the largest jump of `count` more samples."""
        self._low, self._jump = min(self._low, low), max(self._jump, jump)
        self._count += count
        if self.young:
            self.noise = max(self.noise, jump)
            self.level = self.level if self._lows else min(self.level, low)
        if self._count >= self._rate:
            self._close_second()

    def tolerance(self, noise: float = 0.0) -> float:
        """The largest step, in seconds, that irregular stamps can make with no sample missing."""
        least = 0.5 if self.sliding or self.young else 0.03
        return min(max(3 * self.noise, 3 * noise, least), 1.0)

    def _close_second(self) -> None:
        self._jumps.append(self._jump)
        if not self.young:
            self.noise = sorted(self._jumps)[-2]  # one hiccup is not a habit
        if self._low < math.inf:
            self._lows.append(self._low)
            self.level = median_high(self._lows)
            moves = [after - before for before, after in pairwise(self._lows)]
            self.sliding = len(moves) >= 3 and (min(moves) > _SLIDE or max(moves) < -_SLIDE)
        self._low, self._jump, self._count = math.inf, 0.0, 0
