import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rtdetect import StatusEvent
from rtdetect.app import alarm_command
from rtdetect.app.alarm_command import AlarmCommandSink, detached
from rtdetect.base.signal import Header
from tests.sources.lsl.lab import until

PYTHON = shlex.quote(sys.executable)
PAGE = "import pathlib, sys; pathlib.Path(sys.argv[1]).write_text(sys.stdin.read())"


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "page.py").write_text(PAGE)
    return tmp_path


def test_the_command_can_be_tried_and_a_tilde_is_the_home_folder(home, cli):
    result = cli("monitor", "--on-alarm", f"{PYTHON} ~/page.py ~/got.json", "--test-alarm")
    assert (result.returncode, json.loads((home / "got.json").read_text())["status"]) == (0, "test")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--on-alarm", f"{PYTHON} ~/page.py", "--test-alarm"), "exit code 1: IndexError"),
        (("--on-alarm", f"{PYTHON} ~/pgae.py"), "no script"),
        (("--test-alarm",), "needs one"),
    ],
)
def test_a_command_that_would_fail_is_found_out_before_any_alarm(home, cli, arguments, message):
    result = cli("monitor", *arguments)
    assert (result.returncode, message in result.stderr) == (2, True)


@pytest.mark.parametrize("status", [("burden", "10 minutes"), ("recording", "stopped: No space left")])
def test_burden_and_a_stopped_recording_reach_the_command_even_with_no_room_for_a_file(home, monkeypatch, status):
    def full():
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(alarm_command, "TemporaryFile", full)
    got = home / "got.json"
    sink = AlarmCommandSink([sys.executable, str(home / "page.py"), str(got)], Header("amp", 1.0, (), ()), print)
    sink.event(StatusEvent(1.0, "recording", "extreme values of C3 are clipped"))
    sink.event(StatusEvent(2.0, *status))
    assert json.loads(until(lambda: got.exists() and got.read_text()))["detail"] == status[1]
    assert len(sink._runs) == 1
    sink._runs[0][0].join()


def test_on_windows_the_command_has_a_process_group_and_a_console_of_its_own():
    assert detached("win32") == {"creationflags": 0x00000200 | 0x08000000}


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
def test_ctrl_c_leaves_a_running_command_to_finish(tmp_path):
    slow = "import os, time; open('begun', 'w')\nwhile not os.path.exists('go'): time.sleep(0.02)\nopen('done', 'w')"
    run = (
        "import sys, time; from rtdetect.app.alarm_command import *; from rtdetect.base.events import StatusEvent;"
        f"AlarmCommandSink([sys.executable, '-c', {slow!r}], Header('a', 1, (), ()), print)"
        ".event(StatusEvent(0, 'lost', '')); time.sleep(600)"
    )
    how = {"cwd": tmp_path, "start_new_session": True, "stderr": subprocess.DEVNULL}
    default = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([sys.executable, "-c", run], **how, **default) as monitoring:
        until((tmp_path / "begun").exists)
        os.killpg(monitoring.pid, signal.SIGINT)
    Path(tmp_path / "go").touch()
    until((tmp_path / "done").exists)
