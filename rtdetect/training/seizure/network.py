"""Train one member of the channel scorer, by gradient descent on the soft maximum of its channels' scores.

A label says that a window is ictal, not in which channels, and many windows of a labelled seizure show nothing on the
scalp. So the loss is taken after pooling, and it is bounded for ictal windows: one that cannot be told from background
is given up, rather than teaching the network that background is ictal.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from rtdetect.base.arrays import Flags, Ints
from rtdetect.pipelines.seizure.decision import ICTAL, POSTICTAL, PREICTAL
from rtdetect.pipelines.seizure.layout import PAIRS
from rtdetect.pipelines.seizure.scorer import FEATURE_LIMIT, OUTPUTS, ChannelScorer
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import Pool, Sample
from rtdetect.training.seizure.windows import Records, features_of

Arrays = dict[str, NDArray[Any]]

_BATCH = 128
_RATE, _DECAY, _WARM_UP = 0.01, 0.8, 0.1
_SHARPNESS = 0.3  # of the soft maximum, in log odds
SCORE_ODDS = 5.0  # the log odds that a stored scorer calls 1
_OTHER_WEIGHTS = np.array([0.1, 1.0], np.float32)  # of the postictal and the preictal output's loss
_CANDIDATES = 30  # windows looked at for hard negatives, for each step


class Scaling(NamedTuple):
    """The standardisation of the features."""

    mean: NDArray[np.float32]
    scale: NDArray[np.float32]

    def apply(self, records: Records) -> NDArray[np.float32]:
        x = features_of(records)
        x -= self.mean
        x *= 1 / self.scale
        return x.clip(-FEATURE_LIMIT, FEATURE_LIMIT, out=x)


class Change(NamedTuple):
    """The column of `background.change`, if there is one, and the log odds that each unit of it adds."""

    column: int | None
    weight: float


def change_of(settings: FeatureSettings, recipe: SeizureRecipe) -> Change:
    return Change(settings.inputs.index("background.change") if settings.departures else None, recipe.change_weight)


def scaling_of(sample: Sample) -> Scaling:
    some = sample.records[:: max(len(sample.records) // 4000, 1)]
    values = features_of(some)[some["usable"]].astype(np.float64)
    scale = np.maximum(values.std(axis=0), 1e-2)
    return Scaling(values.mean(axis=0).astype(np.float32), scale.astype(np.float32))


def train_member(pool: Pool, scaling: Scaling, recipe: SeizureRecipe, random: Generator) -> Arrays:
    """Adam with weight decay. Twice on the way, seizure-free windows that look suspect are drawn more often."""
    features, (first, second) = len(scaling.mean), recipe.units
    shapes = {
        **{"weights": (features, first), "bias": (first,)},
        **{"own": (first, second), "context": (first, second), "second_bias": (second,)},
        **{"readout": (second, len(OUTPUTS)), "intercept": (len(OUTPUTS),)},
    }
    net = {name: (random.uniform(-1, 1, shape) / shape[0] ** 0.5).astype(np.float32) for name, shape in shapes.items()}
    moments = {name: np.zeros((2, *shape), np.float32) for name, shape in shapes.items()}
    steps = int(np.clip(len(pool.rows) // 20, recipe.steps // 3, recipe.steps))
    batches = random.permutation(pool.pick(steps * _BATCH, random)).reshape(steps, _BATCH)
    for step in range(steps):
        if recipe.mining and step in (steps // 3, 2 * steps // 3):
            _mine(batches[step:], net, pool, scaling, _CANDIDATES * steps, recipe.mining, random)
        records = pool.read(batches[step], random)
        x = scaling.apply(records)
        x += recipe.noise * random.standard_normal((_BATCH, 1, features), dtype=np.float32)
        gradients = _gradients(net, x, records["usable"], pool.windows.state[batches[step]], recipe.doubt)
        done = (step + 1) / steps
        rate = _RATE * min(done / _WARM_UP, (1 + float(np.cos(np.pi * (done - _WARM_UP) / (1 - _WARM_UP)))) / 2)
        for name, gradient in gradients.items():
            mean, square = moments[name]
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient**2 - square)
            unbiased = mean / (1 - 0.9 ** (step + 1)) / (np.sqrt(square / (1 - 0.999 ** (step + 1))) + 1e-8)
            net[name] -= rate * (unbiased + _DECAY * net[name])
    return net


def as_scorer(members: Sequence[Arrays], scaling: Scaling, states: Ints, change: Change) -> ChannelScorer:
    """The members' mean. The output of a state that is not among `states` is exactly 0.

    Each member gains a unit in its first layer, which only passes the `change` on to the ictal score.
    """
    joined = {name: np.stack([net[name] for net in members]) for name in members[0]}
    for name, axis in (("weights", 2), ("bias", 1), ("own", 1), ("context", 1)):
        joined[name] = np.insert(joined[name], 0, 0.0, axis)
    first = np.zeros((*joined["bias"].shape, len(OUTPUTS)))
    if change.column is not None:
        mean, scale = scaling.mean[change.column], scaling.scale[change.column]
        joined["weights"][:, change.column, 0], joined["bias"][:, 0] = 1.0, FEATURE_LIMIT
        first[:, 0, 0] = change.weight * scale
        joined["intercept"][:, 0] += change.weight * (mean - FEATURE_LIMIT * scale)
    weights = np.hstack(list(joined["weights"]))
    readout = np.vstack([*first, *joined["readout"], joined["intercept"].sum(axis=0)]) / (len(members) * SCORE_ODDS)
    arrays = {
        "mean": scaling.mean,
        "scale": scaling.scale,
        "weights": weights,
        "bias": joined["bias"].ravel(),
        **{name: joined[name] for name in ("own", "context", "second_bias")},
        "readout": readout * np.isin([ICTAL, POSTICTAL, PREICTAL], states),
        "offsets": np.zeros(PAIRS),
        "sharpness": np.array([_SHARPNESS * SCORE_ODDS]),
    }
    return ChannelScorer(arrays, len(weights))


class _Pass(NamedTuple):
    """`first`, `second` and `scores` have a row for each channel of each window."""

    first: NDArray[np.float32]
    context: NDArray[np.float32]
    second: NDArray[np.float32]
    scores: NDArray[np.float32]
    share: NDArray[np.float32]
    attention: NDArray[np.float32]
    pooled: NDArray[np.float32]


def _forward(net: Arrays, x: NDArray[np.float32], usable: Flags) -> _Pass:
    count = len(x)
    share = (usable / usable.sum(axis=1, keepdims=True)).astype(np.float32)
    first = x.reshape(count * PAIRS, -1) @ net["weights"]
    first += net["bias"]
    np.maximum(first, 0, out=first)
    context = (share[:, None] @ first.reshape(count, PAIRS, -1))[:, 0]
    second = (first @ net["own"]).reshape(count, PAIRS, -1) + (context @ net["context"] + net["second_bias"])[:, None]
    second = np.maximum(second, 0, out=second).reshape(count * PAIRS, -1)
    scores = (second @ net["readout"] + net["intercept"]).reshape(count, PAIRS, -1)
    attention = share * np.exp((_SHARPNESS * scores[:, :, 0]).clip(-60, 60))
    summed = attention.sum(axis=1)
    return _Pass(first, context, second, scores, share, attention / summed[:, None], np.log(summed) / _SHARPNESS)


def _gradients(net: Arrays, x: NDArray[np.float32], usable: Flags, states: Ints, doubt: float) -> Arrays:
    """Of the mean loss: (1 - p^doubt) / doubt for an ictal window, and the cross-entropy for all else."""
    done, count, ictal = _forward(net, x, usable), len(x), states == ICTAL
    p = expit(done.pooled)
    others = expit((done.share[:, None] @ done.scores[:, :, 1:])[:, 0]) - (states[:, None] == [POSTICTAL, PREICTAL])
    at_scores = np.empty_like(done.scores)
    at_scores[:, :, 0] = np.where(ictal, (p - 1) * p**doubt, p)[:, None] * done.attention
    at_scores[:, :, 1:] = (others * _OTHER_WEIGHTS * ~ictal[:, None])[:, None] * done.share[:, :, None]
    at_scores = at_scores.reshape(count * PAIRS, -1)
    at_scores /= count
    at_second = at_scores @ net["readout"].T
    at_second *= done.second > 0
    at_context = at_second.reshape(count, PAIRS, -1).sum(axis=1)
    at_first = at_second @ net["own"].T
    at_first += (done.share[:, :, None] * (at_context @ net["context"].T)[:, None]).reshape(at_first.shape)
    at_first *= done.first > 0
    return {
        "weights": x.reshape(count * PAIRS, -1).T @ at_first,
        "bias": at_first.sum(axis=0),
        "own": done.first.T @ at_second,
        "context": done.context.T @ at_context,
        "second_bias": at_context.sum(axis=0),
        "readout": done.second.T @ at_scores,
        "intercept": at_scores.sum(axis=0),
    }


def _mine(
    batches: Ints, net: Arrays, pool: Pool, scaling: Scaling, count: int, share: float, random: Generator
) -> None:
    """Replace a `share` of the seizure-free rows of `batches` with ones drawn for their probability of being ictal."""
    candidates = pool.pick(count, random, ~pool.ictal)
    parts = (pool.read(rows, random) for rows in np.array_split(candidates, count // _BATCH))
    pooled = np.concatenate([_forward(net, scaling.apply(part), part["usable"]).pooled for part in parts])
    suspicion = expit(pooled.astype(np.float64))
    replaced = (pool.windows.state[batches] != ICTAL) & (random.random(batches.shape) < share)
    batches[replaced] = random.choice(candidates, replaced.sum(), p=suspicion / suspicion.sum())
