"""Label files of every kind, as they come."""

from datetime import time, timedelta

import numpy as np
import pytest

from rtdetect import InputError, open_recording
from rtdetect.sources.files.opening import find_recordings
from rtdetect.sources.labels.seizures import LabelReader
from tests.sources.labels.labelled import BOTH, START, edges, labels_of
from tests.sources.making import RATE, eeg, write_brainvision, write_edf, xdf_bytes

SIENA = """PN06
Data Sampling Rate: 512 Hz
Channel 1: Fp1

Seizure n 1
File name: PNO6-1.edf
Registration start time:2 3.59.30
Registration end time:  00.01.10
Seizure start time: 23.59.40
Seizure end time: 23:59.50

Seizure n 2:
File name: PNO6-1.edf
Start time: 00:00:20
End time: 00:00:35

Seizure n 3
File name: PN06-3.edf
Registration start time: 06.25.51
Seizure start time: 06.26.00
Seizure end time: 06.26.30
"""


def read(folder, name, text, marks=(), **options):
    (folder / name).write_text(text, "utf-8")
    return labels_of(marks, folder / "PN06-1.edf", **options)


def test_one_set_of_seizures_gives_the_same_labels_however_it_is_written(tmp_path):
    samples, recordings = eeg(100, 1), []
    marks = edges("Seizure onset", "Seizure end", 1.0)
    recordings.append(write_edf(tmp_path / "marks.edf", samples, ["Cz"], annotations=marks))
    comments = [f"Comment,{text},{onset * RATE + 1},1,0" for onset, _, text in marks]
    recordings.append(write_brainvision(tmp_path / "vision.vhdr", samples, ["Cz"], comments))
    for name, table, text in [
        ("sub-1_eeg.edf", "sub-1_events.tsv", "onset\tduration\ttrial_type\n10\t10\tseizure\n50\t15\tseizure\n"),
        ("typed.edf", "typed_seizures.csv", "onset,end\n10,20\n50,65\n"),
        ("PN06-1.edf", "Seizures-list-PN06.txt", SIENA),
    ]:
        (tmp_path / table).write_text(text)
        recordings.append(write_edf(tmp_path / name, samples, ["Cz"]))
    assert find_recordings([tmp_path]) == sorted(recordings)
    for path in recordings:
        labels = LabelReader().read(open_recording(path))
        assert (labels.seizures, labels.judged, labels.warnings) == (BOTH, ((0, 100),), ()), path


@pytest.mark.parametrize(
    ("ending", "text"),
    [
        ("_events.tsv", "onset\tduration\ttrial_type\n10\t1\tSzStart\n20\t1\tSzEnd\n50\tn/a\tsz_onset\n65\t0\tsz_end"),
        ("_events.tsv", "onset\tduration\tevent\tvalue\n1\t5\tnote\tblink\n10\t10\tnote\tSz\n50\t15\tnote\tSz"),
        ("_events.tsv", "onset\tduration\tcondition\n1\t5\treading\n10\t10\tictal\n50\t15\tictal"),
        ("_labels.tsv", "begin\tstop\tis_seizure\n0\t10\tFalse\n10\t20\tTrue\n50\t65\tTRUE"),
        ("_LABELS.CSV", "start,stop,class\n0,10,interictal\n10,20,absence\n50,65,focal impaired awareness"),
        ("_seizures.csv", "onset,end,type,comment\n10,20,Non-convulsive,second seizure today\n50,65,hypermotor,"),
        ("_seizures.csv", "onset,end,state\n10,20,asleep\n50,65,awake"),
        ("_seizures.csv", "seizure,onset,end\n1,10,20\n2,50,65"),
        ("_seizures.csv", "onset_samples,duration_samples\n2560,2560\n12800,3840"),
        ("_seizures.csv", "onset,end\n23:59:40,23:59:50\n00:00:20,00:00:35"),
        ("_seizures.csv", "onset;end\n14.03.2021 23:59:40;14.03.2021 23:59:50\n12:00:20 AM;12:00:35 AM"),
        ("_seizures.csv", "Onset (elapsed),End (elapsed)\n0:00:10,0:00:20\n0:00:50,0:01:05"),
        ("_annotations.csv", "time,event\n10,Sz start\n20,Sz stop\n50,Sz start\n65,Sz stop"),
        (".tse", "version = tse_v1.0.0\n\n0.0 10.0 bckg 1.0\n10.0 20.0 cpsz 1.0\n50.0 65.0 tcsz 1.0"),
        ("_a1.tsv", "# Subject: P\n\n10\t20\tF-BTC\tHem:L, Origin:temp\n50\t65\tFA\tHem:R, Origin:NC"),
    ],
)
def test_a_table_beside_the_recording(tmp_path, ending, text):
    labels = read(tmp_path, f"PN06-1{ending}", text)
    assert (labels.seizures, labels.warnings) == (BOTH, ())
    assert find_recordings([tmp_path]) == [tmp_path / "PN06-1.edf"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("sub-1_task-seizures_events.tsv", "onset\tduration\ttrial_type\n1\t20\thyperventilation\n30\t20\tmotor"),
        ("sub-1_task-seizures_events.tsv", "onset\tduration\tartifact\n1\t20\tchew"),
        ("sub-1_task-seizures_events.tsv", "onset\tduration\tsample\n1\t20\t256"),
        ("sub-1_task-seizures_labels.csv", "onset,end,sz\n0,100,no"),
        ("sub-1_task-seizures_labels.csv", "onset,end,label\n0,50,reading aloud"),
        ("sub-1_task-seizures_eeg_a1.tsv", "# Subject: P\n"),
    ],
)
def test_other_events_are_no_seizures(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    labels = labels_of(path=tmp_path / "sub-1_task-seizures_eeg.edf")
    assert (labels.seizures, labels.origin) == ((), name)


@pytest.mark.parametrize(
    ("text", "warning", "label_map"),
    [
        ("onset,end,label\n0,10,0\n10,20,1\n50,65,1", "'label/1'", "label=seizure"),
        ("onset,end,label\n0,10,1\n10,20,2\n50,65,2", "'label/2'", "2=seizure"),
        ("onset,end,Anfall\n0,10,nein\n10,20,ja\n50,65,ja", "Anfall", "ja=seizure,nein=ignore"),
        ("onset,end,type\n10,20,grand mal\n50,65,petit mal", "'grand mal'", "* mal=seizure"),
        ("onset,end,type\n10,20,atonic\n50,65,gelastic", "'gelastic'", "gelastic=seizure"),
        ("onset,duration\n10,10000\n50,15000", "past the recording's end", "duration=duration_ms"),
        ("onset,end\n10000,20000\n50000,65000", "outside the recording", "onset=onset_ms,end=end_ms"),
        ("Beginn;Dauer\n10;10\n50;15", None, "Beginn=onset,Dauer=duration"),
    ],
)
def test_what_is_not_understood_is_named_and_can_be_mapped(tmp_path, text, warning, label_map):
    if warning:
        assert warning in " ".join(read(tmp_path, "PN06-1_labels.csv", text).warnings)
    else:
        with pytest.raises(InputError, match=r"--label-map.*Beginn;Dauer"):
            read(tmp_path, "PN06-1_labels.csv", text)
    labels = read(tmp_path, "PN06-1_labels.csv", text, label_map=label_map)
    assert (labels.seizures, labels.warnings) == (BOTH, ())


@pytest.mark.parametrize("start", [START, None, START.replace(hour=0, minute=0, second=0), START.replace(hour=9)])
def test_sienas_times_of_day_across_midnight_whatever_the_header_says(tmp_path, start):
    labels = read(tmp_path, "any name.txt", SIENA, start=start)
    assert (labels.seizures, labels.warnings) == (BOTH, ())


@pytest.mark.parametrize(
    ("name", "text", "first", "warning"),
    [
        ("a.txt", SIENA.replace("23.59.40", "23.59.38 (CLINICAL ONSET); 23.59.40 (ELECTRIC ONSET)"), 10, "several"),
        ("a.txt", SIENA.replace("2 3.59.30", "23.59.10"), 10, "could mean 30 s"),
        ("PN06-1_seizures.csv", "onset,end\n00:00:20,00:00:35", 20, "could mean 50 s"),
        ("PN06-1_seizures.csv", "10,20,seizure", 10, "no header"),
        ("PN06-1_a1.tsv", "10\t20\tFIA\tHem:L\n50\tNone\tFIA\tHem:L", 10, "at 50 s has no end"),
        ("PN06-1_events.tsv", "onset\tduration\teventType\tconfidence\n10\t10\tsz\t0.93", 10, "a detector's alarms"),
    ],
)
def test_a_table_that_could_be_read_another_way_says_so(tmp_path, name, text, first, warning):
    labels = read(tmp_path, name, text)
    assert labels.seizures[0][0] == first and warning in labels.warnings[0]


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("name", ["notes.txt", "PN06-1.csv", "PN06-1-annot.fif"])
def test_annotations_as_mne_saves_them(tmp_path, name, dated):
    import mne

    early = 7.5 * dated  # a cropped recording starts later than its annotations count from
    origin = str(START - timedelta(seconds=early)) if dated else None
    notes = mne.Annotations(np.array([3, 10, 50]) + early, [2, 10, 15], ["BAD_blink", "seizure", "sz"], origin)
    notes.save(tmp_path / name, verbose="error")
    labels = labels_of(path=tmp_path / "PN06-1.edf")
    assert (labels.seizures, labels.warnings) == (BOTH, ())


def test_free_descriptions_in_a_list_of_seizures_lose_none(tmp_path):
    text = "onset,end,description\n10,20,stops talking and presses the button\n50,65,photic-induced myoclonic jerks\n"
    assert read(tmp_path, "PN06-1_seizures.csv", text + "70,80,eyes closed").seizures == BOTH
    (tmp_path / "t.csv").write_text("onset,end,notes\n10,20,first seizure\n50,65,another one\n70,80,artefact")
    assert labels_of(table=tmp_path / "t.csv").seizures == BOTH


def test_a_workbook(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Nothing here"])
    sheet = book.create_sheet()
    rows = [("Ward 3",), (), ("File", "Start", "End"), ("PN06-1", time(23, 59, 40), time(23, 59, 50))]
    for row in [*rows, ("PN06-1", START + timedelta(seconds=50), START + timedelta(seconds=65))]:
        sheet.append(row)
    book.save(tmp_path / "SEIZURES.xlsx")
    assert labels_of(path=tmp_path / "PN06-1.edf").seizures == BOTH


def test_a_table_of_other_events_does_not_hide_the_seizures_and_a_conflict_is_named(tmp_path):
    marks = edges("sz start", "sz end")
    assert read(tmp_path, "PN06-1_events.tsv", "onset\tduration\ttrial_type\n1\t2\tblink", marks).seizures == BOTH
    labels = read(tmp_path, "PN06-1_seizures.csv", "onset,end\n10,20", marks)
    assert labels.seizures == BOTH[:1] and "its own annotations has a seizure at 50 s" in labels.warnings[0]


@pytest.mark.parametrize(
    ("column", "off", "on", "label_map"),
    [("Is_Seizure", 0, 1, None), ("label", "normal", "ictal", None), ("crise", "False", "True", "crise=seizure")],
)
def test_a_column_of_labels_beside_the_samples(tmp_path, column, off, on, label_map):
    rows = [f"{i % 7},{i % 5},{on if any(a <= i / 100 < b for a, b in BOTH) else off}" for i in range(7000)]
    (tmp_path / "a.csv").write_text("\n".join([f"ch1,ch2,{column}", *rows]))
    recording = open_recording(tmp_path / "a.csv", rate=100)
    assert (LabelReader(None, label_map).read(recording).seizures, recording.header.labels) == (BOTH, ("ch1", "ch2"))


def test_a_detectors_own_alarms_and_another_clocks_marks_are_not_the_truth(tmp_path):
    stamps = 5000 + np.arange(30 * RATE) / RATE
    amplifier = ("amp", "EEG", RATE, [("Cz", "uV")], stamps, eeg(30, 1))
    alarms = ("ward", "Markers", 0, [], [5002.0, 5005.0], ["seizure start", "seizure end"], "rtdetect-events:1")
    for shift, seizures in ((0, BOTH[:1]), (1.7e9, ())):
        notes = ("notes", "Markers", 0, [], [5010.0 + shift, 5020.0 + shift], ["Sz onset", "Sz offset"])
        (tmp_path / "a.xdf").write_bytes(xdf_bytes([amplifier, alarms, notes]))
        recording = open_recording(tmp_path / "a.xdf")
        assert LabelReader().read(recording).seizures == seizures
        assert ["different clocks" in warning for warning in recording.warnings] == [True] * bool(shift)
