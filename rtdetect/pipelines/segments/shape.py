"""Features of a window's waveform that its spectrum does not show: spikes, lopsided waves and steep flanks.

Each takes a mean-free window (samples, channels) and its rate, and returns (values, channels).
"""

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.features.bands import TINY

BURST_CENTRES = (0.0086, 0.017, 0.029, 0.046, 0.069, 0.104, 0.156, 0.23, 0.357, 0.449)
"""As shares of the rate."""

LAGS = (2, 4, 8, 16, 32, 64)
"""In samples, and never more than a quarter of the window."""

_WIDEST_BURST_BAND = 0.029
_ORDERINGS = (0, 1, 2, 5, 6, 7)  # of three values, as bits; the other two codes contradict themselves


def bursts(x: Floats, rate: float) -> Floats:
    """How far each band's envelope rises from its median to its 90th percentile, and from there to its 99th."""
    edge = np.minimum(np.arange(len(x)), np.arange(len(x))[::-1]) / (0.01 * len(x))
    transform = np.fft.rfft(x.T * np.sin(np.pi / 2 * np.minimum(edge, 1.0)) ** 2)
    size = 1 << (len(x) - 1).bit_length()
    frequencies, values = np.fft.rfftfreq(len(x)), []
    places = [round(share * (size - 1)) for share in (0.5, 0.9, 0.99)]
    for centre in BURST_CENTRES:
        bell = np.exp(-0.5 * ((frequencies - centre) / min(centre / 4, _WIDEST_BURST_BAND)) ** 2)
        envelope = np.sort(np.abs(np.fft.ifft(transform * bell, size)))
        values.append(np.diff(np.log(envelope[:, places] + TINY)).T)
    return np.vstack(values)


def moments(x: Floats, rate: float) -> Floats:
    """The skewness and kurtosis of the signal and of its first two differences."""
    values = []
    for n in range(3):
        standard = _standard(np.diff(x.T, n))
        squares = standard * standard
        values += [(squares * standard).mean(axis=1), (squares * squares).mean(axis=1)]
    return np.array(values)


def increments(x: Floats, rate: float) -> Floats:
    """At each lag, for the first and the second difference: its skewness, its evenness and its median size."""
    values = []
    for early, middle, late in _triples(x):
        for step in (late - middle, late - 2 * middle + early):
            standard, half = _standard(step), step.shape[1] // 2
            values += [(standard * standard * standard).mean(axis=1), np.abs(standard).mean(axis=1)]
            values.append(np.log(np.partition(np.abs(step), half)[:, half] + TINY))
    return np.array(values)


def patterns(x: Floats, rate: float) -> Floats:
    """At each lag, how often three samples come in each of their six orders."""
    codes = [(a < b) + 2 * (b < c) + 4 * (a < c) for a, b, c in _triples(x)]
    return np.array([np.count_nonzero(code == order, axis=1) / code.shape[1] for code in codes for order in _ORDERINGS])


def _triples(x: Floats) -> list[tuple[Floats, Floats, Floats]]:
    """For each lag, the signal three times over as (channels, samples), each that much later than the one before."""
    rows = np.ascontiguousarray(x.T)
    lags = [min(lag, len(x) // 4) for lag in LAGS]
    return [(rows[:, : -2 * lag], rows[:, lag:-lag], rows[:, 2 * lag :]) for lag in lags]


def _standard(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.sqrt((centred * centred).mean(axis=1, keepdims=True) + TINY)
