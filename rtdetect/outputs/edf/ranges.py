"""Fitting signals of unknown offset and size to the whole numbers of EDF and BDF."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from rtdetect.base.arrays import Flags, Floats

_TOPS = {2: 32_000, 3: 8_000_000}
_HALF_RANGES_UV = {2: 3200.0, 3: 250_000.0}
_LOWEST, _HIGHEST = -9_999_999.0, 99_999_999.0  # what eight characters can hold
_TINY_UV = 0.2
_COARSEST = 10.0


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each channel's physical `low` and `high`, which are stored as -`top` and `top`.

    `widest` is the span beyond which a range grows for a living signal only, not for a spike or a rail.
    """

    low: Floats
    high: Floats
    top: int
    widest: Floats

    def digital(self, samples: Floats) -> np.ndarray:
        share = (np.clip(samples, self.low, self.high) - self.low) / (self.high - self.low)
        return np.rint((2 * share - 1) * self.top).astype("<i4")

    def physical(self, digital: np.ndarray) -> Floats:
        return self.low + (digital / self.top + 1) / 2 * (self.high - self.low)

    def exceeded(self, samples: Floats) -> Flags:
        return (samples.min(axis=0) < self.low) | (samples.max(axis=0) > self.high)

    def widened(self, samples: Floats) -> "Ranges":
        """Ranges that hold `samples` as well, as far as is worth the coarser steps; `self` if none should change."""
        samples = np.clip(samples, _LOWEST, _HIGHEST)
        low, high = np.minimum(self.low, samples.min(axis=0)), np.maximum(self.high, samples.max(axis=0))
        ordered = np.sort(samples, axis=0)
        different = (np.diff(ordered, axis=0, prepend=-np.inf) > 0) & ((ordered < self.low) | (ordered > self.high))
        living = different.sum(axis=0) >= min(len(samples) / 4, 16)
        grow = self.exceeded(samples) & (living | (high - low <= self.widest))
        if not grow.any():
            return self
        margin = (high - low) / 2
        low, high = _written(low - margin, ROUND_FLOOR), _written(high + margin, ROUND_CEILING)
        return replace(self, low=np.where(grow, low, self.low), high=np.where(grow, high, self.high))


def first_ranges(samples: Floats, width: int) -> Ranges:
    """Ranges about the first samples' medians, in steps of 0.1 µV for two bytes and 1/32 µV for three.

    A signal far too small for EEG is probably in another unit than stated, and gets finer steps to match.
    """
    samples = np.clip(samples, _LOWEST / 2, _HIGHEST / 2)
    swing = np.percentile(samples, 90, axis=0) - np.percentile(samples, 10, axis=0)
    usual = float(np.median(swing[swing > 0])) if swing.any() else 1.0
    unit = 1.0 if usual > _TINY_UV else 1e-3 if usual > _TINY_UV * 1e-3 else 1e-6
    half = _HALF_RANGES_UV[width] * unit * 10.0 ** np.ceil(np.log10(np.maximum(swing / (3200 * unit), 1)))
    centre = np.rint(np.median(samples, axis=0) / unit) * unit
    low, high = _written(centre - half, ROUND_FLOOR), _written(centre + half, ROUND_CEILING)
    return Ranges(low, high, _TOPS[width], _COARSEST * (high - low))


def number_field(value: float, rounding: str) -> str:
    """A number in at most eight characters, with no exponent."""
    exact = Decimal(f"{value:.9f}")
    texts = (f"{exact.quantize(Decimal(10) ** -places, rounding).normalize():f}" for places in range(6, -1, -1))
    return next(text for text in texts if len(text) <= 8)


def _written(values: Floats, rounding: str) -> Floats:
    return np.array([float(number_field(value, rounding)) for value in np.clip(values, _LOWEST, _HIGHEST)])
