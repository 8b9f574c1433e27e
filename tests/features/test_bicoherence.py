from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtdetect.features.bands import BANDS
from rtdetect.features.bicoherence import BicoherenceSettings, SlidingBicoherence
from rtdetect.kernels.ring import Ring
from tests.features.signals import drive, eeg_like

RATE = 256
TEN_SECONDS = BicoherenceSettings(RATE, 256, 2, 19, tuple(BANDS.values()), map_to=64)


def slide(x, settings, hop=64):
    ring = Ring(x.shape[1], hop, settings.history(hop))
    sliding = SlidingBicoherence(settings, ring)
    return sliding, drive(ring, sliding.update, x)


def spectra(x, settings, hop):
    """Shape (segments, bins, channels)."""
    ends = len(x) - hop * settings.stride * np.arange(settings.segments)
    segments = signal.detrend(np.stack([x[end - settings.length : end] for end in ends]), 1, "constant")
    taper = signal.get_window("hann", settings.length)
    return np.fft.rfft(segments * taper[:, None], 2 ** int(np.ceil(np.log2(settings.length))), 1) * 2 / taper.sum()


def direct(X, pairs):
    i, j = np.array(pairs).T
    bispectrum = (X[:, i] * X[:, j] * X[:, i + j].conj()).mean(axis=0)
    cubes = (abs(X) ** 3).mean(axis=0)
    return bispectrum, abs(bispectrum) / np.cbrt(cubes[i] * cubes[j] * cubes[i + j])


def assert_matches_direct(x, settings=TEN_SECONDS, hop=64):
    sliding, row = slide(x, settings, hop)
    X = spectra(x, settings, hop)
    bispectrum, bicoherence = direct(X, sliding.pairs)
    np.testing.assert_allclose(sliding.bicoherence(), bicoherence, 0, 1e-6)
    np.testing.assert_allclose(sliding.bispectrum(), bispectrum, 1e-6)
    f = sliding.frequencies
    for band, (low, high) in enumerate(settings.bands):
        inside = np.flatnonzero((f >= low) & (f < high))
        pairs = [(i, j) for i, j in combinations(inside, 2) if i + j < len(f)]
        assert sliding.pair_counts[band] == len(pairs)
        if pairs:
            bispectrum, bicoherence = direct(X, pairs)
            channels = slice(x.shape[1])
            np.testing.assert_allclose(sliding.coupling[row, band, channels], bicoherence.mean(axis=0), 0, 1e-6)
            np.testing.assert_allclose(
                sliding.log_magnitude[row, band, channels], np.log(abs(bispectrum).sum(0)), 0, 1e-6
            )


@given(st.integers(24, 200), st.integers(1, 3), st.integers(1, 9), st.integers(0, 40), st.integers(1, 25))
def test_matches_a_direct_computation_for_any_layout(length, stride, segments, extra, channels):
    settings = BicoherenceSettings(100.0, length, stride, segments, tuple(BANDS.values()), map_to=extra)
    assert_matches_direct(eeg_like(20 * stride * (segments + 10 + extra), channels, extra), settings, 20)


@pytest.mark.parametrize("length", [4, 5, 8, 16])
def test_the_shortest_transforms_match_too(length):
    assert_matches_direct(eeg_like(600, 3), BicoherenceSettings(100.0, length, 1, 4, (), map_to=50), 20)


def test_has_not_drifted_after_an_hour():
    assert_matches_direct(eeg_like(3600 * RATE, 2))


@pytest.mark.parametrize("shape", ["step", "burst", "slow decay"])
@pytest.mark.parametrize("since", [0, 3])
def test_forgets_a_10_mv_artefact(shape, since):
    x = eeg_like(80 * RATE, 2)
    t = np.arange(len(x) - (10 + since) * RATE) / RATE
    beats = np.sin(2 * np.pi * 20 * t) + np.sin(2 * np.pi * 40 * t) + np.sin(2 * np.pi * 60 * t)
    last = t > t[-1] - 1.3
    x[: len(t), 0] += 10_000 * {"step": last, "burst": last * beats, "slow decay": beats * np.exp(-t / 5)}[shape]
    assert_matches_direct(x)


def test_map_matches_pybispectra():
    from pybispectra import Bispectrum

    x = eeg_like(12 * RATE, 1)
    sliding, _ = slide(x, TEN_SECONDS)
    peer = Bispectrum(spectra(x, TEN_SECONDS, 64).swapaxes(1, 2), sliding.frequencies, RATE, verbose=False)
    peer.compute(indices=((0,), (0,), (0,)), f1s=(1, 64), f2s=(1, 64))
    assert len(sliding.pairs) == 64 * 65 // 2
    i, j = sliding.pairs.T - 1
    np.testing.assert_allclose(sliding.bispectrum()[:, 0], peer.results.get_results()[0][i, j], 1e-6)


def test_a_coupled_triad_is_near_one_and_an_uncoupled_one_near_chance():
    random, segments, trials = np.random.default_rng(0), 64, 20
    t = np.arange(RATE)[:, None] / RATE
    phases = random.uniform(0, 2 * np.pi, (3, segments, 1, 2 * trials))
    phases[2, ..., :trials] = phases[0, ..., :trials] + phases[1, ..., :trials]
    x = sum(np.cos(2 * np.pi * f * t + phase) for f, phase in zip((9, 22, 31), phases, strict=True))
    x = x.reshape(-1, 2 * trials) + random.normal(0, 0.2, (segments * RATE, 2 * trials))
    sliding, _ = slide(x, BicoherenceSettings(RATE, RATE, 4, segments, (), map_to=32))
    values = sliding.bicoherence()[sliding.pairs.tolist().index([9, 22])]
    assert values[:trials].min() > 0.99
    assert values[trials:].mean() == pytest.approx(np.sqrt(np.pi / 4 / segments), rel=0.3)
