import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtdetect import InputError
from rtdetect.analysis import ESTIMATORS, Spectrum, band_powers, describe, peaks, spectrum
from rtdetect.analysis.autoregression import burg_window
from rtdetect.analysis.names import AR_METHODS
from rtdetect.features.spectrum import BurgSpectrum, SpectrumSettings
from tests.analysis.signals import AR4, autoregressive, noise, tone

RATE = 200.0


def power(estimate):
    return estimate.density.sum(axis=0) * estimate.frequencies[1]


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("count", [4000, 4001])
def test_every_estimator_sums_to_the_power_and_finds_a_tone(method, count):
    x = noise(count, size=5.0) + tone(count, RATE, 23.0, 10.0)
    estimate = spectrum(x, RATE, method, signals=2)
    assert power(estimate) == pytest.approx(25 + 50, rel=0.05)
    assert peaks(estimate)[0].frequency == pytest.approx(23.0, abs=0.3)


@pytest.mark.parametrize("method", ESTIMATORS)
@given(scale=st.floats(1e-6, 1e4), rate=st.floats(100, 300), seed=st.integers(0, 99))
def test_channels_are_independent_and_density_grows_with_the_square(method, scale, rate, seed):
    x = noise(200, 2, seed=seed)
    both = spectrum(x * [1, scale], rate, method, n_fft=256)
    np.testing.assert_allclose(
        both.density[1:, 1], spectrum(x[:, 1], rate, method, n_fft=256).density[1:] * scale**2, rtol=1e-6
    )


def test_periodogram_gives_a_tone_its_power_in_one_bin():
    frequencies, density = spectrum(tone(1000, RATE, 10.0, 3.0), RATE, "periodogram")
    np.testing.assert_allclose(density * frequencies[1], np.where(frequencies == 10, 4.5, 0), atol=1e-12)


def test_welch_is_the_mean_of_half_overlapping_hann_periodograms():
    x = noise(1000)
    x -= x.mean()
    taper = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(400) / 400)
    expected = np.mean([np.abs(np.fft.rfft(x[i : i + 400] * taper)) ** 2 for i in (0, 200, 400, 600)], axis=0)
    np.testing.assert_allclose(spectrum(x, RATE).density[1:-1], 2 * expected[1:-1] / (taper @ taper * RATE))


def test_multitaper_agrees_with_the_spectrum_package():
    oracle = pytest.importorskip("spectrum")
    x = noise(512)
    transforms, _, _ = oracle.pmtm(x - x.mean(), NW=4, k=7, NFFT=512, method="unity")
    expected = 2 * (np.abs(transforms) ** 2).mean(axis=0)[1:256] / RATE
    np.testing.assert_allclose(spectrum(x, RATE, "multitaper").density[1:-1], expected, rtol=1e-3)


@pytest.mark.parametrize("method", AR_METHODS)
def test_ar_spectra_approach_the_true_one(method):
    coefficients = np.array([1.0, -1.2, 0.7])
    frequencies, density = spectrum(autoregressive(40000, coefficients), RATE, method, order=2)
    true = 2 / RATE * np.abs(signal.freqz([1.0], coefficients, frequencies, fs=RATE)[1]) ** 2
    np.testing.assert_allclose(density[1:-1], true[1:-1], rtol=0.07)


@pytest.mark.parametrize("count", [300, 301])
def test_lomb_scargle_agrees_with_scipy_between_the_fourier_bins_too(count):
    x = autoregressive(count)
    frequencies, density = spectrum(x, RATE, "lomb-scargle")
    expected = signal.lombscargle(np.arange(count) / RATE, x - x.mean(), 2 * np.pi * frequencies[1:-1])
    np.testing.assert_allclose(density[1:-1], 2 * expected / RATE, rtol=1e-6)


def test_lomb_scargle_takes_uneven_samples():
    kept = np.sort(np.random.default_rng(0).choice(600, 400, replace=False))
    x = tone(600, RATE, 31.0, 10.0) + noise(600, size=1.0)
    estimate = spectrum(x[kept], RATE, "lomb-scargle", times=kept / RATE)
    assert peaks(estimate)[0].frequency == pytest.approx(31.0, abs=0.1)
    assert band_powers(estimate, {"tone": (30, 32)})["tone"] == pytest.approx(50, rel=0.1)


def test_music_resolves_two_tones_within_one_fourier_bin():
    x = tone(100, RATE, 40.0) + tone(100, RATE, 41.5, phase=1.0) + noise(100, size=0.01)
    found = peaks(spectrum(x, RATE, "music", order=30, signals=4), count=2, width=0.0)
    assert sorted(peak.frequency for peak in found) == pytest.approx([40.0, 41.5], abs=0.06)


def test_music_is_the_textbook_pseudo_spectrum():
    x = autoregressive(500)
    rows = np.array([x[i : i + 8] for i in range(493)])
    noise_vectors = np.linalg.svd(np.vstack([rows, rows[:, ::-1]]), full_matrices=False)[2][4:]
    frequencies, density = spectrum(x, RATE, "music", pseudo=True, demean=False, n_fft=64)
    steering = np.exp(2j * np.pi * np.outer(np.arange(8), frequencies) / RATE)
    np.testing.assert_allclose(density, 1 / (np.abs(noise_vectors @ steering) ** 2).sum(axis=0), rtol=1e-6)


def test_only_the_ar_methods_keep_the_mean_unless_told():
    x = noise(4000, size=1.0) + 1.0
    assert power(spectrum(x, RATE, "burg")) == pytest.approx(2, rel=0.1)
    assert power(spectrum(x, RATE, "burg", demean=True)) == pytest.approx(1, rel=0.1)
    assert power(spectrum(x, RATE, "welch")) == pytest.approx(1, rel=0.1)
    assert power(spectrum(x, RATE, "welch", demean=False)) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_a_noiseless_tone_gives_finite_values(method):
    estimate = spectrum(tone(1000, RATE, 10.0), RATE, method)
    assert np.isfinite([*describe(estimate).values()]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "fft"}, "one of periodogram, welch"),
        ({"method": "burg", "order": 50}, "order 50 is too high for 100 samples; the highest is 49"),
        ({"method": "covariance", "order": 0}, "1 or more"),
        ({"method": "music", "order": 60}, "too high"),
        ({"method": "music", "signals": 8}, "fewer signal vectors"),
        ({"method": "periodogram", "n_fft": 64}, "at least 100"),
        ({"segment": float("nan")}, "segment must be a number"),
        ({"times": np.arange(100)}, "only lomb-scargle"),
        ({"method": "lomb-scargle", "times": np.zeros(100)}, "rising"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        spectrum(noise(100), RATE, **arguments)


def test_descriptors_of_a_flat_spectrum():
    frequencies = np.arange(0.5, 50, 0.01)
    described = describe(Spectrum(frequencies, np.full(len(frequencies), 2.0)))
    expected = {"energy": 99, "entropy": 1, "flatness": 1, "bandwidth": 49.5 / 12**0.5, "variance": 49.5**2 / 12}
    assert described == pytest.approx(expected | {"thd": 5**0.5, "max_deviation": 0}, rel=1e-4, abs=1e-9)


def test_descriptors_of_harmonics_and_against_a_reference():
    pure = spectrum(tone(1000, RATE, 10.0, 10.0), RATE, "periodogram")
    x = tone(1000, RATE, 10.0, 10.0) + tone(1000, RATE, 20.0, 3.0) + tone(1000, RATE, 30.0, 4.0)
    described = describe(spectrum(x, RATE, "periodogram"), pure)
    assert described["thd"] == pytest.approx(0.5)
    assert described["energy"] == pytest.approx(4.5 + 8)
    assert described["max_deviation"] == pytest.approx(8 / 0.2)
    assert described["bandwidth"] == pytest.approx(described["variance"] ** 0.5)
    with pytest.raises(InputError, match="same frequencies"):
        describe(spectrum(x, RATE), pure)


def test_the_streaming_spectrum_is_described_alike():
    x = autoregressive(2000, AR4)[:, None]
    streaming = BurgSpectrum(SpectrumSettings(RATE, ((0.25, 60.25),)), burg_window(x, 8))
    streaming.update(1)
    ours = describe(spectrum(x, RATE, "burg", order=8, n_fft=400), band=(0.25, 60.25))
    values = [np.log(ours["energy"]), ours["entropy"], np.log(ours["flatness"]), ours["bandwidth"]]
    np.testing.assert_allclose(np.ravel(values), streaming.descriptors[0, [0, 1, 2, 4], 0], rtol=1e-9)


@pytest.mark.parametrize("method", ["welch", "burg"])
def test_a_falling_spectrum_has_no_peak(method):
    assert peaks(spectrum(autoregressive(60000, [1.0, -0.9]), RATE, method)) == []
