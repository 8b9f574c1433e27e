"""What a page draws of the course of a run: the confidence, the spectra, and which traces a seizure involves."""

import math
from base64 import b64encode

import numpy as np

from rtdetect.base.arrays import Floats

INVOLVED_S = 2.0
"""The channels named at an update stand for this long before it."""

_LEVEL_OFFSET_DB = 100  # so that a level fits a byte, with 0 for none

Column = tuple[float, float, str]


class TrendColumns:
    """Pools readings and spectra into columns of `step` seconds.

    A column is its start, its highest confidence, and each side's mean spectrum as bytes in base 64.
    """

    def __init__(self, step: float) -> None:
        self.step = step
        self._peaks: dict[int, float] = {}
        self._spectra: dict[int, list[Floats]] = {}

    def readings(self, times: Floats, confidence: Floats) -> None:
        for index, value in zip(self._indices(times).tolist(), confidence.tolist(), strict=True):
            if value > self._peaks.get(index, -1.0):
                self._peaks[index] = value

    def spectra(self, times: Floats, densities: Floats) -> None:
        """`densities` has shape (times, sides, frequencies), in µV²/Hz, with NaN for a side that was unusable."""
        indices = self._indices(times)
        for index in np.unique(indices).tolist():
            self._spectra.setdefault(index, []).append(densities[indices == index])

    def take(self, until: float = math.inf) -> list[Column]:
        """The columns that end by then, which are forgotten here."""
        done = sorted(index for index in {*self._peaks, *self._spectra} if (index + 1) * self.step <= until)
        return [(i * self.step, self._peaks.pop(i, math.nan), _levels(self._spectra.pop(i, []))) for i in done]

    def _indices(self, times: Floats) -> np.ndarray:
        return np.ceil(times / self.step - 1e-6).astype(int) - 1


def _levels(parts: list[Floats]) -> str:
    """In whole decibels, with neighbouring frequencies pooled in pairs."""
    if not parts:
        return ""
    densities = np.concatenate(parts)
    usable = np.isfinite(densities[:, :, 0]).sum(axis=0)[:, None]
    mean = np.nansum(densities, axis=0) / np.maximum(usable, 1)
    pooled = mean[:, : mean.shape[1] // 2 * 2].reshape(len(mean), -1, 2).mean(axis=2)
    levels = np.rint(10 * np.log10(pooled + 1e-30) + _LEVEL_OFFSET_DB).clip(1, 255) * (usable > 0)
    return b64encode(levels.astype(np.uint8).tobytes()).decode()
