"""Signals with known answers."""

import numpy as np
from scipy.signal import lfilter

AR4 = np.array([1.0, -2.7607, 3.8106, -2.6535, 0.9238])


def noise(*shape, seed=0, size=20.0):
    return np.random.default_rng(seed).normal(0, size, shape)


def autoregressive(count, coefficients=AR4, seed=0):
    """Driven by noise of variance 1."""
    return lfilter([1.0], coefficients, noise(count + 500, seed=seed, size=1.0))[500:]


def tone(count, rate, frequency, amplitude=1.0, phase=0.0):
    return amplitude * np.cos(2 * np.pi * frequency / rate * np.arange(count) + phase)


def triad(seconds, rate, coupled, low=9.0, high=12.0, seed=0):
    """Three tones of amplitude 10 whose phases wander; if `coupled`, the third's is the sum of the others'."""
    count = round(seconds * rate)
    wander = noise(3, count, seed=seed, size=1.5 / np.sqrt(rate)).cumsum(axis=1)
    phases = (wander[0], wander[1], wander[0] + wander[1] if coupled else wander[2])
    tones = (tone(count, rate, f, 10.0, phase) for f, phase in zip((low, high, low + high), phases, strict=True))
    return sum(tones) + noise(count, seed=seed + 1, size=1.0)


def write_text(path, samples, labels=None):
    np.savetxt(path, samples, fmt="%.6g", delimiter=",", header=",".join(labels or ()), comments="")
    return path
