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
from tests.sources.making import RATE, assert_sound, eeg, write_brainvision, xdf_bytes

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
    "stale",
    [
        {"elec": {"label": np.array(LABELS[::-1], object), "unit": "mm", "chanpos": np.ones((3, 3))}},
        {"hdr": {"Fs": 1000.0, "label": np.array([*LABELS[::-1]], object)}, "cfg": {"previous": {"fs": 2000.0}}},
        {"grad": {"unit": "m"}, "sampleinfo": np.array([1.0, len(X)])},
    ],
)
def test_fieldtrip_is_described_by_its_own_fields_alone(tmp_path, stale):
    own = {"trial": X.T, "time": STAMPS, "label": np.array(LABELS, object), "fsample": float(RATE)}
    savemat(tmp_path / "a.mat", {"cleaned": stale | own})
    recording = open_recording(tmp_path / "a.mat")
    np.testing.assert_array_equal(recording.read(), X)
    assert (recording.header.rate, recording.header.labels, recording.warnings) == (RATE, LABELS, ())


def test_fieldtrip_trials_are_named_as_such(tmp_path):
    trials = np.empty(2, object)
    trials[:] = [X[:500].T, X[500:].T]
    savemat(tmp_path / "a.mat", {"data": {"trial": trials, "fsample": float(RATE)}})
    with pytest.raises(InputError, match="cut into 2 trials"):
        open_recording(tmp_path / "a.mat")


def test_mat_version_7_3(tmp_path):
    import h5py

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        cells = []
        for label in LABELS:
            cells.append(file.create_dataset(f"#refs#/{label}", data=np.array([[ord(c)] for c in label], "u2")))
            cells[-1].attrs["MATLAB_class"] = np.bytes_("char")
        fields = {"trial": X, "fsample": [[float(RATE)]], "label": np.array([[c.ref for c in cells]], h5py.ref_dtype)}
        for name, value in fields.items():
            kind = "cell" if name == "label" else "double"
            file.create_dataset(f"data/{name}", data=value).attrs["MATLAB_class"] = np.bytes_(kind)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    recording = open_recording(tmp_path / "a.mat")
    np.testing.assert_array_equal(recording.read(), X)
    assert (recording.header.rate, recording.header.labels) == (RATE, LABELS)


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.npy", lambda path: np.save(path, X), "--rate"),
        ("a.npy", lambda path: np.save(path, np.array([{}, 1])), "pickled"),
        ("a.npy", lambda path: np.save(path, np.zeros((4, 5, 6))), r"shape \(4, 5, 6\)"),
        ("a.npy", lambda path: np.save(path, X + 1j), "no array of real numbers"),
        ("a.npy", lambda path: (np.save(path, X), path.write_bytes(path.read_bytes()[:999])), "too short"),
        ("a.7z", lambda path: path.write_bytes(b"7z\xbc\xaf" * 9), "archive; unpack it"),
        ("a.TRC", lambda path: path.write_bytes(bytes(range(256))), "Micromed's own format.*export it as EDF"),
        ("a.eeg", lambda path: path.write_bytes(bytes(range(256))), r"no BrainVision header"),
        ("a.edf.gz", lambda path: path.write_bytes(b"\x1f\x8b\x08" + bytes(range(256))), "cannot be unpacked"),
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


def test_any_eeg_stream_of_an_xdf_can_be_chosen(tmp_path):
    scaled = [(label, "uV", "0.5") for label in LABELS]
    streams = [("bed 1", "EEG", RATE, scaled, STAMPS[:500], X[:500]), ("bed 2", "EEG", RATE, CHANNELS, STAMPS, -X)]
    (tmp_path / "a.xdf").write_bytes(xdf_bytes(streams))
    assert "--stream: 1: bed 1" in open_recording(tmp_path / "a.xdf").warnings[0]
    for name in ("Bed 1", "1"):
        recording = open_recording(tmp_path / "a.xdf", stream=name)
        np.testing.assert_array_equal(recording.read(), X[:500] / 2)
        assert not recording.warnings
    with pytest.raises(InputError, match=r"no stream 'bed 3'.*bed 1"):
        open_recording(tmp_path / "a.xdf", stream="bed 3")


@pytest.mark.parametrize(("rows", "error"), [([300], -5000), (range(300, 332), 1e9), ([0], -5000), ([-1], 1e5)])
def test_stray_stamps_move_neither_samples_nor_markers(tmp_path, rows, error):
    stamps = STAMPS.copy()
    stamps[rows] += error
    (tmp_path / "a.xdf").write_bytes(session(stamps))
    recording = open_recording(tmp_path / "a.xdf")
    np.testing.assert_array_equal(recording.read(), X)
    assert [a.onset * RATE for a in recording.annotations] == pytest.approx([100, 800])
    assert recording.warnings[0].startswith(f"{len(rows)} of its time stamps")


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
    header = write_brainvision(tmp_path / "a.vhdr", X, LABELS).read_text()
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
