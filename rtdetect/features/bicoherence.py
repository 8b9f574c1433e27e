"""The bispectrum on a sliding window of sub-segments, and each band's quadratic phase coupling (QPC).

Spectra, sums and norms are flat arrays of pairs of vectors, as in `fft`. A row of `rows` is an i, the first and the
past-last j, the band of i or -1, and the past-last j in that band. The sums follow the order of the rows.

B(f1, f2) is the mean of X(f1) X(f2) X*(f1 + f2) over mean-free, Hann-weighted sub-segments. Bicoherence is
|B| over the cube root of the product of the three mean |X|³, which Hölder's inequality keeps within 0..1.

An update adds the newest sub-segment's triple products and takes off the oldest's. That leaves rounding
error in proportion to the largest signal since the sums were built, so they are built afresh from the
stored spectra when any bin has fallen far below its peak, and now and then in any case.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.features.bands import Band
from rtdetect.features.columns import named, per_band
from rtdetect.kernels.blocks import tiny
from rtdetect.kernels.fft import fft_tables, get, put, times, transform
from rtdetect.kernels.jit import inlined, kernel
from rtdetect.kernels.registers import load, register, register_size, store
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import (
    by_precision,
    first_halves,
    half_difference,
    log,
    maximum,
    rough_inverse_cube_root,
    sqrt,
    total,
)
from rtdetect.kernels.window import window_sum


@inlined
def slide(spectra: Floats, new: int, old: int, fresh: bool, half_full: bool, rows: Ints, sums: Floats) -> None:
    """Add slot `new` and take off slot `old`, or sum all slots but `old` afresh. That one is overwritten.

    Afresh, spectra are added two at a time: negating one negates its triple products. If the register is only
    `half_full` of channels, the other spectrum takes the spare half.
    """
    slots = len(spectra)
    for i in range(len(sums) if fresh else 0):
        sums[i] = 0.0
    for ahead in range(1, slots if fresh else 2, 2):
        if fresh:
            new, second = (old + ahead) % slots, (old + ahead + 1) % slots
            for i in range(spectra.shape[1]):
                spectra[old, i] = 0.0 if second == old else -spectra[second, i]
        if half_full:
            _exchange_in_halves(spectra[new], spectra[old], rows, sums)
        else:
            _exchange(spectra[new], spectra[old], rows, sums)


@inlined
def _exchange(new: Floats, old: Floats, rows: Ints, sums: Floats) -> None:
    pair = 0
    for row in range(len(rows)):
        i = rows[row, 0]
        coming, going = get(new, i), get(old, i)
        for j in range(rows[row, 1], rows[row, 2]):
            a, b = times(coming, get(new, j)), times(going, get(old, j))
            s, t = get(new, i + j), get(old, i + j)
            re, im = get(sums, pair)
            re = re + a[0] * s[0] + a[1] * s[1] - b[0] * t[0] - b[1] * t[1]
            im = im + a[1] * s[0] - a[0] * s[1] - b[1] * t[0] + b[0] * t[1]
            put(sums, pair, (re, im))
            pair += 1


@inlined
def _exchange_in_halves(new: Floats, both: Floats, rows: Ints, sums: Floats) -> None:
    for f in range(len(new) // (2 * register(new))):
        coming, going = get(new, f), get(both, f)
        put(both, f, (first_halves(coming[0], going[0]), first_halves(coming[1], going[1])))
    pair = 0
    for row in range(len(rows)):
        i = rows[row, 0]
        first = get(both, i)
        for j in range(rows[row, 1], rows[row, 2]):
            a, s, (re, im) = times(first, get(both, j)), get(both, i + j), get(sums, pair)
            re += half_difference(a[0] * s[0] + a[1] * s[1])
            im += half_difference(a[1] * s[0] - a[0] * s[1])
            put(sums, pair, (re, im))
            pair += 1


@inlined
def sum_bands(sums: Floats, norms: Floats, rows: Ints, bands: Floats) -> None:
    """Put into `bands` each band's sum of bicoherence and of |B|. The first of each pair in `norms` scales a bin."""
    for i in range(len(bands)):
        bands[i] = 0.0
    pair = 0
    for row in range(len(rows)):
        i, low, band = rows[row, 0], rows[row, 1], rows[row, 3]
        if band >= 0:
            bounded, magnitude = 0.0, 0.0
            for j in range(i + 1, rows[row, 4]):
                re, im = get(sums, pair + j - low)
                size = sqrt(re * re + im * im)
                magnitude += size
                bounded += size * get(norms, j)[0] * get(norms, i + j)[0]
            before = get(bands, band)
            put(bands, band, (before[0] + bounded * get(norms, i)[0], before[1] + magnitude))
        pair += rows[row, 2] - low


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
    """After `update(first, hops)`, row h of each result is for the latest window complete at hop `first + h`.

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
        rows = _rows(self.frequencies, settings)
        self.pairs = np.array([(i, j) for i, low, high, *_ in rows for j in range(low, high)]).reshape(-1, 2)
        lengths = np.maximum(rows[:, 4] - rows[:, 0] - 1, 0)
        self.pair_counts = np.array([lengths[rows[:, 3] == b].sum() for b in range(len(settings.bands))])
        self.coupling = ring.zeros(ring.batch, len(settings.bands), width)
        self.log_magnitude = ring.zeros(ring.batch, len(settings.bands), width)
        taper = np.hanning(settings.length + 1)[:-1]
        taper = (taper * 2 / taper.sum()).astype(ring.data.dtype)
        turns, order = fft_tables(size, ring.data.dtype)
        # Channels go in groups of one register, whose two spectra then fit the fastest cache. See `fft.get`.
        n, bins = register_size(ring.data.dtype), len(self.frequencies)
        groups = -(-ring.channels // n)
        spectra = ring.zeros(groups, settings.segments + 1, bins * 2 * n)  # a slot more, for the one that has just left
        cubes = ring.zeros(groups, settings.segments, bins, n)  # for the sum of |X|³
        latest = ring.zeros(groups, len(settings.bands) * 2 * n)
        self._sums = ring.zeros(groups, len(self.pairs) * 2 * n)
        self._norms = ring.zeros(groups, bins * 2 * n)  # per bin: 1 / ∛Σ|X|³, and the peak of Σ|X|³
        self._state = spectra, cubes, self._sums, self._norms, latest
        self.update = partial(
            _update, ring.data, int(ring.channels), ring.hop, settings.stride, taper, turns, order,
            ring.zeros(size * n), rows, self.pair_counts, *self._state, self.coupling, self.log_magnitude,
        )  # fmt: skip

    def columns(self) -> dict[str, Floats]:
        return named(self.settings.names(), self.coupling, self.log_magnitude)

    def reset(self) -> None:
        for state in self._state:
            state.fill(0.0)

    def bispectrum(self) -> np.ndarray:
        """The latest window's complex B, shape (pairs, channels)."""
        sums = self._by_channel(self._sums)
        return (sums[:, 0] + 1j * sums[:, 1]) / self.settings.segments

    def cubes(self) -> Floats:
        """The latest window's mean |X|³, shape (bins, channels)."""
        return self._by_channel(self._norms)[:, 0] ** -3 / self.settings.segments

    def bicoherence(self) -> Floats:
        """The latest window's bicoherence, shape (pairs, channels)."""
        scale = self._by_channel(self._norms)[:, 0]
        low, high = self.pairs.T
        return np.abs(self.bispectrum()) * self.settings.segments * scale[low] * scale[high] * scale[low + high]

    def _by_channel(self, grouped: Floats) -> Floats:
        """Shape (items, 2, channels)."""
        groups = grouped.reshape(len(grouped), -1, 2, register_size(grouped.dtype))
        return np.concatenate(groups, axis=2)[..., : self.ring.channels]


def _rows(frequencies: Floats, settings: BicoherenceSettings) -> Ints:
    """The pairs of bins, as `triples` takes them."""
    bins = len(frequencies)
    band_of = np.full(bins, -1)
    for band, (low, high) in enumerate(settings.bands):
        band_of[(frequencies >= low) & (frequencies < high)] = band
    mapped = int(np.searchsorted(frequencies, settings.map_to, side="right"))
    rows = []
    for i in range(1, bins):
        past_band = min(i + int((band_of[i:] == band_of[i]).sum()), bins - i) if band_of[i] >= 0 else 0
        low, high = i if i < mapped else i + 1, max(past_band, min(mapped, bins - i))
        if low < high:
            rows.append((i, low, high, band_of[i], past_band))
    return np.array(rows, dtype=np.int64).reshape(-1, 5)


@kernel
def _update(
    x: Floats, channels: int, hop: int, stride: int, taper: Floats, turns: Floats, order: Ints, work: Floats,
    rows: Ints, counts: Ints, spectra: Floats, cubes: Floats, sums: Floats, norms: Floats, latest: Floats,
    coupling: Floats, log_magnitude: Floats, first: int, hops: int,
) -> None:  # fmt: skip
    slots = spectra.shape[1]
    for h in range(hops):
        step, waiting = divmod(first + h + 1, stride)
        due = step % by_precision(x, _REBUILD_EVERY[0], _REBUILD_EVERY[1]) == 0
        new, old = step % slots, (step + 1) % slots
        for turn in range(len(sums)):
            g = turn if step & 1 else len(sums) - 1 - turn  # the group that came last is still in the cache
            c = g * register(x)
            if not waiting:
                transform(x, (first + h + 1) * hop, c, taper, turns, order, work, spectra[g, new])
                fresh = _normalise(spectra[g, new], cubes[g], step % (slots - 1), norms[g], due)
                slide(spectra[g], new, old, fresh, 2 * (channels - c) <= register(x), rows, sums[g])
                sum_bands(sums[g], norms[g], rows, latest[g])
            for band in range(len(counts)):
                bounded, magnitude = get(latest[g], band)
                store(coupling, (h, band, c), bounded / max(counts[band], 1))
                store(log_magnitude, (h, band, c), log(magnitude / (slots - 1) + tiny(x)))


@inlined
def _normalise(spectrum: Floats, cubes: Floats, slot: int, norms: Floats, due: bool) -> bool:
    """Renew each bin's normaliser, and say whether the sums must be rebuilt."""
    bins, fallen = cubes.shape[1], 0.0
    for f in range(bins):
        re, im = get(spectrum, f)
        power = re * re + im * im
        summed = window_sum(load, cubes, f, 0, slot, len(cubes), power * sqrt(power)) + tiny(cubes)
        peak = get(norms, f)[1]
        peak += maximum(summed - peak, 0.0)  # a plain maximum compiles to a masked store, which is slow on AMD
        fallen += peak > by_precision(cubes, _REBUILD_FALL[0], _REBUILD_FALL[1]) * summed
        put(norms, f, (_inverse_cube_root(summed, by_precision(cubes, 1, 2)), peak))
    fresh = due or total(fallen) > 0.0
    for f in range(bins if fresh else 0):
        root = get(norms, f)[0]
        put(norms, f, (root, 1.0 / (root * root * root)))
    return fresh


@inlined
def _inverse_cube_root(x: Any, rounds: int) -> Any:
    """Each round raises the relative error to its fifth power, by the series of (1 - miss) ** (-1 / 3)."""
    root = rough_inverse_cube_root(x)
    for _ in range(rounds):
        miss = 1.0 - (x * root) * (root * root)
        root += root * miss * (1 / 3 + miss * (2 / 9 + miss * (14 / 81 + miss * (35 / 243))))
    return root
