"""The bispectrum, bicoherence, and each band's quadratic phase coupling (QPC), as in the bicoherence-ELM study."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtdetect.analysis.checks import as_channels, check_apart, check_bands, like, samples_in
from rtdetect.base.arguments import checked_arguments
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.features.bands import BANDS, Band
from rtdetect.features.bicoherence import BicoherenceSettings, SlidingBicoherence
from rtdetect.kernels.ring import Ring

SEGMENT_S = 1.0
WINDOW_S = 10.0
LEAST_SEGMENTS = 3
_SEGMENTS_AT_ONCE = 32
_MAX_BINS = 1024


class Bispectrum(NamedTuple):
    """Maps of shape (bins, bins, channels) over `frequencies` in Hz, symmetric, and NaN where f1 + f2 > Nyquist.

    `bispectrum` is complex, in µV³: three coupled sinusoids give the product of their amplitudes. `bicoherence`
    is in 0..1, and by chance about 0.7 / √`segments`.
    """

    frequencies: Floats
    bispectrum: NDArray[np.complex128]
    bicoherence: Floats
    segments: int


class Coupling(NamedTuple):
    """By band, values of shape (windows, channels); NaN where a channel is constant for a whole window.

    `times` (windows,) holds the windows' middles, in seconds. `bounded` is the mean bicoherence over the
    band's `pairs`, so their sum is `bounded` × `pairs`. `log_magnitude` is the natural logarithm of the sum of
    |B| in µV³, and carries amplitude. A band with no pair within Nyquist is left out.
    """

    times: Floats
    bounded: dict[str, Floats]
    log_magnitude: dict[str, Floats]
    pairs: dict[str, int]


@checked_arguments
def bispectrum(samples: ArrayLike, rate: float, *, segment: float = SEGMENT_S, up_to: float = 64.0) -> Bispectrum:
    """The bispectrum B(f1, f2) = E[X(f1) X(f2) X*(f1 + f2)], and its bounded form.

    Bicoherence is |B| over the cube root of the product of the three mean |X|³.

    Parameters
    ----------
    samples
        Shape (samples,) or (samples, channels), in µV.
    rate
        Samples a second.
    segment
        Seconds in each of the half-overlapping, mean-free Hann windows over which the mean is taken.
    up_to
        The highest f1 and f2, in Hz.

    Returns
    -------
    Bispectrum
        Both maps, and their frequencies.
    """
    hop = half_segment(segment, rate)
    x = as_channels(samples, (LEAST_SEGMENTS + 1) * hop, f"a bispectrum with {segment:g} s segments")
    step = rate / (1 << (2 * hop - 1).bit_length())
    if not step <= min(up_to, rate / 2) <= _MAX_BINS * step:
        raise InputError(f"with {segment:g} s segments, a map can reach {step:.3g} to {_MAX_BINS * step:.3g} Hz")
    count = len(x) // hop - 1
    total: NDArray[np.complex128] = np.zeros((), complex)
    cubes: Floats = np.zeros(())
    for first in range(0, count, _SEGMENTS_AT_ONCE):
        segments = min(_SEGMENTS_AT_ONCE, count - first)
        sliding = _sliding(x.shape[1], BicoherenceSettings(rate, 2 * hop, 1, segments, (), up_to))
        _run(sliding, x[first * hop : (first + segments + 1) * hop])
        total, cubes = total + sliding.bispectrum() * segments, cubes + sliding.cubes() * segments
    low, high = sliding.pairs.T
    bounded = np.abs(total) / np.cbrt(cubes[low] * cubes[high] * cubes[low + high])
    maps = np.full((2, high.max(), high.max(), x.shape[1]), np.nan, complex)
    maps[:, low - 1, high - 1] = maps[:, high - 1, low - 1] = total / count, np.minimum(bounded, 1.0)
    return Bispectrum(
        sliding.frequencies[1 : high.max() + 1], like(samples, maps[0]), like(samples, maps[1].real), count
    )


@checked_arguments
def qpc(
    samples: ArrayLike,
    rate: float,
    *,
    window: float | None = WINDOW_S,
    segment: float = SEGMENT_S,
    bands: Mapping[str, Band] = BANDS,
) -> Coupling:
    """Each band's quadratic phase coupling, in consecutive windows.

    It covers the pairs f1 < f2 with both in the band and f1 + f2 within Nyquist.

    Parameters
    ----------
    samples
        Shape (samples,) or (samples, channels), in µV.
    rate
        Samples a second.
    window
        Seconds in a window. None makes the whole signal one window.
    segment
        As in `bispectrum`.
    bands
        (low, high) in Hz by name. They must not overlap.

    Returns
    -------
    Coupling
        The bounded form and the log magnitude, by band and window.
    """
    check_bands(bands)
    check_apart(bands.values())
    hop = half_segment(segment, rate)
    least = (LEAST_SEGMENTS + 1) * hop
    length = least if window is None else samples_in(window, rate, f"a window of {segment:g} s segments", least)
    x = as_channels(samples, length, f"QPC with {length / rate:.3g} s windows")
    length = len(x) if window is None else length
    hops = length // hop
    sliding = _sliding(x.shape[1], BicoherenceSettings(rate, 2 * hop, 1, hops - 1, tuple(bands.values())))
    if not sliding.pair_counts.any():
        raise InputError(f"no band holds two frequencies whose sum is within Nyquist, {rate / 2:g} Hz")
    starts = np.arange(len(x) // length) * length
    values = np.empty((2, len(starts), len(bands), x.shape[1]))
    for i, start in enumerate(starts):
        part = x[start : start + hops * hop]
        last = _run(sliding, part)
        values[:, i] = sliding.coupling[last, :, : x.shape[1]], sliding.log_magnitude[last, :, : x.shape[1]]
        values[:, i, :, np.ptp(part, axis=0) == 0] = np.nan
    held = {name: band for band, name in enumerate(bands) if sliding.pair_counts[band]}
    return Coupling(
        (starts + length / 2) / rate,
        {name: like(samples, values[0, :, band]) for name, band in held.items()},
        {name: like(samples, values[1, :, band]) for name, band in held.items()},
        {name: int(sliding.pair_counts[band]) for name, band in held.items()},
    )


def half_segment(segment: float, rate: float) -> int:
    """The samples from one segment to the next."""
    return samples_in(segment, rate, "a segment", 8) // 2


def _sliding(channels: int, settings: BicoherenceSettings) -> SlidingBicoherence:
    return SlidingBicoherence(settings, Ring(channels, settings.length // 2, settings.length, batch=8))


def _run(sliding: SlidingBicoherence, x: Floats) -> int:
    """Start afresh and take all of `x`. Returns the row of the results that belongs to its end."""
    sliding.ring.reset()
    sliding.reset()
    for first, hops in sliding.ring.feed(x):
        sliding.update(first, hops)
    return hops - 1
