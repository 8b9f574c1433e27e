"""The spectrum of a sliding Burg estimate, its band powers and its descriptors."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.features.bands import Band
from rtdetect.features.burg import SlidingBurg
from rtdetect.features.columns import named, per_band
from rtdetect.kernels import registers
from rtdetect.kernels.blocks import block, load, store, tiny
from rtdetect.kernels.jit import inlined, kernel
from rtdetect.kernels.vectors import log, maximum, sqrt, where

DESCRIPTORS = ("log_power", "entropy", "log_flatness", "centroid", "bandwidth", "peak_frequency", "peak_share")


@dataclass(frozen=True)
class SpectrumSettings:
    """The spectrum is evaluated in the middle of each `resolution` Hz from the lowest band edge to the highest."""

    rate: float
    bands: tuple[Band, ...]
    resolution: float = 0.5

    def names(self) -> tuple[str, ...]:
        return (*(f"burg.{name}" for name in DESCRIPTORS), *per_band("burg.log_power", self.bands))


class BurgSpectrum:
    """After `update(hops)`, row h of each result belongs to row h of the Burg estimate.

    `density` (batch, frequencies, width) is one-sided, in µV²/Hz. `log_powers` (batch, bands, width) is the
    natural logarithm of each band's µV². `descriptors` (batch, 7, width) follows `DESCRIPTORS`: entropy is
    in 0..1, frequencies are in Hz, and the peak's share is that of the highest bin.
    """

    def __init__(self, settings: SpectrumSettings, burg: SlidingBurg) -> None:
        edges = np.array(settings.bands, dtype=float)
        self.frequencies = np.arange(edges.min() + settings.resolution / 2, edges.max(), settings.resolution)
        spans = np.searchsorted(self.frequencies, edges).astype(np.int64)
        if len(self.frequencies) < 2 or (np.diff(spans) < 1).any() or edges.max() > settings.rate / 2:
            raise ValueError(f"each band must hold a frequency of the grid, below {settings.rate / 2:g} Hz")
        batch, taps, width = burg.coefficients.shape
        angles = 2 * np.pi / settings.rate * np.outer(self.frequencies, np.arange(taps))
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=-1, dtype=burg.coefficients.dtype)
        self.settings = settings
        self.burg = burg
        self.density = burg.ring.zeros(batch, len(self.frequencies), width)
        self.log_powers = burg.ring.zeros(batch, len(edges), width)
        self.descriptors = burg.ring.zeros(batch, len(DESCRIPTORS), width)
        self.update = partial(
            _update, burg.coefficients, burg.variance, waves, 2 / settings.rate, self.density, self.frequencies, spans,
            self.log_powers, self.descriptors,
        )  # fmt: skip

    def columns(self) -> dict[str, Floats]:
        return named(self.settings.names(), self.descriptors, self.log_powers)


@kernel
def _update(
    a: Floats, variance: Floats, waves: Floats, scale: float, density: Floats, frequencies: Floats, spans: Ints,
    powers: Floats, out: Floats, hops: int,
) -> None:  # fmt: skip
    _evaluate(hops, a, variance, waves, scale, density)
    _describe(hops, density, frequencies, spans, powers, out)


@inlined
def _evaluate(hops: int, a: Floats, variance: Floats, waves: Floats, scale: float, density: Floats) -> None:
    taps, width = a.shape[1:]
    for h in range(hops):
        for c in range(0, width, block(a)):
            gain = scale * load(variance, (h, taps - 1, c))
            for f in range(len(waves)):
                real, imag = 1.0, 0.0
                for j in range(1, taps):
                    real += load(a, (h, j, c)) * waves[f, j, 0]
                    imag += load(a, (h, j, c)) * waves[f, j, 1]
                store(density, (h, f, c), gain / (real * real + imag * imag + tiny(a)) + tiny(a))


@inlined
def _describe(hops: int, density: Floats, frequencies: Floats, spans: Ints, powers: Floats, out: Floats) -> None:
    bins, width = density.shape[1:]
    step = frequencies[1] - frequencies[0]
    for h in range(hops):
        for c in range(0, width, registers.register(density)):
            for band in range(len(spans)):
                power = 0.0
                for f in range(spans[band, 0], spans[band, 1]):
                    power += registers.load(density, (h, f, c))
                store(powers, (h, band, c), log(power * step))
            power, moment, square, peak, peak_at = 0.0, 0.0, 0.0, 0.0, 0.0
            logs, weighted_logs = 0.0, 0.0
            for f in range(bins):
                p = registers.load(density, (h, f, c))
                log_p = log(p)
                power += p
                moment += p * frequencies[f]
                square += p * (frequencies[f] * frequencies[f])
                logs += log_p
                weighted_logs += p * log_p
                peak_at = where(p > peak, frequencies[f], peak_at)
                peak = maximum(p, peak)
            centroid, log_power = moment / power, log(power)
            store(out, (h, 0, c), log_power + np.log(step))
            store(out, (h, 1, c), (log_power - weighted_logs / power) / np.log(bins))
            store(out, (h, 2, c), logs / bins - log_power + np.log(bins))
            store(out, (h, 3, c), centroid)
            store(out, (h, 4, c), sqrt(maximum(square / power - centroid * centroid, 0.0)))
            store(out, (h, 5, c), peak_at)
            store(out, (h, 6, c), peak / power)
