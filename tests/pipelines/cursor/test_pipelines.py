import copy
import gc
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from rtdetect import CursorEvent, Detector, InputError, Model, load_model
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.simulator.cursor_brain import Brain
from tests.app.cursor.rig import changed, cues, decode, directions, held, model_of, session, statuses

each = pytest.mark.parametrize("decoder", ["epochs", "imagery", "csp"])
steering = pytest.mark.parametrize("decoder", ["imagery", "csp"])


def unseen():
    return session(seed=5, duration=45.0)


@each
@settings(max_examples=8)
@given(sizes=st.lists(st.integers(9, 3000), min_size=1, max_size=5), delay=st.floats(-20, 60))
def test_chunking_and_the_markers_delay_change_nothing(decoder, sizes, delay):
    expected = decode(model_of(decoder), unseen())
    assert len(directions(expected)) == 6
    assert decode(model_of(decoder), unseen(), [1, 0, *sizes], delay) == expected


@steering
@settings(max_examples=8)
@given(sizes=st.lists(st.integers(9, 3000), min_size=1, max_size=5))
def test_chunking_changes_nothing_in_continuous_decoding_with_a_bad_channel(decoder, sizes):
    samples = unseen().read()
    samples[3000:5000, TEN_TWENTY.index("P3")] = np.nan
    recording = changed(unseen(), samples)
    expected = decode(model_of(decoder), recording, continuous=True)
    assert statuses(expected, "bad_channel") and len(directions(expected)) > 200
    assert decode(model_of(decoder), recording, [1, *sizes], continuous=True) == expected


@each
def test_what_a_cue_says_does_not_reach_the_decoder(decoder):
    expected = decode(model_of(decoder), unseen())
    for text in ("left", "RIGHT ", "trial"):
        relabelled = held(unseen().read(), [cue._replace(text=text) for cue in cues(unseen())])
        assert decode(model_of(decoder), relabelled) == expected


@pytest.mark.parametrize(("decoder", "wait"), [("epochs", 1.75), ("imagery", 4.0), ("csp", 4.0)])
def test_the_direction_comes_with_the_last_sample_that_it_needs(decoder, wait):
    detector, samples, last = Detector(model_of(decoder), 256, TEN_TWENTY), unseen().read(), round((3.5 + wait) * 256)
    assert detector.mark(3.5, "trial") + detector.push(samples[: last - 1]) == []
    (event,) = detector.push(samples[last - 1 : last])
    assert (event.time, event.cue) == (3.5 + wait, 3.5)


@each
@pytest.mark.parametrize("rate", [100, 250, 1000])
def test_another_rate_offset_and_hum_give_the_same_directions(decoder, rate):
    samples = resample_poly(unseen().read(), rate, 256, axis=0)
    samples += 4000 + 5 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / rate)[:, None]
    expected = directions(decode(model_of(decoder), unseen()))
    assert directions(decode(model_of(decoder), changed(unseen(), samples, rate=rate))) == expected


@each
@pytest.mark.parametrize("late", [False, True])
def test_a_gap_costs_only_its_own_trial(decoder, late):
    detector, samples = Detector(model_of(decoder), 256, TEN_TWENTY), unseen().read()
    steps = [
        lambda: [event for cue in cues(unseen()) for event in detector.mark(cue.onset, cue.text)],
        lambda: detector.push(samples[: 12 * 256]) + detector.push(samples[15 * 256 :], 15 * 256),
    ]
    events = [event for step in steps[:: -1 if late else 1] for event in step()]
    assert [event.cue for event in events if isinstance(event, CursorEvent)] == [3.5, 18.5, 26.0, 33.5, 41.0]
    (unjudged,) = statuses(events, "unjudged")
    assert "11.00 s" in unjudged.detail and "missing" in unjudged.detail


@each
@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 1e300])
def test_bad_signal_gives_no_direction(decoder, value):
    samples = unseen().read()
    samples[10 * 256 : 15 * 256] = value
    events = decode(model_of(decoder), changed(unseen(), samples))
    assert len(directions(events)) == 5 and len(statuses(events, "unjudged")) == 1


@each
def test_markers_out_of_reach_are_reported(decoder):
    detector = Detector(model_of(decoder), 256, TEN_TWENTY)
    detector.push(session().read())
    assert "too long after" in detector.mark(3.5, "left")[0].detail
    assert "missing" in detector.mark(-50.0, "left")[0].detail
    assert "too far ahead" in detector.mark(1e300, "left")[0].detail
    assert detector.mark(149.5, "left") == []
    assert "missing" in detector.finish()[0].detail


@each
def test_missing_and_unknown_markers_are_reported_once(decoder):
    markers = [marker._replace(text="rest" if marker.text == "rest" else "S 12") for marker in session().annotations]
    events = decode(model_of(decoder), held(session().read(), markers))
    assert [(event.status, event.time) for event in events] == [("unknown_cue", 3.5), ("no_cues", 60.0)]
    assert "'S 12'" in events[0].detail and "left, right" in events[0].detail
    assert statuses(decode(model_of(decoder), held(unseen().read())), "no_cues")[0].time == 45


@each
def test_channels_that_do_not_fit_are_named(decoder):
    with pytest.raises(InputError, match=r"do not fit the model: it needs .*C3.* has TP9, AF7"):
        Detector(model_of(decoder), 256, ["TP9", "AF7", "AF8", "TP10"])


def test_the_epoch_decoder_is_not_continuous():
    with pytest.raises(InputError, match="--decoder imagery"):
        Detector(model_of("epochs"), 256, TEN_TWENTY, continuous=True)


def test_a_missing_or_dead_electrode_is_estimated_from_the_rest():
    samples = unseen().read()
    samples[:, TEN_TWENTY.index("F3")] = 0.0
    labels = tuple("ECG" if label == "Pz" else label for label in TEN_TWENTY)
    events = decode(model_of("csp"), changed(unseen(), samples, labels=labels))
    assert directions(events) == [cue.text for cue in cues(unseen())]
    assert "Pz" in statuses(events, "montage")[0].detail and statuses(events, "bad_channel")[0].channels == ("F3",)


@steering
def test_continuous_decoding_is_still_through_a_long_rest_and_then_moves(decoder):
    detector, brain = Detector(model_of(decoder), 256, TEN_TWENTY, continuous=True), Brain(1.0, 7)
    detector.push(brain.samples(400 * 256))
    times, _, velocity = detector.readings
    np.testing.assert_allclose(np.diff(times), 0.05)
    assert velocity.any(axis=1).mean() < 0.02
    brain.intend("left")
    detector.push(brain.samples(2 * 256))
    events = detector.push(brain.samples(3 * 256))
    assert directions(events) == ["left"] * 60 and events[0].cue is None
    assert (detector.readings.velocity[:, 0] < -0.5).all() and not detector.readings.velocity[:, 1].any()


def test_drift_is_adapted_to():
    recording = session(seed=6, duration=375.0)
    samples = recording.read()
    samples *= np.where(np.isin(TEN_TWENTY, ["F3", "T7", "C3", "P3", "F7", "P7"]), 3.0, 1.0)
    model, asked = model_of("csp"), [cue.text for cue in cues(recording)]
    frozen = Model({**model.meta, "features": {**model.meta["features"], "memory": 1e6, "prior": 1e6}}, model.arrays)
    adapted, fixed = (np.equal(directions(decode(m, changed(recording, samples))), asked)[20:] for m in (model, frozen))
    assert adapted.mean() >= 0.95 and fixed.mean() < 0.8


@each
def test_memory_does_not_grow(decoder):
    detector, samples, sizes = Detector(model_of(decoder), 256, TEN_TWENTY), unseen().read(), []
    tracemalloc.start()
    try:
        for _ in range(12):
            for i in range(40):
                detector.mark(detector.time + i, "left")
                detector.mark(detector.time + i, f"note {detector.time} {i}")
            detector.push(samples)
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert np.median(np.diff(sizes[3:])) < 3500  # a leak shows in every round, and the interpreter's tables grow in few


def _leaves(tree, path=()):
    for key, value in tree.items():
        yield from _leaves(value, (*path, key)) if isinstance(value, dict) else [(*path, key)]


@each
def test_a_damaged_model_is_refused_or_runs(decoder, tmp_path):
    model, refused = model_of(decoder), 0
    used = {
        key: model.meta[key]
        for key in ("features", "decision", "steering", "channels", "classes", "cues")
        if key in model.meta
    }
    damaged = [Model(model.meta, {**model.arrays, name: array[1:]}) for name, array in model.arrays.items()]
    for *parents, leaf in _leaves(used):
        for value in (None, -1, 0, 1e12, "x", [], [99]):
            node = meta = copy.deepcopy(dict(model.meta))
            for key in parents:
                node = node[key]
            node[leaf] = value
            damaged.append(Model(meta, model.arrays))
    for candidate in damaged:
        try:
            candidate.save(tmp_path / "m.rtd", overwrite=True)
        except (ValueError, TypeError, KeyError):
            refused += 1
        else:
            decode(load_model(tmp_path / "m.rtd"), held(unseen().read()[:2048], cues(unseen())[:1]))
    assert refused > 0.9 * len(damaged)
