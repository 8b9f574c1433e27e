import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import signal

from rtdetect.condition import filters
from rtdetect.condition.conditioner import Conditioner, ConditionSettings
from rtdetect.condition.montage import Montage
from rtdetect.kernels.ring import Ring
from tests.features.signals import eeg_like

SETTINGS = ConditionSettings(rate=80.0, hop=20, highpass=1.0, lowpass=40.0, span=0.25, clip=600.0, recovery=16)
RATES = [100, 128, 160, 173.61, 250, 256, 500, 1000.012, 2048]


def condition(x, rate, cuts=()):
    """The conditioned samples, each hop's ages, and the reports."""
    names = tuple("abc"[: x.shape[1]])
    ring = Ring(len(names), SETTINGS.hop, 0)
    conditioner = Conditioner(SETTINGS, rate, names, Montage(names, np.eye(len(names))), ring)
    samples, ages, reports = [], [], []
    for chunk in np.split(x, cuts):
        for first, hops in conditioner.feed(chunk):
            samples.append(ring.data[np.arange(first * 20, (first + hops) * 20) % len(ring.data), : len(names)])
            ages.append(conditioner.age[:hops, : len(names)].copy())
            reports += conditioner.reports(0.0, first, hops)
    return np.vstack(samples), np.vstack(ages), reports


def test_highpass_is_scipys_butterworth():
    b, a = signal.butter(2, 1.0, "highpass", fs=80)
    np.testing.assert_allclose(filters.highpass(80, 1.0)[0], [*b, *a[1:]])


@pytest.mark.parametrize("rate", RATES)
def test_any_rate_gives_the_analytic_answer(rate):
    t = np.arange(int(20 * rate)) / rate
    y, _, _ = condition(100 * np.sin(2 * np.pi * np.outer(t, [3, 11, 25])), rate)
    assert abs(len(y) - 20 * 80) <= 20
    when = (np.arange(len(y)) + 1) / 80 - 1 / rate - SETTINGS.span / 2
    response = signal.freqz(*signal.butter(2, 1.0, "highpass", fs=80), [3, 11, 25], fs=80)[1]
    expected = 100 * (response * np.exp(2j * np.pi * np.outer(when, [3, 11, 25]))).imag
    np.testing.assert_allclose(y[400:], expected[400:], atol=0.3)


@pytest.mark.parametrize("rate", RATES[1:])
def test_dc_and_hum_leave_no_trace_from_the_first_sample_on(rate):
    x = eeg_like(int(6 * rate), 3)
    t = np.arange(len(x)) / rate
    dirt = np.column_stack([0 * t + 187_000, 4000 + 500 * np.cos(2 * np.pi * 50 * t), 500 * np.cos(2 * np.pi * 60 * t)])
    dirty, _, reports = condition(x + dirt, rate)
    np.testing.assert_allclose(dirty, condition(x, rate)[0], atol=0.5)
    assert not reports


@given(st.sampled_from(RATES), st.lists(st.integers(0, 3000), max_size=30))
def test_chunking_changes_nothing(rate, cuts):
    x = eeg_like(3000, 2)
    x[1000:1200, 0] = np.nan
    whole, pieces = condition(x, rate), condition(x, rate, sorted(cuts))
    assert (whole[0] == pieces[0]).all() and (whole[1] == pieces[1]).all() and whole[2] == pieces[2]


T = np.arange(768)
FAULTS = {
    "not a number": np.where(T % 2, np.nan, np.inf),
    "flat": 0.0 * T + 12,
    "railed": np.clip(30_000 * np.sin(T / 9), -1500, 1500),
    "popping": 900.0 * (T // 100 % 2) + np.sin(T),
    "out of range": 9000 * np.sin(T / 5),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_column_is_set_aside_and_returns_without_memory(fault):
    clean = eeg_like(20 * 256, 2)
    x = clean.copy()
    x[1280 : 1280 + 768, 0] = FAULTS[fault]
    (y, ages, reports), expected = condition(x, 256), condition(clean, 256)[0]
    assert [(r.status, r.channels) for r in reports] == [("bad_channel", ("a",)), ("good_channel", ("a",))]
    assert fault in reports[0].detail and 5 < reports[0].time <= 6.25 and 11.5 < reports[1].time <= 12.75
    assert ages[round(reports[1].time * 4) - 1, 0] == SETTINGS.recovery
    assert (y[:, 1] == expected[:, 1]).all()
    np.testing.assert_allclose(y[13 * 80 :], expected[13 * 80 :], atol=1e-3)


def test_a_stray_nan_is_bridged():
    x = eeg_like(10 * 256, 1)
    x[[700, 1500]] = np.nan
    y, ages, reports = condition(x, 256)
    assert np.isfinite(y).all() and ages[-1, 0] == 39 and not reports


@given(st.sets(st.integers(0, 1279), max_size=6), st.sampled_from([np.nan, np.inf, -np.inf, 1e13, -1e308]))
@example({0, 1, 63, 64, 255, 256}, np.nan)
def test_a_few_missing_samples_repeat_the_one_before_wherever_they_are(places, value):
    damaged, mended = (eeg_like(1280, 3) for _ in range(2))
    for place in sorted(places):
        damaged[place, 1], mended[place, 1] = value, mended[place - 1, 1] if place else 0.0
    for own, expected in zip(condition(damaged, 256, [100]), condition(mended, 256), strict=True):
        np.testing.assert_array_equal(own, expected)
