"""An LSL stream as a source: found, watched, and found again when it goes."""

import math
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from rtdetect.base.errors import InputError
from rtdetect.base.events import StatusEvent
from rtdetect.base.signal import Annotation, Chunk, Header, Item
from rtdetect.sources.columns import Overrides
from rtdetect.sources.lsl.clocks import Clocks, signal_stamp
from rtdetect.sources.lsl.discovery import HINTS, Stream, Succession, find_eeg, look
from rtdetect.sources.lsl.inlet import (
    ANSWER_S,
    Puller,
    clock_offset,
    has_gone,
    label_warnings,
    open_inlet,
    read_header,
    signal_rate,
)
from rtdetect.sources.lsl.library import load, return_free_memory
from rtdetect.sources.lsl.network_watch import MarkerInlet, NetworkWatch
from rtdetect.sources.lsl.timeline import Timeline

SILENCE_S = 1.5
"""A stream that sends nothing for this long is lost."""

_FIRST_SILENCE_S = 5.0
_POLL_S = 0.1
_PROBE_AFTER_S = 0.6
_PROBE_EVERY_S = 0.5
_DRAIN_S = 2.0
_BEHIND_S = 5.0
_TIDY_S = 300.0


class LiveSource:
    """An EEG stream, with the markers in sight as annotations on its time base.

    Making one finds the stream and reads its header. Only `items` subscribes to the samples, so build the
    detector in between, and a sender that waits for a listener starts when all is ready.

    Parameters
    ----------
    stream
        A name or a source id. By default, the only stream of type EEG.
    rate, unit, channels
        Replace what the stream says. The label `-` skips a channel.
    duration
        End after this many seconds of signal. Time for which the stream is lost counts.
    timeout
        Seconds to wait for the stream to appear.
    markers
        Names of the marker streams to read; by default all.
    """

    def __init__(
        self,
        stream: str | None = None,
        *,
        local: bool = False,
        rate: float | None = None,
        unit: str | None = None,
        channels: Sequence[str] | None = None,
        duration: float | None = None,
        timeout: float = 20.0,
        markers: Sequence[str] | None = None,
    ) -> None:
        if duration is not None and not duration > 0:
            raise InputError(f"--duration must be above 0 seconds, not {duration:g}")
        if not timeout >= 0:
            raise InputError(f"--timeout must be 0 seconds or more, not {timeout:g}")
        self._told = Overrides.checked(rate, unit, channels)
        self._pylsl = load(local)
        self._stream, self._visible = find_eeg(self._pylsl, stream, timeout)
        self._looked = time.monotonic()
        try:
            self._inlet, self._described, self._columns = self._open(self._stream)
        except RuntimeError:
            raise InputError(f"{self._stream} is in sight, but does not answer.\n{HINTS}") from None
        self._header = replace(self._described, start=datetime.now())
        self._end = math.inf if duration is None else np.rint(duration * self._header.rate)
        self._timeline = Timeline(self._header.rate)
        self._puller = Puller(self._pylsl, self._stream.channels)
        self._scout = NetworkWatch(self._pylsl, self._stream.name, markers)
        self._succession = Succession()
        self._reports: deque[tuple[str, str]] = deque()
        self._unplaced: deque[tuple[MarkerInlet, float, str, float]] = deque(maxlen=100_000)
        self._position = 0
        self._lost = self._stopped = False
        self._heard = self._probed = self._caught_up = 0.0

    @property
    def header(self) -> Header:
        return self._header

    @property
    def latency(self) -> float:
        """Seconds since the latest samples came in."""
        return self._pylsl.local_clock() - self._heard

    def stop(self) -> None:
        """End `items` once what has arrived is handed on. Safe from any thread, and from a signal handler."""
        self._stopped = True

    def report(self, status: str, detail: str) -> None:
        """Put a status event among the items. Safe from any thread."""
        self._reports.append((status, detail))

    def items(self) -> Iterator[Item]:
        """Subscribe, and yield until `duration` or `stop`, across any number of losses. Call it once."""
        try:
            self._scout.start(self._visible if time.monotonic() - self._looked < 5 else look(self._pylsl))
            try:
                self._inlet.open_stream(ANSWER_S)
            except RuntimeError:  # it has gone since it was found, and the watchdog takes over
                self._inlet = None
            else:
                yield self._status("connected", str(self._stream))
            yield from (self._status("montage", warning) for warning in label_warnings(self._header))
            self._heard = self._caught_up = self._pylsl.local_clock()
            yield from self._read()
            yield from self._finish()
        finally:
            self._inlet = None
            self._scout.stop()

    def _read(self) -> Iterator[Item]:
        clock = self._pylsl.local_clock
        empty = tidied = 0
        while not self._stopped and self._position < self._end:
            empty = 0 if (yield from self._pull(_POLL_S)) else empty + 1
            if empty > 1:  # the first may only mean that this process was suspended
                yield from self._hand_on(self._timeline.release(clock()))
                self._probe()
                silence = clock() - self._heard
                if silence > (SILENCE_S if self._position else _FIRST_SILENCE_S):
                    yield from self._lose()
                    if self._position + silence * self._header.rate >= self._end:
                        return
                    self._reconnect()
            self._succession.observe(self._stream, self._scout.visible)
            yield from self._news()
            if self._position - tidied > _TIDY_S * self._header.rate:
                tidied = self._position
                return_free_memory()

    def _finish(self) -> Iterator[Item]:
        deadline = time.monotonic() + _DRAIN_S
        while self._position < self._end and time.monotonic() < deadline and self._waiting():
            yield from self._pull(0.0)
        yield from self._hand_on(self._timeline.release())
        yield from self._news()
        yield from self._hand_on(self._timeline.markers.due(everything=True))

    def _pull(self, timeout: float) -> Generator[Item, None, bool]:
        """Wait for samples and hand them on. Return whether there were any."""
        if self._inlet is None:
            time.sleep(timeout)
            return False
        try:
            pulled = self._puller.pull(self._inlet, timeout)
            if self._inlet.was_clock_reset():
                raise RuntimeError("liblsl has moved to another sender, whose channels are unchecked")
        except RuntimeError:
            self._inlet = None
            return False
        if pulled is None:
            self._caught_up = self._pylsl.local_clock()
            return False
        samples, stamps = pulled
        self._heard = self._pylsl.local_clock()
        if len(self._columns) < self._stream.channels:
            samples = samples[:, self._columns]
        if len(stamps) > self._header.rate:  # a backlog or a fast replay, which markers should not trail by much
            yield from self._news()
        yield from self._hand_on(self._timeline.push(samples, stamps, self._heard))
        self._check_backlog(len(stamps) == self._puller.most)
        return True

    def _hand_on(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield the timeline's items as far as `duration`."""
        for item in items:
            if isinstance(item, Chunk):
                if item.start + len(item.samples) > self._end:
                    item = Chunk(item.start, item.samples[: max(int(self._end) - item.start, 0)])
                if self._lost and len(item.samples):
                    self._lost = self._scout.urgent = False
                    yield Chunk(item.start, item.samples[:1])  # first, so that the events' times stay in order
                    self._position = item.start + 1
                    yield self._status("connected", str(self._stream))
                    item = Chunk(item.start + 1, item.samples[1:])
                self._position = item.start + len(item.samples)
                if len(item.samples):
                    yield item
            elif (item.onset if isinstance(item, Annotation) else item.time) * self._header.rate < self._end:
                yield item

    def _news(self) -> Iterator[Item]:
        """Markers, and what others have reported."""
        for marker in self._scout.markers:
            if marker.inlet.samples_available():
                now = self._pylsl.local_clock()
                self._unplaced.extend((marker, stamp, text, now) for stamp, text in marker.pull())
        if self._unplaced and self._position and not self._lost:
            self._place()
            yield from self._hand_on(self._timeline.markers.due())
        while self._reports:
            yield self._status(*self._reports.popleft())

    def _place(self) -> None:
        """Move markers to the clock of the signal's stamps. Those from another machine wait for its offset."""
        ours = clock_offset(self._inlet) if self._inlet else None
        while self._unplaced:
            marker, stamp, text, arrived = self._unplaced[0]
            theirs = clock_offset(marker.inlet)
            same_host = marker.stream.host == self._stream.host
            if (ours is None or theirs is None) and not same_host and self._heard - arrived < ANSWER_S:
                return
            clocks = Clocks(ours, theirs, same_host, time.time() - self._pylsl.local_clock())
            self._timeline.markers.add(signal_stamp(stamp, arrived, clocks, self._timeline), text)
            self._unplaced.popleft()

    def _check_backlog(self, more: bool) -> None:
        if not more:
            self._caught_up = self._heard
        elif self._heard - self._caught_up > _BEHIND_S:
            self._caught_up = math.inf
            behind = self._waiting() / self._header.rate
            self.report("slow", f"detection is {behind:.1f} s of signal behind the stream; this machine is too busy")

    def _lose(self) -> Iterator[Item]:
        if not self._lost:
            yield from self._hand_on(self._timeline.interrupt())
            self._lost = self._scout.urgent = True
            yield self._status("lost", "no samples are arriving; waiting for the stream to come back")

    def _waiting(self) -> int:
        return int(self._inlet.samples_available()) if self._inlet else 0

    def _probe(self) -> None:
        """Let go of a dead sender before liblsl, after 1.5 s, moves silently to its successor."""
        now = self._pylsl.local_clock()
        if self._inlet and now - self._heard > _PROBE_AFTER_S and now - self._probed > _PROBE_EVERY_S:
            self._probed = now
            if has_gone(self._pylsl, self._stream) and not self._waiting():
                self._inlet = None

    def _reconnect(self) -> None:
        """Move to the sender's next run, or back to this one if the connection to it is broken."""
        ours = self._stream
        stream = self._succession.candidate(ours, connected=self._inlet is not None)
        if stream is None or has_gone(self._pylsl, stream):
            return
        try:
            inlet, header, columns = self._open(stream)
            if header != self._described or columns != self._columns:
                raise InputError(f"{stream} has another rate, other channels or other units")
            inlet.open_stream(ANSWER_S)
        except InputError as error:
            self._succession.rule_out(stream)
            self.report("changed", f"the stream is back, but is not read: {error}. Set it as before, or start again")
        except RuntimeError:
            pass  # the next search tries again
        else:
            if stream.uid != ours.uid:
                self._succession.rule_out(ours)
                self._timeline.interrupt(new_sender=True)
            self._stream, self._inlet = stream, inlet

    def _open(self, stream: Stream) -> tuple[Any, Header, list[int]]:
        rate = signal_rate(stream, self._told.rate)
        inlet = open_inlet(self._pylsl, stream, rate)
        described = read_header(inlet, stream, rate, self._told)
        clock_offset(inlet)  # starts the measurement
        return inlet, *described

    def _status(self, status: str, detail: str) -> StatusEvent:
        return StatusEvent(min(self._position, self._end) / self._header.rate, status, detail)
