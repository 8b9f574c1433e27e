"""Ergün and Aydemir's (2018) effective-epoch decoder: one direction a cue, from chosen quarter-second epochs.

It runs the bundled `cursor` model, whose file names it `epochs`.

Each epoch is reduced to five numbers a channel, and the features of any set of epochs follow from those
alone. So the search over sets costs no further pass over the samples. Nothing is high-passed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import CursorEvent, Event
from rtdetect.base.text import listed
from rtdetect.classifiers.classifier import Classifier
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Setup
from rtdetect.pipelines.cursor.channels import find_channels
from rtdetect.pipelines.cursor.cued_trials import HISTORY_S, CuedPipeline, check_cursor_model

EPOCH_S = 0.25
MOST_EPOCHS = 40
FEATURES_A_CHANNEL = 4
_MEAN, _SQUARES, _ALTERNATING, _FIRST, _LAST = range(5)
_LARGEST_UV = 1e12


@dataclass(frozen=True)
class EpochSettings:
    """An epoch is brought to `samples` samples. `epochs` count from the cue, in order.

    The mean of the `baseline` epochs before the cue is taken off, which a DC-coupled amplifier needs.
    """

    samples: int
    epochs: tuple[int, ...]
    baseline: int

    def __post_init__(self) -> None:
        whole = all(type(number) is int for number in (self.samples, self.baseline, *self.epochs))
        if not (whole and 2 <= self.samples <= 1024 and self.samples % 2 == 0 and 0 <= self.baseline <= MOST_EPOCHS):
            raise ValueError(f"the epoch settings are out of range: {self}")
        if not self.epochs or list(self.epochs) != sorted(set(self.epochs) & set(range(MOST_EPOCHS))):
            raise ValueError(f"the epochs must rise from 0 to below {MOST_EPOCHS}, not {self.epochs}")


class EpochCutter:
    """Reduces a trial at the source's rate, from `before` samples ahead of its cue to `after` samples past it.

    An epoch is resampled from its own samples only, with a triangular kernel. At the model's rate that is
    the identity.
    """

    def __init__(self, settings: EpochSettings, rate: float) -> None:
        epochs = np.array([*range(-settings.baseline, 0), *settings.epochs])[:, None, None]
        step = EPOCH_S * rate / settings.samples
        reach = max(step, 1.0)
        centres = (epochs * settings.samples + np.arange(settings.samples)[:, None]) * step
        low, high = (np.ceil(edge * EPOCH_S * rate - 1e-6).astype(np.int64) for edge in (epochs, epochs + 1))
        rows = np.floor(centres).astype(np.int64) + np.arange(1 - math.ceil(reach), math.ceil(reach) + 1)
        weights = np.maximum(1 - np.abs(rows - centres) / reach, 0) * (rows >= low) * (rows < high)
        self.settings = settings
        self.before = -min(int(low.min()), 0)
        self.after = int(high.max())
        self._rows = np.clip(rows, low, high - 1) + self.before
        self._weights = weights / weights.sum(axis=-1, keepdims=True)
        self._signs = np.resize([1.0, -1.0], settings.samples)

    def summarise(self, trial: Floats) -> Floats:
        """Shape (epochs, 5, channels), from (samples, channels). NaN for a channel that is flat or not a number."""
        taken = trial[self._rows]
        taken[~(np.abs(taken) < _LARGEST_UV)] = np.nan
        x = np.einsum("est,estc->esc", self._weights, taken)
        if baseline := self.settings.baseline:
            x = x[baseline:] - x[:baseline].mean(axis=(0, 1))
        mean = x.mean(axis=1)
        squares = ((x - mean[:, None]) ** 2).sum(axis=1)
        summary = np.stack([mean, squares, np.einsum("s,esc->ec", self._signs, x), x[:, 0], x[:, -1]], axis=1)
        summary[..., ~(squares.max(axis=0) > 1e-12)] = np.nan
        return summary


def epoch_means(summaries: Floats) -> Floats:
    """Shape (..., epochs, channels), from summaries of shape (..., epochs, 5, channels)."""
    return summaries[..., _MEAN, :]


def joined_features(summaries: Floats, epochs: Sequence[int], samples: int) -> Floats:
    """Shape (trials, 4 × channels), from the `epochs` of summaries of shape (trials, epochs, 5, channels).

    They are the mean and the sample standard deviation of the analytic signal's real part, that of its
    imaginary part, and the mean first difference a second. The Hilbert transform of a finite signal keeps
    all of its power but that at 0 Hz and at half the rate, so the third needs no transform.
    """
    chosen = summaries[:, epochs]
    n = len(epochs) * samples
    mean = chosen[:, :, _MEAN].mean(axis=1)
    squares = (chosen[:, :, _SQUARES] + samples * (chosen[:, :, _MEAN] - mean[:, None]) ** 2).sum(axis=1)
    imaginary = np.maximum(squares - chosen[:, :, _ALTERNATING].sum(axis=1) ** 2 / n, 0)
    slope = (chosen[:, -1, _LAST] - chosen[:, 0, _FIRST]) / (n - 1) * (samples / EPOCH_S)
    return np.hstack([mean, np.sqrt(squares / (n - 1)), np.sqrt(imaginary / (n - 1)), slope])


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
