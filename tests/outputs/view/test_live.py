import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from rtdetect.base.errors import InputError
from rtdetect.base.signal import Chunk
from rtdetect.outputs.view import live
from tests.outputs.view.signals import RATE, noise
from tests.outputs.view.test_access import get

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and priorities")


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_closed(url):
    with socket.socket() as probe:
        return probe.connect_ex((urlsplit(url).hostname, urlsplit(url).port)) != 0


def test_without_aiohttp_the_extra_is_named(serve, monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(InputError, match=r"`view` extra.*pip install aiohttp"):
        serve()


def test_a_busy_port_is_explained(serve):
    with socket.create_server(("127.0.0.1", 0)) as busy, pytest.raises(InputError, match=r"cannot serve.*free port"):
        serve(at=f"127.0.0.1:{busy.getsockname()[1]}")


@posix
def test_a_frozen_server_costs_bounded_memory_and_never_blocks(serve, monkeypatch):
    monkeypatch.setattr(live, "_CLOSING_S", 0.2)
    sink, samples = serve(), noise(10)
    sink._server.send_signal(signal.SIGSTOP)
    for i in range(400):  # 150 MB
        sink.samples(Chunk(i * len(samples), samples))
    assert sum(chunk.samples.nbytes for chunk in sink._chunks) <= live.QUEUE_BYTES
    assert sink._skipped > 0
    assert sink._gaps == 0
    sink.close(0.0)
    assert is_closed(sink.url)


@posix
def test_the_server_gives_way_and_detection_outlives_it(serve, capfd):
    sink = serve()
    assert get(sink.url, "/").status == 200
    assert os.getpriority(os.PRIO_PROCESS, sink._server.pid) >= min(os.getpriority(os.PRIO_PROCESS, 0) + 3, 19)
    sink._server.kill()
    wait_until(lambda: "the live view has stopped" in capfd.readouterr().err)
    sink.samples(Chunk(0, noise(1)))
    sink.samples(Chunk(RATE, noise(1)))


def test_the_server_dies_with_a_killed_parent():
    program = (
        "from rtdetect.outputs.view.live import ViewSink; from tests.outputs.view.signals import header_of; "
        "print(ViewSink(header_of(), None, None).url, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], cwd=Path(__file__).parents[3], text=True, **pipes) as parent:
        url = parent.stdout.readline().strip()
        assert get(url, "/").status == 200
        parent.kill()
    wait_until(lambda: is_closed(url))
