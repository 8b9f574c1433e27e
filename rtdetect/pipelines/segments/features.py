"""The features that a segment model can name, each computed on one window.

Each takes a mean-free window (samples, channels) and its rate, and returns (values, channels).

A feature takes a mean-free window (samples, channels) and its rate, and returns (values, channels). The count
of values does not depend on the rate. Models store these names, so a feature's meaning must never change.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtdetect import analysis
from rtdetect.analysis.descriptors import against_references
from rtdetect.analysis.names import CRITERIA, ESTIMATORS, choose
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.features import hilbert, rhythm
from rtdetect.features.bands import BANDS, TINY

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


DEFAULT_FEATURES = (
    *("reflection", "cepstrum", "bands", "slow", "rhythm", "envelope", "qpc"),
    *("bursts", "moments", "increments", "patterns"),
)
LEAST_WINDOW_S = 2.0
_ORDER = 20
_SLOW_EDGES = (0.05, 0.4, 1.0, 2.0)
_BAND_EDGES = (
    np.array([3, 12, 23, 35, 46, 58, 75, 92, 115, 144, 173, 202, 230, 265, 311, 357, 403, 449]) / 1000
)  # of the rate
_ENVELOPE_BANDS = ((0.5, 8.0), (8.0, 16.0), (16.0, 40.0))
_ENVELOPE_MEASURES = (
    "log_envelope",
    "envelope_variation",
    "log_kurtosis",
    "asymmetry",
    "regularity",
    "epoch_variation",
)
_REFERENCE = "reference:"


class Feature(NamedTuple):
    measure: Callable[[Floats, float], Floats]
    width: int
    least_s: float = LEAST_WINDOW_S
    least_channels: int = 1


def _reflection(x: Floats, rate: float) -> Floats:
    model = analysis.fit_ar(x, _ORDER)
    return np.vstack([np.arctanh(0.999 * np.asarray(model.reflection)), np.log(model.variance)])


def _cepstrum(x: Floats, rate: float) -> Floats:
    density = analysis.spectrum(x, rate, "burg", order=min(2 * _ORDER, len(x) // 4), n_fft=256).density
    return np.fft.irfft(np.log(density), axis=0)[:_ORDER]


def _bands(x: Floats, rate: float) -> Floats:
    """Each narrow band's share of the multitaper spectrum, and the descriptors that need no reference."""
    estimate = analysis.spectrum(x, rate, "multitaper", n_fft=max(len(x), 512))
    described = analysis.describe(estimate, band=(0.5, 40.0))
    powers = analysis.band_powers(estimate, {str(band): band for band in pairwise(_BAND_EDGES * rate)})
    values = [power / described["energy"] for power in powers.values()]
    values += [described[name] for name in ("energy", "entropy", "flatness", "bandwidth", "thd")]
    return np.log(np.array(values) + TINY)


def _slow(x: Floats, rate: float) -> Floats:
    bands = {str(band): band for band in pairwise(_SLOW_EDGES)}
    return np.log(np.array([*analysis.band_powers(analysis.spectrum(x, rate, "lomb-scargle"), bands).values()]) + TINY)


def _rhythm(x: Floats, rate: float) -> Floats:
    return np.array([*analysis.rhythm_measures(x, rate, longest=min(1.0, len(x) // 2 / rate)).values()])


def _hilbert(x: Floats, rate: float) -> Floats:
    measures = analysis.hilbert_measures(x, rate, (0.0, min(40.0, rate / 2)))
    return np.array([measures[name] for name in hilbert.MEASURES[:4]])


def _envelope(x: Floats, rate: float) -> Floats:
    by_band = [analysis.hilbert_measures(x, rate, (low, min(high, rate / 2))) for low, high in _ENVELOPE_BANDS]
    return np.array([measures[name] for measures in by_band for name in _ENVELOPE_MEASURES])


def _order(x: Floats, rate: float) -> Floats:
    return np.log([*analysis.select_order(x, max_order=min(60, len(x) // 4)).orders.values()])


def _by_band(values: dict[str, Floats], channels: int) -> Floats:
    """A row for every band, with 0 for one that the rate or the window does not allow."""
    return np.array([np.broadcast_to(values.get(band, 0.0), channels) for band in BANDS])


def _qpc(x: Floats, rate: float) -> Floats:
    coupling = analysis.qpc(x, rate, window=None, segment=min(1.0, len(x) // 4 * 2 / rate))
    return np.vstack([_by_band({b: v[0] for b, v in form.items()}, x.shape[1]) for form in coupling[1:3]])


def _icpc(x: Floats, rate: float) -> Floats:
    corrected = analysis.icpc(x, rate, step=len(x) / rate).corrected
    return _by_band({band: groups["global"] for band, groups in corrected.items()}, x.shape[1])


def _itpc(x: Floats, rate: float) -> Floats:
    return _by_band(analysis.itpc(x, rate).raw, x.shape[1])


def _spectrum(method: str, x: Floats, rate: float) -> Floats:
    estimate = analysis.spectrum(x, rate, method)
    described = np.log(np.array([*analysis.describe(estimate).values()]) + 1e-6)
    powers = {band: np.log(power + TINY) for band, power in analysis.band_powers(estimate).items()}
    return np.vstack([described, _by_band(powers, x.shape[1])])


_FEATURES = {
    "reflection": Feature(_reflection, _ORDER + 1),
    "cepstrum": Feature(_cepstrum, _ORDER),
    "bands": Feature(_bands, len(_BAND_EDGES) + 4),
    "slow": Feature(_slow, len(_SLOW_EDGES) - 1),
    "rhythm": Feature(_rhythm, len(rhythm.MEASURES)),
    "hilbert": Feature(_hilbert, 4),
    "envelope": Feature(_envelope, len(_ENVELOPE_BANDS) * len(_ENVELOPE_MEASURES)),
    "bursts": Feature(bursts, 2 * len(BURST_CENTRES)),
    "moments": Feature(moments, 6),
    "increments": Feature(increments, 6 * len(LAGS)),
    "patterns": Feature(patterns, 6 * len(LAGS)),
    "order": Feature(_order, len(CRITERIA)),
    "qpc": Feature(_qpc, 2 * len(BANDS)),
    "icpc": Feature(_icpc, len(BANDS), least_channels=2),
    "itpc": Feature(_itpc, len(BANDS), least_s=6.5),
} | {f"spectrum:{method}": Feature(partial(_spectrum, method), 7 + len(BANDS)) for method in ESTIMATORS}
FEATURES = (*_FEATURES, *(_REFERENCE + method for method in ESTIMATORS))


class FeatureSet:
    """Named features of windows at one rate. With several `parts`, of that many overlapping halves of a window.

    A `reference:METHOD` feature compares a spectrum with each class's, and those are fitted. So `measure` gives
    what does not depend on training, spectra included, and `finish` turns that into features.
    """

    def __init__(self, names: Sequence[str], rate: float, parts: int = 1) -> None:
        self.names = tuple(dict.fromkeys(choose(name, FEATURES, "feature") for name in names))
        if not self.names:
            raise InputError(f"name at least one feature: {', '.join(FEATURES)}")
        self.rate, self.parts = rate, parts
        self._plain = [_FEATURES[name] for name in self.names if name in _FEATURES]
        self.reference_methods = [name.removeprefix(_REFERENCE) for name in self.names if name not in _FEATURES]
        self.least_s = max((feature.least_s for feature in self._plain), default=LEAST_WINDOW_S) * min(parts, 2)
        self.least_channels = max((feature.least_channels for feature in self._plain), default=1)

    def width(self, classes: int) -> int:
        return sum(feature.width for feature in self._plain) + len(self.reference_methods) * (3 + 4 * classes)

    def part_length(self, length: int) -> int:
        return length // min(self.parts, 2)

    def split(self, window: Floats) -> Floats:
        """The mean-free parts of a window (samples, channels), as (samples, channels, parts)."""
        length = self.part_length(len(window))
        starts = np.linspace(0, len(window) - length, self.parts).astype(int)
        parts = np.stack([window[start : start + length] for start in starts], axis=-1)
        return parts - parts.mean(axis=0)

    def measure(self, window: Floats) -> Floats:
        """Shape (channels, parts, measures), from a window of shape (samples, channels)."""
        parts = self.split(window)
        side_by_side, values = parts.reshape(len(parts), -1), []
        for feature in self._plain:
            if feature.least_channels > 1:  # it compares channels, so parts must not pass for channels
                values.append(np.stack([feature.measure(part.T, self.rate) for part in parts.T], axis=-1))
            else:
                values.append(feature.measure(side_by_side, self.rate))
        values += [self.spectrum(side_by_side, method).density for method in self.reference_methods]
        return np.moveaxis(np.vstack([value.reshape(-1, *parts.shape[1:]) for value in values]), 0, -1)

    def finish(self, measures: Floats, references: Sequence[analysis.Spectrum]) -> Floats:
        """Shape (rows, parts, features). `references` has the classes' spectra for each reference method."""
        first = sum(feature.width for feature in self._plain)
        flat = measures.reshape(-1, measures.shape[-1])
        values = [flat[:, :first]]
        for frequencies, densities in references:
            spectra = analysis.Spectrum(frequencies, flat[:, first : first + len(frequencies)].T)
            values.append(against_references(spectra, densities.T).T)
            first += len(frequencies)
        return np.hstack(values).reshape(len(measures), self.parts, -1)

    def spectrum(self, part: Floats, method: str) -> analysis.Spectrum:
        """The spectrum that a reference feature compares, on the grid of `frequencies`."""
        return analysis.spectrum(part, self.rate, method, n_fft=len(part))

    def frequencies(self, window_length: int) -> Floats:
        length = self.part_length(window_length)
        return np.arange(length // 2 + 1, dtype=np.float64) * (self.rate / length)
