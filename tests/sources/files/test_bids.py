"""BIDS by its specification: tables are inherited, any column is allowed, and sidecars explain values."""

import json

import pytest

from rtdetect import open_recording
from rtdetect.sources.files.opening import find_recordings
from rtdetect.sources.labels.people import person_of
from rtdetect.sources.labels.seizures import LabelReader
from tests.sources.making import eeg, write_edf

FOLDER, STEM = "set/sub-a+1/ses-1/eeg/", "sub-a+1_ses-1_task-x_run-1"
OWN = f"{FOLDER}{STEM}_events"


@pytest.fixture
def opened(tmp_path):
    def open_with(files):
        (tmp_path / FOLDER).mkdir(parents=True, exist_ok=True)
        for name, content in {"set/dataset_description.json": {}, **files}.items():
            (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        for stem in (STEM.replace("run-1", "run-2"), STEM):
            path = write_edf(tmp_path / f"{FOLDER}{stem}_eeg.edf", eeg(8, 1), ["Cz"])
        return open_recording(path)

    return open_with


def table(text, more="", cells=""):
    return f"onset\tduration\ttrial_type{more}\n2\t3\t{text}{cells}\n"


@pytest.mark.parametrize(
    "name",
    ["set/events.tsv", "set/task-x_events.tsv", "set/sub-a+1/sub-a+1_events.tsv", f"{FOLDER}{STEM[:-6]}_events.tsv"],
)
def test_a_table_is_inherited_and_the_nearest_wins(opened, name):
    foreign = {"set/task-y_events.tsv": table("other task"), "task-x_events.tsv": table("other set")}
    recording = opened({**foreign, name: table("seizure")})
    assert (recording.annotations, LabelReader().read(recording).seizures) == (((2, 3, "seizure"),), ((2, 5),))
    recording = opened({f"{OWN}.tsv": table("left")})
    assert (recording.annotations, LabelReader().read(recording).seizures) == (((2, 3, "left"),), ())


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("confidence", "3"),
        ("sample", "512"),
        ("stim_file", "fit.png"),
        ("file", "a.wav"),
        ("offset", "0"),
        ("stop", "y"),
    ],
)
def test_any_column_is_allowed(opened, column, cell):
    assert opened({f"{OWN}.tsv": table("left", f"\t{column}", f"\t{cell}")}).annotations == ((2, 3, "left"),)


@pytest.mark.parametrize(("column", "ending"), [("record", ""), ("file", "_eeg.edf")])
def test_a_shared_table_may_still_name_its_recordings(opened, column, ending):
    rows = table("seizure", f"\t{column}", f"\t{STEM}{ending}") + f"6\t2\tseizure\t{STEM[:-1]}2{ending}\n"
    recording = opened({"set/events.tsv": rows})
    assert (recording.annotations, LabelReader().read(recording).seizures) == (((2, 3, "seizure"),), ((2, 5),))


def test_sample_numbers_are_neither_cues_nor_seizures(opened):
    recording = opened({f"{OWN}.tsv": "onset\tduration\tsample\n2\t3\t512\n"})
    labels = LabelReader().read(recording)
    assert (recording.annotations, labels.seizures) == ((), ()) and "trial_type" in labels.warnings[0]


@pytest.mark.parametrize("sidecar", [f"{OWN}.json", "set/task-x_events.json"])
@pytest.mark.parametrize(
    ("column", "value", "level"),
    [("trial_type", "1", "seizure"), ("value", "1.0", {"Description": "Focal seizure"}), ("state", "1", "ictal")],
)
def test_a_sidecar_explains_a_code(opened, sidecar, column, value, level):
    rows = f"onset\tduration\t{column}\n2\t3\t{value}\n6\t2\trest\n"
    levels = {column: {"Levels": {"1": level, "rest": "time between the seizures"}}, "TaskName": "x"}
    recording = opened({f"{OWN}.tsv": rows, sidecar: levels})
    assert LabelReader().read(recording).seizures == ((2, 5),)
    assert (
        LabelReader(label_map=f"{value}=ignore,seizure=ignore,Focal*=ignore,ictal=ignore").read(recording).seizures
        == ()
    )


def test_a_cue_is_known_by_its_code_and_by_its_explanation(opened):
    recording = opened({f"{OWN}.tsv": table("1"), f"{OWN}.json": {"trial_type": {"Levels": {"1": "left"}}}})
    assert recording.annotations == ((2, 3, "1"), (2, 3, "left"))
    assert "cannot be read" in opened({f"{OWN}.json": "{broken"}).warnings[0]


def test_a_plus_is_part_of_a_subject_and_other_signals_are_no_recordings(opened, tmp_path):
    path = opened({}).path
    (path.parents[1] / "ecg").mkdir()
    write_edf(path.parents[1] / f"ecg/{STEM}_ecg.edf", eeg(1, 1), ["ECG"])
    assert [person_of(found) for found in find_recordings([tmp_path])] == ["sub-a+1"] * 2
