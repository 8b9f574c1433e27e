"""Calibration: a pretrained model is cut to the person's cap, and moved towards their trials.

This is Bayesian linear regression, with the starting weights as the mean of the prior. The prior is narrow, so a few
trials move the weights little and cannot undo what was learnt from other people, while many can change them wholly.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from rtdetect.base.arrays import Flags, Floats
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.engine.model import Model
from rtdetect.pipelines.cursor.effective_epochs import EPOCH_S
from rtdetect.pipelines.cursor.tangent_space.evidence import Evidence, linear_scores
from rtdetect.pipelines.cursor.tangent_space.features import feature_columns
from rtdetect.pipelines.cursor.tangent_space.pipeline import stored_parts
from rtdetect.pipelines.cursor.tangent_space.settings import EFFORT_S, find_electrodes
from rtdetect.training.cursor.fitted_decoder import Fitted, steering_shares
from rtdetect.training.cursor.scores import sharpness
from rtdetect.training.cursor.tangent_space.examples import Examples, examples, feature_trace, rest_spans, usable
from rtdetect.training.cursor.trials import FOLDS, Calibration, check_usable, folds

# The prior variances of a weight and of the intercept, in units of the variance of a trial's error.
_DIRECTION_PRIOR = (3.0, 0.02)
_EFFORT_PRIOR = (2.0, 1.0)
_MEMORY = 400  # trials; the prior is slowly restored, so that a long session goes on learning


class Learner:
    """Changes `weights` in place: a row for each direction and a last one for effort, each ending in an intercept."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights
        self._directions = _Regression(weights[:-1], _DIRECTION_PRIOR)
        self._effort = _Regression(weights[-1:], _EFFORT_PRIOR)

    def learn_direction(self, features: Floats, label: int) -> None:
        count = len(self.weights) - 1
        self._directions.update(features, np.where(np.arange(count) == label, 1.0, -1 / (count - 1)))

    def learn_effort(self, features: Floats, trying: bool) -> None:
        self._effort.update(features, np.array([1.0 if trying else -1.0]))


class _Regression:
    def __init__(self, weights: Floats, prior: tuple[float, float]) -> None:
        self._weights = weights
        self._prior = np.diag(np.append(np.full(weights.shape[1] - 1, prior[0]), prior[1]))
        self._covariance = self._prior.copy()

    def update(self, features: Floats, targets: Floats) -> None:
        row = np.append(features, 1.0)
        spread = self._covariance @ row
        gain = spread / (1 + row @ spread)
        self._weights += np.outer(targets - self._weights @ row, gain)
        self._covariance += (self._prior - self._covariance) / _MEMORY - np.outer(gain, spread) * (1 - 1 / _MEMORY)


PRETRAINED = "imagery"
"""The bundled model that calibration starts from."""

_MOST_BAD = 0.2
# For each sensitivity, the share of held-out effort in which it is enough to move; a strong user's threshold rises.
_MOVING_ENOUGH = {"low": 0.5, "default": 0.7, "high": 0.9}
_RUNNING_FIELDS = ("pipeline", "classifier", "channels", "features", "steering", "decision")


def fits(start: Model, labels: Sequence[str]) -> bool:
    """Whether these channels have enough of the model's electrodes."""
    try:
        find_electrodes(start.meta["channels"], labels)
    except InputError:
        return False
    return True


def tailored(start: Model, labels: Sequence[str], directions: Sequence[str], trial_length: float) -> Model:
    """The model for just these channels and directions. One that it does not know starts with no preference."""
    settings, _, weights = stored_parts(start)
    names = list(find_electrodes(start.meta["channels"], labels).present)
    weights = weights[:, [*feature_columns(start.meta["channels"], names), -1]]
    known = dict(zip(start.classes, weights, strict=False))
    rows = np.array([known.get(direction, np.zeros(weights.shape[1])) for direction in directions])
    features = asdict(replace(settings, stop=trial_length))
    meta = {**start.meta, "channels": names, "classes": list(directions), "cues": {}, "features": features}
    return Model(meta, {"weights": np.vstack([rows - rows.mean(axis=0), weights[-1]])})


def with_weights(model: Model, weights: Floats) -> Fitted:
    """What a personal model takes over from the one that it started from."""
    meta = {field: model.meta[field] for field in _RUNNING_FIELDS}
    return Fitted(meta | {"started_from": model.name}, {"weights": weights.copy()})


def learn(weights: Floats, rows: Examples, trials: Flags) -> Floats:
    """A copy of `weights` that has learnt from the flagged trials and the rests beside them, in their order."""
    learner = Learner(weights.copy())
    for trial in np.flatnonzero(trials & usable(rows.trials)):
        for rest in rows.rests[(rows.rest_trials == trial) & usable(rows.rests)]:
            learner.learn_effort(rest, trying=False)
        learner.learn_direction(rows.trials[trial], rows.labels[trial])
        if len(rows.rests) and usable(rows.efforts)[trial]:  # effort alone would teach that everything is effort
            learner.learn_effort(rows.efforts[trial], trying=True)
    return learner.weights


class AlignedCandidate:
    """Nothing in it is chosen by the person's trials, so its cross-validated accuracy is that of new ones."""

    name = "imagery"

    def __init__(self, data: Calibration, names: Sequence[str], start: Model) -> None:
        self._data = data
        self._trace(tailored(start, names, data.directions, data.length))
        electrodes = self._model.meta["channels"]
        features = np.vstack([trace.features for trace in self._traces])
        if not usable(features).any():
            raise InputError(f"no usable signal in {listed(electrodes)}; check the electrodes and --unit")
        unused = features[usable(features)][:, [feature_columns(electrodes, [name])[0] for name in electrodes]] == 0
        self._dropped = [name for name, share in zip(electrodes, unused.mean(axis=0), strict=True) if share > _MOST_BAD]
        if self._dropped and fits(start, kept := [name for name in electrodes if name not in self._dropped]):
            self._trace(tailored(start, kept, data.directions, data.length))
        else:
            self._dropped = []
        self._rows = examples(data, self._traces, self._model)
        check_usable(data, usable(self._rows.trials))
        self._settings, self._rates, self._start = stored_parts(self._model)
        self._fold = folds(data.labels)
        self._fold_weights = [learn(self._start, self._rows, self._fold != k) for k in range(FOLDS)]

    def validate(self) -> Floats:
        return self._held_out(self._rows.trials)

    def fit(self) -> Fitted:
        fitted = with_weights(self._model, learn(self._start, self._rows, np.full(len(self._fold), True)))
        thresholds, continuous = self._steering()
        decision = {"thresholds": thresholds, "sharpness": sharpness(self.validate(), self._rows.labels)}
        meta = fitted.meta | {"decision": decision, "continuous": continuous, "course": self._time_course()}
        warnings = (f"left out {listed(self._dropped)}: bad for much of the time",) if self._dropped else ()
        return Fitted(meta, fitted.arrays, warnings)

    def _trace(self, model: Model) -> None:
        self._model = model
        self._traces = [feature_trace(recording, model) for recording in self._data.recordings]

    def _held_out(self, rows: Floats) -> Floats:
        """Scores for a row from each trial, by the weights that never saw that trial."""
        scores = np.array([linear_scores(rows, weights[:-1]) for weights in self._fold_weights])
        return scores[self._fold, np.arange(len(rows))]

    def _steering(self) -> tuple[dict[str, float], dict[str, float | None]]:
        """The starting thresholds, raised if the person's evidence is strong enough to afford it, and how they do."""
        data, directions = self._data, len(self._data.directions)
        beliefs = [
            [Evidence(self._settings, self._rates, directions).update(t.features, weights)[0] for t in self._traces]
            for weights in self._fold_weights
        ]

        def during(trial: int, first: float, last: float) -> Floats:
            recording = data.trials[trial].recording
            times = self._traces[recording].times
            belief = beliefs[self._fold[trial]][recording][(times >= first) & (times <= last)]
            return belief[usable(belief)]

        efforts = [during(i, t.onset + EFFORT_S, t.onset + data.length) for i, t in enumerate(data.trials)]
        rest = np.vstack([np.empty((0, directions)), *(during(*span) for span in rest_spans(data))])
        effort, labels = np.vstack(efforts), np.repeat(data.labels, list(map(len, efforts)))
        as_cued = np.append(effort[np.arange(len(labels)), labels], 0.0)
        thresholds = {
            level: max(lowest, round(float(np.quantile(as_cued, 1 - _MOVING_ENOUGH[level])), 3))
            for level, lowest in self._model.meta["decision"]["thresholds"].items()
        }
        return thresholds, steering_shares(rest.max(axis=1), effort, labels, thresholds["default"])

    def _time_course(self) -> list[float | None]:
        """The held-out accuracy of the windows that end in each epoch after the cue."""
        data, accuracies = self._data, []
        for end in np.arange(1, int(data.length / EPOCH_S + 1e-6) + 1) * EPOCH_S:
            spans = [(self._traces[trial.recording], data.cue(trial) + end) for trial in data.trials]
            means = [self._settings.mean(*trace, last - EPOCH_S, last) for trace, last in spans]
            missing = np.full(self._rows.trials.shape[1], np.nan)
            scores = self._held_out(np.array([missing if row is None else row for row in means]))
            right = (scores.argmax(axis=1) == data.labels)[usable(scores)]
            accuracies.append(round(float(right.mean()), 4) if len(right) else None)
        return accuracies
