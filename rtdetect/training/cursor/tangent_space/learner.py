"""How a person's trials become their own weights, without costing what the starting weights could already do.

A few dozen trials cannot fix a weight for every pair of electrodes. Least squares alone fits their noise, and what it
finds on one day fails on the next. So:

- A trial counts for less the further it lies from the person's mean, which is where artefacts put it.
- In each narrow band, the fitted weights are a symmetric matrix. Imagery changes a few sources, which are that matrix's
  strongest eigenvectors, while noise is spread over all of them. The weak ones are suppressed.
- The starting weights stay. The person's own are added only as far as held-out trials support them, and it takes
  much more support for them to be trusted on a signal that is unlike the calibration's.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.engine.model import Model
from rtdetect.pipelines.cursor.tangent_space.evidence import linear_scores
from rtdetect.pipelines.cursor.tangent_space.features import feature_columns, feature_count, features_of, matrices_of
from rtdetect.pipelines.cursor.tangent_space.pipeline import BANDS, Lessons, Weights, stored_lessons, stored_parts
from rtdetect.pipelines.cursor.tangent_space.settings import find_electrodes
from rtdetect.training.cursor.trials import FOLDS, folds

REMEMBERED = 200
"""Trials. A model keeps the features of so many, so that a later day can go on from them."""

_VARIANCE = 4.0  # of a weight before any trial, in units of the variance of a trial's error
_BAND_START = 0.4  # the share of the population's weights in a band's matrix
_POWER = 3  # to which that matrix's eigenvalues are raised
_OWN = 2.0  # the bands together, against the starting weights
_DOUBT = 10.0  # how hard it is to show that the starting weights are of no use to this person
_CLEANEST = 0.7  # of the median trial's size; a smaller one earns no more weight
_SAME_TRIAL = 0.9  # the cosine between two rows
_FAMILIAR_TRIALS = 40
_EFFORT_PRIOR = (2.0, 1.0)  # the variances of a weight and of the intercept
_EFFORT_MEMORY = 400  # examples; the prior is slowly restored, so that a long session goes on learning

# Held-out evidence in standard errors, at which the person's own weights begin to count, and count in full.
_BEATS_CHANCE = (-1.0, 0.5)
_NO_WORSE = (-4.0, -2.0)
# On another signal, by the least that their lead may be. A lead of 1 is about that of a faultless decoder over chance.
_FAR_BETTER = (0.1, 0.5)


def tailored(start: Model, labels: Sequence[str], directions: Sequence[str], length: float) -> Model:
    """The model for just these channels and directions. One that it does not know starts with no preference."""
    settings, _, weights = stored_parts(start)
    lessons, every = stored_lessons(start), start.meta["channels"]
    names = list(find_electrodes(every, labels).present)
    columns, places = feature_columns(every, names), [every.index(name) for name in names]
    width = feature_count(len(every))

    def cut(rows: Floats) -> Floats:
        bands, intercept = divmod(rows.shape[1], width)
        return rows[:, [*(band * width + column for band in range(bands) for column in columns), *[-1] * intercept]]

    def turned(rows: Floats) -> Floats:
        known = dict(zip(start.classes, rows, strict=False))
        chosen = np.array([known.get(direction, np.zeros(rows.shape[1])) for direction in directions])
        return cut(np.vstack([chosen - chosen.mean(axis=0), rows[len(start.classes) :]]))

    if weights.cautious is None or weights.familiar is None:
        weights = Weights(turned(weights.usual))
    else:
        weights = Weights(turned(weights.usual), turned(weights.cautious), weights.familiar[np.ix_(places, places)])
    renamed = np.array([directions.index(one) if one in directions else -1 for one in start.classes])[lessons.labels]
    kept = renamed >= 0
    lessons = Lessons(turned(lessons.start), turned(lessons.band_start), cut(lessons.trials[kept]), renamed[kept])
    features = asdict(replace(settings, stop=length))
    meta = {**start.meta, "channels": names, "classes": list(directions), "cues": {}, "features": features}
    return Model(meta, weights.arrays | lessons.arrays)


def teachable(model: Model) -> Model:
    """A model that decides as this one does, and also measures the narrow bands that a `Learner` needs."""
    settings, _, weights = stored_parts(model)
    if settings.bands:
        return model
    lessons = stored_lessons(model)
    usual = _widened(weights.usual, lessons.trials.shape[1])
    meta = {**model.meta, "features": asdict(replace(settings, bands=BANDS))}
    return Model(meta, Weights(usual, usual, np.eye(len(meta["channels"]))).arrays | lessons.arrays)


class Trust(NamedTuple):
    """The share of the person's own weights, in 0..1: on a signal like the calibration's, and on any other."""

    usual: float
    cautious: float


class Learner:
    """Goes on from a `teachable` model. Its rows of features are the pipeline's."""

    def __init__(self, model: Model) -> None:
        weights = stored_parts(model)[2]
        self.lessons = stored_lessons(model)
        self._electrodes = len(model.meta["channels"])
        self._broad, self._width = self.lessons.start.shape[1] - 1, self.lessons.trials.shape[1]
        self._effort = _Effort(weights.usual[-1, [*range(self._broad), -1]])
        self._familiar = np.eye(self._electrodes) if weights.familiar is None else weights.familiar
        self._new_direction = bool((np.abs(self.lessons.start).max(axis=1) < 1e-9).any())  # unknown to the start
        self._seen = len(self.lessons.labels)

    def forget(self, rows: Floats) -> None:
        """Drop the remembered trials that are among `rows`, as when a model is trained on its own recording again."""
        old, new = self.lessons.trials, np.nan_to_num(rows[:, : self._width])
        sizes = np.outer(np.linalg.norm(old, axis=1), np.linalg.norm(new, axis=1))
        self._keep(~(old @ new.T > _SAME_TRIAL * sizes).any(axis=1))

    def add_trial(self, row: Floats, label: int, mean_covariance: Floats | None) -> None:
        trials, labels = np.vstack([self.lessons.trials, row[: self._width]]), np.append(self.lessons.labels, label)
        self.lessons = self.lessons._replace(trials=trials, labels=labels)
        if mean_covariance is not None:
            self._seen += 1
            self._familiar = self._familiar + (mean_covariance - self._familiar) / min(self._seen, _FAMILIAR_TRIALS)

    def add_effort(self, row: Floats, trying: bool) -> None:
        self._effort.update(row[: self._broad], 1.0 if trying else -1.0)

    def forget_oldest(self) -> None:
        """Keep the last `REMEMBERED` trials."""
        self._keep(np.arange(len(self.lessons.labels))[::-1] < REMEMBERED)

    def fit(self) -> tuple[Weights, Trust]:
        start, trust = _widened(self.lessons.start, self._width), self._trust()
        own = self._own(np.full(len(self.lessons.labels), True)) if trust.usual else start
        effort = _widened(self._effort.weights[None], self._width)
        usual, cautious = (np.vstack([start + share * (own - start), effort]) for share in trust)
        return Weights(usual, cautious, self._familiar), trust

    def _keep(self, flags: Flags) -> None:
        self.lessons = self.lessons._replace(trials=self.lessons.trials[flags], labels=self.lessons.labels[flags])

    def _trust(self) -> Trust:
        start, _, trials, labels = self.lessons
        if len(np.unique(labels)) < 2:
            return Trust(0.0, 0.0)
        if self._new_direction:
            return Trust(1.0, 1.0)
        if len(labels) < FOLDS:
            return Trust(0.0, 0.0)
        fold, scores = folds(labels), np.empty((len(labels), len(start)))
        for k in np.unique(fold):
            scores[fold == k] = linear_scores(trials[fold == k], self._own(fold != k))
        own, given = _margins(scores, labels), _margins(linear_scores(trials, _widened(start, self._width)), labels)
        lead = own - given
        usual = _ramp(own.mean() / _error(own), _BEATS_CHANCE) * _ramp(lead.mean() / _error(lead), _NO_WORSE)
        return Trust(usual, usual * _ramp(lead.mean() - 2 * _error(lead), _FAR_BETTER))

    def _own(self, chosen: Flags) -> Floats:
        """Weights for the directions, from the `chosen` trials."""
        start, band_start = _widened(self.lessons.start, self._width), self.lessons.band_start
        trials, labels = self.lessons.trials[chosen], self.lessons.labels[chosen]
        if not len(labels):
            return start
        count = len(start)
        targets = np.where(labels[:, None] == np.arange(count), 1.0, -1 / (count - 1))
        sizes = (trials[:, self._broad :] ** 2).sum(axis=1)
        quality = np.maximum(sizes / (np.median(sizes) + 1e-12), _CLEANEST) ** -2
        given = linear_scores(trials, start)
        agreement, power = (quality @ (given * other).mean(axis=1) + _DOUBT for other in (targets, given))
        gain = np.clip(agreement / power, -1, 1)
        weights = gain * start
        if self._new_direction:
            weights[:, : self._broad] += _ridge(trials[:, : self._broad], targets - gain * given, quality)
        bands = self._width // self._broad - 1
        for first in range(self._broad, self._width, self._broad):
            band = slice(first, first + self._broad)
            fitted = _ridge(trials[:, band], targets - targets.mean(axis=0), quality)
            fitted += gain * _BAND_START * band_start[:, first - self._broad : first]
            weights[:, band] = _OWN / bands * _strongest(fitted, self._electrodes)
        return weights - weights.mean(axis=0)


def _widened(weights: Floats, width: int) -> Floats:
    """Weights of the broad band, with zeros for the narrow ones before the intercept."""
    return np.hstack([weights[:, :-1], np.zeros((len(weights), width + 1 - weights.shape[1])), weights[:, -1:]])


def _ridge(rows: Floats, targets: Floats, quality: Floats) -> Floats:
    """Shape (targets, features). The smaller of the two equal systems is solved."""
    rows, targets = rows * np.sqrt(quality)[:, None], targets * np.sqrt(quality)[:, None]
    if len(rows) < rows.shape[1]:
        return np.linalg.solve(rows @ rows.T + np.eye(len(rows)) / _VARIANCE, targets).T @ rows
    return np.asarray(np.linalg.solve(rows.T @ rows + np.eye(rows.shape[1]) / _VARIANCE, rows.T @ targets).T, float)


def _strongest(weights: Floats, electrodes: int) -> Floats:
    """Each row as long as before, with its matrix's weak eigenvectors suppressed."""
    values, vectors = np.linalg.eigh(matrices_of(weights, electrodes))
    raised = values**_POWER
    raised *= np.linalg.norm(values, axis=1, keepdims=True) / (np.linalg.norm(raised, axis=1, keepdims=True) + 1e-30)
    return features_of((vectors * raised[:, None]) @ vectors.transpose(0, 2, 1))


def _margins(scores: Floats, labels: Ints) -> Floats:
    """Each trial's score for the direction that was asked, on a scale that does not depend on the weights' size."""
    asked = scores[np.arange(len(labels)), labels]
    return asked / (np.sqrt(np.mean(asked**2)) + 1e-12)


def _error(values: Floats) -> float:
    """The standard error of their mean."""
    return float(values.std() / np.sqrt(len(values)) + 1e-12)


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return float(np.interp(value, ends, (0.0, 1.0)))


class _Effort:
    """Bayesian linear regression of effort against rest, with the starting weights as the mean of the prior."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights
        self._prior = np.diag(np.append(np.full(len(weights) - 1, _EFFORT_PRIOR[0]), _EFFORT_PRIOR[1]))
        self._covariance = self._prior.copy()

    def update(self, features: Floats, target: float) -> None:
        row = np.append(features, 1.0)
        spread = self._covariance @ row
        gain = spread / (1 + row @ spread)
        self.weights += (target - self.weights @ row) * gain
        kept = 1 - 1 / _EFFORT_MEMORY
        self._covariance = kept * (self._covariance - np.outer(gain, spread)) + (1 - kept) * self._prior
