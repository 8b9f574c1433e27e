from dataclasses import replace

import numpy as np
import pytest

from rtdetect import Detector, load_model, open_recording
from rtdetect.simulator.faults import parse_fault, spoil
from rtdetect.simulator.generate import generate


def detect(recording, *faults, gain=1.0):
    header = recording.header
    detector = Detector(load_model(), header.rate, header.labels)
    chunks = spoil(header, recording.chunks(), [parse_fault(fault) for fault in faults])
    events = [event for chunk in chunks for event in detector.push(gain * chunk.samples)]
    bad = {name for event in events if getattr(event, "status", "") == "bad_channel" for name in event.channels}
    return [event.state for event in events if event.type == "state"], bad, events


def calm(seed=11):
    return replace(generate("seizure", 600, seed), length=50 * 256)


@pytest.mark.parametrize("part", ["P4", "Fp1+F3+C3+T7", "all"])
@pytest.mark.parametrize("kind", ["loose", "loose=70", "loose=500", "sway", "tap"])
def test_loose_electrodes_raise_no_alarm(kind, part):
    assert "ictal" not in detect(calm(), f"{kind},at=10,channels={part}")[0]


def test_one_loose_electrode_is_named_and_returns_and_the_rest_are_judged():
    states, bad, events = detect(calm(), "loose,at=10,for=15,channels=P4")
    assert states == ["unknown", "interictal"] and bad == {"P4"}
    assert [event.detail for event in events if event.type == "status"] == ["P4: loose", "P4: back in use"]


def test_a_loose_cap_is_unknown():
    states, bad, _ = detect(calm(), "loose,at=10,channels=all")
    assert states == ["unknown", "interictal", "unknown"] and len(bad) == 19


def test_the_case_of_bad_contact(data):
    states, bad, _ = detect(open_recording(data / "cases/bad_contact/r.edf"))
    assert states == ["unknown"] and len(bad) == 19


@pytest.mark.parametrize("gain", [0.02, 0.012, 0.006])
def test_signal_that_the_amplitude_check_calls_too_small_is_unknown(gain):
    states, bad, events = detect(calm(), gain=gain)
    assert any(getattr(event, "status", "") == "amplitude" for event in events)
    assert states == ["unknown"] and len(bad) == 19


@pytest.mark.parametrize("seed", range(11, 14))
def test_a_seizure_is_caught_under_heavy_muscle_and_beside_a_loose_electrode(seed):
    assert "ictal" in detect(generate("seizure", 90, seed), "muscle,at=25", "loose,channels=O1")[0]


def test_postictal_ends_with_the_generated_slowing_and_a_late_start_is_never_interictal_first():
    recording = generate("seizure", 400, 12)
    seizure, slowing = recording.annotations
    *_, last = (event for event in detect(recording)[2] if event.type == "state")
    assert last.state == "interictal" and 30 < last.time - slowing.onset < slowing.duration + 10
    joined = Detector(load_model(), 256, recording.header.labels).push(
        recording.read(seizure.onset + 15, slowing.onset)
    )
    assert [event.state for event in joined] == ["unknown", "ictal"]


def test_a_seizure_of_ten_minutes_stays_ictal_and_the_next_is_caught_as_soon():
    recording = generate("seizure", 400, 13)
    seizure, _ = recording.annotations
    whole, discharge = recording.read(), recording.read(seizure.onset + 10, seizure.onset + 40)
    long = np.vstack([whole[: round(256 * (seizure.onset + 10))], *[discharge] * 20])
    events = Detector(load_model(), 256, recording.header.labels).push(np.vstack([long, whole]))
    first, second = (event for event in events if getattr(event, "state", "") == "ictal")
    assert next(event.time for event in events if event.type == "state" and event.time > first.time) > len(long) / 256
    assert second.time - len(long) / 256 == pytest.approx(first.time, abs=0.5)


@pytest.mark.parametrize(("gap", "kept"), [(3500, True), (4000, False)])
def test_the_detector_keeps_the_background_across_a_lost_stream(gap, kept):
    def evidence(detector, start):
        detector.push(samples[: 15 * 256], start)
        return detector.readings.confidence[-1]

    recording = calm()
    samples, (cold, warm) = recording.read(), (Detector(load_model(), 256, recording.header.labels) for _ in range(2))
    warm.push(np.vstack([samples, samples[::-1]]))
    warm.interrupt()
    assert (evidence(warm, (100 + gap) * 256) == pytest.approx(evidence(cold, 0), rel=0.01)) != kept
