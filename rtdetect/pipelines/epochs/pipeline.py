"""The effective-epoch decoder: one direction a cue, as soon as the last chosen epoch has arrived."""

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import CursorEvent, Event
from rtdetect.base.text import listed
from rtdetect.classifiers.classifier import Classifier
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Setup
from rtdetect.pipelines.cursor.channels import find_channels
from rtdetect.pipelines.cursor.cued import HISTORY_S, CuedPipeline, check_cursor_model
from rtdetect.pipelines.epochs.features import FEATURES_A_CHANNEL, EpochCutter, EpochSettings, joined_features

_MOST_VALUES = 1 << 22  # of history beyond one trial; it shortens the wait for a marker only at many kHz


def check(model: Model) -> None:
    check_cursor_model(model)
    _parts(model)


def build(model: Model, setup: Setup) -> "EpochPipeline":
    if setup.continuous:
        raise InputError(
            f"the model {model.name!r} decodes the epochs after a cue, so it cannot run continuously; "
            "leave out --continuous, or train a model with --decoder imagery"
        )
    return EpochPipeline(model, setup)


def _parts(model: Model) -> tuple[EpochSettings, Classifier]:
    stored = model.meta["features"]
    settings = EpochSettings(stored["samples"], tuple(stored["epochs"]), stored["baseline"])
    features = FEATURES_A_CHANNEL * len(model.meta["channels"])
    return settings, Classifier.unpack(model.arrays, "direction", features, len(model.classes))


class EpochPipeline(CuedPipeline):
    """Keeps the raw samples of the model's few channels, for a marker that comes after them."""

    def __init__(self, model: Model, setup: Setup) -> None:
        settings, self._classifier = _parts(model)
        self._cutter = EpochCutter(settings, setup.rate)
        super().__init__(model, setup.rate, self._cutter.after)
        montage = find_channels(model.meta["channels"], setup.labels)
        self._names = np.array(montage.names)
        self._columns = np.flatnonzero(montage.weights.any(axis=0))
        self._terms = [(np.flatnonzero(row), row[row != 0]) for row in montage.weights[:, self._columns]]
        self._classes = model.classes
        self._offsets = np.arange(-self._cutter.before, self._cutter.after)
        length = len(self._offsets) + min(round(HISTORY_S * setup.rate), _MOST_VALUES // len(self._columns))
        self._history = np.zeros((length, len(self._columns)))
        self._follows = np.zeros(length, dtype=bool)  # whether a sample comes straight after the one before
        self._broken = True
        self._classifier.probabilities(np.zeros((1, self._classifier.features)))

    def _take(self, samples: Floats) -> list[Event]:
        kept = samples[-len(self._history) :, self._columns]
        end = self._count + len(samples)
        rows = np.arange(end - len(kept), end) % len(self._history)
        self._history[rows] = kept
        self._follows[rows] = True
        self._follows[rows[0]] = not self._broken
        self._broken = False
        return []

    def _skip(self, start: int) -> None:
        rows = np.arange(max(self._count, start - len(self._history)), start) % len(self._history)
        self._follows[rows] = False
        self._broken = True

    def _decide(self, first: int, cue: float) -> Event:
        indices = first + self._offsets
        rows = indices % len(self._history)
        if indices[0] < 0 or indices[-1] >= self._count or not self._follows[rows[1:]].all():
            return self._unjudged(first, cue, "part of its signal is missing")
        if indices[0] < self._count - len(self._history):
            return self._unjudged(first, cue, "its marker came too long after its samples")
        raw = self._history[rows]
        with np.errstate(invalid="ignore", over="ignore"):
            trial = np.column_stack([(raw[:, columns] * signs).sum(axis=1) for columns, signs in self._terms])
        summary = self._cutter.summarise(trial)
        if (bad := np.isnan(summary).any(axis=(0, 1))).any():
            return self._unjudged(first, cue, f"{listed(self._names[bad])}: flat, or not a number")
        features = joined_features(summary[None], range(len(summary)), self._cutter.settings.samples)
        probabilities = self._classifier.probabilities(features)[0]
        best = int(probabilities.argmax())
        return CursorEvent(self._due(first), self._classes[best], float(probabilities[best]), cue)
