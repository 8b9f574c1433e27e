"""Small labelled sets, made on the spot."""

import numpy as np
from scipy.signal import lfilter

from rtdetect.training.segments.train import Segment

RATE = 128.0


def eeg(state, seconds, seed, channels=1, rate=RATE):
    """Coloured noise; for `ictal` with a large rhythm whose frequency differs from seed to seed."""
    random = np.random.default_rng([seed, state == "ictal"])
    count = round(seconds * rate)
    x = lfilter([1.0], [1.0, -0.8], random.normal(0, 10, (count, channels)), axis=0)
    if state == "ictal":
        phase = 2 * np.pi * (3 + seed * 0.37 % 3) * np.arange(count) / rate + random.normal(0, 0.1, count).cumsum()
        x += 120 * np.sin(phase)[:, None]
    return x


def segments(count=6, seconds=5.0, channels=1):
    labels = ("C3", "C4", "Cz")[:channels]
    return [
        Segment(f"{state}{seed}", state, RATE, labels, eeg(state, seconds, seed, channels))
        for state in ("interictal", "ictal")
        for seed in range(count)
    ]


def write_folder(root, names=("interictal", "ictal"), count=6):
    for name, state in zip(names, ("interictal", "ictal"), strict=True):
        (root / name).mkdir(parents=True)
        for seed in range(count):
            np.savetxt(root / name / f"{seed}.txt", eeg(state, 5.0, seed), fmt="%.2f")
    return root
