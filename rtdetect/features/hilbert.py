"""Features of the analytic signal over a sliding run of epochs, one epoch a hop.

A causal complex FIR filter gives the analytic signal of a band. Each epoch is reduced to a few sums as it
arrives, and a window's features come from its epochs' sums alone.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.features.bands import Band
from rtdetect.features.columns import named
from rtdetect.kernels.blocks import block, load, store, tiny
from rtdetect.kernels.jit import inlined, kernel
from rtdetect.kernels.lanes import LANES
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import log, maximum, minimum, sqrt

MEASURES = (
    *("mean", "std_real", "std_imag", "mean_slope"),
    *("log_envelope", "envelope_variation", "log_kurtosis", "asymmetry", "turn_cosine", "regularity"),
    *("log_quietest", "log_loudest", "epoch_variation", "growth", "recent_growth", "speeding"),
)
_REAL, _IMAG, _REAL2, _IMAG2, _SLOPE, _SIZE, _SIZE4, _SKEW_RE, _SKEW_IM, _TURN_RE, _TURN_IM, _LOG = range(12)


@dataclass(frozen=True)
class HilbertSettings:
    """`window` is in epochs, at least 4. The filter has `taps` samples, an odd number, and lags by half of them."""

    rate: float
    band: Band
    taps: int
    window: int

    def history(self, hop: int) -> int:
        return self.taps

    def names(self) -> tuple[str, ...]:
        return tuple(f"hilbert.{measure}" for measure in MEASURES)


def analytic_filter(settings: HilbertSettings) -> np.ndarray:
    """Complex taps whose real part is a band-pass filter, and whose imaginary part is its Hilbert transform."""
    low, high = (edge / settings.rate for edge in settings.band)
    n = np.arange(settings.taps) - settings.taps // 2
    return 2 * (high - low) * np.sinc((high - low) * n) * np.exp(1j * np.pi * (low + high) * n) * np.hamming(len(n))


class HilbertEpochs:
    """After `update(first, hops)`, row h of `measures` (batch, 16, width) is for the window up to hop `first + h`.

    The first four of `MEASURES` are Ergün and Aydemir's (2018): the real part's mean and sample standard
    deviation, the imaginary part's, and the mean first difference a second. The next six describe the
    waveform: the envelope's mean, variation and fourth moment; how lopsided the waves are; the cosine of
    the mean phase step; and how constant that step is. The last six describe the course over the epochs:
    the log power of the quietest and the loudest, and its spread; its rise from the first half to the second,
    and from the whole to the last quarter; and the fall of the phase step's cosine between the halves.
    """

    def __init__(self, settings: HilbertSettings, ring: Ring) -> None:
        low, high = settings.band
        if settings.taps < 3 or settings.taps % 2 == 0 or settings.window < 4 or not 0 <= low < high:
            raise ValueError("Hilbert epochs need a band, an odd number of taps and at least 4 epochs")
        width = ring.data.shape[1]
        older_half = analytic_filter(settings)[settings.taps // 2 :]
        self.settings = settings
        self.ring = ring
        self.measures = ring.zeros(ring.batch, len(MEASURES), width)
        taps = np.stack([older_half.real, older_half.imag], axis=-1, dtype=ring.data.dtype)
        self._epochs = ring.zeros(settings.window, _LOG + 1, width)
        self._previous = ring.zeros(2, width)
        self.update = partial(
            _update, ring.data, ring.hop, float(settings.rate), taps, self._previous, self._epochs,
            ring.zeros(_LOG + 1, LANES), self.measures,
        )  # fmt: skip

    def columns(self) -> dict[str, Floats]:
        return named(self.settings.names(), self.measures)

    def reset(self) -> None:
        self._epochs.fill(0.0)
        self._previous.fill(0.0)


@kernel
def _update(
    x: Floats, hop: int, rate: float, taps: Floats, previous: Floats, epochs: Floats, sums: Floats, out: Floats,
    first: int, hops: int,
) -> None:  # fmt: skip
    for h in range(hops):
        for c in range(0, x.shape[1], block(x)):
            _add_epoch(x, (first + h) * hop, hop, c, taps, previous, epochs, (first + h) % len(epochs))
            _describe(epochs, first + h + 1, hop, rate, c, sums, out, h)


@inlined
def _add_epoch(
    x: Floats, start: int, hop: int, c: int, taps: Floats, previous: Floats, epochs: Floats, slot: int
) -> None:
    mask, lag = len(x) - 1, len(taps) - 1
    for measure in range(_LOG):
        store(epochs, (slot, measure, c), 0.0)
    last_re, last_im = load(previous, (0, c)), load(previous, (1, c))
    for t in range(start - lag, start - lag + hop):
        re, im = load(x, (t & mask, c)) * taps[0, 0], 0.0
        for k in range(1, lag + 1):  # the real taps are symmetric, the imaginary ones antisymmetric
            older, newer = load(x, ((t - k) & mask, c)), load(x, ((t + k) & mask, c))
            re += (older + newer) * taps[k, 0]
            im += (older - newer) * taps[k, 1]
        power = re * re + im * im
        store(epochs, (slot, _REAL, c), load(epochs, (slot, _REAL, c)) + re)
        store(epochs, (slot, _IMAG, c), load(epochs, (slot, _IMAG, c)) + im)
        store(epochs, (slot, _REAL2, c), load(epochs, (slot, _REAL2, c)) + re * re)
        store(epochs, (slot, _IMAG2, c), load(epochs, (slot, _IMAG2, c)) + im * im)
        store(epochs, (slot, _SLOPE, c), load(epochs, (slot, _SLOPE, c)) + (re - last_re))
        store(epochs, (slot, _SIZE, c), load(epochs, (slot, _SIZE, c)) + sqrt(power))
        store(epochs, (slot, _SIZE4, c), load(epochs, (slot, _SIZE4, c)) + power * power)
        store(epochs, (slot, _SKEW_RE, c), load(epochs, (slot, _SKEW_RE, c)) + power * re)
        store(epochs, (slot, _SKEW_IM, c), load(epochs, (slot, _SKEW_IM, c)) + power * im)
        store(epochs, (slot, _TURN_RE, c), load(epochs, (slot, _TURN_RE, c)) + re * last_re + im * last_im)
        store(epochs, (slot, _TURN_IM, c), load(epochs, (slot, _TURN_IM, c)) + im * last_re - re * last_im)
        last_re, last_im = re, im
    store(previous, (0, c), last_re)
    store(previous, (1, c), last_im)
    energy = load(epochs, (slot, _REAL2, c)) + load(epochs, (slot, _IMAG2, c))
    store(epochs, (slot, _LOG, c), log(energy / hop + tiny(x)))


@inlined
def _describe(epochs: Floats, oldest: int, hop: int, rate: float, c: int, sums: Floats, out: Floats, h: int) -> None:
    window = len(epochs)
    n = window * hop
    for measure in range(_LOG + 1):
        summed = 0.0
        for slot in range(window):
            summed += load(epochs, (slot, measure, c))
        store(sums, (measure, 0), summed)
    real, imag = load(sums, (_REAL, 0)), load(sums, (_IMAG, 0))
    store(out, (h, 0, c), real / n)
    store(out, (h, 1, c), sqrt(maximum(load(sums, (_REAL2, 0)) - real * real / n, 0.0) / (n - 1)))
    store(out, (h, 2, c), sqrt(maximum(load(sums, (_IMAG2, 0)) - imag * imag / n, 0.0) / (n - 1)))
    store(out, (h, 3, c), load(sums, (_SLOPE, 0)) * (rate / n))

    power = (load(sums, (_REAL2, 0)) + load(sums, (_IMAG2, 0))) / n + tiny(epochs)
    size = load(sums, (_SIZE, 0)) / n + tiny(epochs)
    skew_re, skew_im = load(sums, (_SKEW_RE, 0)), load(sums, (_SKEW_IM, 0))
    turn_re, turn_im = load(sums, (_TURN_RE, 0)), load(sums, (_TURN_IM, 0))
    turn = sqrt(turn_re * turn_re + turn_im * turn_im) + tiny(epochs)
    store(out, (h, 4, c), log(size))
    store(out, (h, 5, c), sqrt(maximum(1.0 - size * size / power, 0.0)))
    store(out, (h, 6, c), log(load(sums, (_SIZE4, 0)) / (n * power * power) + tiny(epochs)))
    store(out, (h, 7, c), sqrt((skew_re * skew_re + skew_im * skew_im) / power) / (n * power))
    store(out, (h, 8, c), turn_re / turn)
    store(out, (h, 9, c), turn / (n * power))

    mean = load(sums, (_LOG, 0)) / window
    quietest, loudest, spread, early, recent = mean, mean, 0.0, 0.0, 0.0
    early_re, early_im = 0.0, 0.0
    slot = oldest % window
    for age in range(window):
        level = load(epochs, (slot, _LOG, c))
        quietest, loudest = minimum(level, quietest), maximum(level, loudest)
        spread += (level - mean) * (level - mean)
        if age < window // 2:
            early += level
            early_re += load(epochs, (slot, _TURN_RE, c))
            early_im += load(epochs, (slot, _TURN_IM, c))
        elif age >= window - window // 4:
            recent += level
        slot = slot + 1 if slot + 1 < window else 0
    late_re, late_im = turn_re - early_re, turn_im - early_im
    early_cosine = early_re / (sqrt(early_re * early_re + early_im * early_im) + tiny(epochs))
    store(out, (h, 10, c), quietest)
    store(out, (h, 11, c), loudest)
    store(out, (h, 12, c), sqrt(spread / window))
    store(out, (h, 13, c), (mean * window - early) / (window - window // 2) - early / (window // 2))
    store(out, (h, 14, c), recent / (window // 4) - mean)
    store(out, (h, 15, c), early_cosine - late_re / (sqrt(late_re * late_re + late_im * late_im) + tiny(epochs)))
