"""Clips are read back with pyEDFlib and MNE."""

import datetime
from dataclasses import replace

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect import Annotation, InputError, open_recording
from rtdetect.app.review.open_file import OpenedRecording
from rtdetect.app.review.scan import ReviewSettings
from rtdetect.outputs.clips import export_span
from rtdetect.outputs.edf.originals import originals
from rtdetect.simulator.generate import generate
from rtdetect.sources.labels.outcomes import verdicts_on
from rtdetect.sources.labels.seizures import LabelReader
from rtdetect.sources.labels.verdicts import Verdict, verdicts_path, write_verdicts
from rtdetect.sources.recording import FileOverrides

RATES = {"Fp1": 256, "ECG Okafor": 512, "Fp2": 256, "EOG": 256, "SpO2": 8, "Unix time": 8}
SECRETS = ("Okafor", "Adaeze", "MRN4711", "1971", "2019", "MAR", "MAY", "04.03.19", "23.59", "WARD9", "Lindqvist", "JL")


def write(path, minute=59, seconds=30, marks=(), gain=1.0):
    rng = np.random.default_rng(minute)
    signals = [
        edfio.EdfSignal(
            gain * rng.normal(size=seconds * rate) * 40,
            rate,
            label=label,
            physical_dimension="uV",
            physical_range=(-312.5 * gain, 333.3 * gain),
            transducer_type="put on by Lindqvist",
            prefiltering="HP:0.1Hz 2019",
        )
        for label, rate in RATES.items()
    ]
    edfio.Edf(
        signals,
        patient=edfio.Patient(code="MRN4711", sex="F", name="Adaeze_Okafor", birthdate=datetime.date(1971, 5, 6)),
        recording=edfio.Recording(
            startdate=datetime.date(2019, 3, 4),
            hospital_administration_code="WARD9",
            investigator_technician_code="Lindqvist",
        ),
        starttime=datetime.time(23, minute, 0 if minute < 59 else 50),
        annotations=[edfio.EdfAnnotation(*mark) for mark in marks],
    ).write(path)
    return path


def signals_of(path, digital=False):
    with pyedflib.EdfReader(str(path)) as file:
        return {label: file.readSignal(i, digital=digital) for i, label in enumerate(file.getSignalLabels())}


def marks_of(path):
    with pyedflib.EdfReader(str(path)) as file:
        marks = zip(*file.readAnnotations(), strict=True)
        return sorted((round(onset, 3), round(max(duration, 0), 3), str(text)) for onset, duration, text in marks)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    marks = [
        (2, None, "HV start"),
        (11, None, "Adaeze's mother, 4 MAR 2019"),
        (12, None, "Sz start"),
        (24, None, "Sz end"),
    ]
    return write(tmp_path_factory.mktemp("clips") / "Okafor.edf", marks=marks)


@settings(max_examples=20)
@given(st.integers(0, 200), st.integers(1, 2000), st.sampled_from([".edf", ".bdf"]))
def test_every_signal_keeps_its_stored_values_and_its_rate(night, eighths, count, suffix):
    start, path = eighths / 8, night.with_name(f"clip{suffix}")
    clip = export_span(open_recording(night), start, start + count / 256, path, overwrite=True)
    assert (clip.start, clip.warnings) == (start, ())
    assert 0 <= clip.stop - min(start + count / 256, 30) < 0.125
    for digital in (True, False):
        whole, cut = signals_of(night, digital), signals_of(path, digital)
        assert list(cut) == list(RATES)
        for label, rate in RATES.items():
            np.testing.assert_array_equal(cut[label], whole[label][round(start * rate) : round(clip.stop * rate)])


def test_a_clip_keeps_the_patient_the_time_and_the_notes(cli, night, tmp_path):
    write_verdicts(verdicts_path(night, tmp_path), [Verdict(11.5, 11.5, "note", "Lorazepam 2 mg", "JL")], night)
    out = tmp_path / "clip.edf"
    assert cli("export", night, "--start", 10.5, "--duration", 5, "--labels", tmp_path, "--out", out).returncode == 0
    assert marks_of(out) == [
        (0.5, 0, "Adaeze's mother, 4 MAR 2019"),
        (1, 0, "rtdetect: note (JL): Lorazepam 2 mg"),
        (1.5, 0, "rtdetect: marked: Sz start"),
        (1.5, 3.5, "seizure"),
    ]
    clip = edfio.read_edf(out)
    assert (clip.patient.name, clip.recording.investigator_technician_code) == ("Adaeze_Okafor", "Lindqvist")
    assert (clip.startdate, clip.starttime) == (datetime.date(2019, 3, 5), datetime.time(0, 0, 0, 500_000))
    assert clip.signals[0].prefiltering == "HP:0.1Hz 2019"
    ours, theirs = (mne.io.read_raw_edf(path, include=["Fp1", "Fp2"], verbose="error") for path in (out, night))
    np.testing.assert_array_equal(ours.get_data(), theirs.get_data()[:, 2688:3968])
    assert [(mark["onset"], mark["duration"]) for mark in ours.annotations if mark["description"] == "seizure"] == [
        (1.5, 3.5)
    ]


@pytest.mark.parametrize("told", [(), ("--unit", "uV")])
def test_an_anonymised_clip_holds_no_name_or_date_in_any_byte(cli, night, tmp_path, told):
    rows = [Verdict(13, 13, "note", "Adaeze", "JL"), Verdict(26, 28, "false_alarm", "Okafor chews", "JL")]
    write_verdicts(verdicts_path(night, tmp_path), rows, night)
    done = cli("export", night, "--seizures", "--anonymise", "--labels", tmp_path, "--out", tmp_path / "out", *told)
    (out,) = (tmp_path / "out").iterdir()
    assert (done.returncode, out.name) == (0, "seizure01.bdf" if told else "seizure01.edf")
    content = out.read_bytes()
    assert not [text for text in SECRETS if len(text) > 3 and text.lower().encode() in content.lower()]
    assert not [text for text in SECRETS if text.encode() in content[: int(content[184:192])]]
    assert marks_of(out) == [
        (2, 28, "hyperventilation"),
        (12, 12, "seizure"),
        (26, 2, "rtdetect: verdict: false alarm"),
    ]
    assert list(signals_of(out)) == (["Fp1", "Fp2", "ECG X"] if told else ["Fp1", "ECG X", "Fp2", "EOG", "SpO2"])
    assert content[168:184] == b"01.01.8500.00.00"
    assert mne.io.read_raw(out, include=["Fp1"], verbose="error").n_times == 30 * 256


def test_verdicts_decide_which_seizures_a_clip_is_read_to_have(night, tmp_path):
    rows = [Verdict(12, 24, "false_alarm", "no seizure"), Verdict(3, 8, "seizure", "seizure ends")]
    export_span(open_recording(night), 0, 30, tmp_path / "c.edf", seizures=[(12, 24)], alarms=[(12, 24)], verdicts=rows)
    labels = LabelReader().read(open_recording(tmp_path / "c.edf"))
    assert (labels.seizures, labels.warnings) == (((3, 8),), ())


@pytest.mark.parametrize("gain", [1.0, 2.0])
def test_a_clip_runs_across_joined_files_and_marks_the_gap(tmp_path, gain):
    files = [write(tmp_path / "a.edf", 1, 50), write(tmp_path / "b.edf", 2, gain=gain)]
    export_span(open_recording(files), 45, 70, out := tmp_path / "c.bdf")
    cut, (first, second) = signals_of(out)["Fp2"], (signals_of(file)["Fp2"] for file in files)
    np.testing.assert_allclose(np.r_[cut[:1280], cut[3840:]], np.r_[first[-1280:], second[:2560]], atol=1e-4)
    assert marks_of(out) == [(5, 10, "BAD_ACQ_SKIP")]
    assert open_recording(out).gaps == ((1280, 3840),)
    assert list(signals_of(out)) == list(RATES)


def test_a_seizure_across_files_of_different_calibration_gets_the_format_that_keeps_it(tmp_path, cli):
    (folder := tmp_path / "anna").mkdir()
    write(folder / "a.edf", 1, 60, [(5, 10, "seizure"), (50, 20, "seizure")])
    write(folder / "b.edf", 2, gain=40)
    done = cli("export", folder, "--seizures", "--margin", 2, "--out", tmp_path / "clips")
    assert done.returncode == 0, done.stderr
    assert sorted(path.name for path in (tmp_path / "clips").iterdir()) == ["a_seizure01.edf", "a_seizure02.bdf"]
    cut, second = (signals_of(path)["EOG"] for path in (tmp_path / "clips/a_seizure02.bdf", folder / "b.edf"))
    np.testing.assert_allclose(cut[12 * 256 :], second[: 12 * 256], atol=2e-3)
    (tmp_path / "ben").mkdir()
    write(tmp_path / "ben/a.edf", 5)
    assert "one person's" in cli("export", folder, tmp_path / "ben", "--out", tmp_path / "all.bdf").stderr


def test_the_given_code_page_reaches_a_clip_s_labels_and_the_notes_of_verdicts(tmp_path):
    path = write(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"SpO2", "Üçgö".encode("cp850"), 1))
    (table := verdicts_path(path)).write_bytes("onset\tend\tverdict\tnote\n1\t9\tseizure\tmüde\n".encode("cp850"))
    opened = OpenedRecording({path: table}, ReviewSettings(told=FileOverrides(encoding="cp850")))
    assert opened.book.read() == verdicts_on(opened.recording) == [Verdict(1, 9, "seizure", "müde")]
    assert "Üçgö" in [channel.label for bank in originals(opened.recording, 0, 9).banks for channel in bank.channels]


def test_what_a_rejected_alarm_leaves_of_a_label_is_no_seizure_in_a_clip(tmp_path):
    recording, rejected = open_recording(write(tmp_path / "a.edf")), [Verdict(5.2, 20, "false_alarm")]
    export_span(recording, 0, 30, out := tmp_path / "b.edf", seizures=[(5, 15)], verdicts=rejected)
    assert [text for *_, text in marks_of(out)] == ["rtdetect: verdict: false alarm"]


@pytest.mark.parametrize("rate", [100, 173.61, 500])
def test_an_amplifier_s_steps_survive_16_bits_and_other_values_24(tmp_path, rate):
    noise = np.random.default_rng(0).normal(size=(2000, 2)) * 300
    stepped = np.rint(noise / 0.5) * 0.5 + 20_000
    for samples, name in ((stepped, "a.edf"), (noise, "b.bdf")):
        recording = open_recording(samples * 1e-6, rate=rate, unit="V", channels=["C3", "C4"])
        assert export_span(recording, 0, 99, tmp_path / name).warnings == ()
        np.testing.assert_allclose(signals_of(tmp_path / name)["C4"][:2000], samples[:, 1], rtol=0, atol=1e-4)
        again = open_recording(tmp_path / name)
        assert (again.length, again.header.rate) == (2000, pytest.approx(rate, rel=1e-7))


def test_samples_are_never_changed_in_silence(tmp_path):
    noise = np.random.default_rng(0).normal(size=(2000, 2)) * 100
    noise[500:750, 0] = np.nan
    small, large = (open_recording(noise * gain, rate=250, channels=["C3", "C4"]) for gain in (1, 100))
    assert "a .bdf file keeps them" in export_span(small, 0, 8, tmp_path / "a.edf").warnings[0]
    assert marks_of(tmp_path / "a.edf") == [(2, 1, "rtdetect: values missing from C3")]
    with pytest.raises(InputError, match=r"write b\.bdf"):
        export_span(large, 0, 8, tmp_path / "b.edf")
    assert [path.name for path in tmp_path.iterdir()] == ["a.edf"]


@pytest.mark.parametrize("options", [(), ("--anonymise",)])
def test_doubtful_time_stays_doubtful_in_a_clip(cli, tmp_path, options):
    night = write(tmp_path / "a.edf", marks=[(20, None, "Seizure onset")])
    write_verdicts(verdicts_path(night), [Verdict(12, 14, "unsure")], night)
    assert cli("export", night, "--start", 10, "--out", tmp_path / "b.edf", *options).returncode == 0
    assert LabelReader().read(open_recording(tmp_path / "b.edf")).judged == ((0, 2), (4, 10))


def test_verdicts_that_are_given_and_not_used_are_named(cli, night, tmp_path):
    write_verdicts(table := tmp_path / "other.verdicts.tsv", [Verdict(1, 2, "seizure")])
    for command in (("export", "--out", tmp_path / "a.edf"), ("analyze", "trends")):
        assert "other.verdicts.tsv is not used" in cli(*command, night, "--labels", table).stderr


def test_the_format_that_seizures_chooses_can_hold_samples_read_in_another_unit(cli, night, tmp_path):
    assert cli("export", night, "--unit", "mV", "--seizures", "--out", tmp_path).returncode == 0


def test_more_annotations_than_records_all_arrive(night, tmp_path):
    marks = tuple(Annotation(i / 100, 0, f"{i} \x14é") for i in range(150))
    export_span(replace(open_recording(night), annotations=marks), 0, 2, tmp_path / "c.edf")
    assert [onset for onset, *_ in marks_of(tmp_path / "c.edf")] == [mark.onset for mark in marks]


def test_the_detector_s_alarms_get_clips_when_asked(cli, tmp_path):
    recording = generate("seizure", 60.0, 0)
    export_span(replace(recording, annotations=()), 0, 60, tmp_path / "r.bdf")
    assert "--alarms" in cli("export", tmp_path / "r.bdf", "--seizures", "--out", tmp_path / "out").stderr
    cli("export", tmp_path / "r.bdf", "--seizures", "--alarms", "--margin", 2, "--out", tmp_path / "out")
    ((onset, _, text),) = marks_of(tmp_path / "out" / "r_seizure01.bdf")
    assert (onset, text) == (pytest.approx(2, abs=0.01), "rtdetect: alarm")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--start", 30), "--start must be"),
        (("--start", "nan"), "--start must be"),
        (("--duration", 0), "--duration must be"),
        (("--duration", 1e-9), "has no signal"),
        (("--margin", 5), "--seizures"),
        (("--model", "bonn"), "--alarms"),
        (("--seizures",), "must be a folder"),
        (("--out", "clip.csv"), "must end in .edf"),
        (("--out", "night.edf", "--overwrite"), "the recording itself"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(cli, night, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "night.edf").write_bytes(night.read_bytes())
    done = cli("export", "night.edf", "--out", "clip.edf", *arguments)
    assert (done.returncode, cause in done.stderr) == (2, True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [night.read_bytes()]
