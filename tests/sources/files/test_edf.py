import subprocess
import sys
import tracemalloc
from datetime import datetime

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect import InputError, open_recording
from tests.sources.making import RATE, assert_sound, eeg, patch, with_gap, write_edf

LABELS = ("Fp1", "F7", "T3")
X = eeg(40, 3)
ROOMY = [(0, None, "a long annotation, which leaves room in every record")]


@pytest.fixture
def edf(tmp_path):
    return write_edf(tmp_path / "a.edf", X, LABELS)


def field(name, signal, count=3):
    """The offset of one signal's field in the header."""
    start, width = {"label": (0, 16), "unit": (96, 8), "digital_max": (128, 8), "samples": (216, 8)}[name]
    return 256 + start * count + signal * width


@pytest.mark.parametrize(("name", "read"), [("a.edf", edfio.read_edf), ("a.bdf", edfio.read_bdf)])
def test_values_and_annotations_are_edfios(tmp_path, name, read):
    path = write_edf(tmp_path / name, X, LABELS, annotations=[(1.5, 2, "seizure"), (39, None, "é 仰卧")])
    recording = open_recording(path)
    np.testing.assert_array_equal(recording.read(), np.transpose([signal.data for signal in read(path).signals]))
    assert recording.annotations == ((1.5, 2, "seizure"), (39, 0, "é 仰卧"))
    assert recording.header.start == datetime(2021, 3, 14, 15, 9, 26)
    assert (recording.format, recording.duration, recording.warnings) == (f"{name[2:].upper()}+C", 40, ())


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
@pytest.mark.parametrize("record_seconds", [0.125, 1, 600])
def test_any_span_is_a_slice_of_the_whole_in_small_chunks(tmp_path, name, record_seconds):
    whole = eeg(600, 2)
    recording = open_recording(write_edf(tmp_path / name, whole, LABELS[:2], data_record_duration=record_seconds))
    for first, last in np.sort(np.random.default_rng(0).integers(0, len(whole), (10, 2))):
        np.testing.assert_allclose(recording.read(first / RATE, last / RATE), whole[first:last], atol=1e-9)
    assert max(len(chunk.samples) for chunk in recording.chunks()) <= 16384


def test_the_content_decides_the_format(tmp_path):
    path = write_edf(tmp_path / "a.bdf", X, LABELS).rename(tmp_path / "a.rec")
    np.testing.assert_allclose(open_recording(path).read(), X, atol=1e-9)


@pytest.mark.parametrize("claim", ["-1", "7", "99999999", "", "many"])
def test_a_wrong_record_count_is_read_around(edf, claim):
    recording = open_recording(patch(edf, 236, claim))
    np.testing.assert_allclose(recording.read(), X, atol=1e-9)
    assert "holds 40" in recording.warnings[0]


def test_a_cut_off_record_is_left_out(edf):
    edf.write_bytes(edf.read_bytes()[:-101])
    recording = open_recording(edf)
    np.testing.assert_allclose(recording.read(), X[:-RATE], atol=1e-9)
    assert "cut off" in recording.warnings[-1]


def test_latin_1_and_decimal_commas_in_the_header(edf):
    patch(patch(patch(edf, 8, "Müller", 80), field("unit", 0), "µV"), 244, "1,0")
    np.testing.assert_allclose(open_recording(edf).read(), X, atol=1e-9)


def test_dummies_repeats_and_other_sensors_are_never_validated(tmp_path):
    labels = ["Fp1", "-", "ECG", "EEG FP1-REF", ".", "F7"]
    samples = eeg(2, 6)
    path = write_edf(tmp_path / "a.edf", samples, labels)
    patch(patch(path, field("digital_max", 1, 6), "-30000"), field("digital_max", 2, 6), "junk")
    recording = open_recording(patch(path, field("unit", 4, 6), "bpm"))
    np.testing.assert_allclose(recording.read(), samples[:, [0, 5]], atol=1e-9)
    assert [label for label, _ in recording.set_aside] == labels[1:5]
    assert dict(recording.set_aside)["EEG FP1-REF"] == "repeats Fp1"


@pytest.mark.parametrize("other", [128, 200, 512])
def test_an_electrode_at_another_rate_is_resampled(tmp_path, other):
    def wave(rate):
        return 500 + 100 * np.sin(2 * np.pi * 11 * np.arange(80 * rate) / rate)

    extra = [edfio.EdfSignal(wave(other), other, label="Cz"), edfio.EdfSignal(np.arange(80.0), 1, label="Pz")]
    recording = open_recording(write_edf(tmp_path / "a.edf", eeg(80, 3), LABELS, extra=extra))
    assert (recording.header.rate, recording.header.labels) == (RATE, (*LABELS, "Cz"))
    assert "resampled" in recording.warnings[0] and "1 Hz" in recording.set_aside[0][1]
    np.testing.assert_allclose(recording.read()[RATE:-RATE, 3], wave(RATE)[RATE:-RATE], atol=0.02)
    np.testing.assert_allclose(recording.read(3.3, 7.7), recording.read()[845:1971], atol=1e-9)


@pytest.mark.parametrize(("rate", "seconds"), [(173.61, 100), (2048, 1)])
def test_unusual_rates(tmp_path, rate, seconds):
    samples = eeg(80, 1)[: round(rate * seconds)]
    recording = open_recording(write_edf(tmp_path / "a.edf", samples, ["Cz"], rate, data_record_duration=seconds))
    assert (recording.header.rate, recording.duration) == (rate, pytest.approx(seconds))


def test_times_keep_the_gaps(tmp_path):
    recording = open_recording(with_gap(write_edf(tmp_path / "a.edf", X, LABELS, annotations=ROOMY), 25, 12.5))
    expected = np.vstack([X[: 25 * RATE], np.full((3200, 3), np.nan), X[25 * RATE :]])
    np.testing.assert_allclose(recording.read(), expected, atol=1e-9)
    np.testing.assert_allclose(recording.read(30, 40), expected[30 * RATE : 40 * RATE], atol=1e-9)
    assert (recording.format, recording.duration) == ("EDF+D", 52.5)


def test_filler_under_mnes_annotation_is_a_gap(tmp_path):
    skips = [(10, 2.5, "BAD_ACQ_SKIP"), (11, 1, "BAD_ACQ_SKIP"), (39.5, 0.5, "BAD_ACQ_SKIP"), (20, 1, "BAD_blink")]
    recording = open_recording(write_edf(tmp_path / "a.edf", X, LABELS, annotations=skips))
    expected = X[: -RATE // 2].copy()
    expected[2560:3200] = np.nan
    assert_sound(recording)
    np.testing.assert_allclose(recording.read(), expected, atol=1e-9)


def test_records_that_go_back_in_time_are_kept_with_a_warning(tmp_path):
    recording = open_recording(with_gap(write_edf(tmp_path / "a.edf", X, LABELS, annotations=ROOMY), 25, -10))
    assert recording.duration == 40 and "go back" in recording.warnings[0]


def test_a_long_gap_allocates_nothing_and_an_absurd_one_is_refused(tmp_path):
    recording = open_recording(with_gap(write_edf(tmp_path / "a.edf", X, LABELS, annotations=ROOMY), 25, 10**7))
    assert_sound(recording)
    with pytest.raises(InputError, match="shorter span"):
        recording.read()
    with pytest.raises(InputError, match="days, over the limit"):
        open_recording(with_gap(write_edf(tmp_path / "b.edf", X, LABELS, annotations=ROOMY), 25, 10**12))


@pytest.mark.parametrize(
    ("offset", "text", "width", "message"),
    [
        (252, "9999", 4, "over the limit of 4096"),
        (252, "4000", 4, "ends within its header"),
        (252, "x", 4, "number of signals is 'x'"),
        (244, "0", 8, "no duration"),
        (244, "1e-9", 8, "sampling rate must be"),
        (field("samples", 1), "99999999", 8, "no whole data record"),
    ],
)
def test_a_header_that_claims_too_much_is_refused_without_allocating(edf, offset, text, width, message):
    open_recording(edf)
    patch(edf, offset, text, width)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            open_recording(edf)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_annotations_alone(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(1, 2, "x")]).write(tmp_path / "a.edf")
    with pytest.raises(InputError, match="annotations only"):
        open_recording(tmp_path / "a.edf")


def test_a_file_that_shrinks(edf):
    recording = open_recording(edf)
    edf.write_bytes(edf.read_bytes()[:5000])
    with pytest.raises(InputError, match="shrank"):
        recording.read()


def test_memory_is_flat(tmp_path):
    path = write_edf(tmp_path / "a.edf", np.tile(eeg(60), (30, 1)), annotations=[])
    open_recording(path)
    tracemalloc.start()
    try:
        assert sum(len(chunk.samples) for chunk in open_recording(path).chunks()) == 1800 * RATE
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 6
    finally:
        tracemalloc.stop()


def test_reading_imports_nothing_heavy(edf):
    code = "import sys, rtdetect; rtdetect.open_recording(sys.argv[1]).read(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code, edf], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "numba", "mne", "edfio", "sklearn", "rich"} & set(modules.split())


FIELDS = st.sampled_from(["", "0", "-1", "1e99", "1e-99", "nan", "inf", "99999999", "0.5", "3", "\xff", "EDF+D", "-"])


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(0, 159), FIELDS), max_size=4),
    st.lists(st.tuples(st.integers(0, 9999), st.binary(min_size=1, max_size=4)), max_size=4),
    st.none() | st.integers(0, 4000),
)
def test_any_damage_gives_a_sound_recording_or_a_message(tmp_path, fields, noise, cut):
    path = with_gap(write_edf(tmp_path / "a.edf", X[:24], LABELS, rate=8, annotations=ROOMY), 1, 2)
    for place, text in fields:
        patch(path, 8 * place, text)
    content = bytearray(path.read_bytes())
    for place, raw in noise:
        content[place % len(content) : place % len(content) + len(raw)] = raw
    path.write_bytes(content[:cut])
    try:
        assert_sound(open_recording(path))
    except InputError as error:
        assert str(error).startswith(str(path))


def test_one_gap_and_one_annotation_are_found_among_thousands_of_plain_records(tmp_path):
    notes = [(0, None, "a long text, for room in the records"), (700.5, 2, "seizure")]
    path = write_edf(tmp_path / "a.edf", np.zeros((2000 * RATE, 1)), ["Cz"], annotations=notes)
    recording = open_recording(with_gap(path, 1501, 7))
    assert (recording.annotations[1:], recording.gaps) == (((700.5, 2, "seizure"),), ((1501 * RATE, 1508 * RATE),))
