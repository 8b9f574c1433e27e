"""Sending a signal over LSL as an amplifier would."""

import heapq
import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Chunk, Header, Item
from rtdetect.sources.lsl.library import buffer_seconds, load
from rtdetect.sources.markers import COMPANION_ID, SIMULATOR_ID

from .faults import Fault, spoil, unlabelled

_PUSHES_A_SECOND = 32
_MARKER_GRACE_S = 1.0
_LINGER_S = 0.7
_SLOWEST_TRANSPORT = 2e6  # values a second


def send(
    header: Header,
    items: Iterable[Item],
    *,
    stream: str,
    speed: float = 1.0,
    wait: bool = False,
    local: bool = False,
    markers: bool = True,
    faults: Sequence[Fault] = (),
    seed: int = 0,
    ready: Callable[[], None] = lambda: None,
) -> None:
    """Stream `items` until they end: chunks as EEG, and annotations as the marker stream `STREAM-markers`.

    Each sample is sent when it is due, counted from the start, so delays never add up. Stamps are in signal
    time, whatever the speed. `items` is read only as far as is due, so it may depend on what a listener did.
    With `wait`, the first sample is sent when someone listens. `ready` is called once the arguments have passed.
    """
    if not speed > 0:
        raise InputError(f"--speed must be above 0, not {speed:g}")
    if not stream.strip() or not stream.isprintable():
        raise InputError(f"--stream needs a name of printable characters, not {stream!r}")
    items = spoil(header, items, faults)
    sender = _Sender(_Outlets(unlabelled(header, faults), stream, local, markers), speed, wait, faults, seed)
    try:
        ready()
        sender.start()
        for item in items:
            if isinstance(item, Chunk):
                sender.chunk(item)
            elif isinstance(item, Annotation):
                sender.annotation(item)
        sender.finish()
    finally:
        sender.outlets.close()


class _Outlets:
    """The EEG outlet and its marker outlet. Their source ids stay the same from run to run."""

    def __init__(self, header: Header, name: str, local: bool, markers: bool) -> None:
        self.pylsl = load(local)
        self.header = header
        self.eeg: Any = None
        self.markers: Any = None
        self._name = name
        self._with_markers = markers
        self._drained = 0.0

    def open(self, wait: bool) -> None:
        pylsl, header, name = self.pylsl, self.header, self._name
        if self._with_markers:
            info = pylsl.StreamInfo(f"{name}-markers", "Markers", 1, 0.0, "string", COMPANION_ID + name)
            self.markers = pylsl.StreamOutlet(info)
        info = pylsl.StreamInfo(name, "EEG", len(header.labels), header.rate, "double64", SIMULATOR_ID + name)
        channels = info.desc().append_child("channels")
        for label, unit in zip(header.labels, header.units, strict=True):
            channel = channels.append_child("channel").append_child_value("label", label)
            channel.append_child_value("unit", "microvolts" if unit in ("uV", "µV") else unit)
            channel.append_child_value("type", "EEG")
        self.eeg = pylsl.StreamOutlet(info, max_buffered=buffer_seconds(header.rate, len(header.labels)))
        while wait and not self.eeg.wait_for_consumers(0.2):
            pass
        if wait and self.markers:
            self.markers.wait_for_consumers(_MARKER_GRACE_S)

    def push(self, samples: np.ndarray, stamp: float | np.ndarray) -> None:
        self.eeg.push_chunk(samples, stamp if isinstance(stamp, float) else stamp.tolist())
        self._drained = max(self._drained, time.monotonic()) + samples.size / _SLOWEST_TRANSPORT

    def drain(self) -> None:
        """liblsl drops what it has not yet sent when an outlet goes, and cannot be asked how much that is."""
        deadline = max(self._drained, time.monotonic()) + _LINGER_S
        while time.monotonic() < deadline and any(o and o.have_consumers() for o in (self.eeg, self.markers)):
            time.sleep(0.05)

    def close(self) -> None:
        self.eeg = self.markers = None


class _Sender:
    def __init__(self, outlets: _Outlets, speed: float, wait: bool, faults: Sequence[Fault], seed: int) -> None:
        self.outlets = outlets
        self._clock = outlets.pylsl.local_clock
        self._speed = speed
        self._wait = wait
        self._rng = np.random.default_rng(seed)
        self._nominal = outlets.header.rate
        self._rate = self._nominal * math.prod(float(f.value) for f in faults if f.kind == "rate")
        self._jitter = sum(float(fault.value) for fault in faults if fault.kind == "jitter")
        self._outages = [fault for fault in faults if fault.kind in ("stall", "restart")]
        unix = time.time() - self._clock()
        self._steps = [(f.at, unix if f.value == "unix" else float(f.value)) for f in faults if f.kind == "clock"]
        self._piece = max(round(self._rate * min(speed, 256) / _PUSHES_A_SECOND), 1)
        self._waiting: list[Annotation] = []
        self._origin = self._paced_from = 0.0

    def start(self) -> None:
        self.outlets.open(self._wait)
        self._origin = self._paced_from = self._clock()

    def annotation(self, annotation: Annotation) -> None:
        heapq.heappush(self._waiting, annotation)

    def chunk(self, chunk: Chunk) -> None:
        start, end = chunk.start, chunk.start + len(chunk.samples)
        while start < end:
            stop = min((start // self._piece + 1) * self._piece, end)
            if self._outages:
                stop = self._sit_out(start, stop)
            if not any(f.kind == "restart" and f.active(start / self._nominal) for f in self._outages):
                self._push(chunk.samples[start - chunk.start : stop - chunk.start], stop - 1)
            start = stop

    def finish(self) -> None:
        if self.outlets.eeg:
            self._send_markers(math.inf)
            self.outlets.drain()

    def _sit_out(self, start: int, stop: int) -> int:
        """Go through a stall or a restart at `start`. Return where the piece must end to meet the next one."""
        times = np.arange(start, stop) / self._nominal
        for fault in self._outages:
            active = fault.active(times)
            stop = min(stop, start + int((active != active[0]).argmax() or len(active)))
            if active[0] and fault.kind == "stall":  # the samples are kept, and come in one burst
                left = fault.length - (times[0] - fault.at) % fault.every
                self._sleep_until(start + left * self._nominal)
            elif active[0] and self.outlets.eeg:
                self.outlets.drain()
                self.outlets.close()
        if not any(fault.kind == "restart" and fault.active(times[0]) for fault in self._outages):
            if not self.outlets.eeg:
                self._sleep_until(start)
                self.outlets.open(self._wait)
                self._paced_from = self._clock() - start / self._rate / self._speed
                self._origin = self._clock() - start / self._rate
        else:
            self._waiting = [a for a in self._waiting if a.onset * self._nominal >= stop]
            heapq.heapify(self._waiting)
        return stop

    def _push(self, samples: np.ndarray, last: int) -> None:
        late = min(self._rng.exponential(self._jitter), 5 * self._jitter) if self._jitter else 0.0
        self._sleep_until(last + late * self._rate)
        self._send_markers((last + 1) / self._nominal)
        step = sum(seconds for at, seconds in self._steps if last >= at * self._nominal)
        stamp: float | np.ndarray = self._origin + last / self._rate + late + step
        if self._rate != self._nominal:  # liblsl would space the other stamps by the nominal rate
            stamp = stamp - np.arange(len(samples))[::-1] / self._rate
        self.outlets.push(samples, stamp)

    def _send_markers(self, before: float) -> None:
        while self._waiting and self._waiting[0].onset < before:
            onset, _, text = heapq.heappop(self._waiting)
            if self.outlets.markers:
                stamp = self._origin + onset * self._nominal / self._rate
                self.outlets.markers.push_sample([text.encode(errors="replace")], stamp)

    def _sleep_until(self, index: float) -> None:
        while (left := self._paced_from + index / self._rate / self._speed - self._clock()) > 0:
            time.sleep(min(left, 1.0))
