"""Mains hum in a figure's traces: whether there is any, and taking it out."""

import numpy as np
from scipy import signal

from rtdetect.base.arrays import Floats

_MAINS_HZ = (50, 60)
_LINE_HZ, _BESIDE_HZ = 1.0, 5.0  # half widths
_STANDS_OUT = 10.0  # in power, over the frequencies beside it
_VISIBLE_UV = 1.0
_NOTCH_WIDTH_HZ = 3.0
_LEAST_SAMPLES = 16


def mains_in(traces: Floats, rate: float) -> int | None:
    """The mains frequency whose line stands out in any of the traces, of shape (samples, traces) in µV."""
    present = np.nan_to_num(traces[np.isfinite(traces).any(axis=1)])
    if len(present) < 2 * rate:
        return None
    hertz, power = signal.welch(present, rate, nperseg=round(2 * rate), axis=0, scaling="spectrum")
    sizes = {}
    for mains in _MAINS_HZ:
        away = np.abs(hertz - _folded(mains, rate))
        if (beside := (away > _LINE_HZ) & (away <= _BESIDE_HZ)).any() and _folded(mains, rate) > 35:
            line = power[away <= _LINE_HZ].max(axis=0)
            sizes[mains] = line[line > _STANDS_OUT * np.median(power[beside], axis=0)].max(initial=0.0)
    return max((mains for mains in sizes if sizes[mains] > _VISIBLE_UV**2), key=sizes.__getitem__, default=None)


def without_hum(traces: Floats, mains: int, rate: float) -> Floats:
    """Notches at `mains` and its harmonics, run both ways so that nothing is shifted. Gaps stay gaps."""
    lines = [min(_folded(mains, rate), 0.499 * rate), *range(2 * mains, int(rate / 2), mains)]
    notches = np.array([np.concatenate(signal.iirnotch(line, line / _NOTCH_WIDTH_HZ, rate)) for line in lines])
    clean = traces.copy()
    for trace in clean.T:
        edges = np.flatnonzero(np.diff(np.isfinite(trace), prepend=False, append=False))
        for first, last in edges.reshape(-1, 2):
            if last - first >= _LEAST_SAMPLES:
                trace[first:last] = signal.sosfiltfilt(notches, trace[first:last], padlen=_LEAST_SAMPLES - 1)
    return clean


def _folded(hertz: float, rate: float) -> float:
    """Where a frequency appears at this sampling rate."""
    return abs(hertz - rate * round(hertz / rate))
