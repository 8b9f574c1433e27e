"""`rtdetect detect --report`, on files."""

import datetime
from urllib.parse import unquote

import edfio

from rtdetect.simulator.generate import generate
from rtdetect.sources.labels.verdicts import Verdict, verdicts_path, write_verdicts
from tests.outputs.report.pages import Page


def write_seizure(path):
    recording = generate("seizure", 60.0, 0)
    columns = zip(recording.header.labels, recording.read().T, strict=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        [edfio.EdfSignal(column, 256, label=label, physical_dimension="uV") for label, column in columns],
        patient=edfio.Patient(code="CODE-4711", name="PATIENT_NAME", birthdate=datetime.date(1971, 5, 6)),
        recording=edfio.Recording(startdate=datetime.date(2019, 3, 4), hospital_administration_code="WARD-0815"),
        annotations=[edfio.EdfAnnotation(*annotation) for annotation in recording.annotations],
    ).write(path)


def test_a_folder_gets_an_index_and_reports_without_the_patient(cli, tmp_path):
    for name in ("a/night.edf", "b/night.edf"):
        write_seizure(tmp_path / "eeg" / name)
    (tmp_path / "eeg" / "empty.edf").touch()
    assert cli("detect", tmp_path / "eeg", "--report", tmp_path / "index.html").returncode == 2
    index = Page(tmp_path / "index.html")
    assert [(row[0], row[4]) for row in index.rows[1:3]] == [("a/night.edf", "1 of 1"), ("b/night.edf", "1 of 1")]
    assert "1 file could not be read" in index.text
    assert "empty.edf" in index.text
    for link in index.all("a"):
        page = Page(tmp_path / unquote(link["href"]))
        assert page.figures("EEG traces") == page.figures("Spectrum") >= 1
        assert ["Name", "seizure"] in page.rows
    for file in tmp_path.rglob("*.html"):
        content = file.read_text(encoding="utf-8")
        assert not [
            text for text in ("CODE-", "PATIENT", "WARD-", "MAY-1971", "1971-", "2019-", "MAR-") if text in content
        ]


def test_the_verdicts_in_a_folder_reach_the_report_with_its_trends(cli, tmp_path):
    write_seizure(night := tmp_path / "night.edf")
    (tmp_path / "verdicts").mkdir()
    rows = [Verdict(0, 55, "false_alarm", "chewing", "JL"), Verdict(56, 59, "seizure", "jerks", "JL")]
    write_verdicts(verdicts_path(night, tmp_path / "verdicts"), rows, night)
    assert cli("detect", night, "--labels", tmp_path / "verdicts", "--report", tmp_path / "r.html").returncode == 0
    page = Page(tmp_path / "r.html")
    for text in ("0 confirmed and 1 added", "Rejected alarm 1", "chewing", "Seizures last 3.0 s in all"):
        assert text in page.text
    assert page.figures("Trends") == 1
