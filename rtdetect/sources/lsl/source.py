"""An LSL stream as a source: its samples counted, its markers placed among them, and its silences reported."""

import math
import time
import weakref
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from os import PathLike
from typing import Self

import numpy as np

from rtdetect.base.arguments import checked_arguments
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import StatusEvent
from rtdetect.base.signal import Annotation, Chunk, Header, Item, set_start
from rtdetect.sources.columns import Overrides
from rtdetect.sources.lsl.clocks import Clocks, signal_stamp
from rtdetect.sources.lsl.connection import Connection
from rtdetect.sources.lsl.description import label_warnings
from rtdetect.sources.lsl.library import load, return_free_memory
from rtdetect.sources.lsl.marker_streams import Arrival
from rtdetect.sources.lsl.timeline import Timeline
from rtdetect.sources.markers import SIMULATOR_ID
from rtdetect.sources.triggers import TriggerReader

SILENCE_S = 1.5
"""A stream that sends nothing for this long is lost."""

_FIRST_SILENCE_S = 5.0
_DRAIN_S = 0.5
_TRAILING_S = 0.3  # markers come by a connection of their own, and may trail the last samples
_BEHIND_S = 5.0
_TIDY_S = 300.0
_OLDEST_STAMP_S = 10.0
_MOST_KEPT = 10_000


def check_seconds(duration: float | None, timeout: float) -> None:
    if duration is not None and not duration > 0:
        raise InputError(f"--duration must be above 0 seconds, not {duration:g}")
    if not timeout >= 0:
        raise InputError(f"--timeout must be 0 seconds or more, not {timeout:g}")


class LiveSource:
    """A live EEG stream with its markers, as `open_stream` returns it. Leaving a `with` block closes it.

    It subscribes to the samples only when the first are asked for. So build the detector before that, and a
    sender that waits for a listener starts when all is ready.

    Parameters
    ----------
    stream, local, rate, unit, channels, duration, timeout, markers
        As for `open_stream`.
    """

    def __init__(
        self,
        stream: str | None = None,
        *,
        local: bool = False,
        rate: float | None = None,
        unit: str | None = None,
        channels: Sequence[str] | str | PathLike[str] | None = None,
        duration: float | None = None,
        timeout: float = 20.0,
        markers: Sequence[str] | None = None,
    ) -> None:
        check_seconds(duration, timeout)
        told = Overrides.checked(rate, unit, channels)
        pylsl = load(local)
        self._clock = pylsl.local_clock
        self._reports = reports = deque[tuple[str, str]](maxlen=_MOST_KEPT)
        self._connection = Connection(pylsl, stream, told, timeout, markers, lambda *news: reports.append(news))
        weakref.finalize(self, self._connection.stop)
        self._inlet, self._layout = self._connection.inlet, self._connection.layout
        self._header, self._whole = replace(self._layout.header), replace(self._layout.whole)
        self._begin_at(datetime.now())
        self._scales = None if set(self._layout.scales) == {1.0} else np.array(self._layout.scales)
        self._trigger_columns = [column for column, _ in self._layout.triggers]
        self._triggers = TriggerReader([label for _, label in self._layout.triggers], self._header.rate)
        self._end = math.inf if duration is None else np.rint(duration * self._header.rate)
        self._timeline = Timeline(self._header.rate)
        self._unplaced: deque[Arrival] = deque(maxlen=100_000)
        self._markers: deque[Annotation] = deque(maxlen=_MOST_KEPT)
        self._statuses: deque[StatusEvent] = deque(maxlen=_MOST_KEPT)
        self._items: Iterator[Item] | None = None
        self._tap: Callable[[Chunk], None] | None = None
        self._position = 0
        self._begun = False
        self._heard = self._caught_up = 0.0

    @property
    def header(self) -> Header:
        """The stream's name, rate, labels and units. Its `start` is final once the first sample has come."""
        return self._header

    @property
    def markers(self) -> tuple[Annotation, ...]:
        """The markers so far, up to the latest 10,000, with their onsets in seconds since the first sample."""
        return tuple(self._markers)

    @property
    def statuses(self) -> tuple[StatusEvent, ...]:
        """The status events so far, such as `connected` and `lost`, up to the latest 10,000."""
        return tuple(self._statuses)

    def chunks(self) -> Iterator[Chunk]:
        """The samples as they arrive. While the stream is lost, this waits for it to come back.

        Yields
        ------
        Chunk
            `samples` of shape (samples, channels) in the header's units, and `start`, which jumps over a gap.
        """
        return (item for item in self.items() if isinstance(item, Chunk))

    def items(self) -> Iterator[Item]:
        """All that arrives, until `duration` or `stop`. Another call goes on where the last loop left off.

        Yields
        ------
        Chunk, Annotation or StatusEvent
            Samples, a marker, or news of the stream, in the order in which they become known.
        """
        self._items = self._items or self._run()
        return self._items

    def stop(self) -> None:
        """End the loop once what has arrived is handed on. Safe from any thread, and from a signal handler."""
        self._connection.interrupted = True

    def close(self) -> None:
        """Stop, and let go of the stream."""
        self.stop()
        self._connection.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def latency(self) -> float:
        """Seconds since the latest samples came in."""
        return float(self._clock() - self._heard)

    @checked_arguments
    def report(self, status: str, detail: str) -> None:
        """Put a status event among the items. Safe from any thread.

        Parameters
        ----------
        status, detail
            Those of the event.
        """
        self._reports.append((status, detail))

    @checked_arguments
    def tap(self, receiver: Callable[[Chunk], None]) -> Header:
        """Also hand on every column of the stream, those that `channels` left out included, as for a recording.

        Parameters
        ----------
        receiver
            Called with each such chunk, just before the loop gets the same samples.

        Returns
        -------
        Header
            The description of all the columns.
        """
        self._tap = receiver
        return self._whole

    def _run(self) -> Iterator[Item]:
        try:
            if self._connection.subscribe(self._inlet):  # else it has gone since it was found, and is reported lost
                self._begin_at(datetime.now())
                yield self._status("connected", str(self._inlet.stream))
            yield from (self._status("montage", warning) for warning in label_warnings(self._header))
            self._heard = self._caught_up = self._clock()
            yield from self._news()
            yield from self._read()
            yield from self._finish()
        finally:
            self.close()

    def _read(self) -> Iterator[Item]:
        connection, empty, tidied = self._connection, 0, 0
        while not connection.interrupted and self._position < self._end:
            empty = 0 if (yield from self._pull()) else empty + 1
            if empty > 1:  # the first may only mean that this process was suspended
                yield from self._hand_on(self._timeline.release(self._clock()))
                silence = self._clock() - self._heard
                if silence > (SILENCE_S if self._position else _FIRST_SILENCE_S):
                    yield from self._lose()
                    if self._position + silence * self._header.rate >= self._end:
                        return
            yield from self._news()
            if self._position - tidied > _TIDY_S * self._header.rate:
                tidied = self._position
                return_free_memory()

    def _finish(self) -> Iterator[Item]:
        deadline = time.monotonic() + _DRAIN_S
        while self._position < self._end and time.monotonic() < deadline and self._inlet.waiting():
            yield from self._pull()
        yield from self._hand_on(self._timeline.release())
        if self._connection.markers.followed:
            time.sleep(_TRAILING_S)
        yield from self._news()
        yield from self._hand_on(self._timeline.markers.due(everything=True))

    def _pull(self) -> Generator[Item, None, bool]:
        """Wait briefly for samples and hand them on. Return whether there were any."""
        if (inlet := self._connection.inlet) is not self._inlet:
            yield from self._hand_on(self._timeline.interrupt(new_sender=inlet.stream != self._inlet.stream))
            self._inlet = inlet
        if (pulled := inlet.pull()) is None:
            self._caught_up = self._clock()
            return False
        samples, stamps = pulled
        self._heard = self._clock()
        if self._caught_up < math.inf:  # they were not there yet at that time
            self._connection.alive = self._caught_up
        if not self._begun:
            self._begun = True
            self._begin_at(datetime.now() - timedelta(seconds=self._age(stamps)))
        if self._scales is not None:
            with np.errstate(over="ignore"):
                samples *= self._scales
        if len(stamps) > self._header.rate:  # a backlog or a fast replay, which markers should not trail by much
            yield from self._news()
        yield from self._hand_on(self._timeline.push(samples, stamps, self._heard))
        self._check_backlog(len(stamps) == inlet.most)
        return True

    def _age(self, stamps: Floats) -> float:
        """Seconds since the first of the first samples was taken: by its stamp, if that is on a clock that we know."""
        for now in (self._heard - (self._inlet.offset or 0.0), time.time()):
            if 0 <= now - stamps[0] < _OLDEST_STAMP_S + len(stamps) / self._header.rate:
                return float(now - stamps[0])
        return min((len(stamps) - 1) / self._header.rate, 1.0)

    def _begin_at(self, start: datetime) -> None:
        set_start(self._header, start)
        set_start(self._whole, start)

    def _hand_on(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield the timeline's items as far as `duration`."""
        for item in items:
            if isinstance(item, Chunk):
                if item.start + len(item.samples) > self._end:
                    item = Chunk(item.start, item.samples[: max(int(self._end) - item.start, 0)])
                if self._connection.lost and len(item.samples):
                    self._connection.lost = False
                    yield from self._samples(item.start, item.samples[:1])  # first, to keep the events' times in order
                    yield self._status("connected", str(self._inlet.stream))
                    item = Chunk(item.start + 1, item.samples[1:])
                yield from self._samples(*item)
            elif (item.onset if isinstance(item, Annotation) else item.time) * self._header.rate < self._end:
                if isinstance(item, Annotation):
                    self._markers.append(item)
                else:
                    self._statuses.append(item)
                yield item

    def _samples(self, start: int, samples: Floats) -> Iterator[Item]:
        self._position = start + len(samples)
        if not len(samples):
            return
        if self._tap:
            self._tap(Chunk(start, samples))
        if self._trigger_columns:
            yield from self._hand_on(self._triggers.push(start, samples[:, self._trigger_columns]))
        columns = self._layout.columns
        yield Chunk(start, samples if len(columns) == samples.shape[1] else samples[:, columns])

    def _news(self) -> Iterator[Item]:
        """Markers, and what others have reported."""
        self._unplaced.extend(self._connection.markers.take())
        while self._reports:
            yield self._status(*self._reports.popleft())
        if self._unplaced and self._position and not self._connection.lost:
            while self._unplaced:
                self._place(self._unplaced.popleft())
            yield from self._hand_on(self._timeline.markers.due())

    def _place(self, arrival: Arrival) -> None:
        """Move a marker to the clock of the signal's stamps."""
        same_host = arrival.inlet.stream.host == self._inlet.stream.host
        clocks = Clocks(self._inlet.offset, arrival.inlet.offset, same_host, time.time() - self._clock())
        self._timeline.markers.add(signal_stamp(arrival.stamp, arrival.time, clocks, self._timeline), *arrival.marker)

    def _check_backlog(self, more: bool) -> None:
        if not more:
            self._caught_up = self._heard
        elif self._heard - self._caught_up > _BEHIND_S:
            self._caught_up = math.inf
            behind = self._inlet.waiting() / self._header.rate
            self.report("slow", f"detection is {behind:.1f} s of signal behind the stream; this machine is too busy")

    def _lose(self) -> Iterator[Item]:
        if not self._connection.lost:
            yield from self._hand_on(self._timeline.interrupt())
            self._connection.lost = True
            yield self._status("lost", "no samples are arriving; waiting for the stream to come back")

    def _status(self, status: str, detail: str) -> StatusEvent:
        self._statuses.append(StatusEvent(min(self._position, self._end) / self._header.rate, status, detail))
        return self._statuses[-1]


def is_simulated(source: LiveSource) -> bool:
    return source._inlet.stream.source_id.startswith(SIMULATOR_ID)


@checked_arguments
def open_stream(
    name: str | None = None,
    *,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | str | PathLike[str] | None = None,
    markers: Sequence[str] | None = None,
    duration: float | None = None,
    timeout: float = 20.0,
    local: bool = False,
) -> LiveSource:
    """Find an EEG stream on Lab Streaming Layer, and read its description.

    Parameters
    ----------
    name
        The stream's name, source id, host, `NAME@HOST` or uid. By default, the only stream of type EEG.
    rate, unit
        These replace what the stream says.
    channels
        A label for each channel, with `-` for one to skip; or some of the stream's own labels; or a file of labels;
        or the name of a cap, such as `biosemi64`.
    markers
        The names of the marker streams to read. By default, those that belong to this amplifier.
    duration
        End after this many seconds of signal. Time for which the stream is lost counts.
    timeout
        Seconds to wait for the stream to appear.
    local
        Search this machine only. liblsl reads its settings once, so this must be the process's first use of LSL.

    Returns
    -------
    LiveSource
        Has a recording's `header` and `chunks()`, and its `markers` and `statuses`. Use it in a `with` block.

    Raises
    ------
    InputError
        For a bad argument, if no stream or several fit, or if the stream cannot be read as EEG.
    """
    return LiveSource(
        name, local=local, rate=rate, unit=unit, channels=channels, duration=duration, timeout=timeout, markers=markers
    )
