"""The makers' formats against what was written: samples, start, gaps and marks; and their faults."""

import os
import threading
import time
import warnings
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from rtdetect import InputError, open_recording
from rtdetect.sources.files.library_calls import foreign_reader, optional_reader
from rtdetect.sources.files.opening import find_recordings
from rtdetect.sources.labels.seizures import LabelReader
from tests.sources.files import writers
from tests.sources.files.writers import (
    LABELS,
    PAUSE_S,
    START,
    X,
    cnt,
    curry,
    eeglab,
    egi,
    nicolet,
    nihon_kohden,
    persyst,
)
from tests.sources.making import RATE, assert_sound, write_brainvision, write_edf, xdf_bytes

FRENCH, JAPANESE, RUSSIAN = ("début de crise", "cp1252"), ("発作開始", "cp932"), ("Начало приступа", "cp1251")
UNICODE = ("発作 é", "utf-8")
PAUSED = [(writers.paused_brainvision, "Comment/{}"), (writers.paused_persyst, "{}"), (writers.paused_nihon, "{}")]


@pytest.fixture(autouse=True, scope="module")
def far_from_greenwich():
    """Some of MNE's readers apply this computer's time zone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "XYZ-9")
        getattr(time, "tzset", int)()
        yield
    getattr(time, "tzset", int)()


def check(recording, marks, start=START, pause=0):
    assert_sound(recording)
    assert (recording.header.start, recording.header.rate) == (start, RATE)
    assert recording.gaps == ((RATE, RATE + pause * RATE),) * bool(pause)
    np.testing.assert_allclose(recording.read()[:, :3], np.insert(X, [RATE] * pause * RATE, np.nan, 0), atol=0.063)
    found = [(round(onset, 2), round(length, 2), text) for onset, length, text in recording.annotations]
    assert [mark for mark in found if mark[2] not in ("New Segment/", "BAD_ACQ_SKIP")] == marks


@pytest.mark.parametrize(("text", "encoding"), [FRENCH, JAPANESE, RUSSIAN, UNICODE])
@pytest.mark.parametrize(("write", "form"), PAUSED)
def test_a_pause_and_a_mark_in_any_code_page(tmp_path, write, form, text, encoding):
    recording = open_recording(write(tmp_path, text.encode(encoding)))
    check(recording, [(2 + PAUSE_S, 0, form.format(text))], pause=PAUSE_S)
    assert ["--encoding" in warning for warning in recording.warnings] == [True] * (encoding in ("cp932", "cp1251"))


@pytest.mark.parametrize(("write", "form"), PAUSED)
def test_a_code_page_that_the_user_names(tmp_path, write, form):
    recording = open_recording(write(tmp_path, "התקף".encode("cp1255")), encoding="cp1255")
    assert (recording.annotations[-1].text, recording.warnings) == (form.format("התקף"), ())


def test_egi_mff(tmp_path, capsys):
    recording = open_recording(*find_recordings([writers.mff(tmp_path, UNICODE[0]).parent]))
    check(recording, [(2 + PAUSE_S, 1.5, "SEIZ"), (2 + PAUSE_S, 1.5, UNICODE[0])], pause=PAUSE_S)
    assert capsys.readouterr().out == "" and not [w for w in recording.warnings if "reports" in w]


def test_fif(tmp_path):
    check(open_recording(writers.fif(tmp_path, UNICODE[0])), [(2 + PAUSE_S, 1, UNICODE[0])], pause=PAUSE_S)


@pytest.mark.parametrize("write", [lambda folder: writers.fif(folder, "x"), cnt], ids=["stated", "this computer's"])
def test_labels_that_mne_saved_fit_a_recording_that_starts_in_another_zone(tmp_path, write):
    import mne

    path = write(tmp_path)
    began = mne.io.read_raw(path, verbose="error").info["meas_date"]
    mne.Annotations([0.25], [3.0], ["seizure"], began).save(tmp_path / "own.txt")
    (tmp_path / "own.csv").write_text(f"onset,duration,description\n{began:%F %T}.25,3.0,seizure\n")
    (tmp_path / "typed.csv").write_text(f"onset,duration\n{START}.25,3.0\n")
    recording = open_recording(path)
    day = replace(recording, length=86400 * RATE)  # in which a time that is off by the zone would fit too
    for name in ("own.txt", "own.csv", "typed.csv"):
        assert LabelReader(tmp_path / name).read(day).seizures == ((0.25, 3.25),)


def test_eeglab(tmp_path):
    check(open_recording(eeglab(tmp_path / "a.set", [(UNICODE[0], 513.0, 256.0)])), [(2, 1, UNICODE[0])], start=None)
    assert "Omitted 1" in open_recording(eeglab(tmp_path / "a.set", [("seizure", 5000.0, 1.0)])).warnings[0]


@pytest.mark.parametrize(("text", "encoding"), [FRENCH, JAPANESE, UNICODE])
def test_curry(tmp_path, text, encoding):
    check(open_recording(curry(tmp_path, text.encode(encoding))), [(2, 0, text)])


def test_nicolet_with_a_label_that_is_not_ascii(tmp_path):
    recording = open_recording(nicolet(tmp_path, "Fp1,Fp2,Électrode".encode("cp1252")))
    assert (recording.header.start, recording.set_aside) == (START, (("Électrode", "names no electrode"),))
    check(open_recording(nicolet(tmp_path)), [])


@pytest.mark.parametrize("step", [None, 0.1])
def test_egi_raw_with_and_without_a_range(tmp_path, step):
    check(open_recording(egi(tmp_path, step)), [(2, 0, "DIN1")])


@pytest.mark.parametrize("count", [len(X), 0, -1, 77])
@pytest.mark.parametrize(("value_bytes", "step"), [(2, 0.1), (4, 0.1), (4, 0.001)])
def test_neuroscan_whatever_its_header_counts(tmp_path, value_bytes, step, count):
    check(open_recording(cnt(tmp_path, value_bytes, step, count)), [(2, 0, "7")])


def test_neuroscan_with_a_patient_and_a_label_that_are_not_ascii(tmp_path):
    content = bytearray(cnt(tmp_path).read_bytes())
    content[121:127], content[1050:1055] = "Müller".encode("cp1252"), "Öga 1".encode("cp1252")
    (tmp_path / "a.cnt").write_bytes(content)
    recording = open_recording(tmp_path / "a.cnt")
    assert recording.set_aside == (("Öga 1", "names no electrode"),) and (tmp_path / "a.cnt").read_bytes() == content
    np.testing.assert_allclose(recording.read(), X[:, :2], atol=1e-3)


@pytest.mark.parametrize(("text", "encoding"), [FRENCH, JAPANESE, UNICODE])
def test_xdf_from_senders_that_do_not_use_utf_8(tmp_path, text, encoding):
    raw = text.encode(encoding)
    signal = ("amp", "EEG", RATE, [("Cz", "?V")], np.arange(len(X)) / RATE, X[:, :1])
    content = xdf_bytes([signal, ("notes", "Markers", 0, [], [1, 2], ["@" * len(raw), "end"])])
    (tmp_path / "a.xdf").write_bytes(content.replace(b"@" * len(raw), raw).replace(b">?V<", b">\xb5V<"))
    recording = open_recording(tmp_path / "a.xdf")
    assert (recording.annotations, recording.header.units) == (((1, 0, text), (2, 0, "end")), ("µV",))


@pytest.mark.parametrize(("unit", "step"), [(b"uV", 0.1), (b"\xb5V", 0.1), (b"mV", 1e-4), (b"V", 1e-7)])
def test_gdf(tmp_path, unit, step):
    check(open_recording(writers.gdf(tmp_path, unit, step)), [(2, 0, "769")])


def test_bci2000(tmp_path):
    path = writers.bci2000(tmp_path)
    recording = open_recording(*find_recordings([tmp_path]))
    check(recording, [(1, 1, "2"), (2, 0.5, "TargetCode 300"), (3, 1, "1")])
    assert recording.header.labels == ("Fp1", "Fp2", "EEG F3")
    path.write_bytes(path.read_bytes()[:-3])
    assert "cut off" in open_recording(path).warnings[0]


@pytest.mark.parametrize(
    "write",
    [
        lambda folder, unit, step: writers.brainvision(folder, unit, step),
        lambda folder, unit, step: writers.gdf(folder, unit.encode(), step),
        lambda folder, unit, step: curry(folder, unit=unit, step=step),
    ],
    ids=["BrainVision", "GDF", "Curry"],
)
@pytest.mark.parametrize(("stated", "true", "step"), [("mV", "mV", 1e-4), ("mV", "uV", 0.1), ("uV", "V", 1e-7)])
def test_unit_names_that_of_the_stored_numbers(tmp_path, write, stated, true, step):
    recording = open_recording(write(tmp_path, stated, step), unit=true)
    np.testing.assert_allclose(recording.read(), X, atol=1e-3)


def test_nihon_kohden_without_its_labels_is_what_mne_reads_and_keeps_the_midline(tmp_path):
    import mne

    path = nihon_kohden(tmp_path, inputs=(16, 17, 18))
    raw = mne.io.read_raw_nihon(path, verbose="error")
    for recording in (open_recording(path), open_recording(raw)):
        assert recording.header.labels == ("FZ", "CZ", "PZ")
        np.testing.assert_allclose(recording.read(), raw.get_data().T * 1e6, atol=0.001)


def test_nihon_kohden_cut_off_or_with_a_pause_that_its_clock_does_not_show(tmp_path):
    path = nihon_kohden(tmp_path, pause=0)
    assert open_recording(path).gaps == ((256, 321),)
    os.truncate(path, path.stat().st_size - 8 * RATE)
    recording = open_recording(path)
    assert recording.duration == 3 and "cut off" in recording.warnings[0]


def test_persyst_after_a_header_and_with_its_channels_in_another_order(tmp_path):
    path = persyst(tmp_path, channels="F3-Ref=3\nFp1-Ref=1\nFp2-Ref=2\n", header=b"\x7f" * 10)
    recording = open_recording(path)
    assert recording.header.labels == ("FP1", "FP2", "F3")
    check(recording, [], start=None)
    with pytest.raises(InputError, match="ChannelMap"):
        open_recording(persyst(tmp_path, channels="F3=1\nFp1=1\nFp2=2\n"))


def test_brainvision_keeps_what_mne_would_lose(tmp_path):
    marks = ["New Segment,,1,1,0", "Comment,across,129,256,0", "New Segment,,257,1,0", "Comment,late,9999,1,0", "junk"]
    path = write_brainvision(tmp_path / "a.vhdr", X, LABELS, marks)
    path.write_text(path.read_text() + "[Coordinates]\nCh1=1,-90,-72\nCh2=0,0,0\nCh3=1,-60,-51\n")
    recording = open_recording(path)
    assert (recording.header.labels, recording.gaps) == (LABELS, ((256, 321),))  # a pause of unknown length
    assert "Comment/late" in [mark.text for mark in recording.annotations] and "1 of the" in recording.warnings[0]
    path.with_suffix(".vmrk").unlink()
    assert "a.vmrk, is missing" in open_recording(path).warnings[0]


def test_a_mark_that_spans_a_pause_keeps_its_last_sample(tmp_path):
    path = persyst(tmp_path, "[SampleTimes]\n0=0\n256=11\n[Comments]\n0.5,1,0,0,across\n0.5,0.5,0,0,before\n")
    assert open_recording(path).annotations == ((0.5, 0.5, "before"), (0.5, 11, "across"))


def test_the_channels_that_are_set_aside_can_be_read(tmp_path):
    for path in (
        write_brainvision(tmp_path / "a.vhdr", X, ["Cz", "EOG", "ECG"]),
        write_edf(tmp_path / "a.edf", X, ["Cz", "EOG", "ECG"]),
    ):
        others = open_recording(path).others
        assert [other.header.labels for other in others] == [("EOG",), ("ECG",)]
        np.testing.assert_allclose(np.hstack([other.read() for other in others]), X[:, 1:], atol=1e-3)


def test_a_librarys_fault_is_put_in_the_files_terms(tmp_path):
    epochs = writers.mff(tmp_path, "x") / "epochs.xml"
    epochs.write_text(epochs.read_text().replace(">1000000<", ">500000<"))
    with pytest.raises(InputError, match=r"a\.mff: the times in its epochs\.xml do not match"):
        open_recording(epochs.parent)
    for path in (cnt(tmp_path), nicolet(tmp_path), egi(tmp_path)):
        os.truncate(path, 3001)
        with pytest.raises(InputError, match="cut off"):
            open_recording(path)


def test_what_a_library_says_is_passed_on_and_other_threads_print_as_ever(capsys):
    with foreign_reader("X") as remarks:
        warnings.warn("12 events were dropped from /home/anna/a.set", RuntimeWarning, stacklevel=1)
        warnings.warn("No coordinate information found", RuntimeWarning, stacklevel=1)
        warnings.warn("use the other function", DeprecationWarning, stacklevel=1)
        print("block 3 is unreadable")
        other = threading.Thread(target=print, args=["{}"])
        other.start()
        other.join()
    assert remarks == [
        f"the reader of X reports: {text}" for text in ("12 events were dropped from a.set", "block 3 is unreadable")
    ]
    assert capsys.readouterr().out == "{}\n"


def test_a_library_that_cannot_be_loaded_is_not_the_files_fault(tmp_path, monkeypatch):
    (tmp_path / "stale.py").write_text(
        "raise ValueError('numpy.dtype size changed, may indicate binary incompatibility')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"stale, which is installed but cannot be loaded.*not at fault"):
        optional_reader("stale", "MAT")
    with pytest.raises(InputError, match="not at fault"), foreign_reader("MAT"):
        __import__("stale")


@pytest.mark.parametrize("write", [persyst, nicolet, egi, nihon_kohden, cnt, curry])
def test_a_format_is_found_once_and_opens_by_any_part(tmp_path, write):
    path = write(tmp_path)
    assert find_recordings([tmp_path]) == [path]
    for part in tmp_path.iterdir():
        recording = open_recording(part)
        assert_sound(recording)
        np.testing.assert_allclose(recording.read(), X, atol=0.11)
        assert recording.header.rate == RATE


@pytest.mark.parametrize("case", [str.upper, lambda name: name.replace(".vhdr", ".VHDR"), str.title])
@pytest.mark.parametrize("write", [lambda path: write_brainvision(path / "a.vhdr", X, LABELS), persyst, nicolet])
def test_names_may_be_in_any_case(tmp_path, write, case):
    write(tmp_path)
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_name(case(part.name)))
    before = {part: part.read_bytes() for part in tmp_path.iterdir()}
    np.testing.assert_allclose(open_recording(*find_recordings([tmp_path])).read(), X, atol=1e-4)
    assert {part: part.read_bytes() for part in tmp_path.iterdir()} == before


def test_a_layout_that_only_annotates_an_edf_does_not_hide_it(tmp_path):
    (tmp_path / "a.lay").write_text("[FileInfo]\nFile=a.edf\nFileType=EDF\n")
    path = write_edf(tmp_path / "a.edf", X, LABELS)
    assert find_recordings([tmp_path]) == [path]


def test_pauses_are_gaps_and_marks_stay_with_their_samples(tmp_path):
    marks = ["New Segment,,1,1,0,20201231235958000000", "New Segment,,257,1,0,20210101000004000000"]
    marks += ["Comment,awake,513,1,0", "New Segment,,769,1,0,20210101000006000000"]
    layout = "[Patient]\nTestDate=12/31/20\nTestTime=23:59:58\n[SampleTimes]\n0=86398.0\n256=4.0\n768=6.0\n"
    layout += "[Comments]\n2.000,0.000,0,65536,awake\n"
    for path in (write_brainvision(tmp_path / "a.vhdr", X, LABELS, marks), persyst(tmp_path, layout)):
        recording = open_recording(path)
        np.testing.assert_allclose(recording.read(), np.insert(X, [RATE] * 5 * RATE, np.nan, 0), atol=1e-4)
        assert [a.onset for a in recording.annotations if "awake" in a.text] == [7]
        assert (recording.gaps, recording.header.start) == (((RATE, 6 * RATE),), datetime(2020, 12, 31, 23, 59, 58))


def test_nothing_is_judged_across_a_splice(tmp_path):
    import mne

    raw = mne.io.RawArray(X.T * 1e-6, mne.create_info(list(LABELS), RATE, "eeg"), verbose="error")
    joined = mne.concatenate_raws([raw.copy().crop(0, 2, include_tmax=False), raw.crop(2)], verbose="error")
    events = [("boundary", 0.5, np.nan), ("boundary", 2 * RATE + 0.5, 100.0)]
    for source in (eeglab(tmp_path / "a.set", events), joined):
        recording = open_recording(source)
        assert recording.gaps == ((512, 577),) and "break" in recording.warnings[0]
        np.testing.assert_allclose(np.delete(recording.read(), range(512, 577), 0), np.delete(X, range(512, 577), 0))


def test_epochs_are_not_called_damaged(tmp_path):
    import mne

    epochs = mne.EpochsArray(X.T[None] * 1e-6, mne.create_info(list(LABELS), RATE, "eeg"), verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    for path in (tmp_path / "a-epo.fif", eeglab(tmp_path / "a.set", trials=2.0)):
        with pytest.raises(InputError, match="it holds epochs"):
            open_recording(path)
