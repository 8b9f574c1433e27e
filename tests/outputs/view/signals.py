"""Signals with known content, and a stand-in for a model, for the tests of the view and the report."""

import numpy as np

from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.signal import Header
from rtdetect.engine.model import Model

RATE = 256
MARKUP = '<img src=x onerror="window.ran=1"></script><b>'


def header_of(labels=TEN_TWENTY, rate=RATE, name="amplifier", unit="uV"):
    return Header(name, rate, tuple(labels), (unit,) * len(labels))


def described(task="seizure", **meta):
    """A model that can be named but not run."""
    texts = {
        "name": "stand-in",
        "summary": "A stand-in.",
        "training_data": "",
        "limits": "It is no model.",
        "terms": "",
    }
    return Model({**texts, "task": task, **meta}, {})


def noise(seconds, channels=19, rate=RATE, seed=0):
    return np.random.default_rng(seed).normal(0, 10, (round(seconds * rate), channels))


def sine(hertz, seconds, amplitude=50.0, rate=RATE):
    return amplitude * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)
