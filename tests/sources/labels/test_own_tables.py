"""rtdetect's own alarms are never the truth, unless the user says so."""

import pytest

from rtdetect.base.events import StateEvent
from rtdetect.outputs.szcore import szcore_table
from rtdetect.sources.labels.seizures import LabelReader
from tests.sources.labels.labelled import START, labels_of

TITLE = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
EXPERT = [(50, 15, "seizure")]
NAMES = ["night.tsv", "night_events.tsv", "night_seizures.tsv", "night.txt", "seizures.tsv"]


def row(kind="sz", confidence="0.96", channels="C4-P4,F3-C3", times="11.75\t20.00"):
    return f"{TITLE}{times}\t{kind}\t{confidence}\t{channels}\t2021-03-14 23:59:30\t100.00\n"


RELEASED = [row(), row(confidence="1.00"), row(channels="n/a"), row("bckg", "n/a", "n/a", "0.00\t100.00")]
RESAVED = row(times="11,75\t20", confidence="0,9").replace("\t", ";").replace("\n", "\r\n")
TODAY = szcore_table([StateEvent(time=12.0, state="ictal", onset=9.0, confidence=0.9, channels=("C3",))], START, 100)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("table", [*RELEASED, RESAVED, TODAY.decode(), row(confidence="1.00", channels="n/a")])
def test_the_experts_marks_win(tmp_path, name, table):
    (tmp_path / name).write_text(table)
    labels = labels_of(EXPERT, tmp_path / "night.edf")
    assert (labels.seizures, labels.origin) == (((50, 65),), "its own annotations")


@pytest.mark.parametrize("name", NAMES)
def test_alone_they_are_no_labels_until_they_are_given(tmp_path, name):
    (tmp_path / name).write_text(row())
    labels = labels_of(path=tmp_path / "night.edf")
    assert (labels.seizures, labels.stated) == ((), False) and f"own alarms from {name}" in labels.account()
    assert bool(labels.warnings) == (not name.startswith("night."))
    assert LabelReader().unreached([tmp_path / name], [tmp_path / "night.edf"]) == []
    assert labels_of(EXPERT, tmp_path / "night.edf", tmp_path / name).seizures == ((11.75, 31.75),)


def test_finding_nothing_does_not_make_a_recording_free_of_seizures(tmp_path):
    (tmp_path / "night.tsv").write_text(RELEASED[-1])
    assert not labels_of(path=tmp_path / "night.edf").stated


@pytest.mark.parametrize(
    "table", [row(confidence="n/a"), row("sz_foc_ia", "0.80"), row(confidence="1"), row("sz", "1.00", "n/a")]
)
def test_an_experts_table_in_the_same_layout_counts(tmp_path, table):
    (tmp_path / "night_events.tsv").write_text(table)
    assert labels_of(path=tmp_path / "night.edf").seizures == ((11.75, 31.75),)


def test_an_experts_word_that_there_is_no_seizure_counts(tmp_path):
    (tmp_path / "night_events.tsv").write_text(RELEASED[-1])
    assert labels_of(path=tmp_path / "night.edf").stated
    assert "night_events.tsv may hold" in labels_of(EXPERT, tmp_path / "night.edf").warnings[0]
