"""The class-reference features of the nine-estimator study, as a scikit-learn transformer."""

from collections.abc import Mapping
from inspect import signature
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from rtdetect.analysis.descriptors import WITHOUT_DRIFT, against_references
from rtdetect.analysis.spectra import Spectrum, spectrum
from rtdetect.base.arguments import check_type, input_errors
from rtdetect.base.arrays import Floats
from rtdetect.features.bands import Band

_SIGNALS_AT_ONCE = 240


class ClassReferenceFeatures(TransformerMixin, BaseEstimator):
    """Describes each signal's spectrum against the reference of every class.

    A class's reference is the spectrum of the sample-wise mean of its training signals. In a `Pipeline` it is
    therefore fitted on the training folds alone, and `transform` never sees a label.

    Input has shape (signals, samples), in µV. Output has shape (signals, 3 + 4 × classes); see
    `get_feature_names_out`, and `describe` for the units.

    Parameters
    ----------
    rate
        Samples a second.
    method
        One of `ESTIMATORS`.
    band
        The frequencies to describe, in Hz.
    settings
        Further arguments of `spectrum`, such as `{"order": 20}`.
    """

    def __init__(
        self,
        rate: float,
        method: str = "welch",
        band: Band = WITHOUT_DRIFT,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.rate = rate
        self.method = method
        self.band = band
        self.settings = settings

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn each class's reference.

        Parameters
        ----------
        X
            Shape (signals, samples), in µV.
        y
            The class of each signal.

        Returns
        -------
        ClassReferenceFeatures
            Itself, with `classes_`, `frequencies_` (bins,) and `references_` (classes, bins).
        """
        check_type("band", self.band, Band)
        check_type("settings", self.settings, Mapping[str, Any] | None)
        with input_errors():
            signals, labels = validate_data(self, X, y, dtype=np.float64)
            check_classification_targets(labels)
            signature(spectrum).bind(signals, self.rate, self.method, **(self.settings or {}))
        self.classes_ = np.unique(labels)
        means = np.array([signals[labels == label].mean(axis=0) for label in self.classes_])
        self.frequencies_, densities = self._spectrum(means)
        self.references_ = densities.T
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Describe signals against every reference.

        Parameters
        ----------
        X
            Shape (signals, samples), in µV.

        Returns
        -------
        ndarray
            Shape (signals, 3 + 4 × classes).
        """
        check_is_fitted(self)
        with input_errors():
            signals = validate_data(self, X, dtype=np.float64, reset=False)
        parts = [
            against_references(self._spectrum(signals[first : first + _SIGNALS_AT_ONCE]), self.references_, self.band)
            for first in range(0, len(signals), _SIGNALS_AT_ONCE)
        ]
        return np.hstack(parts).T

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the features.

        Parameters
        ----------
        input_features
            Ignored.

        Returns
        -------
        ndarray
            A name for each column that `transform` gives.
        """
        check_is_fitted(self)
        relative = ("energy", "entropy", "bandwidth", "max_deviation")
        names = [f"{name}_vs_{label}" for label in self.classes_ for name in relative]
        return np.array(["flatness", "variance", "thd", *names], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _spectrum(self, signals: Floats) -> Spectrum:
        return spectrum(signals.T, self.rate, self.method, **(self.settings or {}))
