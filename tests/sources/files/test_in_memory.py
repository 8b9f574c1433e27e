"""An MNE Raw or an array as a recording."""

import mne
import numpy as np
import pytest

from rtdetect import InputError, open_recording
from tests.sources.making import RATE, assert_sound, eeg, write_edf

LABELS = ("Fp1", "F7", "O1")
X = eeg(4, 3)


def test_an_array():
    recording = open_recording(X / 1000, rate=RATE, channels=["Fp1", "-", "O1"], unit="mV")
    assert_sound(recording)
    np.testing.assert_allclose(recording.read(1, np.inf), X[RATE:, [0, 2]])
    assert recording.header.labels == ("Fp1", "O1")
    assert open_recording(X[:, 0].astype(np.int16), rate=RATE).header.labels == ("ch1",)


def test_a_raw_keeps_its_marks_cues_and_ecg_and_loses_its_bad_channels():
    codes = np.zeros(len(X))
    codes[600:610] = 7
    info = mne.create_info([*LABELS, "STI 014", "heart"], RATE, ["eeg"] * 3 + ["stim", "ecg"])
    info["bads"] = ["F7"]
    raw = mne.io.RawArray(np.c_[X * 1e-6, codes, X[:, 0] * 1e-5].T, info, verbose="error")
    recording = open_recording(raw.set_annotations(mne.Annotations([2.0], [1.5], ["seizure"])).crop(tmin=1))
    assert_sound(recording)
    np.testing.assert_allclose(recording.read(), X[RATE:, [0, 2]])
    np.testing.assert_allclose(recording.ecg.read(), 10 * X[RATE:, :1])
    assert recording.annotations == ((1, 1.5, "seizure"), (600 / RATE - 1, 0, "7"))


def test_the_first_argument_has_two_names(tmp_path):
    path = write_edf(tmp_path / "a.edf", X, LABELS)
    assert open_recording(path=path).header == open_recording(source=str(path)).header


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (X, {}, "give rate"),
        (X.T, {"rate": RATE, "channels": LABELS}, "a row for each channel"),
        (X[None], {"rate": RATE}, "shape"),
        (X[:0], {"rate": RATE}, "shape"),
        (X, {"rate": "256"}, "rate must be a number"),
        (X, {"rate": RATE, "channels": ["Cz", "Pz"]}, "2 labels"),
        (X, {"rate": RATE, "channels": [1, 2, 3]}, "list of labels"),
        (X, {"rate": RATE, "unit": 1e-6}, "unit must be"),
        (X, {"path": "a.edf"}, "not both"),
        ("a\0.edf", {}, "must be a path"),
        *((bad, {"rate": RATE}, "must be a path, an MNE Raw") for bad in (None, 3, {}, X + 1j, [None], [[1], [1, 2]])),
    ],
)
def test_a_bad_argument_is_named(source, options, message):
    with pytest.raises(InputError, match=message):
        open_recording(source, **options)
