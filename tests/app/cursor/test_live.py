"""The cursor over real LSL, between processes."""

import json
import os
import signal
import sys
import time
from contextlib import suppress
from functools import partial

import numpy as np
import pylsl
import pytest

from rtdetect import load_model, open_recording, open_stream
from rtdetect.app.cursor import live
from rtdetect.app.cursor.learning_decoder import LearningDecoder
from rtdetect.app.cursor.protocol import TaskPlan
from rtdetect.app.monitor import Outputs
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.cursor import train_cursor
from tests.app.cursor.rig import decode, model_of
from tests.records import as_record
from tests.sources.lsl.lab import PATIENCE_S, Program, client, monitor, outlet, simulator, timeless, unique, until

LOOP_SPEED = 20


def cursor(folder, name, *arguments):
    common = "--stream", name, "--timeout", 100, "--record", folder / "run.edf", "--seed", 1, "--json"
    return Program(folder, "rtdetect", "cursor", *common, *arguments)


def of_type(records, kind):
    return [record for record in records if record["type"] == kind]


def pulled(inlet):
    """Only what has arrived: pulling from an empty inlet whose sender has gone waits for it to come back."""
    return [inlet.pull_sample(0.0)[0] for _ in range(inlet.samples_available())]


@pytest.fixture
def model(tmp_path):
    model_of("imagery").save(tmp_path / "user.rtd")
    return tmp_path / "user.rtd"


@pytest.fixture(scope="module")
def ia(data):
    return open_recording(data / "bci2_ia")


def decisions(ia, name):
    return [as_record(event, name) for event in decode(load_model("cursor"), ia)]


def test_set_ia_replayed_gets_the_offline_decisions(tmp_path, ia):
    name = unique()
    with (
        simulator(tmp_path, name, "replay", ia.header.name, "--speed", 500),
        monitor(tmp_path, name, "--model", "cursor", "--duration", ia.duration) as program,
    ):
        assert program.wait() == 0
    assert timeless(of_type(program.records, "cursor")) == decisions(ia, name) and len(decisions(ia, name)) == 293


@pytest.mark.parametrize("early", [True, False])
def test_set_ia_with_markers_before_or_after_their_samples(tmp_path, ia, early):
    name, samples = unique(), ia.read()
    eeg = outlet(name, ia.header.labels)
    markers = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-m", "Stimuli", 1, 0, "string", f"{name}-m"))
    with monitor(tmp_path, name, "--model", "cursor", "--markers", f"{name}-m") as program:
        assert eeg.wait_for_consumers(PATIENCE_S) and markers.wait_for_consumers(PATIENCE_S)
        origin = pylsl.local_clock()
        for first in range(0, 293, 30):
            last = min(first + 30, 293)
            for part in ("markers", "samples")[:: 1 if early else -1]:
                if part == "samples":
                    eeg.push_chunk(samples[first * 896 : last * 896], origin + (last * 896 - 1) / 256)
                else:
                    for cue in ia.annotations[first:last]:
                        markers.push_sample([cue.text], origin + cue.onset)
                time.sleep(0.05)
            until(lambda last=last: len(of_type(program.records, "cursor")) == last)
    assert timeless(of_type(program.records, "cursor")) == decisions(ia, name)


def test_the_simulated_user_calibrates_and_hits_targets(tmp_path):
    name = unique()
    with cursor(tmp_path, name, "--trials", 5, "--targets", 10) as program:
        markers, velocity = client(f"rtdetect-{name}"), client(f"rtdetect-{name}-velocity")
        assert velocity.info(PATIENCE_S).nominal_srate() == 20
        with simulator(tmp_path, name, "generate", "cursor", "--speed", LOOP_SPEED):
            assert program.wait() == 0
    (summary,) = of_type(program.records, "summary")
    assert summary["hit_rate"] >= 0.9 and len(of_type(program.records, "target")) == 10
    sent = of_type([json.loads(text) for (text,) in pulled(markers)], "cursor")
    assert sent == of_type(program.records, "cursor") and {r["direction"] for r in sent} == {"left", "right"}
    x = np.array(pulled(velocity))[:, 0]
    assert len(x) == pytest.approx(20 * summary["time"], abs=5) and x.min() < -0.5 and x.max() > 0.5
    texts = [marker.text for marker in open_recording(tmp_path / "run.edf").annotations]
    assert [texts.count(text) for text in ("left", "target left", "hit")] == [5, 5, summary["hits"]]
    retrained = train_cursor(tmp_path / "run.edf", decoder="imagery")
    assert (retrained.meta["scores"]["trials"], of_type(program.records, "training")[0]["trials"]) == (20, 10)
    assert load_model(tmp_path / "run.rtd").meta["scores"]["trials"] == summary["decoding"]["trials"] == 20


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_at_a_terminal_the_keys_start_pause_and_stop_the_run(tmp_path):
    import pty
    import termios

    name, (keyboard, terminal), shown = unique(), pty.openpty(), bytearray()
    os.set_blocking(keyboard, False)

    def sees(text):
        with suppress(BlockingIOError):
            shown.extend(os.read(keyboard, 1 << 16))
        return text.encode() in shown

    arguments = "cursor", "--stream", name, "--timeout", 100, "--model", "imagery", "--targets", 1000, "--out", "me.rtd"
    how = {"stdin": terminal, "stderr": terminal, "cwd": tmp_path, "env": {**os.environ, "TERM": "xterm"}}
    with (
        simulator(tmp_path, name, "generate", "cursor", "--speed", 10),
        Program(tmp_path, "rtdetect", *arguments, **how) as program,
    ):
        for awaited, key in (("Press space in the terminal to start", b" "), ("hits 1", b" "), ("Paused", b"q")):
            until(lambda awaited=awaited: sees(awaited))
            os.write(keyboard, key)
        until(lambda: sees("Stopped before the end"))
        assert program.wait() == 0
    assert "targets hit" in program.stdout and load_model(tmp_path / "me.rtd").meta["scores"]["trials"] >= 1
    assert termios.tcgetattr(terminal)[3] & termios.ICANON
    os.close(keyboard), os.close(terminal)


def test_a_real_persons_trials_close_the_loop(tmp_path, data):
    name = unique()
    files = [word for path in sorted((data / "imagery").glob("S007*")) for word in ("--trials-from", path)]
    with (
        simulator(tmp_path, name, "generate", "cursor", *files, "--labels", "T1=left,T2=right", "--speed", 12),
        cursor(tmp_path, name, "--model", "imagery", "--targets", 10) as program,
    ):
        assert program.wait() == 0
    assert of_type(program.records, "summary")[0]["hits"] >= 7


def test_the_calibration_survives_a_failure_in_training(tmp_path):
    name, dead = unique(), "flat,channels=" + "+".join(TEN_TWENTY)
    with (
        simulator(tmp_path, name, "generate", "random", "--duration", 9000, "--speed", 60, "--fault", dead),
        cursor(tmp_path, name, "--trials", 5) as program,
    ):
        assert program.wait() == 2
    assert "training failed: no usable signal" in program.stderr and "run.edf" in program.stderr.splitlines()[-1]
    recording = open_recording(tmp_path / "run.edf")
    assert sum(marker.text in ("left", "right") for marker in recording.annotations) == 10 and recording.duration > 76


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_recording_and_sums_up(tmp_path, model):
    name = unique()
    with (
        simulator(tmp_path, name, "generate", "cursor", "--speed", 10),
        cursor(tmp_path, name, "--model", model, "--targets", 1000) as program,
    ):
        until(lambda: of_type(program.records, "target"))
        program.process.send_signal(signal.SIGINT)
        assert program.wait() == 0
    assert program.records[-1]["type"] == "summary" and "Stopped" in program.stderr
    assert open_recording(tmp_path / "run.edf").duration > 8


def test_a_stream_that_ends_or_does_not_fit(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(live, "GIVE_UP_S", 0.1)
    name = unique()
    common = "cursor", "--stream", name, "--timeout", 100, "--record", tmp_path / "run.edf"
    with simulator(tmp_path, name, "generate", "cursor", "--speed", 50, "--duration", 20):
        unfit = cli(*common, "--model", "cursor")
        assert unfit.returncode == 2 and "needs A1-Cz, FC3-Cz" in unfit.stderr and not (tmp_path / "run.edf").exists()
        ended = cli(*common)
    assert ended.returncode == 2 and "ended before the run did" in ended.stderr
    assert open_recording(tmp_path / "run.edf").duration == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--trials", 2], "too few trials"),
        (["--directions", "left,forward"], "two to four of"),
        (["--model", "seizure"], "is a seizure model"),
        (["--model", "cursor", "--directions", "left,up"], "the model has up, down"),
        (["--model", "cursor", "--out", "m.rtd"], "leave one out"),
        (["--time-limit", "nan"], "--time-limit"),
        (["--trial-length", 1], "--trial-length must be 2 to 10"),
        (["--rest-length", 0], "--rest-length"),
        (["--no-learn"], "--model imagery"),
        (["--record", "taken.edf"], "--overwrite"),
        (["--record", "a.edf", "--out", "a.edf"], "both name"),
    ],
)
def test_bad_choices_are_refused_before_any_waiting(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.edf").write_text("mine")
    result = cli("cursor", "--stream", unique(), *arguments)
    assert result.returncode == 2 and message in result.stderr and "looking" not in result.stderr


def test_the_simulated_user_waits_for_a_slow_decoder(tmp_path, monkeypatch):
    """Asked for 1,000 times real time, a user who ran ahead would meet each cue long after its trial."""
    name, push = unique(), LearningDecoder.push
    monkeypatch.setattr(LearningDecoder, "push", lambda *given: time.sleep(0.01) or push(*given))
    choices = live.LoopChoices(Outputs(), model=model_of("imagery"), keys=False, patience=PATIENCE_S)
    with simulator(tmp_path, name, "generate", "cursor", "--speed", 1000):
        connect = partial(open_stream, name, timeout=PATIENCE_S, markers=())
        summary = live.steer(connect, TaskPlan(targets=6, seed=1), choices, stream=name, local=False)
    assert summary["hits"] >= 5


def test_the_demo(tmp_path):
    with Program(tmp_path, "rtdetect", "demo", "cursor", "--speed", LOOP_SPEED, cwd=tmp_path) as program:
        assert program.wait() == 0
    assert " of 12 targets hit" in program.stdout.splitlines()[-1] and not list(tmp_path.glob("*.edf"))
