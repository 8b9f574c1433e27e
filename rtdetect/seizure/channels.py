"""Score each channel with one ELM that all share, then pool the scores.

The scorer is not told which channel it looks at, beyond how near the eyes it is. So it cannot learn a
patient's or an amplifier's topography, and a missing electrode costs little.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtdetect.arrays import Floats, Ints
from rtdetect.classifiers.classifier import checked
from rtdetect.jit import kernel
from rtdetect.lanes import LANES, exp, fill, load, maximum, minimum, store, total, where, zeros
from rtdetect.seizure.layout import ADJACENT, PAIRS

OUTPUTS = ("ictal", "postictal", "preictal")
POOLED = ("soft_highest", "highest", "top_three", "mean", "best_neighbours", "mean_postictal", "mean_preictal")
FEATURE_LIMIT = 5.0
"""Standardised features are held within this, so that a signal unlike any in training cannot score wildly."""

_SHARPNESS = 6.0  # of the soft maximum, for scores that run from about -1 to 1
_UNITS_AT_ONCE = 6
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
    (units + 1, 3) with the intercept last, and `offsets` (18,), added to each pair's ictal score.
    """

    def __init__(self, arrays: Mapping[str, NDArray[Any]], features: int) -> None:
        self.arrays = dict(arrays)
        self._mean = checked(arrays, "mean", features)
        self._gain = 1 / np.maximum(checked(arrays, "scale", features), 1e-9)
        weights = checked(arrays, "weights", features, None)
        units = weights.shape[1]
        spare = ((0, -units % _UNITS_AT_ONCE), (0, 0))
        readout = checked(arrays, "readout", units + 1, len(OUTPUTS))
        by_unit = np.pad(np.column_stack([weights.T, checked(arrays, "bias", units), readout[:-1]]), spare)
        self._units = np.ascontiguousarray(by_unit.reshape(-1, _UNITS_AT_ONCE, by_unit.shape[1]).swapaxes(1, 2))
        self._intercepts = zeros(len(OUTPUTS), LANES)
        self._intercepts += readout[-1, :, None]
        self._intercepts[0, :PAIRS] += checked(arrays, "offsets", PAIRS)
        self._work = zeros(features + len(OUTPUTS), LANES)

    def apply(self, table: Floats, usable: Floats, shared: Floats) -> Scored:
        """Score as many rows of a `Frontend`'s results as `table` has."""
        rows = len(table)
        scored = Scored(
            np.empty((rows, len(POOLED) + shared.shape[1])), np.empty((rows, LANES)), np.empty(rows, dtype=np.int64)
        )
        _score(table, usable, self._mean, self._gain, self._units, self._intercepts, self._work, *scored)
        _pool(usable, _NEIGHBOURS, shared, *scored)
        return scored


@kernel
def _score(
    table: Floats, usable: Floats, mean: Floats, gain: Floats, units: Floats, intercepts: Floats, work: Floats,
    inputs: Floats, channels: Floats, counts: Ints,
) -> None:  # fmt: skip
    """`units` has shape (blocks, features + 4, 6): each unit's weights, its bias and its three output weights."""
    n = len(mean)
    for h in range(len(table)):
        for i in range(n):
            value = (load(table, (h, i, 0)) - mean[i]) * gain[i]
            store(work, (i, 0), maximum(minimum(value, FEATURE_LIMIT), -FEATURE_LIMIT))
        for k in range(len(OUTPUTS)):
            store(work, (n + k, 0), load(intercepts, (k, 0)))
        for u in range(len(units)):
            a, b, c = fill(units[u, n, 0]), fill(units[u, n, 1]), fill(units[u, n, 2])
            d, e, f = fill(units[u, n, 3]), fill(units[u, n, 4]), fill(units[u, n, 5])
            for i in range(n):
                value = load(work, (i, 0))
                a += value * units[u, i, 0]
                b += value * units[u, i, 1]
                c += value * units[u, i, 2]
                d += value * units[u, i, 3]
                e += value * units[u, i, 4]
                f += value * units[u, i, 5]
            a, b, c = maximum(a, 0.0), maximum(b, 0.0), maximum(c, 0.0)
            d, e, f = maximum(d, 0.0), maximum(e, 0.0), maximum(f, 0.0)
            for k in range(len(OUTPUTS)):
                i = n + 1 + k
                some = a * units[u, i, 0] + b * units[u, i, 1] + c * units[u, i, 2]
                rest = d * units[u, i, 3] + e * units[u, i, 4] + f * units[u, i, 5]
                store(work, (n + k, 0), load(work, (n + k, 0)) + some + rest)
        ictal, after, before = load(work, (n, 0)), load(work, (n + 1, 0)), load(work, (n + 2, 0))
        present = load(usable, (h, 0))
        counts[h] = int(total(present))
        store(channels, (h, 0), where(present, ictal, _ABSENT))
        inputs[h, 3] = total(ictal * present) / max(counts[h], 1)
        inputs[h, 5] = total(after * present) / max(counts[h], 1)
        inputs[h, 6] = total(before * present) / max(counts[h], 1)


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
