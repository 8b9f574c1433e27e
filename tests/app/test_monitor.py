import ctypes
import json
import os
import runpy
import shlex
import signal
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import edfio
import mne
import numpy as np
import pylsl
import pytest

from rtdetect import StateEvent, open_recording
from rtdetect.app.demo import DemoResult
from rtdetect.app.monitor import _deal_left_verdicts, _deal_verdicts
from rtdetect.app.stop_signals import stop_signals
from rtdetect.outputs.edf.splitting import SplitFile
from rtdetect.simulator.generate import generate
from rtdetect.sources.labels.verdicts import Verdict, read_verdicts, verdicts_path, write_verdicts
from tests.sources.hourly import START, write_part
from tests.sources.lsl.lab import (
    Program,
    client,
    content,
    monitor,
    offline,
    outlet,
    simulator,
    states,
    statuses,
    timeless,
    unique,
    until,
)

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
SEIZURE = ("generate", "seizure", "--duration", 60)


def ictal(program):
    return [state for state in states(program.records) if state[1] == "ictal"]


@pytest.mark.parametrize("file", ["chb01/chb01_03_02996_sz.edf", "PN00/PN00-1_01143_sz.edf"])
def test_a_replayed_seizure_reaches_a_plain_client_at_the_times_of_detect(data, cli, tmp_path, file):
    name, path = unique(), data / "scalp" / file
    expected = [json.loads(line) for line in cli("detect", path, "--json").stdout.splitlines()]
    with monitor(tmp_path, name, "--duration", open_recording(path).duration) as monitoring:
        inlet = client(f"rtdetect-{name}")  # before there is any EEG
        assert inlet.info().type() == "Markers"
        with simulator(tmp_path, name, "replay", path, "--speed", 200) as sending:
            assert (monitoring.wait(), sending.wait()) == (0, 0)
    lines, stamps = inlet.pull_chunk()
    received = [json.loads(line) for (line,) in lines]
    assert received == monitoring.records
    assert 0 < pylsl.local_clock() - stamps[-1] < 600
    decided = [r for r in received if r.get("status") not in ("connected", "markers")]
    assert timeless(r | {"source": name} for r in expected) == timeless(decided)
    assert ictal(monitoring)


@pytest.mark.parametrize("stamping", ["default", "jittered Unix time"])
def test_a_plain_fast_sender_gives_the_events_of_the_file(tmp_path, stamping):
    name, recording, rng = unique(), generate("seizure", 60, 2), np.random.default_rng(0)
    sender = outlet(name, unit="volts", kind="eeg")
    with monitor(tmp_path, name, "--duration", 60, "--no-publish") as monitoring:
        until(sender.have_consumers)
        origin, sent = time.time(), 0
        for part in np.split(recording.read() * 1e-6, np.sort(rng.choice(60 * 256, 400, replace=False))):
            sent += len(part)
            sender.push_chunk(part, 0.0 if stamping == "default" else origin + sent / 256 + rng.uniform(-0.1, 0.1))
        assert monitoring.wait() == 0
    assert states(monitoring.records) == states(offline(recording))
    assert ictal(monitoring)


def test_faults_of_the_signal_are_named_and_the_seizure_is_still_caught(tmp_path):
    name = unique()
    faults = ["offset", "hum=60", "jitter=0.005", "nan,at=6,for=3,channels=O1", "flat,at=14,for=4,channels=Fz"]
    faults += ["rail,at=24,for=4,channels=P3", "drop,at=33,for=0.125", "drop,at=40,for=3"]
    arguments = ["generate", "seizure", "--duration", 180, "--speed", 100, *(f"--fault={fault}" for fault in faults)]
    with monitor(tmp_path, name, "--duration", 110) as monitoring, simulator(tmp_path, name, *arguments):
        assert monitoring.wait() == 0
    records, truth = monitoring.records, generate("seizure", 180).annotations[0]
    for status in ("bad_channel", "good_channel"):
        named = " ".join(label for r in records if r.get("status") == status for label in r["channels"])
        assert all(electrode in named for electrode in ("O1", "Fz", "P3"))
    assert [r["time"] for r in records if r.get("status") == "gap"] == pytest.approx([40.0], abs=0.05)
    assert truth.onset < ictal(monitoring)[0][0] < truth.onset + truth.duration
    assert [r["time"] for r in records] == sorted(r["time"] for r in records)


def test_a_wrong_unit_is_named_and_the_recording_still_holds_the_signal(tmp_path):
    name, path = unique(), tmp_path / "a.edf"
    with (
        monitor(tmp_path, name, "--duration", 8, "--record", path) as monitoring,
        simulator(tmp_path, name, *SEIZURE, "--speed", 100, "--fault", "unit=V"),
    ):
        assert monitoring.wait() == 0
    assert "--unit V" in next(r["detail"] for r in monitoring.records if r.get("status") == "amplitude")
    assert open_recording(path, unit="V").read() == pytest.approx(generate("seizure", 60).read(0, 8), abs=0.06)


@posix
def test_each_killed_sender_is_reported_and_the_next_seizure_is_caught(tmp_path):
    name, table, path = unique(), tmp_path / "events.tsv", tmp_path / "a.bdf"
    with monitor(tmp_path, name, "--out", table, "--record", path) as monitoring:
        for run in (1, 2):
            with simulator(tmp_path, name, *SEIZURE, "--speed", 40):
                until(lambda run=run: len(ictal(monitoring)) >= run)
            until(lambda run=run: statuses(monitoring.records).count("lost") >= run)
            time.sleep(6 * (run == 1))  # the gap is the silence less the first burst, which can hold 7 s of signal
        monitoring.process.send_signal(signal.SIGTERM)
        assert monitoring.wait() == 0
    assert statuses(monitoring.records) == ["connected", "lost", "gap", "connected", "lost"]
    assert [state for _, state, _ in states(monitoring.records)].count("unknown") == 3
    assert [row.split("\t")[2] for row in table.read_text().splitlines()[1:]] == ["sz", "sz"]
    replayed = [time for time, state, _ in states(offline(open_recording(path))) if state == "ictal"]
    assert replayed == pytest.approx([time for time, _, _ in ictal(monitoring)])


@posix
def test_ctrl_c_while_waiting_exits_0_and_leaves_no_files(tmp_path):
    with monitor(tmp_path, unique(), "--out", tmp_path / "a.tsv", "--record", tmp_path / "a.edf") as monitoring:
        until(lambda: "looking for" in monitoring.stderr)
        monitoring.process.send_signal(signal.SIGINT)
        assert monitoring.wait() == 0
    assert not list(tmp_path.glob("a.*"))


@posix
@pytest.mark.parametrize("fails", [False, True])
def test_ctrl_c_that_strikes_a_callback_of_the_compiler_still_ends_quietly(fails):
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers = [signal.getsignal(number) for number in numbers]
    try:
        with stop_signals() as stop, suppress(KeyboardInterrupt):
            ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
            if fails:
                raise RuntimeError("no compiled object yet")
            stop.redirect(lambda: None)
            pytest.fail("the run began")
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
    assert stop.asked


def test_a_killed_monitor_leaves_its_recording_its_events_and_its_table(tmp_path):
    name, path, table = unique(), tmp_path / "a.edf", tmp_path / "a.tsv"
    samples = generate("seizure", 90).read(0, 60.1) + 180_000
    sender = outlet(name)
    with monitor(tmp_path, name, "--record", path, "--out", table) as monitoring:
        until(sender.have_consumers)
        sender.push_chunk(samples)
        until(lambda: "lost" in statuses(monitoring.records))
        until(lambda: b"rtdetect: lost" in content(path))
        until(lambda: content(table).endswith(b"\t60.25\n"))
    onset, _, kind, *_ = table.read_text().splitlines()[1].split("\t")
    assert (float(onset), kind) == (pytest.approx(ictal(monitoring)[0][2], abs=0.01), "sz")
    edf, raw = edfio.read_edf(path), mne.io.read_raw_edf(path, verbose="warning")
    assert np.abs(np.array([s.data for s in edf.signals]).T[: len(samples)] - samples).max() < 0.06
    assert np.abs(raw.get_data().T[: len(samples)] * 1e6 - samples).max() < 0.06
    for texts in ([a.text for a in edf.annotations], raw.annotations.description):
        assert any(text.startswith("rtdetect: ictal") for text in texts)


def test_a_split_recording_that_is_killed_joins_to_what_was_sent(tmp_path):
    name, samples = unique(), generate("seizure", 90).read(0, 60.1)
    sender = outlet(name)
    with monitor(tmp_path, name, "--record", tmp_path / "night.bdf", "--split", 20) as monitoring:
        until(sender.have_consumers)
        sender.push_chunk(samples)
        until(lambda: sum(open_recording(path).length for path in tmp_path.glob("night_*")) == len(samples))
        until(lambda: ictal(monitoring))
    joined = open_recording(sorted(tmp_path.glob("night_*")))
    assert ([part.onset for part in joined.parts], joined.gaps) == ([0, 20, 40, 60], ())
    assert np.abs(joined.read() - samples).max() < 0.02
    assert [state for state in states(offline(joined)) if state[1] == "ictal"] == ictal(monitoring)


def test_live_verdicts_go_once_to_the_files_of_a_split_recording_also_to_one_that_was_archived(tmp_path):
    files = [SplitFile(tmp_path / f"{at}.edf", datetime(2026, 1, 1), at, at + 10) for at in (0, 10, 20)]
    table = verdicts_path(tmp_path / "night.edf")
    for file in files[1:]:
        file.path.touch()
    for _ in range(2):  # as when the run's table could not be deleted
        write_verdicts(table, [Verdict(7, 20, "seizure"), Verdict(10, 10, "note", "awake")])
        _deal_verdicts(table, files)
    assert {path.name[:2]: read_verdicts(path) for path in tmp_path.glob("*.tsv")} == {
        "0.": [Verdict(7, 10, "seizure")],
        "10": [Verdict(0, 0, "note", "awake"), Verdict(0, 10, "seizure")],
    }


def test_verdicts_that_a_killed_split_run_left_go_to_its_own_files(tmp_path):
    night, files = tmp_path / "night.edf", {}
    for at in (-20, 0, 10):  # the first is of the run before
        files[at] = tmp_path / f"night_20210314-2359{30 + at}.edf"
        write_part(files[at], generate("seizure", 60, 1).read(0, 10)[:, :2], at, labels=["C3", "C4"])
    (tmp_path / "night_20210314-235950.edf").touch()
    write_verdicts(table := verdicts_path(night), [Verdict(7, 15, "seizure")], start=START.replace(year=2020))
    _deal_left_verdicts(night)
    assert list(tmp_path.glob("*.tsv")) == [table]
    write_verdicts(table, read_verdicts(table), start=START)
    _deal_left_verdicts(night)
    assert {path: read_verdicts(path) for path in tmp_path.glob("*.tsv")} == {
        verdicts_path(files[0]): [Verdict(7, 10, "seizure")],
        verdicts_path(files[10]): [Verdict(0, 5, "seizure")],
    }


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs /dev/full")
def test_a_full_disk_is_reported_and_detection_goes_on(tmp_path):
    name, path = unique(), tmp_path / "a.edf"
    path.symlink_to("/dev/full")
    page = shlex.join(["sh", "-c", 'cat >> "$0"', str(tmp_path / "paged")])
    with (
        monitor(tmp_path, name, "--record", path, "--overwrite", "--duration", 40, "--on-alarm", page) as monitoring,
        simulator(tmp_path, name, *SEIZURE, "--speed", 30),
    ):
        assert monitoring.wait() == 0
    assert ictal(monitoring)
    assert "No space left" in next(r["detail"] for r in monitoring.records if r.get("status") == "recording")
    assert "incomplete" in monitoring.stderr
    until(lambda: (tmp_path / "paged").exists() and "stopped: cannot write" in (tmp_path / "paged").read_text())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--record", "taken.edf"), "--overwrite"),
        (("--out", "taken.edf"), "--overwrite"),
        (("--record", "a.csv"), ".bdf"),
        (("--record", "a.edf", "--out", "a.edf"), "both"),
        (("--duration", "nan"), "--duration"),
        (("--unit", "kg"), "--unit"),
        (("--model", "none"), "no model"),
        (("--record", "judged.edf"), "earlier run"),
        (("--labels", "769=left"), "cursor model"),
        (("--model", "cursor", "--labels", "769=left"), "knows only"),
        (("--on-alarm", "no-such-program now"), "no program"),
        (("--on-alarm", "echo 'open"), "quotation"),
        (("--split", 60), "needs --record"),
        (("--record", "a.edf", "--split", "nan"), "--split must"),
        (("--montage", "mine.txt"), "needs --view"),
    ],
)
def test_bad_arguments_are_refused_before_any_wait(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.edf").write_text("precious")
    (tmp_path / "judged.edf.verdicts.tsv").touch()
    result = cli("monitor", "--stream", unique(), "--timeout", 1000, *arguments)
    assert result.returncode == 2
    assert message in result.stderr
    assert (tmp_path / "taken.edf").read_text() == "precious"


def test_the_demo_catches_the_seizure(tmp_path):
    with Program(tmp_path, "rtdetect", "demo", "--speed", 100) as demo:
        assert demo.wait() == 0
    assert all(word in demo.stdout for word in ("ictal", "truth", "detected", "Caught"))
    assert "--view" in demo.stderr


@pytest.mark.parametrize(("alarm", "caught"), [(10.0, False), (35.0, True), (70.0, False)])
def test_only_an_alarm_within_the_seizure_counts_for_the_demo(alarm, caught):
    outcome = DemoResult({"seizure": 30.0, "slowing": 60.0}, [StateEvent(alarm, "ictal", alarm - 3, 0.9)])
    assert outcome.verdict()[0] is caught


def test_a_short_soak_with_faults_loses_no_sample():
    soak = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "soak.py"))
    checks = soak["day"](hours=0.2, speed=400)
    assert checks["every sample received unchanged"]
    assert checks["the recording kept up"]
