"""Filter design, in NumPy alone because importing scipy.signal would double the start-up time."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats

_KAISER_BETA = 7.0  # about 72 dB down in the stop band
_FINEST_STEP_S = 1e-5


class Resampler(NamedTuple):
    """A polyphase low-pass filter. `inputs` source samples last as long as `outputs` resampled ones.

    `taps[p, k]` weighs the k-th newest source sample for an output that falls p / len(taps) of a sample
    after the newest. Every row sums to 1, so no DC offset leaks into the band.
    """

    inputs: int
    outputs: int
    taps: Floats


def resampler(source_rate: float, rate: float, cutoff: float, span: float) -> Resampler:
    """A windowed sinc of `span` seconds that halves the amplitude at `cutoff` Hz, and lags by half its span."""
    ratio = Fraction(source_rate / rate).limit_denominator(1_000_000)
    phases = min(ratio.denominator, math.ceil(1 / (_FINEST_STEP_S * source_rate)))
    ages = (np.arange(max(int(span * source_rate), 1)) + np.arange(phases)[:, None] / phases) / source_rate
    position = 2 * ages / span - 1
    window = np.i0(_KAISER_BETA * np.sqrt(np.clip(1 - position**2, 0, None)))
    taps = np.sinc(min(cutoff, 0.45 * source_rate) * span * position) * window
    return Resampler(ratio.numerator, ratio.denominator, taps / taps.sum(axis=1, keepdims=True))


def highpass(rate: float, cutoff: float, order: int = 2) -> Floats:
    """A Butterworth high-pass of even order, as a row of (b0, b1, b2, a1, a2) for each section."""
    k = math.tan(math.pi * cutoff / rate)
    dampings = (2 * k * math.cos(math.pi * pole / (2 * order)) for pole in range(1, order, 2))
    return np.array([np.array([1, -2, 1, 2 * (k * k - 1), 1 - d + k * k]) / (1 + d + k * k) for d in dampings])
