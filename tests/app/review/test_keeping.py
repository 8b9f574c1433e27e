"""What review keeps: its results, and the verdicts on joined files."""

import os
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect.app.review.kept_scans import KeptScans, cache_folder
from rtdetect.app.review.scan import ReviewSettings, ScanNews, ScanResult
from rtdetect.base.errors import InputError
from rtdetect.base.events import StateEvent, StatusEvent
from rtdetect.outputs.view.verdict_editing import JoinedBook, VerdictBook, save_waiting, waiting_warning
from rtdetect.sources.columns import Overrides
from rtdetect.sources.labels.verdicts import Verdict, read_verdicts, write_verdicts

ONSETS = [0.0, 100.0, 250.004]


def result():
    events = [StateEvent(9, "ictal", 5, 0.9, ("C3-P3",)), StateEvent(22, "postictal", 20, 0.1)]
    events.append(StatusEvent(30, "bad_channel", "Fz: flat", ("Fz",)))
    found = ScanResult()
    found.take(ScanNews(60.0, 0.5, True, events, [(0.0, 0.25, "AA==", "")], [(9.0, 11.0, ("C3-P3",))]))
    return found


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("RTDETECT_CACHE", str(tmp_path / "cache"))
    (tmp_path / "a.edf").write_bytes(b"samples")
    return tmp_path / "a.edf"


def test_a_result_is_found_again_only_for_the_same_file_model_and_settings(file):
    kept, usual = KeptScans(ReviewSettings()), ReviewSettings()
    kept.keep(key := kept.key([file]), result())
    again = KeptScans(usual).load(KeptScans(usual).key([file]))
    assert (again.done, again.alarms(), again.faults(0, 50)) == (True, result().alarms(), [(30, 50, "Fz")])
    assert kept.alarms(key) == [(5, 20)]
    others = [replace(usual, sensitivity="high"), replace(usual, model=str(file)), replace(usual, told=Overrides(200))]
    assert key not in [KeptScans(other).key([file]) for other in others]
    file.write_bytes(b"samples, and more")
    assert kept.load(kept.key([file])) is None


def test_a_damaged_or_unwritable_cache_costs_only_time_and_a_full_one_drops_the_oldest(file, monkeypatch):
    kept = KeptScans(ReviewSettings())
    for age, key in enumerate("abc"):
        kept.keep(key, result())
        os.utime(cache_folder() / f"{key}.json.gz", (age, age))
    whole = (cache_folder() / "a.json.gz").read_bytes()
    assert kept.load("a")
    monkeypatch.setattr("rtdetect.app.review.kept_scans.MOST_BYTES", 3 * len(whole))
    kept.keep("d", result())
    assert sorted(path.name[0] for path in cache_folder().iterdir()) == ["a", "c", "d"]
    for damaged in (b"", whole[:-9], whole[:20] + bytes(9) + whole[29:]):
        (cache_folder() / "a.json.gz").write_bytes(damaged)
        assert kept.load("a") is None

    monkeypatch.setenv("RTDETECT_CACHE", str(file))
    homeless = KeptScans(ReviewSettings())
    homeless.keep("a", result())
    assert homeless.alarms("a") == [(5, 20)]
    homeless.close()


def book_in(folder):
    return JoinedBook([VerdictBook(folder / f"{i}.edf.verdicts.tsv") for i in range(3)], ONSETS, 400.0)


moments = st.sampled_from(ONSETS) | st.integers(0, 399_000).map(lambda ms: ms / 1000)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(moments, moments).map(sorted), min_size=1, max_size=4))
def test_verdicts_on_joined_files_come_back_as_given_and_each_file_has_its_share(tmp_path_factory, spans):
    book = book_in(folder := tmp_path_factory.mktemp("tables"))
    rows = [Verdict(a, b, "seizure" if a < b else "note", f"row {i}", "AB") for i, (a, b) in enumerate(spans)]
    assert book.edit({"add": list(map(list, rows))}) == book.read() == sorted(rows)
    for own, onset, end in zip(book.books, ONSETS, [*ONSETS[1:], 400], strict=True):
        share = sum(max(min(b, end) - max(a, onset), 0) for a, b in spans)
        assert sum(row.end - row.onset for row in own.read()) == pytest.approx(share, abs=1e-6)
    assert book.edit({"remove": list(map(list, rows))}) == []
    assert not list(folder.iterdir())


def test_a_verdict_across_files_is_saved_in_all_or_in_none_and_an_older_row_can_be_removed(tmp_path):
    book = book_in(tmp_path)
    first, second, _ = (own.table for own in book.books)
    write_verdicts(first, [Verdict(90, 100.5, "unsure")])
    second.write_text("onset\tend\tverdict\tmine\n1\t2\tseizure\tkeep this\n")
    with pytest.raises(InputError, match="would lose its column"):
        book.edit({"add": [[95, 110, "seizure", ""]]})
    assert read_verdicts(first) == [Verdict(90, 100.5, "unsure")]
    assert book.edit({"remove": [[90, 100.5, "unsure", ""]]}) == [Verdict(101, 102, "seizure")]


def test_no_verdict_is_lost_while_the_table_is_open_in_a_spreadsheet(tmp_path, monkeypatch):
    book = VerdictBook(tmp_path / "a.edf.verdicts.tsv")
    book.edit({"add": [[1, 2, "seizure", ""]]})

    def refuse(partial, path):
        raise PermissionError

    with monkeypatch.context() as held:
        held.setattr("rtdetect.base.atomic._replace", refuse)
        book.edit({"add": [[3, 4, "unsure", ""]]})
        rows = book.edit({"remove": [[1, 2, "seizure", ""]], "add": [[5, 6, "false_alarm", ""]]})
        (copy,) = set(tmp_path.iterdir()) - {book.table}
        assert read_verdicts(copy) == rows == [Verdict(3, 4, "unsure"), Verdict(5, 6, "false_alarm")]
        assert all(text in waiting_warning() for text in (f"{book.table} is open in another program", copy.name))
        book.table.write_text(book.table.read_text() + "7\t8\tseizure\n")
    save_waiting()
    assert read_verdicts(book.table) == [*rows, Verdict(7, 8, "seizure")]
    assert (waiting_warning(), list(tmp_path.iterdir())) == ("", [book.table])
