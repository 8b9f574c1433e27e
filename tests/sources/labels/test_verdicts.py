import csv
from datetime import datetime

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from rtdetect.base.errors import InputError
from rtdetect.sources.labels.verdicts import (
    SEIZURE_FREE,
    Verdict,
    find_verdicts,
    read_verdicts,
    spans_judged,
    verdicts_path,
    write_verdicts,
)

ONE = [Verdict(1.5, 9, "seizure", "né à 3")]


@pytest.fixture
def table(tmp_path):
    return verdicts_path(tmp_path / "night.edf")


@settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.text("=+-@'\",;\t\r\n 1aé\u2028\ufeff", max_size=8) | st.text().filter(lambda text: "\0" not in text))
@example("TRUE")
@example("March 3")
def test_a_note_is_no_formula_to_a_spreadsheet_and_comes_back_unchanged(table, note):
    write_verdicts(table, [Verdict(3, 3, "note", note)])
    assert read_verdicts(table) == [Verdict(3, 3, "note", note)]
    with table.open(newline="", encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file, delimiter="\t")
    assert not note or row["note"][0] == "'" or row["note"][0].isalnum()
    assert row["note"] not in ("TRUE", "March 3", "1")


def test_the_table_is_plain_and_goes_when_it_is_empty(table):
    verdicts = [Verdict(70, 80.25, "false_alarm", "chewing"), Verdict(10, 20, "seizure")]
    write_verdicts(table, verdicts, table.with_name("night.edf"), datetime(2020, 1, 1, 23, 59))
    assert table.read_text().splitlines() == [
        "onset\tend\tverdict\tclock\trecord\tnote",
        "10.000\t20.000\tseizure\t2020-01-01T23:59:10.000\tnight.edf\t",
        "70.000\t80.250\tfalse_alarm\t2020-01-02T00:00:10.000\tnight.edf\tchewing",
    ]
    write_verdicts(table, [])
    assert not list(table.parent.iterdir())


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_it_is_read_as_a_spreadsheet_saves_it(table, encoding):
    table.write_bytes("Onset;End;Verdict;Note\r\n1,5;9;Seizure;né à 3\r\n;;;\r\n".encode(encoding))
    assert read_verdicts(table) == ONE


@pytest.mark.parametrize("row", ["1\t2\tmaybe", "2\t1\tseizure", "1\t1\tseizure", "x\t2\tnote", "nan\t2\tnote", "1"])
def test_a_bad_row_is_named(table, row):
    table.write_text(f"onset\tend\tverdict\n{row}\n")
    with pytest.raises(InputError, match="line 2"):
        read_verdicts(table)


def test_a_column_of_the_users_own_is_not_saved_over(table):
    table.write_text(text := "onset\tend\tverdict\tdose\n1\t2\tseizure\t5 mg\n")
    with pytest.raises(InputError, match="'dose'"):
        write_verdicts(table, ONE)
    assert table.read_text() == text


def test_recordings_of_one_name_find_their_own_tables(tmp_path):
    ann, bob, out = tmp_path / "ann/night.edf", tmp_path / "bob/night.edf", tmp_path / "out"
    for path in (ann, bob):
        path.parent.mkdir()
        path.touch()
    write_verdicts(anns := verdicts_path(ann, out), ONE, ann)
    assert [find_verdicts(ann, given) for given in (out, anns, None)] == [anns, anns, None]
    assert [find_verdicts(bob, given) for given in (out, anns)] == [None, None]
    write_verdicts(verdicts_path(bob), ONE, bob)
    assert find_verdicts(bob, out) == verdicts_path(bob)
    assert find_verdicts(ann.parent.rename(tmp_path / "moved") / ann.name, out) == anns


def test_only_what_was_judged_is_spanned():
    verdicts = [Verdict(0, 5, "background"), Verdict(4, 8, "false_alarm"), Verdict(9, 12, "unsure")]
    assert spans_judged(verdicts, *SEIZURE_FREE) == [(0, 8)]


def test_initials_get_a_column_only_when_a_row_has_some(tmp_path):
    table = tmp_path / "a.edf.verdicts.tsv"
    write_verdicts(table, ONE)
    assert "initials" not in table.read_text("utf-8-sig")
    signed = [*ONE, Verdict(20, 30, "unsure", "", "=Å.B")]
    write_verdicts(table, signed)
    assert read_verdicts(table) == signed
    with pytest.raises(InputError, match="initials"):
        write_verdicts(table, [Verdict(1, 2, "seizure", "", "A\nB")])


def test_a_title_and_comments_that_an_editor_added_are_read_around_and_kept(tmp_path):
    table = tmp_path / "a.edf.verdicts.tsv"
    table.write_text("Night of 14 March\n\nonset\tend\tverdict\n  \n1\t9\tseizure\n# checked\n \t \t\n")
    assert read_verdicts(table) == [Verdict(1, 9, "seizure")]
    write_verdicts(table, ONE)
    assert read_verdicts(table) == ONE
    assert table.read_text("utf-8-sig").startswith("Night of 14 March\n# checked\nonset")
