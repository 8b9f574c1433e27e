"""One hop of Burg, of bicoherence and of the whole pipeline. Each is called from Python once a hop, as live."""

from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path

import numba
import numpy as np
from statsmodels.regression.linear_model import burg as statsmodels_burg

from rtdetect import Detector, load_model
from rtdetect.base.arrays import Floats
from rtdetect.features.bands import BANDS
from rtdetect.features.bicoherence import BicoherenceSettings, SlidingBicoherence
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.kernels.chain import Chain
from rtdetect.kernels.jit import Step
from rtdetect.kernels.ring import Ring

from .common import HOP, RATE, Row, brief, faster, race, signal
from .peer import PeerPipeline, bispectra, disagreement, segment_spectra

ORDER = 16


def stepper(ring: Ring, update: Step, samples: Floats) -> Callable[[], None]:
    """Feeds all of `samples` hop by hop, and returns a function that goes on with one hop more."""
    hops, chain = cycle(np.split(samples, len(samples) // ring.hop)), Chain([update])

    def step() -> None:
        for first, count in ring.feed(next(hops)):
            chain.run(first, count)

    for _ in range(len(samples) // ring.hop):
        step()
    return step


@numba.njit(fastmath=True)
def direct_burg(window: Floats, order: int) -> Floats:
    """The textbook lattice on (channels, samples), written so that its loops vectorise."""
    channels, n = window.shape
    a = np.zeros((channels, order + 1))
    for c in range(channels):
        forward, backward = window[c].copy(), window[c].copy()
        a[c, 0] = 1.0
        for m in range(1, order + 1):
            f, b = forward[m:], backward[: n - m]
            cross = energy = 0.0
            for t in range(n - m):
                cross += f[t] * b[t]
                energy += f[t] * f[t] + b[t] * b[t]
            k = -2.0 * cross / energy
            for t in range(n - m):
                f[t], b[t] = f[t] + k * b[t], b[t] + k * f[t]
            for j in range(m // 2 + 1):
                a[c, j], a[c, m - j] = a[c, j] + k * a[c, m - j], a[c, m - j] + k * a[c, j]
    return a


def burg(folder: Path) -> Iterator[Row]:
    samples, _ = signal(60)
    ring = Ring(samples.shape[1], HOP, 4 * RATE)
    sliding = SlidingBurg(BurgSettings(ORDER, 4 * RATE // HOP), ring)
    step = stepper(ring, sliding.update, samples)
    window = samples[-4 * RATE :].T.copy()

    def peer() -> Floats:
        return np.array([statsmodels_burg(channel, ORDER, demean=False)[0] for channel in window])

    answer = sliding.coefficients[0, :, : ring.channels].T
    np.testing.assert_allclose(answer[:, 1:], -peer(), rtol=0, atol=1e-6)
    np.testing.assert_allclose(answer, direct_burg(window, ORDER), rtol=0, atol=1e-6)
    ours, theirs, direct = race([step, peer, lambda: direct_burg(window, ORDER)], [2000, 10, 300])
    yield faster("Burg, order 16, 4 s window, one hop", ours, "statsmodels", theirs)
    yield faster("the same", ours, "direct Numba Burg", direct)


def bicoherence(folder: Path) -> Iterator[Row]:
    samples, _ = signal(60)
    settings = BicoherenceSettings(RATE, RATE, 1, 19, tuple(BANDS.values()), map_to=64)
    single, double = (
        SlidingBicoherence(settings, Ring(samples.shape[1], RATE // 2, RATE, dtype=dtype))
        for dtype in (np.float32, np.float64)
    )
    steps = [stepper(sliding.ring, sliding.update, samples) for sliding in (single, double)]
    i, j = double.pairs.T

    def peer() -> Floats:
        spectra = segment_spectra(samples[-10 * RATE :], RATE, RATE // 2)
        norm = np.cbrt((abs(spectra) ** 3).mean(axis=0))
        sizes = abs(bispectra(spectra, double.frequencies, RATE, 64)[:, i - 1, j - 1])
        return sizes / (norm[:, i] * norm[:, j] * norm[:, i + j])

    np.testing.assert_allclose(single.bicoherence().T, peer(), rtol=0, atol=1e-3)
    np.testing.assert_allclose(double.bicoherence().T, peer(), rtol=0, atol=1e-6)
    ours, exact, theirs = race([*steps, peer], [1024, 1024, 1])
    yield faster("bicoherence to 64 Hz, 10 s window, one update, float32", ours, "PyBispectra", theirs)
    yield faster("the same in float64", exact, "PyBispectra", theirs)


def pipeline(folder: Path) -> Iterator[Row]:
    samples, labels = signal(90)
    model = load_model()
    detector, peer = Detector(model, RATE, labels), PeerPipeline(model, labels)
    assert disagreement(model, samples, labels, "float32") < 1e-4
    hops, peer_hops = (cycle(np.split(samples, len(samples) // HOP)) for _ in range(2))
    for _ in range(20):
        peer.push(next(peer_hops))
    steps = [lambda: detector.push(next(hops)), lambda: peer.push(next(peer_hops)), lambda: detector.push(samples)]
    ours, theirs, whole = race(steps, [1080, 10, 3])
    yield faster("the seizure pipeline, one hop", ours, "SciPy, statsmodels, PyBispectra, scikit-learn", theirs)
    yield Row("the same, in long chunks", brief(whole / 360), "", f"{90 / np.median(whole):,.0f}x real time")
