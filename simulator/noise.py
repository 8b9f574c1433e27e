"""Coloured noise of any length, of which any part can be computed alone."""

from collections.abc import Callable

import numpy as np

from rtdetect.base.arrays import Floats

RATE = 256.0
BLOCK = 2048
"""Samples that are computed at a time."""

FREQUENCIES = np.fft.rfftfreq(2 * BLOCK, 1 / RATE)
_FADE = np.sin(np.pi * (np.arange(2 * BLOCK) + 0.5) / (2 * BLOCK))[:, np.newaxis]


def power_law(exponent: float, knee_hz: float) -> Floats:
    """An amplitude spectrum whose power falls as 1/f^exponent above the knee, behind a 0.4 Hz high-pass."""
    return FREQUENCIES / np.hypot(FREQUENCIES, 0.4) / np.hypot(FREQUENCIES, knee_hz) ** (exponent / 2)


def peak(centre_hz: float, width_hz: float) -> Floats:
    """An amplitude spectrum with one Gaussian peak: a rhythm that waxes and wanes."""
    return np.exp(-0.25 * ((FREQUENCIES - centre_hz) / width_hz) ** 2)


def noise(spectrum: Floats, columns: int, *key: int) -> Callable[[int], Floats]:
    """A function from a block's number to its samples: independent columns of unit variance, seeded by `key`.

    Each block fades from one stretch of shaped noise into the next, with constant power and no seam.
    """
    shape = (spectrum / np.sqrt(np.mean(spectrum**2)))[:, np.newaxis]
    latest: dict[int, Floats] = {}

    def stretch(number: int) -> Floats:
        if (samples := latest.get(number)) is None:
            white = np.random.default_rng([*key, number]).standard_normal((len(shape), 2 * columns))
            samples = np.fft.irfft(white.view(np.complex128) * shape, axis=0) * (_FADE * np.sqrt(BLOCK))
            latest.clear()
            latest[number] = samples
        return samples

    return lambda block: stretch(block)[BLOCK:] + stretch(block + 1)[:BLOCK]
