"""Changes to real recordings that must not raise alarms or hide seizures. None shares code with the training's own."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import signal

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import parse_label
from rtdetect.base.signal import Chunk, Header
from rtdetect.training.seizure.scoring import Distortion

ADDED_S = 120.0
_ADDED_FROM_S = 30.0
_SLOW_WAVE_ROWS = {"Fp1 Fp2 Cz": 0.8, "F3 Fz F4": 1.0, "F7 F8 C3 C4": 0.65, "T7 T8 P3 Pz P4": 0.35}
_HEART_ROWS = {"T7 P7": 1.0, "F7 O1": 0.65, "Fp1 F3 C3 P3": 0.35, "Fp2 F4 C4 P4 O2": -0.3, "F8 T8 P8": -0.7}


def gain(factor: float, chunk: Chunk, header: Header) -> Floats:
    return chunk.samples * factor


def hum(chunk: Chunk, header: Header) -> Floats:
    """100 µV at 50 Hz, in another phase on each channel so that no derivation cancels it."""
    return chunk.samples + 100 * np.sin(2 * np.pi * 50 * _times(chunk, header)[:, None] + np.arange(len(header.labels)))


def muscle(chunk: Chunk, header: Header) -> Floats:
    """60 µV of noise from 20 to 100 Hz, each channel's own."""
    band = signal.butter(2, (20, 100), "bandpass", fs=header.rate, output="sos")
    noise = signal.sosfilt(band, np.random.default_rng(chunk.start).normal(size=chunk.samples.shape), axis=0)
    return chunk.samples + 60 * noise / noise.std()


def drop(sites: Sequence[str], chunk: Chunk, header: Header) -> Floats:
    return np.where([bool(set(parse_label(label) or ()) & set(sites)) for label in header.labels], 0.0, chunk.samples)


def hyperventilation(seed: int, chunk: Chunk, header: Header) -> Floats:
    """Frontal waves of 2 to 3.5 Hz and 100 µV, which build up for 30 s, last 20 s and fade, on referential signal."""
    random, times = np.random.default_rng(seed), _times(chunk, header)
    hertz, phases = random.uniform(2, 3.5, 40), random.uniform(0, 2 * np.pi, 40)
    waves = np.sin(2 * np.pi * times[:, None] * hertz + phases).sum(axis=1) * 100 / np.sqrt(len(hertz))
    size = np.interp(times - _ADDED_FROM_S, (0, 30, 50, 70), (0, 1, 1, 0))
    return chunk.samples + np.outer(waves * size, _spread(_SLOW_WAVE_ROWS, header))


def heartbeat(seed: int, chunk: Chunk, header: Header) -> Floats:
    """An ECG of 150 µV at 140 a minute, on referential signal."""
    times, period = _times(chunk, header), 60 / 140
    since = (times + 0.02 * np.sin(1.7 * times + seed)) % period - 0.1
    parts = ((0.0, 0.011, 1.0), (0.03, 0.01, -0.3), (0.2, 0.04, 0.25))
    beats = np.sum([size * np.exp(-(((since - at) / width) ** 2) / 2) for at, width, size in parts], axis=0)
    return chunk.samples + np.outer(150 * beats * (times > _ADDED_FROM_S), _spread(_HEART_ROWS, header))


def _times(chunk: Chunk, header: Header) -> Floats:
    return (chunk.start + np.arange(len(chunk.samples))) / header.rate


def _spread(rows: dict[str, float], header: Header) -> Floats:
    shares = {site: share for sites, share in rows.items() for site in sites.split()}
    return np.array([shares.get(own.electrode, 0.0) if own else 0.0 for own in map(parse_label, header.labels)])


OF_BACKGROUND: dict[str, Distortion] = {
    "at double gain": partial(gain, 2.0),
    "without O1 and O2": partial(drop, ("O1", "O2")),
    "without Fp1, Fp2 and Fz": partial(drop, ("Fp1", "Fp2", "Fz")),
}
OF_PATIENTS: dict[str, Distortion] = {
    "gain halved": partial(gain, 0.5),
    "gain doubled": partial(gain, 2.0),
    "100 µV of 50 Hz hum": hum,
    "60 µV of muscle on every channel": muscle,
    **{f"without {sites}": partial(drop, sites.split(", ")) for sites in ("F7, T7, P7", "F8, T8, P8", "T7, T8, Cz")},
}
ADDED = {"hyperventilation": hyperventilation, "ECG": heartbeat}
