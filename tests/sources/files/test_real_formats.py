"""Files as devices and tools write them, against their reference readers."""

import csv
import warnings

import edfio
import numpy as np
import pytest

from rtdetect import InputError, open_recording
from rtdetect.sources.files.opening import find_recordings
from tests.sources.making import assert_sound

REFUSED = {
    "SC4001EC-Hypnogram.edf": "annotations only",
    "test_1ch.gdf": "no EEG: ECG",
    "testmusemonitor.csv": "too slow",
    "Closed_20sx1_201227-103149.csv": "--rate",
}
TEXT = {  # delimiter, lines above the data, EEG columns, rate
    "brainflow": ("\t", 0, range(1, 5), 200),
    "emotiv": (",", 1, range(1, 6), 128),
    "muse_lsl": (",", 1, range(1, 5), 256),
    "openbci_gui": (",", 5, range(1, 9), 250),
}


def files(data, *patterns):
    found = [path for pattern in patterns for path in sorted((data / "formats").glob(pattern))]
    assert found
    return found


def test_every_file_opens_or_names_its_cause(data):
    for path in files(data, "*/*"):
        if path.name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[path.name]):
                open_recording(path)
        else:
            assert_sound(open_recording(path))


def test_edf_and_bdf_equal_edfio(data):
    for path in files(data, "edf*/*", "bdf/*"):
        if path.name in REFUSED:
            continue
        recording = open_recording(path)
        with warnings.catch_warnings(action="ignore"):
            reference = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        signals = {signal.label: signal for signal in reversed(reference.signals)}
        assert len(recording.header.labels) + len(recording.set_aside) == len(reference.signals)
        values = np.vstack([chunk.samples for chunk in recording.chunks()])
        for label, column in zip(recording.header.labels, values.T, strict=True):
            if signals[label].sampling_frequency == recording.header.rate:
                np.testing.assert_array_equal(column, signals[label].data)
            else:  # resampled, so the two agree where their samples coincide
                step = int(signals[label].sampling_frequency)
                np.testing.assert_allclose(column[:: int(recording.header.rate)], signals[label].data[::step], atol=0.1)
        if path.name != "MB0400FU.EDF":  # edfio takes its run-together stamps for texts
            expected = [(pytest.approx(a.onset), a.text) for a in reference.annotations]
            assert [(a.onset, a.text) for a in recording.annotations if not a.text.isdigit()] == expected


def test_trigger_channels_equal_mnes_events(data):
    import mne

    for path in files(data, "bdf/Newtest17*", "bdf/*stim_channel*"):
        raw = mne.io.read_raw(path, verbose="error")
        events = mne.find_events(raw, consecutive=True, shortest_event=1, mask=255, verbose="error")
        found = [(round(a.onset * raw.info["sfreq"]), int(a.text)) for a in open_recording(path).annotations]
        assert found == [(place, code) for place, _, code in events.tolist()] != []


def test_brainvision_eeglab_and_gdf_equal_mne(data):
    import mne

    for path in files(data, "brainvision/*.vhdr", "eeglab/*", "gdf/*"):
        raw = mne.io.read_raw(path, verbose="error")
        is_ecg = path.name in REFUSED
        recording = open_recording(path, channels=["Cz"] if is_ecg else None)
        expected = raw.get_data(None if is_ecg else list(recording.header.labels)).T * 1e6
        np.testing.assert_allclose(recording.read(), expected, rtol=1e-12)
        assert (recording.header.rate, len(recording.annotations)) == (raw.info["sfreq"], len(raw.annotations))


def test_xdf_equals_pyxdf(data):
    import pyxdf

    for path in files(data, "xdf/*"):
        markers, signal = sorted(pyxdf.load_xdf(path)[0], key=lambda stream: stream["info"]["type"] == ["EEG"])
        recording = open_recording(path)
        values = np.vstack([chunk.samples for chunk in recording.chunks()])
        np.testing.assert_array_equal(values, signal["time_series"])
        assert [[a.text] for a in recording.annotations] == markers["time_series"]


@pytest.mark.parametrize("folder", TEXT)
def test_text_equals_the_csv_module(data, folder):
    delimiter, skipped, columns, rate = TEXT[folder]
    (path,) = files(data, f"{folder}/*")
    rows = list(csv.reader(path.read_text().splitlines()[skipped:], delimiter=delimiter))
    recording = open_recording(path, rate=rate if path.name in REFUSED else None)
    np.testing.assert_array_equal(recording.read(), [[float(row[column]) for column in columns] for row in rows])
    assert recording.header.rate == rate and all("--channels openbci8" in warning for warning in recording.warnings)


def test_bonn_and_delhi(data):
    from scipy.io import loadmat

    bonn, delhi = find_recordings([data / "bonn"]), find_recordings([data / "delhi"])
    assert (len(bonn), len(delhi)) == (500, 150)
    for path in bonn[::25]:
        np.testing.assert_array_equal(open_recording(path, rate=173.61).read()[:, 0], np.loadtxt(path))
    for path in delhi[::10]:
        np.testing.assert_array_equal(open_recording(path, rate=200).read(), loadmat(path)[path.parent.name])
