"""The arithmetic of the clinical trends, on a ring of at most `LANES` conditioned pairs.

Each hop gives a point of the aEEG's envelope and a count of suppressed samples. Each row takes one Fourier transform
of each pair, and pools what the pairs that are usable gave lately. Nothing is ever subtracted, so nothing drifts.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.condition.faults import LOOSE_AMONG, LOOSE_LEVEL, LOOSE_SLOPE, LOOSE_UV, MUSCLE_HZ
from rtdetect.features.field import Field
from rtdetect.kernels import registers
from rtdetect.kernels.fft import fft_tables, get, transform
from rtdetect.kernels.jit import Step, inlined, kernel
from rtdetect.kernels.lanes import LANES, aligned, load, store
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import maximum, minimum, total, where

NAMES = (
    *("aeeg_lower_left", "aeeg_upper_left", "aeeg_lower_right", "aeeg_upper_right", "asymmetry", "suppression"),
    *("alpha_delta_left", "alpha_delta_right", "rhythmicity_left", "rhythmicity_right"),
)
_AEEG, _ASYMMETRY, _SUPPRESSION, _ALPHA_DELTA, _RHYTHMICITY = 0, 4, 5, 6, 8

RATE, HOP, ROW_HOPS, WINDOW_HOPS = 64, 16, 8, 16
_WINDOW = WINDOW_HOPS * HOP
_BINS_A_HZ = _WINDOW // RATE
FREQUENCIES = np.arange(24 * _BINS_A_HZ + 1) / _BINS_A_HZ
FREQUENCIES.flags.writeable = False
_BINS = len(FREQUENCIES)

_MARGIN_ROWS, _RATIO_ROWS, _MINUTE_ROWS = 8, 4, 30
_AEEG_TAPS = 97  # with the envelope's two hops and the row's own eight, they fill a window
_MARGIN_SHARE = 0.1
_RANKS = int(_MARGIN_SHARE * _MARGIN_ROWS * ROW_HOPS) + 1
_SUPPRESSED_UV = 10.0  # peak to peak, for two hops or more
_LEAST_SHARE = 1 / 3  # of a side's pairs, or of all

_LOOSE_ROWS = 4  # for which a loose pair stays out

_NONE = 1e30
_RECTIFIED, _SINCE_QUIET, _COVERED, _HELD, _USABLE, _MATCHED = range(6)  # rows of the pairs' state
_QUIET, _SEEN = 0, 1  # columns of the rows' history,
_POWER, _ALPHA, _DELTA, _RHYTHM, _KNOWN = range(2, 12, 2)  # and those that there are for each side


def aeeg_filter() -> Floats:
    """The aEEG's asymmetric band-pass: 2 to 15 Hz, rising by 12 dB a decade, with a gain of 1 at 10 Hz."""
    hertz = np.linspace(0, RATE / 2, 513)
    gain = hertz**0.6 * np.interp(hertz, (0.9, 1.5, 15.3, 19.0), (0, 1, 1, 0))
    lags = np.arange(_AEEG_TAPS) - _AEEG_TAPS // 2
    taps: Floats = np.fft.irfft(gain)[lags] * np.kaiser(_AEEG_TAPS, 3.0)
    taps -= taps.mean()
    return taps / abs(taps @ np.cos(2 * np.pi * 10 / RATE * lags))


class TrendMeasures:
    """`update(first, hops)` returns how many rows it has put into `values` (rows, NAMES) and `spectra`.

    Those have shape (rows, 3, FREQUENCIES): the left side, the right, and all pairs. `sides` (3, pairs) marks the pairs
    of each, and `mirrors` gives the index of each pair's mirror image, or -1. Contact is checked if `pairs` are named.
    """

    def __init__(self, sides: Floats, mirrors: Sequence[int], pairs: Sequence[str] | None) -> None:
        self.ring = ring = Ring(len(mirrors), HOP, _WINDOW, 8 * ROW_HOPS, np.float32)
        self.values = np.zeros((ring.batch // ROW_HOPS, len(NAMES)))
        self.spectra = ring.zeros(len(self.values), 3, _BINS)
        self._field = Field(ring, WINDOW_HOPS, pairs) if pairs else None
        members = ring.zeros(3, LANES)
        members[:, : len(mirrors)] = sides
        state, envelope = ring.zeros(_MATCHED + 1, LANES), ring.zeros(_MARGIN_ROWS * ROW_HOPS, LANES)
        counted, history = ring.zeros(_MARGIN_ROWS, LANES), np.zeros((_MINUTE_ROWS, _KNOWN + 2))
        self._state = state, envelope, counted, history
        taper = np.hanning(_WINDOW + 1)[:-1]
        taper *= np.sqrt(2 / RATE / (taper @ taper))  # so that a bin's squared size is a density
        z, bins = ring.zeros(2, (_WINDOW + 8) * LANES)
        self._work = partial(
            _update, ring.data, ring.age, self._field.measures if self._field else ring.zeros(0, 0, 0),
            members, np.array(mirrors, np.int64), aligned(aeeg_filter(), np.float32), *self._state,
            aligned(taper, np.float32), *fft_tables(_WINDOW, np.float32), z, bins,
            ring.zeros(2, HOP, LANES), ring.zeros(_BINS, LANES), self.values, self.spectra,
        )  # fmt: skip
        self.steps: list[Step] = [self._work, *([self._field.update] if self._field else [])]

    def reset(self) -> None:
        for state in self._state:
            state.fill(0.0)
        if self._field:
            self._field.reset()

    def update(self, first: int, hops: int) -> int:
        if self._field:
            self._field.update(first, hops)
        return int(self._work(first, hops))


@kernel
def _update(
    x: Floats, age: Floats, field: Floats, members: Floats, mirrors: Ints, taps: Floats,
    state: Floats, envelope: Floats, counted: Floats, history: Floats,
    taper: Floats, turns: Floats, order: Ints, z: Floats, bins: Floats, work: Floats, power: Floats,
    values: Floats, spectra: Floats, first: int, hops: int,
) -> int:  # fmt: skip
    rows = 0
    for h in range(hops):
        end = (first + h + 1) * HOP
        _follow_envelope(x, end, taps, state, envelope)
        _count_suppressed(x, end, state, work)
        if (first + h + 1) % ROW_HOPS:
            continue
        row = (first + h) // ROW_HOPS
        for c in range(0, len(mirrors), registers.register(x)):
            transform(x, end, c, taper, turns, order, z, bins)
            for f in range(_BINS):
                re, im = get(bins, f)
                registers.store(power, (f, c), re * re + im * im)
        usable = _usable(age, field, h, power, state)
        store(counted, (row % _MARGIN_ROWS, 0), usable)
        _remember(power, usable, members, mirrors, state, history[row % _MINUTE_ROWS], spectra[rows])
        _margins(envelope, counted, usable, members, work, values[rows])
        _pool(history, row, spectra[rows], values[rows])
        rows += 1
    return rows


@inlined
def _follow_envelope(x: Floats, end: int, taps: Floats, state: Floats, envelope: Floats) -> None:
    """The filtered signal's mean size over two hops, scaled so that a sine gives its height from peak to peak."""
    mask, rectified = len(x) - 1, 0.0
    for t in range(end - HOP, end, 2):
        older, newer, later = 0.0, 0.0, load(x, ((t + 1) & mask, 0))
        for k in range(_AEEG_TAPS):  # two outputs share each load
            value = load(x, ((t - k) & mask, 0))
            older += value * taps[k]
            newer += later * taps[k]
            later = value
        rectified += abs(older) + abs(newer)
    level = (rectified + load(state, (_RECTIFIED, 0))) * (np.pi / (2 * HOP))
    store(envelope, ((end // HOP - 1) % len(envelope), 0), level)
    store(state, (_RECTIFIED, 0), rectified)


@inlined
def _count_suppressed(x: Floats, end: int, state: Floats, work: Floats) -> None:
    """Count the samples that a quiet span of two hops covers for the first time.

    Such a span is the rest of the hop before last, whose extremes go into `work`, and all that came since.
    """
    mask = len(x) - 1
    low = high = load(x, ((end - 2 * HOP) & mask, 0))
    for back in range(1, 2 * HOP + 1):
        if back > HOP:
            store(work, (0, 2 * HOP - back, 0), low)
            store(work, (1, 2 * HOP - back, 0), high)
        value = load(x, ((end - HOP - back) & mask, 0))
        low, high = minimum(value, low), maximum(value, high)
    since, covered = load(state, (_SINCE_QUIET, 0)), load(state, (_COVERED, 0))
    low = high = load(x, ((end - HOP) & mask, 0))
    for t in range(HOP):
        value = load(x, ((end - HOP + t) & mask, 0))
        low, high = minimum(value, low), maximum(value, high)
        quiet = maximum(load(work, (1, t, 0)), high) - minimum(load(work, (0, t, 0)), low) < _SUPPRESSED_UV
        since = minimum(since + 1.0, 2.0 * HOP)
        covered += quiet * since
        since *= 1.0 - quiet
    store(state, (_SINCE_QUIET, 0), since)
    store(state, (_COVERED, 0), covered)


@inlined
def _band(power: Floats, low: int, high: int) -> Any:
    """Each pair's power from `low` to `high` Hz, by the trapezoid rule."""
    summed = 0.5 * (load(power, (low * _BINS_A_HZ, 0)) + load(power, (high * _BINS_A_HZ, 0)))
    for f in range(low * _BINS_A_HZ + 1, high * _BINS_A_HZ):
        summed += load(power, (f, 0))
    return summed / _BINS_A_HZ


@inlined
def _usable(age: Floats, field: Floats, h: int, power: Floats, state: Floats) -> Any:
    """1 for each pair that was good throughout the window, and has not been loose lately."""
    usable = load(age, (h, 0)) >= WINDOW_HOPS
    held = maximum(load(state, (_HELD, 0)) - usable, 0.0)
    if len(field) and total(usable) >= LOOSE_AMONG:
        summed, moment = 0.0, 0.0
        for f in range(_BINS_A_HZ, _BINS):
            summed += load(power, (f, 0)) / _BINS_A_HZ
            moment += load(power, (f, 0)) * (f / _BINS_A_HZ**2)
        unshared = (load(field, (h, 0, 0)) < LOOSE_LEVEL) * (load(field, (h, 4, 0)) < LOOSE_SLOPE)
        held = where(usable * unshared * (summed > LOOSE_UV**2) * (moment < MUSCLE_HZ * summed), _LOOSE_ROWS, held)
    store(state, (_HELD, 0), held)
    return usable * (held < 0.5)


@inlined
def _remember(
    power: Floats, usable: Any, members: Floats, mirrors: Ints, state: Floats, sums: Floats, spectra: Floats
) -> None:
    """Put the mean spectra into `spectra`, and into `sums` what this row adds to the trends that look further back."""
    store(state, (_USABLE, 0), usable)
    for c in range(len(mirrors)):  # a side that lacks a pair would seem to differ from one that has it
        state[_MATCHED, c] = state[_USABLE, c] * state[_USABLE, mirrors[c]] if mirrors[c] >= 0 else 0.0
    broad, alpha, delta = _band(power, 1, 18) * load(state, (_MATCHED, 0)), _band(power, 8, 13), _band(power, 1, 4)
    for side in range(3):
        counted = usable * load(members, (side, 0))
        count = total(counted)
        enough = count > 0 and count > _LEAST_SHARE * total(load(members, (side, 0))) - 0.01
        share = 1.0 / count if enough else np.nan
        for f in range(_BINS):
            spectra[side, f] = total(load(power, (f, 0)) * counted) * share
        if side < 2:
            sums[_POWER + side] = total(broad * counted)
            sums[_ALPHA + side], sums[_DELTA + side] = total(alpha * counted), total(delta * counted)
            sums[_RHYTHM + side], sums[_KNOWN + side] = _rhythmicity(spectra[side]) if enough else 0.0, enough
        else:
            sums[_QUIET] = total(load(state, (_COVERED, 0)) * counted) * enough
            sums[_SEEN] = count * ROW_HOPS * HOP * enough
    store(state, (_COVERED, 0), 0.0)


@inlined
def _margins(envelope: Floats, counted: Floats, usable: Any, members: Floats, work: Floats, out: Floats) -> None:
    """Each pair's 10th and 90th percentile of the envelope, averaged by side. `work` keeps the extremes in order."""
    for upper in range(2):
        sign, count = 1.0 - 2.0 * upper, 0.0
        for rank in range(_RANKS):
            store(work, (0, rank, 0), _NONE)
        for i in range(len(envelope)):
            good = load(counted, (i // ROW_HOPS, 0))
            value = where(good, sign * load(envelope, (i, 0)), _NONE)
            count += good
            for rank in range(_RANKS):
                kept = load(work, (0, rank, 0))
                store(work, (0, rank, 0), minimum(value, kept))
                value = maximum(value, kept)
        margin = 0.0
        for rank in range(_RANKS):
            margin = where(usable * (count * _MARGIN_SHARE > rank - 0.01), sign * load(work, (0, rank, 0)), margin)
        for side in range(2):
            own = usable * load(members, (side, 0))
            out[_AEEG + 2 * side + upper] = total(margin * own) / total(own)


@inlined
def _pool(history: Floats, row: int, spectra: Floats, out: Floats) -> None:
    """The trends that remain. A side that has no spectrum now has none of them."""
    out[_SUPPRESSION] = min(_recent(history, row, _MINUTE_ROWS, _QUIET) / _recent(history, row, _MINUTE_ROWS, _SEEN), 1)
    left, right = _recent(history, row, _RATIO_ROWS, _POWER), _recent(history, row, _RATIO_ROWS, _POWER + 1)
    out[_ASYMMETRY] = (right - left) / (right + left)
    for side in range(2):
        alpha = _recent(history, row, _RATIO_ROWS, _ALPHA + side)
        out[_ALPHA_DELTA + side] = alpha / _recent(history, row, _RATIO_ROWS, _DELTA + side)
        rhythm = _recent(history, row, _RATIO_ROWS, _RHYTHM + side)
        out[_RHYTHMICITY + side] = rhythm / _recent(history, row, _RATIO_ROWS, _KNOWN + side)
        if np.isnan(spectra[side, 0]):
            out[_AEEG + 2 * side] = out[_AEEG + 2 * side + 1] = out[_ASYMMETRY] = np.nan
            out[_ALPHA_DELTA + side] = out[_RHYTHMICITY + side] = np.nan
    if np.isnan(spectra[2, 0]):
        out[_SUPPRESSION] = np.nan


@inlined
def _recent(history: Floats, row: int, rows: int, column: int) -> float:
    summed = 0.0
    for back in range(rows):
        summed += history[(row - back) % _MINUTE_ROWS, column]
    return summed


@inlined
def _rhythmicity(density: Floats) -> float:
    """The largest share of the power that one peak and its next two harmonics have above their higher flank."""
    best = whole = 0.0
    for f in range(3, _BINS):
        whole += density[f]
    for base in range(6, _BINS - 4):
        summed = 0.0
        for f in range(base, min(3 * base + 1, _BINS - 4), base):
            peak = density[f - 2] + density[f - 1] + density[f] + density[f + 1] + density[f + 2]
            floor = 2.5 * max(density[f - 4] + density[f - 3], density[f + 3] + density[f + 4])
            if f == base and peak <= floor:
                break
            summed += max(peak - floor, 0.0)
        best = max(best, summed)
    return min(best / whole, 1.0)
