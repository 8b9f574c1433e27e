"""`--join` and `--background`, from the command line."""

import json
import shutil
from itertools import pairwise
from pathlib import Path

import edfio
import pytest

from rtdetect import Detector, load_model, open_recording
from rtdetect.outputs.szcore import szcore_table
from rtdetect.simulator.generate import generate
from rtdetect.sources.labels.joined import JoinedLabelReader
from rtdetect.sources.labels.verdicts import Verdict, verdicts_path, write_verdicts
from tests.sources.hourly import write_part

MADE = generate("seizure", 120, 1)
SAMPLES, (ONSET, LENGTH, _) = MADE.read().round(1), MADE.annotations[0]
CUT = round(ONSET + LENGTH * 0.7)
EDGES = {"h9": (0, CUT), "h10": (CUT, 100), "h11": (107, 120)}


def write(name, first, last, notes=None, **options):
    return write_part(Path(name), SAMPLES[256 * first : 256 * last], first, notes, labels=MADE.header.labels, **options)


@pytest.fixture(autouse=True)
def anna(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notes = {"h9": [(ONSET, None, "Seizure onset")], "h10": [(ONSET + LENGTH - CUT, None, "Seizure end")]}
    for name, edges in EDGES.items():
        write(f"anna/{name}.edf", *edges, notes.get(name))


def events(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) | {"source": None} for line in result.stdout.splitlines()]


def rows(table):
    return [line.split("\t") for line in Path(table).read_text().splitlines()[1:]]


def test_joined_files_give_the_events_of_one_file_and_a_table_each(cli):
    write("whole.edf", 0, 120, [(100, 7, "BAD_ACQ_SKIP")])
    whole = events(cli("detect", "whole.edf", "--json", "--out", "whole.tsv"))
    joined = cli("detect", "anna", "--join", "--json", "--out", "out", "--report", "anna.html")
    assert (events(joined), "--join" in joined.stderr) == (whole, False)
    assert "Reference seizures caught: 1 of 1" in Path("anna.html").read_text("utf-8")
    ((onset, length, *_),) = rows("whole.tsv")
    (first,), (second,), (third,) = (rows(f"out/{name}_events.tsv") for name in EDGES)
    assert (first[0], float(first[0]) + float(first[1]), second[0]) == (onset, CUT, "0.00")
    assert float(first[1]) + float(second[1]) == pytest.approx(float(length))
    assert (third[2], third[5:]) == ("bckg", ["2021-03-15 00:01:17", "13.00"])
    assert cli("detect", "anna", "--join", "--out", "all.tsv").returncode == 0
    assert rows("all.tsv") == rows("whole.tsv")


def test_a_seizure_that_is_marked_across_files_is_caught_and_without_join_there_is_a_hint(cli):
    scores = json.loads(cli("evaluate", "anna", "--join", "--json").stdout)["pooled"]
    assert (scores["seizures"], scores["caught"], scores["false_alarms"]) == (1, 1, 0)
    for command in ("evaluate", "detect"):
        assert "--join" in cli(command, "anna").stderr


def test_a_table_in_which_detect_found_nothing_does_not_hide_marks_that_pair_across_files():
    for name, (first, last) in EDGES.items():
        Path(f"anna/{name}_events.tsv").write_bytes(szcore_table([], None, last - first))
    labels = JoinedLabelReader().read(open_recording(Path("anna").glob("*.edf")))
    assert list(labels.seizures) == [pytest.approx((ONSET, ONSET + LENGTH), abs=0.01)]


def test_detects_quiet_tables_do_not_turn_time_that_nobody_reviewed_into_background(cli):
    files = [write("ben/a.edf", 0, 15), write("ben/b.edf", 15, 30)]
    write_verdicts(verdicts_path(files[0]), [Verdict(5, 10, "seizure")], files[0])
    assert cli("detect", "ben", "--out", "ben").returncode == 0 and "bckg" in Path("ben/b_events.tsv").read_text()
    assert JoinedLabelReader().read(open_recording(files)).judged == ((5, 10),)
    shutil.rmtree("ben/.rtdetect")  # now they may be an expert's
    assert JoinedLabelReader().read(open_recording(files)).judged == ((0, 30),)


def test_verdicts_that_were_kept_under_another_name_are_pointed_out():
    files = sorted(Path("anna").iterdir())
    write_verdicts(table := verdicts_path(files[0]), [Verdict(1, 2, "unsure")], files[0])
    shutil.copy(table, table.with_suffix(".new.tsv"))
    for paths in (files, files[:1]):
        warnings = JoinedLabelReader().read(open_recording(paths)).warnings
        assert sum("h10.edf.verdicts.new.tsv may hold newer verdicts" in warning for warning in warnings) == 1


def test_clips_among_a_persons_files_get_a_warning(cli):
    said = [cli("export", "anna", "--seizures", "--out", out).stderr for out in ("clips", "anna/clips")]
    assert ["count as recordings" in one for one in said] == [False, True]


def test_training_takes_it_as_one_seizure_in_any_process(cli):
    done = cli("train", "seizure", "anna", "--join", "--adapt", "--out", "a.rtd", "--json", "--jobs", 2)
    assert json.loads(done.stdout)["training_data"].startswith("1 person, 1 seizure,")


def test_one_persons_bad_files_are_named_and_the_others_go_on(cli):
    write("ben/a.edf", 0, 10)
    write("ben/b.edf", 5, 15)
    done = cli("detect", "anna", "ben", "--join", "--out", "out", "--jobs", 2)
    assert (done.returncode, len(list(Path("out").rglob("*.tsv")))) == (2, 3)
    assert f"{Path('ben/b.edf')} overlaps {Path('ben/a.edf')}" in done.stderr


def test_the_labels_of_files_that_cannot_be_joined_are_not_called_astray(cli):
    write("ben/a.edf", 0, 10)
    write("ben/b.edf", 5, 15)
    for name in ("ben/a_seizures.csv", "ben/lost_seizures.csv"):
        Path(name).write_text("onset,duration\n1,5\n")
    said = cli("evaluate", "anna", "ben", "--join").stderr
    assert "overlaps" in said and "lost_seizures.csv" in said and "a_seizures.csv" not in said


def test_a_rerun_skips_a_finished_night_and_takes_in_a_new_file_but_no_changed_one(cli):
    last = Path("anna/h11.edf").rename("later.edf")
    cli("detect", "anna", "--out", "out")
    apart = rows("out/h10_events.tsv")
    arguments = ("detect", "anna", "--join", "--json", "--out", "out")
    first, second = cli(*arguments), cli(*arguments)
    assert (events(first), "skipping" in first.stderr, "skipping" in second.stderr) == (events(second), False, True)
    assert rows("out/h10_events.tsv") != apart
    last.rename("anna/h11.edf")
    assert (len(events(cli(*arguments))) > len(events(first)), Path("out/h11_events.tsv").exists()) == (True, True)
    write("anna/h9.edf", 0, CUT - 9)
    assert "another recording" in cli(*arguments).stderr


def test_the_background_is_learnt_once_from_a_split_recording_and_is_part_of_the_result(cli, monkeypatch):
    quiet = generate("seizure", 400, 2)
    paths = [
        write_part(Path(f"calm_20210315-00000{i}.edf"), quiet.read(a, b), at, labels=quiet.header.labels)
        for i, (at, (a, b)) in enumerate(zip((0, 9000), pairwise((0, 85, 90)), strict=True))
    ]
    detector = Detector(load_model(), 256, MADE.header.labels)
    assert 50 < detector.learn_background(open_recording(paths)) < 90  # the gap of hours has cost nothing
    expected = [e.confidence for e in detector.push(SAMPLES[: 256 * CUT]) if e.type == "state"]
    runs, run_on = [], Detector._run_on
    monkeypatch.setattr(Detector, "_run_on", lambda *how: runs.append(1) or run_on(*how))
    taught = events(cli("detect", "anna", "--background", "calm.edf", "--json", "--out", "out"))
    assert [e["confidence"] for e in taught[: len(expected)]] == pytest.approx(expected, abs=1e-4)
    assert (len(runs), taught != events(cli("detect", "anna", "--json"))) == (1, True)
    assert "skipping 3" in cli("detect", "anna", "--background", "calm.edf", "--out", "out").stderr
    assert "another setting" in cli("detect", "anna", "--out", "out").stderr


@pytest.mark.parametrize("command", [("detect", "anna"), ("monitor", "--stream", "nobody-sends-this", "--timeout", 1)])
@pytest.mark.parametrize(("file", "message"), [("none.edf", "no such file"), ("brief.edf", "no EEG to learn")])
def test_a_background_that_is_of_no_use_is_refused_before_the_run(cli, command, file, message):
    write("brief.edf", 0, 3)  # less than a window
    done = cli(*command, "--background", file)
    assert (done.returncode, "--background" in done.stderr, message in done.stderr) == (2, True, True)


def test_another_patients_background_is_refused(cli):
    write("a.edf", 0, 120, patient=edfio.Patient(code="A"))
    write("b.edf", 0, 9, patient=edfio.Patient(code="B"))
    assert "another patient" in cli("detect", "b.edf", "--background", "a.edf").stderr


def test_a_long_seizure_across_files_raises_the_status_burden_however_it_is_chunked(cli, monkeypatch):
    monkeypatch.setattr("rtdetect.base.burden.LONG_SEIZURE_S", 20.0)
    found = events(cli("detect", "anna", "--join", "--json"))
    onset = next(event["onset"] for event in found if event.get("state") == "ictal")
    assert [event["time"] for event in found if event.get("status") == "burden"] == [onset + 20]
    detector = Detector(load_model(), 256, MADE.header.labels)
    pushed = [event for at in range(0, 25_600, 100) for event in detector.push(SAMPLES[at : at + 100])]
    assert [event.time for event in pushed if getattr(event, "status", "") == "burden"] == [onset + 20]
    assert "high seizure burden" in cli("detect", "anna", "--join").stderr
