"""From a motor-imagery classifier's output to continuous evidence for each direction."""

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.classifiers.classifier import Classifier
from rtdetect.kernels.jit import kernel
from rtdetect.pipelines.imagery.features import ImagerySettings


class Steering:
    """The smoothed probability that the user is imagining, and imagining this direction.

    `gate` has the directions and then rest as its classes. Without one, the user never counts as resting.
    """

    def __init__(self, settings: ImagerySettings, direction: Classifier, gate: Classifier | None) -> None:
        self._direction = direction
        self._gate = gate
        self._share = settings.hop_s / settings.smoothing
        self._evidence = np.zeros(direction.classes)

    def reset(self) -> None:
        self._evidence.fill(0.0)

    def update(self, features: Floats) -> Floats:
        """Shape (hops, directions), NaN where the features are."""
        valid = ~np.isnan(features[:, 0])
        probabilities = np.full((len(features), len(self._evidence)), np.nan)
        probabilities[valid] = self._direction.probabilities(features[valid])
        if self._gate is not None:
            probabilities[valid] *= 1 - self._gate.probabilities(features[valid])[:, -1:]
        _smooth(probabilities, self._share, self._evidence)
        return probabilities


@kernel
def _smooth(probabilities: Floats, share: float, state: Floats) -> None:
    for h in range(len(probabilities)):
        for k in range(len(state)):
            if np.isnan(probabilities[h, k]):
                state[k] = 0.0
            else:
                state[k] += share * (probabilities[h, k] - state[k])
                probabilities[h, k] = state[k]
