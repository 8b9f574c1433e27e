"""Burg's autoregressive estimate on a sliding window, recursive in order and in time.

Each lag product is kept with the hop that holds its older sample, so it leaves the window with that hop.
Nothing is ever subtracted: the sums cannot drift, or remember an artefact. The order recursion then needs
only those sums and the window's two edges (K. Vos's fast form of Burg's method). A hop costs
O(hop × lags + order²), however long the window.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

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
            _update, ring.data, ring.hop, self._by_hop, ring.zeros(ring.hop + lags + 1, LANES),
            self.products, ring.zeros(order + 2, 5 * LANES), self.coefficients, self.reflection, self.variance,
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
        complete, splits = window - 1 - back, min(hop, lags - back * hop)
        slot = number % max(complete, 1)
        for split in range(0, splits, 2):
            k, edge = back * hop + split, start + split
            older, next_older = load(by_hop, (window - 1, k, c)), load(by_hop, (window - 1, min(k + 1, lags - 1), c))
            older, next_older = _two_lags(recent, start, edge, k, older, next_older)
            now = load(recent, (edge, 0))
            next_older += now * load(recent, (edge - k - 1, 0))
            newer, next_newer = _two_lags(recent, edge + 1, start + hop, k, now * load(recent, (edge - k, 0)), 0.0)
            _keep(by_hop, k, c, slot, complete, older, newer, products)
            if split + 1 < splits:
                _keep(by_hop, k + 1, c, slot, complete, next_older, next_newer, products)
        back += 1


@inlined
def _two_lags(x: Floats, start: int, stop: int, k: int, first: Any, second: Any) -> tuple[Any, Any]:
    """Add the products at lags `k` and `k + 1` to two sums. They share their loads, and neither waits for the other."""
    earlier = load(x, (start - k - 1, 0))
    for t in range(start, stop):
        now, lagged = load(x, (t, 0)), load(x, (t - k, 0))
        first += now * lagged
        second += now * earlier
        earlier = lagged
    return first, second


@inlined
def _keep(by_hop: Floats, k: int, c: int, slot: int, complete: int, older: Any, newer: Any, products: Floats) -> None:
    """`older` is a hop's finished sum, the latest of `complete` in the window. `newer` begins the next."""
    store(by_hop, (len(by_hop) - 1, k, c), newer)
    if complete:
        newer += window_sum(load, by_hop, k, c, slot, complete, older)
    store(products, (k, c), newer)


@inlined
def _recurse(
    x: Floats, hop: int, first: int, hops: int, length: int,
    products: Floats, work: Floats, coefficients: Floats, reflection: Floats, variance: Floats,
) -> None:  # fmt: skip
    # Five sequences lie side by side in `work`, so that one address serves them all. With R the forward-plus-backward
    # covariance matrix at the current order, `a` is the filter, `g` is R a, and `r` is the row that R gains at the next
    # order; `head` and `tail` are the window's edges.
    a, g, r, head, tail = 0, LANES, 2 * LANES, 3 * LANES, 4 * LANES
    mask = len(x) - 1
    order, width = reflection.shape[1:]
    for h in range(hops):
        end = (first + h + 1) * hop
        for c in range(0, width, block(x)):
            for j in range(order + 1):
                store(work, (j, head), load(x, ((end - length + j) & mask, c)))
                store(work, (j, tail), load(x, ((end - 1 - j) & mask, c)))
                store(work, (j, a), 1.0 if j == 0 else 0.0)
            energy = load(products, (h, 0, c))
            residual = energy / length
            store(variance, (h, 0, c), residual)
            oldest, newest = load(work, (0, head)), load(work, (0, tail))
            store(work, (0, g), 2.0 * energy - oldest * oldest - newest * newest)
            store(work, (1, g), 2.0 * load(products, (h, 1, c)))
            store(work, (0, r), 2.0 * load(products, (h, 1, c)))
            floor = by_precision(x, 1e-6, 1e-15) * energy + tiny(x)  # below it the error is rounding noise
            for m in range(1, order + 1):
                cross, error = 0.0, 0.0
                for j in range(m):
                    cross += load(work, (j, a)) * load(work, (m - j, g))
                    error += load(work, (j, a)) * load(work, (j, g))
                k = maximum(minimum(-cross / maximum(error, floor), 1.0), -1.0) * (error > floor)
                residual *= 1.0 - k * k
                store(reflection, (h, m - 1, c), k)
                store(variance, (h, m, c), residual)
                for j in range(m // 2 + 1):
                    low, high = load(work, (j, a)), load(work, (m - j, a))
                    store(work, (j, a), low + k * high)
                    store(work, (m - j, a), high + k * low)
                    low, high = load(work, (j, g)), load(work, (m - j, g))
                    store(work, (j, g), low + k * high)
                    store(work, (m - j, g), high + k * low)
                if m == order:
                    break
                # The next order cannot use one more sample at each edge: take their share out of R.
                oldest, newest = load(work, (m, head)), load(work, (m, tail))
                store(work, (m, r), 2.0 * load(products, (h, m + 1, c)))
                last = 0.0
                for j in range(m):
                    entry = load(work, (j, r)) - (
                        load(work, (m - 1 - j, head)) * oldest + load(work, (m - 1 - j, tail)) * newest
                    )
                    store(work, (j, r), entry)
                    last += entry * load(work, (m - j, a))
                store(work, (m + 1, g), last + load(work, (m, r)) * load(work, (0, a)))
                forward, backward = 0.0, 0.0
                for j in range(m + 1):
                    weight = load(work, (m - j, a))
                    forward += load(work, (j, head)) * weight
                    backward += load(work, (j, tail)) * weight
                for j in range(m + 1):
                    edges = load(work, (m - j, head)) * forward + load(work, (m - j, tail)) * backward
                    store(work, (j, g), load(work, (j, g)) - edges)
            for j in range(order + 1):
                store(coefficients, (h, j, c), load(work, (j, a)))
