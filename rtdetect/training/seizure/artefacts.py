"""Synthetic artefacts and rhythms that are no seizure. Each function gives (samples, 19) µV on the 10-20 electrodes.

They have a field across the scalp, or lack one, as real ones do, and reach the bipolar pairs through `TO_PAIRS`.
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
TO_PAIRS = bipolar(TEN_TWENTY).weights.T
_SITES = len(TEN_TWENTY)


def muscle(n: int, rate: float, random: Generator) -> Floats:
    """Temporal and frontal muscle: in bursts, or with the beat of chewing."""
    field = sum(_field(place, 0.35) * random.uniform(0.1, 1) for place in ((-1, 0.2), (1, 0.2), (0, 1)))
    envelope = _bursts(n, rate, random, log_uniform(random, 0.4, 12), log_uniform(random, 0.4, 4))
    if random.random() < 0.25:
        envelope = np.maximum(np.sin(_phase(n, rate, random, random.uniform(1, 2), 0.1)), 0) ** 2
    noise = _noise(n, _SITES, rate, random, random.uniform(12, 25), 100)
    return noise * field * envelope[:, None] * log_uniform(random, 10, 80)


def chewing(n: int, rate: float, random: Generator) -> Floats:
    """Strong, brief bursts of both temporal muscles, once or twice a second, each with a slow swing of the tongue."""
    phase = _phase(n, rate, random, random.uniform(0.9, 2.2), random.uniform(0.04, 0.2))
    bouts = _bursts(n, rate, random, log_uniform(random, 4, 30), 1.5)
    envelope = np.exp(log_uniform(random, 1.5, 10) * (np.cos(phase) - 1)) * bouts
    sides = [_field((side, random.uniform(-0.1, 0.5)), random.uniform(0.3, 0.65)) for side in (-1, 1)]
    fields = np.array(sides) * random.uniform(0.4, 1, (2, 1))
    low = log_uniform(random, 4, 22)
    fast = _noise(n, 2, rate, random, low, 100) @ fields * random.random()
    fast += _noise(n, _SITES, rate, random, low, 100) * fields.sum(axis=0)
    pull = fields.sum(axis=0) * random.normal(0, 1, _SITES) + _field((0, 1.2), 0.6) * random.normal()
    slow = np.outer(np.roll(envelope, random.integers(round(0.2 * rate))), pull) * random.uniform(0, 1.2)
    return (fast * envelope[:, None] + slow) * log_uniform(random, 30, 350)


def tension(n: int, rate: float, random: Generator) -> Floats:
    """Lasting muscle all over the head, as in a tonic seizure or a clenched neck."""
    noise = _noise(n, _SITES, rate, random, random.uniform(15, 28), 100) * np.exp(random.normal(0, 0.4, _SITES))
    return noise * _bursts(n, rate, random, 20, 1)[:, None] * log_uniform(random, 10, 100)


def strain(n: int, rate: float, random: Generator) -> Floats:
    """Talking, grimacing or a clenched jaw: strong muscle with a field, and slow swings that come with it."""
    places = np.array([(-1, 0.2), (1, 0.2), (-0.5, 0.9), (0.5, 0.9), (-0.6, -0.9), (0.6, -0.9)])
    fields = np.array([_field(place, random.uniform(0.25, 0.5)) * random.random() ** 2 for place in places])
    fields /= fields.max()
    low = random.uniform(8, 22)
    fast = _noise(n, len(fields), rate, random, low, 100) @ fields
    fast += _noise(n, _SITES, rate, random, low, 100) * fields.sum(axis=0) * random.random()
    slow = _noise(n, len(fields), rate, random, 0.5, log_uniform(random, 1.5, 5)) @ fields * random.random()
    envelope = _bursts(n, rate, random, log_uniform(random, 0.5, 10), log_uniform(random, 0.2, 2))
    return (fast + slow) * envelope[:, None] * log_uniform(random, 15, 150)


def blinks(n: int, rate: float, random: Generator) -> Floats:
    """From a blink now and then to a flutter of four a second."""
    interval = log_uniform(random, 0.25, 2.5)
    regularity = log_uniform(random, 2, 60)
    starts = np.cumsum(random.gamma(regularity, interval / regularity, int(2 * n / rate / interval) + 2))
    starts = starts[starts < n / rate]
    train = np.zeros(n)
    train[(starts * rate).astype(int)] = random.uniform(0.6, 1.2, len(starts))
    rise = np.arange(int(0.6 * rate)) / rate / random.uniform(0.06, 0.12)
    wave = signal.fftconvolve(train, (rise * np.exp(1 - rise)) ** 3)[:n]
    field = _field((0, 1.2), random.uniform(0.42, 0.6))
    return np.outer(wave, field / field.max()) * log_uniform(random, 60, 300)


def pops(n: int, rate: float, random: Generator) -> Floats:
    """Slow swings, or pops that decay, on one electrode."""
    if random.random() < 0.5:
        wave = _noise(n, 1, rate, random, 0.3, random.uniform(1, 6))[:, 0] * _bursts(n, rate, random, 3, 3)
    else:
        steps = (random.random(n) < log_uniform(random, 0.3, 3) / rate) * random.uniform(0.5, 2, n)
        wave = signal.lfilter([1], [1, -np.exp(-1 / (rate * log_uniform(random, 0.03, 0.5)))], steps)
    return np.outer(wave, np.eye(_SITES)[random.integers(_SITES)]) * log_uniform(random, 40, 250)


def sleep(n: int, rate: float, random: Generator) -> Floats:
    """Widespread irregular slow waves, a child's theta, spindles, and now and then a vertex wave or a K-complex."""
    fields = np.array([_field(random.uniform(-0.9, 0.9, 2), 0.5) for _ in range(12)])
    slow = _noise(n, len(fields), rate, random, 0.5, random.uniform(1.5, 4)) @ fields * random.uniform(15, 70)
    theta = _noise(n, len(fields), rate, random, 3, 7) @ fields[::-1] * random.uniform(0, 20)
    peak, crown = random.uniform(11, 14.5), [_field((x, random.uniform(-0.2, 0.7)), 0.45) for x in (-0.4, 0, 0.4)]
    spindles = _noise(n, 3, rate, random, peak - 0.7, peak + 0.7) @ crown * random.uniform(8, 45)
    spindles *= _bursts(n, rate, random, random.uniform(0.7, 2.5), random.uniform(1, 5))[:, None]
    times = np.arange(-rate, rate) / rate / log_uniform(random, 0.04, 0.25)
    starts = (random.random(n) < random.uniform(0, 0.5) / rate) * random.uniform(0.5, 1, n)
    waves = signal.fftconvolve(starts, (times**2 - 1 + random.random() * times) * np.exp(-(times**2) / 2), "same")
    return slow * random.uniform(0.3, 1) + theta + spindles + np.outer(waves, crown[1]) * random.uniform(60, 250)


def alpha(n: int, rate: float, random: Generator) -> Floats:
    """A strong resting rhythm that waxes and wanes on both sides: posterior, or mu. A child's is slower and higher."""
    peak, width = random.triangular(6, 9.5, 12), random.uniform(0.3, 0.9)
    across, along = (0.3, -0.9) if random.random() < 0.75 else (0.5, 0.0)
    fields = np.array([_field((side, along), random.uniform(0.4, 0.6)) for side in (-across, across)])
    waves = _noise(n, 3, rate, random, peak - width, peak + width)
    waves = waves[:, :2] + waves[:, 2:] * random.uniform(0, 1.5)
    waves += random.uniform(0, 0.15) * (waves**2 - waves.var())
    slow = _noise(n, 2, rate, random, 2, 4.5) * random.choice([0, 0.7])  # the posterior slow waves of youth
    return (waves + slow) @ fields * log_uniform(random, 12, 60)


def hyperventilation(n: int, rate: float, random: Generator) -> Floats:
    """Smooth, high slow waves that wax and wane on both sides: in front in adults, and further back in children."""
    centre, count = log_uniform(random, 1.7, 4.5), int(random.integers(1, 4))
    width = centre * random.uniform(0.12, 0.45)
    along = random.uniform(0.4, 1.1) if random.random() < 0.75 else random.uniform(-1, 0.4)
    places = np.array([0, along]) + random.normal(0, 0.25, (count, 2)) * (np.arange(count) > 0)[:, None]
    fields = np.array([_field(place, random.uniform(0.45, 0.95)) / (1 + i) for i, place in enumerate(places)])
    waves = _noise(n, count, rate, random, centre - width, centre + width, random.choice([4, 8]))
    return waves @ (fields / fields[0].max()) * log_uniform(random, 25, 140)


def heartbeat(n: int, rate: float, random: Generator) -> Floats:
    """The ECG, from a resting adult's to a frightened child's. The heart is far off, so its field is a slope."""
    cycle = _phase(n, rate, random, (pace := random.triangular(0.8, 2.3, 3.1)), random.uniform(0, 0.04)) / (2 * np.pi)
    since = ((cycle + random.random()) % 1 - 0.3) / pace  # seconds from the R wave
    width, t_wave = random.uniform(0.009, 0.02), random.uniform(0.2, 0.36) / pace**0.5
    waves = ((0, width, 1), (2.2 * width, width, -random.uniform(0, 0.6)), (t_wave, 0.045, random.uniform(0, 0.4)))
    beat = np.sum([size * np.exp(-0.5 * ((since - at) / wide) ** 2) for at, wide, size in waves], axis=0)
    angle = random.normal(0, 0.7) + np.pi * random.integers(2)
    field = _PLACES @ (np.cos(angle), np.sin(angle)) + random.normal(0, random.uniform(0, 0.4), _SITES)
    return np.outer(beat, field) * log_uniform(random, 40, 300)


def spike_and_wave(n: int, rate: float, random: Generator) -> Floats:
    """The one seizure here: an absence. Hyperventilation provokes it, so a model must tell the two apart."""
    pace = random.uniform(2.4, 4.2)
    cycle = _phase(n, rate, random, pace, random.uniform(0.01, 0.06))[:, None] / (2 * np.pi)
    cycle = cycle + _PLACES[:, 1] * random.uniform(0, 0.04) + random.normal(0, 0.005, _SITES)
    spike = np.exp(-0.5 * (((cycle % 1) - 0.15) / pace / random.uniform(0.009, 0.022)) ** 2)
    wave = np.sin(np.pi * ((cycle - random.uniform(0.05, 0.3)) % 1)) ** log_uniform(random, 1, 3.5)
    field = _field((random.normal(0, 0.1), random.uniform(0.2, 0.8)), random.uniform(0.5, 1))
    swell = 1 + 0.15 * _noise(n, _SITES, rate, random, 0.2, 2) + 0.15 * _noise(n, 1, rate, random, 0.2, 2)
    return (spike * random.uniform(0.6, 2.2) * random.choice([1, 1, -1]) + wave) * field * swell * -100


def discharge(n: int, rate: float, random: Generator) -> Floats:
    """A focal seizure: a lasting, sharpened rhythm over one side, whose pace drifts and whose waves travel."""
    pace = log_uniform(random, 2.2, 8) if random.random() < 0.92 else log_uniform(random, 12, 24)
    drift = np.exp(random.normal(-0.01, 0.015) * np.arange(n) / rate)
    wander = 1 + random.uniform(0.02, 0.1) * _noise(n, 1, rate, random, 0.1, 2)[:, 0]
    angle = random.normal(0, 0.7)
    centre = np.array([random.choice([-1, 1]) * np.cos(angle), np.sin(angle)]) * random.uniform(0.5, 1.1)
    phase = 2 * np.pi * pace / rate * np.cumsum(drift * wander)[:, None] + _PLACES @ random.normal(0, 0.8, 2)
    wave, fall = np.sin(phase), random.uniform(1, 2.5)
    for k in range(2, min(int(0.4 * rate / pace), 6) + 1):
        wave += random.uniform(0.3, 1) * np.sin(k * phase + random.uniform(0, 2 * np.pi)) / k**fall
    swell = np.exp(0.25 * _noise(n, 1, rate, random, 0.1, 1.5) + 0.15 * _noise(n, _SITES, rate, random, 0.1, 2))
    return wave * swell * _field(centre, random.uniform(0.35, 0.75))


def tone(n: int, rate: float, random: Generator) -> Floats:
    """A machine's steady tone and its harmonics, on a few electrodes or on all. Its largest pair has 1 µV."""
    frequency = log_uniform(random, 1.3, 16) if random.random() < 0.5 else log_uniform(random, 2.5, 8)
    phase, fall = _phase(n, rate, random, frequency, random.choice([0, 0, 0.002])), random.uniform(1, 4)
    wave = np.sin(phase)
    for k in range(2, 7):
        wave += random.random() * np.sin(k * phase + random.uniform(0, 2 * np.pi)) / k**fall
    field = random.normal(size=_SITES) * random.random(_SITES) ** random.choice([0, 1, 6])
    return np.outer(wave / wave.std(), field / np.abs(field @ TO_PAIRS).max())


def loose(n: int, rate: float, random: Generator) -> Floats:
    """Large noise that no neighbour shares, mostly in bursts and often saturating, on a few electrodes or on many."""
    count = int(random.integers(1, 4) if random.random() < 0.4 else random.integers(4, _SITES + 1))
    noise = _noise(n, count, rate, random, log_uniform(random, 0.5, 3), log_uniform(random, 3.5, 36))
    if random.random() < 0.8:
        on, off = log_uniform(random, 0.4, 8), log_uniform(random, 0.3, 3)
        noise *= np.column_stack([_bursts(n, rate, random, on, off) for _ in range(count)])
    if random.random() < 0.6:
        limit = random.uniform(0.8, 2.5)
        noise = noise.clip(-limit, limit)
    result = np.zeros((n, _SITES))
    sizes = log_uniform(random, 30, 400) * np.exp(random.normal(0, 0.3, count))
    result[:, random.choice(_SITES, count, replace=False)] = noise * sizes
    return result


def tapping(n: int, rate: float, random: Generator) -> Floats:
    """Something beats on one electrode, or on several, each at its own pace: a pulse, a tremor or a swinging lead."""
    count = int(
        random.choice(np.array([1, random.integers(2, 6), random.integers(6, _SITES + 1)]), p=[0.3, 0.45, 0.25])
    )
    pace, wander, size = log_uniform(random, 1.3, 7), random.uniform(0, 0.15), log_uniform(random, 15, 150)
    sharpness, lopsided, lasting = log_uniform(random, 0.5, 12), random.uniform(-0.5, 0.5), log_uniform(random, 3, 100)
    result = np.zeros((n, _SITES))
    near = _field(_PLACES[random.integers(_SITES)], random.choice([0.7, 10]))  # as when a hand or a pillow presses
    for site in random.choice(_SITES, count, replace=False, p=near / near.sum()):
        phase = _phase(n, rate, random, pace * log_uniform(random, 0.65, 1.5), wander)
        wave = np.exp(sharpness * (np.cos(phase) - 1)) * (1 + 2 * lopsided * np.sin(phase))
        if lopsided > 0.2:  # a knock, which dies away
            wave = np.exp(-(since := phase % (2 * np.pi) * sharpness**0.5 / 2)) * since
        result[:, site] = (wave - wave.mean()) / wave.std() * size * _bursts(n, rate, random, lasting, 2)
    return result


def movement(n: int, rate: float, random: Generator) -> Floats:
    """Bursts of slow swings that pull on many electrodes at once, each differently."""
    count = int(random.integers(1, 6))
    fields = random.normal(size=(count, _SITES)) * random.random(_SITES) ** 2 / np.sqrt(count)
    swings = _noise(n, count, rate, random, 0.5, log_uniform(random, 1.5, 8)) @ fields
    envelope = _bursts(n, rate, random, log_uniform(random, 0.7, 5), log_uniform(random, 1, 8))
    return swings * envelope[:, None] * log_uniform(random, 30, 300)


def no_brain(n: int, rate: float, random: Generator) -> Floats:
    """Steady coloured noise, each electrode's own or spread over its neighbours. Being sustained makes no seizure."""
    frequencies = np.fft.rfftfreq(n, 1 / rate).clip(min=0.5)
    shape = frequencies ** -random.uniform(0, 1.1)
    shape *= 1 + random.choice([0, 4]) * random.random() * np.exp(-((frequencies - 10) ** 2))
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=(_SITES, n))) * shape, n).T
    spread = random.choice([0.05, 0.4])
    noise = noise @ np.array([_field(place, spread) for place in _PLACES])
    return noise / noise.std() * log_uniform(random, 8, 80)


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _field(centre: Floats | tuple[float, float], width: float) -> Floats:
    return np.exp(-((_PLACES - centre) ** 2).sum(axis=1) / (2 * width**2))


def _noise(n: int, columns: int, rate: float, random: Generator, low: float, high: float, steep: int = 4) -> Floats:
    """Unit variance, with the spectrum of a Butterworth band-pass of half the order `steep`."""
    frequencies, high = np.fft.rfftfreq(n, 1 / rate)[1:], min(high, 0.45 * rate)
    shape = (1 + ((frequencies**2 - low * high) / (frequencies * (high - low))) ** steep) ** -0.5
    spectrum = random.normal(size=(columns, 2 * len(shape))).view(np.complex128) * shape
    noise = np.fft.irfft(np.pad(spectrum, ((0, 0), (1, 0))), n).T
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
