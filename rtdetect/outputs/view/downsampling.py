"""Fast recordings are shown at a lower rate. Nothing here needs SciPy, whose import would delay the first page."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtdetect.base.arrays import Floats
from rtdetect.sources.recording import Recording

_LEAST_RATE_HZ = 250
_REACH = 8  # of the filter, in shown samples to either side
_LARGEST_UV = 1e12


def thinning_step(rate: float) -> int:
    """Every so-manyth sample is shown, which leaves a rate below 500 Hz."""
    return max(int(rate // _LEAST_RATE_HZ), 1)


def read_thinned(recording: Recording, start: float, stop: float) -> tuple[int, Floats]:
    """The index of the first shown sample, and the samples in µV. A low-pass that shifts nothing goes before."""
    rate, step = recording.header.rate, thinning_step(recording.header.rate)
    first, reach = math.floor(start * rate / step), _REACH * step * (step > 1)
    samples = recording.read((first * step - reach) / rate, stop + reach / rate)
    samples[~(np.abs(samples) < _LARGEST_UV)] = np.nan
    if step == 1 or not len(samples):
        return first, samples
    before = max(reach - first * step, 0)
    after = max(min(round(stop * rate), recording.length) - first * step + 2 * reach - before - len(samples), 0)
    padded = np.pad(samples, ((before, after + 1), (0, 0)), mode="edge")
    taps = np.sinc(0.8 * np.arange(-reach, reach + 1) / step) * np.hamming(2 * reach + 1)
    return first, sliding_window_view(padded, len(taps), axis=0)[::step] @ (taps / taps.sum())
