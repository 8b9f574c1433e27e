"""The bispectrum on a sliding window of sub-segments, and each band's quadratic phase coupling (QPC).

B(f1, f2) is the mean of X(f1) X(f2) X*(f1 + f2) over mean-free, Hann-weighted sub-segments. Bicoherence is
|B| over the cube root of the product of the three mean |X|³, which Hölder's inequality keeps within 0..1.

An update adds the newest sub-segment's triple products and takes off the oldest's. That leaves rounding
error in proportion to the largest signal since the sums were built, so they are built afresh from the
stored spectra when any bin has fallen far below its peak, and now and then in any case.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.features.bands import Band
from rtdetect.features.columns import named, per_band
from rtdetect.kernels.blocks import block, load, store, tiny
from rtdetect.kernels.jit import inlined, kernel
from rtdetect.kernels.lanes import LANES
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import by_precision, exp, log, maximum, sqrt, total

_REBUILD_FALL = 1e3, 1e5  # in float32, and in float64
_REBUILD_EVERY = 256, 1024


@dataclass(frozen=True)
class BicoherenceSettings:
    """A window is `segments` sub-segments of `length` samples, one every `stride` hops.

    A sub-segment is padded with zeros to a power of two. A band's QPC covers f1 < f2 with both in the band
    and their sum within Nyquist. `map_to` also keeps every pair f1 ≤ f2 up to that many Hz.
    """

    rate: float
    length: int
    stride: int
    segments: int
    bands: tuple[Band, ...]
    map_to: float = 0.0

    def history(self, hop: int) -> int:
        return self.length

    def names(self) -> tuple[str, ...]:
        return (*per_band("bicoherence.coupling", self.bands), *per_band("bicoherence.log_magnitude", self.bands))


class SlidingBicoherence:
    """After `update`, row h of each result is for the latest window complete at hop `first + h`.

    `coupling` (batch, bands, width) is the mean bicoherence over a band's pairs, and `log_magnitude` the
    natural logarithm of the sum of |B| over them, with X scaled to a sinusoid's amplitude in µV. A band
    with no pair (see `pair_counts`) has coupling 0. `pairs` lists the bins of f1 and f2.
    """

    def __init__(self, settings: BicoherenceSettings, ring: Ring) -> None:
        if settings.length < 4 or settings.stride < 1 or settings.segments < 1:
            raise ValueError("bicoherence needs sub-segments of 4 samples or more, a stride and a count")
        size = 1 << (settings.length - 1).bit_length()
        width = ring.data.shape[1]
        self.settings = settings
        self.ring = ring
        self.frequencies = np.arange(size // 2 + 1, dtype=np.float64) * settings.rate / size
        self._rows = _rows(self.frequencies, settings)
        self.pairs = np.array([(i, j) for i, low, high, _ in self._rows for j in range(low, high)]).reshape(-1, 2)
        lengths = self._rows[:, 2] - self._rows[:, 1]
        self.pair_counts = np.array([lengths[self._rows[:, 3] == b].sum() for b in range(len(settings.bands))])
        self.coupling = ring.zeros(ring.batch, len(settings.bands), width)
        self.log_magnitude = ring.zeros(ring.batch, len(settings.bands), width)
        taper = np.hanning(settings.length + 1)[:-1]
        self._taper = (taper * 2 / taper.sum()).astype(ring.data.dtype)
        angles = -2 * np.pi * np.arange(size // 2 + 1) / size
        self._turns = np.stack([np.cos(angles), np.sin(angles)], axis=-1, dtype=ring.data.dtype)
        digits = size.bit_length() - 2
        self._order = np.array([int(f"{i:0{digits}b}"[::-1], 2) for i in range(size // 2)], dtype=np.int64)
        self._work = ring.zeros(size // 2, 2, LANES)
        # One slot more than the window, for the spectrum that has just left it. Per bin: real, imaginary.
        self._spectra = ring.zeros(settings.segments + 1, len(self.frequencies), 2, width)
        self._cubes = ring.zeros(len(self.frequencies), settings.segments + 1, width)  # |X|³
        self._sums = ring.zeros(len(self.pairs), 2, width)
        self._norms = ring.zeros(len(self.frequencies), 2, width)  # per bin: 1 / ∛Σ|X|³, and the peak of Σ|X|³
        self._latest = ring.zeros(2, len(settings.bands), width)

    def columns(self) -> dict[str, Floats]:
        return named(self.settings.names(), self.coupling, self.log_magnitude)

    def reset(self) -> None:
        for state in (self._spectra, self._cubes, self._sums, self._norms, self._latest):
            state.fill(0.0)

    def update(self, first: int, hops: int) -> None:
        _update(
            self.ring.data, self.ring.hop, first, hops, self.settings.stride,
            self._taper, self._turns, self._order, self._work, self._rows, self.pair_counts,
            self._spectra, self._cubes, self._sums, self._norms, self._latest, self.coupling, self.log_magnitude,
        )  # fmt: skip

    def bispectrum(self) -> np.ndarray:
        """The latest window's complex B, shape (pairs, channels)."""
        sums = self._sums[:, :, : self.ring.channels]
        return (sums[:, 0] + 1j * sums[:, 1]) / self.settings.segments

    def cubes(self) -> Floats:
        """The latest window's mean |X|³, shape (bins, channels)."""
        return self._norms[:, 0, : self.ring.channels] ** -3 / self.settings.segments

    def bicoherence(self) -> Floats:
        """The latest window's bicoherence, shape (pairs, channels)."""
        scale = self._norms[:, 0, : self.ring.channels]
        low, high = self.pairs.T
        return np.abs(self.bispectrum()) * self.settings.segments * scale[low] * scale[high] * scale[low + high]


def _rows(frequencies: Floats, settings: BicoherenceSettings) -> Ints:
    """The pairs as runs of (bin of f1, first and past-last bin of f2, band or -1), with no pair twice."""
    bins = len(frequencies)
    band_of = np.full(bins, -1)
    for band, (low, high) in enumerate(settings.bands):
        band_of[(frequencies >= low) & (frequencies < high)] = band
    mapped = int(np.searchsorted(frequencies, settings.map_to, side="right"))
    rows = []
    for i in range(1, bins):
        limit = bins - i
        past_band = min(i + max(int((band_of[i:] == band_of[i]).sum()), 1), limit) if band_of[i] >= 0 else i + 1
        runs = [
            (i, min(i + 1, mapped, limit), -1),
            (i + 1, past_band, band_of[i]),
            (past_band, min(mapped, limit), -1),
        ]
        rows += [(i, low, high, band) for low, high, band in runs if i <= low < high]
    return np.array(rows, dtype=np.int64).reshape(-1, 4)


@kernel
def _update(
    x: Floats, hop: int, first: int, hops: int, stride: int,
    taper: Floats, turns: Floats, order: Ints, work: Floats, rows: Ints, counts: Ints,
    spectra: Floats, cubes: Floats, sums: Floats, norms: Floats, latest: Floats, coupling: Floats,
    log_magnitude: Floats,
) -> None:  # fmt: skip
    slots, width = len(spectra), x.shape[1]
    for h in range(hops):
        step = (first + h + 1) // stride
        due = step % by_precision(x, _REBUILD_EVERY[0], _REBUILD_EVERY[1]) == 0
        new, old = step % slots, (step + 1) % slots
        for c in range(0, width, block(x)):
            if (first + h + 1) % stride == 0:
                _transform(x, (first + h + 1) * hop, c, taper, turns, order, work, spectra, cubes, new)
                if _normalise(cubes, old, c, norms, due):
                    _rebuild(spectra, old, c, rows, sums)
                else:
                    _exchange(spectra, new, old, c, rows, sums)
                _sum_bands(sums, norms, c, rows, counts, slots - 1, latest)
            for band in range(len(counts)):
                store(coupling, (h, band, c), load(latest, (0, band, c)))
                store(log_magnitude, (h, band, c), load(latest, (1, band, c)))


@kernel
def _transform(
    x: Floats, end: int, c: int, taper: Floats, turns: Floats, order: Ints, z: Floats, spectra: Floats, cubes: Floats,
    slot: int,
) -> None:  # fmt: skip
    """A real FFT of each lane's latest samples, as a complex radix-2 FFT of half the size."""
    mask, length, half = len(x) - 1, len(taper), len(z)
    mean = 0.0
    for t in range(end - length, end):
        mean += load(x, (t & mask, c))
    mean /= length
    for n in range(2 * half):
        value = (load(x, ((end - length + n) & mask, c)) - mean) * taper[n] if n < length else 0.0
        store(z, (order[n >> 1], n & 1, 0), value)
    span = 1
    while span < half:
        for j in range(span):
            cos, sin = turns[j * (half // span), 0], turns[j * (half // span), 1]
            for i in range(j, half, 2 * span):
                far_re, far_im = load(z, (i + span, 0, 0)), load(z, (i + span, 1, 0))
                turned_re, turned_im = far_re * cos - far_im * sin, far_re * sin + far_im * cos
                re, im = load(z, (i, 0, 0)), load(z, (i, 1, 0))
                store(z, (i, 0, 0), re + turned_re)
                store(z, (i, 1, 0), im + turned_im)
                store(z, (i + span, 0, 0), re - turned_re)
                store(z, (i + span, 1, 0), im - turned_im)
        span *= 2
    for f in range(half + 1):
        i, j = f & (half - 1), (half - f) & (half - 1)
        odd_re, odd_im = load(z, (i, 1, 0)) + load(z, (j, 1, 0)), load(z, (j, 0, 0)) - load(z, (i, 0, 0))
        re = 0.5 * (load(z, (i, 0, 0)) + load(z, (j, 0, 0)) + odd_re * turns[f, 0] - odd_im * turns[f, 1])
        im = 0.5 * (load(z, (i, 1, 0)) - load(z, (j, 1, 0)) + odd_re * turns[f, 1] + odd_im * turns[f, 0])
        power = re * re + im * im
        store(spectra, (slot, f, 0, c), re)
        store(spectra, (slot, f, 1, c), im)
        store(cubes, (f, slot, c), power * sqrt(power))


@kernel
def _normalise(cubes: Floats, old: int, c: int, norms: Floats, due: bool) -> bool:
    """Renew each bin's normaliser, and say whether the sums must be rebuilt."""
    fallen = 0.0
    for f in range(len(norms)):
        summed = tiny(cubes)
        for slot in range(cubes.shape[1]):
            if slot != old:
                summed += load(cubes, (f, slot, c))
        peak = maximum(summed, load(norms, (f, 1, c)))
        fallen += peak > by_precision(cubes, _REBUILD_FALL[0], _REBUILD_FALL[1]) * summed
        store(norms, (f, 0, c), exp(log(summed) * (-1.0 / 3.0)))
        store(norms, (f, 1, c), peak)
    if not due and total(fallen) == 0.0:
        return False
    for f in range(len(norms)):
        root = load(norms, (f, 0, c))
        store(norms, (f, 1, c), 1.0 / (root * root * root))
    return True


@inlined
def _triple(spectra: Floats, slot: int, i: int, j: int, c: int) -> tuple[Any, Any]:
    """X(i) X(j) X*(i + j), as its real and imaginary part."""
    a_re, a_im = load(spectra, (slot, i, 0, c)), load(spectra, (slot, i, 1, c))
    b_re, b_im = load(spectra, (slot, j, 0, c)), load(spectra, (slot, j, 1, c))
    re, im = a_re * b_re - a_im * b_im, a_re * b_im + a_im * b_re
    s_re, s_im = load(spectra, (slot, i + j, 0, c)), load(spectra, (slot, i + j, 1, c))
    return re * s_re + im * s_im, im * s_re - re * s_im


@kernel
def _exchange(spectra: Floats, new: int, old: int, c: int, rows: Ints, sums: Floats) -> None:
    """Add the triple products of slot `new`, and take off those of slot `old`."""
    pair = 0
    for row in range(len(rows)):
        i = rows[row, 0]
        for j in range(rows[row, 1], rows[row, 2]):
            (new_re, new_im), (old_re, old_im) = _triple(spectra, new, i, j, c), _triple(spectra, old, i, j, c)
            store(sums, (pair, 0, c), load(sums, (pair, 0, c)) + (new_re - old_re))
            store(sums, (pair, 1, c), load(sums, (pair, 1, c)) + (new_im - old_im))
            pair += 1


@kernel
def _rebuild(spectra: Floats, old: int, c: int, rows: Ints, sums: Floats) -> None:
    first = 0
    for row in range(len(rows)):
        i, low, high = rows[row, 0], rows[row, 1], rows[row, 2]
        for pair in range(first, first + high - low):
            store(sums, (pair, 0, c), 0.0)
            store(sums, (pair, 1, c), 0.0)
        for slot in range(len(spectra)):
            for j in range(low, low if slot == old else high):
                pair, (re, im) = first + j - low, _triple(spectra, slot, i, j, c)
                store(sums, (pair, 0, c), load(sums, (pair, 0, c)) + re)
                store(sums, (pair, 1, c), load(sums, (pair, 1, c)) + im)
        first += high - low


@kernel
def _sum_bands(sums: Floats, norms: Floats, c: int, rows: Ints, counts: Ints, segments: int, latest: Floats) -> None:
    for band in range(len(counts)):
        bounded, magnitude = 0.0, 0.0
        pair = 0
        for row in range(len(rows)):
            i, low, high = rows[row, 0], rows[row, 1], rows[row, 2]
            if rows[row, 3] == band:
                for j in range(low, high):
                    re, im = load(sums, (pair + j - low, 0, c)), load(sums, (pair + j - low, 1, c))
                    size = sqrt(re * re + im * im)
                    magnitude += size
                    bounded += size * load(norms, (i, 0, c)) * load(norms, (j, 0, c)) * load(norms, (i + j, 0, c))
            pair += high - low
        store(latest, (0, band, c), bounded / max(counts[band], 1))
        store(latest, (1, band, c), log(magnitude / segments + tiny(sums)))
