import errno
import io
import json
import os
import signal
import sys
import threading
from datetime import datetime
from unittest.mock import Mock

import numpy as np
import pytest

from rtdetect import CursorEvent, StateEvent, StatusEvent
from rtdetect.app import terminal
from rtdetect.app.console import run_app
from rtdetect.app.terminal import TerminalSink, event_line
from rtdetect.base.signal import Chunk, Header
from rtdetect.engine.pipeline import Readings
from tests.sources.lsl.lab import until

EVENTS = [
    StateEvent(12.25, "ictal", 9.5, 0.93, ("F7-T7",)),
    StatusEvent(13.0, "bad_channel", "O1 is flat", ("O1",)),
    CursorEvent(14.0, "up", 0.8, 12.0),
]


def test_a_line_holds_the_facts_and_no_control_characters():
    line = event_line(EVENTS[0], "a\n\x1b[2J")
    assert all(part in line for part in ("12.25", "ictal", "9.50", "0.93", "F7-T7"))
    assert line.isprintable()


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("as_json", [False, True])
def test_results_go_to_stdout_and_so_do_statuses_as_json(capsys, live, as_json):
    sink = TerminalSink("amp", json=as_json, live=live)
    for event in EVENTS:
        sink.event(event)
    sink.close(14.0)
    out, err = capsys.readouterr()
    if as_json:
        assert ([json.loads(line)["type"] for line in out.splitlines()], err) == (["state", "status", "cursor"], "")
    else:
        assert (len(out.splitlines()), "O1 is flat" in err) == (2, True)


def test_a_reader_that_stalls_holds_up_nobody_and_the_loss_is_reported(monkeypatch, capsys):
    free, reports = threading.Event(), []

    class Stalled(io.StringIO):
        def write(self, text):
            free.wait()
            return super().write(text)

    monkeypatch.setattr(sys, "stdout", Stalled())
    monkeypatch.setattr(terminal, "_MOST_WAITING", 10)
    sink = TerminalSink("amp", json=True, live=True, report=lambda status, detail: reports.append(status))
    for _ in range(100):
        sink.event(EVENTS[0])
    free.set()
    sink.close(0.0)
    printed = len(sys.stdout.getvalue().splitlines())
    assert reports == ["output"]
    assert f"{100 - printed} lines could not be printed" in capsys.readouterr().err


@pytest.mark.parametrize("as_on_windows", [False, True])
def test_a_closed_pipe_ends_the_run(monkeypatch, as_on_windows):
    def invalid(file, text):
        raise OSError(errno.EINVAL, "Invalid argument")

    if as_on_windows:
        monkeypatch.setattr(terminal, "_write_unbuffered", invalid)
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        sink = TerminalSink("amp", json=True, live=True)
        sink.event(EVENTS[0])
        sink.close(0.0)
        with pytest.raises(BrokenPipeError):
            sink.samples(Chunk(0, np.zeros((1, 1))))
        for error, code in [(OSError(errno.EINVAL, "Invalid argument"), 1), (OSError(errno.EINVAL, "Invalid", "a"), 2)]:
            monkeypatch.setattr(signal, "signal", lambda *how: None)
            with pytest.raises(SystemExit, match=str(code)):
                run_app(Mock(side_effect=error), "rtdetect")


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_rings_and_at_each_kind_of_alarm(monkeypatch, capsys, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    sink = TerminalSink(Header("amp", 1.0, (), (), datetime(2024, 1, 1, 8)), json=False, live=True)
    for event in (
        *EVENTS,
        StatusEvent(15, "lost", ""),
        StateEvent(15, "unknown", 15, 0),
        StatusEvent(20, "connected", ""),
        StatusEvent(20, "burden", ""),
        StatusEvent(20, "recording", "stopped: full"),
        StatusEvent(20, "recording", "resumed: "),
    ):
        sink.event(event)
    sink.samples(Chunk(20, np.zeros((60, 1))))
    sink.close(80.0)
    out = capsys.readouterr().out
    assert (screen.getvalue().count("\a"), "\a" in out, "08:00:12" in out) == (5 * is_terminal, False, True)


def test_a_terminal_gets_a_status_line_that_is_wiped_at_the_end(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    sink = TerminalSink(Header("amp", 1.0, (), (), datetime(2024, 1, 1, 23, 30)), json=True, live=True)
    sink.readings(Readings(np.array([3725.0]), np.array([0.5])))
    for event in EVENTS[:2]:
        sink.event(event)
    until(lambda: all(part in screen.getvalue() for part in ("00:32:05", "+1:02:05", "ictal", "0.50", "set aside: O1")))
    sink.close(0.0)
    assert screen.getvalue().split("\r")[-2].isspace()


@pytest.mark.parametrize(("cue", "shown"), [(None, "still"), (0.5, "left")])
def test_the_status_line_tells_when_a_free_cursor_stops_and_when_nothing_is_recorded(cue, shown):
    sink = TerminalSink("amp", json=True, live=False)
    sink.event(CursorEvent(1.0, "left", 0.9, cue))
    sink.event(StatusEvent(1.0, "recording", "stopped: full"))
    sink.readings(Readings(np.array([2.0]), np.array([0.1]), np.zeros((1, 2))))
    line = sink._status.render(100, False)
    assert (line.split()[1], "NOT RECORDING" in line) == (shown, True)
