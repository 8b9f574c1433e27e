"""Raw columns to a model's channels, a hop at a time: quality, resampling, high-pass, montage, clipping.

A column with a fault is kept out of every filter state, and its channels are zero until it recovers. The
high-pass starts from the first good sample, so a DC offset gives no transient.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.events import StatusEvent
from rtdetect.condition import filters
from rtdetect.condition.faults import FAULTS, FLAT_UV, OUT_OF_RANGE, RANGE_UV, STUCK_S, inspect
from rtdetect.condition.montage import Montage
from rtdetect.kernels import lanes
from rtdetect.kernels.blocks import block, load, store
from rtdetect.kernels.jit import Step, compiled, inlined, kernel
from rtdetect.kernels.lanes import LANES, padded, zeros
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.together import compile_together
from rtdetect.kernels.vectors import maximum, minimum, where

# Rows of the per-column state.
_STUCK, _CLEAN, _FAULT, _STANDING, _SINCE_FAULT, _OFFSET, _Z1, _Z2 = range(8)


@dataclass(frozen=True)
class ConditionSettings:
    """The signal that a model sees: `rate` Hz in hops of `hop` samples, within ±`clip` µV.

    The low-pass halves the amplitude at `lowpass` Hz, lasts `span` seconds and lags by half of that; its
    transition is about 4.5 / `span` Hz wide. A channel counts as back after `recovery` good hops.
    """

    rate: float
    hop: int
    highpass: float
    lowpass: float
    span: float
    clip: float
    recovery: int

    def __post_init__(self) -> None:
        whole = type(self.hop) is int and type(self.recovery) is int and 0 < self.recovery <= 4096
        timing = 8 <= self.rate <= 4096 and 0.01 <= self.hop / self.rate <= 10 and 0.01 <= self.span <= 4
        if not (whole and timing and 0 < self.highpass < self.lowpass <= self.rate / 2 and self.clip > 0):
            raise ValueError(f"the filter settings are out of range: {self}")


class Findings(NamedTuple):
    """Whether any column was set aside or came back in a step, and the `faults` (hops, width) that stood in it."""

    changed: bool
    faults: Floats


class Conditioner:
    """Fills `ring`. After each step of `feed`, `age` (batch, width) counts each channel's unbroken good hops.

    It compiles its kernel at once, and with it those of the steps `beside` it, which lets several cores share the work.
    """

    def __init__(
        self, settings: ConditionSettings, source_rate: float, labels: Sequence[str], montage: Montage, ring: Ring,
        beside: Sequence[Step] = (),
    ) -> None:  # fmt: skip
        self.settings = settings
        self.ring = ring
        self._columns = np.flatnonzero(montage.weights.any(axis=0)).astype(np.int64)
        self._labels = [labels[column] for column in self._columns.tolist()]
        weights = montage.weights[:, self._columns]
        self._uses = weights != 0
        resampler = filters.resampler(source_rate, settings.rate, settings.lowpass, settings.span)
        self._hop_s = settings.hop / settings.rate
        width = padded(len(self._columns))
        reach = resampler.taps.shape[1] + math.ceil(self._hop_s * source_rate) + 2
        self._raw = zeros(1 << reach.bit_length(), width)
        self._state = zeros(_Z2 + 1, width)
        self._channel_state = zeros(3, ring.data.shape[1])  # age, flat hops, and whether its columns are good
        self._faults = zeros(ring.batch, width)
        self._reported = np.zeros(width)
        self._changed = self._by_channel = False
        self._taken = 0
        self.age = ring.age
        highpass = filters.highpass(settings.rate, settings.highpass)[0]
        settling, stuck = math.ceil(settings.span / self._hop_s - 1e-9), math.ceil(STUCK_S / self._hop_s)
        filtered, derived = zeros(settings.hop, width), zeros(settings.hop, ring.data.shape[1])
        terms = np.ascontiguousarray(np.argwhere(weights), dtype=np.int64)
        work = partial(
            _condition, self._columns, self._raw, self._state, *resampler, highpass, filtered,
            settling, stuck, settings.recovery, float(settings.clip),
            terms, weights[weights != 0], self._channel_state, derived, ring.data, ring.age, self._faults,
        )  # fmt: skip
        compile_together([partial(work, self._raw), *beside])
        self._work = compiled(work, self._raw)

    def reset(self) -> None:
        """Forget all samples, but not which columns were set aside."""
        standing = self._state[_STANDING].copy()
        for state in (self._raw, self._state, self._channel_state):
            state.fill(0.0)
        self._state[_STANDING] = standing
        self.ring.reset()
        self._taken = 0

    def feed(self, samples: Floats) -> Iterator[tuple[int, int]]:
        """Take µV samples of shape (samples, columns), pausing to yield (first hop, hops) as hops complete."""
        samples, ring, offset = np.ascontiguousarray(samples, np.float64), self.ring, 0
        while offset < len(samples):
            first = ring.count // ring.hop
            used, hops, self._changed = self._work(samples, offset, self._taken, first)
            offset += used
            self._taken += used
            ring.count += hops * ring.hop
            if hops:
                yield first, hops

    def findings(self, hops: int) -> Findings:
        """Those of the latest step, to be reported later."""
        return Findings(self._changed, self._faults[:hops].copy())

    def reports(
        self, origin: float, first: int, hops: int, by_channel: Floats | None = None, kept: Findings | None = None
    ) -> list[StatusEvent]:
        """The columns set aside or back in the latest step, or the next `kept` one. The signal began at `origin` s.

        `by_channel` (batch, width) holds faults that a later stage found, if there are any. A column is blamed for one
        when all of its channels have one.
        """
        was_by_channel, self._by_channel = self._by_channel, by_channel is not None
        if not ((kept.changed if kept else self._changed) or self._by_channel or was_by_channel):
            return []
        events, found = [], (kept or self.findings(hops)).faults
        if by_channel is not None:
            blamed = np.where(self._uses, by_channel[:hops, : len(self._uses), None], np.inf).min(axis=1)
            own = found[:, : blamed.shape[1]]
            own[:] = np.where(own, own, blamed)
        for h, faults in enumerate(found):
            changed = (faults > 0) != (self._reported > 0)
            if not changed.any():
                continue
            for fault in np.unique(faults[changed]):
                names = tuple(self._labels[i] for i in np.flatnonzero(changed & (faults == fault)))
                status, what = ("bad_channel", FAULTS[int(fault)]) if fault else ("good_channel", "back in use")
                time = origin + (first + h + 1) * self._hop_s
                events.append(StatusEvent(time, status, f"{', '.join(names)}: {what}", names))
            self._reported[:] = faults
        return events


@kernel
def _condition(
    columns: Ints, raw: Floats, state: Floats,
    inputs: int, outputs: int, taps: Floats, highpass: Floats, filtered: Floats,
    settling: int, stuck: int, recovery: int, clip: float,
    terms: Ints, weights: Floats, channel_state: Floats, derived: Floats, ring: Floats, age: Floats, faults: Floats,
    samples: Floats, offset: int, taken: int, first: int,
) -> tuple[int, int, bool]:  # fmt: skip
    """Work until the samples or the batch run out. Returns the samples used, the hops made and any news."""
    mask, hop = len(raw) - 1, len(filtered)
    used, hops, changed = 0, 0, False
    while hops < len(age):
        made = (first + hops) * hop
        start, end = made * inputs // outputs, (made + hop) * inputs // outputs
        for t in range(taken + used, min(end, taken + len(samples) - offset)):
            source, target = samples[offset + used], raw[t & mask]
            for i in range(len(columns)):
                target[i] = source[np.uint64(columns[i])]
            used += 1
        if taken + used < end:
            break
        for c in range(0, raw.shape[1], block(samples)):
            found, run = inspect(raw, start, end, c, stuck, load(state, (_STUCK, c)))
            store(state, (_FAULT, c), found)
            store(state, (_STUCK, c), run)
        for c in range(0, raw.shape[1], LANES):
            _resample(raw, made, inputs, outputs, taps, c, filtered)
        for c in range(0, raw.shape[1], block(samples)):
            _settle_and_filter(filtered, c, highpass, settling, state)
        for i in range(len(columns)):
            fault, standing = state[_FAULT, i], state[_STANDING, i]
            state[_SINCE_FAULT, i] = 0.0 if fault else state[_SINCE_FAULT, i] + 1.0
            if fault and not standing:
                state[_STANDING, i], changed = fault, True
            elif standing and state[_SINCE_FAULT, i] >= settling + recovery:
                state[_STANDING, i], changed = 0.0, True
            faults[hops, i] = state[_STANDING, i]
        _derive(filtered, state, settling, stuck, clip, terms, weights, channel_state, derived, ring, made, age, hops)
        hops += 1
    return used, hops, changed


@inlined
def _resample(raw: Floats, made: int, inputs: int, outputs: int, taps: Floats, c: int, out: Floats) -> None:
    mask = len(raw) - 1
    phases, length = taps.shape
    for m in range(len(out)):
        count, rest = divmod((made + m + 1) * inputs, outputs)
        phase = rest * phases // outputs
        newest = (count - 1) & mask
        summed, other = 0.0, 0.0  # two sums take turns, so that neither waits for the other
        for k in range(min(length, newest + 1)):
            summed, other = other, summed + lanes.load(raw, (newest - k, c)) * taps[phase, k]
        for k in range(newest + 1, length):
            summed, other = other, summed + lanes.load(raw, (newest - k + len(raw), c)) * taps[phase, k]
        store(out, (m, c), summed + other)


@inlined
def _settle_and_filter(x: Floats, c: int, highpass: Floats, settling: int, state: Floats) -> None:
    """Count each column's clean hops, and high-pass it in place once the low-pass holds only clean samples."""
    low = high = load(x, (0, c))
    for m in range(1, len(x)):
        low, high = minimum(load(x, (m, c)), low), maximum(load(x, (m, c)), high)
    clean, fault = load(state, (_CLEAN, c)), load(state, (_FAULT, c))
    fault = where(fault, fault, (clean >= settling) * (high - low > RANGE_UV) * OUT_OF_RANGE)
    clean = where(fault, 0.0, clean + 1.0)
    running = clean > settling + 1
    offset = where(running, load(state, (_OFFSET, c)), load(x, (0, c)))
    z1, z2 = where(running, load(state, (_Z1, c)), 0.0), where(running, load(state, (_Z2, c)), 0.0)
    for m in range(len(x)):
        value = load(x, (m, c)) - offset
        result = highpass[0] * value + z1
        z1 = highpass[1] * value - highpass[3] * result + z2
        z2 = highpass[2] * value - highpass[4] * result
        store(x, (m, c), result)
    store(state, (_FAULT, c), fault)
    store(state, (_CLEAN, c), clean)
    store(state, (_OFFSET, c), offset)
    store(state, (_Z1, c), z1)
    store(state, (_Z2, c), z2)


@inlined
def _derive(
    filtered: Floats, state: Floats, settling: int, stuck: int, clip: float, terms: Ints, weights: Floats,
    channel_state: Floats, derived: Floats, ring: Floats, made: int, age: Floats, h: int,
) -> None:  # fmt: skip
    mask, hop, width = len(ring) - 1, len(filtered), ring.shape[1]
    for c in range(0, width, block(filtered)):
        store(channel_state, (2, c), 1.0)
        for m in range(hop):
            store(derived, (m, c), 0.0)
    for term in range(len(terms)):
        channel, column = np.uint64(terms[term, 0]), np.uint64(terms[term, 1])
        if state[_CLEAN, column] <= settling:
            channel_state[2, channel] = 0.0
        for m in range(hop):
            derived[np.uint64(m), channel] += weights[term] * filtered[np.uint64(m), column]
    for c in range(0, width, block(filtered)):
        good = load(channel_state, (2, c))
        low, high = clip, -clip
        for m in range(hop):
            value = where(good, maximum(minimum(load(derived, (m, c)), clip), -clip), 0.0)
            low, high = minimum(value, low), maximum(value, high)
            store(ring, ((made + m) & mask, c), value)
        # A channel is also flat when it is missing, or when its electrodes are bridged.
        run = (load(channel_state, (1, c)) + 1.0) * (high - low < FLAT_UV) * (abs(high) < clip) * good
        count = (load(channel_state, (0, c)) + 1.0) * good * (run < stuck)
        store(channel_state, (0, c), count)
        store(channel_state, (1, c), run)
        store(age, (h, c), count)
