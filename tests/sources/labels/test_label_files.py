"""Workbooks, code pages, and labels as corpora publish them."""

import re
import struct
import zipfile

import openpyxl
import pytest

from rtdetect import InputError, open_recording
from rtdetect.sources.files.folders import scan
from rtdetect.sources.labels.seizures import LabelReader
from tests.sources.labels.labelled import BOTH, labels_of
from tests.sources.making import eeg, write_edf


def workbook(path, rows, *edit):
    book = openpyxl.Workbook()
    for row in [["onset", "end", "note"], *rows]:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as packed:
        parts = {name: packed.read(name) for name in packed.namelist()}
    with zipfile.ZipFile(path, "w") as packed:
        for name, part in parts.items():
            packed.writestr(name, re.sub(*edit, part) if edit and "worksheets/" in name else part)
    return path.with_suffix(".edf")


@pytest.mark.parametrize("size", [b"A1", b"A1:B2", b"A1:A3"])
def test_a_workbook_that_states_too_small_a_size(tmp_path, size):
    path = workbook(tmp_path / "a.xlsx", BOTH, rb'(?<=<dimension ref=")[^"]*', size)
    assert labels_of(path=path).seizures == BOTH


def test_a_formula_counts_by_its_stored_result(tmp_path):
    rows, result = [[10, 20, '="x"'], [50, "=A3+15"]], rb"(?<=A3\+15</f>)<v ?(/>|></v>)"
    assert labels_of(path=workbook(tmp_path / "a.xlsx", rows, result, b"<v>65</v>")).seizures == BOTH
    for stored in (b"<v/>", b"<v>0</v>"):
        with pytest.raises(InputError, match=r"a\.xlsx: cell B3 has a formula"):
            labels_of(path=workbook(tmp_path / "a.xlsx", rows, result, stored))


@pytest.mark.parametrize(("word", "encoding"), [("приступ", "cp1251"), ("発作", "cp932"), ("发作", "gbk")])
def test_a_table_in_a_code_page(tmp_path, word, encoding):
    (tmp_path / "a.csv").write_text(f"onset,end,label\n10,20,{word}\n", encoding)
    labels = labels_of(path=tmp_path / "a.edf", label_map={word: "seizure"})
    assert labels.seizures == ((10, 20),) and encoding in labels.warnings[0]


def test_the_recordings_encoding_is_that_of_its_tables_and_annotations(tmp_path):
    path = write_edf(tmp_path / "a.edf", eeg(8, 1), ["Cz"], annotations=[(1, 2, "WORD")])
    path.write_bytes(path.read_bytes().replace(b"WORD", "התקף".encode("cp1255")))
    (tmp_path / "a.csv").write_text("onset,end,label\n1,3,התקף\n", "cp1255")
    recording = open_recording(path, encoding="cp1255")
    labels = LabelReader(label_map="התקף=seizure").read(recording)
    assert (recording.annotations, labels.seizures, labels.warnings) == (((1, 2, "התקף"),), ((1, 3),), ())


def test_a_mark_far_into_a_long_text_recording(tmp_path):
    rows = ["1.25,"] * 20_000 + ["2.5,Начало приступа"]
    (tmp_path / "a.csv").write_text("\n".join(["Cz,Marker", *rows]), "cp1251")
    assert open_recording(tmp_path / "a.csv", rate=200).annotations == ((100, 0, "Начало приступа"),)


def test_helsinki_has_a_column_for_each_recording_and_a_table_for_each_expert(tmp_path):
    rows = [f"{int(10 <= t < 20 or 50 <= t < 65)},{'0' * (t < 80)},{int(t > 89)}" for t in range(100)]
    table = tmp_path / "annotations_2017_A.csv"
    table.write_text("\n".join(["1,2,10", *rows]))
    read = [labels_of(path=tmp_path / f"eeg{number}.edf") for number in (1, 2, 10)]
    assert [(labels.seizures, labels.stated) for labels in read] == [(BOTH, True), ((), True), (((90, 100),), True)]
    assert scan([tmp_path]).others == [table]
    with pytest.raises(InputError, match="labels, not a signal"):
        open_recording(table, rate=256)
    (tmp_path / "annotations_2017_B.csv").write_text("1,2,10\n0,0,0\n")
    with pytest.raises(InputError, match="different experts; choose one with --labels"):
        labels_of(path=tmp_path / "eeg1.edf")
    assert labels_of(path=tmp_path / "eeg1.edf", table=table).seizures == BOTH


@pytest.mark.parametrize("note", [b"## time resolution: 256", b"unrelated"])
def test_chb_mit_has_its_seizures_in_wfdbs_format_too(tmp_path, note):
    def mark(code, ticks):
        return struct.pack("<HhHH", 59 << 10, ticks >> 16, ticks & 0xFFFF, code << 10)

    head = struct.pack("<HH", 22 << 10, 63 << 10 | len(note)) + note + b"\0" + mark(0, -1)[:6] + b"\1\0"
    marks = b"".join(mark(code, 256 * step) for code, step in ((32, 10), (33, 10), (32, 30), (33, 15)))
    table = tmp_path / "chb30_03.edf.seizures"
    table.write_bytes(head + marks + b"\0\0")
    assert labels_of(path=tmp_path / "chb30_03.edf").seizures == BOTH
    table.write_bytes(head + marks[:20])
    with pytest.raises(InputError, match=r"WFDB.*summary"):
        labels_of(path=tmp_path / "chb30_03.edf")


@pytest.mark.parametrize(("name", "remedy"), [("a.lbl", "tse_bi"), ("a.xls", "XLSX"), ("annotations_2017.mat", "CSV")])
def test_labels_that_are_not_read_are_named_with_the_remedy(tmp_path, name, remedy):
    (tmp_path / name).write_bytes(bytes(9))
    (tmp_path / "a.edf").touch()
    (warning,) = LabelReader().unreached(scan([tmp_path]).others, [tmp_path / "a.edf"])
    assert name in warning and remedy in warning and "name such a file" not in warning
