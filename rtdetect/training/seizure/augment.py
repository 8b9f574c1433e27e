"""Varied copies of a stretch of EEG, to teach a model what must not matter.

Artefacts are laid on the electrodes with a field across the scalp, and reach the bipolar pairs as real
ones do. Those that a seizure can coincide with are added to seizures too, or they would mark its absence.
"""

import numpy as np
from numpy.random import Generator
from scipy import signal

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.condition.montage import bipolar

# The electrodes seen from above, nose up, with the ears' circle at radius 1.
_PLACES = np.array([
    (-0.31, 0.95), (0.31, 0.95),
    (-0.81, 0.59), (-0.42, 0.52), (0, 0.5), (0.42, 0.52), (0.81, 0.59),
    (-1, 0), (-0.5, 0), (0, 0), (0.5, 0), (1, 0),
    (-0.81, -0.59), (-0.42, -0.52), (0, -0.5), (0.42, -0.52), (0.81, -0.59),
    (-0.31, -0.95), (0.31, -0.95),
])  # fmt: skip
_TO_PAIRS = bipolar(TEN_TWENTY).weights.T
_SITES = len(TEN_TWENTY)


def augment(pairs: Floats, rate: float, random: Generator, seizure_free: bool) -> Floats:
    """`pairs` (samples, 18) in µV with artefacts, another gain, and perhaps some electrodes dead.

    A pair that is all zero is missing, and stays so.
    """
    added = np.zeros((len(pairs), _SITES))
    chances = {muscle: 0.3, blinks: 0.3, loose_electrode: 0.15, hum: 0.1}
    if seizure_free:
        chances |= {sleep: 0.25, interference: 0.25, alpha: 0.15}
    for artefact, chance in chances.items():
        if random.random() < chance:
            added += artefact(len(pairs), rate, random)
    base = pairs
    if seizure_free and random.random() < 0.15:
        base = no_brain(len(pairs), rate, random) @ _TO_PAIRS
        added *= random.integers(2)
    result = (base + added @ _TO_PAIRS) * _log_uniform(random, 1 / 2.2, 2.2)
    result[:, ~pairs.any(axis=0)] = 0.0
    if random.random() < 0.6:
        dead = random.choice(_SITES, random.integers(2, 5), replace=False)
        result[:, _TO_PAIRS[dead].any(axis=0)] = 0.0
    return result


def muscle(n: int, rate: float, random: Generator) -> Floats:
    """Temporal and frontal muscle: in bursts, or with the beat of chewing."""
    field = sum(_field(place, 0.35) * random.uniform(0.1, 1) for place in ((-1, 0.2), (1, 0.2), (0, 1)))
    envelope = _bursts(n, rate, random, _log_uniform(random, 0.4, 12), _log_uniform(random, 0.4, 4))
    if random.random() < 0.25:
        envelope = np.maximum(np.sin(_phase(n, rate, random, random.uniform(1, 2), 0.1)), 0) ** 2
    noise = _noise(n, _SITES, rate, random, random.uniform(12, 25), 100)
    return noise * field * envelope[:, None] * _log_uniform(random, 10, 80)


def blinks(n: int, rate: float, random: Generator) -> Floats:
    """From a blink now and then to a flutter of four a second."""
    interval = _log_uniform(random, 0.25, 2.5)
    regularity = _log_uniform(random, 2, 60)
    starts = np.cumsum(random.gamma(regularity, interval / regularity, int(2 * n / rate / interval) + 2))
    starts = starts[starts < n / rate]
    train = np.zeros(n)
    train[(starts * rate).astype(int)] = random.uniform(0.6, 1.2, len(starts))
    rise = np.arange(int(0.6 * rate)) / rate / random.uniform(0.06, 0.12)
    wave = signal.fftconvolve(train, (rise * np.exp(1 - rise)) ** 3)[:n]
    field = _field((0, 1.2), random.uniform(0.42, 0.6))
    return np.outer(wave, field / field.max()) * _log_uniform(random, 60, 300)


def loose_electrode(n: int, rate: float, random: Generator) -> Floats:
    """Slow swings, or pops that decay, on one electrode."""
    if random.random() < 0.5:
        wave = _noise(n, 1, rate, random, 0.3, random.uniform(1, 6))[:, 0] * _bursts(n, rate, random, 3, 3)
    else:
        pops = (random.random(n) < _log_uniform(random, 0.3, 3) / rate) * random.uniform(0.5, 2, n)
        wave = signal.lfilter([1], [1, -np.exp(-1 / (rate * _log_uniform(random, 0.03, 0.5)))], pops)
    return np.outer(wave, np.eye(_SITES)[random.integers(_SITES)]) * _log_uniform(random, 40, 250)


def hum(n: int, rate: float, random: Generator) -> Floats:
    frequency = random.choice([50.0, 60.0])
    return np.outer(np.sin(2 * np.pi * frequency / rate * np.arange(n)), random.normal(0, 50, _SITES)) * (rate > 150)


def sleep(n: int, rate: float, random: Generator) -> Floats:
    """Widespread irregular slow waves, and spindles over the vertex."""
    fields = np.array([_field(random.uniform(-0.9, 0.9, 2), 0.5) for _ in range(12)])
    slow = _noise(n, len(fields), rate, random, 0.5, random.uniform(1.5, 4)) @ fields * random.uniform(15, 70)
    spindles = _noise(n, 1, rate, random, 12, 14.5)[:, 0] * _bursts(n, rate, random, 1, 5)
    return slow + np.outer(spindles, _field((0, 0.15), 0.45)) * random.uniform(10, 40)


def alpha(n: int, rate: float, random: Generator) -> Floats:
    """A strong posterior rhythm that waxes and wanes."""
    peak = random.uniform(8.5, 11.5)
    fields = np.array([_field((side, -0.9), 0.5) for side in (-0.3, 0.3)])
    return _noise(n, 2, rate, random, peak - 0.5, peak + 0.5) @ fields * random.uniform(15, 50)


def interference(n: int, rate: float, random: Generator) -> Floats:
    """A machine's perfectly steady tone or sawtooth, on one electrode or on all."""
    phase = _phase(n, rate, random, _log_uniform(random, 1.2, 20), 0.0)
    harmonics = 1 if random.random() < 0.5 else 6
    wave = sum(np.sin(k * phase) / k for k in range(1, harmonics + 1))
    field = random.normal(size=_SITES) if random.random() < 0.5 else 2 * np.eye(_SITES)[random.integers(_SITES)]
    return np.outer(wave, field) * _log_uniform(random, 4, 30)


def no_brain(n: int, rate: float, random: Generator) -> Floats:
    """Steady coloured noise, each electrode's own or spread over its neighbours. Being sustained makes no seizure."""
    frequencies = np.fft.rfftfreq(n, 1 / rate).clip(min=0.5)
    shape = frequencies ** -random.uniform(0, 1.1)
    shape *= 1 + random.choice([0, 4]) * random.random() * np.exp(-((frequencies - 10) ** 2))
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=(_SITES, n))) * shape, n).T
    spread = random.choice([0.05, 0.4])
    noise = noise @ np.array([_field(place, spread) for place in _PLACES])
    return noise / noise.std() * _log_uniform(random, 8, 80)


def _log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _field(centre: Floats | tuple[float, float], width: float) -> Floats:
    return np.exp(-((_PLACES - centre) ** 2).sum(axis=1) / (2 * width**2))


def _noise(n: int, columns: int, rate: float, random: Generator, low: float, high: float) -> Floats:
    band = signal.butter(2, [low, min(high, 0.45 * rate)], "bandpass", fs=rate, output="sos")
    noise = signal.sosfilt(band, random.normal(size=(columns, n))).T
    return noise / noise.std(axis=0)


def _phase(n: int, rate: float, random: Generator, frequency: float, wander: float) -> Floats:
    return 2 * np.pi * frequency / rate * np.cumsum(1 + wander * _noise(n, 1, rate, random, 0.05, 0.5)[:, 0])


def _bursts(n: int, rate: float, random: Generator, on: float, off: float) -> Floats:
    """An envelope in 0..1 that is up for about `on` seconds and down for about `off`."""
    envelope = np.zeros(n)
    time = -random.uniform(0, on)
    while time < n / rate:
        end = time + on * random.uniform(0.4, 1.6)
        envelope[max(int(time * rate), 0) : max(int(end * rate), 0)] = random.uniform(0.5, 1)
        time = end + random.exponential(off)
    return signal.lfilter([20 / rate], [1, 20 / rate - 1], envelope)
