from datetime import datetime

import numpy as np
import pytest

from rtdetect import InputError, StateEvent, StatusEvent
from rtdetect.base.signal import Chunk, Header
from rtdetect.outputs.szcore import SzcoreSink
from tests.sources.lsl.lab import content, until

HEAD = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"


def written(path, events, duration, start=None):
    sink = SzcoreSink(path, Header("x", 256, ("Cz",), ("uV",), start), False)
    for event in events:
        sink.event(event)
    sink.close(duration)
    return path.read_bytes().decode().split("\n")


def test_a_row_a_seizure_also_if_the_signal_is_lost_or_ends(tmp_path):
    events = [
        StateEvent(0, "unknown", 0, 0),
        StateEvent(14, "ictal", 10.004, 0.912, ("F7-T7", "a\tb")),
        StatusEvent(20, "bad_channel", "flat"),
        StateEvent(35, "postictal", 30.5, 0.7),
        StateEvent(44, "ictal", 40, 0.8),
        StateEvent(50, "unknown", 50, 0),
        StateEvent(58, "ictal", 55.006, 1),
    ]
    end = "\t2021-03-14 15:09:26\t60.00"
    assert written(tmp_path / "a.tsv", events, 60.004, datetime(2021, 3, 14, 15, 9, 26, 5000)) == [
        HEAD,
        "10.00\t20.50\tsz\t0.91\tF7-T7,a\\tb" + end,
        "40.00\t10.00\tsz\t0.80\tn/a" + end,
        "55.01\t4.99\tsz\t1.00\tn/a" + end,
        "",
    ]


def test_no_seizure_is_one_background_row(tmp_path):
    assert written(tmp_path / "a.tsv", [], 2) == [HEAD, "0.00\t2.00\tbckg\tn/a\tn/a\tn/a\t2.00", ""]


def test_the_file_is_current_during_the_run_and_a_failure_to_write_is_reported_once(tmp_path):
    path, reports = tmp_path / "night" / "a.tsv", []
    path.parent.mkdir()
    sink = SzcoreSink(path, Header("x", 100, (), ()), False, lambda status, detail: reports.append(status))
    sink.event(StateEvent(14, "ictal", 10, 0.9))
    sink.samples(Chunk(1900, np.zeros((100, 1))))
    until(lambda: b"10.00\t10.00\tsz" in content(path))
    path.parent.rename(tmp_path / "away")
    path.parent.touch()
    until(lambda: reports)
    path.parent.unlink()
    sink.close(30.0)
    assert ("10.00\t20.00\tsz" in path.read_text(), reports) == (True, ["output"])


def test_an_existing_file_is_refused_before_the_run(tmp_path):
    (tmp_path / "a.tsv").touch()
    with pytest.raises(InputError, match="--overwrite"):
        SzcoreSink(tmp_path / "a.tsv", Header("x", 256, (), ()), False)
