"""How periodic a window is, from the lag products that the sliding Burg estimate keeps anyway."""

from functools import partial

from rtdetect.base.arrays import Floats
from rtdetect.features.burg import SlidingBurg
from rtdetect.features.columns import named
from rtdetect.kernels.blocks import tiny
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.registers import load, register, store
from rtdetect.kernels.vectors import log, maximum, minimum, sqrt, where

MEASURES = tuple(
    f"{signal}_{measure}"
    for signal in ("level", "slope")
    for measure in ("swing", "log_period", "peak", "early_echo", "late_echo")
)
NAMES = tuple(f"burg.{measure}" for measure in MEASURES)


class Rhythm:
    """After `update(hops)`, `measures` (batch, 10, width) follows `MEASURES`.

    Each is taken from the autocorrelation of the signal (level) and of its first difference (slope), in
    which spikes count for more. The swing is half its largest rise from a trough, the period the lag in
    samples at which that rise ends, and the peak its value there. The echoes are its root mean square over
    the second quarter of the lags and over their second half.
    """

    def __init__(self, burg: SlidingBurg) -> None:
        batch, lags, width = burg.products.shape
        if lags < 9:
            raise ValueError(f"rhythm needs at least 8 lags, not {lags - 1}")
        self.burg = burg
        self.measures = burg.ring.zeros(batch, len(MEASURES), width)
        self.update = partial(_update, burg.products, self.measures)

    def columns(self) -> dict[str, Floats]:
        return named(NAMES, self.measures)


@kernel
def _update(products: Floats, out: Floats, hops: int) -> None:
    lags, width = products.shape[1] - 1, products.shape[2]
    for h in range(hops):
        for c in range(0, width, register(products)):
            for slope in range(2):
                sides = 0.5 * slope
                scale = 1.0 / (load(products, (h, 0, c)) - slope * load(products, (h, 1, c)) + tiny(products))
                trough, swing, period, peak = 1.0, 0.0, lags, 0.0
                early, late = 0.0, 0.0
                for k in range(1, lags):
                    around = load(products, (h, k - 1, c)) + load(products, (h, k + 1, c))
                    rho = (load(products, (h, k, c)) - sides * around) * scale
                    trough = minimum(rho, trough)
                    higher = rho - trough > swing
                    period, peak = where(higher, k, period), where(higher, rho, peak)
                    swing = maximum(rho - trough, swing)
                    if k >= lags // 2:
                        late += rho * rho
                    elif k >= lags // 4:
                        early += rho * rho
                store(out, (h, 5 * slope, c), 0.5 * swing)
                store(out, (h, 5 * slope + 1, c), log(period))
                store(out, (h, 5 * slope + 2, c), peak)
                store(out, (h, 5 * slope + 3, c), sqrt(early / (lags // 2 - lags // 4)))
                store(out, (h, 5 * slope + 4, c), sqrt(late / (lags - lags // 2)))
