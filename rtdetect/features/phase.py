"""Inter-channel phase clustering (ICPC) from causal Morlet wavelets.

At one time and frequency, ICPC = |mean over a group's n channels of exp(iθ)|. Independent phases give
about 0.89 / √n, so the chance-corrected (n ICPC² - 1) / (n - 1) is kept too: 0 by chance, 1 in phase.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.features.columns import named, per_frequency
from rtdetect.kernels.blocks import tiny
from rtdetect.kernels.jit import inlined, kernel
from rtdetect.kernels.lanes import LANES, load, store
from rtdetect.kernels.ring import Ring
from rtdetect.kernels.vectors import sqrt, total

_SIGMAS = 3.0


@dataclass(frozen=True)
class PhaseSettings:
    """Phases are taken `points` times a hop, and averaged over `window` hops. A wavelet lags by half its length."""

    rate: float
    frequencies: tuple[float, ...]
    cycles: float
    window: int
    points: int

    def history(self, hop: int) -> int:
        return len(morlet(min(self.frequencies), self.rate, self.cycles))

    def names(self) -> tuple[str, ...]:
        return per_frequency("phase.locking", self.frequencies)

    def group_names(self, groups: Sequence[str]) -> tuple[str, ...]:
        """The names of the chance-corrected ICPC of the groups so called, frequency by frequency."""
        return tuple(f"{name}_{group}" for name in per_frequency("phase.icpc", self.frequencies) for group in groups)


def morlet(frequency: float, rate: float, cycles: float) -> np.ndarray:
    """A complex Morlet wavelet of odd length, cut at three standard deviations, with no response to DC."""
    sigma = cycles / (2 * np.pi * frequency) * rate
    n = np.arange(-round(_SIGMAS * sigma), round(_SIGMAS * sigma) + 1)
    bell = np.exp(-0.5 * (n / sigma) ** 2)
    wave = np.exp(2j * np.pi * frequency / rate * n)
    return 2 * bell * (wave - (bell * wave).sum() / bell.sum()) / bell.sum()


class PhaseClustering:
    """After `update(first, hops)`, row h of each result is for the window that ends with hop `first + h`.

    `icpc` and `corrected` have shape (batch, frequencies, groups); a group with fewer than two channels
    counts as 0 in both. `locking` (batch, frequencies, width) is each channel's phase-locking value with
    the sum of the others in the first group. `good` (batch, width) is to be above 0 for the channels that take part
    in each hop, as all do at first. Silent ones never do.
    """

    def __init__(
        self, settings: PhaseSettings, ring: Ring, groups: list[list[int]], good: Floats | None = None
    ) -> None:
        if not groups or settings.window < 1 or settings.points < 1 or ring.hop % settings.points:
            raise ValueError("phase clustering needs a group, a window, and points that divide the hop")
        wavelets = [morlet(frequency, settings.rate, settings.cycles) for frequency in settings.frequencies]
        count, width = len(wavelets), ring.data.shape[1]
        self.settings = settings
        self.ring = ring
        self._lags = np.array([len(wavelet) // 2 for wavelet in wavelets], dtype=np.int64)
        self._taps = np.zeros((count, self._lags.max() + 1, 2), ring.data.dtype)
        for taps, wavelet, lag in zip(self._taps, wavelets, self._lags, strict=True):
            taps[: lag + 1, 0], taps[: lag + 1, 1] = wavelet[lag:].real, wavelet[lag:].imag
        self._groups = ring.zeros(len(groups), width)
        for row, members in zip(self._groups, groups, strict=True):
            row[members] = 1.0
        self.good = np.ones((ring.batch, width), ring.data.dtype) if good is None else good
        self._clustering = np.zeros((settings.window, count, len(groups), 2))
        self._alignment = ring.zeros(settings.window, count, 2, width)
        self.icpc = np.zeros((ring.batch, count, len(groups)))
        self.corrected = np.zeros((ring.batch, count, len(groups)))
        self.locking = ring.zeros(ring.batch, count, width)
        self.update = partial(
            _update, ring.data, ring.hop, settings.points, self._taps, self._lags, self._groups, self.good,
            ring.zeros(3, width), self._clustering, self._alignment, self.icpc, self.corrected, self.locking,
        )  # fmt: skip

    def columns(self) -> dict[str, Floats]:
        return named(self.settings.names(), self.locking)

    def group_columns(self, groups: Sequence[str]) -> dict[str, Floats]:
        """As `columns`, for the values of shape (batch,) that describe a group. `groups` gives each a name."""
        return named(self.settings.group_names(groups), self.corrected.reshape(self.ring.batch, -1))

    def reset(self) -> None:
        self._clustering.fill(0.0)
        self._alignment.fill(0.0)


@kernel
def _update(
    x: Floats, hop: int, points: int, taps: Floats, lags: Ints, groups: Floats,
    good: Floats, phasors: Floats, clustering: Floats, alignment: Floats,
    icpc: Floats, corrected: Floats, locking: Floats, first: int, hops: int,
) -> None:  # fmt: skip
    window, width = len(clustering), x.shape[1]
    share = 1.0 / (window * points)
    for h in range(hops):
        slot = (first + h) % window
        for f in range(len(lags)):
            for g in range(len(groups)):
                clustering[slot, f, g, 0] = clustering[slot, f, g, 1] = 0.0
            for c in range(0, width, LANES):
                store(alignment, (slot, f, 0, c), 0.0)
                store(alignment, (slot, f, 1, c), 0.0)
            for point in range(1, points + 1):
                centre = (first + h) * hop + point * (hop // points) - 1 - lags[f]
                _unit_phasors(x, centre, taps, f, lags[f], good, h, phasors)
                _cluster(phasors, groups, clustering, alignment, slot, f)
            for g in range(len(groups)):
                raw = fair = 0.0
                for w in range(window):
                    raw += clustering[w, f, g, 0]
                    fair += clustering[w, f, g, 1]
                icpc[h, f, g], corrected[h, f, g] = raw * share, fair * share
            for c in range(0, width, LANES):
                re, im = 0.0, 0.0
                for w in range(window):
                    re += load(alignment, (w, f, 0, c))
                    im += load(alignment, (w, f, 1, c))
                store(locking, (h, f, c), sqrt(re * re + im * im) * share)


@inlined
def _unit_phasors(x: Floats, centre: int, taps: Floats, f: int, lag: int, good: Floats, h: int, out: Floats) -> None:
    """Rows of `out`: cos θ, sin θ, and 1 for a channel that takes part. All are 0 for one that does not."""
    mask = len(x) - 1
    for c in range(0, x.shape[1], LANES):
        re, im = load(x, (centre & mask, c)) * taps[f, 0, 0], 0.0
        for k in range(1, lag + 1):
            older, newer = load(x, ((centre - k) & mask, c)), load(x, ((centre + k) & mask, c))
            re += (older + newer) * taps[f, k, 0]
            im += (older - newer) * taps[f, k, 1]
        power = re * re + im * im
        present = (load(good, (h, c)) > 0.0) * (power > tiny(x))
        scale = present / sqrt(power + tiny(x))
        store(out, (0, c), re * scale)
        store(out, (1, c), im * scale)
        store(out, (2, c), present)


@inlined
def _cluster(phasors: Floats, groups: Floats, clustering: Floats, alignment: Floats, slot: int, f: int) -> None:
    width = phasors.shape[1]
    for g in range(len(groups)):
        cosines, sines, members = 0.0, 0.0, 0.0
        for c in range(0, width, LANES):
            member = load(groups, (g, c))
            cosines += member * load(phasors, (0, c))
            sines += member * load(phasors, (1, c))
            members += member * load(phasors, (2, c))
        re, im, n = total(cosines), total(sines), total(members)
        if n < 2.0:
            continue
        length2 = re * re + im * im
        clustering[slot, f, g, 0] += np.sqrt(length2) / n
        clustering[slot, f, g, 1] += (length2 / n - 1.0) / (n - 1.0)
        if g == 0:
            for c in range(0, width, LANES):
                cos, sin, member = load(phasors, (0, c)), load(phasors, (1, c)), load(groups, (0, c))
                rest_re, rest_im = re - member * cos, im - member * sin
                scale = 1.0 / sqrt(rest_re * rest_re + rest_im * rest_im + tiny(phasors))
                along, across = (cos * rest_re + sin * rest_im) * scale, (sin * rest_re - cos * rest_im) * scale
                store(alignment, (slot, f, 0, c), load(alignment, (slot, f, 0, c)) + along)
                store(alignment, (slot, f, 1, c), load(alignment, (slot, f, 1, c)) + across)
