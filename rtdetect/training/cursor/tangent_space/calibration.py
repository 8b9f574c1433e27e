"""Calibration on recordings: a model is cut to the person's cap, learns from their trials, and is cross-validated."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.engine.model import Model
from rtdetect.pipelines.cursor.effective_epochs import EPOCH_S
from rtdetect.pipelines.cursor.tangent_space.evidence import Evidence, linear_scores
from rtdetect.pipelines.cursor.tangent_space.features import feature_columns
from rtdetect.pipelines.cursor.tangent_space.pipeline import stored_lessons, stored_parts
from rtdetect.pipelines.cursor.tangent_space.settings import EFFORT_S, find_electrodes
from rtdetect.sources.recording import Recording
from rtdetect.training.cursor.fitted_decoder import Fitted, steering_shares
from rtdetect.training.cursor.scores import sharpness
from rtdetect.training.cursor.tangent_space.examples import (
    Examples,
    FeatureTrace,
    examples,
    feature_trace,
    rest_spans,
    usable,
)
from rtdetect.training.cursor.tangent_space.learner import Learner, tailored, teachable
from rtdetect.training.cursor.trials import FOLDS, Calibration, check_usable, folds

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


def learnt(model: Model, learner: Learner, scores: Floats, start_scores: Floats, labels: Ints) -> Fitted:
    """A personal model's part from the `learner` that went on from `model`.

    `scores` are of trials that it had not seen, and `start_scores` of the same trials without any calibration.
    """
    weights, trust = learner.fit()
    learner.forget_oldest()
    meta: dict[str, Any] = {field: model.meta[field] for field in _RUNNING_FIELDS}
    meta["decision"] = {**meta["decision"], "sharpness": sharpness(scores, labels)}
    after, before = (float(np.mean((s.argmax(axis=1) == labels) & usable(s))) for s in (scores, start_scores))
    meta["calibration"] = {
        "accuracy_without": round(before, 4),
        "gain": round(after - before, 4),
        "own_share": round(trust.usual, 2),
        "own_share_on_another_signal": round(trust.cautious, 2),
    }
    meta |= {"started_from": model.name, "training_files": model.meta.get("training_files", [])}
    return Fitted(meta, weights.arrays | learner.lessons.arrays)


def uncalibrated_scores(model: Model, rows: Floats) -> Floats:
    """For rows of the pipeline's features, by the weights that the model had before any calibration."""
    start = stored_lessons(model).start
    return linear_scores(np.ascontiguousarray(rows[:, : start.shape[1] - 1]), start)


def taught(model: Model, rows: Examples, means: Sequence[Floats | None], trials: Flags) -> Learner:
    """It has had the flagged trials and the rests beside them, in their order. `means` has each trial's covariance."""
    learner = Learner(model)
    learner.forget(rows.trials)
    for trial in np.flatnonzero(trials & usable(rows.trials)).tolist():
        for rest in rows.rests[(rows.rest_trials == trial) & usable(rows.rests)]:
            learner.add_effort(rest, trying=False)
        learner.add_trial(rows.trials[trial], rows.labels[trial], means[trial])
        if len(rows.rests) and usable(rows.efforts)[trial]:  # effort alone would teach that everything is effort
            learner.add_effort(rows.efforts[trial], trying=True)
    return learner


def _scores(rows: Floats, weights: Floats) -> Floats:
    """By one set of weights, whatever the rows' strangeness."""
    return rows[:, :-1] @ weights[:, :-1].T + weights[:, -1]


class AlignedCandidate:
    """Each fold chooses for itself how far to trust its trials, so the cross-validated accuracy is that of new ones."""

    name = "imagery"

    def __init__(
        self,
        data: Calibration,
        names: Sequence[str],
        start: Model,
        tracer: Callable[[Recording, Model], FeatureTrace] = feature_trace,
    ) -> None:
        self._data, self._model = data, teachable(tailored(start, names, data.directions, data.length))
        self._traces = [tracer(recording, self._model) for recording in data.recordings]
        electrodes = self._model.meta["channels"]
        features = np.vstack([trace.features for trace in self._traces])
        if not usable(features).any():
            raise InputError(f"no usable signal in {listed(electrodes)}; check the electrodes and --unit")
        unused = features[usable(features)][:, [feature_columns(electrodes, [name])[0] for name in electrodes]] == 0
        # They stay in the model: on a day when they work, the pretrained weights need them.
        self._bad = [name for name, share in zip(electrodes, unused.mean(axis=0), strict=True) if share > _MOST_BAD]
        self._rows = examples(data, self._traces, self._model)
        check_usable(data, usable(self._rows.trials))
        self._settings, self._rates, _ = stored_parts(self._model)
        self._fold = folds(data.labels)
        self._fold_weights = [self._taught(self._fold != k).fit()[0].usual for k in range(FOLDS)]

    def validate(self) -> Floats:
        return self._held_out(self._rows.trials)

    def fit(self) -> Fitted:
        learner, rows = self._taught(np.full(len(self._fold), True)), self._rows
        fitted = learnt(
            self._model, learner, self.validate(), uncalibrated_scores(self._model, rows.trials), rows.labels
        )
        thresholds, continuous = self._steering()
        decision = fitted.meta["decision"] | {"thresholds": thresholds}
        meta = fitted.meta | {"decision": decision, "continuous": continuous, "course": self._time_course()}
        warnings = (f"little was learnt of {listed(self._bad)}: bad for much of the time",) if self._bad else ()
        return Fitted(meta, fitted.arrays, warnings)

    def _taught(self, trials: Flags) -> Learner:
        means = [self._traces[trial.recording].mean_covariance for trial in self._data.trials]
        return taught(self._model, self._rows, means, trials)

    def _held_out(self, rows: Floats) -> Floats:
        """Scores for a row from each trial, by the weights that never saw that trial."""
        scores = np.array([_scores(rows, weights[:-1]) for weights in self._fold_weights])
        return scores[self._fold, np.arange(len(rows))]

    def _steering(self) -> tuple[dict[str, float], dict[str, float | None]]:
        """The starting thresholds, raised if the person's evidence is strong enough to afford it, and how they do."""
        data, directions = self._data, len(self._data.directions)
        beliefs = [
            [
                Evidence(self._settings, self._rates, directions).update(_scores(t.features, weights))[0]
                for t in self._traces
            ]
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
            spans = [(self._traces[trial.recording][:2], data.cue(trial) + end) for trial in data.trials]
            means = [self._settings.mean(*trace, last - EPOCH_S, last) for trace, last in spans]
            missing = np.full(self._rows.trials.shape[1], np.nan)
            scores = self._held_out(np.array([missing if row is None else row for row in means]))
            right = (scores.argmax(axis=1) == data.labels)[usable(scores)]
            accuracies.append(round(float(right.mean()), 4) if len(right) else None)
        return accuracies
