"""What training needs from each kind of decoder."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats, Ints
from rtdetect.classifiers.classifier import Classifier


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
