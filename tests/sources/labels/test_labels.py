import csv
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect import InputError, open_recording
from rtdetect.sources.files.opening import find_recordings
from rtdetect.sources.labels.label_files import read_label_file
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.people import person_of
from rtdetect.sources.labels.seizures import LabelReader, seizures_of
from tests.sources.labels.labelled import labels_of
from tests.sources.making import eeg, write_edf

X = eeg(100, 1)
SUMMARY = """Data Sampling Rate: 256 Hz
File Name: chb05_01.edf
Number of Seizures in File: 0

File Name: chb05_02.edf
File Start Time: 25:13:07
Number of Seizures in File: 2
Seizure 1 Start Time:  10 seconds
Seizure 1 End Time: 20.5 seconds
Seizure 2 Start Time: 50 seconds
Seizure 2 End Time: 60 seconds
"""
BOTH = ((10, 20.5), (50, 60))


def seizures(path, annotations=None, table=None):
    return seizures_of(write_edf(path, X, ["Cz"], annotations=annotations), open_recording(path), table)


@pytest.mark.parametrize(
    "annotations",
    [
        [(10, 10.5, "seizure"), (50, 10, "sz_foc_ia"), (70, 5, "post-ictal"), (80, 5, "no seizure")],
        [(10, None, "Seizure onset"), (12, None, "seizure spreads"), (20.5, None, "SEIZURE END"), (50, 10, "Ictal")],
        [(10, 6, "seizure"), (15, 5.5, "seizure"), (50, 10, "fnsz"), (55, None, "seizure"), (1, 2, "rtdetect: ictal")],
    ],
)
def test_annotations(tmp_path, annotations):
    assert seizures(tmp_path / "a.edf", annotations) == BOTH


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("chb05_02_events.tsv", "onset\tduration\teventType\n0\t9\tbckg\n10.00\t10.50\tsz\n50\t10\tsz_gen_nm\n"),
        ("chb05_02_events.tsv", "onset\tduration\ttrial_type\n1\tn/a\tblink\n10\t10.5\tseizure\n50\t10\tseizure\n"),
        ("chb05-summary.txt", SUMMARY),
        ("chb05_02.csv", "\ufeffStart (s);End (s)\r\n10;20,5\r\n;\r\n50;60\r\n"),
        ("chb05_02.csv_bi", "# v1\nchannel,start_time,stop_time,label\nTERM,10,20.5,seiz\nTERM,50,60,seiz\n"),
        ("chb05_02_seizures.csv", "50,60\n10,20.5\n"),
        ("chb05_02_seizures.csv", "onset,end,type\n00:00:10,00:00:20.5,focal\n50,60,absence\n70,80,artefact\n"),
        ("chb05_02_seizures.csv", "onset_ms,duration_ms\n10000,10500\n50000,10000\n"),
        ("seizures.csv", "record,onset_s,offset_s\nchb05_02,10,20.5\nchb05_01,1,2\nCHB05_02.edf,50,60\n"),
        ("../seizures.csv", "file,start,end\nchb05/chb05_02.edf,10,20.5\nother/chb05_02.edf,1,2\nchb05_02,50,60\n"),
    ],
)
def test_side_files_win_over_annotations(tmp_path, name, text):
    (tmp_path / "chb05").mkdir()
    (tmp_path / "chb05" / name).write_bytes(text.encode())
    assert seizures(tmp_path / "chb05/chb05_02.edf", [(1, 1, "seizure")]) == BOTH
    assert find_recordings([tmp_path]) == [tmp_path / "chb05/chb05_02.edf"]


def test_bids_and_a_seizure_free_file(tmp_path):
    (tmp_path / "sub-1_events.tsv").write_text("onset\tduration\teventType\n0.00\t100.00\tbckg\n")
    assert seizures(tmp_path / "sub-1_eeg.edf", [(1, 1, "seizure")]) == ()


def test_a_given_table_wins_for_the_records_that_it_lists(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("record,onset,end\na,90,120\nb,,\n")
    found = [seizures(tmp_path / f"{name}.edf", [(1, 1, "seizure")], table) for name in "abc"]
    assert found == [((90, 100),), (), ((1, 2),)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,end\n20,10\n", "line 2: a seizure must end after"),
        ("onset,end\n10,soon\n", "line 2: the end 'soon'"),
        ("onset,end\n10,5,20,5\n", "line 2 has 4 cells"),
        ("onset;end\n1,200;1,300\n", "decimal comma or a thousands separator"),
        ("when,what\n1,x\n", "no header"),
        (SUMMARY.replace("File: 2", "File: 3"), "not all listed"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        seizures(tmp_path / "a.edf", table=tmp_path / "t.csv")


def test_a_shared_table_must_name_its_records(tmp_path):
    (tmp_path / "seizures.csv").write_text("onset,end\n1,2\n")
    assert seizures(tmp_path / "a.edf") == ((1, 2),)
    with pytest.raises(InputError, match="names none"):
        seizures(tmp_path / "b.edf")


PIECES = st.sampled_from([*',;\t"\n:- ', "1", "0", "1e999", "nan", "n/a", "sz", "onset", "end", "File Name:", "²"])


@settings(max_examples=400)
@given(
    st.sampled_from(["", SUMMARY, "record,onset,end\na,1,2\nb,3,4\n", "onset\tduration\teventType\n1\t2\tsz\n"]),
    st.lists(st.tuples(st.integers(0, 300), PIECES | st.text(st.characters(codec="utf-8"), max_size=2)), max_size=8),
)
def test_any_text_gives_sound_spans_or_a_message(tmp_path, text, edits):
    for place, piece in edits:
        text = text[: place % (len(text) + 1)] + piece + text[place % (len(text) + 1) :]
    (tmp_path / "t.csv").write_bytes(text.encode())
    recording = replace(open_recording(X, rate=256), path=tmp_path / "a.edf")
    try:
        labels = LabelReader(tmp_path / "t.csv").read(recording)
        assert all(0 <= onset < end <= 100 for onset, end in labels.seizures + labels.judged)
    except InputError as error:
        assert "t.csv: " in str(error)


@pytest.mark.parametrize(
    ("path", "person"),
    [
        ("bids/sub-07/ses-2/eeg/sub-07_ses-2_eeg.edf", "sub-07"),
        ("flat/sub-07_run-1_eeg.edf", "sub-07"),
        ("scalp/PN00/a.edf", "PN00"),
        ("edf/01_tcp_ar/aaaaaaac_s001_t000.edf", "aaaaaaac"),
        ("chb21/a.edf", "chb01"),
        ("flat/chb21_19.edf", "chb01"),
        ("flat/chb17b_63.edf", "chb17"),
    ],
)
def test_person(path, person):
    assert person_of(Path(path), [Path(path).parents[-2]]) == person


def test_a_folder_above_the_root_is_no_subject():
    assert person_of(Path("sub-study/data/p1/a.edf"), [Path("sub-study/data")]) == "p1"


def test_chb_mit_summaries_list_the_198_seizures(data):
    folder = data / "annotations/chbmit"
    with (folder / "seizures.csv").open() as file:
        expected = sorted((name, float(a), float(b)) for name, a, b in list(csv.reader(file))[1:])
    for sources in (sorted(folder.glob("*-summary.txt")), [folder / "seizures.csv"]):
        rows = [row for source in sources for row in read_label_file(source, LabelMap()).rows if row.onset]
        assert sorted((row.record.removesuffix(".edf"), row.onset.value, row.end.value) for row in rows) == expected
    assert len(expected) == 198


def test_the_excerpts_agree_with_their_manifest(data):
    with (data / "scalp/manifest.csv").open() as file:
        rows = {data / "scalp" / row["file"]: row for row in csv.DictReader(file)}
    assert set(find_recordings([data / "scalp"])) == set(rows)
    for path, row in rows.items():
        edges = [edge for span in seizures_of(path, open_recording(path)) for edge in span]
        assert edges == pytest.approx(
            [float(edge) for edge in row["seizures_s"].replace("-", " ").replace(";", " ").split()]
        )
        assert person_of(path, [data / "scalp"]) == row["person"]


def test_a_verdict_leaves_no_sliver_of_the_seizure_that_it_rejects(tmp_path):
    (tmp_path / "a.edf.verdicts.tsv").write_text("onset\tend\tverdict\n10.25\t19.999\tfalse_alarm\n50\t55\tunsure\n")
    marks = [(10, 10, "seizure"), (50, 15, "seizure"), (80, 0.5, "seizure")]
    assert labels_of(marks, tmp_path / "a.edf").seizures == ((55, 65), (80, 80.5))
