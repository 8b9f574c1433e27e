"""The EEG of someone who imagines movements: sensorimotor rhythms that fade over the limb's cortex."""

import math

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Header

from .noise import BLOCK, RATE, noise, peak, power_law
from .scalp import field, patches, place

HEADER = Header("cursor", RATE, TEN_TWENTY, ("uV",) * len(TEN_TWENTY))
STRONGEST = 10.0

# How far each direction engages the left hand's area, the right hand's and the feet's.
_EFFORT = {"left": (1, 0, 0), "right": (0, 1, 0), "up": (1, 1, 0), "down": (0, 0, 1), None: (0, 0, 0)}
_AREAS = np.array([field(place(47, 92)), field(place(43, -88)), field(place(4, 180))])
_VISUAL = np.array([field(place(85, side), depth=0.5) for side in (-165, 165)])
_PATCHES = 48
_REACTION_S = 0.25
_SETTLING_S = 0.2
_FADING = 1.3  # at strength 1, a rhythm's amplitude falls to exp(-1.3), or 27 %
_BACKGROUND_UV, _ALPHA_UV, _RHYTHM_UV, _SLOW_UV, _SENSOR_UV = 12.0, 10.0, 13.0, 15.0, 1.5
_DRIFT, _DRIFT_PERIODS_S = 0.12, (170.0, 230.0, 310.0)


class Brain:
    """19 channels at 256 Hz in µV. The noise follows from the seed alone: at strength 0, no intention shows.

    Imagining also draws a slow negative potential over the area, for the epoch decoder to read.
    """

    header = HEADER

    def __init__(self, strength: float, seed: int) -> None:
        if not 0 <= strength <= STRONGEST:
            raise InputError(f"--strength must be 0 to {STRONGEST:g}, not {strength:g}")
        if seed < 0:
            raise InputError(f"--seed must be 0 or more, not {seed}")
        self.count = 0
        self._strength = strength
        self._fields = patches(_PATCHES)
        self._background = noise(power_law(1.5, 1.0), _PATCHES, seed, 21)
        self._alpha = noise(peak(9.5, 0.7), len(_VISUAL), seed, 22)
        self._rhythms = noise(peak(11.0, 1.3) + 0.4 * peak(21.0, 3.0), len(_AREAS), seed, 23)
        self._sensors = noise(power_law(0.0, 1.0), len(TEN_TWENTY), seed, 24)
        self._phases = np.random.default_rng([seed, 25]).uniform(0, 2 * np.pi, len(_AREAS))
        self._block = -1
        self._idle = self._rhythm = np.empty((0, 0))
        self._change = 0.0
        self._from = self._to = np.zeros(len(_AREAS))

    def intend(self, direction: str | None) -> None:
        """Begin to imagine a direction, or to rest, a reaction time from now."""
        self._from = self._effort(np.array([self.count / RATE]))[0]
        self._to = np.array(_EFFORT[direction], dtype=float)
        self._change = self.count / RATE + _REACTION_S

    def samples(self, count: int) -> Floats:
        """The next `count` samples, shape (samples, channels)."""
        parts = []
        while count:
            number, offset = divmod(self.count, BLOCK)
            if number != self._block:
                self._compute(number)
            rows = slice(offset, min(offset + count, BLOCK))
            effort = self._strength * self._effort(np.arange(self.count, number * BLOCK + rows.stop) / RATE)
            sources = self._rhythm[rows] * np.exp(-_FADING * effort) - _SLOW_UV * effort
            parts.append(self._idle[rows] + sources @ _AREAS)
            self.count += len(effort)
            count -= len(effort)
        return np.vstack(parts)

    def _effort(self, times: Floats) -> Floats:
        left = np.exp(-np.maximum(times - self._change, 0) / _SETTLING_S)
        return self._to + left[:, None] * (self._from - self._to)

    def _compute(self, number: int) -> None:
        times = (number * BLOCK + np.arange(BLOCK))[:, None] / RATE
        drift = np.exp(_DRIFT * np.sin(math.tau * times / _DRIFT_PERIODS_S + self._phases))
        self._block = number
        self._rhythm = _RHYTHM_UV * drift * self._rhythms(number)
        self._idle = (
            _BACKGROUND_UV * self._background(number) @ self._fields
            + _ALPHA_UV * self._alpha(number) @ _VISUAL
            + _SENSOR_UV * self._sensors(number)
        )
