import numpy as np
from scipy import signal

from rtdetect.features.phase import PhaseClustering, PhaseSettings, morlet
from rtdetect.kernels.ring import Ring
from tests.features.signals import drive, eeg_like

RATE, HOP = 128, 32


def cluster(x, groups, window=16, good=None):
    settings = PhaseSettings(RATE, (5.0, 20.0), 4.0, window, 4)
    ring = Ring(x.shape[1], HOP, settings.history(HOP))
    phase = PhaseClustering(settings, ring, groups, good)
    row = drive(ring, phase.update, x)
    return phase.icpc[row], phase.corrected[row], phase.locking[row]


def test_matches_a_direct_causal_convolution():
    x = eeg_like(20 * RATE, 30) + eeg_like(20 * RATE, 1, seed=5)
    icpc, _, locking = cluster(x, [list(range(30)), [2, 27]])
    for i, frequency in enumerate((5.0, 20.0)):
        unit = np.exp(1j * np.angle(signal.lfilter(morlet(frequency, RATE, 4.0), 1, x, axis=0)))[-16 * HOP + 7 :: 8]
        np.testing.assert_allclose(icpc[i], [abs(unit.mean(1)).mean(), abs(unit[:, [2, 27]].mean(1)).mean()])
        others = np.exp(1j * np.angle(unit.sum(axis=1, keepdims=True) - unit))
        np.testing.assert_allclose(locking[i, :30], abs((unit / others).mean(axis=0)))


def test_the_wavelet_passes_its_frequency_and_no_dc():
    response = signal.freqz(morlet(10, RATE, 5), 1, [0, 10, -10, 30], fs=RATE)[1]
    np.testing.assert_allclose(abs(response), [0, 2, 0, 0], atol=0.005)


def test_independent_channels_give_the_chance_values():
    sizes = {2: 0.637, 3: 0.525, 4: 0.449, 7: 0.338, 19: 0.204}
    x = np.random.default_rng(0).normal(size=(1002 * RATE, 19))
    icpc, corrected, _ = cluster(x, [list(range(n)) for n in sizes], window=4000)
    np.testing.assert_allclose(icpc[1], list(sizes.values()), atol=0.008)
    np.testing.assert_allclose(corrected[1], 0, atol=0.02)


def test_in_phase_channels_give_one_and_bad_or_silent_ones_take_no_part():
    x = eeg_like(10 * RATE, 1) * [1, 2, 0.1, 0, -1]
    good = np.ones((32, 24))
    good[:, 4] = 0
    icpc, corrected, _ = cluster(x, [[0, 1, 2, 3, 4], [0, 3]], good=good)
    np.testing.assert_allclose([icpc, corrected], np.broadcast_to([1, 0], (2, 2, 2)), atol=1e-12)
