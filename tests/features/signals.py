import numpy as np
from scipy import signal


def eeg_like(samples, channels, seed=0):
    """Red noise with a resonance, about 30 µV."""
    noise = np.random.default_rng(seed).normal(size=(channels, samples))
    return (signal.lfilter([6], [1, -0.95], noise) + signal.lfilter([1], [1, -1.88, 0.94], noise[:, ::-1])).T.copy()


def drive(ring, update, samples):
    """Feed all samples, and return the row of the results that belongs to the last hop."""
    for first, hops in ring.feed(samples):
        update(first, hops)
    return hops - 1
