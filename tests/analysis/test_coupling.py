import numpy as np
import pytest

from rtdetect import InputError
from rtdetect.analysis import bispectrum, qpc
from tests.analysis.signals import noise, tone, triad

RATE = 128.0


def test_the_maps_equal_a_direct_computation_across_blocks_of_segments():
    x = noise(round(40.3 * RATE)) ** 2
    taper = np.hanning(129)[:-1]
    segments = np.array([x[first : first + 128] for first in range(0, len(x) - 127, 64)])
    spectra = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper * 2 / taper.sum())
    cubes = (np.abs(spectra) ** 3).mean(axis=0)
    result = bispectrum(x, RATE)
    assert result.segments == len(segments)
    for i, j in [(1, 1), (3, 17), (17, 3), (32, 32), (1, 63)]:
        expected = (spectra[:, i] * spectra[:, j] * spectra[:, i + j].conj()).mean()
        assert result.frequencies[[i - 1, j - 1]].tolist() == [i, j]
        assert result.bispectrum[i - 1, j - 1] == pytest.approx(expected)
        assert result.bicoherence[i - 1, j - 1] == pytest.approx(abs(expected) / np.cbrt(cubes[[i, j, i + j]].prod()))
    assert np.isnan(result.bicoherence[32, 31])


def test_three_tones_give_the_product_of_their_amplitudes_and_their_phase():
    x = tone(1280, RATE, 9, 2.0, 0.3) + tone(1280, RATE, 20, 3.0, 0.4) + tone(1280, RATE, 29, 4.0)
    assert bispectrum(x, RATE).bispectrum[8, 19] == pytest.approx(24 * np.exp(0.7j))


def test_only_a_coupled_triad_stands_out():
    x = np.column_stack([triad(300, RATE, coupled) for coupled in (True, False)])
    coupled, uncoupled = bispectrum(x, RATE).bicoherence[8, 11]
    assert coupled > 0.9
    assert uncoupled < 0.15


def test_noise_gives_the_stated_chance_level():
    result = bispectrum(noise(12800), RATE)
    assert np.nanmean(result.bicoherence) == pytest.approx(0.7 / np.sqrt(result.segments), rel=0.1)


@pytest.mark.parametrize("rate", [128.0, 173.61])
def test_qpc_sums_the_map_of_each_window(rate):
    x = triad(25, rate, True)
    result, length = qpc(x, rate), round(10 * rate)
    assert result.times == pytest.approx([5, 15], abs=0.01)
    maps = bispectrum(x[length : 2 * length], rate)
    inside = (maps.frequencies >= 8) & (maps.frequencies < 13)
    pairs = np.triu(np.outer(inside, inside), 1)
    assert result.pairs["alpha"] == pairs.sum()
    assert result.bounded["alpha"][1] == pytest.approx(maps.bicoherence[pairs].mean())
    assert result.log_magnitude["alpha"][1] == pytest.approx(np.log(np.abs(maps.bispectrum[pairs]).sum()))


def test_only_the_magnitude_carries_amplitude():
    result = qpc(noise(1280, 1) * [1, 10], RATE)
    assert np.diff(result.bounded["beta"]) == pytest.approx(0)
    assert np.diff(result.log_magnitude["beta"]) == pytest.approx(3 * np.log(10))


def test_a_flat_window_is_nan_and_a_band_beyond_nyquist_is_left_out():
    result = qpc(np.append(noise(1000), np.full(1000, 4.0)), 100.0)
    assert list(result.bounded) == ["delta", "theta", "alpha", "beta"]
    assert np.isnan(result.bounded["delta"]).tolist() == [False, True]
    with pytest.raises(InputError, match="within Nyquist"):
        qpc(noise(1000), 100.0, bands={"gamma": (32, 64)})
