"""Moving an aligned model's weights towards one person, a trial at a time.

This is Bayesian linear regression, with the starting weights as the mean of the prior. The prior is narrow, so a few
trials move the weights little and cannot undo what was learnt from other people, while many can change them wholly.
"""

import numpy as np

from rtdetect.base.arrays import Floats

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
