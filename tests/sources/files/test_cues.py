"""Cues from trigger channels and from BIDS events."""

import edfio
import numpy as np
import pytest

from rtdetect import open_recording
from tests.sources.making import RATE, eeg, write_brainvision, write_edf, xdf_bytes

X = eeg(4, 1)
CODES = np.zeros(len(X))
CODES[256:260], CODES[512:600], CODES[600:610] = 3, 11, 12
CUES = ((1, 0, "3"), (2, 0, "11"), (600 / RATE, 0, "12"))
BITS = (-8388608, 8388607)


@pytest.mark.parametrize(
    ("name", "signal"),
    [
        ("a.bdf", edfio.BdfSignal(CODES + (0x1C << 16), RATE, label="Status", physical_range=BITS)),
        ("a.bdf", edfio.BdfSignal((CODES - (1 << 20)) / 32, RATE, label="Status", physical_range=(-262144, 262144))),
        ("a.edf", edfio.EdfSignal(CODES, RATE, label="TRIGGER")),
        ("a.edf", edfio.EdfSignal(CODES[::2], RATE / 2, label="STI 014", physical_range=(0, 255))),
    ],
    ids=["BioSemi", "BioSemi under a voltage's range", "scaled", "slower"],
)
def test_a_trigger_channel_of_edf_or_bdf(tmp_path, name, signal):
    path = write_edf(tmp_path / name, X, ["Cz"], annotations=[(1, None, "3")], extra=[signal])
    assert open_recording(path).annotations == CUES


def test_a_trigger_channel_of_xdf_and_of_brainvision(tmp_path):
    stream = ("amp", "EEG", RATE, [("Cz", "uV"), ("Trigger", "")], np.arange(len(X)) / RATE, np.c_[X, CODES])
    (tmp_path / "a.xdf").write_bytes(xdf_bytes([stream]))
    assert open_recording(tmp_path / "a.xdf").annotations == CUES
    assert open_recording(write_brainvision(tmp_path / "a.vhdr", np.c_[X, CODES], ["Cz", "TRG"])).annotations == CUES


def test_bids_events_join_the_files_own_marks(tmp_path):
    path = write_edf(tmp_path / "sub-1_task-a_eeg.edf", X, ["Cz"], annotations=[(1, None, "left_hand"), (3, None, "x")])
    table = tmp_path / "sub-1_task-a_events.tsv"
    table.write_text("onset\tduration\tsample\tvalue\ttrial_type\n1\t0.5\t256\t1\tleft_hand\n2\tn/a\t512\t2\tfeet\n")
    assert open_recording(path).annotations == ((1, 0.5, "left_hand"), (2, 0, "feet"), (3, 0, "x"))
    table.write_text("onset\tduration\tvalue\n2\t0\t769\n")
    assert (2, 0, "769") in open_recording(path).annotations
    table.write_text("onset\tduration\ttrial_type\tconfidence\tcue\n2\t0\tleft\t0.9\t1\n")  # a decoder's answers
    assert len(open_recording(path).annotations) == 2


def test_the_ecg_of_an_edf_keeps_its_own_rate(tmp_path):
    heart = edfio.EdfSignal(X[::2, 0] / 100, RATE / 2, label="EKG1", physical_dimension="mV")
    ecg = open_recording(write_edf(tmp_path / "a.edf", X, ["Cz"], extra=[heart])).ecg
    np.testing.assert_allclose(ecg.read(1), 10 * X[RATE::2], atol=0.1)
