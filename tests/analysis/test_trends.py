from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from rtdetect import InputError
from rtdetect.analysis import bipolar_pairs
from rtdetect.analysis.trends import TrendOverview, TrendStream, joined, pooled
from rtdetect.condition.montage import LONGITUDINAL
from rtdetect.simulator.generate import generate

RATE = 256
LEFT, RIGHT = [*range(4), *range(8, 12)], [*range(4, 8), *range(12, 16)]
GENERATED = generate("seizure", 120, 1)
EEG, LABELS = GENERATED.read(), GENERATED.header.labels


def sine(hertz, height, seconds=40, rate=RATE):
    """`height` is from peak to peak."""
    return height / 2 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)


def pairs(left, right):
    samples = np.tile(left[:, None], 18)
    samples[:, RIGHT] = right[:, None]
    return samples


def trends(samples, labels=LONGITUDINAL, rate=RATE, unit="uV"):
    stream = TrendStream(rate, labels, unit)
    rows = stream.push(samples)
    return dict(zip(stream.names, rows.values.T, strict=True)) | {"time": rows.times, "spectra": rows.spectra}


def last(samples, **options):
    return {name: values[-1] for name, values in trends(samples, **options).items()}


@pytest.mark.parametrize("rate", [100, 173.61, 256, 2048])
def test_the_aeeg_of_a_sine_at_10_hz_is_its_height_at_any_rate(rate):
    found = last(pairs(sine(10, 50, 20, rate), sine(10, 20, 20, rate)) * 1e-6, rate=rate, unit="V")
    margins = [found[f"aeeg_{margin}_{side}"] for side in ("left", "right") for margin in ("lower", "upper")]
    assert margins == pytest.approx([50, 50, 20, 20], rel=0.02)


@pytest.mark.parametrize(("hertz", "gain"), [(0.5, 0), (2, 0.2**0.6), (5, 0.5**0.6), (15, 1.5**0.6), (22, 0), (50, 0)])
def test_the_aeeg_rises_by_12_db_a_decade_from_2_to_15_hz(hertz, gain):
    beside = sine(10, 1, 20)  # so that the pair is not flat without the hum
    found = last(pairs(sine(hertz, 100, 20) + beside, beside))
    assert found["aeeg_upper_left"] == pytest.approx(100 * gain, abs=2.5)


def test_the_aeeg_margins_are_percentiles_of_the_envelope():
    swell = 60 + 40 * signal.sawtooth(2 * np.pi * np.arange(40 * RATE) / RATE / 16, 0.5)  # evenly from 20 to 100
    found = last(pairs(sine(10, 1) * swell, sine(10, 30)))
    assert [found["aeeg_lower_left"], found["aeeg_upper_left"]] == pytest.approx([28, 92], abs=2)


def test_asymmetry_compares_the_power_at_1_to_18_hz():
    assert last(pairs(sine(6, 80), sine(12, 40) + sine(23, 80)))["asymmetry"] == pytest.approx(-0.6, abs=0.005)
    assert last(pairs(sine(6, 20), sine(6, 60)))["asymmetry"] == pytest.approx(0.8, abs=0.005)


def test_a_missing_pair_makes_no_asymmetry():
    samples = pairs(sine(6, 20), sine(6, 20))
    samples[:, 0], samples[:, 4] = np.nan, sine(6, 120)
    assert last(samples)["asymmetry"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("burst", "pause", "share"), [(1, 3, 0.75), (3, 2, 0.4), (0.375, 0.625, 0.625), (0.625, 0.375, 0)]
)
def test_suppression_counts_quiet_stretches_of_half_a_second(burst, pause, share):
    bursting = np.arange(70 * RATE) / RATE % (burst + pause) < burst
    wave = np.where(bursting, sine(8, 60, 70), sine(8, 4, 70))
    assert last(pairs(wave, wave))["suppression"] == pytest.approx(share, abs=0.02)


def test_suppression_looks_back_one_minute_and_has_its_limit_at_10_microvolts():
    wave = np.concatenate([sine(7, 9.5, 70), sine(7, 10.5, 70)])
    found = trends(pairs(wave, wave))
    at = dict(zip(found["time"], found["suppression"], strict=True))
    assert [at[70], at[100], at[132]] == pytest.approx([1, 0.5, 0], abs=0.01)


def test_the_alpha_delta_ratio_is_one_of_powers():
    found = last(pairs(sine(10, 60) + sine(2.5, 30) + sine(6, 50), sine(11, 20) + sine(2, 40)))
    assert [found["alpha_delta_left"], found["alpha_delta_right"]] == pytest.approx([4, 0.25], rel=0.01)


def test_rhythmicity_is_the_share_of_one_rhythm_with_its_harmonics():
    noise = np.random.default_rng(0).normal(0, 20, (40 * RATE, 18))
    spike_and_wave = sine(3, 100) + sine(6, 60) + sine(9, 40)
    found = last(pairs(spike_and_wave, sine(7.1, 60) + sine(11.7, 30)))
    assert [found["rhythmicity_left"], found["rhythmicity_right"]] == pytest.approx([1, 0.8], abs=0.02)
    assert np.nanmean(trends(noise)["rhythmicity_left"]) < 0.1


def test_the_spectra_agree_with_scipy():
    found = trends(EEG, LABELS)
    window = bipolar_pairs(EEG, LABELS)[0][26 * RATE - RATE // 8 :][: 4 * RATE]  # the low-pass lags by 1/8 s
    expected = signal.periodogram(window, RATE, "hann", axis=0)[1]
    for side, columns in enumerate((LEFT, RIGHT)):
        density = found["spectra"][found["time"] == 30][0, side]
        np.testing.assert_allclose(density[12:80], expected[12:80, columns].mean(axis=1), rtol=0.06)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 50 * RATE), max_size=12), st.sampled_from([256, 173.61]), st.sampled_from([0, 30, 999]))
def test_chunking_changes_nothing(cuts, rate, gap):
    def run(cuts):
        stream, edges = TrendStream(rate, LABELS), sorted([0, 20 * RATE, 50 * RATE, *cuts])
        return joined([stream.push(EEG[a:b], a + gap * (a >= 20 * RATE)) for a, b in pairwise(edges)])

    for whole, pieces in zip(run([]), run(cuts), strict=True):
        np.testing.assert_array_equal(whole, pieces)


def test_a_gap_has_no_rows_and_leaves_nothing_behind():
    stream = TrendStream(RATE, LABELS)
    stream.push(100 * EEG[: 20 * RATE])
    rows = stream.push(EEG[: 31 * RATE], 101 * RATE)
    assert rows.times.tolist() == list(range(104, 133, 2))
    np.testing.assert_array_equal(rows.values, TrendStream(RATE, LABELS).push(EEG[RATE : 31 * RATE]).values)


@pytest.mark.parametrize("fault", [np.nan, 0.0])
def test_time_without_signal_is_blank(fault):
    samples = EEG[: 70 * RATE].copy()
    samples[20 * RATE : 40 * RATE] = fault
    found = trends(samples, LABELS)
    time = found.pop("time")
    for values in found.values():
        blank = np.isnan(values).reshape(len(time), -1)
        assert blank[(time > 21) & (time < 44)].all()
        assert not blank[((time > 4) & (time <= 20)) | (time > 44)].any()


def test_a_side_without_signal_is_blank_alone():
    found = last(pairs(sine(10, 50), sine(10, 0)))
    blank = {name for name, value in found.items() if np.isnan(value).all()}
    assert blank == {"asymmetry", *(name for name in found if name.endswith("_right"))}


def test_a_loose_electrode_is_left_out():
    samples = EEG[: 30 * RATE].copy()
    rumble = signal.sosfilt(
        signal.butter(2, 12, fs=RATE, output="sos"), np.random.default_rng(0).normal(size=30 * RATE)
    )
    samples[:, LABELS.index("C3")] += 200 * rumble / rumble.std()
    clean, loose = last(EEG[: 30 * RATE], labels=LABELS), last(samples, labels=LABELS)
    assert loose["asymmetry"] == pytest.approx(clean["asymmetry"], abs=0.15)
    assert loose["aeeg_lower_left"] == pytest.approx(clean["aeeg_lower_left"], rel=0.25)


def test_channels_that_give_no_pairs_are_taken_as_recorded():
    samples = np.column_stack([sine(10, 40), sine(10, 40), sine(10, 80), sine(10, 80), sine(1, 900)])
    found = last(samples, labels=["TP9", "AF7", "AF8", "TP10", "ECG"])
    assert [found["aeeg_lower_left"], found["asymmetry"]] == pytest.approx([40, 0.6], rel=0.02)
    unplaced = last(np.tile(sine(10, 5)[:, None], 40), labels=[f"EXG {i}" for i in range(40)])
    assert {name for name, value in unplaced.items() if np.isfinite(value).all()} == {"suppression", "time", "spectra"}


def test_what_cannot_give_trends_is_refused():
    with pytest.raises(InputError, match="too slow"):
        TrendStream(50, LABELS)
    with pytest.raises(InputError, match="is EEG"):
        TrendStream(RATE, ["ECG", "Resp"])


def test_pooling_keeps_peaks_and_does_not_depend_on_how_rows_arrive():
    stream = TrendStream(RATE, LABELS)
    rows, overview = stream.push(EEG), TrendOverview(150, 11, stream.sides)
    for i in range(0, len(rows.times), 3):
        overview.add(type(rows)(*(part[i : i + 3] for part in rows)))
        columns = overview.columns()
    assert (overview.step, len(columns.times)) == (14, 11)
    np.testing.assert_array_equal(columns.values[:9], pooled(rows, 14).values)
    assert np.isnan(columns.values[9:]).all()
    assert columns.values[1, :2] == pytest.approx([rows.values[7:14, 0].mean(), rows.values[7:14, 1].max()])
