"""Score each channel alone, then pool the scores.

The scorer does not know which channel it looks at, nor what the others do. So it cannot learn a patient's
or an amplifier's topography, and a missing electrode changes no other channel's score.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtdetect.arrays import Floats, Ints
from rtdetect.classifiers.classifier import checked
from rtdetect.condition.montage import LONGITUDINAL
from rtdetect.jit import kernel
from rtdetect.lanes import LANES, exp, fill, load, maximum, minimum, store, total, where, zeros

POOLED = ("soft_highest", "highest", "top_three", "mean", "best_neighbours", "share_high", "mean_postictal")
FEATURE_LIMIT = 5.0
"""Standardised features are held within this, so that a signal unlike any in training cannot score wildly."""

_UNITS_AT_ONCE = 4
_SITES = [set(pair.split("-")) for pair in LONGITUDINAL]
_NEIGHBOURS = np.array([(i, j) for j in range(len(_SITES)) for i in range(j) if _SITES[i] & _SITES[j]], dtype=np.int64)
_ABSENT = -1e3


class ChannelScorer:
    """A network with one hidden layer of rectifiers, and two outputs a channel: ictal and postictal log odds.

    Its arrays are `mean` and `scale` (features,), `weights` (features, units), `bias` (units,), `readout`
    (units, 2) and `intercept` (2,).
    """

    def __init__(self, arrays: Mapping[str, NDArray[Any]], features: int) -> None:
        self.arrays = dict(arrays)
        self._mean = checked(arrays, "mean", features)
        self._gain = 1 / np.maximum(checked(arrays, "scale", features), 1e-9)
        weights = checked(arrays, "weights", features, None)
        units = weights.shape[1]
        spare = -units % _UNITS_AT_ONCE
        blocks = np.pad(weights, ((0, 0), (0, spare))).reshape(features, -1, _UNITS_AT_ONCE)
        self._weights = np.ascontiguousarray(blocks.swapaxes(0, 1))
        self._bias = np.pad(checked(arrays, "bias", units), (0, spare))
        self._readout = np.pad(checked(arrays, "readout", units, 2), ((0, spare), (0, 0)))
        self._intercept = checked(arrays, "intercept", 2)
        self._standard = zeros(features, LANES)

    def apply(self, table: Floats, age: Floats, window: int, shared: Floats) -> tuple[Floats, Floats, Ints]:
        """For rows of a `Frontend`'s results: the classifier's input, the channels' scores and the usable count.

        The input is `POOLED` and then `shared`. The scores have shape (rows, 2, LANES), and are far below any
        real one for a channel that is not usable.
        """
        rows = len(table)
        scores = np.empty((rows, 2, LANES))
        pooled = np.empty((rows, len(POOLED) + shared.shape[1]))
        usable = np.empty(rows, dtype=np.int64)
        _score(
            table, self._mean, self._gain, self._weights, self._bias, self._readout, self._intercept,
            self._standard, scores,
        )  # fmt: skip
        _pool(scores, age, window, _NEIGHBOURS, shared, pooled, usable)
        return pooled, scores, usable


@kernel
def _score(
    table: Floats, mean: Floats, gain: Floats, weights: Floats, bias: Floats, readout: Floats, intercept: Floats,
    standard: Floats, scores: Floats,
) -> None:  # fmt: skip
    for h in range(len(table)):
        for f in range(len(mean)):
            value = (load(table, (h, f, 0)) - mean[f]) * gain[f]
            store(standard, (f, 0), maximum(minimum(value, FEATURE_LIMIT), -FEATURE_LIMIT))
        ictal, postictal = fill(intercept[0]), fill(intercept[1])
        for block in range(len(weights)):
            u = block * _UNITS_AT_ONCE
            a, b, c, d = fill(bias[u]), fill(bias[u + 1]), fill(bias[u + 2]), fill(bias[u + 3])
            for f in range(len(mean)):
                value = load(standard, (f, 0))
                a += value * weights[block, f, 0]
                b += value * weights[block, f, 1]
                c += value * weights[block, f, 2]
                d += value * weights[block, f, 3]
            a, b, c, d = maximum(a, 0.0), maximum(b, 0.0), maximum(c, 0.0), maximum(d, 0.0)
            ictal += a * readout[u, 0] + b * readout[u + 1, 0] + c * readout[u + 2, 0] + d * readout[u + 3, 0]
            postictal += a * readout[u, 1] + b * readout[u + 1, 1] + c * readout[u + 2, 1] + d * readout[u + 3, 1]
        store(scores, (h, 0, 0), ictal)
        store(scores, (h, 1, 0), postictal)


@kernel
def _pool(
    scores: Floats, age: Floats, window: int, neighbours: Ints, shared: Floats, out: Floats, usable: Ints
) -> None:
    for h in range(len(scores)):
        present = load(age, (h, 0)) >= window
        count = max(total(present), 1.0)
        usable[h] = int(total(present))
        ictal = where(present, load(scores, (h, 0, 0)), _ABSENT)
        store(scores, (h, 0, 0), ictal)
        mean = total(ictal * present) / count
        first = second = third = pair = mean
        for c in range(LANES):
            value = scores[h, 0, c]
            third = max(third, min(second, value))
            second = max(second, min(first, value))
            first = max(first, value)
        for i in range(len(neighbours)):
            pair = max(pair, min(scores[h, 0, neighbours[i, 0]], scores[h, 0, neighbours[i, 1]]))
        out[h, 0] = first + np.log(max(total(exp(ictal - first) * present), 1.0) / count)
        out[h, 1] = first
        out[h, 2] = (first + second + third) / 3
        out[h, 3] = mean
        out[h, 4] = pair
        out[h, 5] = total(present / (1.0 + exp(-ictal))) / count
        out[h, 6] = total(load(scores, (h, 1, 0)) * present) / count
        for i in range(shared.shape[1]):
            out[h, 7 + i] = shared[h, i]
