"""Burg's autoregressive estimate on a sliding window, recursive in order and in time.

Each lag product is kept with the hop that holds its older sample, so it leaves the window with that hop.
Nothing is ever subtracted: the sums cannot drift, or remember an artefact. The order recursion then needs
only those sums and the window's two edges (K. Vos's fast form of Burg's method). A hop costs
O(hop × lags + order²), however long the window.
"""

from dataclasses import dataclass
from functools import partial

from rtdetect.base.arrays import Floats
from rtdetect.features.columns import named
from rtdetect.kernels.blocks import block, load, store, tiny
from rtdetect.kernels.jit import inlined, kernel
from rtdetect.kernels.lanes import LANES
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import by_precision, maximum, minimum
from rtdetect.kernels.window import window_sum


@dataclass(frozen=True)
class BurgSettings:
    """`window` is in hops. `lags` asks for lag products beyond the order. The mean is not removed."""

    order: int
    window: int
    lags: int = 0

    def history(self, hop: int) -> int:
        return self.window * hop

    def names(self) -> tuple[str, ...]:
        reflections = (f"burg.reflection_{order + 1}" for order in range(self.order))
        return (*reflections, "burg.mean_square", "burg.residual_variance")


class SlidingBurg:
    """After `update(first, hops)`, row h of each result is for the window that ends with hop `first + h`.

    `products` (batch, lags + 1, width) holds Σ x[t] x[t-k]. `coefficients` (batch, order + 1, width) is the
    prediction-error filter 1 + a₁z⁻¹ + ..., and `reflection` (batch, order, width) its last coefficient at
    each order, which is minus the partial autocorrelation. `variance` (batch, order + 1, width) is the
    residual variance at each order from 0.
    """

    def __init__(self, settings: BurgSettings, ring: Ring) -> None:
        order, lags = settings.order, max(settings.order, settings.lags)
        if not 0 < order <= lags < settings.window * ring.hop:
            raise ValueError(f"order {order} and {lags} lags do not fit {settings.window * ring.hop} samples")
        width = ring.data.shape[1]
        self.settings = settings
        self.ring = ring
        self.products = ring.zeros(ring.batch, lags + 1, width)
        self.coefficients = ring.zeros(ring.batch, order + 1, width)
        self.reflection = ring.zeros(ring.batch, order, width)
        self.variance = ring.zeros(ring.batch, order + 1, width)
        self._by_hop = ring.zeros(settings.window, lags + 1, width)  # the last holds the hop that is not yet complete
        self.update = partial(
            _update, ring.data, ring.hop, self._by_hop, ring.zeros(ring.hop + lags, LANES),
            self.products, ring.zeros(4, order + 2, LANES), self.coefficients, self.reflection, self.variance,
        )  # fmt: skip

    def columns(self) -> dict[str, Floats]:
        return named(self.settings.names(), self.reflection, self.variance[:, :1], self.variance[:, -1:])

    def reset(self) -> None:
        self._by_hop.fill(0.0)


@kernel
def _update(
    x: Floats, hop: int, by_hop: Floats, recent: Floats, products: Floats, work: Floats, a: Floats,
    reflection: Floats, variance: Floats, first: int, hops: int,
) -> None:  # fmt: skip
    for h in range(hops):
        for c in range(0, x.shape[1], block(x)):
            _slide(x, hop, first + h, c, by_hop, recent, products[h])
    _recurse(x, hop, first, hops, len(by_hop) * hop, products, work, a, reflection, variance)


@inlined
def _slide(x: Floats, hop: int, number: int, c: int, by_hop: Floats, recent: Floats, products: Floats) -> None:
    """At a lag of `back` whole hops and `split` samples, the first `split` products complete an earlier hop's sum."""
    window, lags = by_hop.shape[:2]
    for t in range(len(recent)):
        store(recent, (t, 0), load(x, (((number + 1) * hop - len(recent) + t) & (len(x) - 1), c)))
    start, back = len(recent) - hop, 0
    while back * hop < lags:
        complete = window - 1 - back
        slot = number % max(complete, 1)
        for split in range(min(hop, lags - back * hop)):
            k = back * hop + split
            older = load(by_hop, (window - 1, k, c))
            newer = 0.0
            for t in range(start, start + split):
                older += load(recent, (t, 0)) * load(recent, (t - k, 0))
            for t in range(start + split, start + hop):
                newer += load(recent, (t, 0)) * load(recent, (t - k, 0))
            store(by_hop, (window - 1, k, c), newer)
            if complete:
                newer += window_sum(load, by_hop, k, c, slot, complete, older)
            store(products, (k, c), newer)
        back += 1


@inlined
def _recurse(
    x: Floats, hop: int, first: int, hops: int, length: int,
    products: Floats, work: Floats, a: Floats, reflection: Floats, variance: Floats,
) -> None:  # fmt: skip
    # With R the forward-plus-backward covariance matrix at the current order, work[g] holds R a and
    # work[r] the row that R gains at the next order; work[head] and work[tail] are the window's edges.
    g, r, head, tail = 0, 1, 2, 3
    mask = len(x) - 1
    order, width = reflection.shape[1:]
    for h in range(hops):
        end = (first + h + 1) * hop
        for c in range(0, width, block(x)):
            for j in range(order + 1):
                store(work, (head, j, 0), load(x, ((end - length + j) & mask, c)))
                store(work, (tail, j, 0), load(x, ((end - 1 - j) & mask, c)))
                store(a, (h, j, c), 1.0 if j == 0 else 0.0)
            energy = load(products, (h, 0, c))
            residual = energy / length
            store(variance, (h, 0, c), residual)
            oldest, newest = load(work, (head, 0, 0)), load(work, (tail, 0, 0))
            store(work, (g, 0, 0), 2.0 * energy - oldest * oldest - newest * newest)
            store(work, (g, 1, 0), 2.0 * load(products, (h, 1, c)))
            store(work, (r, 0, 0), 2.0 * load(products, (h, 1, c)))
            floor = by_precision(x, 1e-6, 1e-15) * energy + tiny(x)  # below it the error is rounding noise
            for m in range(1, order + 1):
                cross, error = 0.0, 0.0
                for j in range(m):
                    cross += load(a, (h, j, c)) * load(work, (g, m - j, 0))
                    error += load(a, (h, j, c)) * load(work, (g, j, 0))
                k = maximum(minimum(-cross / maximum(error, floor), 1.0), -1.0) * (error > floor)
                residual *= 1.0 - k * k
                store(reflection, (h, m - 1, c), k)
                store(variance, (h, m, c), residual)
                for j in range(m // 2 + 1):
                    low, high = load(a, (h, j, c)), load(a, (h, m - j, c))
                    store(a, (h, j, c), low + k * high)
                    store(a, (h, m - j, c), high + k * low)
                    low, high = load(work, (g, j, 0)), load(work, (g, m - j, 0))
                    store(work, (g, j, 0), low + k * high)
                    store(work, (g, m - j, 0), high + k * low)
                if m == order:
                    break
                # The next order cannot use one more sample at each edge: take their share out of R.
                oldest, newest = load(work, (head, m, 0)), load(work, (tail, m, 0))
                store(work, (r, m, 0), 2.0 * load(products, (h, m + 1, c)))
                forward, backward, last = 0.0, 0.0, 0.0
                for j in range(m + 1):
                    early, late = load(work, (head, j, 0)), load(work, (tail, j, 0))
                    entry = load(work, (r, j, 0))
                    if j < m:
                        entry = load(work, (r, j, 0)) - (
                            load(work, (head, m - 1 - j, 0)) * oldest + load(work, (tail, m - 1 - j, 0)) * newest
                        )
                        store(work, (r, j, 0), entry)
                    weight = load(a, (h, m - j, c))
                    forward += early * weight
                    backward += late * weight
                    last += entry * weight
                for j in range(m + 1):
                    edges = load(work, (head, m - j, 0)) * forward + load(work, (tail, m - j, 0)) * backward
                    store(work, (g, j, 0), load(work, (g, j, 0)) - edges)
                store(work, (g, m + 1, 0), last)
