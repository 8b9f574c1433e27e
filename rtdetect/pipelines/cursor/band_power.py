"""The band-power decoder, fitted to one person alone: Burg mu and beta power behind spatial filters.

It runs the `csp` and `laplacian` models, whose files name it `imagery`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from rtdetect.base.arrays import Flags, Floats
from rtdetect.base.text import listed
from rtdetect.classifiers.classifier import Classifier, checked
from rtdetect.condition.conditioner import ConditionSettings
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Setup
from rtdetect.features.bands import Band
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.features.spectrum import BurgSpectrum, SpectrumSettings
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.cursor.channels import MOST_CHANNELS, find_channels
from rtdetect.pipelines.cursor.cued_trials import check_cursor_model
from rtdetect.pipelines.cursor.steering import DecisionRule, SteeredPipeline, rehearse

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


class Steering:
    """The smoothed probability that the user is imagining, and imagining this direction.

    `gate` has the directions and then rest as its classes. Without one, the user never counts as resting.
    """

    def __init__(self, settings: ImagerySettings, direction: Classifier, gate: Classifier | None) -> None:
        self._direction = direction
        self._gate = gate
        self._share = settings.hop_s / settings.smoothing
        self._evidence = np.zeros(direction.classes)

    def reset(self) -> None:
        self._evidence.fill(0.0)

    def update(self, features: Floats) -> Floats:
        """Shape (hops, directions), NaN where the features are."""
        valid = ~np.isnan(features[:, 0])
        probabilities = np.full((len(features), len(self._evidence)), np.nan)
        probabilities[valid] = self._direction.probabilities(features[valid])
        if self._gate is not None:
            probabilities[valid] *= 1 - self._gate.probabilities(features[valid])[:, -1:]
        _smooth(probabilities, self._share, self._evidence)
        return probabilities


@kernel
def _smooth(probabilities: Floats, share: float, state: Floats) -> None:
    for h in range(len(probabilities)):
        for k in range(len(state)):
            if np.isnan(probabilities[h, k]):
                state[k] = 0.0
            else:
                state[k] += share * (probabilities[h, k] - state[k])
                probabilities[h, k] = state[k]


def check(model: Model) -> None:
    check_cursor_model(model)
    _Parts(model)


def build(model: Model, setup: Setup) -> "ImageryPipeline":
    rehearse(ImageryPipeline(model, setup), setup)
    return ImageryPipeline(model, setup)


def never_resting(model: Model) -> Model:
    """The same decoder for a user who is known to be trying: it always moves, and its guesses are not toned down."""
    arrays = {name: array for name, array in model.arrays.items() if not name.startswith("gate.")}
    calibration = arrays["direction.calibration"]
    arrays["direction.calibration"] = np.eye(*calibration.shape) * max(float(calibration[0, 0]), 1.0)
    decision = {**model.meta["decision"], "thresholds": dict.fromkeys(SENSITIVITIES, 1e-9)}
    return Model({**model.meta, "decision": decision}, arrays)


class _Parts:
    """A model's settings and arrays, checked."""

    def __init__(self, model: Model) -> None:
        channels, classes = len(model.meta["channels"]), len(model.classes)
        self.settings = ImagerySettings.stored(model.meta["features"])
        filters = checked(model.arrays, "filters", channels, None)
        DecisionRule.stored(model)
        if max(filters.shape) > MOST_CHANNELS:
            raise ValueError("it has too many channels or filters")
        self.power = RhythmPower(self.settings, filters, checked(model.arrays, "covariance", channels, channels))
        features = self.power.features
        self.drift = Drift(self.settings, checked(model.arrays, "centre", features))
        self.direction = Classifier.unpack(model.arrays, "direction", features, classes)
        gate = Classifier.unpack(model.arrays, "gate", features, classes + 1) if "gate.mean" in model.arrays else None
        self.steering = Steering(self.settings, self.direction, gate)


class ImageryPipeline(SteeredPipeline):
    def __init__(self, model: Model, setup: Setup) -> None:
        self._parts = parts = _Parts(model)
        names = model.meta["channels"]
        montage = find_channels(names, setup.labels, int(MAY_LACK * len(names)))
        super().__init__(model, setup, parts.settings.condition, parts.settings.stop, montage, parts.power.features)
        if missing := [name for name in names if name not in montage.present]:
            self.notes = (f"the signal lacks {listed(missing)}; they are estimated from the other channels",)

    def _update(self, samples: Floats, age: Floats) -> tuple[Floats, Floats]:
        features = self._parts.drift.remove(self._parts.power.update(samples, age > 0))
        return features, self._parts.steering.update(features)

    def _reset(self) -> None:
        self._parts.power.reset()
        self._parts.steering.reset()

    def _trial_scores(self, cue: float) -> Floats | None:
        rows = np.flatnonzero(self._parts.settings.in_trial(self.times, cue))
        features = self.features[rows[np.argsort(self.times[rows])]]
        features = features[~np.isnan(features[:, 0])]
        if not self._parts.settings.enough(len(features)):
            return None
        return self._parts.direction.scores(features).mean(axis=0)
