import numpy as np
import pytest
from scipy.special import expit, log_expit, logsumexp

from rtdetect.training.seizure import network
from rtdetect.training.seizure.thresholds import Trace, choose_thresholds

SHAPES = {"weights": (5, 4), "bias": (4,), "own": (4, 3), "context": (4, 3), "second_bias": (3,)}


def loss(net, x, usable, states):
    losses = []
    for window, good, state in zip(x, usable, states, strict=True):
        first = np.maximum(window[good] @ net["weights"] + net["bias"], 0)
        second = np.maximum(first @ net["own"] + first.mean(axis=0) @ net["context"] + net["second_bias"], 0)
        ictal, *others = (second @ net["readout"] + net["intercept"]).T
        pooled = logsumexp(network._SHARPNESS * ictal, b=1 / good.sum()) / network._SHARPNESS
        signs = np.where([state == 3, state == 1], 1, -1)
        rest = -log_expit(-pooled) - network._OTHER_WEIGHTS @ log_expit(signs * np.mean(others, axis=1))
        losses.append((1 - expit(pooled) ** 0.75) / 0.75 if state == 2 else rest)
    return np.mean(losses)


def test_the_gradients_are_those_of_the_loss():
    random = np.random.default_rng(0)
    net = {name: random.normal(0, 0.5, shape) for name, shape in (SHAPES | {"readout": (3, 3), "intercept": 3}).items()}
    batch = random.normal(size=(8, 18, 5)), random.random((8, 18)) < 0.7, np.arange(8) % 4
    for name, gradient in network._gradients(net, *batch, 0.75).items():
        step = 1e-6 * random.normal(size=gradient.shape)
        change = (loss(net | {name: net[name] + step}, *batch) - loss(net | {name: net[name] - step}, *batch)) / 2
        assert (gradient * step).sum() == pytest.approx(change, rel=1e-4), name


def test_each_threshold_allows_its_rate_of_false_alarms():
    peaks = expit(np.linspace(-2, 2, 400))
    hours = [Trace(np.append(np.zeros(899), peak), 1.0) for peak in peaks]  # 100 hours in all
    thresholds = choose_thresholds(hours, (1.0, 2.0, 3.0))
    assert [(peaks > value).sum() / 100 for value in thresholds.values()] == pytest.approx([1, 2, 3], abs=0.08)


@pytest.mark.parametrize("evidence", [0.0, 0.99])
def test_a_few_minutes_justify_neither_a_low_threshold_nor_a_high_one(evidence):
    thresholds = choose_thresholds([Trace(np.full(600, evidence), 1.0)], (0.2, 0.7, 2.0))
    assert thresholds["low"] > thresholds["default"] > thresholds["high"] and abs(thresholds["default"] - 0.5) < 0.05
