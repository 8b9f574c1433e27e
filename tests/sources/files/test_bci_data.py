"""BCI data as OpenViBE, OpenBMI and BNCI Horizon publish them."""

import numpy as np
import pytest
from scipy.io import savemat

from rtdetect import InputError, open_recording
from tests.sources.making import RATE, eeg

X = eeg(4, 2)


def test_openvibe_has_its_codes_in_one_of_three_columns(tmp_path):
    events = {0: ["32769"], 256: ["768", "786"], 512: ["769"], 513: ["769"]}
    lines = ["Time:256Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration"]
    for row, (left, right) in enumerate(X):
        codes, time = events.get(row, []), f"{row / RATE:.10f}"
        tail = [":".join(codes), ":".join([time] * len(codes)), ":".join(["0.5"] * len(codes))]
        lines.append(",".join([time, str(row // 32), f"{left:.1f}", f"{right:.1f}", *tail]))
    (tmp_path / "a.csv").write_text("\n".join(lines))
    recording = open_recording(tmp_path / "a.csv")
    assert recording.annotations == tuple((row / RATE, 0, code) for row, codes in events.items() for code in codes)
    np.testing.assert_allclose(recording.read(), X)


def test_a_column_that_is_about_the_markers_holds_none(tmp_path):
    rows = (f"{x:.1f},{'7,1.25' if row == 320 else ','}" for row, x in enumerate(X[:, 0]))
    (tmp_path / "a.csv").write_text("\n".join(["Cz,Marker,Marker time (s)", *rows]))
    assert open_recording(tmp_path / "a.csv", rate=RATE).annotations == ((1.25, 0, "7"),)


def test_openbmi_has_two_sessions(tmp_path):
    def session(samples, classes):
        names = np.array(["right", "left"], object)[np.array(classes) - 1]
        cues = {"t": [129.0, 257.0], "y_dec": classes, "y_class": names, "smt": np.zeros((64, 2, 2))}
        return {"x": samples, "fs": float(RATE), "chan": np.array(["C3", "C4"], object), "pre_rest": X, **cues}

    savemat(tmp_path / "a.mat", {"EEG_MI_test": session(X[512:], [2, 1]), "EEG_MI_train": session(X[:512], [1, 2])})
    both = open_recording(tmp_path / "a.mat")
    cues = [(mark.onset, mark.text) for mark in both.annotations if "boundary" not in mark.text]
    assert (cues, both.gaps) == ([(0.5, "right"), (1, "left"), (2.5, "left"), (3, "right")], ((512, 577),))
    test = open_recording(tmp_path / "a.mat", stream="test")
    assert test.header.labels == ("C3", "C4")
    np.testing.assert_allclose(test.read(), X[512:])
    with pytest.raises(InputError, match="EEG_MI_train, EEG_MI_test"):
        open_recording(tmp_path / "a.mat", stream="other")


def test_other_layouts_show_the_way_through_mne(tmp_path):
    run = {"X": X, "fs": float(RATE), "trial": [[1], [257]], "y": [[1], [2]]}
    for variables in ({"data": np.array([run, run], object)}, {"eeg": {"imagery_left": X, "imagery_right": X}}):
        savemat(tmp_path / "a.mat", variables)
        with pytest.raises(InputError, match="MNE Raw"):
            open_recording(tmp_path / "a.mat")
    for variables in ({"data": run}, {"cnt": X, "mrk": {"pos": [1, 257], "y": [1, -1]}, "nfo": {"fs": RATE}}):
        savemat(tmp_path / "a.mat", variables)
        assert "MNE Raw" in open_recording(tmp_path / "a.mat").warnings[0]
