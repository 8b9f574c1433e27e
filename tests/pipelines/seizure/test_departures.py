"""The person's background, on features that the tests lay down, and in the detector."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.speed.peer_background import PeerBackground
from rtdetect import Detector, InputError, load_model, open_recording
from rtdetect.kernels.lanes import LANES, zeros
from rtdetect.pipelines.seizure.departures import ALARM, CALM, NAMES, SUSPECT, Departures, DepartureSettings
from rtdetect.pretrained.seizure_distortions import ADDED
from rtdetect.pretrained.seizure_probes import with_absence
from rtdetect.simulator.generate import generate
from tests.training.seizure.cohort import background

FEATURES = ("level", "share", "shape")
SETTINGS = DepartureSettings(("share+level", "shape"), (0.2, 0.2), states=4)
EXCESS, TRUST = (NAMES.index(f"background.{name}") for name in ("excess", "trust"))


def person():
    return Departures(SETTINGS, FEATURES, 0.5, np.float32)


def windows(seconds, power=0.0, shape=0.0, seed=0):
    """Their mean deviation is the usual 0.2."""
    noise = np.random.default_rng(seed).normal(0, 0.25, (round(2 * seconds), 3, 18)) * [[0], [1], [1]]
    return noise + np.array([[power], [0], [shape]])


def feed(own, rows, verdict=CALM, usable=1.0):
    table, out = (zeros(len(rows), count, LANES, dtype=np.float32) for count in (3, len(NAMES)))
    present = zeros(len(rows), LANES, dtype=np.float32)
    table[:, :, :18], present[:, :18] = rows, usable
    own.step(table, present, np.broadcast_to(verdict, len(rows)).astype(float), out)(0, len(rows))
    return out[:, :, :18]


def excess(own, power, shape=0.0, **how):
    """Of ten seconds that are not learnt."""
    return feed(own, windows(10, power, shape, seed=9), ALARM, **how)[:, EXCESS].mean(axis=0)


def test_the_kernel_matches_plain_numpy_through_more_states_than_it_keeps():
    rows = np.vstack(
        [windows(120, power, shape, seed) for seed, (power, shape) in enumerate([(0, 0), (2, 1), (0, -2)] * 2)]
    )
    suspect = np.arange(len(rows)) % 300 == 17
    peer = PeerBackground(SETTINGS, FEATURES, 0.5)
    theirs = [peer.push(row, after) for row, after in zip(rows, suspect, strict=True)]
    np.testing.assert_allclose(feed(person(), rows, np.where(suspect, SUSPECT, CALM)), theirs, atol=2e-4)
    assert len(peer.levels) == SETTINGS.states


def test_a_departure_is_measured_in_the_persons_own_spreads():
    steady, restless = person(), person()
    feed(steady, windows(900)), feed(restless, 2 * windows(900))
    assert excess(steady, 0.8).mean() == pytest.approx(4 / np.hypot(1, 4 / 8), rel=0.1)
    assert excess(restless, 0.8).mean() == pytest.approx(2 / np.hypot(1, 2 / 8), rel=0.1)


def test_a_state_that_was_seen_an_hour_ago_is_not_new():
    seen, unseen = person(), person()
    feed(seen, windows(300, 2.0, 1.0))
    for own in (seen, unseen):
        feed(own, windows(3600))
    assert excess(seen, 2.0, 1.0).max() < 1 and excess(unseen, 2.0, 1.0).min() > 5


def test_neither_a_long_seizure_nor_its_build_up_nor_a_brief_artefact_is_learnt():
    own, spared = person(), person()
    for each in (own, spared):
        feed(each, windows(200))
    feed(own, windows(2, 8.0)), feed(own, windows(60))
    feed(own, windows(18, 1.0)), feed(own, windows(1800, 2.0), ALARM)
    assert excess(own, 1.0).mean() == pytest.approx(excess(spared, 1.0).mean(), rel=0.08)


def test_a_background_that_alarms_again_and_again_is_learnt_from_between_its_alarms():
    own = person()
    for _ in range(6):
        feed(own, windows(12), SUSPECT), feed(own, windows(6), ALARM)
    assert 20 < own.learnt < 40


def test_a_pair_that_comes_late_has_no_departure_until_it_is_known():
    own, late = person(), np.arange(18) == 5
    feed(own, windows(200, 2.0) * ~late + 30 * late, usable=~late), feed(own, windows(200) + 30 * late, usable=~late)
    assert not feed(own, windows(1))[:, TRUST, 5].any()
    feed(own, windows(120))
    assert excess(own, 0.0)[5] < 1 and excess(own, 1.5, -1.0)[5] > 3


@given(st.lists(st.integers(0, 400), max_size=6), st.integers(0, 99))
def test_the_size_of_the_batches_changes_nothing(cuts, seed):
    rows, random = windows(200, seed=seed), np.random.default_rng(seed)
    verdicts, own = np.repeat(random.choice(3, 10, p=[0.6, 0.2, 0.2]), 40), person()
    parts = zip(np.split(rows, sorted(cuts)), np.split(verdicts, sorted(cuts)), strict=True)
    assert (np.vstack([feed(own, *part) for part in parts]) == feed(person(), rows, verdicts)).all()


def alarms(detector, samples):
    return [event.time for event in detector.push(samples) if getattr(event, "state", "") == "ictal"]


def test_an_earlier_recording_at_another_rate_and_with_fewer_electrodes_serves_as_the_background():
    samples, labels = background(1, 200)
    earlier = open_recording(samples[: 160 * 256 : 2, :-2], rate=128, channels=labels[:-2])
    cold, warm = (Detector(load_model(), 256, labels) for _ in range(2))
    assert warm.learn_background(earlier) == pytest.approx(156, abs=2)
    for detector in (cold, warm):
        detector.push(samples[160 * 256 : 168 * 256])
    assert warm.readings.confidence[-1] < 0.7 * cold.readings.confidence[-1]
    with pytest.raises(InputError, match="before the first samples"):
        warm.learn_background(earlier)


@pytest.mark.parametrize("seed", range(11, 14))
def test_five_seconds_of_spike_and_wave_are_caught(seed):
    recording = with_absence(replace(generate("seizure", 600, seed), length=55 * 256), -1)
    (alarm,) = alarms(Detector(load_model(), 256, recording.header.labels), recording.read())
    assert 40 < alarm < 47


@pytest.mark.parametrize("added", ADDED)
def test_hyperventilation_and_ecg_seldom_alarm(added, data):
    files = sorted(data.glob("scalp/mumtaz_*/*_EO.edf"))[:8]
    alarmed = 0
    for seed, recording in enumerate(map(open_recording, files)):
        header = recording.header
        samples = np.vstack([ADDED[added](seed, chunk, header) for chunk in recording.chunks(0, 100)])
        alarmed += bool(alarms(Detector(load_model(), header.rate, header.labels), samples))
    assert len(files) == 8 and alarmed <= 2


def test_a_real_seizure_that_goes_on_for_twelve_minutes_from_the_first_second_stays_ictal(data):
    recording = open_recording(data / "scalp/chb01/chb01_03_02996_sz.edf")
    detector = Detector(load_model(), 256, recording.header.labels)
    events = detector.push(np.tile(recording.read(16, 36), (36, 1)))
    assert [event.state for event in events if event.type == "state"] == ["unknown", "ictal"]
