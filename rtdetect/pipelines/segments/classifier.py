"""The fitted part of a segment model: class references if its features use any, quantiles, and the classifier."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rtdetect.analysis import Spectrum
from rtdetect.base.arrays import Floats
from rtdetect.classifiers.classifier import Classifier, checked
from rtdetect.features.bands import TINY
from rtdetect.pipelines.segments.features import FeatureSet
from rtdetect.pipelines.segments.frontend import SegmentSettings


@dataclass(frozen=True, eq=False)
class Judge:
    """The classifier sees each feature's rank among the training `quantiles`, so that no outlier sways it.

    Ranks are averaged over a window's parts.
    """

    features: FeatureSet
    references: Sequence[Spectrum]
    quantiles: Floats
    classifier: Classifier

    @classmethod
    def unpack(cls, arrays: Mapping[str, NDArray[Any]], settings: SegmentSettings, classes: int) -> Self:
        """The reverse of `pack`. Raises ValueError or KeyError if the arrays do not fit the settings."""
        features = settings.feature_set()
        frequencies = features.frequencies(settings.length)
        references = [
            Spectrum(frequencies, checked(arrays, f"reference.{method}", len(frequencies), classes))
            for method in features.reference_methods
        ]
        if any(reference.density.min() < 0 for reference in references):
            raise ValueError("a reference spectrum is negative")
        width = features.width(classes)
        quantiles = checked(arrays, "quantiles", None, width)
        if len(quantiles) < 2 or (np.diff(quantiles, axis=0) < 0).any():
            raise ValueError("its quantiles do not rise")
        return cls(features, references, quantiles, Classifier.unpack(arrays, "classifier", width, classes))

    def pack(self) -> dict[str, NDArray[Any]]:
        named = zip(self.features.reference_methods, self.references, strict=True)
        references = {f"reference.{method}": reference.density for method, reference in named}
        return {"quantiles": self.quantiles} | references | self.classifier.pack("classifier")

    def inputs(self, measures: Floats) -> Floats:
        """What the classifier takes, from rows of `FeatureSet.measure`."""
        return ranks(self.features.finish(measures, self.references), self.quantiles)

    def probabilities(self, measures: Floats) -> Floats:
        """Shape (rows, classes), from rows of `FeatureSet.measure`."""
        return self.classifier.probabilities(self.inputs(measures))


def ranks(values: Floats, quantiles: Floats) -> Floats:
    """Where `values` (rows, parts, features) lie among their feature's quantiles, from 0 to 1, as a mean over parts."""
    result = np.zeros_like(values)
    for low, high in pairwise(quantiles):
        result += np.clip((values - low) / np.maximum(high - low, TINY), 0.0, 1.0)
    return result.mean(axis=1) / (len(quantiles) - 1)
