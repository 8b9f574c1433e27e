"""What training needs from each kind of decoder."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats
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


def sharpened(classifier: Classifier, factor: float) -> Classifier:
    """A copy whose probabilities are the softmax of its scores times `factor`."""
    return Classifier({**classifier.arrays, "calibration": factor * np.eye(classifier.classes + 1, classifier.classes)})
