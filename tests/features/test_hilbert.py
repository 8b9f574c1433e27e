import numpy as np
import pytest
from scipy import signal

from rtdetect.features.hilbert import MEASURES, HilbertEpochs, HilbertSettings, analytic_filter
from rtdetect.kernels.ring import Ring
from tests.features.signals import drive, eeg_like

RATE, HOP = 80, 20
SETTINGS = HilbertSettings(RATE, (2, 30), 161, 16)


def measure(x):
    ring = Ring(1, HOP, SETTINGS.history(HOP))
    epochs = HilbertEpochs(SETTINGS, ring)
    return dict(zip(MEASURES, epochs.measures[drive(ring, epochs.update, x[:, None]), :, 0], strict=True))


def test_matches_scipy_hilbert_of_the_band_passed_signal():
    x = eeg_like(60 * RATE, 1)[:, 0]
    z = signal.hilbert(signal.lfilter(analytic_filter(SETTINGS).real, 1, x))[: 40 * RATE]
    ours, last = measure(x[: 40 * RATE]), z[-16 * HOP :]
    power = np.log((abs(last) ** 2).reshape(16, HOP).mean(axis=1))
    assert ours["mean"] == pytest.approx(last.real.mean())
    assert ours["std_real"] == pytest.approx(last.real.std(ddof=1))
    assert ours["mean_slope"] == pytest.approx(np.diff(z.real)[-16 * HOP :].mean() * RATE)
    expected = {
        "std_imag": last.imag.std(ddof=1),
        "log_envelope": np.log(abs(last).mean()),
        "envelope_variation": abs(last).std() / np.sqrt(np.mean(abs(last) ** 2)),
        "log_kurtosis": np.log(np.mean(abs(last) ** 4) / np.mean(abs(last) ** 2) ** 2),
        "log_quietest": power.min(),
        "log_loudest": power.max(),
        "epoch_variation": power.std(),
        "growth": power[8:].mean() - power[:8].mean(),
        "recent_growth": power[12:].mean() - power.mean(),
    }
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=0.01, abs=0.01)


def test_a_tone_a_chirp_and_a_lopsided_wave():
    t = np.arange(10 * RATE) / RATE
    tone = measure(50 * np.cos(2 * np.pi * 10 * t))
    assert np.exp(tone["log_envelope"]) == pytest.approx(50, rel=0.01)
    assert tone["turn_cosine"] == pytest.approx(np.cos(2 * np.pi * 10 / RATE), abs=1e-3)
    assert (tone["regularity"], tone["asymmetry"], tone["speeding"]) == pytest.approx((1, 0, 0), abs=1e-3)
    assert measure(signal.chirp(t, 5, 10, 20))["speeding"] > 0.1
    assert measure(np.cos(2 * np.pi * 5 * t) + np.cos(2 * np.pi * 10 * t))["asymmetry"] == pytest.approx(2**-1.5, 0.01)
