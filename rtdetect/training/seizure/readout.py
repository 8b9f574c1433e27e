"""The channel scorer's output weights as a regression on its hidden units, which adapting solves again."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rtdetect.base.arrays import Floats
from rtdetect.pipelines.seizure.decision import ICTAL
from rtdetect.pipelines.seizure.layout import PAIRS
from rtdetect.pipelines.seizure.scorer import ChannelScorer
from rtdetect.training.seizure.network import Scaling
from rtdetect.training.seizure.sampling import Sample
from rtdetect.training.seizure.windows import Records, score_records

_CHANNELS_A_WINDOW = 2
_FOCUS = 4.0  # how strongly the draw favours high scores
_MINING = 10.0  # how much more a seizure-free window counts when it looks suspect
_SEIZURES_KEPT = 5.0  # how much more it costs to move a training seizure's score than any other
_RIDGE = 0.01
_ROWS_AT_ONCE = 256


class Sums(NamedTuple):
    """A regression's normal equations, as means over the examples."""

    gram: Floats
    moments: Floats


def normal_equations(sample: Sample, scorer: ChannelScorer, random: Generator, seizure_weight: float = 1.0) -> Sums:
    """For ictal scores of at least 1 in seizures and at most -1 elsewhere.

    A label does not say which channels a seizure is in, so those that `scorer` puts high are drawn most.
    """
    ictal, scored = sample.states == ICTAL, score_records(scorer, sample.records)
    scores = scored.channels[:, :PAIRS]
    shares = np.cumsum(np.exp(_FOCUS * (scores - scores.max(axis=1, keepdims=True))), axis=1)
    marks = (np.arange(_CHANNELS_A_WINDOW) + random.random((len(ictal), 1))) / _CHANNELS_A_WINDOW * shares[:, -1:]
    channels = (shares[:, None, :] <= marks[:, :, None]).sum(axis=2).clip(max=PAIRS - 1)
    weights = np.where(ictal, seizure_weight, 1.0)
    weights[~ictal] += _MINING * np.maximum(scored.inputs[~ictal, 0] + 0.5, 0)
    weights[~ictal] *= (~ictal).sum() / max(weights[~ictal].sum(), 1.0)
    present = np.take_along_axis(scores - scorer.arrays["offsets"], channels, axis=1)
    targets = np.where(ictal[:, None], np.maximum(present, 1.0), np.minimum(present, -1.0))
    gram, moments = np.zeros((scorer.units + 1,) * 2), np.zeros(scorer.units + 1)
    for first in range(0, len(ictal), _ROWS_AT_ONCE):
        part = slice(first, first + _ROWS_AT_ONCE)
        root = np.sqrt(weights[part, None] / channels.size)
        hidden = np.take_along_axis(_hidden(scorer, sample.records[part]), channels[part, :, None], axis=1)
        rows = (np.dstack([hidden, np.ones(hidden.shape[:2])]) * root[:, :, None]).reshape(-1, len(gram))
        gram += rows.T @ rows
        moments += rows.T @ (targets[part] * root).ravel()
    return Sums(gram, moments)


def prior_of(sample: Sample, scorer: ChannelScorer, random: Generator) -> Floats:
    """What it costs to move the output weights: the mean squared change of the training windows' scores."""
    gram = normal_equations(sample, scorer, random, _SEIZURES_KEPT).gram
    return gram + np.diag(np.append(np.full(scorer.units, _RIDGE), 1e-9))  # the intercept is free


def _hidden(scorer: ChannelScorer, records: Records) -> Floats:
    """Shape (rows, 18, units of both layers)."""
    a, usable = scorer.arrays, records["usable"]
    x = Scaling(a["mean"], a["scale"]).apply(records)
    first = np.maximum(x.reshape(-1, x.shape[2]) @ a["weights"] + a["bias"], 0).reshape(len(x), PAIRS, -1)
    layers = [first]
    if "own" in a:
        share = (usable / usable.sum(axis=1, keepdims=True))[:, None]
        inputs = np.split(first, len(a["own"]), axis=2)
        for part, own, context, bias in zip(inputs, a["own"], a["context"], a["second_bias"], strict=True):
            layers.append(np.maximum(part @ own + share @ part @ context + bias, 0))
    return np.dstack(layers)
