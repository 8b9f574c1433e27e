"""Arrays, XDF, and the formats that MNE reads."""

import gzip
import sys
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from rtdetect import InputError, open_recording
from tests.sources.making import RATE, assert_sound, eeg, xdf_bytes

LABELS = ("Fp1", "F7", "O1")
X = eeg(4, 3)
STAMPS = 5000 + np.arange(len(X)) / RATE
CHANNELS = [(label, "microvolts") for label in LABELS]


@pytest.mark.parametrize(
    "array",
    [X, X.T, np.ascontiguousarray(X.T), X.astype(">f8"), X[None], np.c_[STAMPS, X]],
    ids=["rows", "fortran", "columns", "big-endian", "one trial", "timed"],
)
def test_npy_in_any_layout(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    recording = open_recording(tmp_path / "a.npy", rate=RATE)
    assert_sound(recording)
    np.testing.assert_array_equal(recording.read(1), X[RATE:])
    assert recording.header.labels == ("ch1", "ch2", "ch3")


@pytest.mark.parametrize("save", [lambda path, variables: np.savez(path, **variables), savemat], ids=["npz", "mat"])
@pytest.mark.parametrize("timing", [{"fs": RATE}, {"times": STAMPS}], ids=["rate", "times"])
def test_named_arrays_carry_rate_labels_and_unit(tmp_path, save, timing):
    path = tmp_path / ("a.mat" if save is savemat else "a.npz")
    save(path, {"data": X.T / 1000, "y": np.zeros(len(X)), "ch_names": list(LABELS), "unit": "mV", **timing})
    recording = open_recording(path)
    np.testing.assert_allclose(recording.read(), X)
    assert (recording.header.rate, recording.header.labels) == (RATE, LABELS)


def test_a_mat_structure_and_a_bare_vector(tmp_path):
    savemat(tmp_path / "a.mat", {"EEG": {"data": X.T, "srate": RATE, "chanlocs": [{"labels": x} for x in LABELS]}})
    assert open_recording(tmp_path / "a.mat").header.labels == LABELS
    savemat(tmp_path / "b.mat", {"ictal": X[:, :1]})
    np.testing.assert_array_equal(open_recording(tmp_path / "b.mat", rate=200).read(), X[:, :1])


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.npy", lambda path: np.save(path, X), "--rate"),
        ("a.npy", lambda path: np.save(path, np.array([{}, 1])), "pickled"),
        ("a.npy", lambda path: np.save(path, np.zeros((4, 5, 6))), r"shape \(4, 5, 6\)"),
        ("a.npy", lambda path: np.save(path, X + 1j), "no array of real numbers"),
        ("a.npy", lambda path: (np.save(path, X), path.write_bytes(path.read_bytes()[:999])), "too short"),
        ("a.npz", lambda path: np.savez(path, left=X, right=X), "left, right may be the signal"),
        ("a.mat", lambda path: path.write_bytes(b"MATLAB 7.3".ljust(124) + b"\0\2IM"), "-v7"),
        *((f"a.{end}", lambda path: path.write_bytes(b"junk" * 99), "not") for end in ("npy", "npz", "mat", "xdf")),
        *(
            (f"a.{end}", lambda path: path.write_bytes(b"junk" * 9), "cannot be read as")
            for end in ("set", "fif", "vhdr", "gdf")
        ),
    ],
)
def test_the_cause_is_named(tmp_path, name, write, message):
    write(tmp_path / name)
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / name)


def session(stamps=STAMPS):
    return xdf_bytes(
        [
            ("cues", "Markers", 0, [], [stamps[100], stamps[800]], ["left", "right"]),
            ("wrist", "Accelerometer", 50, CHANNELS, STAMPS[::5], X[::5]),
            ("amp", "eeg", RATE, CHANNELS, stamps, X),
        ]
    )


@pytest.mark.parametrize(("name", "pack"), [("a.xdf", bytes), ("a.b.xdf.gz", gzip.compress)])
def test_xdf_markers_stay_with_their_samples_over_a_gap_and_a_fast_clock(tmp_path, name, pack):
    (tmp_path / name).write_bytes(pack(session(STAMPS * 1.005 + 2 * (np.arange(len(X)) >= 500))))
    recording = open_recording(tmp_path / name)
    np.testing.assert_array_equal(recording.read(), np.vstack([X[:500], np.full((2 * RATE, 3), np.nan), X[500:]]))
    assert recording.annotations == ((100 / RATE, 0, "left"), (800 / RATE + 2, 0, "right"))
    assert (recording.header.labels, recording.set_aside) == (LABELS, (("wrist", "another stream"),))


def test_a_cut_off_xdf_gives_only_true_samples(tmp_path):
    (tmp_path / "a.xdf").write_bytes(session()[:-5])
    recording = open_recording(tmp_path / "a.xdf")
    np.testing.assert_array_equal(recording.read(), X[:-128])
    assert "cut off" in recording.warnings[0]


def test_an_xdf_without_eeg_lists_its_streams(tmp_path):
    (tmp_path / "a.xdf").write_bytes(xdf_bytes([("cues", "Markers", 0, [], [1.0], ["go"])]))
    with pytest.raises(InputError, match=r"no EEG stream.*cues \(Markers"):
        open_recording(tmp_path / "a.xdf")


@settings(max_examples=150)
@given(
    st.sampled_from(["xdf", "npy", "npz"]), st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 255)), max_size=4)
)
def test_any_damage_gives_a_sound_recording_or_a_message(tmp_path, kind, noise):
    path = tmp_path / f"a.{kind}"
    if kind == "xdf":
        path.write_bytes(xdf_bytes([("amp", "EEG", RATE, CHANNELS, STAMPS[:20], X[:20])]))
    else:
        {"npy": np.save, "npz": np.savez}[kind](path, X[:20])
    content = bytearray(path.read_bytes())
    for place, byte in noise:
        content[place % len(content)] = byte
    path.write_bytes(content)
    try:
        assert_sound(open_recording(path, rate=RATE))
    except InputError as error:
        assert str(error).startswith(str(path))


def test_a_cropped_fif_keeps_its_annotations_in_place(tmp_path):
    import mne

    info = mne.create_info([*LABELS, "Cz"], RATE, ["eeg"] * 3 + ["ecg"])
    raw = mne.io.RawArray(np.c_[X, X[:, 0]].T * 1e-6, info, verbose="error")
    raw.set_meas_date(datetime(2021, 3, 14, tzinfo=UTC)).set_annotations(mne.Annotations([2.0], [1.0], ["seizure"]))
    raw.crop(tmin=1).save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    recording = open_recording(tmp_path / "a_raw.fif")
    np.testing.assert_allclose(recording.read(), X[RATE:])
    assert (recording.annotations, recording.header.start) == (((1, 1, "seizure"),), datetime(2021, 3, 14, 0, 0, 1))


def test_brainvision_opens_by_any_part_and_names_a_missing_one(tmp_path):
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=3\nSamplingInterval=3906.25\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=Fp1,,0.1\nCh2=F7,,0.1\nCh3=O1,,0.1\n"
    )
    (tmp_path / "a.vhdr").write_text(header)
    (tmp_path / "a.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n")
    np.round(X * 10).astype("<i2").tofile(tmp_path / "a.eeg")
    np.testing.assert_allclose(open_recording(tmp_path / "a.eeg").read(), X, atol=1e-5)
    (tmp_path / "b.vhdr").write_text(header.replace("Channels=3", "Channels=2000000000"))
    with pytest.raises(InputError, match="over the limit"):
        open_recording(tmp_path / "b.vhdr")
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match=r"missing.*a\.eeg"):
        open_recording(tmp_path / "a.vhdr")


@pytest.mark.parametrize(("name", "module"), [("a.xdf", "pyxdf"), ("a.set", "mne")])
def test_a_missing_extra_is_explained(tmp_path, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(b"XDF:")
    with pytest.raises(InputError, match=r"pip install 'rtdetect\[formats\]'"):
        open_recording(tmp_path / name)
