"""A fitted classifier as plain arrays, evaluated without scikit-learn.

Every form has `mean` and `scale` (features,), and `calibration` (classes + 1, classes). Beside them:

- a network (ELM, MLP, LDA, linear SVM): for each hidden layer i `weights{i}` (inputs, units), `bias{i}`
  and `activation{i}`; then `readout` (classes, inputs) and `intercept`
- an RBF SVM: `centres` (vectors, features) and `gamma`, then `readout` and `intercept`
- k-NN: `points` (points, features), their `labels`, and `neighbours`
- a forest: `roots`, `nodes` (nodes, 3), `thresholds` and `shares` (nodes, classes)
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats
from rtdetect.classifiers import kernels
from rtdetect.kernels.jit import Step
from rtdetect.kernels.lanes import LANES, padded, zeros
from rtdetect.kernels.ring import BATCH


class _Layer(NamedTuple):
    weights: Floats
    bias: Floats
    activation: int
    gamma: float
    out: Floats


def checked(arrays: Mapping[str, NDArray[Any]], name: str, *shape: int | None, dtype: Any = np.float64) -> Any:
    """A stored array in the type that kernels take. None in `shape` allows any length but 0."""
    array = arrays[name]
    fits = array.ndim == len(shape) and all(want in (None, have) for want, have in zip(shape, array.shape, strict=True))
    if not fits or not array.size or (dtype is np.int64 and array.dtype.kind != "i"):
        raise ValueError(f"its array {name!r} has shape {array.shape} and type {array.dtype}, which do not fit")
    return np.array(array, dtype=dtype, order="C")


class Classifier:
    """Checks its arrays, so that no kernel can read out of bounds. It has work space: use one a thread."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.arrays = dict(arrays)
        self._mean = checked(arrays, "mean", None)
        self.features = len(self._mean)
        self._scale = checked(arrays, "scale", self.features)
        self.classes = checked(arrays, "calibration", None, None).shape[1]
        self._calibration = checked(arrays, "calibration", self.classes + 1, self.classes)
        if self._scale.min() <= 0:
            raise ValueError("a feature's scale is not above 0")
        self._standard = zeros(BATCH, padded(self.features))
        self._layers: list[_Layer] = []
        if "roots" in arrays:
            self._last, self._constants = self._forest()
        elif "points" in arrays:
            self._last, self._constants = self._neighbours()
        else:
            self._last, self._constants = self._network()

    @classmethod
    def unpack(cls, arrays: Mapping[str, NDArray[Any]], prefix: str, features: int, classes: int) -> Self:
        """The reverse of `pack`, for a classifier that must have these sizes."""
        start = f"{prefix}."
        self = cls({name.removeprefix(start): array for name, array in arrays.items() if name.startswith(start)})
        if (self.features, self.classes) != (features, classes):
            raise ValueError(f"its classifier does not have {features} features and {classes} classes")
        return self

    def pack(self, prefix: str) -> dict[str, NDArray[Any]]:
        """The arrays, named for a model file."""
        return {f"{prefix}.{name}": array for name, array in self.arrays.items()}

    def scores(self, features: Floats) -> Floats:
        """Shape (rows, classes), from (rows, features); the highest is the class that scikit-learn predicts."""
        if features.ndim != 2 or features.shape[1] != self.features:
            raise ValueError(f"features must have shape (rows, {self.features}), not {features.shape}")
        scores = np.empty((len(features), self.classes))
        for first in range(0, len(features), BATCH):
            rows = np.ascontiguousarray(features[first : first + BATCH], dtype=np.float64)
            for step in self._scoring(rows, scores[first : first + BATCH]):
                step(len(rows))
        return scores

    def probabilities(self, features: Floats) -> Floats:
        """Shape (rows, classes). They are as good as the calibration; see `fitting.calibrate`."""
        scores = self.scores(features)
        probabilities = np.empty_like(scores)
        kernels.softmax(scores, self._calibration, probabilities, len(scores))
        return probabilities

    def steps(self, features: Floats) -> tuple[list[Step], Floats]:
        """The same for an array of `BATCH` rows that is filled again and again. Each step takes the rows in use."""
        scores, probabilities = np.zeros((2, BATCH, self.classes))
        last = partial(kernels.softmax, scores, self._calibration, probabilities)
        return [*self._scoring(features, scores), last], probabilities

    def _scoring(self, features: Floats, scores: Floats) -> list[Step]:
        values = self._standard
        steps = [partial(kernels.standardise, features, self._mean, self._scale, values)]
        for layer in self._layers:
            steps.append(partial(kernels.layer, values, *layer))
            values = layer.out
        return [*steps, partial(self._last, values, *self._constants, scores)]

    def _add_layer(self, weights: Floats, bias: Floats, activation: int, gamma: float = 0.0) -> None:
        inputs, units = weights.shape
        blocks, wide_bias = zeros(padded(units) // LANES, inputs, LANES), zeros(padded(units))
        blocks[:] = np.pad(weights, ((0, 0), (0, padded(units) - units))).reshape(inputs, -1, LANES).swapaxes(0, 1)
        wide_bias[:units] = bias
        self._layers.append(_Layer(blocks, wide_bias, activation, gamma, zeros(BATCH, padded(units))))

    def _network(self) -> tuple[Any, tuple[Any, ...]]:
        inputs = self.features
        if "centres" in self.arrays:
            centres, gamma = checked(self.arrays, "centres", None, inputs), checked(self.arrays, "gamma", 1)[0]
            self._add_layer(2 * gamma * centres.T, -gamma * (centres**2).sum(axis=1), kernels.GAUSSIAN, gamma)
            inputs = len(centres)
        while f"weights{(i := len(self._layers))}" in self.arrays:
            weights = checked(self.arrays, f"weights{i}", inputs, None)
            inputs = weights.shape[1]
            activation = int(checked(self.arrays, f"activation{i}", 1, dtype=np.int64)[0])
            if activation not in (kernels.RELU, kernels.SIGMOID):
                raise ValueError(f"layer {i} has an unknown activation")
            self._add_layer(weights, checked(self.arrays, f"bias{i}", inputs), activation)
        readout = zeros(self.classes, padded(inputs))
        readout[:, :inputs] = checked(self.arrays, "readout", self.classes, inputs)
        return kernels.read_out, (readout, checked(self.arrays, "intercept", self.classes))

    def _neighbours(self) -> tuple[Any, tuple[Any, ...]]:
        points = checked(self.arrays, "points", None, self.features)
        labels = checked(self.arrays, "labels", len(points), dtype=np.int64)
        neighbours = int(checked(self.arrays, "neighbours", 1, dtype=np.int64)[0])
        if not (0 < neighbours <= len(points) and labels.min() >= 0 and labels.max() < self.classes):
            raise ValueError("its neighbours or their labels are out of range")
        self._add_layer(2 * points.T, -(points**2).sum(axis=1), kernels.IDENTITY)
        return kernels.vote_of_nearest, (labels, neighbours)

    def _forest(self) -> tuple[Any, tuple[Any, ...]]:
        nodes = checked(self.arrays, "nodes", None, 3, dtype=np.int64)
        roots = checked(self.arrays, "roots", None, dtype=np.int64)
        shares = checked(self.arrays, "shares", len(nodes), self.classes)
        splits = np.flatnonzero(nodes[:, 0] >= 0)
        children = nodes[splits, 1:]
        downwards = (children > splits[:, None]).all() and (children < len(nodes)).all()
        inside = roots.min() >= 0 and roots.max() < len(nodes) and nodes[:, 0].max() < self.features
        if not (downwards and inside and shares.min() >= 0):
            raise ValueError("its trees are not trees")
        return kernels.vote_of_trees, (roots, nodes, checked(self.arrays, "thresholds", len(nodes)), shares)
