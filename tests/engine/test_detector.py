import gc
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtdetect import Detector, InputError, StateEvent, load_model
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.condition.montage import LONGITUDINAL, bipolar
from rtdetect.simulator.generate import generate

RATE = 256


@pytest.fixture(scope="module")
def model():
    return load_model()


@pytest.fixture(scope="module")
def recording():
    return generate("seizure", 90, 1)


@pytest.fixture(scope="module")
def eeg(recording):
    assert (recording.header.rate, len(recording.header.labels)) == (RATE, 19)
    order = np.argmax(bipolar(recording.header.labels, [f"{site}-REF" for site in TEN_TWENTY]).weights, axis=1)
    samples = recording.read()[:, order]
    samples.flags.writeable = False
    return samples


def detect(model, samples, rate=RATE, labels=TEN_TWENTY, cuts=(), **options):
    detector = Detector(model, rate, labels, **options)
    return [event for chunk in np.split(samples, cuts) for event in detector.push(chunk)] + detector.finish()


def states(events):
    return [(event.state, event.time) for event in events if isinstance(event, StateEvent)]


def statuses(events):
    return [event for event in events if event.type == "status"]


def alarm(events):
    (time,) = [time for state, time in states(events) if state == "ictal"]
    return time


def test_a_generated_seizure_goes_through_the_states(model, recording, eeg):
    events = detect(model, eeg)
    (seizure,) = [a for a in recording.annotations if a.text == "seizure"]
    unknown, first, ictal, after = events[:4]
    assert [event.state for event in events[:4]] == ["unknown", "interictal", "ictal", "postictal"]
    assert unknown.time == 0 and first.time <= 5
    assert seizure.onset - 3 < ictal.onset < ictal.time < seizure.onset + 15
    assert abs(after.onset - seizure.onset - seizure.duration) < 10
    assert ictal.channels and set(ictal.channels) <= set(LONGITUDINAL) and 0.5 < ictal.confidence <= 1


def test_the_first_named_channel_is_in_the_discharge_and_so_are_nearly_all(model):
    growths = []
    for seed in range(12):
        recording = generate("seizure", 60, seed)
        samples, labels = recording.read(), recording.header.labels
        ictal = next(event for event in detect(model, samples, labels=labels) if event.state == "ictal")
        slopes, now = np.diff(samples @ bipolar(labels, ictal.channels).weights.T, axis=0), round(ictal.time * RATE)
        growths.append(slopes[now - 3 * RATE : now].std(axis=0) / slopes[: 15 * RATE].std(axis=0))
    assert min(growth[0] for growth in growths) > 1.5 and np.mean(np.concatenate(growths) > 1.3) > 0.95


@given(st.lists(st.integers(0, 90 * RATE), max_size=60), st.sampled_from([RATE, 250.3]))
def test_any_chunking_gives_the_same_events(model, eeg, cuts, rate):
    samples = eeg.copy()
    samples[2000:2300, 3] = np.nan
    samples[19000:20000] = 0
    whole = detect(model, samples, rate)
    assert {"ictal", "unknown"} <= {state for state, _ in states(whole[1:])} and statuses(whole)
    assert detect(model, samples, rate, cuts=sorted(cuts)) == whole


def test_one_sample_at_a_time_gives_the_same_events_and_readings(model, eeg):
    whole, single = Detector(model, RATE, TEN_TWENTY), Detector(model, RATE, TEN_TWENTY)
    events, readings = [], []
    for sample in eeg:
        pushed = single.push(sample[None])
        assert all(event.time in (0, single.time) for event in pushed)  # decided by the very sample that allows it
        events += pushed
        readings += zip(single.readings.times, single.readings.confidence, strict=True)
    assert events == whole.push(eeg)
    np.testing.assert_array_equal(readings, np.column_stack(whole.readings[:2]))


@pytest.mark.parametrize("rate", [100, 128, 173.61, 500, 2048])
def test_the_sampling_rate_hardly_matters(model, eeg, rate):
    resampled = signal.resample(eeg, round(len(eeg) * rate / RATE))
    assert alarm(detect(model, resampled, rate)) == pytest.approx(alarm(detect(model, eeg)), abs=0.75)


def test_reference_unit_offset_and_extra_columns_do_not_matter(model, eeg):
    expected = states(detect(model, eeg))
    junk = np.full((len(eeg), 2), np.nan)
    assert states(detect(model, eeg - eeg.mean(axis=1, keepdims=True) + 4000)) == expected
    assert states(detect(model, eeg @ bipolar(TEN_TWENTY).weights.T, labels=LONGITUDINAL)) == expected
    assert states(detect(model, eeg * 1e-6, unit="volts")) == expected
    extra = detect(model, np.hstack([junk, eeg]), labels=["ECG", "-", *TEN_TWENTY], unit=["bpm", "?!"] + ["uV"] * 19)
    assert states(extra) == expected and not statuses(extra)


@pytest.mark.parametrize(("factor", "unit"), [(1e-6, "V"), (1e-3, "mV"), (1e3, "nV")])
def test_a_wrong_unit_is_named_and_nothing_is_judged(model, eeg, factor, unit):
    events = detect(model, eeg * factor)
    assert any(e.status == "amplitude" and f"--unit {unit} " in e.detail for e in statuses(events))
    assert states(events) == [("unknown", 0)]


def test_a_short_gap_is_bridged_and_a_long_one_starts_afresh(model, eeg):
    def with_gap(missing):
        detector = Detector(model, RATE, TEN_TWENTY)
        return detector.push(eeg[: 6 * RATE]) + detector.push(eeg[6 * RATE + missing :], 6 * RATE + missing)

    short, long = with_gap(20), with_gap(2 * RATE)
    assert not statuses(short) and states(short) == states(detect(model, eeg))
    assert [(e.status, e.time, e.detail) for e in statuses(long)] == [("gap", 6, "2.00 s of signal are missing")]
    assert states(long)[2:4] == [("unknown", 6), ("interictal", 12.25)]
    assert alarm(long) == pytest.approx(alarm(short), abs=0.5)


def test_too_few_good_electrodes_mean_unknown_until_they_return(model, eeg):
    samples = eeg[: 20 * RATE].copy()
    samples[6 * RATE : 8 * RATE, :16] = np.nan
    events = detect(model, samples)
    assert states(events) == [("unknown", 0), ("interictal", 4.25), ("unknown", 6.25), ("interictal", 12.25)]
    assert [event.status for event in statuses(events)] == ["bad_channel", "unjudged", "good_channel"]


@given(st.sampled_from([np.nan, np.inf, -1e300, 1e11, 0.0]), st.floats(0, 1), st.integers(0, 99))
def test_wild_values_never_raise_or_poison(model, eeg, value, share, seed):
    samples = eeg[: 16 * RATE].copy()
    samples[: 5 * RATE][np.random.default_rng(seed).random((5 * RATE, 19)) < share] = value
    dirty, clean = Detector(model, RATE, TEN_TWENTY), Detector(model, RATE, TEN_TWENTY)
    assert all(np.isfinite(event.confidence) for event in dirty.push(samples) if event.type == "state")
    clean.push(eeg[: 16 * RATE])
    assert dirty.readings.confidence[-1] == pytest.approx(clean.readings.confidence[-1], abs=0.1)


def test_memory_does_not_grow_with_the_run(model, eeg):
    detector = Detector(model, RATE, TEN_TWENTY)
    tracemalloc.start()
    held = []
    for _ in range(20):
        detector.push(eeg)
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert np.median(np.diff(held)) < 1000  # a leak shows in every round, and the interpreter's tables grow in few


def test_higher_sensitivity_raises_the_alarm_no_later(model, eeg):
    low, default, high = (alarm(detect(model, eeg, sensitivity=level)) for level in ("low", "default", "high"))
    assert high <= default <= low and high < low


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: Detector(m, 64, TEN_TWENTY), "64 Hz is too slow"),
        (lambda m: Detector(m, float("nan"), TEN_TWENTY), "sampling rate"),
        (lambda m: Detector(m, RATE, []), "1 to 4096 channels"),
        (lambda m: Detector(m, RATE, "Fp1,Fp2"), "channels must be a list .* not the text"),
        (lambda m: Detector(m, RATE, ["ch1", "ch2"]), "Fp1 Fp2 F7.*--channels"),
        (lambda m: Detector(m, RATE, TEN_TWENTY, "furlong"), "'furlong' is not a unit"),
        (lambda m: Detector(m, RATE, TEN_TWENTY, sensitivity="max"), "low, default, high"),
        (lambda m: Detector(m, RATE, TEN_TWENTY).push(np.zeros((19, 64))), r"\(samples, 19\), not \(19, 64\)"),
        (lambda m: Detector(m, RATE, TEN_TWENTY).push([["a"] * 19]), "numbers"),
        (lambda m: Detector(m, RATE, TEN_TWENTY).push(np.zeros((1, 19)), -5), "in order"),
    ],
)
def test_bad_arguments_are_named(model, call, message):
    with pytest.raises(InputError, match=message):
        call(model)


@pytest.mark.parametrize("name", ["seizure", "seizure-svm"])
@pytest.mark.parametrize("seed", range(3))
def test_generated_test_signals_raise_no_alarm(name, seed):
    def shown(kind):
        recording = generate(kind, 120, seed)
        return [
            state for state, _ in states(detect(load_model(name), recording.read(), labels=recording.header.labels))
        ]

    assert shown("in-phase") == ["unknown"] and shown("random") == ["unknown", "interictal"]


@pytest.mark.parametrize("exponent", [0, 1, 1.5, 2])
@pytest.mark.parametrize("size", [10, 30])
def test_steady_coloured_noise_raises_no_alarm(model, exponent, size):
    white = np.fft.rfft(np.random.default_rng(0).normal(size=(19, 120 * RATE)))
    noise = np.fft.irfft(white * np.fft.rfftfreq(120 * RATE, 1 / RATE).clip(min=0.5) ** (-exponent / 2)).T
    assert states(detect(model, size * noise / noise.std())) == [("unknown", 0), ("interictal", 4.25)]
