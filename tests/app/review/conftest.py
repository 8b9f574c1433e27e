import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from rtdetect.simulator.generate import generate
from rtdetect.simulator.saving import save
from tests.outputs.report.test_recording import looped
from tests.outputs.view.conftest import browser, page  # noqa: F401 (fixtures)


@pytest.fixture(scope="session")
def two_seizures(tmp_path_factory):
    """The bytes of an EDF of 360 s with no labels, which began at 23:59 and holds two generated seizures."""
    recording = looped(np.vstack([generate("seizure", 180, seed).read() for seed in (86, 3)]), 360)
    path = tmp_path_factory.mktemp("review") / "night.edf"
    save(replace(recording, header=replace(recording.header, start=datetime(2026, 3, 9, 23, 59))), path)
    return path.read_bytes()


@pytest.fixture
def night(tmp_path, two_seizures):
    path = tmp_path / "ann" / "night.edf"
    path.parent.mkdir()
    path.write_bytes(two_seizures)
    return path


@pytest.fixture
def review(tmp_path_factory, monkeypatch):
    """Start `rtdetect review ...`. The process has the address that it printed as `url`."""
    monkeypatch.setenv("RTDETECT_CACHE", str(tmp_path_factory.mktemp("cache")))
    with ExitStack() as closing:

        def start(*arguments):
            command = [sys.executable, "-m", "rtdetect", "review", *map(str, arguments)]
            process = closing.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            closing.callback(process.terminate)
            process.url = process.stdout.readline().strip()
            assert process.url.startswith("http://127.0.0.1:")
            return process

        yield start


@pytest.fixture(scope="session")
def second_seizure():
    """Its true onset and end in `night`."""
    (mark,) = (mark for mark in generate("seizure", 180, 3).annotations if mark.text == "seizure")
    return 180 + mark.onset, 180 + mark.onset + mark.duration
