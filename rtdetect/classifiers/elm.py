"""The extreme learning machine, as a scikit-learn classifier."""

from inspect import get_annotations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from rtdetect.base.arguments import check_type, input_errors, real_array
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError

_ACTIVATIONS = {"sigmoid": special.expit, "relu": lambda x: np.maximum(x, 0)}
_ROWS_AT_ONCE = 8192


class ELMClassifier(ClassifierMixin, BaseEstimator):
    """One hidden layer with random input weights, and output weights by ridge regression on ±1 targets.

    Parameters
    ----------
    n_hidden
        Hidden units in each machine.
    alpha
        The ridge penalty, per unit of total sample weight.
    activation
        `sigmoid` or `relu`.
    gain
        The standard deviation of a hidden unit's input, for standardised features.
    n_estimators
        Machines to fit apart and average. The result is still one hidden layer.
    random_state
        Seeds the input weights.
    """

    def __init__(
        self,
        n_hidden: int = 100,
        alpha: float = 1e-4,
        activation: str = "sigmoid",
        gain: float = 1.0,
        n_estimators: int = 1,
        random_state: Any = None,
    ) -> None:
        self.n_hidden = n_hidden
        self.alpha = alpha
        self.activation = activation
        self.gain = gain
        self.n_estimators = n_estimators
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the output weights. Memory does not grow with samples × hidden units.

        Parameters
        ----------
        X
            Features, shape (samples, features). Standardise them first.
        y
            The class of each sample.
        sample_weight
            How much each sample counts.

        Returns
        -------
        ELMClassifier
            Itself.
        """
        for name, kind in get_annotations(ELMClassifier.__init__).items():
            if name != "return":
                check_type(name, getattr(self, name), kind)
        if self.activation not in _ACTIVATIONS:
            raise InputError(f"activation must be one of {', '.join(_ACTIVATIONS)}, not {self.activation!r}")
        if self.n_hidden < 1 or self.n_estimators < 1 or not (0 < self.alpha < np.inf and 0 <= self.gain < np.inf):
            raise InputError("n_hidden, n_estimators, alpha and gain must be finite and above 0")
        with input_errors():
            features, labels = validate_data(self, X, y, dtype=[np.float64, np.float32])
            check_classification_targets(labels)
            random = check_random_state(self.random_state)
        self.classes_, indices = np.unique(labels, return_inverse=True)
        weights = _shares(sample_weight, len(features))
        targets = np.where(indices[:, None] == np.arange(len(self.classes_)), 1.0, -1.0)
        units = self.n_hidden * self.n_estimators
        self.input_weights_ = random.normal(0, self.gain / np.sqrt(features.shape[1]), (features.shape[1], units))
        self.input_bias_ = random.normal(0, self.gain, units)
        machines = [
            self._solve(features, targets, weights, slice(first, first + self.n_hidden))
            for first in range(0, units, self.n_hidden)
        ]
        self.coef_ = np.vstack([machine[:-1] for machine in machines]) / self.n_estimators
        self.intercept_ = np.mean([machine[-1] for machine in machines], axis=0)
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """Score each class.

        Parameters
        ----------
        X
            Features, shape (samples, features).

        Returns
        -------
        ndarray
            Shape (samples, classes), or (samples,) in favour of the second of two classes.
        """
        outputs = self._outputs(X)
        return outputs[:, 1] if len(self.classes_) == 2 else outputs

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Classify.

        Parameters
        ----------
        X
            Features, shape (samples, features).

        Returns
        -------
        ndarray
            The class of each sample.
        """
        best = self._outputs(X).argmax(axis=1)
        return self.classes_[best]

    def _hidden(self, features: Floats, units: slice) -> Floats:
        return _ACTIVATIONS[self.activation](features @ self.input_weights_[:, units] + self.input_bias_[units])

    def _outputs(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        with input_errors():
            features = validate_data(self, X, dtype=[np.float64, np.float32], reset=False)
        parts = [
            self._hidden(features[first : first + _ROWS_AT_ONCE], slice(None)) @ self.coef_
            for first in range(0, len(features), _ROWS_AT_ONCE)
        ]
        return np.vstack(parts) + self.intercept_

    def _solve(self, features: Floats, targets: Floats, weights: Floats, units: slice) -> Floats:
        """One machine's output weights, with the unpenalised intercept as the last row."""
        gram = np.diag(np.append(np.full(self.n_hidden, float(self.alpha)), 0.0))
        moments = np.zeros((self.n_hidden + 1, targets.shape[1]))
        for first in range(0, len(features), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            root = np.sqrt(weights[rows, None])
            design = np.hstack([self._hidden(features[rows], units) * root, root])
            gram += design.T @ design
            moments += design.T @ (targets[rows] * root)
        return linalg.lu_solve(linalg.lu_factor(gram), moments)


def _shares(sample_weight: ArrayLike | None, count: int) -> Floats:
    weights = np.ones(count) if sample_weight is None else real_array(sample_weight, "sample_weight")
    if weights.shape != (count,):
        raise InputError(f"sample_weight must have shape ({count},), not {weights.shape}")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.sum() > 0):
        raise InputError("sample weights must be finite, not negative and not all zero")
    return weights / weights.sum()
