"""`detect` on one recording. Archives are tested in tests/app/test_batch.py."""

import json

import numpy as np
import pytest

from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.condition.montage import LONGITUDINAL
from rtdetect.engine.detector import Detector
from tests.sources.making import RATE, eeg, seizure_eeg, table_text, with_gap, write_edf, xdf_bytes

OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "O1": "01"}


@pytest.fixture(scope="module")
def samples():
    return seizure_eeg()


@pytest.fixture
def states(cli):
    def detect(path, *options):
        done = cli("detect", path, "--json", *options)
        assert done.returncode == 0, done.stderr
        events = [json.loads(line) for line in done.stdout.splitlines()]
        assert {event.pop("source") for event in events} == {str(path)}
        return [event | {"clock": None} for event in events if event["type"] == "state"]  # few formats have a date

    return detect


@pytest.fixture
def expected(states, samples, tmp_path):
    events = states(write_edf(tmp_path / "plain.edf", samples))
    assert "ictal" in [event["state"] for event in events]
    return events


def test_every_format_gives_the_same_events(states, samples, expected, tmp_path):
    times = np.arange(len(samples)) / RATE
    timed = ["time", *TEN_TWENTY], [f"{time:.4f}" for time in times]
    (tmp_path / "a.csv").write_text(table_text(samples, timed[0], before=timed[1]), "utf-8-sig")
    (tmp_path / "b.csv").write_text("Title\n\n" + table_text(samples, timed[0], ";", ",", timed[1]), "utf-16")
    (tmp_path / "c.tsv").write_text("# fs = 256 Hz\n" + table_text(samples, TEN_TWENTY, "\t"), newline="\r\n")
    (tmp_path / "a.xdf").write_bytes(xdf_bytes([("a", "EEG", RATE, [(x, "uV") for x in TEN_TWENTY], times, samples)]))
    np.savez(tmp_path / "a.npz", data=samples.T, sfreq=RATE, ch_names=TEN_TWENTY)
    write_edf(tmp_path / "a.bdf", samples)
    write_edf(tmp_path / "a.edf", samples, unit="mV")
    for name in ("a.csv", "b.csv", "c.tsv", "a.xdf", "a.npz", "a.bdf", "a.edf"):
        assert states(tmp_path / name) == expected, name
    (tmp_path / "a.txt").write_text(table_text(samples, delimiter=" "))
    assert states(tmp_path / "a.txt", "--rate", RATE, "--channels", ",".join(TEN_TWENTY)) == expected
    np.save(tmp_path / "a.npy", samples / 1e6)
    assert states(tmp_path / "a.npy", "--rate", RATE, "--unit", "V", "--channels", ",".join(TEN_TWENTY)) == expected


def test_every_naming_gives_the_same_events(states, samples, expected, tmp_path):
    namings = [[form.format(site) for site in TEN_TWENTY] for form in ("{}.", "EEG.{}", "{}-LE", "{}-Avg", "{}-CS2")]
    namings += [[f"EEG {OLD_NAMES.get(site, site).upper()}-REF" for site in TEN_TWENTY]]
    namings += [[f"{OLD_NAMES[site]}/{site}" if site in OLD_NAMES else site for site in TEN_TWENTY]]
    namings += [[f"{site}_{number:02}" for number, site in enumerate(TEN_TWENTY, 1)]]
    for labels in namings:
        assert states(write_edf(tmp_path / "a.edf", samples[:, ::-1], labels[::-1])) == expected, labels
    site = dict(zip(TEN_TWENTY, samples.T, strict=True))
    pairs = [pair.split("-")[:: -1 if number % 3 else 1] for number, pair in enumerate(LONGITUDINAL)]
    bipolar = np.transpose([site[a] - site[b] for a, b in pairs] + [site["Cz"]] * 3)
    labels = [f"{a}-{b}-0".upper() for a, b in pairs] + ["-", "ECG", "FP1-F7-1"]
    assert states(write_edf(tmp_path / "a.edf", bipolar, labels)) == expected


def test_the_table_and_the_report(cli, samples, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = ("detect", "./plain.edf", "--out", "new/a.tsv", "--report", "a.html")
    done = cli(*arguments)
    assert done.stdout.startswith("./plain.edf ") and "1 seizure detected in 60.0 s" in done.stderr
    onset, _, kind, _, _, when, duration = (tmp_path / "new/a.tsv").read_text().splitlines()[1].split("\t")
    ictal = next(event for event in expected if event["state"] == "ictal")
    assert (float(onset), kind, when, duration) == (ictal["onset"], "sz", "2021-03-14 15:09:26", "60.00")
    assert "1 detection" in (tmp_path / "a.html").read_text("utf-8")
    assert (again := cli(*arguments)).returncode == 2 and "--overwrite" in again.stderr and not again.stdout
    assert cli(*arguments, "--overwrite").returncode == 0


def test_times_keep_a_gap(cli, states, tmp_path):
    path = write_edf(tmp_path / "a.edf", eeg(30), annotations=[(0, None, "a long text, for room in the records")])
    events = states(with_gap(path, 15, 100), "--out", tmp_path / "a.tsv")
    assert [event["state"] == "unknown" for event in events[:4]] == [True, False, True, False]
    assert "unknown" not in [event["state"] for event in events[4:]]
    assert (events[2]["time"], events[3]["time"]) == (15, 115 + events[1]["time"])
    assert (tmp_path / "a.tsv").read_text().endswith("\t130.00\n")


def test_the_table_states_the_length_in_the_header_of_a_padded_file(cli, tmp_path):
    import mne

    raw = mne.io.RawArray(eeg(7.25).T * 1e-6, mne.create_info(list(TEN_TWENTY), RATE, "eeg"), verbose="error")
    raw.export(tmp_path / "a.edf", verbose="error")
    assert "in 7.2 s" in cli("detect", tmp_path / "a.edf", "--out", tmp_path / "a.tsv").stderr
    assert (tmp_path / "a.tsv").read_text().endswith("\t8.00\n")


def test_two_seconds_are_unknown_and_give_a_valid_table(cli, states, tmp_path):
    path = write_edf(tmp_path / "a.edf", eeg(2))
    assert [event["state"] for event in states(path, "--out", tmp_path / "a.tsv")] == ["unknown"]
    assert (tmp_path / "a.tsv").read_text().splitlines()[1].startswith("0.00\t2.00\tbckg\t")
    assert "none of its 2.0 s could be judged" in cli("detect", path).stderr


def test_an_order_is_never_guessed(cli, tmp_path):
    np.save(tmp_path / "a.npy", eeg(6))
    done = cli("detect", tmp_path / "a.npy", "--rate", RATE, "--out", tmp_path / "a.tsv")
    assert done.returncode == 2 and "--channels" in done.stderr and not (tmp_path / "a.tsv").exists()


def test_a_recording_is_never_overwritten(cli, tmp_path):
    before = write_edf(tmp_path / "a.edf", eeg(2)).read_bytes()
    for option in ("--out", "--report"):
        assert cli("detect", tmp_path / "a.edf", option, tmp_path / "a.edf", "--overwrite").returncode == 2
    assert (tmp_path / "a.edf").read_bytes() == before


def test_an_interrupted_run_leaves_nothing(cli, tmp_path, monkeypatch):
    push = Detector.push

    def interrupted(self, samples, start=None):
        if start:
            raise KeyboardInterrupt
        return push(self, samples, start)

    monkeypatch.setattr(Detector, "push", interrupted)
    done = cli(
        "detect", write_edf(tmp_path / "a.edf", eeg(60)), "--out", tmp_path / "a.tsv", "--report", tmp_path / "r.html"
    )
    assert done.returncode == 130 and done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["a.edf"]


def test_a_cursor_model(cli, data, tmp_path):
    done = cli("detect", data / "bci2_ia", "--model", "cursor", "--json", "--out", tmp_path / "a.tsv")
    decisions = [event for event in map(json.loads, done.stdout.splitlines()) if event["type"] == "cursor"]
    rows = [line.split("\t") for line in (tmp_path / "a.tsv").read_text().splitlines()[1:]]
    assert len(decisions) == 293 and [row[2] for row in rows] == [event["direction"] for event in decisions]
