import errno
import os
import subprocess
import sys
from datetime import datetime
from itertools import count, pairwise
from pathlib import Path
from tempfile import mkdtemp

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdetect import open_recording
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.outputs.edf.file import EdfFile
from rtdetect.outputs.edf.splitting import SplitWriter

START = datetime(2026, 3, 4, 23, 59, 57, 123_456)
SAMPLES = np.random.default_rng(0).normal(0, 30, (3000, 2))


def split_writer(folder, seconds, rate=256.0):
    return SplitWriter(folder / "night.edf", Header("amp", rate, ("C3", "C4"), ("uV", "uV"), START), seconds, print)


def joined(folder):
    return open_recording(sorted(folder.glob("night_*")))


@given(
    st.sampled_from([100, 173.61, 256, 1000.012]),
    st.sampled_from([2, 2.1, 5]),
    st.lists(st.integers(0, 3000), max_size=8),
    st.lists(st.tuples(st.integers(0, 2999), st.integers(0, 8)), max_size=6),
)
def test_the_files_join_to_the_samples_and_marks_that_were_sent(tmp_path, monkeypatch, rate, seconds, cuts, marks):
    """A mark may come long before or after its samples."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    folder, edges = Path(mkdtemp(dir=tmp_path)), [0, *sorted(cuts), 3000]
    writer = split_writer(folder, seconds, rate)
    for turn, (first, last) in enumerate(pairwise(edges)):
        writer.samples(Chunk(first, SAMPLES[first:last]))
        for at in (at for at, when in marks if min(when, len(cuts)) == turn):
            writer.annotation(Annotation(at / rate, 0.0, "cue"))
        writer.flush()
    writer.close()
    whole = joined(folder)
    assert (whole.header.start, whole.gaps) == (START, ())
    assert np.abs(whole.read() - SAMPLES).max() < 0.051
    assert [a.onset * rate for a in whole.annotations if a.text == "cue"] == pytest.approx(
        sorted(at for at, _ in marks), abs=0.01
    )
    assert [part.path for part in whole.parts] in ([], sorted(folder.iterdir()))
    assert all(seconds <= part.end - part.onset + 1e-6 < seconds + 1 for part in whole.parts[:-1])


@pytest.mark.parametrize("gap", [20, 300, 3600 * 256 + 7])
@pytest.mark.parametrize("at", [500, 512, 700])
def test_a_gap_at_or_near_a_boundary_moves_no_sample_and_every_file_stays_continuous(tmp_path, gap, at):
    writer = split_writer(tmp_path, 2)
    writer.samples(Chunk(0, SAMPLES[:at]))
    writer.samples(Chunk(at + gap, SAMPLES[at:]))
    writer.close()
    whole = joined(tmp_path)
    assert whole.read(0, at / 256) == pytest.approx(SAMPLES[:at], abs=0.051)
    assert whole.read((at + gap) / 256) == pytest.approx(SAMPLES[at:], abs=0.051)
    assert whole.format == "EDF+C"


def test_a_second_run_continues_the_series_and_replaces_nothing(tmp_path):
    for samples in (SAMPLES[:512], SAMPLES[512:1024]):
        writer = split_writer(tmp_path, 2)
        writer.samples(Chunk(0, samples))
        writer.close()
    first, second = sorted(tmp_path.iterdir())
    assert (first.name, second.name) == ("night_20260304-235957.edf", "night_20260304-235957_2.edf")
    assert open_recording(first).read() == pytest.approx(SAMPLES[:512], abs=0.051)


@pytest.mark.parametrize("period", [5, 7, 11])
def test_a_disk_that_fails_now_and_then_costs_no_sample(tmp_path, monkeypatch, period):
    calls = count(1)

    def failing(method):
        def call(*arguments):
            if next(calls) % period == 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            return method(*arguments)

        return call

    writer, failures = split_writer(tmp_path, 1), 0
    with monkeypatch.context() as patch:
        for name in ("_put", "_begin"):
            patch.setattr(EdfFile, name, failing(getattr(EdfFile, name)))
        for first in range(0, 3000, 100):
            try:
                writer.samples(Chunk(first, SAMPLES[first : first + 100]))
                writer.flush()
            except OSError:
                failures += 1
    writer.close()
    assert failures > 5
    assert joined(tmp_path).read() == pytest.approx(SAMPLES, abs=0.051)


KILLED = """
import os, signal, sys
from pathlib import Path
import numpy as np
from rtdetect.base.signal import Chunk, Header
from rtdetect.outputs.edf.splitting import SplitWriter

samples = np.random.default_rng(0).normal(0, 30, (3000, 2))
for calls in range(1, 1000):
    if child := os.fork():
        if os.waitpid(child, 0)[1]:
            continue
        break

    def kill_after(frame, event, function):
        global calls
        if event == "c_return" and function.__name__ in ("open", "write", "replace", "close", "truncate"):
            calls -= 1
            calls or os.kill(os.getpid(), signal.SIGKILL)

    writer = SplitWriter(Path(sys.argv[1], str(calls), "night.edf"), Header("a", 256, ("C3", "C4"), ("uV",) * 2), 2, id)
    writer.samples(Chunk(0, samples[:470]))
    writer.flush()
    sys.setprofile(kill_after)
    writer.samples(Chunk(470, samples[470:600]))
    writer.flush()
    os._exit(0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
def test_kill_9_after_any_system_call_at_a_boundary_leaves_files_that_open_and_join(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path], check=True)
    lengths = set()
    for folder in tmp_path.iterdir():
        whole = joined(folder)
        assert whole.read() == pytest.approx(SAMPLES[: whole.length], abs=0.051)
        lengths.add(whole.length)
    assert lengths == {512, 576, 600}
    pyedflib = pytest.importorskip("pyedflib")
    for path in tmp_path.glob("*/night_*"):
        own = open_recording(path).read(0, 0.25)
        with pyedflib.EdfReader(str(path)) as file:
            assert file.readSignal(0)[:64] == pytest.approx(own[:, 0])
        assert pytest.approx(own) == mne.io.read_raw_edf(path, verbose="error").get_data(stop=64).T * 1e6
