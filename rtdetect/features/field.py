"""Whether each bipolar pair's signal has a field: how far the pairs on other electrodes share it.

Brain activity spreads over the scalp. What goes wrong at one electrode shows only in the pairs that use it, and
cancels when two of those are joined so as to bypass it. As in the Burg estimate, each hop's products are kept apart
and leave the window with their hop.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.features.columns import named
from rtdetect.kernels.blocks import tiny
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.lanes import LANES, load, store
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import log, maximum, minimum, sqrt, where
from rtdetect.kernels.window import window_sum

NAMES = tuple(
    f"field.{signal}_{measure}"
    for signal in ("level", "slope")
    for measure in ("most_shared", "mean_shared", "same_electrode", "log_bypassed")
)


class Field:
    """After `update(first, hops)`, row h of `measures` (batch, 8, LANES) follows `NAMES`, for hop `first + h`.

    Each is taken from the correlations of the signal (level) and of its first difference (slope). They are the largest
    size and the root mean square of those with the pairs that have no electrode in common; the largest with a pair
    that has, signed so that a signal on that electrode gives 1; and the least share of the power that is left when
    such a pair is joined on. `pairs` names the ring's channels, as in `F7-T7`, and `window` is in hops. A pair is
    compared with once its `age` in the ring fills the window.
    """

    def __init__(self, ring: Ring, window: int, pairs: Sequence[str]) -> None:
        if len(pairs) > LANES:
            raise ValueError(f"a field is measured over at most {LANES} pairs")
        sites = [pair.split("-") for pair in pairs]
        self.ring = ring
        self.measures = ring.zeros(ring.batch, len(NAMES), LANES)
        signs = ring.zeros(len(pairs), LANES)
        signs[:, : len(pairs)] = [
            [(a[0] == b[0]) + (a[1] == b[1]) - (a[0] == b[1]) - (a[1] == b[0]) for b in sites] for a in sites
        ]
        apart, joined = signs == 0, abs(signs) == 1
        relations = ring.zeros(len(pairs), 3, LANES)
        relations[:] = np.stack([apart, joined, signs * joined], axis=1)
        self._by_hop = ring.zeros(window, 2 * len(pairs), LANES)
        work, sums = ring.zeros(2, ring.hop, LANES), ring.zeros(len(pairs) + 2, LANES)
        self.update = partial(_update, ring.data, ring.age, relations, self._by_hop, work, sums, self.measures)

    def columns(self) -> dict[str, Floats]:
        return named(NAMES, self.measures)

    def reset(self) -> None:
        self._by_hop.fill(0.0)


@kernel
def _update(
    x: Floats, age: Floats, relations: Floats, by_hop: Floats, work: Floats, sums: Floats, out: Floats, first: int,
    hops: int,
) -> None:  # fmt: skip
    mask, hop, window, pairs = len(x) - 1, work.shape[1], len(by_hop), len(relations)
    for h in range(hops):
        start, slot = (first + h) * hop, (first + h) % window
        for t in range(hop):
            value = load(x, ((start + t) & mask, 0))
            store(work, (0, t, 0), value)
            store(work, (1, t, 0), value - load(x, ((start + t - 1) & mask, 0)))
        for kind in range(2):
            for j in range(0, pairs, 3):  # three pairs share each load
                k, m = min(j + 1, pairs - 1), min(j + 2, pairs - 1)
                with_j, with_k, with_m = 0.0, 0.0, 0.0
                for t in range(hop):
                    value = load(work, (kind, t, 0))
                    with_j += value * work[kind, t, j]
                    with_k += value * work[kind, t, k]
                    with_m += value * work[kind, t, m]
                store(sums, (m, 0), with_m)
                store(sums, (k, 0), with_k)
                store(sums, (j, 0), with_j)
            for j in range(pairs):
                store(sums, (j, 0), window_sum(load, by_hop, kind * pairs + j, 0, slot, window, load(sums, (j, 0))))
                sums[pairs, j] = sums[j, j]
            own = load(sums, (pairs, 0)) + tiny(x)
            scale = 1.0 / sqrt(own)
            store(sums, (pairs + 1, 0), scale)
            most, summed, count, same, gained = 0.0, 0.0, 0.0, 0.0, own
            for j in range(pairs):
                if age[h, j] >= window:
                    apart, sign, product = load(relations, (j, 0, 0)), load(relations, (j, 2, 0)), load(sums, (j, 0))
                    r = product * sums[pairs + 1, j]
                    most = maximum(abs(r) * apart, most)
                    summed += r * r * apart
                    count += apart
                    same = maximum(r * sign, same)
                    joined = load(relations, (j, 1, 0))
                    gained = minimum(where(joined, sums[pairs, j] - 2.0 * sign * product, own), gained)
            store(out, (h, 4 * kind, 0), most * scale)
            store(out, (h, 4 * kind + 1, 0), sqrt(summed / maximum(count, 1.0)) * scale)
            store(out, (h, 4 * kind + 2, 0), same * scale)
            store(out, (h, 4 * kind + 3, 0), log(maximum(1.0 + gained / own, 0.0) + 0.01))
