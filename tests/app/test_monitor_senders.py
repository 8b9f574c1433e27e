"""`monitor` and `streams --check` on senders in other processes."""

import json
import shlex
import signal
import sys
import threading
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest

from rtdetect import StateEvent, StatusEvent, open_recording
from rtdetect.app import alarm_command
from rtdetect.app.alarm_command import AlarmCommandSink, split_command
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.signal import Chunk, Header
from rtdetect.cursor import train_cursor
from rtdetect.simulator.cursor_user import calibration
from rtdetect.simulator.generate import generate
from rtdetect.simulator.saving import save
from tests.sources.lsl.lab import PATIENCE_S, client, monitor, room, senders, statuses, until

__all__ = ["room", "senders"]

APPEND = "import sys; open(sys.argv[1], 'a').write(sys.stdin.read()); print('noise'); sys.exit('no pager')"


def records(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def decisions(found):
    return [(record["cue"], record["direction"]) for record in found if record["type"] == "cursor"]


@pytest.fixture(scope="module")
def imagery(tmp_path_factory):
    """A model that learnt its cues from a file under BrainVision's names, and a short run with the same cues."""
    folder, texts = tmp_path_factory.mktemp("imagery"), {"left": "Stimulus/S  1", "right": "Stimulus/S  2"}
    for name, seconds, seed in (("train.edf", 240, 0), ("run.edf", 31, 1)):
        run = calibration(seconds, seed=seed)
        marks = tuple(mark._replace(text=texts.get(mark.text, mark.text)) for mark in run.annotations)
        save(type(run)(run.header, run.format, run.length, run.reader, marks), folder / name)
    labels = {text: direction for direction, text in texts.items()}
    train_cursor(open_recording(folder / "train.edf"), labels=labels, decoder="imagery").save(folder / "model.rtd")
    return folder / "model.rtd", folder / "run.edf"


def test_a_recording_holds_the_skipped_columns_the_marker_streams_name_and_the_true_start(room, senders, cli, tmp_path):
    samples, path = generate("random", 4).read().round(1), tmp_path / "a.bdf"
    np.save(tmp_path / "a.npy", np.c_[samples, samples[:, 0] + 7, np.arange(len(samples))])
    sender = senders(
        f"import numpy; cues = markers('{room}-cues'); eeg = outlet({room!r}, {['Cz'] * 20 + ['Counter']}, id='a')"
    )
    sender.begin(
        "heard(cues, eeg); time.sleep(1.5); answer = time.time();"
        f"eeg.push_chunk(numpy.load({str(tmp_path / 'a.npy')!r}), pylsl.local_clock() + 1023 / 256)"
    )
    arguments = ("--duration", 4, "--record", path, "--channels", ",".join([*TEN_TWENTY, "-", "-"]), "--no-publish")
    found = records(cli("monitor", "--json", "--timeout", PATIENCE_S, *arguments))
    taken, file = datetime.fromtimestamp(json.loads(sender.process.stdout.readline())), edfio.read_bdf(path)
    assert file.labels == (*TEN_TWENTY, "skipped Cz", "Counter")
    assert np.abs(np.array([s.data for s in file.signals]).T - np.load(tmp_path / "a.npy")).max() < 0.02
    assert any(f"reading '{room}-cues'" in note.text for note in file.annotations)
    assert open_recording(path).header.labels == TEN_TWENTY
    assert timedelta(seconds=-0.5) < file.startdatetime - taken < timedelta(seconds=10)
    last = datetime.fromisoformat(found[-1]["clock"]) - timedelta(seconds=found[-1]["time"])
    assert abs(last - file.startdatetime) < timedelta(milliseconds=2)


def test_a_model_from_a_file_knows_its_cues_live_or_is_told_with_labels(room, senders, cli, imagery):
    model, run = imagery
    expected = decisions(records(cli("detect", run, "--model", model, "--json")))
    sender = senders(
        f"from rtdetect import open_recording; run = open_recording({str(run)!r}); cues = markers('{room}-cues');"
        f"eeg = outlet({room!r}, run.header.labels, id='a'); marks = [a for a in run.annotations if 'S ' in a.text]"
    )
    sender.begin(
        "heard(cues, eeg); origin = pylsl.local_clock(); ways = ['S  1', 'mk7=S  2', '1', '769'];"
        "[cues.push_sample([way], origin + mark.onset) for way, mark in zip(ways, marks)];"
        "cues.push_sample(['left'], origin + marks[0].onset + 0.004);"  # the same cue once more
        "pump(eeg, run.read().tolist(), speed=10, origin=origin)"
    )
    told = ("--model", model, "--labels", "769=left", "--duration", 31, "--timeout", PATIENCE_S, "--no-publish")
    assert decisions(records(cli("monitor", "--json", *told))) == expected
    assert len(expected) == 4


def test_mne_lsls_player_gets_the_decisions_of_detect(room, senders, cli, imagery):
    model, run = imagery
    expected = decisions(records(cli("detect", run, "--model", model, "--json")))
    sender = senders(
        "import mne, mne_lsl.player.player_lsl as module; mne.set_log_level('error'); module.high_precision_sleep = "
        f"lambda _: time.sleep(0.004); player = module.PlayerLSL({str(run)!r}, name={room!r}); play = player._stream;"
        "player._stream = lambda: (player._outlet.wait_for_consumers(120), play()); player.start(); answer = None"
    )  # it is made to wait for a listener and to hurry, but sends just what it would
    found = records(cli("monitor", "--json", "--model", model, "--duration", 31, "--timeout", PATIENCE_S))
    sender.kill()
    assert [direction for _, direction in decisions(found)] == [direction for _, direction in expected]
    assert [cue for cue, _ in decisions(found)] == pytest.approx([cue for cue, _ in expected], abs=1.1 / 256)


def test_the_velocity_goes_to_zero_when_the_stream_is_lost(room, senders, tmp_path, imagery):
    sender = senders(
        f"from rtdetect import open_recording; run = open_recording({str(imagery[1])!r});"
        f"eeg = outlet({room!r}, run.header.labels, id='a')"
    )
    with monitor(tmp_path, room, "--model", imagery[0], "--continuous") as monitoring:
        inlet, heard = client(f"rtdetect-{room}-velocity"), []
        sender.do("heard(eeg); eeg.push_chunk(run.read(0, 14.5))")
        until(lambda: "lost" in statuses(monitoring.records))
        until(lambda: heard.extend(inlet.pull_chunk()[0]) or (len(heard) > 200 and heard[-1] == [0, 0]))
    assert abs(heard[-2][0]) > 0.1


def test_the_alarm_command_gets_each_alarm_and_its_failure_is_a_status(room, senders, tmp_path):
    log = tmp_path / "alarm log; $HOME"
    sender = senders(
        "from rtdetect.simulator.generate import generate; signal = generate('seizure', 90);"
        f"eeg = outlet({room!r}, signal.header.labels, id='a')"
    )
    with monitor(tmp_path, room, "--on-alarm", shlex.join([sys.executable, "-c", APPEND, str(log)])) as monitoring:
        sender.do("heard(eeg); eeg.push_chunk(signal.read()); eeg.push_chunk(signal.read(0, 45) * 0)")
        until(lambda: log.exists() and all(f'"{word}"' in log.read_text() for word in ("ictal", "unknown", "lost")))
        until(lambda: any("exit code 1: no pager" in record.get("detail", "") for record in monitoring.records))
        monitoring.process.send_signal(signal.SIGTERM)
        monitoring.wait()
    given = [json.loads(line) for line in log.read_text().splitlines()]
    assert {record.get("state") or record["status"] for record in given} == {"ictal", "unknown", "lost"}
    assert all(record in monitoring.records for record in given)
    assert "on_alarm" in statuses(monitoring.records)


def test_a_slow_alarm_command_holds_up_neither_the_run_nor_the_next_alarm(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(alarm_command, "SLOW_S", 0.01)
    monkeypatch.setattr(alarm_command, "_MOST_RUNNING", 1)
    release, reports = tmp_path / "release", []
    waiting = f"import os, time\nwhile not os.path.exists({str(release)!r}): time.sleep(0.02)"
    words = split_command(shlex.join([sys.executable, "-S", "-c", waiting]))
    sink = AlarmCommandSink(words, Header("amp", 1.0, (), ()), lambda status, detail: reports.append(detail))
    try:
        sink.event(StateEvent(5.0, "ictal", 2.0, 0.9))
        sink.samples(Chunk(5, np.zeros((1, 1))))
        sink.event(StatusEvent(6.0, "lost", ""))
        until(lambda: len(reports) == 3)
        sink.close(6.0)
    finally:
        release.touch()
    until(lambda: not any(thread.name == "on-alarm" for thread in threading.enumerate()))
    assert sorted(report.split(") ")[1][:8] for report in reports) == ["is ended", "is still", "is still"]
    assert "left to finish" in capsys.readouterr().err


def test_check_shows_each_electrodes_amplitude_hum_and_verdict(room, senders, cli):
    senders(
        "import numpy as np; t = np.arange(512) / 256; alpha = 20 * 2**0.5 * np.sin(2 * np.pi * 10 * t);"
        "hum = 70 * 2**0.5 * np.sin(2 * np.pi * 60 * t);"
        "rows = np.c_[alpha + 4000, alpha + hum, t * 0, alpha * 30, t * np.nan, np.clip(alpha, -9, 9), t == 0.5];"
        f"labels = ['EEG T3-REF', 'C3', 'C4', 'O1', 'O2', 'Fz', 'TRG']; cues = markers('{room}-cues');"
        f"pump(outlet({room!r}, labels, id='a', unit='mV'), (rows / [*[1000] * 6, 1]).tolist())"
    )
    (facts,) = records(cli("streams", "--check", room, "--json", "--duration", 3, "--timeout", 60))
    first, second = facts["channels"][:2]
    assert [channel["verdict"] for channel in facts["channels"]] == [
        "good",
        "hum",
        "flat",
        "noisy",
        "no values",
        "railed",
    ]
    assert (first["electrode"], first["unit"], first["std_uv"]) == ("T7", "mV", pytest.approx(20, rel=0.02))
    assert (second["hum_hz"], second["hum_uv"]) == (60, pytest.approx(70, rel=0.02))
    assert facts["measured_rate_hz"] == pytest.approx(256, rel=0.5)
    assert (f"{room}-cues" in facts["marker_streams"][0], "1" in facts["annotations"]) == (True, True)
    assert "seizure" in [model["name"] for model in facts["models"]]


def test_check_looks_at_a_stream_without_labels_and_suggests_its_cap(room, senders, cli):
    senders(f"pump(outlet('{room} obci_eeg1', [''] * 8, id='a'), [[i % 7 * 10] * 8 for i in range(70)])")
    result = cli("streams", "--check", f"{room} obci_eeg1", "--duration", 1, "--timeout", 60)
    assert (result.returncode, "--channels openbci8" in result.stderr) == (0, True)
    assert all(word in result.stdout for word in ("ch8", "no electrode", "Verdict", "Model"))
