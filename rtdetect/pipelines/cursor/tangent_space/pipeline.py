"""The aligned decoder: one direction a cue, or a direction and a velocity twenty times a second."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats, Ints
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
BANDS = ((8.0, 14.0), (13.0, 21.0), (20.0, 32.0))
"""In Hz: mu, low beta and high beta, which a calibration weighs for each person."""

_FEW = 8
_LARGEST_WEIGHT = 1e9
_FAMILIAR, _STRANGE = 0.17, 0.32  # distances; runs of one sitting are mostly under the first, and days over the second


class Weights(NamedTuple):
    """`usual` has a row for each direction and a last one for effort, each ending in an intercept.

    A calibrated model goes over to its `cautious` weights as the person's mean covariance strays from the `familiar`
    one of the calibration, as it does when the cap sits otherwise or an electrode has another contact.
    """

    usual: Floats
    cautious: Floats | None = None
    familiar: Floats | None = None

    def scores(self, features: Floats) -> Floats:
        """For rows of the pipeline's features. With `cautious` weights, their share is in the last column."""
        if self.cautious is None:
            return linear_scores(features, self.usual)
        rows, share = np.ascontiguousarray(features[:, :-1]), features[:, -1:]
        return (1 - share) * linear_scores(rows, self.usual) + share * linear_scores(rows, self.cautious)

    @property
    def arrays(self) -> dict[str, Floats]:
        named = {"weights": self.usual, "cautious": self.cautious, "familiar": self.familiar}
        return {name: array.copy() for name, array in named.items() if array is not None}


class Lessons(NamedTuple):
    """What a calibration goes on from. Running a model needs none of it.

    `start` has each direction's weights before any calibration, and `band_start` the population's for the narrow
    bands. `trials` has a row of features for each trial that was learnt from, and `labels` its direction.
    """

    start: Floats
    band_start: Floats
    trials: Floats
    labels: Ints

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {"start": self.start, "band_start": self.band_start}
        if len(self.labels):
            arrays.update(trials=self.trials.astype(np.float32), labels=self.labels)
        return arrays


def stored_lessons(model: Model) -> Lessons:
    """A model's lessons, checked. For one that has none, its own weights are the start in every band."""
    arrays, count, width = model.arrays, len(model.classes), feature_count(len(model.meta["channels"]))
    bands = len(model.meta["features"].get("bands", ()))
    start = checked(arrays, "start", count, width + 1) if bands else checked(arrays, "weights", None, None)[:count]
    bands = bands or len(BANDS)
    band_start = np.tile(start[:, :-1], bands)
    if "band_start" in arrays:
        band_start = checked(arrays, "band_start", count, bands * width)
    if "trials" not in arrays:
        return Lessons(start, band_start, np.empty((0, (1 + bands) * width)), np.empty(0, dtype=np.int64))
    trials = checked(arrays, "trials", None, (1 + bands) * width)
    labels = checked(arrays, "labels", len(trials), dtype=np.int64)
    if not 0 <= labels.min() <= labels.max() < count:
        raise ValueError("its trials are not of its classes")
    return Lessons(start, band_start, trials, labels)


def strangeness(distances: Floats) -> Floats:
    """The share of the cautious weights, from `Whitening.distance`."""
    return np.clip((distances - _FAMILIAR) / (_STRANGE - _FAMILIAR), 0.0, 1.0)


def check(model: Model) -> None:
    check_cursor_model(model)
    stored_parts(model)
    stored_lessons(model)


def build(model: Model, setup: Setup) -> "AlignedPipeline":
    rehearse(AlignedPipeline(model, setup), setup)
    return AlignedPipeline(model, setup)


def is_aligned(model: Model) -> bool:
    return bool(model.meta["pipeline"] == NAME)


def stored_parts(model: Model) -> tuple[AlignedSettings, EvidenceSettings, Weights]:
    """A model's settings and weights, checked."""
    names, settings = model.meta["channels"], AlignedSettings.stored(model.meta["features"])
    DecisionRule.stored(model)
    if not FEWEST <= len(set(names)) == len(names) <= MOST_CHANNELS:
        raise ValueError(f"its channels are not {FEWEST} to {MOST_CHANNELS} different electrodes")
    shape = len(model.classes) + 1, (1 + len(settings.bands)) * feature_count(len(names)) + 1
    weights = Weights(checked(model.arrays, "weights", *shape))
    if settings.bands:
        familiar = checked(model.arrays, "familiar", len(names), len(names))
        weights = Weights(weights.usual, checked(model.arrays, "cautious", *shape), familiar)
    if any(np.abs(array).max(initial=0) > _LARGEST_WEIGHT for array in model.arrays.values()):
        raise ValueError("its weights are out of range")
    return settings, EvidenceSettings(**model.meta["steering"]), weights


class AlignedPipeline(SteeredPipeline):
    """`weights` may be replaced between pushes. `latest` has the features and support of the latest push's hops.

    A row of features has those of the broad band. With narrow bands, theirs follow, and then the `strangeness`.
    """

    def __init__(self, model: Model, setup: Setup) -> None:
        self.settings, rates, self.weights = stored_parts(model)
        names, bands = model.meta["channels"], self.settings.bands
        montage = find_electrodes(names, setup.labels)
        self.width = (1 + len(bands)) * feature_count(len(names)) + bool(bands)
        super().__init__(model, setup, self.settings.condition, self.settings.stop, montage, self.width)
        if len(montage.present) < min(_FEW, len(names)):
            self.notes = (f"of the model's electrodes, the signal has only {listed(montage.present)}",)
        self._broad = TangentFeatures(self.settings, names)
        self._narrow = [TangentFeatures(self.settings, names, band) for band in bands]
        self._evidence = Evidence(self.settings, rates, len(model.classes))
        self.latest: list[tuple[Floats, Floats]] = []

    @property
    def mean_covariance(self) -> Floats | None:
        """The person's, as the broad band is aligned to it now."""
        return self._broad.whitening.mean if self._broad.whitening else None

    def push(self, samples: Floats) -> list[Event]:
        self.latest = []
        return super().push(samples)

    def _update(self, samples: Floats, age: Floats) -> tuple[Floats, Floats]:
        self._broad.familiar = self.weights.familiar
        features = self._broad.update(samples, age)
        if self._narrow:
            narrow = np.hstack([band.update(samples, age) for band in self._narrow])
            narrow[np.isnan(narrow)] = 0.0  # their longer windows fill later, which need not cost the row
            features = np.column_stack([features, narrow, strangeness(self._broad.distances)])
        belief, support = self._evidence.update(self.weights.scores(features))
        self.latest.append((features, support))
        return features, belief

    def _reset(self) -> None:
        for band in (self._broad, *self._narrow):
            band.reset()
        self._evidence.reset()

    def _trial_scores(self, cue: float) -> Floats | None:
        row = self.settings.trial_mean(self.times, self.features, cue)
        return None if row is None else self.weights.scores(row[None])[0, :-1]


class AlignedDetector(Detector):
    """A detector that shows its pipeline, for the code that learns from the features."""

    @property
    def pipeline(self) -> AlignedPipeline:
        assert isinstance(self._pipeline, AlignedPipeline)
        return self._pipeline
