"""From recordings and their labels to pieces, and what the user is told on the way."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from rtdetect import InputError, open_recording
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.sources.columns import Overrides
from rtdetect.sources.labels.verdicts import Verdict, verdicts_path, write_verdicts
from rtdetect.training.seizure.corpus import Workers, find_pieces
from tests.sources.making import RATE, eeg, with_gap, write_edf

X = eeg(100, 1)
VERDICTS = [(20, 30, "false_alarm"), (70, 90, "seizure"), (85, 95, "unsure"), (5, 5, "note")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def recorded(name, *marks):
    return write_edf(Path(name), X, ["Cz"], annotations=marks or None)


def pieces_of(sources, table=None, label_map=None, jobs=1):
    """The pieces, the count left out, and all that was said."""
    said = []
    found = find_pieces(sources, Overrides(), table, Workers(jobs, warn=said.append), label_map, said.append)
    return *found, "\n".join(said)


def test_paths_folders_and_opened_recordings_alike():
    opened = open_recording(recorded("p2/b.edf"), unit="mV")
    Path("p2/b_seizures.csv").write_text("onset,end\n5,9\n")
    array = open_recording(X, rate=RATE)
    pieces, _, _ = pieces_of([recorded("p1/a.edf", (1, 2, "Anfall")).parent, opened, array], None, "anfall=seizure", 2)
    found = [(piece.person, piece.own_seizures) for piece in pieces]
    assert found == [("p1", [(1, 3)]), ("p2", [(5, 9)]), ("recording 3", [])]
    for piece, scale in zip(pickle.loads(pickle.dumps(pieces)), (1, 1000, 1), strict=True):
        np.testing.assert_allclose(piece.open().read(20, 90), scale * X[20 * RATE : 90 * RATE], atol=1e-6)
    for bad in ([], None, X, [3]):
        with pytest.raises(InputError, match="give files, folders, or recordings"):
            pieces_of(bad)


def test_the_reading_is_shown_and_labels_that_reach_nothing_are_named():
    recorded("a.edf", (1, 0, "Sz start"), (9, 0, "Sz stop"), (20, 0, "lights off"))
    recorded("night_2.edf")
    Path("seizures.csv").write_text("file,onset,end\nnight2.edf,1,5\n")
    Path("nigth_2_labels.tsv").write_text("onset\tend\n1\t5\n")
    Path("from the ward.xls").write_bytes(b"\xd0\xcf")
    said = pieces_of(".", label_map="Anfal=seizure")[2]
    assert (
        "a.edf: 1 seizure; from its own annotations; taken as an onset: 'Sz start'; taken as an end: 'Sz stop'" in said
    )
    assert "passed over: 'lights off'" in said and "night_2.edf: 0 seizures; no labels" in said
    assert all(name in said for name in ("night2.edf", "nigth_2_labels.tsv", "from the ward.xls", "'Anfal'"))


def test_info_shows_the_same_reading(cli):
    path = recorded("a.edf", (1, 0, "Inizio"), (9, 0, "Fine"), (20, 0, "eyes open"))
    shown = cli("info", path)
    assert "passed over: 'Inizio' (1), 'Fine' (1), 'eyes open' (1)" in shown.stdout and "--label-map" in shown.stderr
    facts = json.loads(cli("info", path, "--json", "--label-map", "inizio=onset,fine=end").stdout)
    assert (facts["seizures"], facts["warnings"]) == ([{"onset": 1, "end": 9}], [])
    assert (facts["labels"]["onset"], facts["labels"]["passed_over"]) == ({"Inizio": 1}, {"eyes open": 1})


@pytest.mark.parametrize("place", [None, Path("out")])
def test_only_what_was_reviewed_counts_where_verdicts_are_the_only_labels(place):
    path = recorded("in/a.edf")
    recorded("in/unreviewed.edf")
    write_verdicts(verdicts_path(path, place), [Verdict(*row) for row in VERDICTS], path)
    pieces, left_out, said = pieces_of("in", place)
    found = [(piece.lead_in, piece.start, piece.stop, piece.own_seizures) for piece in pieces]
    assert found == [(20, 20, 30, []), (60, 70, 85, [(70, 85)])]
    assert left_out == 1 and "unreviewed.edf: no part of it is labelled or reviewed" in said and "reached" not in said


def test_verdicts_correct_other_labels_within_their_spans():
    path = recorded("a.edf", (22, 5, "seizure"), (40, 5, "seizure"))
    write_verdicts(verdicts_path(path), [Verdict(*row) for row in VERDICTS], path)
    found = [(piece.start, piece.stop, piece.own_seizures) for piece in pieces_of(path)[0]]
    assert found == [(0, 85, [(40, 45), (70, 85)]), (95, 100, [])]


def test_a_long_gap_is_no_part_of_any_piece(cli):
    notes = [(0, None, "a long text, for room in the records")]
    Path("a_seizures.csv").write_text("onset,end\n5000,5010\n")
    path = with_gap(write_edf(Path("a.edf"), eeg(16), TEN_TWENTY, annotations=notes), 8, 300 * 86400)
    pieces, _, said = pieces_of(path)
    assert [(piece.duration, piece.lead_in, str(piece)) for piece in pieces] == [(8, 0, "a.edf")] * 2
    assert "seizure at 5000 s lies in a gap" in said
    assert json.loads(cli("evaluate", path, "--json").stdout)["pooled"]["hours"] == pytest.approx(16 / 3600)
