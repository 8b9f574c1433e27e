"""The motor-imagery decoder: one direction a cue, or a direction and a velocity twenty times a second."""

import math
from operator import attrgetter

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import CursorEvent, Event
from rtdetect.base.text import listed
from rtdetect.classifiers.classifier import Classifier, checked
from rtdetect.condition.conditioner import Conditioner
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import NO_READINGS, Readings, Setup
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.cursor.channels import MOST_CHANNELS, find_channels
from rtdetect.pipelines.cursor.cued import HISTORY_S, CuedPipeline, check_cursor_model
from rtdetect.pipelines.cursor.directions import VECTORS
from rtdetect.pipelines.imagery.features import MAY_LACK, Drift, ImagerySettings, RhythmPower, conditioned
from rtdetect.pipelines.imagery.steering import Steering


def check(model: Model) -> None:
    check_cursor_model(model)
    _Parts(model)


def build(model: Model, setup: Setup) -> "ImageryPipeline":
    rehearsal = ImageryPipeline(model, setup)  # compiles every kernel
    rehearsal.push(np.random.default_rng(0).normal(0, 10, (round(2 * setup.rate), len(setup.labels))))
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
        self.thresholds = {level: float(model.meta["decision"]["thresholds"][level]) for level in SENSITIVITIES}
        self.sharpness = float(model.meta["decision"]["sharpness"])
        rule = all(0 < threshold <= 1 for threshold in self.thresholds.values()) and 0 < self.sharpness < 1e6
        if max(filters.shape) > MOST_CHANNELS or not rule:
            raise ValueError("its filters or its decision rule are out of range")
        self.power = RhythmPower(self.settings, filters, checked(model.arrays, "covariance", channels, channels))
        features = self.power.features
        self.drift = Drift(self.settings, checked(model.arrays, "centre", features))
        self.direction = Classifier.unpack(model.arrays, "direction", features, classes)
        gate = Classifier.unpack(model.arrays, "gate", features, classes + 1) if "gate.mean" in model.arrays else None
        self.steering = Steering(self.settings, self.direction, gate)


class ImageryPipeline(CuedPipeline):
    """Computes features all the time, and keeps the last two minutes of them for a marker that comes late."""

    def __init__(self, model: Model, setup: Setup) -> None:
        self._parts = _Parts(model)
        self._settings = settings = self._parts.settings
        super().__init__(model, setup.rate, math.ceil(settings.stop * setup.rate - 1e-6), cued=not setup.continuous)
        names = model.meta["channels"]
        montage = find_channels(names, setup.labels, int(MAY_LACK * len(names)))
        if missing := [name for name in names if name not in montage.present]:
            self.notes = (f"the signal lacks {listed(missing)}; they are estimated from the other channels",)
        ring = Ring(len(names), settings.condition.hop, 0)
        self._conditioner = Conditioner(settings.condition, setup.rate, setup.labels, montage, ring)
        self.threshold = self._threshold = self._parts.thresholds[setup.sensitivity]
        self._classes = model.classes
        self._vectors = np.array([VECTORS[direction] for direction in model.classes])
        self._origin = 0.0
        self._times = np.full(round((HISTORY_S + settings.stop) / settings.hop_s), -np.inf)
        self._features = np.zeros((len(self._times), self._parts.power.features))
        self._kept = 0
        self._latest: list[Readings] = []

    def push(self, samples: Floats) -> list[Event]:
        self._latest = []
        events = super().push(samples)
        if len(self._latest) > 1:
            self.readings = Readings(*map(np.concatenate, zip(*self._latest, strict=True)))
        else:
            self.readings = self._latest[0] if self._latest else NO_READINGS
        return sorted(events, key=attrgetter("time"))

    def _take(self, samples: Floats) -> list[Event]:
        events: list[Event] = []
        for first, block, good in conditioned(self._conditioner, samples):
            events += self._conditioner.reports(self._origin, first, len(good))
            times = self._origin + np.arange(first + 1, first + len(good) + 1) * self._settings.hop_s
            features = self._parts.drift.remove(self._parts.power.update(block, good))
            rows = np.arange(self._kept, self._kept + len(times)) % len(self._times)
            self._times[rows], self._features[rows] = times, features
            self._kept += len(times)
            events += self._steer(times, self._parts.steering.update(features))
        return events

    def _steer(self, times: Floats, evidence: Floats) -> list[Event]:
        confidence = evidence.max(axis=1)
        moving = confidence >= self._threshold
        velocity = np.where(moving[:, None], (evidence[:, :, None] * self._vectors).sum(axis=1), 0.0)
        self._latest.append(Readings(times, confidence, velocity))
        if self._cued:
            return []
        return [
            CursorEvent(float(times[h]), self._classes[evidence[h].argmax()], float(confidence[h]))
            for h in np.flatnonzero(moving)
        ]

    def _skip(self, start: int) -> None:
        self._origin = start / self._rate
        self._conditioner.reset()
        self._parts.power.reset()
        self._parts.steering.reset()

    def _decide(self, first: int, cue: float) -> Event:
        rows = np.flatnonzero(self._settings.in_trial(self._times, first / self._rate))
        features = self._features[rows[np.argsort(self._times[rows])]]
        features = features[~np.isnan(features[:, 0])]
        if not self._settings.enough(len(features)):
            late = self._times.min() > cue >= 0
            cause = "its marker came too long after its samples" if late else "too much of its signal is missing or bad"
            return self._unjudged(first, cue, cause)
        scores = self._parts.direction.scores(features).mean(axis=0)
        best = int(scores.argmax())
        confidence = 1 / np.exp(self._parts.sharpness * (scores - scores[best])).sum()
        return CursorEvent(self._due(first), self._classes[best], float(confidence), cue)
