import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtdetect import FeatureStream, InputError, analysis
from tests.features.signals import eeg_like

RATE = 256
LABELS = ("F3", "F4", "EXG 7")
EEG = eeg_like(20 * RATE, 3)


def columns(stream, values, prefix=""):
    named = zip(stream.names, values.T, strict=True)
    return {name.removeprefix(prefix): column for name, column in named if name.startswith(prefix)}


def lost(stream, rows, prefix):
    """The times at which these columns are NaN, which all are or none."""
    missing = np.isnan([*columns(stream, rows.values, prefix).values()])
    assert (missing == missing[0]).all()
    return rows.times[missing[0]]


@given(st.lists(st.integers(0, 9 * RATE), max_size=12), st.sampled_from([(256, 0.25), (173.61, 0.1), (500, 1.0)]))
def test_chunking_changes_nothing(cuts, timing):
    rate, hop = timing
    x = EEG[: 9 * RATE].copy()
    x[900:960, 1] = np.nan
    whole, chunked = (FeatureStream(rate, LABELS, window=1.0, hop=hop) for _ in range(2))
    expected, parts, statuses = whole.push(x), [], []
    for part in np.split(x, sorted(cuts)):
        parts.append(chunked.push(part))
        statuses += chunked.statuses
    assert np.isfinite(expected.values).any() and np.isnan(expected.values).any()
    np.testing.assert_array_equal(np.concatenate([part.times for part in parts]), expected.times)
    np.testing.assert_array_equal(np.vstack([part.values for part in parts]), expected.values)
    assert statuses == whole.statuses and statuses


def test_a_row_is_what_the_toolbox_gives_for_the_filtered_window():
    stream = FeatureStream(RATE, LABELS, order=12)
    values = stream.push(EEG).values[-1:]
    x, rate = stream.latest_window(), stream.window_rate
    assert x.shape == (4 * rate, 3)
    longer = FeatureStream(RATE, LABELS, window=4.75)
    longer.push(EEG)
    model, coupling = analysis.fit_ar(x, 12), analysis.qpc(x, rate, window=None)
    frequencies, density = analysis.spectrum(x, rate, "burg", order=12, n_fft=round(16 * rate))
    spectrum = analysis.Spectrum(frequencies[1::2], density[1::2])  # the middle of each eighth of a Hz
    described = analysis.describe(spectrum, band=(0.5, 64))
    expected = {f"burg.reflection_{i + 1}": k for i, k in enumerate(model.reflection)}
    expected |= {"burg.residual_variance": model.variance, "burg.log_power": np.log(described["energy"])}
    expected |= {f"burg.{name}": described[name] for name in ("entropy", "bandwidth")}
    for band, (low, high) in analysis.BANDS.items():
        expected[f"burg.log_power_{low:g}-{high:g}Hz"] = np.log(analysis.band_powers(spectrum)[band])
        expected[f"bicoherence.coupling_{low:g}-{high:g}Hz"] = coupling.bounded[band][0]
        expected[f"bicoherence.log_magnitude_{low:g}-{high:g}Hz"] = coupling.log_magnitude[band][0]
    hilbert = analysis.hilbert_measures(longer.latest_window(), rate, (0.5, 64))
    expected |= {f"hilbert.{name}": value for name, value in hilbert.items()}
    rhythm = analysis.rhythm_measures(x, rate)
    for channel, label in enumerate(LABELS):
        row = columns(stream, values, f"{label}:")
        for name, value in expected.items():
            assert row[name][0] == pytest.approx(value[channel], rel=1e-6, abs=1e-9), name
        for name, value in rhythm.items():  # the toolbox removes the window's mean, and the stream high-passes
            assert row[f"burg.{name}"][0] == pytest.approx(value[channel], abs=0.1 if "period" in name else 0.01), name


@pytest.mark.parametrize("rate", [100, 173.61, 256, 2000])
def test_band_powers_are_those_of_the_raw_signal_at_any_rate_and_offset(rate):
    t = np.arange(round(60 * rate))[:, None] / rate
    x = 20 * np.sin(2 * np.pi * 10 * t) + np.random.default_rng(0).normal(0, np.sqrt(rate), t.shape)
    stream = FeatureStream(rate, ["Oz"], families="burg", hop=2.0)
    row = columns(stream, stream.push(x + 5000).values, "Oz:burg.")
    powers = analysis.band_powers(analysis.spectrum(x[:, 0], rate, "welch"))
    assert np.exp(row["log_power_8-13Hz"]).mean() == pytest.approx(powers["alpha"], rel=0.05)
    assert np.exp(row["log_power_13-32Hz"]).mean() == pytest.approx(powers["beta"], rel=0.1)
    assert np.median(row["peak_frequency"]) == pytest.approx(10, abs=0.15)


def test_phase_clustering_agrees_with_the_toolbox():
    x = eeg_like(40 * RATE, 4) + 0.8 * eeg_like(40 * RATE, 1, seed=1)
    labels = ["F3", "F4", "O1", "O2"]
    stream = FeatureStream(RATE, labels, families=["phase"])
    row = columns(stream, stream.push(x).values)
    theirs = analysis.icpc(x, RATE, analysis.region_groups(labels), bands={"": (10.49, 10.51)}, cycles=3).corrected[""]
    assert list(theirs) == ["global", "frontal", "occipital"]
    for group, values in theirs.items():
        assert 0.2 < np.nanmean(values) == pytest.approx(row[f"phase.icpc_10.5Hz_{group}"].mean(), abs=0.03)


@pytest.mark.parametrize(
    ("rate", "channels", "window", "hop"),
    [(32, 1, 2, 0.5), (100, 2, 0.25, 0.03), (128, 70, 2, 2), (173.61, 3, 1, 0.3), (250, 2, 1, 3), (9600, 2, 3, 0.05)],
)
def test_a_finite_row_comes_each_hop_once_warm(rate, channels, window, hop):
    stream = FeatureStream(rate, channels, window=window, hop=hop)
    noise = np.random.default_rng(0).normal(0, 20, (round(9.01 * rate), channels))
    times, values = stream.push(noise)
    due = np.arange(1, 9.01 // hop + 1) * hop
    np.testing.assert_allclose(times, due[due > stream.warm_up - 1e-9])
    assert values.shape == (len(times), len(set(stream.names))) and np.isfinite(values).all()
    assert stream.window == pytest.approx(window, rel=1 / 8)


def test_families_and_bands_choose_the_columns_and_leave_the_values():
    everything = FeatureStream(RATE, LABELS)
    all_columns = columns(everything, everything.push(EEG).values[-5:])
    families = {name.rpartition(":")[2].partition(".")[0] for name in everything.names}
    assert families == {"burg", "bicoherence", "hilbert", "phase"}
    for family in families:
        stream = FeatureStream(RATE, LABELS, families=[family])
        own = columns(stream, stream.push(EEG).values[-5:])
        np.testing.assert_equal(own, {name: values for name, values in all_columns.items() if f"{family}." in name})
    names = FeatureStream(1000, ["a", "a"], bands={"ripple": (80, 250)}).names
    assert {"a:burg.log_power_80-250Hz", "a#2:phase.locking_165Hz", "phase.icpc_165Hz_global"} <= set(names)


@pytest.mark.parametrize(("value", "fault"), [(np.nan, "not a number"), (np.inf, "not a number"), (0.0, "flat")])
def test_a_faulty_channel_is_nan_until_a_clean_window_has_passed_and_spares_the_others(value, fault):
    x = EEG.copy()
    x[8 * RATE : 10 * RATE, 1] = value
    stream, clean = (FeatureStream(RATE, LABELS, window=2.0) for _ in range(2))
    rows, expected = stream.push(x), clean.push(EEG)
    missing = lost(stream, rows, "F4:")
    assert 8 < missing[0] <= 9 and missing[-1] == 10 + stream.warm_up - stream.hop
    np.testing.assert_array_equal(lost(stream, rows, "phase.icpc_6Hz_frontal"), missing)
    assert not len(lost(stream, rows, "phase.icpc_6Hz_global"))
    np.testing.assert_equal(columns(stream, rows.values, "F3:burg"), columns(clean, expected.values, "F3:burg"))
    np.testing.assert_allclose(rows.values[-1], expected.values[-1], atol=1e-3)
    assert [event.detail for event in stream.statuses] == [f"F4: {fault}", "F4: back in use"]


def test_a_lone_missing_sample_and_a_short_gap_are_bridged_and_a_long_gap_starts_afresh():
    x = EEG[: 10 * RATE].copy()
    x[2000, 0] = np.nan
    stream = FeatureStream(RATE, LABELS, window=2.0)
    assert np.isfinite(stream.push(x).values).all()
    assert stream.push(EEG[10 * RATE + 20 : 11 * RATE], 10 * RATE + 20).times.tolist() == [10.25, 10.5, 10.75, 11]
    after, fresh = stream.push(EEG, 100 * RATE), FeatureStream(RATE, LABELS, window=2.0).push(EEG)
    assert [event.status for event in stream.statuses] == ["gap"]
    np.testing.assert_equal(tuple(after), (fresh.times + 100, fresh.values))


def test_units_are_converted_and_a_wrong_one_is_reported():
    expected = FeatureStream(RATE, LABELS).push(EEG).values
    np.testing.assert_allclose(FeatureStream(RATE, LABELS, "V").push(EEG / 1e6).values, expected, atol=1e-5)
    stream = FeatureStream(RATE, LABELS)
    assert np.isnan(stream.push(EEG / 1e6).values).all()
    assert "amplitude" in [event.status for event in stream.statuses]


def test_a_copy_goes_on_as_the_original_does():
    stream = FeatureStream(RATE, LABELS)
    stream.push(EEG)
    more = signal.detrend(EEG[::-1], axis=0)
    np.testing.assert_equal(tuple(copy.deepcopy(stream).push(more)), tuple(stream.push(more)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 10}, "10 Hz is too slow"),
        ({"families": ["wavelet"]}, "burg, bicoherence, hilbert, phase"),
        ({"families": []}, "no feature"),
        ({"families": ["phase"], "channels": 1}, "phase needs two channels"),
        ({"window": 0.05}, "the window must be 0.15 to 60 s"),
        ({"hop": 0}, "the hop must be 0.02 to 60 s"),
        ({"order": 400}, "the order must be 1 to 319"),
        ({"bands": {"fast": (100, 200)}}, "'fast' .* end at 128 Hz"),
        ({"bands": {"a": (1, 9), "b": (8, 12)}}, "do not overlap"),
        ({"highpass": 0}, "highpass"),
    ],
)
def test_settings_that_cannot_work_are_named(options, message):
    with pytest.raises(InputError, match=message):
        FeatureStream(**{"rate": RATE, "channels": LABELS} | options)
