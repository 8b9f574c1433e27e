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
from rtdetect.pipelines.cursor.tangent_space.settings import BAND_STRIDE, BAND_WINDOW, AlignedSettings, covers, sides

_RIDGE = 1e-3  # of the mean variance, so that bridged electrodes are not blown up to the size of the others
_ENOUGH_S = 10
_FAINT = 0.2  # of the mean variance
_CHANCE_S = 0.1  # the squared distance that chance gives a mean of one second
_SETTLING_S = 0.25  # for the filters to stop ringing after an electrode comes back
_TINY = 1e-12


class Whitening(NamedTuple):
    """Both have shape (electrodes, used - 1), with zero rows for the electrodes that are not `used`.

    `basis` spans the signals that sum to zero, so the amplifier's reference drops out. `filters` turn the mean
    covariance into the identity in that basis, while moving each electrode's signal as little as possible. That
    `mean` was taken over so many `seconds`.
    """

    used: Flags
    basis: Floats
    filters: Floats
    mean: Floats
    seconds: int

    def distance(self, other: Floats) -> float:
        """From the mean to another covariance: the median deviation of the log ratios of their variances.

        So a few noisy electrodes, or the faintest components, do not count. What the chance in a mean of so few
        seconds would add is taken off.
        """
        ridge = _FAINT * np.eye(self.basis.shape[1])
        ours, theirs = (self.basis.T @ covariance @ self.basis + ridge for covariance in (self.mean, other))
        inverse = np.linalg.inv(np.linalg.cholesky(ours))
        logs = np.log(np.maximum(np.linalg.eigvalsh(inverse @ theirs @ inverse.T), _TINY))
        return math.sqrt(max(np.median(np.abs(logs - np.median(logs))) ** 2 - _CHANCE_S / self.seconds, 0.0))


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
        mean = self._covariances[seconds].mean(axis=0)
        values, vectors = np.linalg.eigh(basis.T @ mean @ basis)
        values = np.maximum(values, 0) + _RIDGE * max(values.mean(), 1e-12)
        return Whitening(used, basis, basis @ (vectors / np.sqrt(values)) @ vectors.T, mean, int(seconds.sum()))


@cache
def _contrasts(count: int) -> Floats:
    """Helmert's orthonormal columns, each of which sums to zero. Shape (count, count - 1)."""
    steps = np.arange(1, count)
    columns = np.triu(np.ones((count, count - 1)))
    columns[steps, steps - 1] = -steps
    return columns / np.sqrt(steps * (steps + 1))


def feature_count(electrodes: int) -> int:
    return electrodes * (electrodes + 1) // 2


def feature_columns(names: Sequence[str], chosen: Sequence[str]) -> Ints:
    """Where the features of the electrodes `chosen` lie among those of `names`."""
    columns = np.zeros((len(names), len(names)), dtype=np.int64)
    first, second = np.triu_indices(len(names))
    columns[first, second] = columns[second, first] = np.arange(len(first))
    places = [names.index(name) for name in chosen]
    return columns[np.ix_(places, places)][np.triu_indices(len(chosen))]


def matrices_of(features: Floats, electrodes: int) -> Floats:
    """The symmetric matrices whose entries are along the last axis of `features`."""
    first, second = np.triu_indices(electrodes)
    matrices = np.zeros((*features.shape[:-1], electrodes, electrodes))
    matrices[..., first, second] = matrices[..., second, first] = features / _entry_scale(electrodes)
    return matrices


def features_of(matrices: Floats) -> Floats:
    """The reverse of `matrices_of`. A row is as long as its matrix is large."""
    first, second = _upper(matrices.shape[-1])
    return matrices[..., first, second] * _entry_scale(matrices.shape[-1])


_upper = cache(np.triu_indices)


@cache
def _entry_scale(electrodes: int) -> Floats:
    return np.where(np.equal(*_upper(electrodes)), 1.0, math.sqrt(2))


class TangentFeatures:
    """A row of unit length for each hop. Having unit length, no window can outweigh the others, whatever it holds.

    With a `band`, a row is computed every `BAND_STRIDE` hops, and repeated in between. With `familiar`, a mean
    covariance, `distances` says for each of the latest rows how far the person's mean then was from it.
    """

    def __init__(
        self, settings: AlignedSettings, names: Sequence[str], band: tuple[float, float] | None = None
    ) -> None:
        self.familiar: Floats | None = None
        self.distances = np.empty(0)
        self.whitening: Whitening | None = None
        self._settings = settings
        self._sides = sides(names)
        window, self._stride = (BAND_WINDOW, BAND_STRIDE) if band else (settings.window, 1)
        self._hop, self._length = settings.condition.hop, window * settings.condition.hop
        self._oldest = window + math.ceil(_SETTLING_S / settings.hop_s)
        low, high = band or (settings.highpass, math.inf)
        self._sections = highpass(settings.condition.rate, low, 4)
        if high < settings.condition.lowpass:
            self._sections = np.vstack([self._sections, _lowpass(settings.condition.rate, high)])
        self._filter_state = np.zeros((len(self._sections), 2, len(names)))
        self._tail = np.zeros((self._length - self._hop, len(names)))
        self._reference = Reference(len(names), settings.memory)
        self._second: list[Floats] = []
        self._second_hops = round(1 / settings.hop_s)
        self._second_good = np.ones(len(names), dtype=bool)
        self._filled = 0
        self._whitened_for = b""
        self._distance = 0.0
        self._nothing = self._held = np.full((1, feature_count(len(names))), np.nan)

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
        features, self.distances = np.repeat(self._nothing, len(good), axis=0), np.zeros(len(good))
        changes = np.flatnonzero((good[1:] != good[:-1]).any(axis=1)) + 1
        for first, stop in pairwise([0, *changes.tolist(), len(good)]):
            if first < stop and not covers(self._sides, good[first]):
                self._held = self._nothing
                continue
            while first < stop:
                last = min(stop, first + self._second_hops - self._filled)
                features[first:last] = self._rows(signal, np.arange(first, last), good[first])
                self.distances[first:last] = self._distance
                first = last
        return features

    def _rows(self, signal: Floats, hops: Ints, good: Flags) -> Floats:
        """For hops that lie within one second of the mean's."""
        due = (self._filled + hops - hops[0]) % self._stride == 0
        rows = self._held
        if due.any():
            covariances = _covariances(signal[hops[due, None] * self._hop + np.arange(self._length)], good)
            if (whitening := self._whitening_for(good)) is None:
                rows = np.vstack([rows, np.repeat(self._nothing, len(covariances), axis=0)])
            else:
                rows = np.vstack([rows, self._tangents(covariances, whitening)])
            self._second.append(covariances)
        self._held = rows[-1:]
        self._remember(len(hops), good)
        return rows[np.cumsum(due)]

    def _whitening_for(self, good: Flags) -> Whitening | None:
        if good.tobytes() != self._whitened_for:
            whitening, self._whitened_for = self._reference.whitening(good), good.tobytes()
            self.whitening = whitening if whitening and covers(self._sides, whitening.used) else None
            if self.whitening and self.familiar is not None:
                self._distance = self.whitening.distance(self.familiar)
        return self.whitening

    def _tangents(self, covariances: Floats, whitening: Whitening) -> Floats:
        values, vectors = np.linalg.eigh(whitening.filters.T @ covariances @ whitening.filters)
        logs = np.log((1 - self._settings.shrinkage) * values + self._settings.shrinkage)
        logs -= logs.mean(axis=1, keepdims=True)  # else a lopsided cap would lean to one side
        logs /= np.sqrt((logs**2).sum(axis=1, keepdims=True)) + _TINY
        patterns = whitening.basis @ vectors
        return features_of((patterns * logs[:, None]) @ patterns.transpose(0, 2, 1))

    def _remember(self, hops: int, good: Flags) -> None:
        self._second_good &= good
        self._filled += hops
        if self._filled == self._second_hops:
            self._reference.add(np.concatenate(self._second).mean(axis=0), self._second_good)
            self._second_good.fill(True)
            self._second, self._filled, self._whitened_for = [], 0, b""


def _lowpass(rate: float, cutoff: float) -> Floats:
    """A Butterworth low-pass is the high-pass as far below half the rate, with every other sample's sign turned."""
    return highpass(rate, rate / 2 - cutoff, 4) * [1, -1, 1, -1, 1]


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
