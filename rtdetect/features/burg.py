"""Burg's autoregressive estimate on a sliding window, recursive in order and in time.

Each lag product is kept with the hop that holds its older sample, so it leaves the window with that hop.
Nothing is ever subtracted: the sums cannot drift, or remember an artefact. The order recursion then needs
only those sums and the window's two edges (K. Vos's fast form of Burg's method). A hop costs
O(hop × order + order²), and one addition for each lag and hop in the window.
"""

from dataclasses import dataclass

from rtdetect.base.arrays import Floats
from rtdetect.features.columns import named
from rtdetect.kernels.blocks import block, load, store, tiny
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.lanes import LANES
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import by_precision, maximum, minimum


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
    """After `update`, row h of each result is for the window that ends with hop `first + h`.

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
        self._by_hop = ring.zeros(settings.window, lags + 1, width)
        self._work = ring.zeros(4, order + 2, LANES)

    def columns(self) -> dict[str, Floats]:
        return named(self.settings.names(), self.reflection, self.variance[:, :1], self.variance[:, -1:])

    def reset(self) -> None:
        self._by_hop.fill(0.0)

    def update(self, first: int, hops: int) -> None:
        _update(
            self.ring.data, self.ring.hop, first, hops, self._by_hop,
            self.products, self._work, self.coefficients, self.reflection, self.variance,
        )  # fmt: skip


@kernel
def _update(
    x: Floats, hop: int, first: int, hops: int, by_hop: Floats,
    products: Floats, work: Floats, a: Floats, reflection: Floats, variance: Floats,
) -> None:  # fmt: skip
    _slide(x, hop, first, hops, by_hop, products)
    _recurse(x, hop, first, hops, len(by_hop) * hop, products, work, a, reflection, variance)


@kernel
def _slide(x: Floats, hop: int, first: int, hops: int, by_hop: Floats, products: Floats) -> None:
    mask = len(x) - 1
    window, lags, width = by_hop.shape
    for h in range(hops):
        start = (first + h) * hop
        for c in range(0, width, block(x)):
            newest = (first + h) % window
            for k in range(lags):
                store(by_hop, (newest, k, c), 0.0)
            # Of the new samples, those from `split` on pair with the hop in `slot`, the rest with the one before.
            slot, split = newest, 0
            for k in range(lags):
                before = slot - 1 if slot else window - 1
                older, newer = 0.0, 0.0
                for t in range(start, start + split):
                    older += load(x, (t & mask, c)) * load(x, ((t - k) & mask, c))
                for t in range(start + split, start + hop):
                    newer += load(x, (t & mask, c)) * load(x, ((t - k) & mask, c))
                store(by_hop, (slot, k, c), load(by_hop, (slot, k, c)) + newer)
                if before != newest:
                    store(by_hop, (before, k, c), load(by_hop, (before, k, c)) + older)
                split += 1
                if split == hop:
                    slot, split = before, 0
            for k in range(lags):
                product = 0.0
                for w in range(window):
                    product += load(by_hop, (w, k, c))
                store(products, (h, k, c), product)


@kernel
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
