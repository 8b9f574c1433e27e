import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from statsmodels.regression.linear_model import burg
from statsmodels.tsa.stattools import acf, pacf_burg

from rtdetect.features.bands import BANDS
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.features.rhythm import MEASURES, Rhythm
from rtdetect.features.spectrum import DESCRIPTORS, BurgSpectrum, SpectrumSettings
from rtdetect.kernels.ring import Ring
from tests.features.signals import drive, eeg_like

RATE = 256


def slide(x, order=16, hop=64, window=16, lags=0):
    settings = BurgSettings(order, window, lags)
    ring = Ring(x.shape[1], hop, settings.history(hop))
    sliding = SlidingBurg(settings, ring)
    return sliding, drive(ring, sliding.update, x)


def assert_matches_statsmodels(x, order=16, hop=64, window=16):
    sliding, row = slide(x, order, hop, window)
    for channel, last in enumerate(x[-hop * window :].T):
        np.testing.assert_allclose(-sliding.coefficients[row, 1:, channel], burg(last, order, False)[0], 0, 1e-6)
        np.testing.assert_allclose(-sliding.reflection[row, :, channel], pacf_burg(last, order, False)[0][1:], 0, 1e-6)


@given(st.integers(1, 24), st.integers(1, 70), st.integers(1, 20), st.integers(0, 45), st.sampled_from([1, 3, 25]))
def test_matches_statsmodels_for_any_order_hop_and_window(order, hop, window, extra, channels):
    window = max(window, -(-4 * order // hop))
    assert_matches_statsmodels(eeg_like(hop * (window + extra), channels, extra), order, hop, window)


@given(st.integers(1, 70), st.integers(1, 70), st.integers(1, 9), st.integers(0, 20))
def test_lag_products_are_the_windows_for_any_odd_or_even_lags_and_hop(lags, hop, window, extra):
    window = max(window, lags // hop + 1)
    x = eeg_like(hop * (window + extra), 13, extra)
    sliding, row = slide(x, 1, hop, window, lags)
    last = x[-hop * window :]
    direct = np.array([(last[k:] * last[: len(last) - k]).sum(axis=0) for k in range(lags + 1)])
    np.testing.assert_allclose(sliding.products[row, :, :13], direct, rtol=0, atol=1e-12 * direct.max())


def test_has_not_drifted_after_an_hour():
    assert_matches_statsmodels(eeg_like(3600 * RATE, 2))


@pytest.mark.parametrize("since", [0, 1, 700])
def test_forgets_a_10_mv_artefact_as_soon_as_it_has_left(since):
    x = eeg_like(20 * RATE, 2)
    end = len(x) - 4 * RATE - since
    x[end - 300 : end] += 10_000
    assert_matches_statsmodels(x)


def test_matches_statsmodels_on_a_real_seizure(data):
    import edfio

    signals = edfio.read_edf(data / "scalp/chb01/chb01_03_02996_sz.edf").signals
    assert_matches_statsmodels(np.column_stack([s.data for s in signals]))


def test_variance_matches_the_spectrum_package():
    arburg = pytest.importorskip("spectrum").arburg
    x = eeg_like(8 * RATE, 1)
    sliding, row = slide(x)
    assert sliding.variance[row, -1, 0] == pytest.approx(arburg(x[-1024:, 0], 16)[1], rel=1e-8)


def test_silence_a_constant_and_a_pure_tone_give_finite_results():
    t = np.arange(8 * RATE)
    sliding, row = slide(np.column_stack([0 * t, 0 * t + 7.0, np.sin(0.3 * t)]), lags=64)
    spectrum, rhythm = BurgSpectrum(SpectrumSettings(RATE, tuple(BANDS.values())), sliding), Rhythm(sliding)
    spectrum.update(row + 1)
    rhythm.update(row + 1)
    for result in (sliding.coefficients, spectrum.log_powers, spectrum.descriptors, rhythm.measures):
        assert np.isfinite(result).all()


def test_spectrum_band_powers_and_descriptors():
    x = eeg_like(8 * RATE, 1)
    sliding, row = slide(x)
    spectrum = BurgSpectrum(SpectrumSettings(RATE, ((0, 8), (8, 13), (13, 128)), 0.125), sliding)
    spectrum.update(row + 1)
    f, a = spectrum.frequencies, sliding.coefficients[row, :, 0]
    density = 2 / RATE * sliding.variance[row, -1, 0] * abs(signal.freqz(1, a, f, fs=RATE)[1]) ** 2
    np.testing.assert_allclose(spectrum.density[row, :, 0], density, rtol=1e-9)
    powers = np.exp(spectrum.log_powers[row, :, 0])
    assert powers.sum() == pytest.approx(np.mean(x[-1024:] ** 2), rel=1e-6)
    assert powers[1] == pytest.approx(density[(f >= 8) & (f < 13)].sum() / 8)
    p = density / density.sum()
    assert dict(zip(DESCRIPTORS, spectrum.descriptors[row, :, 0], strict=True)) == pytest.approx(
        {
            "log_power": np.log(powers.sum()),
            "entropy": -(p @ np.log(p)) / np.log(len(p)),
            "log_flatness": np.log(p).mean() - np.log(p.mean()),
            "centroid": p @ f,
            "bandwidth": np.sqrt(p @ (f - p @ f) ** 2),
            "peak_frequency": f[p.argmax()],
            "peak_share": p.max(),
        }
    )


def test_rhythm_finds_the_period_of_a_wave_and_none_in_noise():
    t = np.arange(8 * RATE)
    x = np.column_stack([np.sin(2 * np.pi * t / 32), np.random.default_rng(0).normal(size=len(t))])
    sliding, row = slide(x, lags=128)
    rhythm = Rhythm(sliding)
    rhythm.update(row + 1)
    wave, noise = (dict(zip(MEASURES, rhythm.measures[row, :, channel], strict=True)) for channel in (0, 1))
    assert np.exp(wave["level_log_period"]) == pytest.approx(32)
    assert wave["level_swing"] > 0.95 and wave["slope_swing"] > 0.95 and noise["level_swing"] < 0.15
    rho = acf(x[-1024:, 0], nlags=127)
    assert wave["level_late_echo"] == pytest.approx(np.sqrt(np.mean(rho[64:] ** 2)))
