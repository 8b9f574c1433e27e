"""From a hop's last sample being pushed to its event arriving in another process, over LSL on this machine.

Samples go out at their real pace, eight at a time, so every contender wakes with cold caches as it would in a
lab. A state changes too seldom to time, so each contender reports every hop.
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from secrets import token_hex
from typing import Any

import numpy as np
import psutil

from rtdetect import Detector, StateEvent, load_model
from rtdetect.engine import run_loop
from rtdetect.engine.pipeline import Readings
from rtdetect.outputs.lsl import MarkerSink
from rtdetect.sources.lsl.library import load
from rtdetect.sources.lsl.source import LiveSource

from .common import HOP, RATE, Row, brief, share, signal

_CHUNK = 8
_WARM_HOPS = 24
_BLOCK_HOPS = 120
_BLOCKS = 4
_WAIT_S = 120.0


class _EveryHop(MarkerSink):
    def event(self, event: object) -> None:
        pass

    def readings(self, readings: Readings) -> None:
        when = float(readings.times[-1])
        super().event(StateEvent(when, "interictal", when, float(readings.confidence[-1])))


def _serve_rtdetect(name: str, view: bool) -> None:
    markers, source = _EveryHop(name, local=True), LiveSource(name, local=True, markers=())
    markers.header = header = source.header
    model, sinks = load_model(), list[run_loop.Sink]([markers])
    detector = Detector(model, header.rate, header.labels, header.units)
    if view:
        from rtdetect.outputs.view.live import ViewSink

        sinks.append(shown := ViewSink(header, model, detector.threshold))
        print(shown.url, flush=True)
    run_loop.run(source, detector, sinks)


def _serve_relay(name: str) -> None:
    pylsl = load(True)
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(f"rtdetect-{name}", "Markers", 1, 0, "string", f"out-{name}"))
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=_WAIT_S)[0])
    count = 0
    while True:
        got = len(inlet.pull_chunk(1.0, HOP, min_samples=1, as_numpy=True)[1])
        count += got
        if got and count % HOP < got:
            outlet.push_sample(["hop"])


def _serve_mne_lsl(name: str) -> None:
    from mne_lsl.lsl import StreamInfo, StreamOutlet
    from mne_lsl.stream import StreamLSL

    from .peer import PeerPipeline

    samples, labels = signal(10)
    peer = PeerPipeline(load_model(), labels)
    for hop in np.split(samples, len(samples) // HOP):  # compiles PyBispectra's kernels
        peer.push(hop)
    outlet = StreamOutlet(StreamInfo(f"rtdetect-{name}", "Markers", 1, 0.0, "string", f"out-{name}"))
    stream = StreamLSL(4, name=name).connect(acquisition_delay=0.001, timeout=_WAIT_S)
    while True:
        if stream.n_new_samples >= HOP:
            peer.push(stream.get_data(HOP / RATE)[0].T)
            outlet.push_sample(["hop"])
        else:
            time.sleep(0.0005)


class _Contender:
    def __init__(self, kind: str, stack: ExitStack, labels: tuple[str, ...]) -> None:
        pylsl, name = load(True), f"bench-{token_hex(4)}"
        info = pylsl.StreamInfo(name, "EEG", len(labels), RATE, "float32", name)
        info.set_channel_labels(list(labels))
        info.set_channel_units("microvolts")
        info.set_channel_types("eeg")
        self.outlet = pylsl.StreamOutlet(info)
        command = [sys.executable, "-m", "benchmarks.speed.latency", kind, name]
        self.process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(self.process.kill)
        self.inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"rtdetect-{name}", timeout=_WAIT_S)[0])
        self.inlet.open_stream(_WAIT_S)
        if not self.outlet.wait_for_consumers(_WAIT_S):
            raise RuntimeError(f"{kind} did not subscribe")


@contextmanager
def _browser(contender: _Contender) -> Iterator[Any]:
    from tests.outputs.view.browser import attached

    assert contender.process.stdout
    with attached(contender.process.stdout.readline().strip()) as page:
        yield page


def _time_block(kinds: list[str]) -> list[list[float]]:
    """The contenders get the same samples, out of step with each other so that none waits for another's core."""
    samples, labels = signal((_WARM_HOPS + _BLOCK_HOPS) * HOP / RATE)
    chunks = np.split(samples.astype(np.float32), len(samples) // _CHUNK)
    results: list[list[float]] = [[] for _ in kinds]
    with ExitStack() as stack:
        contenders = [_Contender(kind, stack, labels) for kind in kinds]
        if "view" in kinds:
            stack.enter_context(_browser(contenders[kinds.index("view")]))
        start, clock = time.perf_counter(), load(True).local_clock()
        for i, chunk in enumerate(chunks, 1):
            for k, (contender, own) in enumerate(zip(contenders, results, strict=True)):
                time.sleep(max(start + (i + k / len(kinds)) * _CHUNK / RATE - time.perf_counter(), 0))
                pushed = time.perf_counter()
                contender.outlet.push_chunk(chunk, clock + i * _CHUNK / RATE)
                if i * _CHUNK % HOP == 0:
                    if contender.inlet.pull_sample(_WAIT_S)[0] is None:
                        raise RuntimeError(f"{kinds[k]} did not answer")
                    own.append(time.perf_counter() - pushed)
    return [own[_WARM_HOPS:] for own in results]


def latency(folder: Path) -> Iterator[Row]:
    from tests.outputs.view.browser import why_no_browser

    relay, ours, viewed = [], [], []
    for _ in range(_BLOCKS):
        block = _time_block(["relay", "rtdetect"])
        relay += block[0]
        ours += block[1]
        if not why_no_browser():
            viewed += _time_block(["relay", "view"])[1]
    (peer,) = _time_block(["mne-lsl"])
    for name, percent in (("median", 50), ("99th percentile", 99)):
        own, floor = (np.percentile(np.reshape(times, (_BLOCKS, -1)), percent, axis=1) for times in (ours, relay))
        yield Row(f"last sample to event, {name}", brief(own), f"pylsl relay: {brief(floor)}", share(own, floor))
    own, theirs = np.median(ours), np.median(peer)
    yield Row(
        "the median", brief(own), f"mne-lsl and the peer pipeline: {brief(theirs)}", f"{theirs / own:.0f}x faster"
    )
    if viewed:
        seen = np.median(viewed)
        yield Row(
            "the median with a browser attached", brief(seen), f"without: {brief(own)}", f"{seen / own:.2f}x its time"
        )
    else:
        yield Row("the median with a browser attached", f"skipped: {why_no_browser()}")


def idle(folder: Path) -> Iterator[Row]:
    with ExitStack() as stack:
        contender = _Contender("rtdetect", stack, signal(1)[1])
        time.sleep(2)
        share = psutil.Process(contender.process.pid).cpu_percent(10)
    yield Row("a monitor whose stream is silent", f"{share:.1f} % of a core")


if __name__ == "__main__":
    _kind, _name = sys.argv[1:]
    if _kind in ("rtdetect", "view"):
        _serve_rtdetect(_name, _kind == "view")
    else:
        {"relay": _serve_relay, "mne-lsl": _serve_mne_lsl}[_kind](_name)
