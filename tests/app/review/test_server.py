"""What the review's server refuses, and what it computes."""

import http.client
import json
from contextlib import closing
from urllib.parse import urlsplit

import edfio
import numpy as np
import pytest

from rtdetect.app.review.adapting import what_changes
from rtdetect.app.review.open_file import OpenedRecording
from rtdetect.app.review.scan import ReviewSettings
from rtdetect.base.errors import InputError
from rtdetect.base.events import StateEvent
from rtdetect.outputs.report.run_log import StateSpan
from rtdetect.outputs.view.access import KEY_HEADER
from rtdetect.outputs.view.verdict_editing import VerdictBook
from rtdetect.sources.labels.verdicts import verdicts_path
from tests.outputs.view.signals import noise, sine

ROW = [1, 2, "seizure", ""]


def call(url, path, body=None, **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=90)) as connection:
        connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
        with connection.getresponse() as response:
            return response.status, response.read()


def test_a_request_from_elsewhere_without_the_token_or_naming_a_path_changes_nothing(review, night, tmp_path):
    (outside := tmp_path / "outside.edf").write_bytes(night.read_bytes())
    url, change = review(night.parent).url, {"add": [ROW]}
    root, before = urlsplit(url).path, sorted(tmp_path.rglob("*"))
    key = {KEY_HEADER: json.loads(call(url, f"{root}recordings")[1])["key"]}
    for route in ("recordings/0/verdicts", "recordings/0/adapt"):
        for headers in ({}, {KEY_HEADER: "x" * 32}, {**key, "Origin": "http://elsewhere.example"}):
            assert call(url, root + route, change, **headers)[0] == 403
        for headers in ({**key, "Origin": "null"}, {**key, "Host": "elsewhere.example"}):
            assert call(url, root + route, change, **headers)[0] == 403
        assert call(url, f"/{route}", change, **key)[0] == 403
    assert call(url, "/recordings")[0] == 403
    for name in ("1", "-1", "..%2foutside.edf", "../outside.edf", "night.edf", str(outside).replace("/", "%2f")):
        assert call(url, f"{root}recordings/{name}/verdicts", change, **key)[0] == 404
    route = f"{root}recordings/0/verdicts"
    bad_rows = ([2, 1, "seizure", ""], [1, 999, "seizure", ""], [1, 2, "x", ""], [float("nan"), 2, "note", ""], "row")
    for bad in ({**change, "path": str(outside)}, [ROW], {"remove": [ROW]}, *({"add": [ROW, row]} for row in bad_rows)):
        assert call(url, route, bad, **key)[0] == 400
    for query in ("from=0&to=1e9", "from=nan&to=1", "from=x", "from=5&to=1"):
        assert call(url, f"{root}recordings/0/eeg?{query}")[0] == 400
    assert sorted(tmp_path.rglob("*")) == before
    assert call(url, route, change, **key, Origin=f"http://{urlsplit(url).netloc}")[0] == 200
    assert sorted(tmp_path.rglob("*")) == sorted([*before, verdicts_path(night)])


def test_what_cannot_be_reviewed_is_refused_before_an_address_is_printed(cli, night):
    for arguments, cause in (
        ([night.with_name("none.edf")], "no such file"),
        ([night, "--out", night], "--out"),
        ([night, "--model", "cursor"], "finds no seizures"),
    ):
        result = cli("review", *arguments)
        assert (result.returncode, result.stdout) == (2, "")
        assert cause in result.stderr


def test_edits_made_elsewhere_are_kept_and_another_recordings_table_is_not_taken(night, tmp_path):
    book = VerdictBook(verdicts_path(night, tmp_path), night)
    book.edit({"add": [ROW]})
    book.table.write_text(book.table.read_text() + "5\t6\tunsure\n")
    assert [row.kind for row in book.edit({"add": [[7, 7, "note", "x"]]})] == ["seizure", "unsure", "note"]
    (namesake := tmp_path / "bob" / night.name).parent.mkdir()
    namesake.touch()
    with pytest.raises(InputError, match="another folder as --out"):
        VerdictBook(book.table, namesake).edit({"add": [ROW]})


def test_what_adapting_changes_is_told_alarm_by_alarm():
    def alarms(*rings):
        return [StateSpan(time - 3, time + 9, StateEvent(time, "ictal", time - 3, 0.9)) for time in rings]

    seizures, false = [(100, 120), (400, 420), (700, 720)], [(1000, 1009), (1200, 1209)]
    found = what_changes(alarms(105, 405, 1003, 1203, 1500), alarms(109, 705, 1203, 1800), seizures, false, 2000)
    assert (found["caught"], found["false"], found["others"]) == ([2, 2], [2, 1], [1, 1])
    assert [sentence for *_, sentence in found["changes"]] == [
        *("Seizure caught 4 s later", "Seizure no longer caught", "Seizure now caught"),
        *("False alarm gone", "False alarm remains", "Other alarm gone", "New alarm"),
    ]


def test_a_page_holds_the_samples_as_recorded_and_an_ecg_of_another_rate_in_step(tmp_path):
    eeg, ecg = noise(20, 2, rate=256), sine(2, 20, 1, rate=100)
    signals = [
        edfio.EdfSignal(eeg[:, i], 256, label=name, physical_dimension="uV") for i, name in enumerate(["C3", "C4"])
    ]
    edfio.Edf([edfio.EdfSignal(ecg, 100, label="EKG", physical_dimension="mV"), *signals]).write(tmp_path / "a.edf")
    recording = OpenedRecording({tmp_path / "a.edf": tmp_path / "table"}, ReviewSettings())
    message, leads = recording.page(5, 15)
    assert (message["first"], recording.description()["ecg"]) == (5 * 256, 2)
    np.testing.assert_allclose(leads[:, :2], eeg[5 * 256 : 15 * 256], atol=0.01)
    np.testing.assert_allclose(leads[:, 2], sine(2, 10, 1000), atol=10)
    assert [len(recording.page(*span)[1]) for span in ((-5, 1), (19, 30), (40, 50))] == [256, 256, 0]
