"""The motor-imagery decoder that is fitted to one person alone: Burg band powers behind spatial filters."""

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.text import listed
from rtdetect.classifiers.classifier import Classifier, checked
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Setup
from rtdetect.pipelines.cursor.channels import MOST_CHANNELS, find_channels
from rtdetect.pipelines.cursor.cued import check_cursor_model
from rtdetect.pipelines.cursor.steered import DecisionRule, SteeredPipeline, rehearse
from rtdetect.pipelines.imagery.features import MAY_LACK, Drift, ImagerySettings, RhythmPower
from rtdetect.pipelines.imagery.steering import Steering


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
