"""Each short window's covariance, as a direction away from the person's mean covariance in the tangent space.

That mean is kept from unlabelled signal. Aligning to it is what lets one model fit many people.

A feature is an entry of a symmetric matrix with a row and a column for each electrode. An electrode that is missing
or bad leaves zeros, and the other entries keep their meaning, so the same weights serve any cap.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.condition.filters import highpass
from rtdetect.kernels.jit import kernel
from rtdetect.pipelines.cursor.tangent_space.settings import AlignedSettings, covers, sides

_RIDGE = 1e-3  # of the mean variance, so that bridged electrodes are not blown up to the size of the others
_ENOUGH_S = 10


class Whitening(NamedTuple):
    """Both have shape (electrodes, used - 1), with zero rows for the electrodes that are not `used`.

    `basis` spans the signals that sum to zero, so the amplifier's reference drops out. `filters` turn the mean
    covariance into the identity in that basis, while moving each electrode's signal as little as possible.
    """

    used: Flags
    basis: Floats
    filters: Floats


class Reference:
    """Holds a covariance for each of the last `seconds`, so an artefact is wholly forgotten once it has left."""

    def __init__(self, electrodes: int, seconds: int) -> None:
        self._covariances = np.zeros((seconds, electrodes, electrodes))
        self._good = np.zeros((seconds, electrodes), dtype=bool)
        self._count = 0

    def add(self, covariance: Floats, good: Flags) -> None:
        """Take one second, throughout which the electrodes flagged as `good` were so."""
        row = self._count % len(self._good)
        self._covariances[row], self._good[row] = covariance, good
        self._count += 1

    def whitening(self, good: Flags) -> Whitening | None:
        """For the `good` electrodes, but without one that is back from a fault and still too little known."""
        used, seconds_good = good.copy(), self._good.sum(axis=0)
        needed = min(max(seconds_good.max() / 2, 1), _ENOUGH_S)
        while (seconds := self._good[:, used].all(axis=1)).sum() < needed and used.any():
            used[np.flatnonzero(used)[seconds_good[used].argmin()]] = False
        if (count := np.count_nonzero(used)) < 2:
            return None
        basis = np.zeros((len(used), count - 1))
        basis[used] = _contrasts(int(count))
        values, vectors = np.linalg.eigh(basis.T @ self._covariances[seconds].mean(axis=0) @ basis)
        values = np.maximum(values, 0) + _RIDGE * max(values.mean(), 1e-12)
        return Whitening(used, basis, basis @ (vectors / np.sqrt(values)) @ vectors.T)


@cache
def _contrasts(count: int) -> Floats:
    """Helmert's orthonormal columns, each of which sums to zero. Shape (count, count - 1)."""
    steps = np.arange(1, count)
    columns = np.triu(np.ones((count, count - 1)))
    columns[steps, steps - 1] = -steps
    return columns / np.sqrt(steps * (steps + 1))


_SETTLING_S = 0.25  # for the high-pass to stop ringing after an electrode comes back
_TINY = 1e-12


def feature_count(electrodes: int) -> int:
    return electrodes * (electrodes + 1) // 2


def feature_columns(names: Sequence[str], chosen: Sequence[str]) -> Ints:
    """Where the features of the electrodes `chosen` lie among those of `names`."""
    columns = np.zeros((len(names), len(names)), dtype=np.int64)
    first, second = np.triu_indices(len(names))
    columns[first, second] = columns[second, first] = np.arange(len(first))
    places = [names.index(name) for name in chosen]
    return columns[np.ix_(places, places)][np.triu_indices(len(chosen))]


class TangentFeatures:
    """A row of unit length for each hop. Having unit length, no window can outweigh the others, whatever it holds."""

    def __init__(self, settings: AlignedSettings, names: Sequence[str]) -> None:
        self._settings = settings
        self._sides = sides(names)
        self._hop, self._length = settings.condition.hop, settings.window * settings.condition.hop
        self._oldest = settings.window + math.ceil(_SETTLING_S / settings.hop_s)
        self._sections = highpass(settings.condition.rate, settings.highpass, 4)
        self._filter_state = np.zeros((len(self._sections), 2, len(names)))
        self._tail = np.zeros((self._length - self._hop, len(names)))
        self._reference = Reference(len(names), settings.memory)
        self._second = np.zeros((round(1 / settings.hop_s), len(names), len(names)))
        self._second_good = np.ones(len(names), dtype=bool)
        self._filled = 0
        self._whitening: Whitening | None = None
        self._whitened_for = b""
        self._pairs = np.triu_indices(len(names))
        self._scale = np.where(self._pairs[0] == self._pairs[1], 1.0, math.sqrt(2))

    def reset(self) -> None:
        """Forget the samples, but not the person."""
        self._filter_state.fill(0.0)
        self._tail.fill(0.0)

    def update(self, samples: Floats, age: Floats) -> Floats:
        """Shape (hops, features), from conditioned samples and each electrode's unbroken good hops (hops, electrodes).

        A row is NaN where too few electrodes are good, and for the first second, which has no mean to go by.
        """
        signal = np.concatenate([self._tail, samples])
        _filter(signal[len(self._tail) :], self._sections, self._filter_state)
        self._tail = signal[len(samples) :]
        good = age >= self._oldest
        features = np.full((len(good), len(self._scale)), np.nan)
        changes = np.flatnonzero((good[1:] != good[:-1]).any(axis=1)) + 1
        for first, stop in pairwise([0, *changes.tolist(), len(good)]):
            while first < stop and covers(self._sides, good[first]):
                last = min(stop, first + len(self._second) - self._filled)
                windows = signal[np.arange(first, last)[:, None] * self._hop + np.arange(self._length)]
                covariances = _covariances(windows, good[first])
                if (whitening := self._whitening_for(good[first])) is not None:
                    features[first:last] = self._tangents(covariances, whitening)
                self._remember(covariances, good[first])
                first = last
        return features

    def _whitening_for(self, good: Flags) -> Whitening | None:
        if good.tobytes() != self._whitened_for:
            whitening, self._whitened_for = self._reference.whitening(good), good.tobytes()
            self._whitening = whitening if whitening and covers(self._sides, whitening.used) else None
        return self._whitening

    def _tangents(self, covariances: Floats, whitening: Whitening) -> Floats:
        values, vectors = np.linalg.eigh(whitening.filters.T @ covariances @ whitening.filters)
        logs = np.log((1 - self._settings.shrinkage) * values + self._settings.shrinkage)
        logs -= logs.mean(axis=1, keepdims=True)  # else a lopsided cap would lean to one side
        logs /= np.sqrt((logs**2).sum(axis=1, keepdims=True)) + _TINY
        patterns = whitening.basis @ vectors
        matrices = (patterns * logs[:, None]) @ patterns.transpose(0, 2, 1)
        return matrices[:, self._pairs[0], self._pairs[1]] * self._scale

    def _remember(self, covariances: Floats, good: Flags) -> None:
        self._second[self._filled : self._filled + len(covariances)] = covariances
        self._second_good &= good
        self._filled += len(covariances)
        if self._filled == len(self._second):
            self._reference.add(self._second.mean(axis=0), self._second_good)
            self._second_good.fill(True)
            self._filled, self._whitened_for = 0, b""


def _covariances(windows: Floats, good: Flags) -> Floats:
    """Of (windows, samples, electrodes) against the good electrodes' average, each scaled to a mean variance of 1.

    Matrices are multiplied one window at a time, so a result does not depend on how many windows come together.
    """
    count = np.count_nonzero(good)
    referenced = (windows - (windows * good).sum(axis=2, keepdims=True) / count) * good
    power = (referenced**2).reshape(len(windows), -1).sum(axis=1) / count
    return referenced.transpose(0, 2, 1) @ referenced / (power[:, None, None] + _TINY)


@kernel
def _filter(x: Floats, sections: Floats, state: Floats) -> None:
    for s in range(len(sections)):
        b0, b1, b2, a1, a2 = sections[s]
        for t in range(len(x)):
            for c in range(x.shape[1]):
                value = x[t, c]
                x[t, c] = b0 * value + state[s, 0, c]
                state[s, 0, c] = b1 * value - a1 * x[t, c] + state[s, 1, c]
                state[s, 1, c] = b2 * value - a2 * x[t, c]
