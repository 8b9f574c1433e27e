"""Signal that no brain makes, from electrodes and muscles. Each value depends on its time and column alone."""

import numpy as np

from rtdetect.base.arrays import Floats, Ints

_TONES = 48


def loose(time: Floats, columns: Ints, size: float) -> Floats:
    """Bursts of wide-band noise that no neighbour shares, cut off where the amplifier saturates."""
    return (size * _noise(time, columns, 1.5, 28.0) * _bursts(time, columns, 0.5, 0.65)).clip(-1.6 * size, 1.6 * size)


def sway(time: Floats, columns: Ints, size: float) -> Floats:
    """Slow swings that no neighbour shares, as from a drying electrode or a swinging lead."""
    return size * _noise(time, columns, 0.4, 5.0) * (0.3 + 0.7 * _bursts(time, columns, 3.0, 0.7))


def tap(time: Floats, columns: Ints, size: float) -> Floats:
    """A knock two to four times a second, each electrode at its own pace."""
    cycles = time * (2 + 2 * np.cos(2.4 * columns) ** 2) + 0.15 * _noise(time, columns, 0.1, 0.6)
    since = cycles % 1 / 0.12
    return size * (since * np.exp(1 - since) - 0.33)


def muscle(time: Floats, columns: Ints, size: float) -> Floats:
    """Steady tension, with the fast noise of each electrode's own muscle."""
    return size * _noise(time, columns, 20.0, 49.0)


def _noise(time: Floats, columns: Ints, low: float, high: float) -> Floats:
    """Unit variance from `low` to `high` Hz, for `time` of shape (samples, 1)."""
    result = np.empty((len(time), len(columns)))
    for own, column in zip(result.T, columns.tolist(), strict=True):
        random = np.random.default_rng([column, round(10 * high)])
        frequencies, phases = random.uniform(low, high, _TONES), random.random(_TONES)
        own[:] = np.sin(2 * np.pi * (time * frequencies + phases)).sum(axis=1) * np.sqrt(2 / _TONES)
    return result


def _bursts(time: Floats, columns: Ints, seconds: float, share: float) -> Floats:
    """1 in about `share` of the stretches of so many `seconds`, else 0."""
    return (np.sin(12.9898 * (time // seconds) + 78.233 * columns) * 43758.5453 % 1 < share).astype(np.float64)
