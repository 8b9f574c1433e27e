from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect import InputError, open_recording
from rtdetect.sources.files.text import reader
from tests.sources.making import RATE, assert_sound, eeg, table_text

LABELS = ("Fp1", "F7", "O1")
X = eeg(3, 3)
ROWS = np.arange(len(X))
TIMES = [f"{row / RATE:.6f}" for row in ROWS]
CLEAN = table_text(X, LABELS)


@pytest.fixture
def read(tmp_path):
    def opened(text, encoding="utf-8", name="a.csv", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return open_recording(tmp_path / name, **options)

    return opened


def with_line(number, line, text=CLEAN):
    lines = text.splitlines()
    lines[number - 1] = line
    return "\n".join(lines) + "\n"


SPELLINGS = {
    "plain": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": table_text(X, LABELS, ";", ","),
    "semicolons and points": table_text(X, LABELS, ";"),
    "tabs and commas": table_text(X, LABELS, "\t", ","),
    "spaces": table_text(X, LABELS, "   "),
    "spaces and commas": table_text(X, LABELS, " ", ","),
    "padded": table_text(X, LABELS, ",\t"),
    "quoted commas": '"' + table_text(X, LABELS, '","', ",").replace("\n", '"\n"')[:-1],
    "title": "Night 3, ward 7\nSubject,12\n\n" + CLEAN,
    "start and duration": "Start time: 10:00, Duration: 3 s\nStart,10:00,Duration,3\n" + CLEAN,
    "comments": "# made on 2021-03-14\n" + CLEAN.replace("\n", "\n# 1,2,3\n", 3),
    "savetxt": "# " + table_text(X, LABELS, " "),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n", 9),
    "excel hint": "sep=;\n" + table_text(X, LABELS, ";", ","),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "pandas index": table_text(X, ["", *LABELS], before=map(str, ROWS)),
    "r row names": table_text(X, LABELS, " ", before=[f'"{row + 1}"' for row in ROWS]),
    "counter": table_text(X, ["Zähler", *LABELS], before=map(str, ROWS % 256)),
    "units in names": table_text(X, [f"{label} (µV)" for label in LABELS]),
    "units row": CLEAN.replace("\n", "\nuV,uV,uV\n", 1),
    "header again": CLEAN + "Fp1,F7,O1\n",
    "minus sign": CLEAN.replace("-", "\u2212"),
    "notes column": table_text(X, ["comment", *LABELS], before=['"two\nlines, 1"'] * len(X)),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_read_as_the_clean_file(read, spelling):
    recording = read(SPELLINGS[spelling], rate=RATE)
    np.testing.assert_array_equal(recording.read(), X)
    assert (recording.header.labels, recording.warnings) == (LABELS, ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    recording = read(SPELLINGS["units in names"], encoding, rate=RATE)
    np.testing.assert_array_equal(recording.read(), X)
    assert recording.header.labels == LABELS


def clock(start, form):
    return [form(start + timedelta(seconds=row / RATE)) for row in ROWS]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("time", TIMES),
        ("Zeit", TIMES),
        ("Time (s)", [f"{row / RATE:.2f}" for row in ROWS]),
        ("time_ms", [f"{1000 * row / RATE:.0f}" for row in ROWS]),
        ("timestamps", [f"{1.6e9 + row / RATE:.3f}" for row in ROWS]),
        ("Timestamp", [f"{1.6e12 + 1000 * row / RATE:.0f}" for row in ROWS]),
        ("when", clock(datetime(2021, 3, 14, 23, 59, 59), datetime.isoformat)),
        ("when", clock(datetime(2021, 3, 14, 12, 59, 59), lambda at: at.strftime("%m/%d/%Y %I:%M:%S.%f %p"))),
    ],
)
def test_the_rate_comes_from_the_time_column(read, name, cells):
    recording = read(table_text(X, [name, *LABELS], before=cells))
    assert (recording.header.rate, recording.warnings) == (RATE, ())
    np.testing.assert_array_equal(recording.read(), X)


@pytest.mark.parametrize("note", ["%Sample Rate = 256 Hz", "# fs=256", "Sampling rate (Hz),256", "sfreq: 0.256 kHz"])
def test_the_rate_comes_from_a_note(read, note):
    assert read(f"{note}\n{CLEAN}").header.rate == RATE


def test_unitless_milliseconds_are_assumed_aloud(read):
    recording = read(table_text(X, ["Time", *LABELS], before=[f"{1000 * row / RATE:.4f}" for row in ROWS]))
    assert recording.header.rate == RATE and "milliseconds" in recording.warnings[0]


def test_missing_rows_are_a_gap_and_markers_stay_with_their_rows(read):
    lines = table_text(X, ["time", *LABELS], before=TIMES).splitlines()
    lines = [f"{line},{'Marker' if at == 0 else 7 * (600 < at < 610)}" for at, line in enumerate(lines)]
    recording = read("\n".join(lines[:301] + lines[401:]))
    np.testing.assert_array_equal(recording.read(), np.where(((ROWS >= 300) & (ROWS < 400))[:, None], np.nan, X))
    assert recording.annotations == ((600 / RATE, 0, "7"),)


def test_empty_cells_are_not_numbers(read):
    values = read(with_line(2, "1.5,,NA"), rate=RATE).read()
    np.testing.assert_array_equal(values, np.vstack([[1.5, np.nan, np.nan], X[1:]]))


def test_units_are_converted(read):
    values = read(table_text(X, ["Fp1 [mV]", "F7_uV", "O1 (V)"]), rate=RATE).read()
    np.testing.assert_allclose(values, X * [1e3, 1, 1e6])


def test_files_without_labels_get_labels_that_name_no_electrode(read):
    bonn = read("".join(f"{value:.0f}\r\n" for value in X[:, 0]), name="N001.TXT", rate=173.61)
    assert (bonn.header.labels, bonn.length, bonn.header.rate) == (("ch1",), len(X), 173.61)
    for text in (table_text(X), table_text(X, ["0", "1", "2"]), table_text(X, before=TIMES)):
        recording = read(text, rate=RATE)
        assert recording.header.labels == ("ch1", "ch2", "ch3")
        np.testing.assert_array_equal(recording.read(), X)


def test_one_column_with_decimal_commas_or_two_columns(read):
    text = "12,5\n-3,25\n7,1\n"
    with pytest.raises(InputError, match="two columns, or one with a decimal comma"):
        read(text, rate=RATE)
    assert read(text, rate=RATE, channels=["Cz"]).read().tolist() == [[12.5], [-3.25], [7.1]]
    assert read("Cz\n" + text, rate=RATE).read().tolist() == [[12.5], [-3.25], [7.1]]
    assert read("C3,C4\n" + text, rate=RATE).read().tolist() == [[12, 5], [-3, 25], [7, 1]]


@pytest.mark.parametrize("header", ["", "Sample Index, EXG Channel 0, EXG Channel 1, EXG Channel 2, Accel 0, Other\n"])
def test_openbci_with_a_row_of_zeros(read, header):
    notes = "%OpenBCI Raw EEG Data\n%Number of channels = 3\n%Sample Rate = 250.0 Hz\n"
    rows = table_text(np.hstack([X + 6e4, X[:, :2]]), delimiter=", ", before=map(str, ROWS % 256))
    recording = read(notes + header + "0, 0, 0, 0, 0, 0\n" + rows)
    np.testing.assert_allclose(recording.read(), X + 6e4)
    assert recording.header.rate == 250


@pytest.mark.parametrize(
    "top",
    [
        "title:a, sampling rate:eeg_128;mot_64, samples:768\nEEG.Counter,EEG.AF3,EEG.T7,CQ.AF3\n",
        "title:a, recorded:01.02.15 10.00.00, sampling:128, labels:COUNTER AF3 T7 CQ_AF3, chan:4, units:emotiv\n",
    ],
)
def test_emotiv(read, top):
    recording = read(top + table_text(X, before=map(str, ROWS % 128)))
    np.testing.assert_array_equal(recording.read(), X[:, :2])
    assert recording.header.rate == 128


@pytest.mark.parametrize("end", ["12.5,3", "End of export", "mean,a,b\nstd,a,b"])
def test_a_cut_off_row_or_a_footer_is_left_out_aloud(read, end):
    recording = read(CLEAN + end, rate=RATE)
    np.testing.assert_array_equal(recording.read(), X)
    assert f"line {len(X) + 2}" in recording.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN, "give the sampling rate with --rate"),
        (table_text(X, ["time", *LABELS], before=map(str, ROWS)), "may count samples or milliseconds"),
        (table_text(X, ["time (s)", *LABELS], before=map(str, ROWS)), "1 rows a second, which is too slow"),
        ("fs=256\n" + with_line(500, "1.0,oops,2.0"), "line 501, column 2: 'oops'"),
        ("fs=256\n" + with_line(2, "#DIV/0!,1.0,2.0"), "line 3, column 1"),
        ("fs=256\n" + with_line(500, "1.0,2.0"), "line 501 has 2 cells, not 3"),
        ("fs=256\n" + with_line(500, "1,5,2,5,3,5"), "line 501 has 6 cells, not 3"),
        ("fs=256\n" + with_line(500, "1.5;2.5;3.5", table_text(X, LABELS, ";", ",")), "line 501, column 1"),
        (with_line(1, "Fp1,F7,O1,O2"), "names 4 columns, but its rows have 3"),
        (with_line(1, "Fp1,F7"), "names 2 columns, but its rows have 3"),
        ("C3;C4\n1.234;987\n950;870\n", "decimal mark or a thousands separator"),
        (table_text(X.T), "a row for each channel"),
        (table_text(X.T[:, :20], before=LABELS), "a row for each channel"),
        ("1.5," * 300_000, "longer than the limit"),
        ("fs=256\n" + with_line(3, f"1.5,{'1' * 900_000}x,2.5"), "line 4, column 2"),
        (f"rate{' ' * 900_000}x\n{CLEAN}", "--rate"),
        ("1.5," * 5000, "over the limit of 4096"),
        ("Dear colleague,\nhere is no EEG.\n", "not a recording"),
        ("onset,duration\n1,2\n", "a table of events"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_long_file_goes_through_the_disk(read, monkeypatch):
    monkeypatch.setattr(reader, "_IN_MEMORY_BYTES", 1000)
    long = np.tile(X, (60, 1))
    np.testing.assert_array_equal(read(table_text(long, LABELS), rate=RATE).read(100), long[100 * RATE :])


@settings(max_examples=100)
@given(
    st.integers(0, 999),
    st.integers(2, 3),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    st.sampled_from(["", "# note\n", "A title\n\n"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_any_dialect_round_trips(read, seed, width, marks, title, ending, encoding, timed):
    samples = eeg(0.25, width, seed)
    text = table_text(samples, ["time"] * timed + list(LABELS[:width]), *marks, before=TIMES[:64] if timed else None)
    recording = read((title + text).replace("\n", ending), encoding, rate=None if timed else RATE)
    np.testing.assert_array_equal(recording.read(), samples)
    assert (recording.header.rate, recording.header.labels) == (RATE, LABELS[:width])


PIECES = st.sampled_from(
    [
        *',;\t "#%\n\n-.',
        "1",
        "0",
        "2.5",
        "1e999",
        "1e300",
        "nan",
        "time",
        "Fp1",
        "Marker",
        "uV",
        "12:00:00",
        "fs=0",
        "²",
    ]
) | st.text(st.characters(codec="utf-8"), max_size=3)


@settings(max_examples=400)
@given(
    st.sampled_from(["", table_text(X[:20], ["time", *LABELS], before=TIMES[:20]), table_text(X[:20], None, " ")]),
    st.lists(st.tuples(st.integers(0, 600), PIECES), max_size=25),
    st.sampled_from([None, RATE]),
)
def test_any_text_gives_a_sound_recording_or_a_message(read, text, edits, rate):
    for place, piece in edits:
        text = text[:place] + piece + text[place:]
    try:
        assert_sound(read(text, rate=rate))
    except InputError as error:
        assert "a.csv: " in str(error)
