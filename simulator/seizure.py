"""A person's EEG with focal seizures that spread: background, discharge and the slowing after it."""

from dataclasses import dataclass

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.signal import Annotation

from .noise import BLOCK, RATE, noise, peak, power_law
from .scalp import ELECTRODES, field, patches, place

_PATCHES = 40
_CYCLE_S = 600.0
_SLOWING_S = 90.0
# Where a seizure goes: degrees from the vertex and from the nose, the share of its length after which the
# region is recruited, its delay in seconds, and its relative size.
_SPREAD = (
    (95, 80, 0.00, 0.000, 1.00),
    (92, 45, 0.00, 0.018, 0.70),
    (88, 130, 0.05, 0.035, 0.75),
    (52, 40, 0.10, 0.030, 0.80),
    (50, 115, 0.14, 0.055, 0.65),
    (15, 20, 0.20, 0.045, 0.55),
    (60, -35, 0.26, 0.060, 0.65),
    (92, -85, 0.32, 0.080, 0.60),
    (70, -145, 0.38, 0.095, 0.45),
)


@dataclass(frozen=True)
class _Seizure:
    number: int
    onset: float
    length: float

    @property
    def end(self) -> float:
        return self.onset + self.length


class Patient:
    """Seeded referential EEG in µV, with one seizure, or one in each ten minutes of a longer recording."""

    def __init__(self, duration: float, seed: int) -> None:
        rng = np.random.default_rng([seed, 0])
        self._seed = seed
        self._duration = duration
        self._count = max(int(duration // _CYCLE_S), 1)
        self._side = rng.choice([-1, 1])
        self._cortex = patches(_PATCHES)
        self._broadband = noise(power_law(rng.uniform(2.0, 2.3), 1.2), _PATCHES, seed, 1)
        self._alpha = noise(peak(rng.uniform(9.2, 10.8), 0.45), 3, seed, 2)
        self._alpha_fields = np.array([field(place(*at), 0.45) for at in ((88, -155), (88, 155), (62, 180))])
        self._sensor = noise(power_law(0.4, 10.0), self._cortex.shape[1], seed, 3)
        self._delta = noise(np.hypot(peak(1.2, 0.7), 0.3 * peak(3.5, 1.2)), _PATCHES, seed, 4)
        self._unrest = noise(power_law(2.5, 0.8), 2 * len(_SPREAD) + 1, seed, 5)
        self._muscle = noise(peak(55.0, 16.0), self._cortex.shape[1], seed, 9)
        self._muscle_field = 0.15 + np.abs(ELECTRODES[:, 0]) ** 3
        self._blink_field = (field(place(108, -20), 0.3) + field(place(108, 20), 0.3)) / 1.3
        self._fields = np.array([size * field(place(down, self._side * at)) for down, at, _, _, size in _SPREAD])

    def annotations(self) -> tuple[Annotation, ...]:
        """The truth: each `seizure`, and the `slowing` that follows it."""
        truth = []
        for seizure in map(self._seizure, range(self._count)):
            truth.append(Annotation(seizure.onset, seizure.length, "seizure"))
            truth.append(Annotation(seizure.end, max(min(_SLOWING_S, self._duration - seizure.end), 0.0), "slowing"))
        return tuple(truth)

    def block(self, number: int) -> Floats:
        time = (number * BLOCK + np.arange(BLOCK)) / RATE
        seizure = self._seizure(min(int(time[0] * self._count / self._duration), self._count - 1))
        after = time - seizure.end
        slowing = (_ramp(after / 1.5) * (1 - _ramp(after / _SLOWING_S)))[:, np.newaxis]
        awake = 1 - _ramp((time - seizure.onset) / 2)[:, np.newaxis] * (1 - _ramp(after / _SLOWING_S))[:, np.newaxis]
        samples = 15 * (1 - 0.55 * slowing) * self._broadband(number) @ self._cortex + 1.2 * self._sensor(number)
        samples += 14 * awake * self._alpha(number) @ self._alpha_fields
        samples += awake * np.outer(self._blinks(number, time), self._blink_field)
        if slowing.any():
            samples += 24 * slowing * (self._delta(number) @ self._cortex) * (1 + 0.6 * self._fields[0])
        if time[-1] > seizure.onset and time[0] < seizure.end:
            samples += self._discharge(seizure, number, time) @ self._fields
            tension = _ramp((time - seizure.onset) / seizure.length * 4 - 1.2) * _ramp(-after / 2)
            tension *= np.exp(0.5 * self._unrest(number)[:, 0])
            samples += 12 * np.outer(tension, self._muscle_field) * self._muscle(number)
        return samples

    def _seizure(self, number: int) -> _Seizure:
        rng = np.random.default_rng([self._seed, 6, number])
        span = self._duration / self._count
        onset = min(span * rng.uniform(0.31, 0.36), rng.uniform(100, 140))
        length = min(max(span * rng.uniform(0.33, 0.38), min(16.0, span / 2)), rng.uniform(50, 75))
        return _Seizure(number, round((number * span + onset) * 64) / 64, max(round(length * 64), 1) / 64)

    def _blinks(self, number: int, time: Floats) -> Floats:
        """About a dozen a minute: a quick rise and a slower fall, positive at the forehead."""
        rng = np.random.default_rng([self._seed, 7, number])
        trace = np.zeros(BLOCK)
        for start in (time[0] + offset for offset in (0.0, 2.5, 5.0) if rng.random() < 0.55):
            since = np.maximum(time - start - rng.uniform(0, 1.8), 0) / rng.uniform(0.09, 0.13)
            trace += rng.uniform(100, 180) * (since * np.exp(1 - since)) ** 3
        return trace

    def _discharge(self, seizure: _Seizure, number: int, time: Floats) -> Floats:
        """Each region's sharp-and-slow waves, which grow, spread and slow from theta to about 2.5 Hz."""
        rng = np.random.default_rng([self._seed, 8, seizure.number])
        first_hz, last_hz, size = rng.uniform(5.5, 7.0), rng.uniform(2.2, 2.8), rng.uniform(280, 360)
        _, _, recruited, delay, _ = np.array(_SPREAD).T
        unrest = self._unrest(number)
        since = time[:, np.newaxis] - seizure.onset
        progress = np.clip(since / seizure.length, 0, 1)
        decay = np.log(last_hz / first_hz)
        frequency = first_hz * np.exp(decay * progress)
        cycles = (frequency - first_hz) * seizure.length / decay - delay * frequency
        cycles += 0.10 * unrest[:, :1] + 0.04 * unrest[:, 1 : len(_SPREAD) + 1]
        angle = 2 * np.pi * cycles
        sharpness = 1 / (2 * np.pi * frequency * 0.016) ** 2
        spike = np.exp(sharpness * (np.cos(angle) - 1)) - 1 / np.sqrt(2 * np.pi * sharpness)
        wave = 0.55 * np.cos(angle - 0.9) + 0.12 * np.cos(2 * angle - 0.6) - (0.5 + 0.6 * progress) * spike
        envelope = _ramp((since - recruited * seizure.length) / 1.5) * _ramp((seizure.length - since) / 0.8)
        envelope *= (0.6 + 0.4 * _ramp(progress / 0.35)) * np.exp(0.18 * unrest[:, len(_SPREAD) + 1 :])
        return size * envelope * wave


def _ramp(x: Floats) -> Floats:
    """Rises smoothly from 0 at x = 0 to 1 at x = 1."""
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)
