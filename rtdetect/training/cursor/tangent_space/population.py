"""Fitting an aligned model to many people, so that it needs no calibration."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from sklearn.linear_model import Ridge
from sklearn.svm import LinearSVC

from rtdetect.base.arrays import Floats, Ints
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.engine.model import Model
from rtdetect.pipelines.cursor.tangent_space.evidence import EvidenceSettings
from rtdetect.pipelines.cursor.tangent_space.features import feature_columns, feature_count
from rtdetect.pipelines.cursor.tangent_space.pipeline import BANDS, NAME
from rtdetect.pipelines.cursor.tangent_space.settings import AlignedSettings
from rtdetect.training.cursor.tangent_space.examples import Examples, usable

SVM_COST = 300.0
"""For all rows together, so that more people or more caps do not loosen the penalty."""

_EFFORT_PENALTY = 2e-3  # for each row


def blank_model(names: Sequence[str], **meta: Any) -> Model:
    """Left and right on these electrodes, with weights of zero. It computes the features to fit to."""
    texts = dict.fromkeys(("name", "summary", "training_data", "limits", "terms"), "")
    described: Mapping[str, Any] = {
        **texts,
        "task": "cursor",
        "pipeline": NAME,
        "classifier": "linear-svm",
        "classes": ["left", "right"],
        "cues": {},
        "other_markers": [],
        "channels": list(names),
        "features": asdict(AlignedSettings()),
        "steering": asdict(EvidenceSettings()),
        "decision": {"thresholds": dict.fromkeys(SENSITIVITIES, 1.0), "sharpness": 1.0},
        "scores": {},
    }
    return Model({**described, **meta}, {"weights": np.zeros((3, feature_count(len(names)) + 1))})


def mirror_columns(names: Sequence[str]) -> Ints:
    """The order of features that swaps the two sides of the head. Every electrode's counterpart must be there."""
    swapped = [re.sub(r"\d+$", lambda n: str(int(n[0]) + (1 if int(n[0]) % 2 else -1)), name) for name in names]
    return feature_columns(names, swapped)


def fit_directions(trials: Floats, labels: Ints, names: Sequence[str]) -> Floats:
    """Weights for left and right, from one band's features, on the scale of a least-squares fit to ±1.

    Each example is also used mirrored, so that neither side is favoured.
    """
    labels, trials = labels[usable(trials)], trials[usable(trials)]
    rows = np.vstack([trials, trials[:, mirror_columns(names)]])
    signs = np.concatenate([2 * labels - 1, 1 - 2 * labels])
    svm = LinearSVC(C=SVM_COST / len(rows), fit_intercept=False, dual=False).fit(rows, signs)
    scores = rows @ svm.coef_[0]
    return np.outer([-1, 1], svm.coef_[0] * (scores @ signs) / (scores @ scores))


def fit_population(parts: Sequence[Examples], names: Sequence[str]) -> Floats:
    """Weights for left, right and effort, from the broad band."""
    mirror = mirror_columns(names)
    labels, *rows_of_each, _ = zip(*parts, strict=True)
    trials, efforts, rests = (np.vstack([rows[:, : len(mirror)] for rows in each]) for each in rows_of_each)
    directions = np.pad(fit_directions(trials, np.concatenate(labels), names), ((0, 0), (0, 1)))
    efforts, rests = efforts[usable(efforts)], rests[usable(rests)]
    rows = np.vstack([efforts, rests, efforts[:, mirror], rests[:, mirror]])
    signs = np.tile(np.repeat([1.0, -1.0], [len(efforts), len(rests)]), 2)
    ridge = Ridge(_EFFORT_PENALTY * len(rows)).fit(rows, signs)
    return np.vstack([directions, np.append(ridge.coef_, ridge.intercept_)])


def fit_bands(parts: Sequence[Examples], names: Sequence[str]) -> Floats:
    """What a calibration starts from in the narrow bands: `Lessons.band_start`."""
    labels, trials = np.concatenate([part.labels for part in parts]), np.vstack([part.trials for part in parts])
    bands = np.hsplit(trials[usable(trials), :-1], 1 + len(BANDS))[1:]
    return np.hstack([fit_directions(band, labels[usable(trials)], names) for band in bands])
