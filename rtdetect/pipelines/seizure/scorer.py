"""Score each channel with one network that all share, then pool the scores.

The scorer is not told which channel it looks at, beyond how near the eyes it is. So it cannot learn a
patient's or an amplifier's topography, and a missing electrode costs little.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats, Ints
from rtdetect.classifiers.classifier import checked
from rtdetect.kernels.jit import Step, inlined, kernel
from rtdetect.kernels.lanes import LANES, aligned, load, store, zeros
from rtdetect.kernels.registers import load_two, register
from rtdetect.kernels.vectors import exp, maximum, minimum, total
from rtdetect.pipelines.seizure.layout import ADJACENT, PAIRS

OUTPUTS = ("ictal", "postictal", "preictal")
POOLED = ("soft_highest", "highest", "top_three", "mean", "best_neighbours", "mean_postictal", "mean_preictal")
FEATURE_LIMIT = 5.0
"""Standardised features are held within this, so that a signal unlike any in training cannot score wildly."""

_FORMAT_1_SHARPNESS = 6.0
_NEIGHBOURS = np.ascontiguousarray(np.argwhere(np.triu(ADJACENT)), dtype=np.int64)
_ABSENT = -1e3
_PANEL = 16  # units whose weights lie together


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
        own = context = np.zeros((0, 1, 1))
        second_bias = np.zeros((0, 1))
        if "own" in arrays:
            own = checked(arrays, "own", None, None, None, dtype=np.float32)
            if own.shape[0] * own.shape[1] != first:
                raise ValueError("its scorer's layers do not fit each other")
            context = checked(arrays, "context", *own.shape, dtype=np.float32)
            second_bias = checked(arrays, "second_bias", own.shape[0], own.shape[2])
        self.units = first + second_bias.size
        readout = checked(arrays, "readout", self.units + 1, len(OUTPUTS)).T
        second = _padded(readout[:, first:-1].reshape(len(OUTPUTS), *second_bias.shape)).reshape(len(OUTPUTS), -1)
        self._layers = (
            *(_in_panels(weights), _padded(checked(arrays, "bias", first))),
            *(_in_panels(own), _in_panels(context), _padded(second_bias)),
            np.hstack([_padded(readout[:, :first]), second]),
        )
        self._intercepts, self._offsets = readout[:, -1].copy(), checked(arrays, "offsets", PAIRS)
        self._sharpness = float(checked(arrays, "sharpness", 1)[0]) if "sharpness" in arrays else _FORMAT_1_SHARPNESS
        if not self._sharpness > 0:
            raise ValueError("its scorer's sharpness is not above 0")

    def apply(self, table: Floats, usable: Floats, shared: Floats) -> Scored:
        """Score as many rows of a `Frontend`'s results as `table` has."""
        step, scored = self.step(table, usable, shared)
        step(len(table))
        return scored

    def step(self, table: Floats, usable: Floats, shared: Floats) -> tuple[Step, Scored]:
        """The same for arrays that are filled again and again: `step(rows)` scores their first rows into the result."""
        rows, units, precision = len(table), self._layers[-1].shape[1], table.dtype
        inputs = np.zeros((rows, len(POOLED) + shared.shape[1]))
        scored = Scored(inputs, np.zeros((rows, LANES), precision), np.zeros(rows, np.int64))
        layers = [aligned(layer, precision) for layer in (self._mean, self._gain, *self._layers)]
        work = zeros(len(self._mean), LANES, dtype=precision), zeros(PAIRS + 1, units, dtype=precision)
        rest: tuple[Any, ...] = *layers, self._intercepts, self._offsets, self._sharpness, _NEIGHBOURS, *work, *scored
        return partial(_score, table, usable, shared, *rest), scored


def _padded(array: Floats) -> Floats:
    """With whole panels of units on its last axis."""
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % _PANEL)])


def _in_panels(weights: Floats) -> Floats:
    """From (..., inputs, units) to (..., panels, inputs, `_PANEL`)."""
    wide = _padded(weights)
    return wide.reshape(*wide.shape[:-1], wide.shape[-1] // _PANEL, _PANEL).swapaxes(-2, -3)


@kernel
def _score(
    table: Floats, usable: Floats, shared: Floats, mean: Floats, gain: Floats, weights: Floats, bias: Floats,
    own: Floats, context: Floats, second_bias: Floats, readout: Floats, intercepts: Floats, offsets: Floats,
    sharpness: float, neighbours: Ints, standard: Floats, hidden: Floats, inputs: Floats, channels: Floats,
    counts: Ints, rows: int,
) -> None:  # fmt: skip
    """`hidden` has a row for each pair, and one for their mean over the usable ones."""
    members, panels, width = own.shape[:3]
    step = 2 * register(table)
    for h in range(rows):
        counts[h] = round(total(load(usable, (h, 0))))
        for i in range(len(mean)):
            value = (load(table, (h, i, 0)) - mean[i]) * gain[i]
            store(standard, (i, 0), maximum(minimum(value, FEATURE_LIMIT), -FEATURE_LIMIT))
        for u in range(0, len(bias), step):
            _layer(standard.T, weights[u // _PANEL], u % _PANEL, load_two(bias, (u,)), usable[h], counts[h], hidden, u)
        for member in range(members):
            seen = hidden[:, member * width : (member + 1) * width]
            for u in range(0, panels * _PANEL, step):
                start = load_two(second_bias, (member, u))
                for i in range(width):
                    start += load_two(context, (member, u // _PANEL, i, u % _PANEL)) * seen[PAIRS, i]
                at = len(bias) + member * panels * _PANEL + u
                _layer(seen, own[member, u // _PANEL], u % _PANEL, start, usable[h], counts[h], hidden, at)
        store(channels, (h, 0), _ABSENT)
        for c in range(PAIRS):
            if usable[h, c]:
                channels[h, c] = _read_out(hidden, c, readout, 0) + intercepts[0] + offsets[c]
        for output, column in enumerate((3, 5, 6)):
            inputs[h, column] = _read_out(hidden, PAIRS, readout, output) + intercepts[output] if counts[h] else 0.0
    _pool(rows, usable, neighbours, sharpness, shared, inputs, channels, counts)


@inlined
def _layer(x: Floats, weights: Floats, u: int, bias: Any, usable: Floats, count: int, out: Floats, at: int) -> None:
    """Two registers of rectifiers on the rows of `x`. Six pairs share each load, which keeps twelve registers busy."""
    summed = 0.0
    for first in range(0, PAIRS, 6):
        a = b = c = d = e = f = bias
        for i in range(len(weights)):
            weight = load_two(weights, (i, u))
            a += weight * x[first, i]
            b += weight * x[first + 1, i]
            c += weight * x[first + 2, i]
            d += weight * x[first + 3, i]
            e += weight * x[first + 4, i]
            f += weight * x[first + 5, i]
        for pair, value in enumerate((a, b, c, d, e, f), first):
            store(out, (pair, at), maximum(value, 0.0))
    for pair in range(PAIRS):
        summed += load_two(out, (pair, at)) * usable[pair]
    store(out, (PAIRS, at), summed / max(count, 1))


@inlined
def _read_out(hidden: Floats, row: int, readout: Floats, output: int) -> float:
    summed = 0.0
    for u in range(0, readout.shape[1], 2 * register(hidden)):
        summed += load_two(hidden, (row, u)) * load_two(readout, (output, u))
    return float(total(summed))


@inlined
def _pool(
    rows: int, usable: Floats, neighbours: Ints, sharpness: float, shared: Floats, inputs: Floats, channels: Floats,
    counts: Ints,
) -> None:  # fmt: skip
    for h in range(rows):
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
