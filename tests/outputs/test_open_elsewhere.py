"""Windows replaces no file that is open. There these tests hold the file; elsewhere they refuse as Windows does."""

import errno
import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from rtdetect import InputError, StateEvent, open_recording
from rtdetect.base import atomic
from rtdetect.base.atomic import whole_file
from rtdetect.base.signal import Chunk, Header
from rtdetect.outputs.edf.writer import EdfWriter
from rtdetect.outputs.szcore import SzcoreSink
from rtdetect.simulator.generate import generate
from rtdetect.sources.labels.verdicts import Verdict, read_verdicts, write_verdicts
from tests.sources.lsl.lab import until

HEADER = Header("amp", 256.0, ("C3", "C4"), ("uV", "uV"))


@pytest.fixture
def held(monkeypatch):
    monkeypatch.setattr(atomic, "_PAUSES_S", (0.0, 0.0))
    replace, busy = Path.replace, []

    def refusing(self, target):
        if Path(target) in busy:
            raise PermissionError(errno.EACCES, "Access is denied", str(self), None, str(target))
        return replace(self, target)

    if os.name != "nt":
        monkeypatch.setattr(Path, "replace", refusing)

    @contextmanager
    def hold(path):
        with path.open("rb"):
            busy.append(path)
            yield
            busy.remove(path)

    return hold


def test_a_recording_that_is_being_looked_at_loses_no_sample_when_channels_drift(tmp_path, held):
    path, samples, warnings = tmp_path / "a.edf", np.random.default_rng(0).normal(0, 30, (3072, 2)), []
    samples[1024:, 0] += 9000
    samples[2048:, 1] -= 9000
    writer = EdfWriter(path, HEADER, False, warnings.append)
    writer.samples(Chunk(0, samples[:512]))
    with held(path):
        writer.samples(Chunk(512, samples[512:1536]))
    writer.samples(Chunk(1536, samples[1536:]))
    writer.close()
    assert open_recording(path).read() == pytest.approx(samples, abs=0.5)
    assert ["open in another program" in warning for warning in warnings] == [True]
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_is_held_for_a_moment_is_replaced(tmp_path, held, monkeypatch):
    path = tmp_path / "a.tsv"
    path.write_text("old")
    holding = held(path)
    holding.__enter__()
    monkeypatch.setattr(atomic.time, "sleep", lambda seconds: holding.__exit__(None, None, None))
    with whole_file(path, True) as partial:
        partial.write_text("new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize("to_the_end", [True, False])
def test_the_monitors_table_is_kept_current_under_another_name(tmp_path, held, to_the_end):
    path, kept, reports, warnings = tmp_path / "a.tsv", tmp_path / "a.new.tsv", [], []
    path.write_text("old")
    with held(path):
        sink = SzcoreSink(path, HEADER, True, lambda status, detail: reports.append(detail), warn=warnings.append)
        sink.event(StateEvent(14, "ictal", 10, 0.9))
        until(lambda: reports)
        if to_the_end:
            sink.close(30.0)
    if not to_the_end:
        sink.close(30.0)
    assert f"{path} is open in another program" in reports[0]
    assert "10.00\t20.00\tsz" in (kept if to_the_end else path).read_text()
    assert [str(kept) in warning for warning in warnings] == [True] * to_the_end
    assert len(list(tmp_path.iterdir())) == 1 + to_the_end


def test_detect_keeps_its_result_and_replaces_no_file_of_the_users(tmp_path, held, cli):
    np.save(tmp_path / "a.npy", generate("seizure", 60).read(0, 8))
    table, theirs, labels = tmp_path / "a.tsv", tmp_path / "a.new.tsv", generate("seizure", 60).header.labels
    for file in (table, theirs):
        file.write_text("precious")
    told = ("--rate", 256, "--channels", ",".join(labels))
    with held(table):
        result = cli("detect", tmp_path / "a.npy", *told, "--out", table, "--overwrite")
    assert (result.returncode, ".partial" in result.stderr) == (2, False)
    assert f"{table} is open in another program" in result.stderr
    assert "a.new2.tsv" in result.stderr
    assert ("bckg" in (tmp_path / "a.new2.tsv").read_text(), theirs.read_text()) == (True, "precious")


def test_verdicts_are_kept_in_one_spare_table(tmp_path, held):
    table, verdicts = tmp_path / "a.edf.verdicts.tsv", [Verdict(i, i + 1, "seizure") for i in range(3)]
    write_verdicts(table, verdicts[:1])
    with held(table):
        for count in (2, 3):
            with pytest.raises(InputError, match="open in another program"):
                write_verdicts(table, verdicts[:count])
    assert read_verdicts(tmp_path / "a.edf.verdicts.new.tsv") == verdicts
    assert len(list(tmp_path.iterdir())) == 2
