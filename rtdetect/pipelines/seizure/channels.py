"""Score each channel with one network that all share, then pool the scores.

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
from rtdetect.kernels.lanes import LANES, load, store, zeros
from rtdetect.kernels.vectors import exp, maximum, minimum, total, where
from rtdetect.pipelines.seizure.layout import ADJACENT, PAIRS

OUTPUTS = ("ictal", "postictal", "preictal")
POOLED = ("soft_highest", "highest", "top_three", "mean", "best_neighbours", "mean_postictal", "mean_preictal")
FEATURE_LIMIT = 5.0
"""Standardised features are held within this, so that a signal unlike any in training cannot score wildly."""

_FORMAT_1_SHARPNESS = 6.0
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
    """Two layers of rectifiers, and `OUTPUTS`, each about 1 for its state and -1 otherwise.

    Its arrays are `mean` and `scale` (features,), and the first layer's `weights` (features, units) and `bias`. The
    second layer has a part for each member of an ensemble, which sees that member's run of the first layer's units:
    through `own` (members, inputs, units) for the channel itself, and through `context` for their mean over the usable
    channels, with `second_bias` (members, units). A model of format 1 has no second layer. `readout` (units of both
    layers + 1, 3) has the intercept last. `offsets` (18,) is added to each pair's ictal score but not to their mean.
    `sharpness` is that of their soft maximum.
    """

    def __init__(self, arrays: Mapping[str, NDArray[Any]], features: int) -> None:
        self.arrays = dict(arrays)
        self._mean = checked(arrays, "mean", features)
        self._gain = 1 / np.maximum(checked(arrays, "scale", features), 1e-9)
        weights = checked(arrays, "weights", features, None, dtype=np.float32)
        first = weights.shape[1]
        self._weights, self._bias = np.ascontiguousarray(weights.T), checked(arrays, "bias", first)
        self._own: Any = np.zeros((0, 0, 0), np.float32)
        self._context = self._own
        self._second_bias = np.zeros((0, 0))
        if "own" in arrays:
            own = checked(arrays, "own", None, None, None, dtype=np.float32)
            if own.shape[0] * own.shape[1] != first:
                raise ValueError("its scorer's layers do not fit each other")
            self._own = np.ascontiguousarray(own.swapaxes(1, 2))
            self._context = checked(arrays, "context", *own.shape, dtype=np.float32)
            self._second_bias = checked(arrays, "second_bias", own.shape[0], own.shape[2])
        self.units = first + self._second_bias.size
        self._readout = checked(arrays, "readout", self.units + 1, len(OUTPUTS))
        offsets = np.pad(checked(arrays, "offsets", PAIRS), (0, LANES - PAIRS))
        self._sharpness = checked(arrays, "sharpness", 1)[0] if "sharpness" in arrays else _FORMAT_1_SHARPNESS
        if not self._sharpness > 0:
            raise ValueError("its scorer's sharpness is not above 0")
        self._by_precision: dict[Any, tuple[Any, Floats, Floats]] = {
            np.dtype(own): (offsets.astype(own), zeros(features, LANES, dtype=own), zeros(self.units, LANES, dtype=own))
            for own in (np.float32, np.float64)
        }
        self._biases = np.zeros(self._second_bias.shape[1])

    def apply(self, table: Floats, usable: Floats, shared: Floats) -> Scored:
        """Score as many rows of a `Frontend`'s results as `table` has."""
        rows = len(table)
        inputs = np.empty((rows, len(POOLED) + shared.shape[1]))
        scored = Scored(inputs, np.empty((rows, LANES), table.dtype), np.empty(rows, dtype=np.int64))
        _score(
            table, usable, shared, self._mean, self._gain, self._weights, self._bias, self._own, self._context,
            self._second_bias, self._readout, self._sharpness, _NEIGHBOURS,
            *self._by_precision[table.dtype], self._biases, *scored,
        )  # fmt: skip
        return scored


@kernel
def _score(
    table: Floats, usable: Floats, shared: Floats, mean: Floats, gain: Floats, weights: Floats, bias: Floats,
    own: Floats, context: Floats, second_bias: Floats, readout: Floats, sharpness: float, neighbours: Ints,
    offsets: Floats, standard: Floats, hidden: Floats, biases: Floats, inputs: Floats, channels: Floats,
    counts: Ints,
) -> None:  # fmt: skip
    members, units, width = own.shape
    for h in range(len(table)):
        present = load(usable, (h, 0))
        counts[h] = round(total(present))
        share = present / max(counts[h], 1)
        for i in range(len(mean)):
            value = (load(table, (h, i, 0)) - mean[i]) * gain[i]
            store(standard, (i, 0), maximum(minimum(value, FEATURE_LIMIT), -FEATURE_LIMIT))
        _layer(standard, 0, weights, bias, hidden, 0)
        for member in range(members):
            for j in range(units):
                biases[j] = second_bias[member, j]
            for i in range(width):
                average = total(load(hidden, (member * width + i, 0)) * share)
                for j in range(units):
                    biases[j] += average * context[member, i, j]
            _layer(hidden, member * width, own[member], biases, hidden, len(weights) + member * units)
        ictal, after, before = readout[-1, 0], readout[-1, 1], readout[-1, 2]
        for i in range(len(hidden)):
            value = load(hidden, (i, 0))
            ictal += value * readout[i, 0]
            after += value * readout[i, 1]
            before += value * readout[i, 2]
        store(channels, (h, 0), where(present, ictal + load(offsets, (0,)), _ABSENT))
        inputs[h, 3], inputs[h, 5], inputs[h, 6] = total(ictal * share), total(after * share), total(before * share)
    _pool(usable, neighbours, sharpness, shared, inputs, channels, counts)


@kernel
def _layer(x: Floats, start: int, weights: Floats, bias: Floats, out: Floats, at: int) -> None:
    """Rectifiers on the rows of `x` from `start`, into the rows of `out` from `at`. Four units share each load."""
    units, inputs = weights.shape
    for u in range(0, units, 4):
        v, w, z = min(u + 1, units - 1), min(u + 2, units - 1), min(u + 3, units - 1)
        a, b, c, d = bias[u], bias[v], bias[w], bias[z]
        for i in range(inputs):
            value = load(x, (start + i, 0))
            a += value * weights[u, i]
            b += value * weights[v, i]
            c += value * weights[w, i]
            d += value * weights[z, i]
        store(out, (at + z, 0), maximum(d, 0.0))
        store(out, (at + w, 0), maximum(c, 0.0))
        store(out, (at + v, 0), maximum(b, 0.0))
        store(out, (at + u, 0), maximum(a, 0.0))


@kernel
def _pool(
    usable: Floats, neighbours: Ints, sharpness: float, shared: Floats, inputs: Floats, channels: Floats, counts: Ints
) -> None:
    for h in range(len(inputs)):
        first = second = third = pair = inputs[h, 3]  # none of them counts as below the mean
        for c in range(PAIRS):
            third = max(third, min(second, channels[h, c]))
            second = max(second, min(first, channels[h, c]))
            first = max(first, channels[h, c])
        for i in range(len(neighbours)):
            pair = max(pair, min(channels[h, neighbours[i, 0]], channels[h, neighbours[i, 1]]))
        weight = total(exp(sharpness * (load(channels, (h, 0)) - first)) * load(usable, (h, 0)))
        inputs[h, 0] = first + np.log(max(weight, 1.0) / max(counts[h], 1)) / sharpness
        inputs[h, 1] = first
        inputs[h, 2] = (first + second + third) / 3
        inputs[h, 4] = pair
        for i in range(shared.shape[1]):
            inputs[h, len(POOLED) + i] = shared[h, i]
