"""What a page draws of the course of a run: the confidence, the trends, and which traces a seizure involves."""

import math
from base64 import b64encode
from typing import TYPE_CHECKING

import numpy as np

from rtdetect.base.arrays import Floats

if TYPE_CHECKING:
    from rtdetect.analysis.trends import TrendRows

INVOLVED_S = 2.0
"""The channels named at an update stand for this long before it."""

ROW_S = 2.0
"""The step of the trends, whose module would delay the first page. A column lasts a multiple of it."""

_LEVEL_OFFSET_DB = 100  # so that a level fits a byte, with 0 for none

Column = tuple[float, float, str, str]


class TrendColumns:
    """Pools readings and trends into columns of `step` seconds.

    A column is its start, its highest confidence, and two texts in base 64: each side's spectrum, as a byte for every
    0.5 Hz, and the trends as float32, in the order that static/graphs.js names.
    """

    def __init__(self, step: float) -> None:
        self.step = step
        self._readings: list[tuple[Floats, Floats]] = []
        self._rows: list[TrendRows] = []

    def readings(self, times: Floats, confidence: Floats) -> None:
        self._readings.append((times, confidence))

    def trends(self, rows: "TrendRows") -> None:
        if len(rows.times):
            self._rows.append(rows)

    def take(self, until: float = math.inf) -> list[Column]:
        """The columns that end by then, which are forgotten here."""
        edge = (until if until == math.inf else until // self.step * self.step) + 1e-6
        peaks, trends = self._take_peaks(edge), self._take_trends(edge)
        return [(i * self.step, peaks.get(i, math.nan), *trends.get(i, ("", ""))) for i in sorted({*peaks, *trends})]

    def _take_peaks(self, edge: float) -> dict[int, float]:
        if not self._readings:
            return {}
        times, confidence = map(np.concatenate, zip(*self._readings, strict=True))
        self._readings = [(times[times > edge], confidence[times > edge])]
        due = (times <= edge) & ~np.isnan(confidence)
        indices, places = np.unique(self._indices(times[due]), return_inverse=True)
        peaks = np.zeros(len(indices))
        np.maximum.at(peaks, places, confidence[due])
        return dict(zip(indices.tolist(), peaks.round(4).tolist(), strict=True))

    def _take_trends(self, edge: float) -> dict[int, tuple[str, str]]:
        if not self._rows or self._rows[0].times[0] > edge:
            return {}
        from rtdetect.analysis.trends import TrendRows, joined, pooled

        rows, self._rows = joined(self._rows), []
        self.trends(TrendRows(*(part[rows.times > edge] for part in rows)))
        times, values, spectra = pooled(TrendRows(*(part[rows.times <= edge] for part in rows)), self.step)
        columns = zip(self._indices(times).tolist(), _levels(spectra), values.astype("<f4"), strict=True)
        return {index: (_text(levels), _text(own)) for index, levels, own in columns}

    def _indices(self, times: Floats) -> np.ndarray:
        return np.ceil(times / self.step - 1e-6).astype(int) - 1


def _levels(spectra: Floats) -> np.ndarray:
    """In whole decibels, from 0.25 Hz on, with neighbouring frequencies pooled in pairs."""
    paired = (spectra[..., 1::2] + spectra[..., 2::2]) / 2
    levels: Floats = np.rint(10 * np.log10(paired + 1e-30) + _LEVEL_OFFSET_DB).clip(1, 255)
    return np.where(np.isnan(levels), 0, levels).astype(np.uint8)


def _text(array: np.ndarray) -> str:
    return b64encode(array.tobytes()).decode()
