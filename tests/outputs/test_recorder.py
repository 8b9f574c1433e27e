import errno
import os
import shutil
import threading
from datetime import datetime
from types import SimpleNamespace

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdetect import StateEvent, StatusEvent, open_recording
from rtdetect.base.alarms import recording_news
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.outputs.edf import recorder
from rtdetect.outputs.edf.file import EdfFile
from rtdetect.outputs.edf.recorder import RecorderSink
from rtdetect.outputs.edf.writer import EdfWriter
from tests.sources.lsl.lab import content, until

HEADER = Header("amp", 256.0, ("C3", "C4"), ("uV", "uV"), datetime(2026, 3, 4, 5, 6, 7))


def eeg(count, seed=0):
    return np.random.default_rng(seed).normal(0, 30, (count, 2))


def write(path, items, header=HEADER):
    warnings = []
    writer = EdfWriter(path, header, True, warnings.append)
    for item in items:
        if item == "flush":
            writer.flush()
        else:
            (writer.samples if isinstance(item, Chunk) else writer.annotation)(item)
    writer.close()
    return warnings


def read(path):
    file = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path.read_bytes())
    return file, np.array([signal.data for signal in file.signals]).T


@given(
    st.sampled_from([(".edf", 0.0501), (".bdf", 0.016)]),
    st.sampled_from([100, 173.61, 250, 256, 1000.012, 2048]),
    st.sampled_from([0, 4000, -187_000]),
    st.lists(st.integers(0, 1500), max_size=8),
)
def test_any_chunking_rate_and_offset_reads_back_in_edfio_and_mne(tmp_path, kind, rate, offset, cuts):
    (suffix, error), samples = kind, eeg(1500) + offset
    path, edges = tmp_path / f"a{suffix}", [0, *sorted(cuts)]
    chunks = [Chunk(*pair) for pair in zip(edges, np.split(samples / 1000, edges[1:]), strict=True)]
    items = [Annotation(0.25, 0.125, "cue é"), *(item for chunk in chunks for item in (chunk, "flush"))]
    assert not write(path, items, Header("amp", rate, HEADER.labels, ("mV", "millivolts"), HEADER.start))
    file, values = read(path)
    assert np.abs(values[:1500] - samples).max() < error
    assert file.is_continuous
    assert file.startdatetime == HEADER.start
    assert file.signals[0].sampling_frequency == pytest.approx(rate, rel=1e-7)
    assert edfio.EdfAnnotation(0.25, 0.125, "cue é") in file.annotations
    raw = mne.io.read_raw(path, verbose="error")
    assert np.abs(raw.get_data().T[:1500] * 1e6 - samples).max() < error
    assert "cue é" in raw.annotations.description


def test_gaps_are_bridged_or_filled_so_that_mne_keeps_the_times(tmp_path):
    path, samples = tmp_path / "a.edf", eeg(3000)
    chunks = [Chunk(0, samples[:500]), Chunk(510, samples[510:1000]), Chunk(2001, samples[2001:])]
    write(path, [*chunks, Annotation(11.5, 0, "cue")])
    raw = mne.io.read_raw(path, verbose="warning")
    values = raw.get_data(reject_by_annotation="NaN", verbose="warning").T * 1e6
    for start, part in chunks:
        assert values[start:][: len(part)] == pytest.approx(part, abs=0.051)
    assert values[499:511] == pytest.approx(np.linspace(samples[499], samples[510], 12), abs=0.051)
    assert np.array_equal(np.flatnonzero(np.isnan(values[:, 0])), np.r_[1000:2001, 3000:3008])
    assert raw.annotations.onset[raw.annotations.description == "cue"] == [11.5]


def test_a_gap_of_hours_makes_the_file_discontinuous_and_takes_no_room(tmp_path):
    path, samples = tmp_path / "a.edf", eeg(512)
    write(path, [Chunk(0, samples[:500]), Chunk(7200 * 256 + 1, samples)])
    assert open_recording(path).read(7200 + 1 / 256) == pytest.approx(samples, abs=0.051)
    file, values = read(path)
    assert (file.is_continuous, len(values)) == (False, 1024)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("step", [9000, -400_000])
def test_an_offset_that_comes_later_widens_the_range_of_its_channel_alone(tmp_path, suffix, step):
    path, samples = tmp_path / f"a{suffix}", eeg(2048)
    samples[1024:, 0] += step
    assert not write(path, [Annotation(1, 0, "kept"), Chunk(0, samples)])
    file, values = read(path)
    error = np.abs(values - samples).max(axis=0)
    assert error[0] < abs(step) / 20_000
    assert error[1] < 0.051
    assert [a.text for a in file.annotations] == ["kept"]
    assert list(tmp_path.iterdir()) == [path]


def test_a_rail_or_a_wild_value_is_clipped_with_a_warning_and_spoils_nothing_else(tmp_path):
    path, samples = tmp_path / "a.edf", eeg(2048)
    samples[300, 0], samples[1024:, 1] = 1e25, 187_500
    assert [warning.split()[3] for warning in write(path, [Chunk(0, samples)])] == ["C3", "C4"]
    assert read(path)[1][301:1024] == pytest.approx(samples[301:1024], abs=0.051)


def test_a_quiet_start_or_a_wrong_unit_does_not_cost_the_signal(tmp_path):
    path, samples = tmp_path / "a.edf", eeg(2048)
    samples[:256] /= 1e5
    assert not write(path, [Chunk(0, samples)])
    assert read(path)[1] == pytest.approx(samples, abs=0.051)
    assert not write(path, [Chunk(0, samples[256:])], Header("amp", 256.0, HEADER.labels, ("volts", "volts")))
    assert read(path)[1] == pytest.approx(samples[256:], abs=0.051)


@given(
    st.lists(
        st.tuples(st.integers(0, 300), st.floats(), st.floats(0, 1e12), st.integers(1, 200)), min_size=1, max_size=6
    )
)
def test_any_values_give_a_valid_file_of_the_right_length(tmp_path, parts):
    chunks, end = [], 0
    for gap, offset, size, count in parts:
        chunks.append(Chunk(end + gap * bool(chunks), eeg(count) * size + offset))
        end = chunks[-1].start + count
    write(tmp_path / "a.edf", chunks)
    values = read(tmp_path / "a.edf")[1]
    assert np.isfinite(values).all()
    assert end <= len(values) < end + 64


def test_missing_values_are_held_and_annotated(tmp_path):
    path, samples = tmp_path / "a.edf", eeg(512)
    samples[:10, 0], samples[256:300, 1] = np.nan, np.inf
    write(path, [Chunk(0, samples[:280]), Chunk(280, samples[280:])])
    file, values = read(path)
    assert values[255:300, 1] == pytest.approx(samples[255, 1], abs=0.051)
    assert [(a.onset, a.text[-2:]) for a in file.annotations] == [(0, "C3"), (1, "C4")]


def test_a_flood_of_odd_markers_is_all_kept_as_text(tmp_path):
    path, texts = tmp_path / "a.edf", [f"{n} \x14\x00+9\x15 {'é' * n}" for n in range(150)]
    header = Header("amp", 256.0, ("Fp1 \n é of great length", "Accel"), ("µV", "m/s²"))
    write(path, [Chunk(0, eeg(256)), *(Annotation(0.5, 0, text) for text in texts)], header)
    file = read(path)[0]
    assert sorted(int(a.text.split()[0]) for a in file.annotations if a.onset == 0.5) == list(range(150))
    assert [signal.physical_dimension for signal in file.signals] == ["uV", "m/s2"]


def test_writing_resumes_after_a_full_disk_and_loses_nothing(tmp_path, monkeypatch):
    path, samples, reports, put = tmp_path / "a.edf", eeg(1536), [], EdfFile._put

    shown = []

    def full(self, offset, data):
        put(self, offset, data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    sink = RecorderSink(path, HEADER, False, lambda status, detail: reports.append(detail), print, show=shown.append)
    sink.samples(Chunk(0, samples[:512]))
    until(lambda: content(path)[236:244].strip() == b"8" and shown)
    assert shown[0] == (path, "", pytest.approx(shutil.disk_usage(tmp_path).free / (4 * (256 + 240)), rel=0.2))
    with monkeypatch.context() as patch:
        patch.setattr(EdfFile, "_put", full)
        sink.samples(Chunk(512, samples[512:1024]))
        until(lambda: shown[-1].problem == "No space left on device")
    assert len(read(path)[1]) == 512
    sink.event(StateEvent(3.0, "ictal", 2.5, 0.9, ("C3-C4",)))
    sink.samples(Chunk(1024, samples[1024:]))
    sink.close(6.0)
    assert [recording_news(StatusEvent(0, "recording", detail)) for detail in reports] == ["stopped", "resumed"]
    assert "No space" in reports[0]
    assert open_recording(path).read() == pytest.approx(samples, abs=0.051)
    assert edfio.EdfAnnotation(2.5, None, "rtdetect: ictal C3-C4") in read(path)[0].annotations


def test_a_write_that_does_not_return_is_an_alarm_long_before_memory_is_full(tmp_path, monkeypatch):
    path, samples, reports, shown, clock = tmp_path / "a.edf", eeg(768), [], [], SimpleNamespace(now=0.0)
    entered, free, put = threading.Event(), threading.Event(), EdfFile._put
    monkeypatch.setattr(recorder, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(EdfFile, "_put", lambda *given: (entered.set(), free.wait(), put(*given))[-1])
    sink = RecorderSink(path, HEADER, False, lambda status, detail: reports.append(detail), print, show=shown.append)
    try:
        sink.samples(Chunk(0, samples[:256]))
        until(lambda: setattr(clock, "now", clock.now + 0.005) or entered.is_set())
        clock.now += 61
        sink.samples(Chunk(256, samples[256:512]))
        assert shown[-1].problem == "the disk does not answer"
    finally:
        free.set()
    until(lambda: not shown[-1].problem)
    sink.samples(Chunk(512, samples[512:]))
    sink.close(3.0)
    assert [recording_news(StatusEvent(0, "recording", detail)) for detail in reports] == ["stopped", "resumed"]
    assert open_recording(path).read() == pytest.approx(samples, abs=0.051)


def test_a_disk_that_hangs_holds_up_nobody_and_is_reported(tmp_path, monkeypatch):
    reports, free, put = [], threading.Event(), EdfFile._put
    monkeypatch.setattr(recorder, "_MOST_WAITING_BYTES", 20_000)
    monkeypatch.setattr(EdfFile, "_put", lambda *arguments: free.wait() and put(*arguments))
    sink = RecorderSink(tmp_path / "a.edf", HEADER, False, lambda status, detail: reports.append(detail), print)
    for second in range(100):
        sink.samples(Chunk(256 * second, eeg(256)))
    free.set()
    sink.close(100.0)
    assert [report.startswith("stopped: ") and "too slow" in report for report in reports] == [True]
    assert len(read(tmp_path / "a.edf")[1]) == 5 * 256


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_pyedflib_opens_a_recording_unless_a_gap_is_over_ten_minutes(tmp_path, suffix):
    pyedflib = pytest.importorskip("pyedflib")
    path = tmp_path / f"a{suffix}"
    write(path, [Chunk(0, eeg(256)), Chunk(600 * 256, eeg(256))])
    with pyedflib.EdfReader(str(path)) as file:
        assert np.abs(file.readSignal(0)[600 * 256 :][:256] - eeg(256)[:, 0]).max() < 0.06
    write(path, [Chunk(0, eeg(256)), Chunk(602 * 256, eeg(256))])
    with pytest.raises(OSError, match="discontinuous"):
        pyedflib.EdfReader(str(path))
    assert open_recording(path).duration == 603


def test_a_start_between_two_seconds_is_kept_and_moves_no_annotation(tmp_path):
    path, start = tmp_path / "a.edf", datetime(2026, 3, 4, 5, 6, 7, 987_654)
    write(
        path, [Annotation(0.5, 0.0, "cue"), Chunk(0, eeg(512))], Header("amp", 256.0, ("C3", "C4"), ("uV",) * 2, start)
    )
    ours, theirs, raw = open_recording(path), edfio.read_edf(path), mne.io.read_raw_edf(path, verbose="warning")
    assert ours.header.start == theirs.startdatetime == start
    with pytest.importorskip("pyedflib").EdfReader(str(path)) as file:
        onsets = [file.readAnnotations()[0][0], raw.annotations.onset[0]]
    assert [*onsets, ours.annotations[0].onset, theirs.annotations[0].onset] == pytest.approx([0.5] * 4, abs=1e-5)


@pytest.mark.skipif(os.name == "nt", reason="Windows deletes no open file")
def test_a_file_that_is_deleted_during_the_run_comes_back_whole(tmp_path):
    path, samples, warnings = tmp_path / "a.edf", eeg(1024), []
    writer = EdfWriter(path, HEADER, False, warnings.append)
    writer.samples(Chunk(0, samples[:500]))
    path.unlink()
    writer.samples(Chunk(500, samples[500:]))
    writer.close()
    assert read(path)[1] == pytest.approx(samples, abs=0.051)
    assert ["was deleted" in warning for warning in warnings] == [True]


def test_a_disk_that_is_nearly_full_is_announced_once(tmp_path, monkeypatch):
    reports, shown = [], []
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=600 * 4 * (256 + 240)))
    monkeypatch.setattr(recorder, "_STATE_S", 0.0)
    sink = RecorderSink(tmp_path / "a.edf", HEADER, False, lambda *news: reports.append(news), print, show=shown.append)
    until(lambda: len(shown) > 1)
    sink.close(0.0)
    assert ["only 10 min" in detail for _, detail in reports] == [True]
