"""From stamped samples to counted ones. Knows no LSL and reads no clock.

Time is the sample count. Stamps serve only to find missing samples and to place markers, because senders
stamp in many ways: from a count, from the clock as each burst is pushed, in Unix time, or faster than life.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import pairwise
from statistics import median_high

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import StatusEvent
from rtdetect.base.signal import Chunk, Item
from rtdetect.sources.lsl.marker_placement import Placement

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


_WINDOW_S = 4.0
_WRONG = 0.1
_RIGHT = 0.03


class RateCheck:
    """Measures a rate over a few seconds at a time, and has news when it goes wrong.

    Two windows in a row must be off the same way, or the first one by a lot, so that a late burst is no news.
    """

    def __init__(self, nominal: float) -> None:
        self._nominal = nominal
        self._since: float | None = None
        self._count = 0
        self._previous: float | None = None
        self._warned = False

    def restart(self) -> None:
        """Leave the time since the last samples out of the measurement."""
        self._since = None

    def add(self, count: int, time: float) -> float | None:
        """Take `count` samples, the last of them at `time`. Return the measured rate if it is newly wrong."""
        if self._since is None or time < self._since - 1:
            self._since, self._count = time, 0
            return None
        self._count += count
        if time - self._since < _WINDOW_S:
            return None
        rate = self._count / (time - self._since)
        self._since, self._count = time, 0
        error = rate / self._nominal - 1
        previous, self._previous = self._previous, error
        if previous is None:
            wrong = abs(error) > 3 * _WRONG
        else:
            wrong = min(error, previous) > _WRONG or max(error, previous) < -_WRONG
            self._warned &= max(abs(error), abs(previous)) > _RIGHT
        if not wrong or self._warned:
            return None
        self._warned = True
        return rate


HOLD_S = 0.5
"""How long samples wait after a jump in their stamps, to see whether they are a late burst that catches up."""

_FEW = 256
_LONGEST_HOLD_S = 1.2
_MOST_HELD_S = 10.0
_STEP_BACK_S = 1.0
_LEAP_S = 30.0
_DAY_S = 86_400.0


class Timeline:
    """Numbers the samples of a stream. Every sample that goes in comes out once, in order.

    `now` is the time of arrival on the receiver's clock.
    """

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self.next = 0
        """The index after the last sample handed on."""
        self.markers = Placement(rate)
        self.lag = 0.0
        """The least by which arrival has lately followed the stamps: the way from a foreign clock to ours."""
        self.first_lag = 0.0
        """The same, just after the stamps began or last changed their clock."""
        self._period = 1 / rate
        self._envelope: StampJitter | None = None
        self._stamp = self._arrival = math.nan
        self._anchor = (0, 0.0)
        self._lag_since, self._recent_lag = 0.0, math.inf
        self._held: list[Floats] = []
        self._stamps = self._arrivals = np.empty(0)
        self._by_stamps, self._by_arrival = RateCheck(rate), RateCheck(rate)
        self._rate_news = -math.inf

    def push(self, samples: Floats, stamps: Floats, now: float) -> Iterable[Item]:
        """Take at least one sample, with a stamp each, and give what can be handed on. Read it to its end."""
        if self._envelope and not self._held and len(stamps) <= _FEW:
            before, bound, jump = self._stamp, self._suspicious(self._envelope), 0.0
            for stamp in stamps.tolist():  # quicker than NumPy for a few
                step, before = stamp - before - self._period, stamp
                if not -_STEP_BACK_S <= step <= bound:
                    break
                if not -jump <= step <= jump:
                    jump = abs(step)
            else:
                return self._at_once(self._envelope, samples, stamps, now, jump)
        stamps = self._repaired(stamps, now)
        self._held.append(samples)
        self._stamps = np.concatenate([self._stamps, stamps])
        self._arrivals = np.concatenate([self._arrivals, np.full(len(stamps), now)])
        return self.release(now)

    def release(self, now: float = math.inf) -> list[Item]:
        """Hand on the held samples that have waited long enough; all of them unless `now` is given."""
        items: list[Item] = []
        while self._held:
            envelope = self._envelope or self._begin()
            jumps = np.diff(self._stamps, prepend=self._stamp) - self._period
            residuals = self._stamps - (self.next + np.arange(len(jumps))) * self._period
            bound = self._suspicious(envelope)
            late = residuals > envelope.level + bound
            odd = np.flatnonzero(((jumps > bound) & late) | (jumps < -_STEP_BACK_S))
            if not len(odd) or odd[0]:
                items += self._take(envelope, jumps[: odd[0]] if len(odd) else jumps)
            elif jumps[0] < 0:
                items += self._step_back(envelope, float(jumps[0]))
            elif not late.all():
                items += self._take(envelope, jumps[: late.argmin()], late=True)
            elif self._waited(residuals, now):
                items += self._step_ahead(envelope, jumps, residuals)
            else:
                break
        return items

    def interrupt(self, new_sender: bool = False) -> list[Item]:
        """The stream has fallen silent, or the next samples come from a new sender with a clock of its own."""
        items = self.release()
        self._by_arrival.restart()
        if new_sender:
            self._envelope = None
        return items

    def _at_once(
        self, envelope: StampJitter, samples: Floats, stamps: Floats, now: float, jump: float
    ) -> Iterator[Item]:
        """The usual case, on which latency depends: the samples go first, and the books are kept afterwards."""
        yield Chunk(self.next, samples)
        self._count(envelope, stamps, now, jump)
        yield from self.markers.due()
        yield from self._check_rate(len(stamps), now)

    def _suspicious(self, envelope: StampJitter) -> float:
        return self._period / 2 if envelope.noise < CLEAN_S and not envelope.sliding else envelope.tolerance()

    def _repaired(self, stamps: Floats, now: float) -> Floats:
        """Stamps that are no numbers are counted on from the one before."""
        usable = np.abs(stamps) < 1e13
        if usable.all():
            return stamps
        before = self._stamps[-1] if self._held else self._stamp if self._envelope else now
        steps = np.arange(len(stamps) + 1)
        latest = np.maximum.accumulate(np.where(np.append(True, usable), steps, 0))
        return (np.append(before, stamps)[latest] + (steps - latest) * self._period)[1:]

    def _begin(self) -> StampJitter:
        """Start on the first held sample. After a change of sender, count the time between as missing."""
        if self.next:
            first_burst = np.count_nonzero(self._arrivals == self._arrivals[0]) * self._period
            silence = max(float(self._arrivals[0]) - self._arrival - first_burst, 0.0)
            stamped = float(self._stamps[0]) - self._stamp - self._period
            self.next += round((stamped if -self._period / 2 < stamped < silence + 2 else silence) * self.rate)
        return self._new_clock()

    def _new_clock(self) -> StampJitter:
        stamp, now = float(self._stamps[0]), float(self._arrivals[0])
        self._stamp = stamp - self._period
        self._anchor = (self.next, now)
        self.first_lag = self.lag = self._recent_lag = now - stamp
        self._by_stamps.restart()
        self.markers.forget()
        self.markers.tie(stamp, self.next)
        self._envelope = StampJitter(self.rate, stamp - self.next * self._period)
        return self._envelope

    def _waited(self, residuals: Floats, now: float) -> bool:
        if len(residuals) >= _MOST_HELD_S * self.rate:
            return True
        arrivals = self._arrivals[(residuals < residuals.min() + 0.1).argmax() :]  # since they last caught up some
        bursts = 1 + np.count_nonzero(np.diff(arrivals))
        return bool(now - arrivals[0] >= (HOLD_S if bursts >= 3 else _LONGEST_HOLD_S))

    def _step_back(self, envelope: StampJitter, jump: float) -> list[Item]:
        """Samples cannot be taken back, so they are counted on. The old level is kept, in case it returns."""
        index, since = self._anchor
        steady = self._arrivals[0] - since > 2 or self.next - index > _LEAP_S * self.rate
        dropped = self._stamps[0] - self.next * self._period < envelope.level - _STEP_BACK_S
        news = self._clock_news(jump) if steady and dropped and not envelope.sliding else []
        if dropped:
            first_lag = self.first_lag
            self._new_clock()
            self._envelope = envelope
            self.first_lag = self.first_lag if news else first_lag
        return news + self._take(envelope, np.array([jump]))

    def _step_ahead(self, envelope: StampJitter, jumps: Floats, residuals: Floats) -> list[Item]:
        """The stamps have jumped and not come back: a gap, another clock, or a sender that is merely uneven."""
        jump = float(jumps[0])
        following = np.sort(np.append(jumps[1 : round(self.rate)], [0.0, 0.0]))
        habit = following[-2 if envelope.young else -len(following) // 4]  # jumps that keep coming are a wrong rate
        noise = max(envelope.noise, -float(jumps.min()), float(habit))
        whole = np.abs(jumps - np.rint(jumps * self.rate) * self._period).max() < 2 * CLEAN_S
        if noise < CLEAN_S and whole:
            step = min(jump, float(residuals[0]) - envelope.level + self._period / 2.1)
        else:
            step = min(float(residuals.min()) - envelope.level, jump + noise)
            half = len(residuals) // 2
            catching_up = half and residuals[half:].min() < residuals[:half].min() - half * self._period / 4
            if step <= envelope.tolerance(noise) or (catching_up and 2 * half + 1 >= _MOST_HELD_S * self.rate):
                larger = np.flatnonzero(np.abs(jumps[1:]) > max(2 * jump, envelope.tolerance(noise)))
                return self._take(envelope, jumps[: larger[0] + 1] if len(larger) else jumps)
        if self._leapt(step):
            return self._clock_news(step) + self._take(self._new_clock(), np.zeros(1))
        self.next += round(step * self.rate)
        if step > 1:
            self._by_stamps.restart()
            self._by_arrival.restart()
        return self._take(envelope, np.zeros(1))

    def _leapt(self, step: float) -> bool:
        """Whether more time is missing than can have passed, given that the stream came in real time."""
        index, since = self._anchor
        elapsed = self._arrival - since
        real_time = elapsed > 2 and abs((self.next - index) * self._period / elapsed - 1) < 0.25
        return bool(step - (self._arrivals[0] - self._arrival) > (_LEAP_S if real_time else _DAY_S))

    def _clock_news(self, step: float) -> list[Item]:
        detail = f"the time stamps jumped {abs(step):.2f} s {'back' if step < 0 else 'ahead'}; counting goes on"
        return [StatusEvent(self.next * self._period, "clock", detail)]

    def _take(self, envelope: StampJitter, jumps: Floats, late: bool = False) -> list[Item]:
        """Hand on one held sample for each of `jumps`."""
        count = len(jumps)
        block = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
        stamps, now = self._stamps[:count], float(self._arrivals[count - 1])
        self._held = [block[count:]] if count < len(block) else []
        self._stamps, self._arrivals = self._stamps[count:], self._arrivals[count:]
        chunk = Chunk(self.next, block[:count])
        self._count(envelope, stamps, now, float(np.abs(jumps).max()), late)
        return [*self.markers.due(), chunk, *self._check_rate(count, now)]

    def _count(self, envelope: StampJitter, stamps: Floats, now: float, jump: float, late: bool = False) -> None:
        count, start = len(stamps), self.next
        self.next += count
        self._stamp, self._arrival = float(stamps[-1]), now
        counted = (self.next - 1) * self._period
        low = self._stamp - counted
        if jump > CLEAN_S:
            low = float((stamps - np.arange(start, self.next) * self._period).min())
        envelope.add(count, math.inf if late else low, jump)
        exact = not late and (envelope.noise < CLEAN_S or envelope.sliding)
        self.markers.tie(self._stamp if exact else min(self._stamp, envelope.level + counted), self.next - 1)
        self._follow_lag(now)

    def _follow_lag(self, now: float) -> None:
        self._recent_lag = min(self._recent_lag, now - self._stamp)
        self.lag = min(self.lag, self._recent_lag)
        if now - self._lag_since > 5:
            self.lag, self._recent_lag, self._lag_since = self._recent_lag, math.inf, now

    def _check_rate(self, count: int, now: float) -> list[Item]:
        stamped, arriving = self._by_stamps.add(count, self._stamp), self._by_arrival.add(count, now)
        measured = stamped or (arriving if arriving and arriving < self.rate else None)  # replay may run ahead
        if measured is None or now - self._rate_news < 10:  # both checks tend to find the same fault
            return []
        self._rate_news = now
        detail = (
            f"samples arrive at {measured:.4g} Hz, not at the nominal {self.rate:g} Hz; "
            "check the link to the amplifier, or give the true rate with --rate"
        )
        return [StatusEvent(self.next * self._period, "rate", detail)]
