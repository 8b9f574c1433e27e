"""Score each channel with one ELM that all share, then pool the scores.

The scorer is not told which channel it looks at, beyond how near the eyes it is. So it cannot learn a
patient's or an amplifier's topography, and a missing electrode costs little.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats, Ints
from rtdetect.classifiers.classifier import checked
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.lanes import LANES, exp, fill, load, maximum, minimum, padded, store, total, zeros
from rtdetect.pipelines.seizure.layout import ADJACENT, PAIRS

OUTPUTS = ("ictal", "postictal", "preictal")
POOLED = ("soft_highest", "highest", "top_three", "mean", "best_neighbours", "mean_postictal", "mean_preictal")
FEATURE_LIMIT = 5.0
"""Standardised features are held within this, so that a signal unlike any in training cannot score wildly."""

_SHARPNESS = 6.0  # of the soft maximum, for scores that run from about -1 to 1
_NEIGHBOURS = np.ascontiguousarray(np.argwhere(np.triu(ADJACENT)), dtype=np.int64)
_ABSENT = -1e3


class Scored(NamedTuple):
    """`inputs` is what the classifier takes: `POOLED`, then the shared features. `channels` (rows, LANES) holds the
    ictal scores, far below any real one where a channel is not usable. `usable` counts those that are.
    """

    inputs: Floats
    channels: Floats
    usable: Ints


class ChannelScorer:
    """One hidden layer of rectifiers, and `OUTPUTS`, each trained towards 1 for its state and -1 otherwise.

    Its arrays are `mean` and `scale` (features,), `weights` (features, units), `bias` (units,), `readout`
    (units + 1, 3) with the intercept last, and `offsets` (18,), added to each pair's ictal score but not to their mean.
    """

    def __init__(self, arrays: Mapping[str, NDArray[Any]], features: int) -> None:
        self.arrays = dict(arrays)
        self._mean = checked(arrays, "mean", features)
        self._gain = 1 / np.maximum(checked(arrays, "scale", features), 1e-9)
        weights = checked(arrays, "weights", features, None)
        units = weights.shape[1]
        readout = checked(arrays, "readout", units + 1, len(OUTPUTS))
        by_unit = np.column_stack([weights.T, checked(arrays, "bias", units), readout[:-1]])
        self._units = zeros(padded(units) // LANES, by_unit.shape[1], LANES)
        self._units[:] = (
            np.pad(by_unit, ((0, -units % LANES), (0, 0))).reshape(len(self._units), LANES, -1).swapaxes(1, 2)
        )
        self._intercepts = readout[-1]
        self._offsets = checked(arrays, "offsets", PAIRS)
        self._standard = zeros(features, LANES)
        self._sums = zeros(PAIRS, len(OUTPUTS), LANES)

    def apply(self, table: Floats, usable: Floats, shared: Floats) -> Scored:
        """Score as many rows of a `Frontend`'s results as `table` has."""
        rows = len(table)
        scored = Scored(
            np.empty((rows, len(POOLED) + shared.shape[1])), np.empty((rows, LANES)), np.empty(rows, dtype=np.int64)
        )
        _score(
            table, usable, shared, self._mean, self._gain, self._units, self._intercepts, self._offsets,
            _NEIGHBOURS, self._standard, self._sums, *scored,
        )  # fmt: skip
        return scored


@kernel
def _score(
    table: Floats, usable: Floats, shared: Floats, mean: Floats, gain: Floats, units: Floats, intercepts: Floats,
    offsets: Floats, neighbours: Ints, standard: Floats, sums: Floats, inputs: Floats, channels: Floats, counts: Ints,
) -> None:  # fmt: skip
    for h in range(len(table)):
        for i in range(len(mean)):
            value = (load(table, (h, i, 0)) - mean[i]) * gain[i]
            store(standard, (i, 0), maximum(minimum(value, FEATURE_LIMIT), -FEATURE_LIMIT))
        _forward(standard, units, sums)
        store(channels, (h, 0), fill(_ABSENT))
        count, ictal, after, before = 0, 0.0, 0.0, 0.0
        for c in range(PAIRS):
            if usable[h, c]:
                score = intercepts[0] + total(load(sums, (c, 0, 0)))
                channels[h, c] = score + offsets[c]
                count += 1
                ictal += score
                after += intercepts[1] + total(load(sums, (c, 1, 0)))
                before += intercepts[2] + total(load(sums, (c, 2, 0)))
        counts[h] = count
        inputs[h, 3], inputs[h, 5], inputs[h, 6] = ictal / max(count, 1), after / max(count, 1), before / max(count, 1)
    _pool(usable, neighbours, shared, inputs, channels, counts)


@kernel
def _forward(x: Floats, units: Floats, sums: Floats) -> None:
    """Here the lanes are hidden units, and three channels share each load of their weights.

    `units` has shape (blocks, features + 4, LANES): the input weights, the bias and the three output weights.
    """
    n = len(x)
    for channel in range(PAIRS):
        for k in range(len(OUTPUTS)):
            store(sums, (channel, k, 0), fill(0.0))
    for block in range(len(units)):
        for at in range(0, PAIRS, 3):
            a = b = c = load(units, (block, n, 0))
            for i in range(n):
                weights = load(units, (block, i, 0))
                a += weights * x[i, at]
                b += weights * x[i, at + 1]
                c += weights * x[i, at + 2]
            for j, active in enumerate((a, b, c)):
                for k in range(len(OUTPUTS)):
                    share = maximum(active, 0.0) * load(units, (block, n + 1 + k, 0))
                    store(sums, (at + j, k, 0), load(sums, (at + j, k, 0)) + share)


@kernel
def _pool(usable: Floats, neighbours: Ints, shared: Floats, inputs: Floats, channels: Floats, counts: Ints) -> None:
    for h in range(len(inputs)):
        first = second = third = pair = inputs[h, 3]  # none of them counts as below the mean
        for c in range(PAIRS):
            third = max(third, min(second, channels[h, c]))
            second = max(second, min(first, channels[h, c]))
            first = max(first, channels[h, c])
        for i in range(len(neighbours)):
            pair = max(pair, min(channels[h, neighbours[i, 0]], channels[h, neighbours[i, 1]]))
        weight = total(exp(_SHARPNESS * (load(channels, (h, 0)) - first)) * load(usable, (h, 0)))
        inputs[h, 0] = first + np.log(max(weight, 1.0) / max(counts[h], 1)) / _SHARPNESS
        inputs[h, 1] = first
        inputs[h, 2] = (first + second + third) / 3
        inputs[h, 4] = pair
        for i in range(shared.shape[1]):
            inputs[h, len(POOLED) + i] = shared[h, i]
