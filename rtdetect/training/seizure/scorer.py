"""Fit the channel scorer's output weights.

A label says that a window is ictal, not in which channels. So the fit goes in rounds: each draws channels
from every window, favouring those that the round before scored high, and solves one ridge regression. The
regression's sums are kept by fold, which gives every fold's held-out scorer at no further cost.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import linalg

from rtdetect.base.arrays import Floats, Ints
from rtdetect.pipelines.seizure.channels import FEATURE_LIMIT, ChannelScorer
from rtdetect.pipelines.seizure.decision import ICTAL, POSTICTAL, PREICTAL
from rtdetect.pipelines.seizure.layout import PAIRS
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import Sample
from rtdetect.training.seizure.windows import score_records

Arrays = dict[str, NDArray[Any]]

ROUNDS = 3
_CHANNELS_A_WINDOW = 2
_FOCUS = 4.0  # how strongly the draw favours high scores
_BIAS_SPREAD = 0.3
_HALF_GAIN = np.log(4)  # in log power
_ROWS_AT_ONCE = 2048


class Sums(NamedTuple):
    """A regression's normal equations, summed over `weight` examples."""

    gram: Floats
    moments: Floats
    weight: float


def hidden_layer(sample: Sample, names: list[str], recipe: SeizureRecipe, random: Generator) -> Arrays:
    """Random input weights on partly whitened features, or those that rise and fall together would drown the rest."""
    some = sample.records[:: max(len(sample.records) // 4000, 1)]
    values = some["table"].swapaxes(1, 2)[some["usable"]].astype(np.float64)
    mean, scale = values.mean(axis=0), np.maximum(values.std(axis=0), 1e-3)
    kept = np.array([name.split(".")[0] not in recipe.without for name in names])
    standard = np.clip((values - mean) / scale, -FEATURE_LIMIT, FEATURE_LIMIT)[:, kept]
    covariance = np.cov(standard.T, bias=True)
    variances, axes = np.linalg.eigh(covariance)
    weights = np.zeros((len(names), recipe.units))
    whitening = (axes / np.sqrt(variances + recipe.whitening_floor)) @ axes.T
    weights[kept] = whitening @ random.normal(size=(kept.sum(), recipe.units))
    unit_variances = (weights[kept] * (covariance @ weights[kept])).sum(axis=0)
    return {
        "mean": mean,
        "scale": scale,
        "weights": (weights / np.sqrt(np.maximum(unit_variances, 1e-6))).astype(np.float32),
        "bias": random.normal(0, _BIAS_SPREAD, recipe.units).astype(np.float32),
        "offsets": np.zeros(PAIRS),
    }


def fit_scorers(
    sample: Sample, folds: Ints, layer: Arrays, recipe: SeizureRecipe, random: Generator
) -> tuple[ChannelScorer, list[ChannelScorer], Floats]:
    """The scorer, one without each fold, and the regression's matrix, which adapting to a patient starts from."""
    scorer = None
    for _ in range(ROUNDS):
        sums = normal_equations(sample, folds, layer, scorer, recipe, random)
        gram, moments = _mean_with_ridge(sums, recipe.ridge)
        scorer = with_readout(layer, gram, moments)
    others = [[own for k, own in enumerate(sums) if k != fold] or sums for fold in range(len(sums))]
    assert scorer is not None
    return scorer, [with_readout(layer, *_mean_with_ridge(rest, recipe.ridge)) for rest in others], gram


def with_readout(layer: Arrays, gram: Floats, moments: Floats) -> ChannelScorer:
    return ChannelScorer({**layer, "readout": linalg.lu_solve(linalg.lu_factor(gram), moments)}, len(layer["mean"]))


def normal_equations(
    sample: Sample, folds: Ints, layer: Arrays, previous: ChannelScorer | None, recipe: SeizureRecipe, random: Generator
) -> list[Sums]:
    """One round's sums for each fold."""
    ictal = sample.states == ICTAL
    attention, weights = sample.records["usable"].astype(np.float64), np.ones(len(ictal))
    if previous is not None:
        scored = score_records(previous, sample.records)
        scores = scored.channels[:, :PAIRS]
        attention = np.exp(_FOCUS * (scores - scores.max(axis=1, keepdims=True)))
        weights[~ictal] += recipe.mining * np.maximum(scored.inputs[~ictal, 0] + 0.5, 0)
        weights[~ictal] /= weights[~ictal].mean()
    shares = np.cumsum(attention, axis=1)
    marks = (np.arange(_CHANNELS_A_WINDOW) + random.random((len(ictal), 1))) / _CHANNELS_A_WINDOW * shares[:, -1:]
    channels = (shares[:, None, :] <= marks[:, :, None]).sum(axis=2).clip(max=PAIRS - 1)
    targets = np.where(sample.states[:, None] == [ICTAL, POSTICTAL, PREICTAL], 1.0, -1.0)
    targets[:, (targets < 0).all(axis=0)] = 0.0  # a state that does not occur gets an output that is exactly 0
    size = len(layer["bias"]) + 1
    sums = []
    for fold in range(folds.max() + 1):
        members = np.flatnonzero(folds == fold)
        gram, moments = np.zeros((size, size)), np.zeros((size, targets.shape[1]))
        for first in range(0, len(members), _ROWS_AT_ONCE):
            part = members[first : first + _ROWS_AT_ONCE]
            rows = np.repeat(part, _CHANNELS_A_WINDOW)
            features = sample.records["table"][rows, :, channels[part].ravel()]
            hidden = _hidden(features, layer)
            quieter = features[ictal[rows]]
            quieter[:, 0] -= _HALF_GAIN
            change = _hidden(quieter, layer) - hidden[ictal[rows]]
            root = np.sqrt(weights[rows, None]).astype(np.float32)
            hidden *= root
            gram += hidden.T @ hidden + recipe.steadiness / ictal.mean() * (change.T @ change)
            moments += hidden.T @ (targets[rows].astype(np.float32) * root)
        sums.append(Sums(gram, moments, float(weights[members].sum()) * _CHANNELS_A_WINDOW))
    return sums


def _hidden(features: NDArray[np.float32], layer: Arrays) -> NDArray[np.float32]:
    """The hidden units' outputs, and a last column of ones."""
    standard = np.clip((features - layer["mean"]) / layer["scale"], -FEATURE_LIMIT, FEATURE_LIMIT).astype(np.float32)
    weights = np.pad(layer["weights"], ((0, 0), (0, 1)))
    return np.maximum(standard @ weights + np.append(layer["bias"], np.float32(1)), 0)


def _mean_with_ridge(sums: list[Sums], ridge: float) -> tuple[Floats, Floats]:
    weight = max(sum(own.weight for own in sums), 1.0)
    gram = np.sum([own.gram for own in sums], axis=0) / weight
    penalty = np.append(np.full(len(gram) - 1, ridge), 1e-9)  # the intercept is free
    return gram + np.diag(penalty), np.sum([own.moments for own in sums], axis=0) / weight
