"""Varied copies of conditioned EEG, to teach a model what must not matter.

What a seizure can coincide with is added to seizures too, or it would mark their absence.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from rtdetect.base.arrays import Floats
from rtdetect.condition.conditioner import ConditionSettings
from rtdetect.condition.montage import LONGITUDINAL
from rtdetect.training.seizure import artefacts
from rtdetect.training.seizure.artefacts import TO_PAIRS, log_uniform
from rtdetect.training.seizure.clips import Mix

_WITH_ANY = {artefacts.muscle: 0.2, artefacts.tension: 0.1, artefacts.blinks: 0.2, artefacts.pops: 0.12}
_WITH_CALM = {
    artefacts.sleep: 0.15,
    artefacts.alpha: 0.12,
    artefacts.strain: 0.12,
    artefacts.loose: 0.1,
    artefacts.tapping: 0.15,
    artefacts.movement: 0.15,
}
_PARTNER_SIZES = {Mix.BACKGROUND: (0.2, 0.8), Mix.SLOWED: (0.7, 3.0), Mix.BURSTS: (1.0, 4.0)}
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


def vary(
    pairs: Pairs, partner: Floats | None, mix: Mix, calm: bool, settings: ConditionSettings, random: Generator
) -> Pairs:
    """With a `partner` mixed in, another tilt of the spectrum, another gain, artefacts, and perhaps fewer electrodes.

    `calm` says that there is no seizure in it.
    """
    x, rate = pairs.samples, settings.rate
    n, present = len(x), x.any(axis=0)
    if partner is not None and len(partner) >= n:
        share = log_uniform(random, *_PARTNER_SIZES[mix]) * _size(x) / _size(partner)
        x = x + partner[:n] * share * (_brief_bursts(n, rate, random)[:, None] if mix == Mix.BURSTS else 1.0)
    size = _size(x)
    if random.random() < 0.6:
        x = signal.lfilter([1], [1, -random.uniform(-0.45, 0.55)], x, axis=0)
    size *= (log_uniform(random, *_USUAL_UV) / size) ** random.random() * log_uniform(random, 0.7, 1.4)
    x = x * (size / _size(x)) * np.exp(random.normal(0, 0.1, x.shape[1]))
    chances = _WITH_ANY | _WITH_CALM if calm else _WITH_ANY
    added = [artefact(n, rate, random) for artefact, chance in chances.items() if random.random() < chance]
    if calm and random.random() < 0.15:
        added.append(artefacts.tone(n, rate, random) * size * log_uniform(random, 0.7, 6))
    if calm and random.random() < 0.05:
        x = artefacts.no_brain(n, rate, random) @ TO_PAIRS
    if added:
        bearable = 1.0 if calm else min(size / 25, 1.0)  # a faint seizure must not be buried
        x += signal.sosfilt(_highpass(settings), np.sum(added, axis=0) @ TO_PAIRS, axis=0) * bearable
    fewer = _with_fewer_electrodes(Pairs(x * present, pairs.names), random)
    return Pairs(fewer.samples.clip(-settings.clip, settings.clip), fewer.names)


def _with_fewer_electrodes(pairs: Pairs, random: Generator) -> Pairs:
    chance = random.random()
    if chance < 0.35:
        dead = random.choice(len(TO_PAIRS), random.integers(1, 5), replace=False)
        return Pairs(pairs.samples * ~TO_PAIRS[dead].any(axis=0), pairs.names)
    if chance > 0.53 or pairs.names != LONGITUDINAL:
        return pairs
    samples, names = np.zeros_like(pairs.samples), list(LONGITUDINAL)
    for pair, bypassed in (_HEADSET if chance < 0.5 else _HEADBAND).items():
        rows = [LONGITUDINAL.index(name) for name in (*bypassed, pair)]
        samples[:, rows[-1]] = pairs.samples[:, rows].sum(axis=1)
        names[rows[-1]] = f"{LONGITUDINAL[rows[0]].split('-')[0]}-{pair.split('-')[1]}"
    return Pairs(samples, tuple(names))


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


@cache
def _highpass(settings: ConditionSettings) -> Floats:
    return np.asarray(signal.butter(2, settings.highpass, "highpass", fs=settings.rate, output="sos"))
