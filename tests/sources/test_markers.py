import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdetect.sources.markers import MarkerReader, is_marker_stream
from rtdetect.sources.triggers import TriggerReader, is_trigger

NOW = 1.79e9


@pytest.mark.parametrize(
    ("kind", "labels", "values", "expected"),
    [
        ("Markers", [""], [" left\0"], [("left", 0)]),
        ("Markers", [""], [b"caf\xc3\xa9 \xff"], [("café \ufffd", 0)]),
        ("Markers", [""], [""], []),
        ("Markers", [""], [np.float32(769)], [("769", 0)]),
        ("Markers", [""], [np.int16(0)], [("0", 0)]),
        ("Markers", [""], [np.nan], []),
        ("Markers", [""], ["mk7=S  1"], [("S  1", 0)]),
        ("Markers", ["", ""], ["left", "hand"], [("left hand", 0)]),
        ("Markers", ["MarkerTime", "MarkerValue", "CurrentTime"], [12.5, 7.0, 12.6], [("7", 0)]),
        ("Markers", ["", "", ""], [NOW, 7.0, NOW], [("7", 0)]),
        ("Markers", ["text", "duration"], ["seizure", "12.5"], [("seizure", 12.5)]),
        ("annotations", ["T0", "T1", "T2"], [0.0, 4.1, 0.0], [("T1", 4.1)]),
        ("annotations", ["onset"], [-1.0], [("onset", 0)]),
        ("annotations", ["description"], ["T1"], [("T1", 0)]),
    ],
)
def test_each_way_of_sending_a_marker_gives_its_text(kind, labels, values, expected):
    assert MarkerReader(kind, 0, labels).read(5.0, values) == expected


def test_with_a_nominal_rate_a_held_code_is_one_marker_and_a_later_repeat_is_another():
    reader = MarkerReader("Markers", 100, [""])
    samples = [*enumerate([0, 5, 5, 5, 0, 5, 7]), (400, 7)]
    found = [(at, marker.text) for at, code in samples for marker in reader.read(at / 100, [code])]
    assert found == [(1, "5"), (5, "5"), (6, "7"), (400, "7")]


def test_marker_streams_are_known_by_their_type_or_by_sending_texts():
    assert all(is_marker_stream(kind, 100, False) for kind in ("Markers", "LSL_Marker_Strings", "events", "Triggers"))
    assert is_marker_stream("", 0, True)
    assert not is_marker_stream("Gaze", 60, True)
    assert not is_marker_stream("EEG", 0, False)


def test_trigger_channels_are_known_by_label_or_type():
    assert all(map(is_trigger, ("Status", "Trig1", "TRIGGER", "STI 014", "STI101", "Marker Channel", "TRG", "Event")))
    assert is_trigger("DIN", "stim")
    assert not any(map(is_trigger, ("C3", "ECG", "Counter", "MarkerIndex", "Battery status", "STI 001")))


def codes(label, values, rate=100):
    marks = TriggerReader([label], rate).push(0, np.array(values, float)[:, None])
    return [(round(mark.onset * rate), mark.text) for mark in marks]


def test_each_change_to_a_code_is_a_marker():
    values = [3, 3, 0, 1, 1, np.nan, 1, 2, -1, 2, 0.4, 769.001]
    assert codes("TRG", values) == [(3, "1"), (7, "2"), (9, "2"), (11, "769")]


@pytest.mark.parametrize("idle", [0, 0xFF00, 0xF000])
def test_biosemi_status_bits_and_unplugged_inputs_are_no_codes(idle):
    mark2, in_range, epoch = -(1 << 23), 1 << 20, 1 << 16
    values = np.array([epoch, 0, in_range, in_range + 5, 5, 0, 200]) + mark2 + idle
    assert codes("Status", values) == [(3, "5"), (6, "200")]


def test_a_counter_does_not_flood_the_run():
    assert len(codes("Marker", np.arange(10_000) % 256)) == 40


@given(st.lists(st.sampled_from([0, 0, 1, 2, 0xFF00, 0xFF01, np.nan]), max_size=150), st.lists(st.integers(0, 150)))
def test_chunking_changes_no_marker(values, cuts):
    samples, labels = np.repeat(np.array(values, float)[:, None], 2, axis=1), ["Status", "TRG"]
    reader, cuts = TriggerReader(labels, 100), sorted(min(cut, len(values)) for cut in cuts)
    parts = zip([0, *cuts], np.split(samples, cuts), strict=True)
    assert [m for start, part in parts for m in reader.push(start, part)] == TriggerReader(labels, 100).push(0, samples)
