"""Opening in general: the user's overrides, the choice of columns, and finding files."""

import gc
import gzip
import os
import sys
import tempfile

import numpy as np
import pytest

from rtdetect import InputError, open_recording
from rtdetect.sources.files.folders import scan
from rtdetect.sources.files.opening import find_recordings
from tests.sources.making import RATE, eeg, table_text, write_edf

X = eeg(4, 4)


@pytest.fixture
def edf(tmp_path):
    return write_edf(tmp_path / "a.edf", X, ["EEG Fp1-LE", "ECG", "EEG T3-LE", "EEG O1-LE"], annotations=[(2, 1, "x")])


@pytest.mark.parametrize(
    ("channels", "labels", "columns"),
    [
        (["C3", "Cz", "-", "C4"], ("C3", "Cz", "C4"), [0, 1, 3]),
        (["C3", "-", "depth 1"], ("C3", "depth 1"), [0, 3]),
        (["o1", "T7"], ("EEG T3-LE", "EEG O1-LE"), [2, 3]),
    ],
    ids=["every column", "every EEG channel", "a subset"],
)
def test_channels(edf, channels, labels, columns):
    recording = open_recording(edf, channels=channels)
    assert (recording.header.labels, len(recording.set_aside)) == (labels, 4 - len(labels))
    np.testing.assert_allclose(recording.read(), X[:, columns], atol=1e-9)


def test_rate_and_unit_win_and_annotations_stay_with_their_samples(edf):
    recording = open_recording(edf, rate=RATE / 2, unit="mV")
    np.testing.assert_allclose(recording.read(), 1000 * X[:, [0, 2, 3]], atol=1e-6)
    assert (recording.duration, recording.annotations) == (8, ((4, 2, "x"),)) and "256 Hz" in recording.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": ["C3", "C4"]}, "2 labels, but the file has 3 EEG channels"),
        ({"channels": ["-"] * 4}, "no EEG"),
        ({"channels": "C3"}, "a list of labels"),
        ({"rate": float("nan")}, "sampling rate"),
        ({"rate": 1e-9}, "over the limit"),
        ({"unit": "kg"}, "not a unit of voltage"),
    ],
)
def test_bad_overrides(edf, options, message):
    with pytest.raises(InputError, match=message):
        open_recording(edf, **options)


@pytest.mark.parametrize(
    ("labels", "kept"),
    [
        (["Fp1", "Fp2", "A1", "X1"], 3),
        (["LA1", "LA2", "LA3", "C3"], 4),
        (["01", "02", "03", "04"], 4),
        (["", "", "", ""], 4),
    ],
)
def test_unknown_labels_are_eeg_unless_most_name_electrodes(tmp_path, labels, kept):
    assert len(open_recording(write_edf(tmp_path / "a.edf", X, labels)).header.labels) == kept


def test_socket_numbers_that_look_like_sites_get_a_warning(tmp_path):
    assert "banks" in open_recording(write_edf(tmp_path / "a.edf", X, ["C3", "C4", "C11", "C12"])).warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.edf", None, "no such file"),
        ("a.edf", b"", "empty"),
        ("a.edf", b"hello" * 99, "not an EDF or BDF"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("a.png", bytes(range(256)) * 9, "not a recording in a known format"),
        ("a" * 999, None, "no such file" if sys.platform == "win32" else "cannot be read"),
        ("", None, "folder"),
    ],
    ids=range(7),
)
def test_what_is_no_recording(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / name)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_rather_than_waited_on(tmp_path):
    os.mkfifo(tmp_path / "a.csv")
    with pytest.raises(InputError, match="not a regular file"):
        open_recording(*find_recordings([tmp_path]))


def test_folders_are_walked_in_order_without_side_files(tmp_path):
    wanted = ["N001.TXT", "a.EDF", "seizures.edf", "sub-1/eeg/sub-1_eeg.vhdr", "sub-1/z.csv", "with_seizures.csv"]
    others = [".hidden.edf", "dataset_description.json", "derivatives/b.edf", "sub-1/eeg/sub-1_eeg.eeg"]
    tables = ["participants.tsv", "manifest.csv", "sub-1/eeg/sub-1_channels.tsv", "chb01-summary.txt", "notes.txt"]
    for name in wanted + others + tables:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("Some words.\n" if name in tables else table_text(X))
    assert find_recordings([tmp_path, tmp_path / "a.EDF"]) == [tmp_path / name for name in wanted]


def test_a_loop_of_links_and_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match="no recordings"):
        find_recordings([tmp_path])
    (tmp_path / "a.edf").touch()
    try:
        (tmp_path / "loop").symlink_to(tmp_path)
    except OSError:
        pytest.skip("cannot make links")
    assert find_recordings([tmp_path]) == [tmp_path / "a.edf"]


@pytest.mark.parametrize("label", ["EEG", "ExG", "depth"])
def test_channels_that_share_a_label_are_all_kept(tmp_path, label):
    (tmp_path / "a.csv").write_text(table_text(X, [label] * 4))
    for path in (write_edf(tmp_path / "a.edf", X, [label] * 4), tmp_path / "a.csv"):
        np.testing.assert_allclose(open_recording(path, rate=RATE).read(), X, atol=1e-9)


@pytest.mark.parametrize("table", ["sub-1/eeg/sub-1_task-a_run-2_channels.tsv", "sub-1/sub-1_channels.tsv"])
def test_bids_marks_bad_channels(tmp_path, table):
    path = write_edf(tmp_path / "sub-1/eeg/sub-1_task-a_run-2_eeg.edf", X, ["EEG Fp1", "T3", "Cz", "O1"])
    (tmp_path / table).write_text("name\ttype\tstatus\nFp1\tEOG\tgood\nT3\tEEG\tn/a\nCZ\tEEG\tBAD\n")
    (path.parent / "sub-1_task-b_channels.tsv").write_text("name\tstatus\nO1\tbad\n")
    recording = open_recording(path)
    np.testing.assert_allclose(recording.read(), X[:, [1, 3]], atol=1e-9)
    assert recording.header.labels == ("T3", "O1") and "marked as bad" in dict(recording.set_aside)["Cz"]
    assert open_recording(path, channels=["Cz"]).header.labels == ("Cz",)


def test_a_packed_file_is_read_and_leaves_nothing_behind(tmp_path, monkeypatch):
    packed = gzip.compress(write_edf(tmp_path / "a.bdf", X, ["C3", "C4", "O1", "O2"]).read_bytes())
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    (tmp_path / "B.BDF.GZ").write_bytes(packed)
    np.testing.assert_allclose(open_recording(tmp_path / "B.BDF.GZ").read(), X, atol=1e-9)
    (tmp_path / "c.bdf.gz").write_bytes(packed[:-500])
    assert "cut off" in open_recording(tmp_path / "c.bdf.gz").warnings[0]
    gc.collect()
    assert not list((tmp_path / "temporary").iterdir())


def test_a_folder_gives_each_recording_once_and_counts_the_rest(tmp_path, edf):
    import mne

    for name in ("a.edf.gz", "b.edf.gz"):
        (tmp_path / name).write_bytes(gzip.compress(edf.read_bytes()))
    (tmp_path / "c.0001").write_bytes(edf.read_bytes())
    raw = mne.io.RawArray(np.zeros((4, 100_000)), mne.create_info(4, RATE, "eeg"), verbose="error")
    raw.save(tmp_path / "d_raw.fif", split_size="1.5MB", verbose="error")
    raw.save(tmp_path / "e_eeg.fif", split_size="1.5MB", split_naming="bids", verbose="error")
    for name in ("f.fif", "f-1.fif"):
        raw.crop(0, 1).save(tmp_path / name, verbose="error")
    for name in ("sub-1_task-a_beh.tsv", "sub-1_task-a_physio.tsv", "photo.raw", "night.zip"):
        (tmp_path / name).write_text(table_text(X))
    found = scan([tmp_path])
    wanted = ["a.edf", "b.edf.gz", "c.0001", "d_raw.fif", "e_split-01_eeg.fif", "f-1.fif", "f.fif"]
    assert [path.name for path in found.recordings] == wanted and (tmp_path / "d_raw-2.fif").exists()
    assert open_recording(tmp_path / "d_raw.fif").length == 100_000
    assert "5 files" in found.passed_over() and "2 .tsv" in found.passed_over() and "night.zip" in found.unread()[0]


def test_files_come_in_the_order_that_people_count_them_in_on_every_system(tmp_path):
    names = ["B.edf", "a.edf", "a1.edf", "c.edf", "day2/h9.edf", "day2/h10.edf", "day2/h011.edf", "day10/h1.edf"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert find_recordings([tmp_path]) == [tmp_path / name for name in names]
