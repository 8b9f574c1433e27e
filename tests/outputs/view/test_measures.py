import numpy as np
import pytest
from scipy import signal

from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.signal import Chunk
from rtdetect.condition.montage import LONGITUDINAL
from rtdetect.outputs.view.measures import BandCoupling, Spectrogram, Synchrony
from rtdetect.outputs.view.montages import layout_of
from tests.outputs.view.signals import RATE, noise, sine


def measure(kind, labels, rate=RATE):
    return kind(rate, labels, layout_of(labels).montage)


@pytest.mark.parametrize("rate", [100, 256, 2048])
def test_the_spectrogram_agrees_with_welch(rate):
    resonance = signal.lfilter(*signal.iirpeak(9, 3, fs=rate), noise(30, 4, rate), axis=0)
    samples = 8 * resonance + noise(30, 4, rate, seed=1)
    spectrogram = measure(Spectrogram, "abcd", rate)
    density = np.nanmean(spectrogram.push(Chunk(0, samples))[1], axis=0)
    hertz, welch = signal.welch(samples, rate, nperseg=rate, axis=0)
    error = 10 * np.log10(density / np.interp(spectrogram.frequencies, hertz, welch.mean(axis=1)))
    assert np.abs(error[2:]).max() < 2


def test_the_spectrogram_keeps_time_across_a_gap_and_shows_nothing_until_its_window_is_full():
    spectrogram = measure(Spectrogram, "ab")
    spectrogram.push(Chunk(0, noise(5, 2)))
    times, densities = spectrogram.push(Chunk(100 * RATE, noise(5, 2)))
    times = times[np.isfinite(densities).all(axis=1)]
    assert (times[0], times[-1]) == (102.25, 105)


def test_a_dead_channel_is_named_and_left_out_until_it_returns():
    samples = noise(10, 2)
    samples[:, 1] = 0
    both, alone = measure(Spectrogram, "ab"), measure(Spectrogram, "a")
    np.testing.assert_allclose(both.push(Chunk(0, samples))[1][-1], alone.push(Chunk(0, samples[:, :1]))[1][-1])
    assert both.faults == {"b": "flat"}
    both.push(Chunk(len(samples), noise(3, 2)))
    assert both.faults == {}


def test_noise_gives_the_qpc_that_the_page_states_and_harmonics_more():
    chance, coupled = measure(BandCoupling, "abcdefgh"), measure(BandCoupling, "abcdefgh")
    chance.push(Chunk(0, noise(12, 8)))
    coupled.push(Chunk(0, noise(12, 8) + (sine(5, 12) + sine(7, 12) + sine(12, 12))[:, None]))
    np.testing.assert_allclose(chance.latest[1:], 0.2, atol=0.05)
    assert coupled.latest[1] > chance.latest[1] + 0.1


def test_qpc_leaves_out_a_band_whose_sums_the_rate_cannot_hold():
    coupling = measure(BandCoupling, "a", 128)
    coupling.push(Chunk(0, noise(12, 1, 128)))
    assert np.isnan(coupling.latest).tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("labels", "shared"),
    [
        (TEN_TWENTY, ["O1", "O2"]),
        ([f"{site}-Cz" for site in TEN_TWENTY if site != "Cz"], ["O1-Cz", "O2-Cz"]),
        (LONGITUDINAL, ["P7-O1", "P8-O2", "P3-O1", "P4-O2"]),
    ],
)
def test_an_occipital_rhythm_lights_the_occipital_region(labels, shared):
    samples = noise(8, len(labels))
    samples[:, [labels.index(label) for label in shared]] += sine(6, 8)[:, None]
    synchrony = measure(Synchrony, labels)
    synchrony.push(Chunk(0, samples))
    theta = dict(zip(Synchrony.GROUPS, synchrony.latest[1], strict=True))
    assert theta.pop("occipital") > 0.95
    assert max(theta.values()) < 0.6


def test_unnamed_channels_have_only_a_global_icpc():
    synchrony = measure(Synchrony, "abc")
    synchrony.push(Chunk(0, np.tile(noise(8, 1), 3)))
    np.testing.assert_allclose(synchrony.latest[:, 0], 1)
    assert np.isnan(synchrony.latest[:, 1:]).all()
