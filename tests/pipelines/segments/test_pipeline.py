import copy
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from rtdetect import Detector, InputError, Model, StateEvent, load_model, open_recording
from rtdetect.pipelines.segments.features import FEATURES, FeatureSet
from rtdetect.pipelines.segments.frontend import SegmentFrontend, SegmentSettings, Window, conditioning
from rtdetect.training.segments.train import Recipe, train_model
from tests.training.segments.folders import RATE, eeg, segments

COURSE = np.vstack([eeg("interictal", 8, 50), eeg("ictal", 8, 51), eeg("interictal", 8, 52)])


@pytest.fixture(scope="module")
def model():
    return train_model(segments(), Recipe(("reflection", "reference:burg"), window=2.0, lowpass=40.0, folds=0)).model


def states(events):
    return [event for event in events if isinstance(event, StateEvent)]


def run(model, samples, rate=RATE, labels=("C3",)):
    return states(Detector(model, rate, labels).push(samples))


@pytest.mark.parametrize(("up", "down"), [(1, 1), (25, 32), (125, 16)])
def test_a_seizure_is_found_at_any_rate(model, up, down):
    events = run(model, resample_poly(COURSE, up, down) + 4000, RATE * up / down)
    assert [event.state for event in events] == ["unknown", "interictal", "ictal", "interictal"]
    assert (events[0].time, events[1].time, events[2].channels) == (0, 2.5, ("C3",))
    assert events[2].onset == pytest.approx(8, abs=1)
    assert all(event.onset <= event.time and 0 <= event.confidence <= 1 for event in events)


@given(cuts=st.lists(st.integers(0, 1700), max_size=12))
def test_chunking_changes_nothing(model, cuts):
    x = np.hstack([COURSE, COURSE / 2])[:1700]
    x[400:500, 1] = np.nan
    whole, pieces = (Detector(model, RATE, ["C3", "C4"]) for _ in range(2))
    expected, events, readings = whole.push(x), [], []
    for first, last in pairwise([0, *sorted(cuts), len(x)]):
        events += pieces.push(x[first:last])
        readings += pieces.readings.confidence.tolist()
    assert events == expected
    np.testing.assert_array_equal(readings, whole.readings.confidence)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 1e300, 250.0])
def test_a_dead_stretch_is_unknown_until_a_clean_window_has_passed(model, value):
    x = eeg("interictal", 16, 60)
    x[640:1280] = value
    events = run(model, x)
    assert [event.state for event in events] == ["unknown", "interictal", "unknown", "interictal"]
    assert 5 < events[2].time <= 6
    assert 12 <= events[3].time <= 13
    assert [event.state for event in run(model, np.full((1280, 1), value))] == ["unknown"]


def test_a_gap_restarts_judging(model):
    detector = Detector(model, RATE, ["C3"])
    detector.push(COURSE[:512])
    assert [(e.state, e.time) for e in states(detector.push(COURSE[:512], 1280))] == [
        ("unknown", 4),
        ("interictal", 12.5),
    ]


def test_dead_and_foreign_channels_do_not_count(model):
    x = np.hstack([np.zeros_like(COURSE), COURSE, eeg("ictal", 24, 3)])
    events = Detector(model, RATE, ["F3", "C3", "ECG"]).push(x)
    assert [(e.state, e.time, e.channels) for e in states(events)] == [
        (e.state, e.time, e.channels) for e in run(model, COURSE)
    ]
    assert {event.status for event in events if event.type == "status"} == {"montage", "bad_channel"}
    with pytest.raises(InputError, match="EEG channels"):
        Detector(model, RATE, ["ECG"])


@pytest.mark.parametrize("hum", [50.1, 59.9])
def test_mains_hum_does_not_reach_a_wide_band_window(hum):
    def last_window(x):
        frontend = SegmentFrontend(SegmentSettings(conditioning(256.0, None), 32, 2, ("moments",)), 256.0, ["C3"])
        return [item.samples for item in frontend.feed(x) if isinstance(item, Window)][-1]

    x = eeg("interictal", 30, 0, rate=256.0)
    humming = x + 100 * np.sin(2 * np.pi * hum / 256 * np.arange(len(x)))[:, None]
    assert np.abs(last_window(humming) - last_window(x)).max() < 0.1


@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.parametrize(("rate", "parts"), [(40.0, 1), (173.61, 3)])
def test_each_feature_has_its_stated_width_on_its_shortest_window(name, rate, parts):
    features = FeatureSet([name], rate, parts)
    x = eeg("ictal", 0.95 * features.least_s, 0, 2, rate)
    x[:, 1] = np.sign(x[:, 1])
    references = [features.spectrum(features.split(x)[..., 0], method) for method in features.reference_methods]
    values = features.finish(features.measure(x), references)
    assert values.shape == (2, parts, features.width(2))
    assert np.isfinite(values).all()


def test_a_model_of_every_feature_is_saved_and_run(tmp_path):
    names = [name for name in FEATURES if ":" not in name or name.endswith("music")]
    trained = train_model(segments(3, 7.0, channels=2), Recipe(tuple(names), "lda", folds=0)).model
    trained.save(tmp_path / "all.rtd")
    loaded, x = load_model(tmp_path / "all.rtd"), eeg("ictal", 7.0, 77, 2)
    assert loaded.meta["settings"]["features"] == names
    assert run(loaded, x, labels=("C3", "C4")) == run(trained, x, labels=("C3", "C4"))
    assert run(loaded, x, labels=("C3", "C4"))[-1].state == "ictal"
    assert "lower --lowpass" in Detector(loaded, 100.0, ["C3", "C4"]).finish()[0].detail
    with pytest.raises(InputError, match="2 or more EEG channels"):
        Detector(loaded, RATE, ["C3"])


@pytest.mark.parametrize(
    "damage",
    [
        lambda meta, arrays: meta["settings"].update(features=["moments"]),
        lambda meta, arrays: meta["settings"].update(features=["telepathy"]),
        lambda meta, arrays: meta["settings"].update(window=10**9),
        lambda meta, arrays: meta["settings"].update(stride=0),
        lambda meta, arrays: meta["settings"].update(parts=0),
        lambda meta, arrays: meta.update(states=["ictal"]),
        lambda meta, arrays: meta["thresholds"].update(high=0),
        lambda meta, arrays: arrays.update(quantiles=arrays["quantiles"][::-1]),
        lambda meta, arrays: arrays.update({"reference.burg": arrays["reference.burg"][1:]}),
    ],
)
def test_a_model_that_does_not_fit_together_is_refused(model, damage, tmp_path):
    meta, arrays = copy.deepcopy(dict(model.meta)), dict(model.arrays)
    damage(meta, arrays)
    with pytest.raises(ValueError):
        Model(meta, arrays).save(tmp_path / "damaged.rtd")


def test_the_bundled_model_states_its_terms_and_is_deaf_to_mains():
    bonn, x = load_model("bonn"), eeg("interictal", 12, 0, rate=173.61)
    assert "Research and education only" in bonn.meta["terms"]
    readings = []
    for amplitude in (0, 50):
        detector = Detector(bonn, 173.61, ["ch1"])
        detector.push(x + amplitude * np.sin(2 * np.pi * 50 / 173.61 * np.arange(len(x)))[:, None])
        readings.append(detector.readings.confidence[-10:])
    assert readings[1] == pytest.approx(readings[0], abs=0.01)


@pytest.mark.parametrize(
    ("name", "state"), [("S/S001.txt", "ictal"), ("Z/Z001.txt", "interictal"), ("N/N001.TXT", "interictal")]
)
def test_the_bundled_model_on_bonn_files(data, name, state):
    recording = open_recording(data / "bonn" / name, rate=173.61)
    events = run(load_model("bonn"), recording.read(), 173.61, recording.header.labels)
    assert [(event.state, event.time) for event in events] == [("unknown", 0), (state, 4.5)]
