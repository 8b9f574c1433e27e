"""A real Ctrl-C in a Windows console, which reaches every process that shares it."""

import subprocess
import sys

import pytest

from rtdetect import open_recording
from rtdetect.simulator.generate import generate
from tests.sources.lsl.lab import monitor, outlet, statuses, unique, until

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs a Windows console")

PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1])) and kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""
PAGER = """
import pathlib, time
pathlib.Path("begun").touch()
for _ in range(6000):
    if pathlib.Path("released").exists():
        break
    time.sleep(0.02)
pathlib.Path("done").touch()
"""


def test_ctrl_c_ends_the_monitor_with_its_files_whole_and_lets_the_alarm_command_finish(tmp_path):
    (tmp_path / "page.py").write_text(PAGER)
    name, samples = unique(), generate("seizure", 90).read(0, 60)
    sender = outlet(name)
    arguments = ("--on-alarm", f'"{sys.executable}" page.py', "--out", "a.tsv", "--record", "a.edf")
    with monitor(tmp_path, name, *arguments, cwd=tmp_path, creationflags=subprocess.CREATE_NO_WINDOW) as monitoring:
        until(sender.have_consumers)
        sender.push_chunk(samples)
        until(lambda: "lost" in statuses(monitoring.records) and (tmp_path / "begun").exists())
        subprocess.run([sys.executable, "-c", PRESS_CTRL_C, str(monitoring.process.pid)], check=True)
        assert monitoring.wait() == 0
    assert "\tsz\t" in (tmp_path / "a.tsv").read_text()
    assert open_recording(tmp_path / "a.edf").read(0, 60) == pytest.approx(samples, abs=0.06)
    (tmp_path / "released").touch()
    until((tmp_path / "done").exists)
