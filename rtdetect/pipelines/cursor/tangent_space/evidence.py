"""Free steering: evidence for rest and for each direction, accumulated by a hidden Markov model."""

from dataclasses import astuple, dataclass

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.kernels.jit import kernel
from rtdetect.pipelines.cursor.tangent_space.settings import AlignedSettings

_WARM_UP_S = 2.0  # until the noise of the scores is known
_NOISE_MEMORY_S = 30.0
_REST_PRIOR_S = 4.0
_EFFORT_WEIGHT = 0.2  # of a hop of rest, in the resting level; above 0, so that a shift cannot pass for effort for ever
_FARTHEST = 6.0  # standard deviations of the noise

# Entries of the state.
_SEEN, _RUN, _DIRECTION_NOISE, _EFFORT_NOISE, _REST_LEVEL, _REST_WEIGHT = range(6)


@dataclass(frozen=True)
class EvidenceSettings:
    """All are rates, for each second.

    `direction` and `effort` are the log odds that a score of one standard deviation of its noise adds, and `doubt`
    is taken off. `begins` and `ends` say how often an effort is expected to begin at rest, and to end.
    """

    direction: float = 1.3
    effort: float = 1.9
    doubt: float = 0.2
    begins: float = 0.4
    ends: float = 0.4

    def __post_init__(self) -> None:
        if not (all(0 <= rate <= 50 for rate in astuple(self)) and 0 < self.begins <= 1 and 0 < self.ends <= 1):
            raise ValueError(f"the steering settings are out of range: {self}")


class Evidence:
    """Scores are measured against their own noise, and effort against the level at which the person rests.

    So one threshold serves every person, cap and set of weights.
    """

    def __init__(self, settings: AlignedSettings, rates: EvidenceSettings, directions: int) -> None:
        self._rates = np.array(astuple(rates), dtype=np.float64) * settings.hop_s
        self._spans = np.array([_WARM_UP_S, _NOISE_MEMORY_S, settings.memory]) / settings.hop_s
        self._state = np.zeros(_REST_WEIGHT + 1)
        self._state[_REST_WEIGHT] = _REST_PRIOR_S / settings.hop_s
        self._earlier = np.zeros((settings.overlap, directions + 1))
        self._belief = np.zeros(directions)

    def reset(self) -> None:
        """The signal has broken off: begin again from rest."""
        self._state[_RUN] = 0.0
        self._belief.fill(0.0)

    def update(self, scores: Floats) -> tuple[Floats, Floats]:
        """Each direction's probability, and the log odds that each hop adds to it whether or not the user rests.

        Both have shape (hops, directions), and are NaN where the scores are. `scores` has a column for each
        direction and a last one for effort.
        """
        belief, support = np.full((2, len(scores), len(self._belief)), np.nan)
        _accumulate(scores, self._rates, self._spans, self._state, self._earlier, self._belief, belief, support)
        return belief, support


def linear_scores(features: Floats, weights: Floats) -> Floats:
    """Shape (rows, scores). A row's result does not depend on the other rows, as with BLAS it may."""
    scores = np.empty((len(features), len(weights)))
    _weigh(features, weights, scores)
    return scores


@kernel
def _weigh(features: Floats, weights: Floats, scores: Floats) -> None:
    for row in range(len(features)):
        for k in range(len(weights)):
            total = weights[k, -1]
            for f in range(features.shape[1]):
                total += features[row, f] * weights[k, f]
            scores[row, k] = total


@kernel
def _accumulate(
    scores: Floats, rates: Floats, spans: Floats, state: Floats, earlier: Floats, belief: Floats,
    beliefs: Floats, support: Floats,
) -> None:  # fmt: skip
    direction_gain, effort_gain, doubt, begins, ends = rates
    warm_up, noise_memory, rest_memory = spans
    count = len(belief)
    for h in range(len(scores)):
        if np.isnan(scores[h, count]):
            state[_RUN] = 0.0
            belief.fill(0.0)
            continue
        _track_noise(scores[h], noise_memory, state, earlier)
        effort = scores[h, count] - state[_REST_LEVEL]
        resting = 1.0 - belief.sum()
        for k in range(count):
            support[h, k] = 0.0
        if state[_SEEN] >= warm_up:
            common = effort_gain * _standard(effort, state[_EFFORT_NOISE]) - doubt
            for k in range(count):
                support[h, k] = direction_gain * _standard(scores[h, k], state[_DIRECTION_NOISE])
                belief[k] = (belief[k] * (1 - ends) + resting * begins / count) * np.exp(common + support[h, k])
            total = belief.sum() + resting * (1 - begins) + (1 - resting) * ends
            for k in range(count):
                belief[k] /= total
        for k in range(count):
            beliefs[h, k] = belief[k]
        weight = 1 - (1 - _EFFORT_WEIGHT) * belief.sum()
        state[_REST_WEIGHT] = min(state[_REST_WEIGHT] + weight, rest_memory)
        state[_REST_LEVEL] += weight * effort / state[_REST_WEIGHT]


@kernel
def _track_noise(scores: Floats, memory: float, state: Floats, earlier: Floats) -> None:
    """From the change since the last window that shares no sample with this one; a held effort adds nothing to it."""
    row, count = int(state[_RUN]) % len(earlier), len(scores) - 1
    if state[_RUN] >= len(earlier):
        state[_SEEN] += 1.0
        share, change = 1 / min(state[_SEEN], memory), 0.0
        for k in range(count):
            change += (scores[k] - earlier[row, k]) ** 2 / count
        state[_DIRECTION_NOISE] += share * (change / 2 - state[_DIRECTION_NOISE])
        state[_EFFORT_NOISE] += share * ((scores[count] - earlier[row, count]) ** 2 / 2 - state[_EFFORT_NOISE])
    for k in range(len(scores)):
        earlier[row, k] = scores[k]
    state[_RUN] += 1.0


@kernel
def _standard(score: float, variance: float) -> float:
    return max(min(score / np.sqrt(variance + 1e-18), _FARTHEST), -_FARTHEST)
