"""Nine estimators of the power spectral density, all one-sided and in µV²/Hz."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtdetect.analysis.autoregression import check_order, fit_ar, lag_matrix
from rtdetect.analysis.checks import as_channels, check_count, check_rate, like, samples_in
from rtdetect.analysis.names import AR_METHODS, ESTIMATORS, choose
from rtdetect.base.arguments import checked_arguments, real_array
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.features.bands import TINY

LEAST_SAMPLES = 16
WELCH_SEGMENT_S = 2.0
MUSIC_ORDER = 8
_HALF_BANDWIDTH = 4  # of the Slepian tapers, in cycles over the signal
_OVERSAMPLING = 4  # of Lomb-Scargle, which on the Fourier grid of even samples is the periodogram
_MODEL_STEP_HZ = 0.05
_MAX_N_FFT = 1 << 26
_PRODUCTS_AT_ONCE = 1 << 20


class Spectrum(NamedTuple):
    """`frequencies` (bins,) is evenly spaced, in Hz. `density` (bins, channels) is one-sided, in µV²/Hz."""

    frequencies: Floats
    density: Floats


@checked_arguments
def spectrum(
    samples: ArrayLike,
    rate: float,
    method: str = "welch",
    *,
    order: int | None = None,
    signals: int | None = None,
    pseudo: bool = False,
    segment: float = WELCH_SEGMENT_S,
    n_fft: int | None = None,
    demean: bool | None = None,
    times: ArrayLike | None = None,
) -> Spectrum:
    """Estimate the power spectral density. Its sum times the frequency step is the signal's power.

    Parameters
    ----------
    samples
        Shape (samples,) or (samples, channels), in µV.
    rate
        Samples a second.
    method
        One of `ESTIMATORS`. MUSIC locates sinusoids and has no unit of its own: it is scaled to the signal's
        power, and the heights of its peaks are not their powers.
    order
        Of an AR model: an eighth of a second unless told, within 16 to 128 and a third of the samples.
        For MUSIC, the size of the correlation matrix: 8 unless told.
    signals
        MUSIC's signal vectors, two for each sinusoid: half of `order` unless told.
    pseudo
        Leave MUSIC as the textbook pseudo-spectrum, which has no unit and does not grow with the signal.
    segment
        Seconds in each of Welch's half-overlapping Hann windows. A shorter signal is one window.
    n_fft
        The frequency step is `rate / n_fft`.
    demean
        Whether to remove the mean. Unless told, the four AR methods keep it, as Duran's thesis does, and
        the others remove it.
    times
        For Lomb-Scargle alone: the second at which each sample was taken, if they are unevenly spaced.
        `rate` is then their usual rate.

    Returns
    -------
    Spectrum
        The frequencies in Hz, and the one-sided density in µV²/Hz.
    """
    method = choose(method, ESTIMATORS)
    check_rate(rate)
    x = as_channels(samples, LEAST_SAMPLES, "a spectrum")
    if times is not None and method != "lomb-scargle":
        raise InputError(f"{method} needs evenly spaced samples; only lomb-scargle takes times")
    if demean or (demean is None and method not in AR_METHODS):
        x = x - x.mean(axis=0)
    size = grid_size(method, len(x), rate, segment) if n_fft is None else check_count(n_fft, "n_fft", 8)
    if size > max(_MAX_N_FFT, _OVERSAMPLING * len(x)):
        raise InputError(f"n_fft must be at most {_MAX_N_FFT}, not {size}")
    frequencies = np.arange(size // 2 + 1, dtype=np.float64) * (rate / size)
    if method in AR_METHODS:
        model = fit_ar(x, usual_order(method, len(x), rate) if order is None else order, method)
        power = model.variance / (_power(model.coefficients, size) + TINY)
    elif method == "music":
        power = _music(x, MUSIC_ORDER if order is None else order, signals, size)
        if pseudo:
            return Spectrum(frequencies, like(samples, power))
        power *= (x**2).mean(axis=0) * size / (power * _sides(size)).sum(axis=0)
    elif method == "lomb-scargle":
        power = _lomb_scargle(x, size) if times is None else _uneven(x, times, frequencies, rate)
    else:
        power = _fourier(x, method, _window_length(method, len(x), rate, segment), size)
    return Spectrum(frequencies, like(samples, power * _sides(size) / rate))


def usual_order(method: str, count: int, rate: float) -> int:
    """The order that `spectrum` takes unless told."""
    return MUSIC_ORDER if method == "music" else min(max(round(rate / 8), 16), 128, count // 3)


def grid_size(method: str, count: int, rate: float, segment: float = WELCH_SEGMENT_S) -> int:
    """The `n_fft` that `spectrum` takes unless told."""
    if method in (*AR_METHODS, "music"):
        return max(1 << int(rate / _MODEL_STEP_HZ).bit_length(), 256)
    return _window_length(method, count, rate, segment) * (_OVERSAMPLING if method == "lomb-scargle" else 1)


def _window_length(method: str, count: int, rate: float, segment: float) -> int:
    return min(samples_in(segment, rate, "a segment", 8), count) if method == "welch" else count


def _sides(size: int) -> Floats:
    """How many of the two-sided bins each one-sided bin stands for, shape (bins, 1)."""
    bins = np.arange(size // 2 + 1)[:, None]
    return np.where((bins == 0) | (2 * bins == size), 1.0, 2.0)


def _transform(x: Floats, size: int) -> np.ndarray:
    if len(x) > size:
        raise InputError(f"n_fft must be at least {len(x)} here, not {size}")
    return np.fft.rfft(x, size, axis=0)


def _power(x: Floats, size: int) -> Floats:
    return np.abs(_transform(x, size)) ** 2


def _fourier(x: Floats, method: str, length: int, size: int) -> Floats:
    """Two-sided, per sample, as are the other estimators below."""
    from scipy import signal

    if length > size:
        raise InputError(f"n_fft must be at least {length} here, not {size}")
    if method == "welch":
        density = signal.welch(x, nperseg=length, nfft=size, detrend=False, axis=0)[1]
    else:
        tapers = _slepian(length) if method == "multitaper" else ["boxcar"]
        density = sum(signal.periodogram(x, 1.0, taper, size, False, axis=0)[1] for taper in tapers) / len(tapers)
    return density / _sides(size)


@lru_cache(maxsize=2)
def _slepian(length: int) -> Floats:
    from scipy.signal.windows import dpss

    return dpss(length, _HALF_BANDWIDTH, 2 * _HALF_BANDWIDTH - 1)


def _lomb_scargle(x: Floats, size: int) -> Floats:
    """On even samples the sums are Fourier transforms, which spares SciPy's samples × frequencies products."""
    count = len(x)
    angle = 2 * np.pi * np.arange(size // 2 + 1)[:, None] / size
    centred = _transform(x, size) * np.exp(0.5j * (count - 1) * angle)  # about the middle, cos and sin are orthogonal
    surplus = np.cos(angle * (count - 1)) * count  # Σ cos 2ωt, in the limit at 0 and Nyquist
    np.divide(np.sin(count * angle), np.sin(angle), out=surplus, where=_sides(size) == 2)
    power = np.zeros(centred.shape)
    for part, norm in ((centred.real, count + surplus), (centred.imag, count - surplus)):
        power += np.divide(part**2, norm, out=np.zeros_like(power), where=norm > 1e-9 * count)
    return power * 2 / _sides(size)


def _uneven(x: Floats, times: ArrayLike, frequencies: Floats, rate: float) -> Floats:
    from scipy.signal import lombscargle

    t = real_array(times, "times")
    if t.shape != (len(x),) or not np.isfinite(t).all() or (np.diff(t) <= 0).any():
        raise InputError(f"times must be {len(x)} finite, rising seconds, one for each sample")
    angles = 2 * np.pi * frequencies[1:]
    blocks = np.array_split(angles, min(1 + len(t) * len(angles) // _PRODUCTS_AT_ONCE, len(angles)))
    power = [np.hstack([lombscargle(t - t[0], channel, block) for block in blocks]) for channel in x.T]
    # The periodogram of n samples stands for n of their mean intervals, where `rate` counts their usual ones.
    intervals = rate * (t[-1] - t[0]) / (len(t) - 1)
    return np.vstack([x.sum(axis=0) ** 2 / len(x), np.transpose(power)]) * intervals


def _music(x: Floats, order: int, signals: int | None, size: int) -> Floats:
    check_order(check_count(order, "MUSIC's order", 2), len(x))
    signals = order // 2 if signals is None else check_count(signals, "MUSIC's count of signal vectors")
    if signals >= order:
        raise InputError(f"MUSIC needs fewer signal vectors than its order, {order}, not {signals}")
    shapes = []
    for channel in x.T:
        matrix = lag_matrix(channel, order)
        noise = np.linalg.eigh(matrix + matrix[::-1, ::-1])[1][:, : order - signals]
        shapes.append(1 / (_power(noise, size).sum(axis=1) + TINY))
    return np.transpose(shapes)
