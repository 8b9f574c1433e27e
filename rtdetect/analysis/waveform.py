"""The shape of a stretch of signal in time: its analytic signal, and how periodic it is."""

import numpy as np
from numpy.typing import ArrayLike

from rtdetect.analysis.autoregression import burg_window
from rtdetect.analysis.checks import as_channels, like, samples_in
from rtdetect.base.arguments import checked_arguments
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.features import hilbert, rhythm
from rtdetect.features.bands import Band
from rtdetect.kernels.ring import Ring

FILTER_S = 0.5


@checked_arguments
def hilbert_measures(samples: ArrayLike, rate: float, band: Band, *, epoch: float = 0.25) -> dict[str, Floats]:
    """Sixteen measures of a band's analytic signal.

    They cover the last whole epochs that follow the half second which the filter needs.

    Parameters
    ----------
    samples
        Shape (samples,) or (samples, channels), in µV.
    rate
        Samples a second.
    band
        (low, high) in Hz.
    epoch
        Seconds in an epoch. The signal must hold four.

    Returns
    -------
    dict
        Values of shape (channels,). `mean`, `std_real`, `std_imag` (µV) and `mean_slope` (µV/s) are Ergün and
        Aydemir's (2018). The manual's page on features explains the rest.
    """
    hop, taps = samples_in(epoch, rate, "an epoch", 2), samples_in(FILTER_S, rate, "the filter", 2) | 1
    x = as_channels(samples, taps + 4 * hop, f"a run of four {epoch:g} s epochs")
    if not 0 <= band[0] < band[1] <= rate / 2:
        raise InputError(f"the band must lie from 0 Hz up to Nyquist, {rate / 2:g} Hz, not {band}")
    ring = Ring(x.shape[1], hop, taps)
    epochs = hilbert.HilbertEpochs(hilbert.HilbertSettings(rate, band, taps, (len(x) - taps) // hop), ring)
    for first, hops in ring.feed(np.pad(x, ((-len(x) % hop, 0), (0, 0)))):
        epochs.update(first, hops)
    return _named(samples, hilbert.MEASURES, epochs.measures[hops - 1, :, : x.shape[1]])


@checked_arguments
def rhythm_measures(samples: ArrayLike, rate: float, *, longest: float = 1.0) -> dict[str, Floats]:
    """Ten measures of periodicity, from the autocorrelation of the mean-free signal.

    Parameters
    ----------
    samples
        Shape (samples,) or (samples, channels), in µV.
    rate
        Samples a second.
    longest
        The longest period to look for, in seconds.

    Returns
    -------
    dict
        Values of shape (channels,), which the manual's page on features explains. Only `level_log_period` and
        `slope_log_period` have a unit: they are logarithms of a lag in samples.
    """
    lags = samples_in(longest, rate, "the longest period", 8)
    x = as_channels(samples, 2 * lags, f"a period of {longest:g} s")
    measured = rhythm.Rhythm(burg_window(x - x.mean(axis=0), 1, lags))
    measured.update(1)
    return _named(samples, rhythm.MEASURES, measured.measures[0, :, : x.shape[1]])


def _named(samples: ArrayLike, names: tuple[str, ...], rows: Floats) -> dict[str, Floats]:
    return {name: like(samples, row.copy()) for name, row in zip(names, rows, strict=True)}
