import pytest

from rtdetect import open_recording
from rtdetect.sources.labels.joined import JoinedLabelReader
from rtdetect.sources.labels.verdicts import Verdict, verdicts_path, write_verdicts
from tests.sources.hourly import write_part
from tests.sources.making import eeg

ONSETS = (0, 20, 45)  # of three files of 20 s


def night(folder, *notes):
    notes = [*notes, None, None, None]
    files = [write_part(folder / f"h{i}.edf", eeg(20, 1), at, notes[i], labels=["Cz"]) for i, at in enumerate(ONSETS)]
    return open_recording(files)


@pytest.mark.parametrize(
    "notes",
    [
        ([(15, None, "Seizure onset")], None, [(5, None, "Seizure end")]),
        ([(15, 35, "Seizure")],),
        ([(15, 35, "Seizure")], [(-5, 35, "Seizure")]),
    ],
)
def test_marks_pair_up_and_reach_across_files(tmp_path, notes):
    labels = JoinedLabelReader().read(night(tmp_path, *notes))
    assert (labels.seizures, labels.judged, labels.warnings) == (((15, 50),), ((0, 65),), ())


def test_each_file_has_its_own_table_and_a_row_far_outside_it_is_still_doubted(tmp_path):
    recording = night(tmp_path)
    (tmp_path / "h0_events.tsv").write_text("onset\tduration\ttrial_type\n15\t0\tSeizure onset\n")
    (tmp_path / "h1_events.tsv").write_text("onset\tduration\ttrial_type\n3\t0\tSeizure end\n")
    labels = JoinedLabelReader().read(recording)
    assert (labels.seizures, labels.warnings) == (((15, 23),), ())
    (tmp_path / "h1_events.tsv").unlink()
    (tmp_path / "h0_events.tsv").write_text("onset\tduration\teventType\n50\t5\tsz\n")
    labels = JoinedLabelReader().read(recording)
    assert (labels.seizures, labels.judged) == ((), ((20, 65),))
    assert ["h0.edf" in warning and "lies outside" in warning for warning in labels.warnings] == [True]


@pytest.mark.parametrize("text", ["onset,end\n47,52\n", "record,onset,end\nh0,,\nh1,,\nh2.edf,2,7\n"])
def test_the_users_table_counts_from_each_file_that_it_names_or_else_from_the_first(tmp_path, text):
    (tmp_path / "truth.csv").write_text(text)
    reader, recording = JoinedLabelReader(tmp_path / "truth.csv"), night(tmp_path / "anna")
    labels = reader.read(recording)
    assert (labels.seizures, labels.warnings) == (((47, 52),), ())
    assert not reader.unreached([], [part.path for part in recording.parts])


def test_each_files_verdicts_correct_the_labels_and_join_across_a_gap(tmp_path):
    recording = night(tmp_path, [(2, 5, "seizure"), (10, 5, "seizure")])
    rows = [Verdict(1, 8, "false_alarm")], [Verdict(15, 20, "seizure")], [Verdict(0, 5, "seizure")]
    for part, own in zip(recording.parts, rows, strict=True):
        write_verdicts(verdicts_path(part.path), own, part.path)
    labels = JoinedLabelReader().read(recording)
    assert (labels.seizures, labels.judged, labels.reviewed) == (((10, 15), (35, 50)), ((0, 65),), True)


def test_with_verdicts_alone_a_file_that_has_none_was_not_looked_at(tmp_path):
    recording = night(tmp_path)
    write_verdicts(verdicts_path(recording.parts[1].path), [Verdict(2, 9, "background")])
    assert JoinedLabelReader().read(recording).judged == ((22, 29),)
