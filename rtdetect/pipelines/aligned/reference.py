"""The person's own mean covariance, kept from unlabelled signal. Aligning to it is what lets one model fit many."""

from functools import cache
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Flags, Floats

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
