"""The filters that EEG passes on its way to a page or a report."""

import numpy as np
from scipy import signal

from rtdetect.base.arrays import Floats
from rtdetect.base.signal import Chunk, Header
from rtdetect.base.units import parse_unit
from rtdetect.condition.montage import Montage
from rtdetect.outputs.view.downsampling import thinning_step

HIGHPASS_HZ = 0.5
LOWPASS_HZ = 70.0
_LEAD_BAND_HZ = (0.02, 100.0)
_LARGEST_UV = 1e12


def in_microvolts(header: Header, samples: Floats) -> Floats:
    """A column in no unit of voltage is left as it is."""
    with np.errstate(over="ignore"):
        return samples * np.array([parse_unit(unit) or 1.0 for unit in header.units])


class TraceFilter:
    """Causal display filters on a montage, thinned to `rate`, which is below 500 Hz.

    The high-pass is of first order, as on a clinical machine. A faulty electrode is shown as it is. What is
    not a number stays so, and its filter starts afresh from the next sample, with no transient from DC.
    """

    def __init__(
        self, source_rate: float, montage: Montage, highpass: float = HIGHPASS_HZ, lowpass: float = LOWPASS_HZ
    ) -> None:
        self._step = thinning_step(source_rate)
        self.rate = source_rate / self._step
        self.band = (min(highpass, source_rate / 8), min(lowpass, source_rate / 2))
        stages = [signal.butter(1, self.band[0], "highpass", fs=source_rate, output="sos")]
        if source_rate > 2 * lowpass:
            stages.append(signal.butter(4, lowpass, fs=source_rate, output="sos"))
        self._sections = np.vstack(stages)
        self._at_rest = signal.sosfilt_zi(self._sections)
        self._columns = np.flatnonzero(montage.weights.any(axis=0))
        self._weights = montage.weights[:, self._columns].T
        self._state = np.full((len(self._sections), 2, len(montage.names)), np.nan)
        self._next = 0

    def push(self, chunk: Chunk) -> Chunk:
        """Take at least one sample in µV. The result's `start` counts periods of `rate`."""
        raw = chunk.samples[:, self._columns]
        valid = np.abs(raw) < _LARGEST_UV
        derived = np.where(valid, raw, 0.0) @ self._weights
        if not valid.all():
            derived[~valid @ (self._weights != 0)] = np.nan
        if chunk.start != self._next:
            self._state.fill(np.nan)
        self._next = chunk.start + len(raw)
        before = self._state
        filtered, self._state = signal.sosfilt(self._sections, derived, axis=0, zi=before)
        for row in np.flatnonzero(np.isnan(filtered[-1])):
            filtered[:, row], self._state[..., row] = self._in_pieces(derived[:, row], before[..., row])
        skip = -chunk.start % self._step
        return Chunk((chunk.start + skip) // self._step, filtered[skip :: self._step])

    def _in_pieces(self, trace: Floats, state: Floats) -> tuple[Floats, Floats]:
        result = np.full(len(trace), np.nan)
        edges = np.flatnonzero(np.diff(np.isfinite(trace), prepend=False, append=False))
        for first, last in edges.reshape(-1, 2):
            if first or np.isnan(state).any():
                state = self._at_rest * trace[first]
            result[first:last], state = signal.sosfilt(self._sections, trace[first:last], zi=state)
        return result, state if np.isfinite(trace[-1]) else np.full_like(state, np.nan)


def lead_filter(source_rate: float, leads: Montage) -> TraceFilter:
    """The live page filters for itself, so this takes out only the offset, and what thinning would fold down."""
    highpass, lowpass = _LEAD_BAND_HZ
    return TraceFilter(source_rate, leads, highpass, lowpass if thinning_step(source_rate) > 1 else source_rate)
