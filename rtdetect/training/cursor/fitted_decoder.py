"""What training needs from each kind of decoder, and the person's model that is made of a fitted one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.text import listed
from rtdetect.classifiers.classifier import Classifier
from rtdetect.engine.model import Model
from rtdetect.training.cursor.scores import SIGNIFICANCE, Score


class Fitted(NamedTuple):
    """A decoder's part of a model, and what the user should be warned of."""

    meta: dict[str, Any]
    arrays: dict[str, NDArray[Any]]
    warnings: tuple[str, ...] = ()


class Candidate(Protocol):
    name: str

    def validate(self) -> Floats:
        """Each trial's scores from a decoder that never saw it, shape (trials, directions); NaN if unusable."""

    def fit(self) -> Fitted:
        """Fit to every trial. Called after `validate`, whose held-out results set the confidences."""


def steering_shares(rest: Floats, effort: Floats, labels: Ints, threshold: float) -> dict[str, float | None]:
    """How free steering does, from the confidence at each hop of rest and each direction's at each hop of effort."""
    moving, as_cued = effort.max(axis=1) >= threshold, effort.argmax(axis=1) == labels
    shares = {"still_at_rest": rest < threshold, "moving_right": moving & as_cued, "moving_wrong": moving & ~as_cued}
    return {name: round(float(flags.mean()), 4) if len(flags) else None for name, flags in shares.items()}


def sharpened(classifier: Classifier, factor: float) -> Classifier:
    """A copy whose probabilities are the softmax of its scores times `factor`."""
    return Classifier({**classifier.arrays, "calibration": factor * np.eye(classifier.classes + 1, classifier.classes)})


DESCRIPTIONS = {
    "imagery": "motor imagery",
    "csp": "motor imagery behind CSP",
    "laplacian": "motor imagery behind a Laplacian",
    "epochs": "effective epochs",
}
_LIMITS = "It fits the person, electrodes and task that it was trained on. Research software, not a medical device."


def personal_model(
    name: str,
    decoder: str,
    fitted: Fitted,
    score: Score,
    *,
    method: str,
    files: Sequence[str],
    cues: Mapping[str, str],
    other_markers: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Model:
    """`score` holds the trials that it was trained on, each decoded by the `method` without having been seen."""
    counts, file_names = Counter(score.asked), [Path(file).name for file in files]
    each = ", ".join(f"{counts[direction]} {direction}" for direction in score.directions)
    origin = f", starting from the model {fitted.meta['started_from']}" if "started_from" in fitted.meta else ""
    unusable = score.decoded.count(None)
    lost = [f"{unusable} of {score.trials} trials have missing or bad signal, and count as wrong"] if unusable else []
    meta: dict[str, Any] = {
        "name": name,
        "task": "cursor",
        "summary": f"Cursor {', '.join(score.directions)}, from {DESCRIPTIONS[decoder]}.",
        "training_data": f"{score.trials} trials ({each}) from {listed(file_names)}{origin}",
        "limits": _LIMITS,
        "terms": f"Those of the recordings that it was trained on{' and of its starting model' if origin else ''}.",
        "classes": list(score.directions),
        "cues": dict(cues),
        "other_markers": list(other_markers),
        "decoder": decoder,
        **fitted.meta,
        "training_files": list(dict.fromkeys([*fitted.meta.get("training_files", ()), *file_names])),
        "warnings": [*warnings, *lost, *fitted.warnings],
        "scores": {
            "method": method,
            **score.as_record(),
            "better_than_chance": score.p_value < SIGNIFICANCE,
            "decoders": {decoder: round(score.accuracy, 4)},
        },
    }
    return Model(meta, fitted.arrays)
