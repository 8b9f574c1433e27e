"""The aligned decoder: one direction a cue, or a direction and a velocity twenty times a second."""

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import Event
from rtdetect.base.text import listed
from rtdetect.classifiers.classifier import checked
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Setup
from rtdetect.pipelines.cursor.channels import MOST_CHANNELS
from rtdetect.pipelines.cursor.cued_trials import check_cursor_model
from rtdetect.pipelines.cursor.steering import DecisionRule, SteeredPipeline, rehearse
from rtdetect.pipelines.cursor.tangent_space.evidence import Evidence, EvidenceSettings, linear_scores
from rtdetect.pipelines.cursor.tangent_space.features import TangentFeatures, feature_count
from rtdetect.pipelines.cursor.tangent_space.settings import FEWEST, AlignedSettings, find_electrodes

NAME = "aligned"
_FEW = 8
_LARGEST_WEIGHT = 1e9


def check(model: Model) -> None:
    check_cursor_model(model)
    stored_parts(model)


def build(model: Model, setup: Setup) -> "AlignedPipeline":
    rehearse(AlignedPipeline(model, setup), setup)
    return AlignedPipeline(model, setup)


def is_aligned(model: Model) -> bool:
    return bool(model.meta["pipeline"] == NAME)


def stored_parts(model: Model) -> tuple[AlignedSettings, EvidenceSettings, Floats]:
    """A model's settings and weights, checked. `Evidence.update` describes the weights."""
    names = model.meta["channels"]
    DecisionRule.stored(model)
    if not FEWEST <= len(set(names)) == len(names) <= MOST_CHANNELS:
        raise ValueError(f"its channels are not {FEWEST} to {MOST_CHANNELS} different electrodes")
    weights = checked(model.arrays, "weights", len(model.classes) + 1, feature_count(len(names)) + 1)
    if np.abs(weights).max() > _LARGEST_WEIGHT:
        raise ValueError("its weights are out of range")
    return AlignedSettings.stored(model.meta["features"]), EvidenceSettings(**model.meta["steering"]), weights


class AlignedPipeline(SteeredPipeline):
    """`weights` may be changed between pushes. `latest` has the features and support of the latest push's hops."""

    def __init__(self, model: Model, setup: Setup) -> None:
        self.settings, rates, self.weights = stored_parts(model)
        names = model.meta["channels"]
        montage = find_electrodes(names, setup.labels)
        super().__init__(model, setup, self.settings.condition, self.settings.stop, montage, feature_count(len(names)))
        if len(montage.present) < min(_FEW, len(names)):
            self.notes = (f"of the model's electrodes, the signal has only {listed(montage.present)}",)
        self._tangents = TangentFeatures(self.settings, names)
        self._evidence = Evidence(self.settings, rates, len(model.classes))
        self.latest: list[tuple[Floats, Floats]] = []

    def push(self, samples: Floats) -> list[Event]:
        self.latest = []
        return super().push(samples)

    def _update(self, samples: Floats, age: Floats) -> tuple[Floats, Floats]:
        features = self._tangents.update(samples, age)
        belief, support = self._evidence.update(features, self.weights)
        self.latest.append((features, support))
        return features, belief

    def _reset(self) -> None:
        self._tangents.reset()
        self._evidence.reset()

    def _trial_scores(self, cue: float) -> Floats | None:
        row = self.settings.trial_mean(self.times, self.features, cue)
        return None if row is None else linear_scores(row[None], self.weights)[0, :-1]


class AlignedDetector(Detector):
    """A detector that shows its pipeline, for the code that learns from the features."""

    @property
    def pipeline(self) -> AlignedPipeline:
        assert isinstance(self._pipeline, AlignedPipeline)
        return self._pipeline
