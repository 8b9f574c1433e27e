"""Motor-imagery features: Burg mu and beta power behind a spatial filter, less its slow drift."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from rtdetect.base.arrays import Flags, Floats
from rtdetect.condition.conditioner import ConditionSettings
from rtdetect.features.bands import Band
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.features.spectrum import BurgSpectrum, SpectrumSettings
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.ring import Ring

MAY_LACK = 0.25
"""The share of a model's channels that may be missing or bad. They are estimated from the rest."""

_RIDGE = 1e-3
_FARTHEST = 4.0  # a log power is held this close to its running mean, so that no artefact outweighs a trial


@dataclass(frozen=True)
class ImagerySettings:
    """Power is taken over `window` hops. A trial is judged from `start` to `stop` seconds after its cue.

    The running mean forgets with a time constant of `memory` seconds. It starts from the training mean,
    which counts as `prior` seconds. Continuous output is smoothed with a time constant of `smoothing` seconds.
    """

    condition: ConditionSettings = field(default_factory=lambda: ConditionSettings(80.0, 4, 5.0, 35.0, 0.25, 500.0, 10))
    bands: tuple[Band, ...] = ((8.0, 14.0), (14.0, 30.0))
    order: int = 12
    window: int = 20
    start: float = 0.5
    stop: float = 4.0
    memory: float = 90.0
    prior: float = 20.0
    smoothing: float = 0.25

    def __post_init__(self) -> None:
        whole = type(self.order) is int and type(self.window) is int and 0 < self.order <= 64 and self.window <= 400
        bands = 0 < len(self.bands) <= 16 and all(0 <= low < high <= 200 for low, high in self.bands)
        timing = 0 <= self.start <= self.stop - self.window * self.hop_s and self.stop <= 60
        slow = all(self.hop_s <= seconds <= 1e6 for seconds in (self.memory, self.prior, self.smoothing))
        if not (whole and bands and timing and slow):
            raise ValueError(f"the imagery settings are out of range: {self}")

    @classmethod
    def stored(cls, meta: Mapping[str, Any]) -> Self:
        bands = tuple((float(low), float(high)) for low, high in meta["bands"])
        return cls(**{**meta, "condition": ConditionSettings(**meta["condition"]), "bands": bands})

    @property
    def hop_s(self) -> float:
        return self.condition.hop / self.condition.rate

    def in_trial(self, times: Floats, cue: float) -> Flags:
        """Which of the windows that end at `times` belong to the trial."""
        return (times > cue + self.start + self.window * self.hop_s - 1e-6) & (times < cue + self.stop + 1e-6)

    def enough(self, windows: int) -> bool:
        """Whether a trial with this many usable windows can be judged: at least half of them."""
        return 2 * windows >= (self.stop - self.start) / self.hop_s - self.window + 1


class RhythmPower:
    """Log band powers behind `filters` (channels, filters). `covariance` estimates a bad channel from the rest."""

    def __init__(self, settings: ImagerySettings, filters: Floats, covariance: Floats) -> None:
        burg = BurgSettings(settings.order, settings.window)
        self.features = len(settings.bands) * filters.shape[1]
        self._filters = np.ascontiguousarray(filters)
        self._covariance = covariance
        self._ring = Ring(filters.shape[1], settings.condition.hop, burg.history(settings.condition.hop))
        self._burg = SlidingBurg(burg, self._ring)
        self._spectrum = BurgSpectrum(SpectrumSettings(settings.condition.rate, settings.bands), self._burg)
        self._good = np.ones(len(filters), dtype=bool)
        self._weights = self._filters
        self._run = 0

    def reset(self) -> None:
        self._ring.reset()
        self._burg.reset()
        self._run = 0

    def update(self, samples: Floats, good: Flags) -> Floats:
        """Shape (hops, features), NaN where a window holds a hop with too few good channels."""
        hop, window = self._ring.hop, self._burg.settings.window
        filtered = np.zeros((len(samples), self._ring.channels))
        valid = np.zeros(len(good), dtype=bool)
        changes = (np.flatnonzero((good[1:] != good[:-1]).any(axis=1)) + 1).tolist() if len(good) > 1 else []
        for first, last in zip([0, *changes], [*changes, len(good)], strict=True):
            if np.count_nonzero(good[first]) < (1 - MAY_LACK) * good.shape[1]:
                self._run = 0
                continue
            rows = slice(first * hop, last * hop)
            _project(samples[rows], self._weights_for(good[first]), filtered[rows])
            valid[first + max(window - 1 - self._run, 0) : last] = True
            self._run += last - first
        powers, done = np.empty((len(good), self.features)), 0
        for first, hops in self._ring.feed(filtered):
            self._burg.update(first, hops)
            self._spectrum.update(hops)
            powers[done : done + hops] = self._spectrum.log_powers[:hops, :, : self._ring.channels].reshape(hops, -1)
            done += hops
        powers[~valid] = np.nan
        return powers

    def _weights_for(self, good: Flags) -> Floats:
        if (good != self._good).any():
            among = self._covariance[np.ix_(good, good)]
            among = among + _RIDGE * np.trace(among) / len(among) * np.eye(len(among))
            estimate = np.linalg.lstsq(among, self._covariance[np.ix_(good, ~good)])[0]
            self._weights = np.zeros_like(self._filters)
            self._weights[good] = self._filters[good] + estimate @ self._filters[~good]
            self._good = good.copy()
        return self._weights


class Drift:
    """Takes a running mean off the features. It uses no cue and no decision, so an error cannot feed on itself."""

    def __init__(self, settings: ImagerySettings, centre: Floats) -> None:
        self._mean = centre.copy()
        self._weight = settings.prior / settings.hop_s
        self._most = settings.memory / settings.hop_s

    def remove(self, powers: Floats) -> Floats:
        features = np.empty_like(powers)
        self._weight = _remove_drift(powers, self._mean, self._weight, self._most, features)
        return features


@kernel
def _project(x: Floats, weights: Floats, out: Floats) -> None:
    """A matrix product in which a row's result does not depend on the other rows, as with BLAS it may."""
    for t in range(len(x)):
        for c in range(weights.shape[0]):
            for f in range(weights.shape[1]):
                out[t, f] += x[t, c] * weights[c, f]


@kernel
def _remove_drift(powers: Floats, mean: Floats, weight: float, most: float, out: Floats) -> float:
    for h in range(len(powers)):
        if not np.isfinite(powers[h].sum()):
            out[h] = np.nan
            continue
        weight = min(weight + 1.0, most)
        for f in range(len(mean)):
            out[h, f] = max(min(powers[h, f] - mean[f], _FARTHEST), -_FARTHEST)
            mean[f] += out[h, f] / weight
    return weight
