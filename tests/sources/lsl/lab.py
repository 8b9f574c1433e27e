"""Real LSL on loopback: plain pylsl senders and clients, and the two programs as processes."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from secrets import token_hex

import numpy as np
import pylsl
import pytest

from rtdetect import Detector, load_model
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.base.events import StatusEvent
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.sources.lsl import connection, discovery
from tests.records import as_record

PATIENCE_S = int(os.environ.get("RTDETECT_TEST_PATIENCE", "120"))
"""The longest wait for something that must happen. An emulator needs longer."""


def unique():
    return f"test-{token_hex(5)}"


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result


def content(path):
    """The bytes of a file that is being written. Windows refuses to open one while it is being replaced."""
    try:
        return path.read_bytes()
    except (FileNotFoundError, PermissionError):
        return b""


def outlet(name, labels=TEN_TWENTY, *, unit="microvolts", rate=256, kind="EEG", format="double64", source_id=None):
    """A sender as pylsl's own examples make one."""
    info = pylsl.StreamInfo(name, kind, len(labels), rate, format, name if source_id is None else source_id)
    if any(labels):
        info.set_channel_labels(list(labels))
        if unit:
            info.set_channel_units(unit)
    return pylsl.StreamOutlet(info)


@pytest.fixture
def room(monkeypatch):
    """A prefix for the names of streams. Searches in this process see no others, whoever else is on loopback."""
    prefix, look = unique(), discovery.look
    for module in (discovery, connection):
        monkeypatch.setattr(module, "look", lambda *how: [s for s in look(*how) if s.name.startswith(prefix)])
    return prefix


class Sender:
    """`plain_sender.py` in a process of its own."""

    def __init__(self, process):
        self.process = process

    def begin(self, code):
        print(json.dumps(code), file=self.process.stdin, flush=True)

    def do(self, code):
        self.begin(code)
        return json.loads(self.process.stdout.readline())

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def senders():
    """Starts a `Sender` on some code, and kills it after the test."""
    with ExitStack() as stack:

        def start(code=""):
            command = [sys.executable, str(Path(__file__).with_name("plain_sender.py"))]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            sender = Sender(stack.enter_context(subprocess.Popen(command, **pipes)))
            stack.callback(sender.kill)
            sender.do(code)
            return sender

        yield start


def client(name):
    """A subscribed inlet."""
    (info,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)
    inlet = pylsl.StreamInlet(info)
    inlet.open_stream(PATIENCE_S)
    return inlet


def offline(recording):
    """The events of a recording as JSON records, without their source."""
    header = recording.header
    detector = Detector(load_model(), header.rate, header.labels, header.units)
    events = [event for chunk in recording.chunks() for event in detector.push(chunk.samples, chunk.start)]
    return [as_record(event, "") for event in events + detector.finish()]


def timeless(records):
    return [record | {"clock": None} for record in records]


def states(records):
    return [(r["time"], r["state"], r["onset"]) for r in records if r["type"] == "state"]


def statuses(records):
    return [r["status"] for r in records if r["type"] == "status" and r["status"] != "markers"]


class Listener:
    """Reads a LiveSource on a thread."""

    def __init__(self, source):
        self.source, self.items = source, []
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def _read(self):
        for item in self.source.items():
            self.items.append(item)

    def join(self, stop=False):
        if stop:
            self.source.stop()
        self._thread.join(PATIENCE_S)
        assert not self._thread.is_alive()
        return self

    def of(self, kind):
        return [item for item in list(self.items) if isinstance(item, kind)]

    @property
    def statuses(self):
        return [event.status for event in self.of(StatusEvent) if event.status != "markers"]

    def said(self, status):
        return " ".join(event.detail for event in self.of(StatusEvent) if event.status == status)

    @property
    def marks(self):
        return [(mark.onset, mark.text) for mark in self.of(Annotation)]

    @property
    def count(self):
        return sum(len(chunk.samples) for chunk in self.of(Chunk))

    @property
    def samples(self):
        return np.vstack([chunk.samples for chunk in self.of(Chunk)])

    @property
    def indices(self):
        return np.concatenate([chunk.start + np.arange(len(chunk.samples)) for chunk in self.of(Chunk)])


class Program:
    """`python -m MODULE ARGUMENTS`, with its output in files. It is killed when the block ends."""

    def __init__(self, folder, module, *arguments, **how):
        self._out, self._err = (folder / f"{token_hex(4)}.{suffix}" for suffix in ("out", "err"))
        with self._out.open("wb") as out, self._err.open("wb") as err:
            command = [sys.executable, "-m", module, *map(str, arguments)]
            self.process = subprocess.Popen(command, **{"stdout": out, "stderr": err, **how})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def wait(self):
        code = self.process.wait(PATIENCE_S)
        assert "Traceback" not in self.stderr, self.stderr
        return code

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    @property
    def records(self):
        return [json.loads(line) for line in self.stdout.split("\n")[:-1]]


def monitor(folder, name, *arguments, **how):
    return Program(folder, "rtdetect", "monitor", "--stream", name, "--json", "--timeout", 100, *arguments, **how)


def simulator(folder, name, *arguments):
    return Program(folder, "rtdetect.simulator", *arguments, "--stream", name, "--wait")
