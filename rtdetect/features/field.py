"""Whether each bipolar pair's signal has a field: how far the pairs on other electrodes share it.

Brain activity spreads over the scalp. What goes wrong at one electrode shows only in the pairs that use it, and
cancels when two of those are joined so as to bypass it. As in the Burg estimate, each hop's products are kept apart
and leave the window with their hop.
"""

from collections.abc import Sequence

from rtdetect.base.arrays import Floats
from rtdetect.features.columns import named
from rtdetect.kernels.blocks import tiny
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.lanes import LANES, load, store
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import log, maximum, minimum, sqrt, where

NAMES = tuple(
    f"field.{signal}_{measure}"
    for signal in ("level", "slope")
    for measure in ("most_shared", "mean_shared", "same_electrode", "log_bypassed")
)


class Field:
    """After `update`, row h of `measures` (batch, 8, LANES) follows `NAMES`, for the window that ends with that hop.

    Each is taken from the correlations of the signal (level) and of its first difference (slope). They are the largest
    size and the root mean square of those with the pairs that have no electrode in common; the largest with a pair
    that has, signed so that a signal on that electrode gives 1; and the least share of the power that is left when
    such a pair is joined on. `pairs` names the ring's channels, as in `F7-T7`, and `window` is in hops.
    """

    def __init__(self, ring: Ring, window: int, pairs: Sequence[str]) -> None:
        if len(pairs) > LANES:
            raise ValueError(f"a field is measured over at most {LANES} pairs")
        sites = [pair.split("-") for pair in pairs]
        self.ring = ring
        self.measures = ring.zeros(ring.batch, len(NAMES), LANES)
        self._signs = ring.zeros(len(pairs), LANES)
        self._signs[:, : len(pairs)] = [
            [(a[0] == b[0]) + (a[1] == b[1]) - (a[0] == b[1]) - (a[1] == b[0]) for b in sites] for a in sites
        ]
        self._by_hop = ring.zeros(window, 2, len(pairs), LANES)
        self._work = ring.zeros(2, ring.hop, LANES)
        self._sums = ring.zeros(len(pairs) + 2, LANES)

    def columns(self) -> dict[str, Floats]:
        return named(NAMES, self.measures)

    def reset(self) -> None:
        self._by_hop.fill(0.0)

    def update(self, first: int, hops: int, age: Floats) -> None:
        """`age` (batch, LANES) counts each pair's unbroken good hops. It is compared with once they fill the window."""
        _update(self.ring.data, first, hops, age, self._signs, self._by_hop, self._work, self._sums, self.measures)


@kernel
def _update(
    x: Floats, first: int, hops: int, age: Floats, signs: Floats, by_hop: Floats, work: Floats, sums: Floats,
    out: Floats,
) -> None:  # fmt: skip
    mask, hop, window, pairs = len(x) - 1, work.shape[1], len(by_hop), len(signs)
    for h in range(hops):
        start, slot = (first + h) * hop, (first + h) % window
        for t in range(hop):
            value = load(x, ((start + t) & mask, 0))
            store(work, (0, t, 0), value)
            store(work, (1, t, 0), value - load(x, ((start + t - 1) & mask, 0)))
        for kind in range(2):
            for j in range(pairs):
                product = 0.0
                for t in range(hop):
                    product += load(work, (kind, t, 0)) * work[kind, t, j]
                store(by_hop, (slot, kind, j, 0), product)
                product = 0.0
                for w in range(window):
                    product += load(by_hop, (w, kind, j, 0))
                store(sums, (j, 0), product)
                sums[pairs, j] = sums[j, j]
            own = load(sums, (pairs, 0)) + tiny(x)
            scale = 1.0 / sqrt(own)
            store(sums, (pairs + 1, 0), scale)
            most, summed, count, same, bypassed = 0.0, 0.0, 0.0, 0.0, 2.0 * own
            for j in range(pairs):
                if age[h, j] >= window:
                    sign, product = load(signs, (j, 0)), load(sums, (j, 0))
                    r = product * scale * sums[pairs + 1, j]
                    apart, joined = abs(sign) < 0.5, abs(abs(sign) - 1.0) < 0.5
                    most = maximum(abs(r) * apart, most)
                    summed += r * r * apart
                    count += apart
                    same = maximum(r * sign * joined, same)
                    bypassed = where(joined, minimum(own + sums[pairs, j] - 2.0 * sign * product, bypassed), bypassed)
            store(out, (h, 4 * kind, 0), most)
            store(out, (h, 4 * kind + 1, 0), sqrt(summed / maximum(count, 1.0)))
            store(out, (h, 4 * kind + 2, 0), same)
            store(out, (h, 4 * kind + 3, 0), log(maximum(bypassed / own, 0.0) + 0.01))
