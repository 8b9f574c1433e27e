"""Classifier arithmetic. A row's result never depends on which other rows come with it, as with BLAS it may."""

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.lanes import LANES, load, store
from rtdetect.kernels.vectors import exp, maximum, total

IDENTITY, RELU, SIGMOID, GAUSSIAN = range(4)
_SMALLEST_SHARE = 0.01  # added to a class's share of the votes before its logarithm


@kernel
def standardise(x: Floats, mean: Floats, scale: Floats, out: Floats, rows: int) -> None:
    for row in range(rows):
        for f in range(len(mean)):
            out[row, f] = (x[row, f] - mean[f]) / scale[f]


@kernel
def layer(x: Floats, weights: Floats, bias: Floats, activation: int, gamma: float, out: Floats, rows: int) -> None:
    """`weights` has shape (units / LANES, inputs, LANES). A Gaussian unit also takes off gamma |x|²."""
    blocks, inputs = weights.shape[:2]
    for block in range(blocks):
        c = block * LANES
        for row in range(rows):
            summed, other = load(bias, (c,)), 0.0  # two sums take turns, so that neither waits for the other
            for f in range(inputs):
                summed, other = other, summed + load(weights, (block, f, 0)) * x[row, f]
            store(out, (row, c), summed + other)
    for row in range(rows):
        square = 0.0
        if activation == GAUSSIAN:
            for f in range(inputs):
                square += gamma * x[row, f] * x[row, f]
        for c in range(0, blocks * LANES, LANES):
            value = load(out, (row, c))
            if activation == RELU:
                value = maximum(value, 0.0)
            elif activation == SIGMOID:
                value = 1.0 / (1.0 + exp(-value))
            elif activation == GAUSSIAN:
                value = exp(value - square)
            store(out, (row, c), value)


@kernel
def read_out(x: Floats, weights: Floats, bias: Floats, out: Floats, rows: int) -> None:
    """`weights` has shape (classes, padded inputs)."""
    for row in range(rows):
        for k in range(len(bias)):
            summed = 0.0
            for c in range(0, weights.shape[1], LANES):
                summed += load(x, (row, c)) * load(weights, (k, c))
            out[row, k] = bias[k] + total(summed)


@kernel
def vote_of_nearest(nearness: Floats, labels: Ints, neighbours: int, out: Floats, rows: int) -> None:
    """The log share of each class among the nearest points. Overwrites `nearness`."""
    for row in range(rows):
        for k in range(out.shape[1]):
            out[row, k] = _SMALLEST_SHARE
        for _ in range(neighbours):
            best = np.argmax(nearness[row, : len(labels)])
            nearness[row, best] = -np.inf
            out[row, labels[best]] += 1.0 / neighbours
        for k in range(out.shape[1]):
            out[row, k] = np.log(out[row, k])


@kernel
def vote_of_trees(
    x: Floats, roots: Ints, nodes: Ints, thresholds: Floats, shares: Floats, out: Floats, rows: int
) -> None:
    """The log mean share of each class. A node is (feature, left, right), and a leaf's feature is -1."""
    for row in range(rows):
        for k in range(out.shape[1]):
            out[row, k] = _SMALLEST_SHARE
        for node in roots:
            while nodes[node, 0] >= 0:
                left = np.float32(x[row, nodes[node, 0]]) <= thresholds[node]  # trees are grown on float32
                node = nodes[node, 1 if left else 2]
            for k in range(out.shape[1]):
                out[row, k] += shares[node, k] / len(roots)
        for k in range(out.shape[1]):
            out[row, k] = np.log(out[row, k])


@kernel
def softmax(scores: Floats, calibration: Floats, out: Floats, rows: int) -> None:
    """`calibration` has shape (classes + 1, classes): a linear map of the scores, then a bias."""
    classes = scores.shape[1]
    for row in range(rows):
        highest, summed = -np.inf, 0.0
        for k in range(classes):
            logit = calibration[classes, k]
            for j in range(classes):
                logit += scores[row, j] * calibration[j, k]
            out[row, k] = logit
            highest = max(highest, logit)
        for k in range(classes):
            out[row, k] = np.exp(out[row, k] - highest)
            summed += out[row, k]
        for k in range(classes):
            out[row, k] /= summed
