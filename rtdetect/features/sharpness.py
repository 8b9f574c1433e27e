"""How spiky and lopsided the waves of a window are, and how evenly its fast activity lasts."""

from functools import partial

from rtdetect.base.arrays import Floats
from rtdetect.features.columns import named
from rtdetect.kernels.blocks import block, load, store
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import log, maximum, sqrt

NAMES = tuple(
    f"sharpness.{measure}"
    for measure in (
        *("level_skew", "level_log_kurtosis", "slope_skew", "slope_log_kurtosis"),
        *("slope_variation", "slope_evenness", "slope_growth"),
    )
)
_LOG = 6  # a hop's sums are the second to fourth powers of the level, the same of the slope, and its log power
_QUIET = 1e-3  # µV²


class Sharpness:
    """After `update(first, hops)`, row h of `measures` (batch, 7, width) follows `NAMES`, for hop `first + h`.

    The skew is the root of the size of the skewness, of the signal (level) and of its first difference (slope). The
    last three come from the log power of the slope in each hop: its standard deviation, its mean against the log of the
    window's power, and its rise from the whole window to the second half. `window` is in hops.
    """

    def __init__(self, ring: Ring, window: int) -> None:
        self.ring = ring
        self.measures = ring.zeros(ring.batch, len(NAMES), ring.data.shape[1])
        self._by_hop = ring.zeros(window, _LOG + 1, ring.data.shape[1])
        self.update = partial(_update, ring.data, ring.hop, self._by_hop, self.measures)

    def columns(self) -> dict[str, Floats]:
        return named(NAMES, self.measures)

    def reset(self) -> None:
        self._by_hop.fill(0.0)


@kernel
def _update(x: Floats, hop: int, by_hop: Floats, out: Floats, first: int, hops: int) -> None:
    mask, window = len(x) - 1, len(by_hop)
    for h in range(hops):
        start, slot = (first + h) * hop, (first + h) % window
        for c in range(0, x.shape[1], block(x)):
            for slope in range(2):
                second, third, fourth = 0.0, 0.0, 0.0
                for t in range(start, start + hop):
                    value = load(x, (t & mask, c)) - slope * load(x, ((t - 1) & mask, c))
                    square = value * value
                    second += square
                    third += square * value
                    fourth += square * square
                store(by_hop, (slot, 3 * slope, c), second / hop)
                store(by_hop, (slot, 3 * slope + 1, c), third / hop)
                store(by_hop, (slot, 3 * slope + 2, c), fourth / hop)
                second, third, fourth = 0.0, 0.0, 0.0
                for w in range(window):
                    second += load(by_hop, (w, 3 * slope, c))
                    third += load(by_hop, (w, 3 * slope + 1, c))
                    fourth += load(by_hop, (w, 3 * slope + 2, c))
                power = second / window + _QUIET
                store(out, (h, 2 * slope, c), sqrt(abs(third) / (window * power * sqrt(power))))
                store(out, (h, 2 * slope + 1, c), log(fourth / (window * power * power) + 0.5))
            store(by_hop, (slot, _LOG, c), log(load(by_hop, (slot, 3, c)) + _QUIET))
            mean, late, spread = 0.0, 0.0, 0.0
            for age in range(window):
                mean += load(by_hop, (slot - age if age <= slot else slot - age + window, _LOG, c))
                if age == window // 2 - 1:
                    late = mean / (window // 2)
            mean /= window
            for w in range(window):
                deviation = load(by_hop, (w, _LOG, c)) - mean
                spread += deviation * deviation
            store(out, (h, 4, c), sqrt(maximum(spread / window, 0.0)))
            store(out, (h, 5, c), mean - log(power))
            store(out, (h, 6, c), late - mean)
