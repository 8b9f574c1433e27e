"""A scene as signal: conditioned EEG, varied so as to teach a model what must not matter.

What a seizure can coincide with is added to seizures too, or it would mark their absence.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.condition.conditioner import ConditionSettings
from rtdetect.condition.filters import highpass
from rtdetect.condition.montage import LONGITUDINAL
from rtdetect.pipelines.seizure.decision import ICTAL
from rtdetect.training.seizure import artefacts
from rtdetect.training.seizure.artefacts import TO_PAIRS, log_uniform
from rtdetect.training.seizure.scenes import Mix, Part, Scene, Sequel

Artefact = Callable[[int, float, Generator], Floats]

# The chance of each artefact.
_WITH_ANY: dict[Artefact, float] = {
    artefacts.muscle: 0.2,
    artefacts.tension: 0.1,
    artefacts.blinks: 0.2,
    artefacts.pops: 0.12,
    artefacts.heartbeat: 0.04,
    artefacts.chewing: 0.02,
}
_WITH_CALM: dict[Artefact, float] = {
    artefacts.sleep: 0.09,
    artefacts.chewing: 0.07,
    artefacts.alpha: 0.16,
    artefacts.strain: 0.11,
    artefacts.loose: 0.08,
    artefacts.tapping: 0.12,
    artefacts.movement: 0.12,
    artefacts.tone: 0.11,
    artefacts.heartbeat: 0.12,
    artefacts.hyperventilation: 0.15,
    artefacts.no_brain: 0.03,
}
_IN_A_LEAD_IN: dict[Artefact, float] = {artefacts.muscle: 0.12, artefacts.blinks: 0.12, artefacts.pops: 0.05}
_LASTING: dict[Artefact, float] = {artefacts.sleep: 0.1, artefacts.alpha: 0.06} | dict.fromkeys(
    (artefacts.heartbeat, artefacts.tension, artefacts.blinks), 0.03
)
_SIZES = {
    Mix.FAINT: (0.2, 0.8),
    Mix.BACKGROUND: (0.7, 3.0),
    Mix.SLOWED: (0.7, 3.0),
    Mix.BURSTS: (1.0, 4.0),
    Mix.SEIZURE: (1.2, 4.0),
    Mix.SPIKE_AND_WAVE: (1.5, 8.0),
    Mix.DISCHARGE: (1.0, 4.0),
}
_GAIN_STEPS = {False: 0.1, True: 0.45}  # in log amplitude, between files: mostly small, now and then large
_OFTEN_MISSING = (("O1", "O2"), ("Fp1", "Fp2"), ("Fz", "Cz", "Pz"), ("Fp1", "Fp2", "Fz"), ("O1", "O2", "Pz"))
_USUAL_UV = (6.0, 60.0)  # of a pair, from quiet adults to sleeping children

# Fewer electrodes: the pairs that are kept, and those that are added to one of them so as to bypass an electrode.
_HEADSET = {pair: () for pair in LONGITUDINAL[:16] if "P3" not in pair and "P4" not in pair} | {
    "P3-O1": ("C3-P3",),
    "P4-O2": ("C4-P4",),
}
_HEADBAND = {"F7-T7": ("Fp1-F7",), "F8-T8": ("Fp2-F8",)}


class Pairs(NamedTuple):
    """Conditioned samples (samples, 18) in µV, of which a missing pair's are all zero, and the pairs' names."""

    samples: Floats
    names: tuple[str, ...]


def at_speed(samples: Floats, speed: float, hop: int) -> Floats:
    """Played faster or slower, and cut to whole hops."""
    count = int(len(samples) / speed) // hop * hop
    return samples[:count] if speed == 1 or not count else signal.resample(samples, count)


def perform(
    scene: Scene, read: Callable[[Part], Pairs], settings: ConditionSettings
) -> tuple[list[Pairs], list[Pairs]]:
    """The scene's lead-in and sequels, through one amplifier: its tilt of the spectrum, its gain and its electrodes."""
    random = np.random.default_rng(scene.seed)
    lead_in, sequels = [read(part) for part in scene.lead_in], [read(sequel.part) for sequel in scene.sequels]
    amplifier = _Amplifier([*lead_in, *sequels][0], settings, random)
    lengths = [len(pairs.samples) for pairs in (*lead_in, *sequels)]
    lasting = np.zeros((sum(lengths), len(LONGITUDINAL)))
    if lead_in and len(lasting):
        lasting += amplifier.added(len(lasting), _LASTING)
    shares = iter(np.split(lasting, np.cumsum(lengths)))
    first = [amplifier.record(pairs, next(shares), _IN_A_LEAD_IN) for pairs in lead_in]
    then = []
    for sequel, pairs in zip(scene.sequels, sequels, strict=True):
        x = _laid_over(pairs.samples, sequel, read, settings, random)
        if sequel.elsewhere:
            x = x * np.exp(random.normal(0, _GAIN_STEPS[random.random() < 0.2]) + random.normal(0, 0.07, x.shape[1]))
        chances = _WITH_ANY if sequel.state == ICTAL else _WITH_ANY | _WITH_CALM
        then.append(amplifier.record(Pairs(x, pairs.names), next(shares), chances))
    return first, then


def _laid_over(
    x: Floats, sequel: Sequel, read: Callable[[Part], Pairs], settings: ConditionSettings, random: Generator
) -> Floats:
    """The result is as long as the shorter of the two, and has the pairs of `x`."""
    if sequel.mix == Mix.NOTHING or not x.any():
        return x
    if sequel.partner:
        over = read(sequel.partner).samples
    else:
        made = artefacts.spike_and_wave if sequel.mix == Mix.SPIKE_AND_WAVE else artefacts.discharge
        over = _conditioned(made(len(x), settings.rate, random), settings)
    x, over = x[: len(over)], over[: len(x)]
    size = np.sort(over.std(axis=0))[-3] if sequel.mix == Mix.DISCHARGE else _size(over)
    over = over * (log_uniform(random, *_SIZES[sequel.mix]) * _size(x) / size)
    if sequel.mix == Mix.BURSTS:
        over *= _brief_bursts(len(x), settings.rate, random)[:, None]
    return (x + over) * x.any(axis=0)


class _Amplifier:
    def __init__(self, usual: Pairs, settings: ConditionSettings, random: Generator) -> None:
        self._settings, self._random = settings, random
        self._tilt = random.uniform(-0.45, 0.55) if random.random() < 0.6 else 0.0
        size = _size(usual.samples)
        self._size = size * (log_uniform(random, *_USUAL_UV) / size) ** random.random() * log_uniform(random, 0.7, 1.4)
        self._gains = self._size / _size(self._tilted(usual.samples)) * np.exp(random.normal(0, 0.1, len(usual.names)))
        self._wiring, self._names = _fewer_electrodes(usual.names, random)

    def record(self, pairs: Pairs, lasting: Floats, chances: Mapping[Artefact, float]) -> Pairs:
        if not pairs.samples.any():
            return Pairs(pairs.samples[:0], self._names)
        n, missing = len(pairs.samples), ~pairs.samples.any(axis=0)
        x = self._tilted(pairs.samples) * self._gains
        if artefacts.no_brain in chances and self._random.random() < chances[artefacts.no_brain]:
            x = artefacts.no_brain(n, self._settings.rate, self._random) @ TO_PAIRS
        x += lasting[:n] + self.added(n, chances)
        x = x @ self._wiring * (missing @ self._wiring == 0)
        return Pairs(x.clip(-self._settings.clip, self._settings.clip), self._names)

    def added(self, n: int, chances: Mapping[Artefact, float]) -> Floats | float:
        random, rate = self._random, self._settings.rate
        drawn = [kind for kind, chance in chances.items() if kind != artefacts.no_brain and random.random() < chance]
        if not drawn:
            return 0.0
        sizes = [self._size * log_uniform(random, 0.7, 6) if kind == artefacts.tone else 1.0 for kind in drawn]
        summed = np.sum([kind(n, rate, random) * size for kind, size in zip(drawn, sizes, strict=True)], axis=0)
        bearable = 1.0 if artefacts.no_brain in chances else min(self._size / 25, 1.0)  # or a seizure would be buried
        return _conditioned(summed, self._settings) * bearable

    def _tilted(self, x: Floats) -> Floats:
        return signal.lfilter([1], [1, -self._tilt], x, axis=0) if self._tilt and len(x) else x


def _fewer_electrodes(names: tuple[str, ...], random: Generator) -> tuple[Floats, tuple[str, ...]]:
    """The matrix that gives the pairs which are left, and their names."""
    chance = random.random()
    if chance < 0.4:
        dead = random.choice(len(TO_PAIRS), random.integers(1, 5), replace=False)
        if chance < 0.12:
            dead = np.flatnonzero(np.isin(TEN_TWENTY, _OFTEN_MISSING[random.integers(len(_OFTEN_MISSING))]))
        return np.diag(1.0 - TO_PAIRS[dead].any(axis=0)), names
    if chance > 0.55 or names != LONGITUDINAL:
        return np.eye(len(names)), names
    wiring, renamed = np.zeros((len(names), len(names))), list(LONGITUDINAL)
    for pair, bypassed in (_HEADSET if chance < 0.52 else _HEADBAND).items():
        rows = [LONGITUDINAL.index(name) for name in (*bypassed, pair)]
        wiring[rows, rows[-1]] = 1.0
        renamed[rows[-1]] = f"{LONGITUDINAL[rows[0]].split('-')[0]}-{pair.split('-')[1]}"
    return wiring, tuple(renamed)


def _brief_bursts(n: int, rate: float, random: Generator) -> Floats:
    """An envelope that is up for under half of any window."""
    envelope, start = np.zeros(n + round(2 * rate)), round(random.uniform(0, 2) * rate)
    while start < n:
        length = round(random.uniform(0.4, 2) * rate)
        envelope[start : start + length] = signal.windows.tukey(length)
        start += length + round(random.uniform(2, 5) * rate)
    return envelope[:n]


def _size(samples: Floats) -> float:
    """A robust standard deviation over the pairs that are there."""
    some = np.abs(samples[::8])
    return 1.48 * float(np.median(some[some > 0])) if some.any() else 1.0


def _conditioned(electrodes: Floats, settings: ConditionSettings) -> Floats:
    b0, b1, b2, a1, a2 = highpass(settings.rate, settings.highpass)[0]
    return np.asarray(signal.lfilter([b0, b1, b2], [1, a1, a2], electrodes @ TO_PAIRS, axis=0))
