"""Which pairs carry EEG, judged on a whole window. The conditioner has already caught what one hop can show."""

import math
from functools import partial

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.condition.faults import LOOSE, LOOSE_AMONG, LOOSE_LEVEL, LOOSE_SLOPE, LOOSE_UV, MUSCLE_HZ, TOO_SMALL
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.lanes import LANES, load, store
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import log, maximum, total, where

# Channels locked this tightly at every frequency all carry one waveform, as from a bad reference or a test signal,
# and none is usable. The recordings of people that the bundled model learnt from stay under 0.8.
_ONE_WAVEFORM = 0.93

_LOOSE_POWER = 2 * math.log(LOOSE_UV)
_HELD_WINDOWS = 2
_SMALL_POWER = 2 * math.log(0.6)  # µV in a pair, which electrodes at the amplitude check's lower bound stay under


class Usability:
    """After `update(hops)`, `usable` (batch, LANES) is 1 for a pair that can be judged, and `faults` says what is wrong
    with one whose contact is bad. Such a pair returns after two windows' length without the fault. `slowing` (batch,)
    is minus the usable pairs' mean log spectral centroid. `update` returns whether there is any such fault.

    It is given the features' results. With a `field` of no rows, contact is not checked.
    """

    def __init__(self, window: int, ring: Ring, locking: Floats, descriptors: Floats, field: Floats) -> None:
        self._held = ring.zeros(2, LANES)  # the fault, and the hops for which it still stands
        self.usable = ring.zeros(ring.batch, LANES)
        self.faults = ring.zeros(ring.batch, LANES)
        self.slowing = np.zeros(ring.batch)
        self.update = partial(
            _update, window, ring.age, locking, descriptors, field, self._held, self.usable, self.faults, self.slowing
        )

    def reset(self) -> None:
        self._held.fill(0.0)


@kernel
def _update(
    window: int, age: Floats, locking: Floats, descriptors: Floats, field: Floats, held: Floats,
    usable: Floats, faults: Floats, slowing: Floats, hops: int,
) -> bool:  # fmt: skip
    found = 0.0
    for h in range(hops):
        present = load(age, (h, 0)) >= window
        count = total(present)
        centroid, locked = load(descriptors, (h, 3, 0)), 0.0
        for f in range(locking.shape[1]):
            locked += load(locking, (h, f, 0))
        good = 0.0 if total(locked * present) > _ONE_WAVEFORM * locking.shape[1] * count else present
        if len(field):
            power = load(descriptors, (h, 0, 0))
            unshared = (load(field, (h, 0, 0)) < LOOSE_LEVEL) * (load(field, (h, 4, 0)) < LOOSE_SLOPE)
            loose = unshared * (power > _LOOSE_POWER) * (centroid < MUSCLE_HZ) * (1.0 if count >= LOOSE_AMONG else 0.0)
            small = (power < _SMALL_POWER) * present
            if 2 * total(small) > count:
                small = present
            fault = where(small, TOO_SMALL, loose * present * LOOSE)
            left = where(fault, _HELD_WINDOWS * window, maximum(load(held, (1, 0)) - present, 0.0))
            fault = where(fault, fault, load(held, (0, 0))) * (left > 0.0)
            store(held, (0, 0), fault)
            store(held, (1, 0), left)
            store(faults, (h, 0), fault)
            good *= fault < 0.5
            found += total(fault)
        store(usable, (h, 0), good)
        slowing[h] = -total(log(centroid + 0.01) * good) / max(total(good), 1.0)
    return found > 0.0
