"""EEG as it is read: the display montage, and the display filters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import TEN_TWENTY, is_auxiliary, parse_label
from rtdetect.base.signal import Chunk, Header
from rtdetect.base.units import parse_unit
from rtdetect.condition.montage import Montage, bipolar

MOST_TRACES = 32
HIGHPASS_HZ = 0.5
LOWPASS_HZ = 70.0
_LEAST_RATE_HZ = 250
_LARGEST_UV = 1e12


@dataclass(frozen=True, eq=False)
class DisplayMontage:
    """The traces from top to bottom. `chains` numbers each one's group; groups are drawn with a gap between."""

    title: str
    montage: Montage
    chains: tuple[int, ...]

    def rows_of(self, channels: Sequence[str]) -> list[int]:
        """The traces that show these channels, in their order: by name, or else by the electrodes named."""
        rows: list[int] = []
        sites = [set(parse_label(name) or ()) for name in self.montage.names]
        for channel in channels:
            named = parse_label(channel)
            same = [i for i, name in enumerate(self.montage.names) if name == channel or sites[i] == set(named or "?")]
            rows += same or [i for i, pair in enumerate(sites) if named and named.electrode in pair]
        return list(dict.fromkeys(rows))


def layout_of(labels: Sequence[str]) -> DisplayMontage:
    """The longitudinal bipolar montage if that shows most of the EEG, or else the channels as recorded."""
    columns = [i for i, label in enumerate(labels) if not is_auxiliary(label)] or list(range(len(labels)))
    pairs = bipolar(labels)
    if 2 * len(pairs.present) >= min(len(columns), len(TEN_TWENTY)):
        ends = [name.split("-") for name in pairs.names]
        chains = np.cumsum([i > 0 and ends[i][0] != ends[i - 1][1] for i in range(len(ends))])
        rows = [pairs.names.index(name) for name in pairs.present]
        title = "Longitudinal bipolar" + f", {len(rows)} of {len(ends)} pairs" * (len(rows) < len(ends))
        return DisplayMontage(title, Montage(pairs.present, pairs.weights[rows]), tuple(chains[rows].tolist()))
    shown = columns[:MOST_TRACES]
    title = "As recorded" if shown == columns else f"As recorded, first {len(shown)} of {len(columns)} channels"
    names = [labels[i].strip() or f"#{i + 1}" for i in shown]
    return DisplayMontage(title, selection(names, shown, len(labels)), (0,) * len(shown))


def selection(names: Sequence[str], columns: Sequence[int], width: int) -> Montage:
    """Some of a source's `width` columns, unchanged."""
    weights = np.zeros((len(columns), width))
    weights[range(len(columns)), columns] = 1.0
    return Montage(tuple(names), weights)


def in_microvolts(header: Header, samples: Floats) -> Floats:
    """A column in no unit of voltage is left as it is."""
    with np.errstate(over="ignore"):
        return samples * np.array([parse_unit(unit) or 1.0 for unit in header.units])


class TraceFilter:
    """Causal display filters on a montage, thinned to `rate`, which is below 500 Hz.

    The high-pass is of first order, as on a clinical machine. A faulty electrode is shown as it is. What is
    not a number stays so, and its filter starts afresh from the next sample, with no transient from DC.
    """

    def __init__(self, source_rate: float, montage: Montage) -> None:
        self._step = max(int(source_rate // _LEAST_RATE_HZ), 1)
        self.rate = source_rate / self._step
        self.band = (min(HIGHPASS_HZ, source_rate / 8), min(LOWPASS_HZ, source_rate / 2))
        stages = [signal.butter(1, self.band[0], "highpass", fs=source_rate, output="sos")]
        if source_rate > 2 * LOWPASS_HZ:
            stages.append(signal.butter(4, LOWPASS_HZ, fs=source_rate, output="sos"))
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
