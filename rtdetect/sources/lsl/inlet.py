"""One connection to one run of a sender.

What liblsl's source says of the calls that are used, and where each is made:

- Making an inlet looks up the names of KnownPeers, and dropping one joins its threads. `info`, `open_stream` and the
  first `time_correction` wait for the sender. All of these are made on the searching thread or the inlet's own.
- Every `pull_chunk` first waits without limit for the description, unless that has been fetched. So it is fetched
  before anything is pulled. From then on a pull waits no longer than it is told to.
- `samples_available` and `was_clock_reset` never wait.
- When its sender goes, an inlet throws away what it has queued, unless it is set to recover. One that recovers moves
  in silence to any stream of the same name and source id. It then reports a clock reset half a second before it
  subscribes, but only if it had measured the clock. So an inlet recovers only if it has, and ends at that report.
"""

import ctypes
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.sources.lsl.description import StreamChannel, read_channels
from rtdetect.sources.lsl.discovery import Stream
from rtdetect.sources.lsl.library import buffer_seconds, decoded
from rtdetect.sources.lsl.threads import Background

ANSWER_S = 5.0
"""How long a sender may take to answer. pylsl's errors, the time-out among them, are all RuntimeErrors."""

TURN_S = 0.1
"""The longest that any thread waits before it looks up."""

_CLOCK_S = 3.0  # two of liblsl's attempts at measuring it
_PROBE_S = 3.0  # Windows takes 2 s to report a closed port
_PULL_VALUES = 1 << 15

_T = TypeVar("_T")


class Inlet(Background):
    """Fetches `channels` at once, and subscribes when asked to. It never gives a sample of another run.

    It queues `buffer` seconds. Without `keep_last` it subscribes sooner, but may lose what came just before
    its sender went. `offset` is what to add to the sender's LSL clock to get this machine's, once it is measured.
    `stopped` is set when the connection has ended, for whatever reason.
    """

    def __init__(
        self, pylsl: ModuleType, stream: Stream, buffer: int, in_sight: list[Stream], keep_last: bool = True
    ) -> None:
        super().__init__("lsl-inlet")
        self.stream = stream
        self.channels: list[StreamChannel] | None = None
        self.offset: float | None = None
        self.prepared = self.subscribed = False
        self._pylsl = pylsl
        self._buffer = buffer
        self._wanted = threading.Event()
        self._lock = threading.Lock()
        self._inlet: Any = None
        with suppress(RuntimeError):  # its thread then tries a plain one
            self._inlet = self._recovering(in_sight) if keep_last else None

    def subscribe(self) -> None:
        self._wanted.set()

    def run(self) -> None:
        with suppress(RuntimeError):
            self._prepare()
            self.prepared = True
            while not self._wanted.wait(TURN_S):
                self._check()
            self._ask(self._open, math.inf)
            self.subscribed = True
            while not self.stopped.wait(TURN_S):
                self._tend()
        self.stop()
        with self._lock:  # so that it is this thread that drops the inlet, and after it has let go of the lock
            inlet, self._inlet = self._inlet, None
        del inlet

    def waiting(self) -> int:
        """How many samples are queued."""
        return self._read(lambda inlet: int(inlet.samples_available())) or 0

    def _read(self, call: Callable[[Any], _T]) -> _T | None:
        """The result of a call on liblsl's inlet, unless that has no sender, or may have another by now."""
        if not self.subscribed or self.stopped.is_set():
            return None
        with self._lock:
            try:
                if not self.stopped.is_set():
                    result = call(self._inlet)
                    if not self._inlet.was_clock_reset():
                        return result
            except RuntimeError:
                pass
            self.stop()
        return None

    def _check(self) -> None:
        if self._lock.acquire(blocking=False):  # else it is being read, and the reader checks
            if self._inlet.was_clock_reset():
                self.stop()
            self._lock.release()
        if self.stopped.is_set():
            raise RuntimeError("the connection has ended")

    def _open(self, timeout: float) -> None:
        self._check()
        self._inlet.open_stream(timeout)

    def _tend(self) -> None:
        with suppress(RuntimeError):
            self.offset = self._inlet.time_correction(0.0)
        self._check()

    def _prepare(self) -> None:
        """Settle for an inlet that does not recover, if the recovering one would not report moving to another."""
        if self._inlet is not None:
            with suppress(RuntimeError):
                self._describe(_CLOCK_S)
                self.offset = self._ask(self._inlet.time_correction, _CLOCK_S)
                return
        self._inlet = self._new_inlet(self.stream.info, recover=False)
        self._describe(math.inf)

    def _recovering(self, in_sight: list[Stream]) -> Any:
        stream, info = self.stream, self.stream.info
        if not stream.source_id:  # liblsl never recovers such a stream if it was found, but always if it is described
            twin = any(other != stream and (other.name, other.type) == (stream.name, stream.type) for other in in_sight)
            if twin or "'" in stream.name + stream.type:  # it puts both into a query
                return None
            info = self._pylsl.StreamInfo(stream.name, stream.type, stream.channels, stream.rate, stream.format, "")
        return self._new_inlet(info, recover=True)

    def _new_inlet(self, info: Any, recover: bool) -> Any:
        return self._pylsl.StreamInlet(info, max_buflen=self._buffer, recover=recover, as_numpy=True)

    def _describe(self, seconds: float) -> None:
        full = self._ask(self._inlet.info, seconds)
        if _uid(self._pylsl, full) != self.stream.uid:
            raise RuntimeError("another stream has answered")
        self.channels = read_channels(self._pylsl, full)

    def _ask(self, call: Callable[[float], _T], seconds: float) -> _T:
        return _patiently(self._pylsl, call, seconds, self.stopped)


class SignalInlet(Inlet):
    """Pulls numbers of any format as doubles, through arguments that are made once.

    It does what `pull_chunk(min_samples=1)` does, which allocates and joins six arrays while a sample waits.
    """

    def __init__(self, pylsl: ModuleType, stream: Stream, rate: float, in_sight: list[Stream]) -> None:
        super().__init__(pylsl, stream, buffer_seconds(max(rate, stream.rate), stream.channels), in_sight)
        self.most = most = max(_PULL_VALUES // stream.channels, 64)
        self._call = pylsl.lib.lib.lsl_pull_chunk_d
        self._samples, self._stamps = np.empty((most, stream.channels)), np.empty(most)
        self._error = ctypes.c_int()
        self._first = self._arguments(slice(0, 1), TURN_S)
        self._rest = self._arguments(slice(1, most), 0.0)

    def pull(self) -> tuple[Floats, Floats] | None:
        """Wait one turn for a sample, and take all that have come with it. The stamps last until the next call."""
        if not self.subscribed or self.stopped.is_set():
            time.sleep(TURN_S)
        return self._read(self._pull)

    def _pull(self, inlet: Any) -> tuple[Floats, Floats] | None:
        if values := self._call(inlet.obj, *self._first):
            count = (values + self._call(inlet.obj, *self._rest)) // self._samples.shape[1]
            return self._samples[:count].copy(), self._stamps[:count]
        if self._error.value:
            raise RuntimeError("the stream is lost")
        return None

    def _arguments(self, rows: slice, timeout: float) -> tuple[object, ...]:
        arrays = self._samples[rows], self._stamps[rows]
        buffers = *(ctypes.c_void_p(a.ctypes.data) for a in arrays), *(ctypes.c_size_t(a.size) for a in arrays)
        return *buffers, ctypes.c_double(timeout), ctypes.byref(self._error)


def has_gone(pylsl: ModuleType, stream: Stream, stopped: threading.Event) -> bool:
    """Whether this run of the sender has ended for certain. One that is frozen or out of reach may go on."""
    try:
        probe = pylsl.StreamInlet(stream.info, max_buflen=1, recover=False)
        return _uid(pylsl, _patiently(pylsl, probe.info, _PROBE_S, stopped)) != stream.uid
    except RuntimeError as error:
        return isinstance(error, pylsl.util.LostError)


def _patiently(pylsl: ModuleType, call: Callable[[float], _T], seconds: float, stopped: threading.Event) -> _T:
    """Make a call that takes a time-out, in short waits, until it succeeds, `seconds` have passed or `stopped`."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return call(TURN_S)
        except pylsl.util.TimeoutError:
            if stopped.is_set() or time.monotonic() > deadline:
                raise


def _uid(pylsl: ModuleType, info: Any) -> str:
    return decoded(pylsl.lib.lib.lsl_get_uid(info.obj))
