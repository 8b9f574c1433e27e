"""The shape of a stretch of signal in time: its analytic signal, and how periodic it is."""

import numpy as np
from numpy.typing import ArrayLike

from rtdetect.analysis.autoregression import burg_window
from rtdetect.analysis.checks import as_channels, like, samples_in
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.features import hilbert, rhythm
from rtdetect.features.bands import Band
from rtdetect.kernels.ring import Ring

_FILTER_S = 0.5


def hilbert_measures(samples: ArrayLike, rate: float, band: Band, *, epoch: float = 0.25) -> dict[str, Floats]:
    """Sixteen measures of a band's analytic signal, by name, each of shape (channels,).

    `samples` has shape (samples,) or (samples, channels), in µV, and `band` is in Hz. `mean`, `std_real`,
    `std_imag` (µV) and `mean_slope` (µV/s) are Ergün and Aydemir's (2018); `rtdetect.features.hilbert` explains
    the rest. They cover the last whole epochs of `epoch` seconds that follow the half second which the filter needs.
    """
    hop, taps = samples_in(epoch, rate, "an epoch", 2), samples_in(_FILTER_S, rate, "the filter", 2) | 1
    x = as_channels(samples, taps + 4 * hop, f"a run of four {epoch:g} s epochs")
    if not 0 <= band[0] < band[1] <= rate / 2:
        raise InputError(f"the band must lie from 0 Hz up to Nyquist, {rate / 2:g} Hz, not {band}")
    ring = Ring(x.shape[1], hop, taps)
    epochs = hilbert.HilbertEpochs(hilbert.HilbertSettings(rate, band, taps, (len(x) - taps) // hop), ring)
    for first, hops in ring.feed(np.pad(x, ((-len(x) % hop, 0), (0, 0)))):
        epochs.update(first, hops)
    return _named(samples, hilbert.MEASURES, epochs.measures[hops - 1, :, : x.shape[1]])


def rhythm_measures(samples: ArrayLike, rate: float, *, longest: float = 1.0) -> dict[str, Floats]:
    """Ten measures of periodicity from the autocorrelation up to `longest` seconds, by name, each (channels,).

    `samples` has shape (samples,) or (samples, channels); the mean is removed. The measures have no unit but
    `level_log_period` and `slope_log_period`, which are of a lag in samples. `rtdetect.features.rhythm` explains them.
    """
    lags = samples_in(longest, rate, "the longest period", 8)
    x = as_channels(samples, 2 * lags, f"a period of {longest:g} s")
    measured = rhythm.Rhythm(burg_window(x - x.mean(axis=0), 1, lags))
    measured.update(1)
    return _named(samples, rhythm.MEASURES, measured.measures[0, :, : x.shape[1]])


def _named(samples: ArrayLike, names: tuple[str, ...], rows: Floats) -> dict[str, Floats]:
    return {name: like(samples, row.copy()) for name, row in zip(names, rows, strict=True)}
